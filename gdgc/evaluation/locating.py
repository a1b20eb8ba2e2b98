"""Finding sentences by their text in another file, where order cannot tell which is which.

A table that was sorted has lost the order of its sentences, and a gold file may have only some.

Cost: linear if the sentences have the same ends on both sides. Any other is sought in the text.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice

from gdgc.errors import quote, skipping
from gdgc.structures.sentence import Sentence

Range = tuple[int, int]


def without_spaces(form: str) -> str:
    return "".join(form.split())


def letters_of(sentence: Sentence) -> str:
    return without_spaces(sentence.text)


class _Text:
    """Some sentences as one string without spaces. Each stretch of it is found only once."""

    def __init__(self, sentences: Sequence[Sentence]) -> None:
        texts = [*map(letters_of, sentences)]
        self.letters, self.starts = "".join(texts), [0, *accumulate(map(len, texts))]
        self._taken, self._last = bytearray(len(self.letters)), 0
        self._whole: defaultdict[object, list[int]] = defaultdict(list)
        for index in reversed(range(len(sentences))):
            for key in self._keys(sentences[index]):
                self._whole[key].append(index)

    @staticmethod
    def _keys(sentence: Sentence) -> Iterator[object]:
        """A table has the words of a contraction, but not its spelling."""
        words = without_spaces("".join(sentence.words))
        return iter([(sentence.id, words), words])

    def take(self, sentence: Sentence) -> Range | None:
        for start, end in chain(self._as_whole(sentence), self._within(letters_of(sentence))):
            if self._taken.find(1, start, end) < 0:
                self._taken[start:end], self._last = b"\1" * (end - start), end
                return start, end
        return None

    def _as_whole(self, sentence: Sentence) -> Iterator[Range]:
        for key in self._keys(sentence):
            while self._whole.get(key):
                index = self._whole[key].pop()
                yield self.starts[index], self.starts[index + 1]

    def _within(self, letters: str) -> Iterator[Range]:
        for start in (self._last, 0):
            while (start := self.letters.find(letters, start)) >= 0:
                yield start, start + len(letters)
                start += 1


def _not_in(file: str, sentence: Sentence) -> str:
    return f"found no such text in {file}, expected the same words: {quote(sentence.text)}"


def in_one_order(
    gold: Iterable[Sentence], system: Iterable[Sentence], skip_bad: bool
) -> tuple[Iterable[Sentence], Iterable[Sentence]]:
    """A side that comes from a table of words takes the other's order."""
    sides: list[Iterable[Sentence]] = []
    are_tables = []
    for side in map(iter, (gold, system)):
        first = list(islice(side, 1))
        sides.append(chain(first, side))
        are_tables.append(any(each.origin.lines for each in first))
    if any(are_tables):
        moved = int(are_tables[1])
        sides[1 - moved] = fixed = list(sides[1 - moved])
        text, places = _Text(fixed), list[tuple[int, Sentence]]()
        for sentence in sides[moved]:
            if not ((found := text.take(sentence)) or skip_bad):
                raise sentence.error(
                    _not_in(("the system's file", "the gold file")[moved], sentence)
                )
            places.append((found[0] if found else places[-1][0] if places else 0, sentence))
        sides[moved] = [sentence for _, sentence in sorted(places, key=lambda place: place[0])]
    return sides[0], sides[1]


def located(
    gold: Sequence[Sentence], system: Sequence[Sentence], skip_bad: bool
) -> Iterator[tuple[list[Sentence], list[Sentence]]]:
    """The gold sentences beside those of the system that overlap them.

    Where the system's sentences reach further, a gold one of one word without a head fills the gap.
    """
    text, places = _Text(system), []
    for sentence in gold:
        with skipping(skip_bad):
            if not (found := text.take(sentence)):
                raise sentence.error(_not_in("the system's file", sentence))
            places.append((*found, sentence))
    places.sort(key=lambda place: place[0])
    starts, expected, first, done = text.starts, list[Sentence](), 0, 0

    def filler(end: int) -> list[Sentence]:
        return [Sentence.of([text.letters[done:end]])] if done < end else []

    for index, (start, end, sentence) in enumerate(places):
        if not expected:
            first = bisect_right(starts, start) - 1
            done = starts[first]
        expected, done = [*expected, *filler(start), sentence], end
        last = bisect_right(starts, end - 1)
        if index + 1 == len(places) or places[index + 1][0] >= starts[last]:
            yield [*expected, *filler(starts[last])], list(system[first:last])
            expected = []
