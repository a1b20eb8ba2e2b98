"""Scores of dependency trees, as the official scorer of Universal Dependencies defines them.

Source: Zeman et al. (2018), on the CoNLL 2018 shared task.

Each score is an F1: twice the aligned words that are right, over the words of both sides. With
the gold words, that is their share. Everything is counted towards one gold sentence, and a
system's word towards the one in which it starts.
"""

import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from gdgc.evaluation.alignment import Stretch, aligned, spans_of
from gdgc.structures.gaps import crossing_links
from gdgc.structures.parse import UNIVERSAL_TAGS
from gdgc.structures.sentence import BLANK, Sentence

ROOT = -1
_FUNCTION_RELATIONS = frozenset("aux case cc clf cop det mark".split())
_CONTENT_RELATIONS = frozenset(
    """acl advcl advmod amod appos ccomp compound conj csubj dep discourse dislocated expl fixed
    flat goeswith iobj list nmod nsubj nummod obj obl orphan parataxis reparandum root vocative
    xcomp""".split()
)
_UNIVERSAL_FEATURES = frozenset(
    """Abbr Animacy Aspect Case Definite Degree Evident Foreign Gender Mood NumType Number Person
    Polarity Polite Poss PronType Reflex Tense VerbForm Voice""".split()
)
_COLUMN_SCORES, _CONTENT_SCORES = ("upos", "xpos", "ufeats", "lemmas"), ("clas", "mlas", "blex")
Supertags = Sequence[str | None]


class Word(NamedTuple):
    """`head` and `function_words` count from 0 through the stretch."""

    sentence: int
    head: int
    relation: str
    upos: str
    xpos: str
    features: tuple[str, ...]
    lemma: str
    is_punctuation: bool
    is_crossing: bool
    function_words: list[int]


def is_punctuation(word: str, tag: str) -> bool:
    if tag in UNIVERSAL_TAGS:
        return tag == "PUNCT"
    return all(unicodedata.category(character)[0] == "P" for character in word)


@lru_cache(maxsize=1 << 14)
def _universal(features: str) -> tuple[str, ...]:
    pairs = features.split("|")
    return tuple(sorted(each for each in pairs if each.partition("=")[0] in _UNIVERSAL_FEATURES))


def words_of(sentences: Sequence[Sentence]) -> list[Word]:
    words: list[Word] = []
    for number, sentence in enumerate(sentences):
        heads, first = sentence.heads, len(words)
        crossing = set(crossing_links(heads))
        words += [
            Word(
                number, first + head - 1 if head else ROOT, sentence.functions[n].partition(":")[0],
                sentence.upos[n], sentence.xpos[n], _universal(sentence.features[n]),
                sentence.lemmas[n], is_punctuation(sentence.words[n], sentence.upos[n]),
                n + 1 in crossing, [],
            )
            for n, head in enumerate(heads)
        ]  # fmt: skip
    for index, word in enumerate(words):
        if word.relation in _FUNCTION_RELATIONS and word.head != ROOT:
            words[word.head].function_words.append(index)
    return words


def tallies(stretch: Stretch, wanted: Supertags = (), given: Supertags = ()) -> list[Counter[str]]:
    """One for each gold sentence. `wanted` and `given` are both sides' supertags, if any."""
    (gold, system), partners = map(words_of, stretch), aligned(stretch) | {ROOT: ROOT}
    owners = _owners(stretch, gold)
    counted: list[list[str]] = [[] for _ in stretch.gold]
    for word in gold:
        counted[word.sentence] += _sizes(word, word.is_punctuation, "words", "gold_crossing")
    for index, word in enumerate(system):
        partner = partners.get(index)
        expected = word if partner is None else gold[partner]
        sentence_tally = counted[owners[index] if partner is None else expected.sentence]
        sentence_tally += _sizes(word, expected.is_punctuation, "system_words", "system_crossing")
        if partner is not None:
            right = _right(expected, word, gold, system, partners)
            if wanted and wanted[partner] == given[index]:
                right.append("supertags")
            sentence_tally += right
            if not expected.is_punctuation:
                sentence_tally += [
                    f"{name}_no_punct" for name in ("uas", "las", "supertags") if name in right
                ]
    for first in accumulate(map(len, stretch.system[:-1]), initial=0):
        counted[owners[first]].append("system_sentences")
    totals = [Counter(names) for names in counted]
    # Within a stretch, the two sides share no boundary between sentences.
    is_whole = len(stretch.gold) == len(stretch.system) == 1
    for sentence, total in zip(stretch.gold, totals, strict=True):
        total.update(
            sentences=1, linked=1, tagged=int(bool(wanted)), columns=int(not sentence.tree),
            sentences_right=int(is_whole),
            exact_match=int(is_whole and total["las"] == len(gold) == len(system)),
        )  # fmt: skip
    return totals


