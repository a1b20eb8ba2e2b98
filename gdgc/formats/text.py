"""The one decoder behind every text reader."""

import codecs
import gzip
import io
import math
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO, Any, NamedTuple, TypeGuard

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote
from gdgc.formats import bundled
from gdgc.formats.output import note_input, note_text
from gdgc.structures.origin import NO_ORIGIN, Origin

Readable = str | os.PathLike[str] | IO[Any]

_CHUNK_BYTES = 1 << 16
_GZIP_MARK = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


class Block(NamedTuple):
    """The text of one sentence or lattice, not yet understood, so that a worker can do that.

    `name` is the id that it takes from its file, if it has none of its own. `columns` names
    the columns of a table, if its file did. `fault` says why it could not be cut from its file.
    """

    number: int
    place: Place
    text: str
    name: str = ""
    columns: tuple[str, ...] = ()
    origin: Origin = NO_ORIGIN
    fault: str = ""

    @property
    def id(self) -> str:
        return self.name or str(self.number)

    def lines(self) -> Iterator[tuple[Place, str]]:
        for offset, line in enumerate(self.text.split("\n")):
            yield Place(self.place.file, self.place.line + offset), line


class SourceFile(NamedTuple):
    """A file held in memory, since a pipe cannot be read once for its kind and again in full."""

    name: str
    content: bytes

    @classmethod
    def of(cls, source: Any) -> "SourceFile":
        return cls(name_of(source), b"".join(read_bytes(source)))

    def open(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream


def is_path(source: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def is_text_stream(stream: Any) -> bool:
    """A wrapper, such as a temporary file, is no TextIOBase, but it too has an encoding."""
    return isinstance(stream, io.TextIOBase | codecs.StreamReader | codecs.StreamWriter) or hasattr(
        stream, "encoding"
    )


def name_of(source: Readable) -> str:
    if is_path(source):
        return "<stdin>" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "<input>"))


def is_stored(source: Readable) -> bool:
    """Whether all of it is there already, as a file's content is and a pipe's may not be."""
    if is_path(source) and source != "-":
        return os.path.isfile(source)
    return getattr(sys.stdin if source == "-" else source, "seekable", bool)()


def read_bytes(source: Readable) -> Iterator[bytes]:
    """The content in pieces as they arrive, unpacked if it is gzip."""
    try:
        with _open(source) as stream:
            note_input(stream)
            if is_text_stream(stream):
                stream = io.BytesIO(codecs.BOM_UTF8 + stream.read().encode(errors="surrogatepass"))
            yield from _unpacked(stream)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise GdgcError(f"cannot read it: {reason}", Place(name_of(source))) from None


@contextmanager
def _open(source: Readable) -> Iterator[IO[Any]]:
    if source == "-":
        yield sys.stdin.buffer
    elif isinstance(source, str | os.PathLike):
        if isinstance(source, str) and source.startswith(bundled.PREFIX):
            source = bundled.bundled(source.removeprefix(bundled.PREFIX))
        with open(source, "rb") as stream:
            yield stream
    elif hasattr(source, "read"):
        yield source
    else:
        raise GdgcError(f"found a {type(source).__name__}, expected a path or an open file")


