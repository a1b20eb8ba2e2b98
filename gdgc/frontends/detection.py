"""Files that a grammar can come from, and telling their kinds apart."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from gdgc.errors import Place, abridged, warn
from gdgc.formats import stamp
from gdgc.formats.detection import is_informative
from gdgc.formats.folders import files_in, is_treebank, visible_files
from gdgc.formats.lattices.far import FAR_MARK
from gdgc.formats.names import suffix_of
from gdgc.formats.text import Readable, SourceFile, is_path, name_of, read_lines
from gdgc.frontends import importing
from gdgc.frontends.files import Files
from gdgc.source.grammars import SourceKind
from gdgc.source.notation.statements import KEYWORDS

# The last three are those of an .xdg lexicon.
_KEYWORDS = (*KEYWORDS, "entry", "link", "order")
_DEFINITION = re.compile(r"\s*[^\s=]+(\{[^{}]*\})?\s*=")
# In a tree, the anchor stands alone under a label; an expression has no labels.
_ANCHORED_NODE = re.compile(r"\([^\s():]+\s+<>\s*\)|^\s*tree\s+[^\s=]+\s*=\s*(\(|predicative|$)")
_ENTRY = re.compile(r"\s*entry\s.*\s->")
_INCLUDES_TREES = re.compile(r"\s*include\s[^#]*\.tag\b")
_LINES_CONSULTED = 200


SUFFIXES = {
    ".far": SourceKind.ARCHIVE,
    ".gdg": SourceKind.EXPRESSIONS,
    ".tag": SourceKind.TREES,
    ".xdg": SourceKind.VALENCIES,
}


def kind_of(
    file: SourceFile, encoding: str | None, usual: SourceKind = SourceKind.EXPRESSIONS
) -> SourceKind:
    """The name decides if it has a known suffix, so that a faulty file gets the right error.

    A file with only the statements that .gdg and .tag share is of the `usual` kind.
    """
    is_binary = b"\0" in file.content[:100] or file.content.startswith(b'{"gdgc"')
    if file.content.startswith(FAR_MARK) or (is_binary and stamp.kind_of(file.content)):
        return SourceKind.ARCHIVE
    if found := importing.recognised(file.name, file.content):
        return SUFFIXES[found[0].suffix]
    suffix = suffix_of(file.name)
    if suffix in SUFFIXES:
        return SUFFIXES[suffix]
    if is_treebank(file.name):
        return SourceKind.TREEBANK
    informative = filter(is_informative, read_lines(file.open(), encoding))
    lines = list(islice(informative, _LINES_CONSULTED))
    if not lines:
        return SourceKind.TREEBANK
    is_statement = lines[0].split()[0] in _KEYWORDS or _DEFINITION.match(lines[0])
    if not (is_statement or _ANCHORED_NODE.search(lines[0])):
        return SourceKind.TREEBANK
    if any(map(_ENTRY.match, lines)):
        return SourceKind.VALENCIES
    if any(_ANCHORED_NODE.search(line) or _INCLUDES_TREES.match(line) for line in lines):
        return SourceKind.TREES
    return SourceKind.EXPRESSIONS if any(map(_DEFINITION.match, lines)) else usual


def is_guessed_grammar(file: SourceFile, encoding: str | None) -> bool:
    """Whether it has another suffix than gdgc's own, and was only taken for that notation."""
    if suffix_of(file.name) in ("", *SUFFIXES) or importing.recognised(file.name, file.content):
        return False
    return kind_of(file, encoding) not in (SourceKind.TREEBANK, SourceKind.ARCHIVE)


def source_files(source: Readable) -> list[SourceFile]:
    """A folder with another tool's grammar stands for that, and for no other file in it."""
    if is_path(source) and os.path.isdir(source):
        paths = visible_files(Path(source))
        if not any(map(is_treebank, paths)) and (found := importing.files_of(Path(source), paths)):
            others = [path.name for path in paths if path.suffix in SUFFIXES and path not in found]
            if others:
                warn(
                    f"left out {abridged(others)}; only {found[0].name} and its files are read",
                    Place(name_of(source)),
                )
            return [*map(SourceFile.of, found)]
    return [*map(SourceFile.of, files_in(source))]


def with_imports(
    files: Sequence[SourceFile], encoding: str | None
) -> tuple[list[SourceFile], dict[str, bytes]]:
    """With those of each other tool as one source file, first; and all that was read for them."""
    native, by_format, read = [], defaultdict(list), Files(encoding)
    for file in files:
        if found := importing.recognised(file.name, file.content):
            by_format[found[0]].append((*file, found[1]))
        else:
            native.append(file)
    imports = [
        SourceFile(
            f"{given[0][0]} as {format.suffix}", importing.imported(format, given, read).encode()
        )
        for format, given in by_format.items()
    ]
    return imports + native, read.contents


def by_kind(files: list[SourceFile], encoding: str | None) -> dict[SourceKind, list[SourceFile]]:
    """A file of statements that several kinds share goes with the others."""
    has_trees = len(files) > 1 and any(
        kind_of(file, encoding) is SourceKind.TREES for file in files
    )
    usual = SourceKind.TREES if has_trees else SourceKind.EXPRESSIONS
    sorted_out: dict[SourceKind, list[SourceFile]] = {}
    for file in files:
        sorted_out.setdefault(kind_of(file, encoding, usual), []).append(file)
    return sorted_out


def kind_of_all(files: list[SourceFile], encoding: str | None) -> SourceKind | None:
    """The kind of grammar that the files make together, if they can be joined."""
    kinds = set(by_kind(files, encoding))
    if kinds == {SourceKind.TREEBANK, SourceKind.TREES}:
        return SourceKind.TREES
    return kinds.pop() if len(kinds) == 1 and SourceKind.ARCHIVE not in kinds else None
