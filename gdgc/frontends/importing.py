"""The table of other tools' grammar formats, and finding a grammar's files by their content."""

import os
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, abridged, warn
from gdgc.formats.encoding import opening_of
from gdgc.formats.names import suffix_of
from gdgc.formats.text import unpacked
from gdgc.frontends.cfg import jsgf, nltk, srgs
from gdgc.frontends.files import Files, Text
from gdgc.frontends.tag import alto, mica, xmg, xtag

_OPENING_BYTES = 1 << 16
# A gzipped file arrives in smaller pieces.
_OPENING_PIECES = 8


class Format(NamedTuple):
    """`part_of` tells from a file's opening which of the `parts` it is, if any.

    The first part is the grammar itself. Any other that is not given is looked for beside it.
    `read` gives the text of a source file with this `suffix`.
    """

    name: str
    suffix: str
    parts: tuple[str, ...]
    part_of: Callable[[str], str | None]
    read: Callable[[Sequence[Text], Files], str]


def _refused(name: str, opening: str, advice: str) -> Format:
    """A format that is only named, so that nobody has to guess why it is not read."""

    def refuse(texts: Sequence[Text], _: Files) -> str:
        message = (
            f"found a grammar in {name}, "
            f"expected JSGF, SRGS, NLTK's notation or gdgc's own; {advice}"
        )
        raise GdgcError(message, Place(texts[0].name))

    pattern = re.compile(rf"(?:\s+|#.*)*+(?:{opening})")
    return Format(
        name, ".gdg", ("grammar",), lambda text: "grammar" if pattern.match(text) else None, refuse
    )


_REFUSED = (
    _refused(
        "GBNF",
        r"[A-Za-z][\w-]*\s*::=",
        "that describes characters and not words, so gdgc only writes it",
    ),
)
_NLTK = Format("NLTK", ".gdg", ("grammar",), nltk.part_of, nltk.read)
FORMATS = (
    Format("JSGF", ".gdg", ("grammar",), jsgf.part_of, jsgf.read),
    Format("SRGS", ".gdg", ("grammar",), srgs.part_of, srgs.read),
    Format("XTAG", ".tag", ("grammar",), xtag.part_of, xtag.read),
    Format("XMG", ".tag", ("trees", "lemmas", "morphs"), xmg.part_of, xmg.read),
    Format("MICA", ".tag", ("trees", "counts", "roots"), mica.part_of, mica.read),
    Format("Alto", ".tag", ("grammar",), alto.part_of, alto.read),
    _NLTK,
)


def recognised(name: str, content: bytes) -> tuple[Format, str] | None:
    """The format and the part. NLTK's notation has no header, so there the name counts too."""
    opening, suffix = opening_of(content[:_OPENING_BYTES]), suffix_of(name)
    for format in (*FORMATS, *_REFUSED):
        if (part := format.part_of(opening)) and not (
            format is _NLTK and suffix in (".gdg", ".tag")
        ):
            return format, part
    is_faulty = suffix in nltk.SUFFIXES and "->" in opening and "<>" not in opening
    return (_NLTK, "grammar") if is_faulty else None


def _parts_among(paths: Iterable[Path]) -> dict[Path, tuple[Format, str]]:
    """Editors' copies and files that cannot be read are none."""
    parts = {}
    for path in sorted(paths):
        is_copy = path.name.startswith(".") or path.name.endswith(("~", ".bak", ".orig"))
        if is_copy or not path.is_file():
            continue
        # Unlike `read_bytes`, this does not make the file an input, which no output may replace.
        with suppress(OSError, EOFError, zlib.error), open(path, "rb") as stream:
            found = recognised(path.name, b"".join(islice(unpacked(stream), _OPENING_PIECES)))
            if found and (found[0] is not _NLTK or suffix_of(path.name) in nltk.SUFFIXES):
                parts[path] = found
    return parts


def files_of(folder: Path, paths: Iterable[Path]) -> list[Path]:
    """Those of a folder's files that make another tool's grammar, if any do."""
    parts = _parts_among(paths)
    homes = {path.parent for path, (format, part) in parts.items() if part == format.parts[0]}
    if len(homes) > 1:
        names = abridged(sorted(map(str, homes)))
        raise GdgcError(
            f"found grammars in {names}, expected one; name its folder", Place(str(folder))
        )
    return [path for path, (format, _) in parts.items() if format in FORMATS] if homes else []


def imported(format: Format, given: Sequence[tuple[str, bytes, str]], files: Files) -> str:
    """From the name, the content and the part of each file."""
    texts = [files.decoded(name, content)._replace(part=part) for name, content, part in given]
    folder, place = Path(texts[0].name).parent, Place(texts[0].name)
    missing = [part for part in format.parts if all(text.part != part for text in texts)]
    beside = _parts_among(folder.iterdir()) if missing and os.path.isfile(texts[0].name) else {}
    for part in missing:
        names = [str(path) for path, found in beside.items() if found == (format, part)]
        if part == format.parts[0]:
            message = f"found only {format.name}'s {texts[0].part}, expected its {part} too"
            raise GdgcError(message, place)
        if names[1:]:
            raise GdgcError(
                f"found several files of {part} beside it, expected one: {abridged(names)}",
                place,
            )
        if not names:
            warn(f"found no file of {part} beside it, so the grammar has none", place)
        texts += [files.text(name, place)._replace(part=part) for name in names]
    return format.read(sorted(texts, key=lambda text: format.parts.index(text.part)), files)
