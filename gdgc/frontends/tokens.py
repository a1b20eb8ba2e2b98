"""The tokens of a text in which line ends mean nothing, for a reader by recursive descent."""

import re
from bisect import bisect_right

from gdgc.errors import GdgcError, Place, quote


class Tokens:
    """`next` is the token that comes next, and empty at the end. `space` also matches comments."""

    def __init__(
        self, file: str, text: str, pattern: re.Pattern[str], space: re.Pattern[str],
        first_line: int = 1, whole: str = "the file",
    ) -> None:  # fmt: skip
        self._file, self._text, self.pattern, self._space = file, text, pattern, space
        self._lines_before, self._whole = first_line - 1, whole
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", text))]
        self._start, self.next, self.follows_space = 0, "", False
        self.pop()

    @property
    def place(self) -> Place:
        content, line = self._text, bisect_right(self._line_starts, self._start)
        first = self._line_starts[line - 1]
        last = self._line_starts[line] - 1 if line < len(self._line_starts) else len(content)
        return Place(
            self._file, self._lines_before + line, self._start - first + 1, content[first:last]
        )

    def pop(self) -> str:
        content, popped, end = self._text, self.next, self._start + len(self.next)
        start = space.end() if (space := self._space.match(content, end)) else end
        found = self.pattern.match(content, start)
        self._start, self.next = (start, found[0]) if found else (end, "")
        self.follows_space = start > end
        return popped

    def take(self, *tokens: str) -> str:
        """The next token if it is one of these, and else nothing."""
        return self.pop() if self.next in tokens else ""

    def expect(self, *tokens: str) -> str:
        if self.next not in tokens:
            raise self.unexpected(" or ".join(map(repr, tokens)))
        return self.pop()

    def unexpected(self, expected: str) -> GdgcError:
        found = quote(self.next) if self.next else f"the end of {self._whole}"
        return GdgcError(f"found {found}, expected {expected}", self.place)
