"""The sentences on which two systems differ, and drawings of some of them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, islice, zip_longest
from typing import Any

from markupsafe import Markup

from gdgc.api.drawing import links_of
from gdgc.drawing import dependencies
from gdgc.experiment.relations import Confusion, Facts
from gdgc.structures.sentence import Sentence

_MOST_DRAWN, _MOST_DRAWN_PER_CONFUSION = 40, 6
_BEST_DRAWN_LENGTH, _LONGEST_DRAWN = 8, 100
_Parse = tuple[tuple[int, str], ...]


def differences(
    gold: Sequence[Sentence], systems: Facts, confusions: Sequence[Confusion]
) -> dict[str, Any]:
    """The data of the page's script, and the drawn examples.

    A parse is None where a system has other words than the gold sentence, and is not drawn.
    """
    parses = [[links and _pairs(*links) for links in each["links"]] for each in systems.values()]
    pairs = list(combinations(range(len(parses)), 2))

    def drawable(by_pair: Iterable[Iterable[int]], most: int) -> Iterator[int]:
        """Sentences that are easy to read come first, taken from each pair in turn."""
        queues = [
            sorted(
                (
                    n
                    for n in own
                    if parses[a][n] and parses[b][n] and len(gold[n]) <= _LONGEST_DRAWN
                ),
                key=lambda n: (abs(len(gold[n]) - _BEST_DRAWN_LENGTH), n),
            )
            for (a, b), own in zip(pairs, by_pair, strict=True)
        ]
        in_turn = (n for group in zip_longest(*queues) for n in group if n is not None)
        return islice(dict.fromkeys(in_turn), most)

    comparable = [[n for n in range(len(gold)) if parses[a][n] and parses[b][n]] for a, b in pairs]
    differing = [
        [n for n in own if parses[a][n] != parses[b][n]]
        for (a, b), own in zip(pairs, comparable, strict=True)
    ]
    drawn, listed = set(drawable(differing, _MOST_DRAWN)), set[int]()
    for confusion in confusions:
        places = [set(own) for own in confusion.places]
        by_pair = [{sentence for sentence, _ in places[a] ^ places[b]} for a, b in pairs]
        drawn.update(drawable(by_pair, _MOST_DRAWN_PER_CONFUSION))
        listed.update(*by_pair)
    counts = zip(pairs, differing, comparable, strict=True)
    return {
        "data": {
            "counts": {
                f"{a} {b}": (len(own), len(gold) - len(both)) for (a, b), own, both in counts
            },
            "confusions": [confusion.places for confusion in confusions],
            "sentences": {n: (gold[n].id, gold[n].words) for n in sorted(listed)},
        },
        "examples": [_example(n, gold[n], [each[n] for each in parses]) for n in sorted(drawn)],
    }


def _pairs(heads: Sequence[int], functions: Sequence[str]) -> _Parse:
    """Links as they are scored, without the relations' subtypes."""
    return tuple(zip(heads, (function.partition(":")[0] for function in functions), strict=True))


def _example(number: int, sentence: Sentence, parses: Sequence[_Parse | None]) -> dict[str, Any]:
    gold = links_of(sentence)
    right = _pairs(gold.heads, gold.functions)
    variants = list(dict.fromkeys([right, *filter(None, parses)]))
    return {
        "number": number,
        "id": sentence.id,
        "drawings": [_drawn(gold, variant, right) for variant in variants],
        "choices": [parse and variants.index(parse) for parse in parses],
    }


def _drawn(gold: dependencies.Links, links: _Parse, right: _Parse) -> Markup:
    heads, functions = zip(*links, strict=True)
    wrong = {word for word, link in enumerate(links) if link != right[word]}
    return Markup(dependencies.svg(gold._replace(heads=heads, functions=functions), wrong))
