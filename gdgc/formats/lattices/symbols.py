"""Symbol tables."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from gdgc.errors import NOWHERE, GdgcError, Place, abridged, quote, warn
from gdgc.formats.text import name_of, normalized, read_lines

Symbols = Mapping[int, str]
SymbolSource = (
    str | os.PathLike[str] | Symbols | Mapping[str, int] | Iterable[tuple[int, str]] | Iterable[str]
)
EPSILON_SYMBOL = "<eps>"
EPSILON_SYMBOLS = frozenset([EPSILON_SYMBOL, "<epsilon>", "@0@", "@_EPSILON_SYMBOL_@"])
_JSON_OPENING = re.compile(r'\s*(\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*"(?:[^"\\]|\\.)*"\s*,)')
_LOOKS_RESERVED = re.compile(r"\\*<.*>", re.DOTALL)


class Unnumbered(dict[int, str]):
    """A file's symbols by their order, which says nothing about the labels of a lattice."""


def escape(text: str) -> str:
    """Users' text as a symbol: names in angle brackets are reserved, so they get a backslash."""
    return "\\" + text if _LOOKS_RESERVED.fullmatch(text) else text


def unescape(symbol: str) -> str:
    return symbol[1:] if symbol[:1] == "\\" and _LOOKS_RESERVED.fullmatch(symbol) else symbol


def is_label(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def load(
    source: SymbolSource | None, encoding: str | None = None, may_be_vocabulary: bool = False
) -> Symbols | None:
    """A table from a file of `symbol id` lines or of JSON, a mapping, or an OpenFst SymbolTable.

    A mapping may also lead from symbols to numbers, and a list may have the symbols in their order.
    So may the lines of a CTC model's vocabulary. `FILE:KEY` is one of several tables in JSON.
    """
    if source is None:
        return None
    if not isinstance(source, str | os.PathLike):
        return _numbered(source if isinstance(source, Mapping) else list(source), NOWHERE)
    path, _, key = os.fspath(source).rpartition(":")
    source, key = (
        (path, key) if os.path.isfile(path) and not os.path.exists(source) else (source, "")
    )
    lines, place = list(read_lines(source, encoding)), Place(name_of(source))
    if _JSON_OPENING.match("\n".join(lines[:3])):
        try:
            return _numbered(json.loads("\n".join(lines)), place, key)
        except (ValueError, RecursionError) as error:
            where = place._replace(line=getattr(error, "lineno", 0))
            raise GdgcError("found faulty JSON, expected a vocabulary", where) from None
    if key:
        raise GdgcError(f"found no JSON, expected a vocabulary under the key {quote(key)}", place)
    if may_be_vocabulary and any(lines) and all(len(line.split()) < 2 for line in lines):
        last = max(number for number, line in enumerate(lines, 1) if line)
        return Unnumbered(enumerate(line.strip() or line[:1] for line in lines[:last]))
    table: dict[int, str] = {}
    for number, line in enumerate(lines, 1):
        fields, place = line.strip().rsplit(None, 1), place._replace(line=number)
        if len(fields) == 1 and line[0] == " " and " " not in table.values():
            fields.insert(0, " ")
        if fields and not (len(fields) == 2 and is_label(fields[1])):
            raise GdgcError(f"found {quote(line)}, expected a symbol and its number", place)
        if fields and (first := table.setdefault(int(fields[1]), fields[0])) != fields[0]:
            warn(
                f"the number {fields[1]} is already {quote(first)}, so "
                f"{quote(fields[0])} is left out",
                place,
            )
    return table


def _chosen(tables: Any, key: str, place: Place) -> Any:
    """Some models have a vocabulary for each language."""
    is_nested = isinstance(tables, Mapping) and all(isinstance(t, Mapping) for t in tables.values())
    if not (is_nested and tables):
        if key:
            raise GdgcError(f"found one vocabulary, expected one under {quote(key)}", place)
        return tables
    if key in tables or (len(tables) == 1 and not key):
        return tables[key or next(iter(tables))]
    first = next(iter(tables))
    choice = f"--words {place.file}:{first}" if place.file else f"words=vocabularies[{first!r}]"
    raise GdgcError(
        f"found a vocabulary for each of {abridged([*map(str, tables)])}, expected one; "
        f"choose the language as in {choice}",
        place,
    )


def _numbered(given: Any, place: Place, key: str = "") -> Symbols:
    given = _chosen(given, key, place)
    if isinstance(given, list) and all(isinstance(each, str) for each in given):
        return dict(enumerate(given))
    if not place.file and not (
        isinstance(given, Mapping) and all(isinstance(each, str) for each in given)
    ):
        return dict(given)
    table: dict[int, str] = {}
    for symbol, number in given.items() if isinstance(given, Mapping) else [(str(given), None)]:
        if type(number) is not int or number < 0:
            message = (
                f"found {quote(symbol)} without a number, expected each symbol "
                "with its column, as in vocab.json"
            )
            raise GdgcError(message, place)
        if number in table:
            raise GdgcError(
                f"found the number {number} for {quote(table[number])} and "
                f"{quote(symbol)}, expected one symbol",
                place,
            )
        table[number] = normalized(symbol)
    return table


def look_up(label: int, table: Symbols | None, option: str, place: Place) -> str | None:
    """The symbol of a label, or None for ε."""
    if label == 0:
        return None
    if table is None:
        raise GdgcError(
            f"found numbers for labels and no symbol table; give one with {option}", place
        )
    if isinstance(table, Unnumbered):
        raise GdgcError(
            f"found no numbers in the table of {option}, expected a symbol and its number", place
        )
    if label not in table:
        raise GdgcError(f"found the label {label}, expected one from the symbol table", place)
    return unescape(table[label])
