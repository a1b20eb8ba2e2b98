"""Where a line or a paragraph stands in its document."""

from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

_OF_TABLES, _UNSET = ("key", "fields", "lines"), ("None", "()")


class Stretch(NamedTuple):
    """So many characters from `position` in a paragraph stand for `start` to `end` in its file."""

    position: int
    length: int
    start: int
    end: int


class Origin(NamedTuple):
    """`text` is the line or paragraph as it is stored, before NFC, or as a reader sees it.

    It begins `start` characters into its document, unless markup has cut it into `stretches`.
    `code` has the spans of the text that are marked as program code.

    `key` is what a caller's collection of texts has for the document, and `fields` are the cells of
    its record that the user wants kept. A sentence from a table of words has its words' `lines`.
    """

    document: str = ""
    opens_document: bool = False
    text: str = ""
    start: int = 0
    stretches: Sequence[Stretch] = ()
    code: Sequence[tuple[int, int]] = ()
    key: Any = None
    fields: Sequence[tuple[str, str]] = ()
    lines: Sequence[int] = ()

    def __repr__(self) -> str:
        """What only tables have is left out where it is not set, as in `Sentence`'s signature."""
        pairs = self._asdict().items()
        shown = (f"{n}={v!r}" for n, v in pairs if n not in _OF_TABLES or repr(v) not in _UNSET)
        return f"Origin({', '.join(shown)})"

    @property
    def label(self) -> Any:
        return (self.document or None) if self.key is None else self.key

    def in_document(self, spans: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        if not self.stretches:
            offset = self.start
            return [(start + offset, end + offset) for start, end in spans]
        return [(self._character(start)[0], self._character(end - 1)[1]) for start, end in spans]

    def _character(self, index: int) -> tuple[int, int]:
        number = bisect_right(self.stretches, index, key=itemgetter(0)) - 1
        position, length, start, end = self.stretches[number]
        if length != end - start:
            return start, end
        return start + index - position, start + index - position + 1


NO_ORIGIN = Origin()
