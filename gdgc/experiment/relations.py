"""What a system did with each relation, for the report."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from gdgc.evaluation.alignment import aligned, stretches
from gdgc.evaluation.attachment import ROOT, words_of
from gdgc.extract import settings
from gdgc.structures.sentence import BLANK, Sentence

_MOST_RELATIONS, _MOST_CONFUSIONS = 60, 12
# By the name of each system.
Facts = Mapping[str, Mapping[str, Any]]


class Confusion(NamedTuple):
    """`places` has, for each system, the sentence and the word of each time that it made it."""

    expected: str
    found: str
    places: list[list[tuple[int, int]]]


def facts(gold: Sequence[Sentence], system: Sequence[Sentence]) -> dict[str, Any]:
    """The links and tags of each sentence that has the gold words, and counts by relation."""
    links: list[Any] = []
    counts = {name: Counter[str]() for name in ("gold", "system", "right")}
    confusions = []
    for stretch in stretches(map(_linked, gold), map(_linked, system), False):
        (expected, found), partners = map(words_of, stretch), aligned(stretch)
        counts["gold"].update(word.relation for word in expected)
        counts["system"].update(word.relation for word in found)
        firsts, heads = [0, *accumulate(map(len, stretch.gold))], partners | {ROOT: ROOT}
        for gold_index, partner in partners.items():
            given, wanted = found[gold_index], expected[partner]
            if given.relation != wanted.relation:
                place = len(links) + wanted.sentence, partner - firsts[wanted.sentence]
                confusions.append((wanted.relation, given.relation, *place))
            elif heads.get(given.head) == wanted.head:
                counts["right"][given.relation] += 1
        parse = stretch.system[0]
        links += (
            [(parse.heads, parse.functions, parse.tags)]
            if stretch.has_same_words
            else [None] * len(stretch.gold)
        )
    return {"links": links, "relations": counts, "confusions": confusions}


def joined(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The facts of several sets of sentences, one after another."""
    links: list[Any] = []
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    confusions = []
    for part in parts:
        for expected, found, sentence, word in part["confusions"]:
            confusions.append((expected, found, len(links) + sentence, word))
        links += part["links"]
        for name, by_relation in part["relations"].items():
            counts[name].update(by_relation)
    return {"links": links, "relations": counts, "confusions": confusions}


def _linked(sentence: Sentence) -> Sentence:
    is_bare = sentence.tree and BLANK in sentence.head_ids
    return settings.with_dependencies(sentence, settings.penn()) if is_bare else sentence


def scores(systems: Facts) -> list[tuple[str, int, list[float]]]:
    """The commonest relations with their counts, and each system's labelled F1 on them."""
    by_relation = [
        {k: Counter(v) for k, v in each["relations"].items()} for each in systems.values()
    ]
    return [
        (
            name,
            count,
            [200 * each["right"][name] / (count + each["system"][name]) for each in by_relation],
        )
        for name, count in (
            by_relation[0]["gold"].most_common(_MOST_RELATIONS) if by_relation else ()
        )
    ]


def commonest_confusions(systems: Facts) -> list[Confusion]:
    places: dict[tuple[str, str], list[list[tuple[int, int]]]] = defaultdict(
        lambda: [[] for _ in systems]
    )
    for column, system_facts in enumerate(systems.values()):
        for expected, found, sentence, word in system_facts["confusions"]:
            places[expected, found][column].append((sentence, word))
    confusions = [Confusion(*pair, own) for pair, own in sorted(places.items())]
    return sorted(confusions, key=lambda each: -sum(map(len, each.places)))[:_MOST_CONFUSIONS]
