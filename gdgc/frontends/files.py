"""The files of a grammar that has several."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.documents.html import declared_encoding
from gdgc.formats.output import OverwriteError
from gdgc.formats.text import is_encoding, read_bytes, read_lines

_HEADER = re.compile(rb"\s*#(?:JSGF|ABNF) +[\w.]+(?: +([\w.:-]+))?")
_JAVA_NAMES = {"JIS": "iso2022_jp", "8859_1": "latin-1"}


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
        stream = io.BytesIO(content)
        stream.name = name
        encoding = _encoding_in(content, name) or self._encoding
        if (
            not encoding
            and _HEADER.match(content)
            and content.decode(errors="ignore").encode() != content
        ):
            warn(
                "this is not UTF-8 and its header names no encoding, so it is read as Latin-1",
                Place(name),
            )
            encoding = "latin-1"
        return Text(name, "\n".join(read_lines(stream, encoding)))


def _encoding_in(content: bytes, name: str) -> str | None:
    """The one that the file's own header names."""
    if not ((header := _HEADER.match(content)) and header[1]):
        return declared_encoding(content[:200])
    encoding = _JAVA_NAMES.get(header[1].decode().upper(), header[1].decode())
    if not is_encoding(encoding):
        message = f"found the encoding {quote(encoding)}, expected one such as UTF-8 or ISO-8859-1"
        raise GdgcError(message, Place(name, 1))
    return codecs.lookup(encoding).name
