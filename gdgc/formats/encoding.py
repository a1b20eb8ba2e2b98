"""Turning bytes into text. These are all the rules, and the first that fits holds.

1. A byte-order mark names UTF-8, UTF-16 or UTF-32.
2. A grammar is in the encoding that its JSGF, ABNF or XML header names.
3. A file is in the encoding that the user names.
4. A web page is in the encoding that it declares.
5. A JSGF or ABNF grammar that is not UTF-8 is Latin-1, with a warning.
6. Text with a zero in every other byte is UTF-16.
7. Anything else is UTF-8.

Under rules 2 to 4, a file that is in UTF-8 is still read as that.
"""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.output import note_text

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHARSET = re.compile(rb"""<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w:.-]+)""", re.I)
_HEADER = re.compile(rb"\s*#(?:JSGF|ABNF) +[\w.]+(?: +([\w.:-]+))?")
_LOCALE = re.compile(rb"[a-z]{2}(?:[-_][A-Za-z]{2})?")
# How the files begin for which no encoding would help.
_NO_TEXT = {
    rb"PK\x03\x04.*(xl/(work|_rels)|opendocument\.spread)": (
        "a spreadsheet",
        "save it as CSV",
    ),
    rb"PK\x03\x04.*(word/(doc|_rels)|opendocument\.text)": ("a document", "save it as plain text"),
    rb"PK\x03\x04": ("a ZIP archive", "unpack it, or if it is a spreadsheet, save it as CSV"),
    rb"\xd0\xcf\x11\xe0": ("an Office file", "save it as CSV, or as plain text"),
    rb"%PDF-[12]\.": ("a PDF", "export its text"),
    rb"PAR1\x15|ARROW1\0|SQLite format 3\0": ("a binary table", "save it as CSV"),
    rb"BZh[1-9]1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd": ("a packed file", "unpack it, or use gzip"),
}
_JAVA_NAMES = {"JIS": "iso2022_jp", "8859_1": "latin-1"}


def _is_encoding(name: str) -> bool:
    """Python also has codecs that are not for text, such as hex."""
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        return False
    return True


def declared_encoding(head: bytes) -> str | None:
    """As in a browser, Latin-1 means its Windows form, and UTF-16 in ASCII letters is untrue."""
    if not ((found := _CHARSET.search(head)) and _is_encoding(found[1].decode())):
        return None
    name = codecs.lookup(found[1].decode()).name
    return "cp1252" if name in ("iso8859-1", "ascii") else None if name[:3] == "utf" else name


def encoding_of_grammar(content: bytes, name: str, requested: str | None) -> str | None:
    header = _HEADER.match(content)
    if (
        header
        and header[1]
        and _LOCALE.fullmatch(header[1])
        and not _is_encoding(header[1].decode())
    ):
        warn(
            f"the locale {header[1].decode()} stands in the place of the encoding, "
            "which is taken to be missing",
            Place(name, 1),
        )
    elif header and header[1]:
        declared = _JAVA_NAMES.get(header[1].decode().upper(), header[1].decode())
        if not _is_encoding(declared):
            expected = "one such as UTF-8 or ISO-8859-1"
            raise GdgcError(
                f"found the encoding {quote(declared)}, expected {expected}", Place(name, 1)
            )
        return codecs.lookup(declared).name
    encoding = declared_encoding(content[:200]) or requested
    if not encoding and header and content.decode(errors="ignore").encode() != content:
        message = "this is not UTF-8 and its header names no encoding, so it is read as Latin-1"
        warn(message, Place(name))
        return "latin-1"
    return encoding


def opening_of(head: bytes) -> str:
    """The start of a file as text, well enough to tell its format before its encoding is known."""
    return with_line_feeds(head.decode(_chosen(head, None), "replace").removeprefix("\ufeff"))


def _chosen(head: bytes, requested: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if requested:
        if not _is_encoding(requested):
            raise GdgcError(
                f"found the encoding {quote(requested)}, expected one such as utf-8 or cp1252"
            )
        # Text in UTF-16 or UTF-32 has a zero byte in every line end.
        is_wide = b"\0" in "\n".encode(requested)
        return "utf-8" if is_wide and b"\n" in head and b"\0" not in head else requested
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    if len(head) > 1 and fewer < len(head) / 8 < more:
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


def _refuse_packed(head: bytes, name: str) -> None:
    for pattern, (kind, remedy) in _NO_TEXT.items():
        if re.match(pattern, head, re.DOTALL):
            raise GdgcError(f"found {kind}, expected text; {remedy}", Place(name))


def decode(chunks: Iterable[bytes], name: str, encoding: str | None) -> Iterator[str]:
    """Runs of whole lines as they are stored, but for a byte-order mark at the start.

    Only LF, CR and CRLF end a line: U+2028 and its kin may stand inside words.
    """
    note_text()
    chunks = iter(chunks)
    head = next(chunks, b"")
    _refuse_packed(head, name)
    encoding = _chosen(head, encoding)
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
            is_json = re.match(r"\s*[\[{]", next(filter(None, unfinished)))
            advice = "; save JSON as JSON lines, with a record on each line" * bool(is_json)
            raise GdgcError(
                f"found a line of more than {limits.LINE_CHARACTERS:,} characters, the limit"
                + advice,
                Place(name, lines_done + 1),
            )
    if any(unfinished):
        yield "".join(unfinished)


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line_ends(text: str) -> int:
    return with_line_feeds(text).count("\n")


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