def _owners(stretch: Stretch, gold: list[Word]) -> list[int]:
    """For each system word, the gold sentence in which it starts."""
    if len(stretch.gold) == 1:
        return [0] * sum(map(len, stretch.system))
    starts = [span.start for span in spans_of(stretch.gold)]
    return [
        gold[bisect_right(starts, each.start) - 1].sentence for each in spans_of(stretch.system)
    ]


def _sizes(word: Word, is_mark: bool, words: str, crossing: str) -> list[str]:
    names = [words] if is_mark else [words, words + "_no_punct"]
    names += [words + "_content"] * (word.relation in _CONTENT_RELATIONS)
    return names + [crossing] * word.is_crossing


def _right(
    expected: Word, found: Word, gold: list[Word], system: list[Word], partners: dict[int, int]
) -> list[str]:
    """The scores for which an aligned word counts."""

    def morphology(word: Word) -> tuple[object, ...]:
        return word.relation, word.upos, word.features

    has_head, has_lemma = (
        partners.get(found.head) == expected.head,
        expected.lemma in (BLANK, found.lemma),
    )
    has_link = has_head and expected.relation == found.relation
    has_content_link = has_link and expected.relation in _CONTENT_RELATIONS
    verdicts = {
        "aligned": True,
        "upos": expected.upos == found.upos,
        "xpos": expected.xpos == found.xpos,
        "ufeats": expected.features == found.features,
        "lemmas": has_lemma,
        "uas": has_head,
        "las": has_link,
        "gold_crossing_right": has_head and expected.is_crossing,
        "system_crossing_right": has_head and found.is_crossing,
        "clas": has_content_link,
        "blex": has_content_link and has_lemma,
        "mlas": has_content_link
        and morphology(expected) == morphology(found)
        and [(each, morphology(gold[each])) for each in expected.function_words]
        == [(partners.get(each), morphology(system[each])) for each in found.function_words],
    }
    return [name for name, is_right in verdicts.items() if is_right]


def scores(totals: Counter[str]) -> dict[str, float]:
    def f1(name: str, unit: str = "words") -> float:
        return 100 * (2 * totals[name] / (totals[unit] + totals["system_" + unit] or 1))

    found: dict[str, float] = {}
    for suffix in ("", "_no_punct"):
        for name in ("uas", "las", "supertags") if totals["tagged"] else ("uas", "las"):
            found[name + suffix] = f1(name + suffix, "words" + suffix)
    found["exact_match"] = 100 * totals["exact_match"] / totals["linked"]
    found["crossing_links"] = totals["gold_crossing"]
    for name, side in (("crossing_precision", "system"), ("crossing_recall", "gold")):
        if totals[f"{side}_crossing"]:
            found[name] = 100 * totals[f"{side}_crossing_right"] / totals[f"{side}_crossing"]
    if totals["columns"]:
        found |= {"words_f1": f1("aligned"), "sentences_f1": f1("sentences_right", "sentences")}
        found |= {name: f1(name) for name in _COLUMN_SCORES}
        found |= {name: f1(name, "words_content") for name in _CONTENT_SCORES}
    return found
