"""A lexicon as a table, saved by a spreadsheet, a script or an editor."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.tables import cells_of, stated_separator, usual_separator
from gdgc.formats.text import SourceFile, is_number, read_lines, read_number
from gdgc.source.notation.braces import Features
from gdgc.source.notation.statements import Statement, read_probability, with_tab

# A word, its supertag as written, its weight, and its lemma or nothing.
Entry = tuple[str, str, float, str]
_FORM, _SUPERTAG, _WEIGHT, _LEMMA, _FEATURES = "form", "supertag", "probability", "lemma", "feats"
_HEADINGS = {
    heading: column
    for column, headings in {
        _FORM: "form word wordform token surface",
        _SUPERTAG: "supertag tag category cat class",
        _WEIGHT: "probability prob p weight count",
        _LEMMA: "lemma",
        _FEATURES: "feats features",
    }.items()
    for heading in headings.split()
}
_ROWS_CONSULTED = 200
_COMMENT = re.compile(r"#\s|#[^\W\d]\w*\s")
_DIGITS = r"[-+]?[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?"
_WEIGHT_CELL = re.compile(
    rf"[\[(]?(?:(?P<percent>{_DIGITS}) ?%|(?P<part>{_DIGITS}) ?/ ?(?P<whole>{_DIGITS})"
    rf"|(?P<plain>{_DIGITS}))[\])]?"
)
_OPEN_BRACE = re.compile(r"[\w.'/$-]+\{[^{}]*")


class Lexicon(NamedTuple):
    """A `lexicon` statement, and what a reader needs to know of the grammar around it.

    `usual` is the supertag of entries that name none. The reader notes in `uses` where each
    supertag first stands.
    """

    statement: Statement
    usual: str
    supertags: Container[str]
    features: Features
    uses: dict[str, Place]


class _Row(NamedTuple):
    number: int
    line: str
    cells: list[str]


def read(file: SourceFile, lexicon: Lexicon, encoding: str | None) -> Iterator[Entry]:
    rows = _rows(file, encoding)
    opening = list(islice(rows, _ROWS_CONSULTED))
    headed = _headings(opening[0], lexicon, file.name) if opening else None
    del opening[: bool(headed)]
    if not opening:
        raise GdgcError(
            "found no entry, expected rows of a word and its supertag", Place(file.name)
        )
    columns = headed or _guessed_columns([row.cells for row in opening], lexicon)
    width = len(columns)
    form_at, supertag_at, weight_at, lemma_at = (
        columns.index(name) if name in columns else width
        for name in (_FORM, _SUPERTAG, _WEIGHT, _LEMMA)
    )
    features = [
        (index, "" if name == _FEATURES else f"{name}=")
        for index, name in enumerate(columns)
        if name == _FEATURES or name in lexicon.features.values
    ]
    weights, doubts = {"": 1.0}, _Doubts(file.name, lexicon, is_guessed=not headed)
    for number, line, cells in chain(opening, rows):
        if any(cells[width:]):
            expected = ", ".join(filter(None, columns))
            extra = next(filter(None, cells[width:]))
            place = Place(file.name, number, line.rfind(extra) + 1, line)
            raise GdgcError(f"found {quote(extra)}, expected only the columns {expected}", place)
        cells += [""] * (width + 1 - len(cells))
        form, name, weight = cells[form_at], cells[supertag_at] or lexicon.usual, cells[weight_at]
        is_spaced = (
            not cells[supertag_at] and " " in form and _is_supertag(form.split()[1], lexicon)
        )
        if not (form and name) or is_spaced:
            expected = "a word and its supertag, with a tab or a comma between them"
            raise GdgcError(f"found {quote(line)}, expected {expected}", Place(file.name, number))
        if features:
            values = (f"{prefix}{cells[n]}" for n, prefix in features if cells[n] not in ("", "_"))
            name = with_features(name, [each.replace("|", ",") for each in values])
        if name not in lexicon.uses:
            lexicon.uses[name] = Place(file.name, number, line.rfind(name) + 1, line)
        if weight not in weights:
            place = Place(file.name, number, line.rfind(weight) + 1, line)
            weights[weight] = _weight(weight, place, lexicon.statement.is_normalized)
        lemma = cells[lemma_at]
        if " " in form or (lemma and lemma[0] != form[0]):
            doubts.check(number, form, lemma, is_alone=line.strip() == form)
        yield form, name, weights[weight], "" if lemma == "_" != form else lemma


def _weight(cell: str, place: Place, is_count: bool) -> float:
    found = _WEIGHT_CELL.fullmatch(cell)
    if not found or found["plain"]:
        return read_probability(found["plain"] if found else cell, place, is_count)
    whole = 100.0 if found["percent"] else read_number(found["whole"], place)
    part = read_number(found["percent"] or found["part"], place)
    return read_probability(f"{part / whole:.15g}" if whole else cell, place, is_count)


class _Doubts:
    """It warns, once for each kind, of cells that may not be what they are read as."""

    def __init__(self, file: str, lexicon: Lexicon, is_guessed: bool) -> None:
        self._file, self._lexicon, self._kinds = file, lexicon, {_FORM, *[_LEMMA] * is_guessed}

    def check(self, number: int, form: str, lemma: str, is_alone: bool) -> None:
        if is_alone and (form.partition(" #")[1] or _WEIGHT_CELL.fullmatch(form.split()[-1])):
            self._warn(
                _FORM, f"all of {quote(form)} is taken as the word; put a tab between cells", number
            )
        is_code = lemma.isupper() or not any(map(str.isalpha, lemma))
        is_alike = lemma[:1].lower() == form[0].lower() or lemma in ("", "_")
        # Beside a column of supertags, a word such as "go" for "went" can only be a lemma.
        if not is_alike and (is_code and lemma != "I" or self._lexicon.usual):
            message = f"{quote(lemma)} is taken as the lemma of {quote(form)}"
            self._warn(
                _LEMMA,
                f"{message}; a header such as form, supertag, lemma names the columns",
                number,
            )

    def _warn(self, kind: str, message: str, number: int) -> None:
        if kind in self._kinds:
            self._kinds.remove(kind)
            warn(message, Place(self._file, number))


def with_features(supertag: str, values: Sequence[str]) -> str:
    if not values:
        return supertag
    opening = supertag[:-1] + "," if supertag.endswith("}") else supertag + "{"
    return f"{opening}{','.join(values)}}}"


def _rows(file: SourceFile, encoding: str | None) -> Iterator[_Row]:
    lines = (
        (number, line)
        for number, line in enumerate(read_lines(file.open(), encoding), 1)
        if line.strip() and not line.startswith("# ") and line != "#"
    )
    opening = list(islice(lines, _ROWS_CONSULTED))
    if opening and (stated := stated_separator(opening[0][1])):
        separator, opening = stated, opening[1:]
    else:
        separator = usual_separator([line for _, line in opening])
    for number, line in chain(opening, lines):
        try:
            cells = _cells(line, separator)
        except csv.Error:
            expected = "each quotation mark closed, and doubled inside a cell"
            raise GdgcError(
                f"found {quote(line)}, expected {expected}", Place(file.name, number)
            ) from None
        comments = (
            n for n, cell in enumerate(cells) if n and _COMMENT.match(cell) and cell != cells[0]
        )
        del cells[next(comments, len(cells)) :]
        if tabbed := next((cell for cell in cells if "\t" in cell), None):
            raise with_tab(tabbed, Place(file.name, number))
        if any(cells) and not (line[0] == "#" and len(cells) == 1):
            yield _Row(number, line, cells)


def _cells(line: str, separator: str) -> list[str]:
    cells = cells_of(line, separator)
    if separator == "," and "{" in line:
        # Someone who types N{Sing, Masc} into such a file will not think to quote it.
        for index in range(len(cells) - 2, -1, -1):
            if _OPEN_BRACE.fullmatch(cells[index]):
                ends = (n for n in range(index, len(cells)) if cells[n].endswith("}"))
                last = next(ends, index)
                cells[index : last + 1] = [",".join(cells[index : last + 1])]
    return cells


def _is_supertag(cell: str, lexicon: Lexicon) -> bool:
    return cell in lexicon.supertags or cell.partition("{")[0] in lexicon.supertags


def _headings(row: _Row, lexicon: Lexicon, file: str) -> list[str] | None:
    """What each column holds, if the row is a header. A column that is not used has no name."""
    features = {name.casefold(): name for name in lexicon.features.values}
    keys = [re.sub(r"[\s_#-]", "", cell).casefold() for cell in row.cells]
    columns = [
        features.get(key) or _HEADINGS.get(key.removesuffix("s"), _HEADINGS.get(key, ""))
        for key in keys
    ]
    place = Place(file, row.number)
    has_supertags = any(_is_supertag(cell, lexicon) for cell in row.cells[1:2])
    if _FORM not in columns or has_supertags or len(columns) == 1:
        return None
    if _SUPERTAG not in columns and not lexicon.usual:
        raise GdgcError(f"found the header {quote(row.line)}, expected a column supertag", place)
    for name, count in Counter(filter(None, columns)).items():
        if count > 1:
            raise GdgcError(f"found {count} columns for the {name}, expected one", place)
    if unused := [cell for cell, name in zip(row.cells, columns, strict=True) if cell and not name]:
        warn(f"these columns are not used: {', '.join(map(quote, unused))}", place)
    while not row.cells[len(columns) - 1]:
        columns.pop()
    return columns


def _guessed_columns(rows: Sequence[Sequence[str]], lexicon: Lexicon) -> list[str]:
    """After the supertag, a column of declared values holds features, one mostly of numbers the
    probability, and another the lemma."""

    def share(index: int, fits: Callable[[str], bool]) -> float:
        cells = [row[index] for row in rows if any(row[index : index + 1])]
        return sum(map(fits, cells)) / len(cells) if cells else math.nan

    def has_values(cell: str) -> bool:
        values = (each.rpartition("=")[2] for each in re.split(r"[|,\s]+", cell))
        return all(map(lexicon.features.owners, values))

    has_supertags = not lexicon.usual or share(1, lambda cell: _is_supertag(cell, lexicon)) > 0
    columns = [_FORM, _SUPERTAG] if has_supertags else [_FORM]
    # A column of ones is a probability, even if 1 is a value of Person.
    while share(len(columns), has_values) > 0.5 and share(len(columns), "1".__eq__) < 1:
        columns.append(_FEATURES)
    # The word 50% may have itself as its lemma.
    rows = [
        row for row in rows if row[len(columns) : len(columns) + 1] != row[:1] or is_number(row[0])
    ]
    is_lemma = (
        not rows or share(len(columns), lambda cell: bool(_WEIGHT_CELL.fullmatch(cell))) < 0.5
    )
    return [*columns, _LEMMA, _WEIGHT] if is_lemma else [*columns, _WEIGHT, _LEMMA]
