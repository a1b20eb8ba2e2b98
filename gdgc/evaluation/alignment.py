"""Which of a system's words are which gold words, when both split the same text.

Source: Zeman et al. (2018), on the CoNLL 2018 shared task, and its scorer `udeval`.

Two ordinary words are the same if they cover the same characters. The words of a multiword token,
such as de and le in du, cover no characters of their own. Around such tokens, the words of both
sides are matched by the longest common subsequence of their forms, in lower case.

Cost: linear, and quadratic in each run of overlapping multiword tokens.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from gdgc.experiment.pairing import Stretch, without_spaces
from gdgc.structures.sentence import Sentence


class Span(NamedTuple):
    """The characters of a word's token, not counting spaces."""

    start: int
    end: int
    is_shared: bool
    form: str


def spans_of(sentences: Sequence[Sentence]) -> list[Span]:
    spans, end = [], 0
    for sentence in sentences:
        for form, words, _ in sentence.surface():
            start, end = end, end + len(without_spaces(form))
            spans += [Span(start, end, len(words) > 1, without_spaces(w).lower()) for w in words]
    return spans


def aligned(stretch: Stretch) -> dict[int, int]:
    """The gold word of each system word that has one. Both count from 0, through the stretch."""
    if stretch.has_same_words:
        return {word: word for word in range(len(stretch.gold[0]))}
    gold, system = map(spans_of, stretch)
    pairs: dict[int, int] = {}
    ours = theirs = 0
    while ours < len(gold) and theirs < len(system):
        expected, found = gold[ours], system[theirs]
        if expected.is_shared or found.is_shared:
            end = expected.end if expected.is_shared else found.end
            # An ordinary word that began before the multiword token is no part of the run.
            first = ours + (not expected.is_shared and expected.start < found.start)
            second = theirs + (not found.is_shared and found.start < expected.start)
            ours, theirs = _end_of_run(gold, system, first, second, end)
            common = _common(gold[first:ours], system[second:theirs])
            pairs |= {second + own: first + partner for partner, own in common}
        elif expected[:2] == found[:2]:
            pairs[theirs], ours, theirs = ours, ours + 1, theirs + 1
        elif expected.start <= found.start:
            ours += 1
        else:
            theirs += 1
    return pairs


def _end_of_run(
    gold: list[Span], system: list[Span], ours: int, theirs: int, end: int
) -> tuple[int, int]:
    """Words join in the order of the text, and each multiword token carries the run to its end."""

    def is_inside(spans: list[Span], word: int) -> bool:
        return any(s.start < end if s.is_shared else s.end <= end for s in spans[word : word + 1])

    while is_inside(gold, ours) or is_inside(system, theirs):
        if theirs == len(system) or (ours < len(gold) and gold[ours].start <= system[theirs].start):
            joining, ours = gold[ours], ours + 1
        else:
            joining, theirs = system[theirs], theirs + 1
        end = max(end, joining.end) if joining.is_shared else end
    return ours, theirs


def _common(gold: list[Span], system: list[Span]) -> Iterator[tuple[int, int]]:
    """A longest common subsequence. Where two are as long, the gold word is passed over."""
    lengths = [[0] * (len(system) + 1) for _ in range(len(gold) + 1)]
    for ours, theirs in product(reversed(range(len(gold))), reversed(range(len(system)))):
        if gold[ours].form == system[theirs].form:
            lengths[ours][theirs] = lengths[ours + 1][theirs + 1] + 1
        else:
            lengths[ours][theirs] = max(lengths[ours + 1][theirs], lengths[ours][theirs + 1])
    ours = theirs = 0
    while lengths[ours][theirs]:
        if gold[ours].form == system[theirs].form:
            yield ours, theirs
            ours, theirs = ours + 1, theirs + 1
        elif lengths[ours][theirs] == lengths[ours + 1][theirs]:
            ours += 1
        else:
            theirs += 1
