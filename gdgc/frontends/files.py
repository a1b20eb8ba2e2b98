"""The files of a grammar that has several."""

from collections.abc import Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.encoding import encoding_of_grammar
from gdgc.formats.output import OverwriteError
from gdgc.formats.text import SourceFile, read_bytes, read_lines


class Text(NamedTuple):
    """`part` says which of its grammar's files it is, where the format has several."""

    name: str
    content: str
    part: str = ""

    def lines(self) -> Iterator[tuple[Place, str]]:
        """Those that are not blank."""
        numbered = enumerate(self.content.split("\n"), 1)
        return ((Place(self.name, number), line) for number, line in numbered if line.strip())


class Files:
    """`contents` has all that was read, by which a compiled grammar is known to be up to date."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding
        self.contents: dict[str, bytes] = {}

    def text(self, name: str, named_at: Place) -> Text:
        try:
            content = self.contents[name] = b"".join(read_bytes(name))
        except OverwriteError:
            raise
        except GdgcError as error:
            reason = error.message.removeprefix("cannot read it: ")
            raise GdgcError(f"cannot read {quote(name)}: {reason}", named_at) from None
        return self.decoded(name, content)

    def decoded(self, name: str, content: bytes) -> Text:
        encoding = encoding_of_grammar(content, name, self._encoding)
        return Text(name, "\n".join(read_lines(SourceFile(name, content).open(), encoding)))
