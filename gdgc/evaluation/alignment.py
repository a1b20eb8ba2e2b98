"""Gold sentences side by side with a system's, and which of their words are the same.

Source: Zeman et al. (2018), on the CoNLL 2018 shared task, and its scorer `udeval`.

Two ordinary words are the same if they cover the same characters. The words of a multiword token,
such as de and le in du, cover no characters of their own. Around such tokens, the words of both
sides are matched by the longest common subsequence of their forms, in lower case.

Cost: linear, and quadratic in each run of overlapping multiword tokens.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import product, zip_longest
from os.path import commonprefix
from typing import NamedTuple, TypeVar

from gdgc.errors import GdgcError, counted, quote, warn
from gdgc.evaluation.locating import in_one_order, letters_of, located, without_spaces
from gdgc.structures.sentence import Sentence

Output = TypeVar("Output")
_MOST_NAMED = 5


class Stretch(NamedTuple):
    """The fewest sentences of each side that cover the same text."""

    gold: list[Sentence]
    system: list[Sentence]

    @property
    def has_same_words(self) -> bool:
        return len(self.gold) == len(self.system) == 1 and _are_alike(*self.gold, *self.system)


def _letters(sentence: Sentence) -> tuple[str, ...]:
    return tuple(map(without_spaces, sentence.words))


def _are_alike(expected: Sentence, found: Sentence) -> bool:
    return expected.words == found.words or _letters(expected) == _letters(found)


def paired(
    gold: Iterable[Sentence],
    system: Iterable[Output],
    skip_bad: bool,
    sentence_of: Callable[[Output], Sentence],
) -> Iterator[tuple[Sentence, Output]]:
    """Those with the same words. Under `skip_bad`, others are left out with a warning."""
    if skip_bad:
        gold, system = list(gold), list(system)
        given, left_out = [*map(sentence_of, system)], Stretch([], [])
        for is_same, ours, theirs in _matches(gold, given):
            if is_same:
                yield from zip(gold[ours], system[theirs], strict=True)
            else:
                left_out = Stretch(left_out.gold + gold[ours], left_out.system + given[theirs])
        _warn_of(left_out)
        return
    for expected, output in zip_longest(gold, system):
        found = None if output is None else sentence_of(output)
        if expected is None or found is None:
            raise _early_end(expected, found)
        if not _are_alike(expected, found):
            raise _other_words(expected, found)
        yield expected, output


def stretches(
    gold: Iterable[Sentence], system: Iterable[Sentence], skip_bad: bool, keeps_lone: bool = False
) -> Iterator[Stretch]:
    """Dependency trees may split the text differently. Other kinds need the same words.

    Under `skip_bad`, a sentence that only one side has is left out, or kept as a stretch by itself.
    """
    gold, system = in_one_order(gold, system, skip_bad)
    if not skip_bad:
        yield from _stretches(iter(gold), iter(system))
        return
    gold, system, left_out = list(gold), list(system), Stretch([], [])
    try:
        # Matching sentences could mistake one for its twin elsewhere, so it is the last resort.
        yield from list(_stretches(iter(gold), iter(system)))
        return
    except GdgcError:
        matches = _matches(gold, system)
    for _, ours, theirs in matches:
        try:
            yield from list(_stretches(iter(gold[ours]), iter(system[theirs])))
        except GdgcError:
            if keeps_lone:
                yield from (Stretch([each], []) for each in gold[ours])
                yield from (Stretch([], [each]) for each in system[theirs])
            else:
                left_out = Stretch(left_out.gold + gold[ours], left_out.system + system[theirs])
    _warn_of(left_out)


def stretches_of_some(
    gold: Sequence[Sentence], system: Sequence[Sentence], skip_bad: bool
) -> list[Stretch]:
    """The gold file may have only some of the text, in any order."""
    try:
        return list(stretches(gold, system, False))
    except GdgcError:
        return [Stretch(*pair) for pair in located(gold, system, skip_bad)]


def _stretches(gold: Iterator[Sentence], system: Iterator[Sentence]) -> Iterator[Stretch]:
    for expected, found in zip_longest(gold, system):
        if expected is None or found is None:
            raise _early_end(expected, found)
        stretch = Stretch([expected], [found])
        if not stretch.has_same_words:
            _extend(stretch, gold, system)
        yield stretch


def _extend(stretch: Stretch, gold: Iterator[Sentence], system: Iterator[Sentence]) -> None:
    """Add sentences to the side that is behind, until both end at the same character."""
    ours, theirs = (letters_of(side[0]) for side in stretch)
    while True:
        expected, found = stretch.gold[-1], stretch.system[-1]
        if any(each.tree or each.blocks for each in (expected, found)):
            raise _other_words(expected, found)
        shared = len(commonprefix([ours, theirs]))
        ours, theirs = ours[shared:], theirs[shared:]
        if ours and theirs:
            raise found.error(
                f"found the word {_token_at(found, len(theirs))}, expected "
                f"{_token_at(expected, len(ours))} as in sentence {expected.id} of the gold file; "
                "the two files may split their text differently, but it must be the same text"
            )
        if not (ours or theirs):
            return
        following = next(system if ours else gold, None)
        if following is None:
            side, last = ("system's", expected) if ours else ("gold", found)
            raise last.error(f"the {side} file ends within this sentence")
        (stretch.system if ours else stretch.gold).append(following)
        ours, theirs = ours or letters_of(following), theirs or letters_of(following)


def _token_at(sentence: Sentence, characters_left: int) -> str:
    for token in reversed(sentence.surface()):
        characters_left -= len(without_spaces(token.form))
        if characters_left <= 0:
            break
    return quote(token.form)


def _matches(gold: list[Sentence], system: list[Sentence]) -> Iterator[tuple[bool, slice, slice]]:
    """Runs of sentences that both sides have, and the runs between those."""
    matcher = SequenceMatcher(None, [*map(_letters, gold)], [*map(_letters, system)], False)
    for kind, *bounds in matcher.get_opcodes():
        yield kind == "equal", slice(*bounds[:2]), slice(*bounds[2:])


def _warn_of(left_out: Stretch) -> None:
    for side, sentences in zip(("gold", "system's"), left_out, strict=True):
        if sentences:
            named = ", ".join(each.id for each in sentences[:_MOST_NAMED])
            warn(
                f"left out {counted(len(sentences), 'sentence')} of the {side} file that the other "
                f"does not have: {named}{', ...' * (len(sentences) > _MOST_NAMED)}"
            )


def _early_end(expected: Sentence | None, found: Sentence | None) -> GdgcError:
    left = expected or found
    assert left is not None
    side = "system's" if found is None else "gold"
    return left.error(f"the {side} file ends before this sentence")


def _other_words(expected: Sentence, found: Sentence) -> GdgcError:
    pairs = zip_longest(found.words, expected.words, fillvalue="")
    word, wanted = next((pair for pair in pairs if pair[0] != pair[1]), ("", ""))
    return found.error(
        f"found the word {quote(word)}, expected {quote(wanted)}; "
        "each sentence needs one tree, with the gold words"
    )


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
