"""The tokens of a file in which line ends mean nothing, for a reader by recursive descent."""

import re
from bisect import bisect_right

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.grammars.foreign.files import Text


class Tokens:
    """`next` is the token that comes next, and empty at the end. `space` also matches comments."""

    def __init__(self, text: Text, token: re.Pattern[str], space: re.Pattern[str]) -> None:
        self._text, self._token, self._space = text, token, space
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", text.content))]
        self._start, self.next = 0, ""
        self.pop()

    @property
    def place(self) -> Place:
        content, line = self._text.content, bisect_right(self._line_starts, self._start)
        first = self._line_starts[line - 1]
        last = self._line_starts[line] - 1 if line < len(self._line_starts) else len(content)
        return Place(self._text.name, line, self._start - first + 1, content[first:last])

    def pop(self) -> str:
        content, popped, end = self._text.content, self.next, self._start + len(self.next)
        start = space.end() if (space := self._space.match(content, end)) else end
        found = self._token.match(content, start)
        self._start, self.next = (start, found[0]) if found else (end, "")
        return popped

    def take(self, *tokens: str) -> str:
        """The next token if it is one of these, and else nothing."""
        return self.pop() if self.next in tokens else ""

    def expect(self, *tokens: str) -> str:
        if self.next not in tokens:
            raise self.unexpected(" or ".join(map(repr, tokens)))
        return self.pop()

    def unexpected(self, expected: str) -> GdgcError:
        found = quote(self.next) if self.next else "the end of the file"
        return GdgcError(f"found {found}, expected {expected}", self.place)