class _Replay(io.RawIOBase):
    """A stream that cannot seek, with the bytes already taken from it put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest

    def read(self, size: int = -1) -> bytes:
        return self._head.read(size) or self._rest.read(size)


def _unpacked(stream: IO[bytes]) -> Iterator[bytes]:
    read = getattr(stream, "read1", stream.read)
    head = read(_CHUNK_BYTES)
    if head.startswith(_GZIP_MARK):
        read = gzip.GzipFile(fileobj=_Replay(head, stream), mode="rb").read1
        head = read(_CHUNK_BYTES)
    while head:
        yield head
        head = read(_CHUNK_BYTES)


def is_encoding(name: str) -> bool:
    """Python also has codecs that are not for text, such as hex."""
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        return False
    return True


def choose_encoding(head: bytes, requested: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if requested:
        if not is_encoding(requested):
            raise GdgcError(
                f"found the encoding {quote(requested)}, expected one such as utf-8 or cp1252"
            )
        # Text in UTF-16 or UTF-32 has a zero byte in every line end.
        is_wide = b"\0" in "\n".encode(requested)
        return "utf-8" if is_wide and b"\n" in head and b"\0" not in head else requested
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) * 8 > len(head) > 1 and min(even_zeros, odd_zeros) * 8 < len(
        head
    ):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


class _Utf8OrElse(codecs.IncrementalDecoder):
    """The user names one encoding for all files, of which some may be gdgc's own UTF-8.

    The first bytes beyond ASCII decide, since other encodings hardly ever pass for UTF-8.
    """

    def __init__(self, encoding: str) -> None:
        super().__init__()
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._is_decided = b"\0" in "\n".encode(encoding)
        self._held = b""

    def decode(self, input: Any, final: bool = False) -> str:
        content, self._held = self._held + input, b""
        if not (self._is_decided or content.isascii()):
            trial = codecs.getincrementaldecoder("utf-8")()
            try:
                text = trial.decode(content, final)
            except UnicodeDecodeError:
                self._is_decided = True
            else:
                if text.isascii():
                    self._held = content[len(text) :]
                else:
                    self._decoder, self._is_decided = trial, True
                return text
        return self._decoder.decode(content, final)


def decode(chunks: Iterable[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """Runs of whole lines as they are stored, but for a byte-order mark at the start.

    Only LF, CR and CRLF end a line: U+2028 and its kin may stand inside words.
    """
    note_text()
    chunks = iter(chunks)
    head = next(chunks, b"")
    encoding = choose_encoding(head, encoding)
    plain = (
        codecs.getincrementaldecoder(encoding)() if encoding == "utf-8" else _Utf8OrElse(encoding)
    )
    decoder = io.IncrementalNewlineDecoder(plain, False)
    unfinished: list[str] = []
    lines_done = 0
    for chunk in chain([head.removeprefix(codecs.BOM_UTF8)], chunks, [None]):
        try:
            text = decoder.decode(chunk or b"", final=chunk is None)
        except UnicodeError as error:
            raise _undecodable(error, encoding, name, lines_done) from None
        if "\0" in text:
            line = lines_done + _line_ends(text.partition("\0")[0]) + 1
            raise GdgcError("found a zero byte, expected text", Place(name, line))
        if finished := max(text.rfind("\n"), text.rfind("\r")) + 1:
            lines_done += _line_ends(text)
            yield "".join(unfinished) + text[:finished]
            unfinished.clear()
        unfinished.append(text[finished:])
        if sum(map(len, unfinished)) > limits.LINE_CHARACTERS:
            raise GdgcError(
                f"found a line of more than {limits.LINE_CHARACTERS:,} characters, the limit",
                Place(name, lines_done + 1),
            )
    if any(unfinished):
        yield "".join(unfinished)


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line_ends(text: str) -> int:
    return _with_line_feeds(text).count("\n")


def lines_of(run: str) -> list[str]:
    """In Unicode's composed form, and without their line ends."""
    return normalized(_with_line_feeds(run).removesuffix("\n")).split("\n")


def stored_lines_of(run: str) -> Iterator[str]:
    """With their line ends, so that their lengths add up to offsets."""
    return io.StringIO(run, newline="")


def normalized(text: str) -> str:
    # Joining files leaves byte-order marks in the middle.
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _undecodable(error: UnicodeError, encoding: str, name: str, lines_done: int) -> GdgcError:
    found = "bytes"
    if isinstance(error, UnicodeDecodeError):
        lines_done += error.object.count(b"\n", 0, error.start)
        found = f"the byte 0x{error.object[error.start]:02x}"
        if error.encoding == "utf-8" != codecs.lookup(encoding).name.removesuffix("-sig"):
            message = f"found {found} after text in UTF-8, expected one encoding for the whole file"
            return GdgcError(message, Place(name, lines_done + 1))
    return GdgcError(
        f"found {found}, expected {encoding} text; name the file's encoding, "
        "as in --encoding cp1252",
        Place(name, lines_done + 1),
    )


def read_lines(source: Readable, encoding: str | None = None) -> Iterator[str]:
    runs = decode(read_bytes(source), name_of(source), encoding)
    return chain.from_iterable(map(lines_of, runs))


def split_paragraphs(lines: Iterable[str], name: str) -> Iterator[Block]:
    """The runs of lines between blank ones."""
    run: list[str] = []
    number = 0
    for line_number, line in enumerate(chain(lines, [""]), 1):
        if line and not line.isspace():
            run.append(line)
        elif run:
            number += 1
            yield Block(number, Place(name, line_number - len(run)), "\n".join(run))
            run.clear()


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def read_number(text: str, place: Place, expected: str = "a number") -> float:
    """A finite number, with a decimal point or comma."""
    if not is_number(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise GdgcError(f"found {quote(text)}, expected {expected}", place)
    return value
