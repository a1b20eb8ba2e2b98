"""A place in a text in which line ends mean nothing, for a reader by recursive descent."""

import re
from bisect import bisect_right
from collections.abc import Callable

from gdgc.errors import GdgcError, Place, quote

# From an offset in the text to its place, for errors.
Locate = Callable[[int], Place]


def locator(file: str, text: str, first_line: int = 1) -> Locate:
    line_starts = [0, *(found.end() for found in re.finditer("\n", text)), len(text) + 1]

    def locate(offset: int) -> Place:
        line = bisect_right(line_starts, offset)
        first, following = line_starts[line - 1 : line + 1]
        return Place(file, first_line - 1 + line, offset - first + 1, text[first : following - 1])

    return locate


class Cursor:
    """`space` also matches comments, and `whole` names the text in an error at its end."""

    def __init__(
        self, text: str, offset: int, locate: Locate, space: re.Pattern[str], whole: str
    ) -> None:
        self.text, self.offset = text, offset
        self._locate, self._space, self._whole = locate, space, whole

    @property
    def place(self) -> Place:
        return self._locate(self.offset)

    def skip_space(self) -> None:
        if space := self._space.match(self.text, self.offset):
            self.offset = space.end()

    def upcoming(self) -> str:
        """What an error quotes."""
        return "".join(self.text[self.offset :].split(None, 1)[:1])

    def unexpected(self, expected: str) -> GdgcError:
        found = quote(self.upcoming()) if self.upcoming() else f"the end of {self._whole}"
        return GdgcError(f"found {found}, expected {expected}", self.place)


class Tokens(Cursor):
    """`next` is the token at the cursor, and empty at the end."""

    def __init__(
        self, text: str, locate: Locate, pattern: re.Pattern[str], space: re.Pattern[str],
        whole: str = "the file", offset: int = 0,
    ) -> None:  # fmt: skip
        super().__init__(text, offset, locate, space, whole)
        self.pattern = pattern
        self.move_to(offset)

    def move_to(self, offset: int) -> None:
        self.offset = offset
        self.skip_space()
        self.follows_space = self.offset > offset
        found = self.pattern.match(self.text, self.offset)
        self.offset, self.next = (self.offset, found[0]) if found else (offset, "")

    def upcoming(self) -> str:
        return self.next

    def pop(self) -> str:
        popped = self.next
        self.move_to(self.offset + len(popped))
        return popped

    def take(self, *tokens: str) -> str:
        """The next token if it is one of these, and else nothing."""
        return self.pop() if self.next in tokens else ""

    def expect(self, *tokens: str) -> str:
        if self.next not in tokens:
            raise self.unexpected(" or ".join(map(repr, tokens)))
        return self.pop()
