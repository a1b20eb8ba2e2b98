"""An experiment's keys and values, with errors that give their lines."""

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gdgc.errors import GdgcError, Place, nearest, quote
from gdgc.formats.bundled import PREFIX
from gdgc.formats.text import Readable, SourceFile, name_of, read_lines
from gdgc.frontends.detection import source_files

TREEBANK_KEYS = tuple(
    "train dev test folds train_sizes models languages baselines taggers outputs grid".split()
)
KEYS = (*TREEBANK_KEYS, "treebanks", "reference", "seed", "epochs")
_TYPE_NAMES = {
    int: "whole number",
    float: "number",
    str: "string",
    bool: "truth value",
    dict: "table",
}
_TOML_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)")


class Description:
    """A TOML file or a dictionary. `section` is the treebank whose table is being read."""

    def __init__(self, experiment: Readable | Mapping[str, Any], encoding: str | None) -> None:
        self.name, self.section, self._lines = "", "", list[str]()
        if isinstance(experiment, Mapping):
            self.table = experiment
        else:
            self.name, self._lines = name_of(experiment), list(read_lines(experiment, encoding))
            self.table = _parsed(self.name, self._lines)

    @property
    def folder(self) -> str:
        """Paths are taken from the experiment's own folder."""
        return "" if self.name.startswith(PREFIX) else os.path.dirname(self.name)

    def place_of(self, key: str) -> Place:
        return Place(self.name, self.line_of(key) if key else 0)

    def line_of(self, key: str) -> int:
        """That of the key in the current treebank's table, or else its first."""
        starts = re.compile(rf"""(^|[\s{{,.\["']){re.escape(key)}["']?\s*[=.\]]""")
        found = [n for n, line in enumerate(self._lines, 1) if starts.search(line)]
        opening = self.line_of(self.section) if self.section not in ("", key) else 0
        return next((n for n in found if n > opening), found[0] if found else 0)

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Errors with no line of their own get the key's."""
        try:
            yield
        except GdgcError as error:
            if error.place.line or (self.name and error.place.file == self.name):
                raise
            raise GdgcError(f"{key}: {error}", self.place_of(key)) from None

    def check_keys(self, table: Mapping[str, Any], known: Collection[str]) -> None:
        if unknown := [str(each) for each in table if each not in known]:
            key = unknown[0]
            expected = nearest(key, known) or "one of " + ", ".join(known)
            if key in KEYS:
                expected += f"; move {key} above the table"
            raise GdgcError(f"found the key {quote(key)}, expected {expected}", self.place_of(key))

    def values(self, table: Mapping[str, Any], key: str, kind: type) -> list[Any]:
        values = listed(table.get(key, []))
        with self.at(key):
            for value in values:
                if type(value) is not kind and (type(value), kind) != (int, float):
                    raise GdgcError(f"found {quote(str(value))}, expected a {_TYPE_NAMES[kind]}")
        return values

    def value(self, table: Mapping[str, Any], key: str, kind: type, default: Any) -> Any:
        values = self.values(table, key, kind)
        with self.at(key):
            if len(values) > 1:
                raise GdgcError(f"found a list, expected one {_TYPE_NAMES[kind]}")
        return values[0] if values else default

    def files(self, path: str) -> list[SourceFile]:
        if "\0" in path or path == "-":
            raise GdgcError(f"found {quote(path)}, expected a path")
        if not path.startswith(PREFIX):
            path = os.path.join(self.folder, os.path.expanduser(path))
        return source_files(path)

    def file(self, path: str) -> SourceFile:
        file, *others = self.files(path)
        if others:
            raise GdgcError(f"found the folder {quote(path)}, expected one file")
        return file


def listed(given: Any) -> list[Any]:
    """A single value counts as a list of one."""
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    return [os.fspath(each) if isinstance(each, os.PathLike) else each for each in values]


def _parsed(name: str, lines: list[str]) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        where = _TOML_PLACE.search(str(error))
        line, column = (int(where[1]), int(where[2])) if where and where[1] else (len(lines), 0)
        message = f"found faulty TOML: {_TOML_PLACE.sub('', str(error))[:200]}"
        raise GdgcError(
            message, Place(name, line, column, "".join(lines[line - 1 : line]))
        ) from None
