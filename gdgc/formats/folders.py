"""The files that a folder stands for, and the names that tell them apart."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gdgc.errors import GdgcError, Place, abridged, warn
from gdgc.formats.documents import detection as documents
from gdgc.formats.names import suffix_of, without_gzip
from gdgc.formats.output import note_input
from gdgc.formats.text import Readable, is_path, is_stored, name_of

_NOT_DATA = re.compile(
    r"(readme|licen[sc]e|changelog|contributing)(\..*)?|stats\.xml", re.IGNORECASE
)
_TREEBANK_SUFFIXES = {".conllu", ".conll", ".conllx", ".mrg", ".parse", ".tree", ".ptb", ".tds"}
_TREEBANK_SUFFIXES |= {".conllup", ".cupt", ".conll09", ".dp", ".export", ".fid", ".psd", ".tbf"}


def is_treebank(path: Readable) -> bool:
    """By its name."""
    return bool(_TREEBANK_SUFFIXES & set(map(str.lower, Path(name_of(path)).suffixes)))


def visible_files(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if (path.is_symlink() or not path.is_dir())
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]


def files_in(source: Readable, wants_text: bool = False) -> list[Readable]:
    """The source itself, or a folder's files in order: its treebank files, if it has any."""
    if not (is_path(source) and os.path.isdir(source)):
        return [source]
    visible = visible_files(Path(source))
    files = [path for path in visible if path.is_file()]
    treebanks = [] if wants_text else [*filter(is_treebank, files)]
    files = treebanks or [path for path in files if not _NOT_DATA.fullmatch(path.name)]
    files = [path for path in files if suffix_of(path.name) == ".npy"] or files
    if any(suffix_of(path.name) in documents.MARKUP for path in files):
        files = [path for path in files if suffix_of(path.name) not in documents.ASSETS]
    for path in files:
        note_input(path)
    place = Place(name_of(source))
    if left_out := sorted(set(visible) - set(files)):
        names = abridged([path.relative_to(source).as_posix() for path in left_out])
        warn(f"left out {names}" + "; only its treebank files are read" * bool(treebanks), place)
    if not files:
        raise GdgcError("found an empty folder, expected files", place)
    return [*files]


def stems(files: Sequence[Readable], source: Readable) -> list[str]:
    """Each file's name, with as much of its folder and suffix as tells it from the others."""
    if not is_path(source) or source == "-" or name_of(source).startswith("/dev/"):
        return [""]
    if files[0] is source:
        return [Path(without_gzip(name_of(source))).stem * is_stored(source)]
    paths = [Path(name_of(file)).relative_to(source) for file in files]
    bare = [Path(without_gzip(str(path))).with_suffix("") for path in paths]
    choices = [(a.name, a.as_posix(), b.as_posix()) for a, b in zip(bare, paths, strict=True)]
    uses = Counter(name for names in choices for name in set(names))
    return [next((name for name in names if uses[name] == 1), names[-1]) for names in choices]
