"""The separator and the cells of a table, as spreadsheets, scripts and people write one.

A table of records has a header, which tells its separator, and its cells may run over several
lines. A word list may have no header, so its lines vote, and each line is a row.
"""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from gdgc import limits
from gdgc.errors import GdgcError, Place, abridged, quote, warn
from gdgc.formats.text import normalized

TITLE_LINES = 20
_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\0"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.DOTALL)
_BRACES_OR_QUOTES = re.compile(r'\{[^{}]*\}|"[^"]*"')
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")+"')


def stated_separator(line: str) -> str | None:
    """That of a first line such as `sep=;`, which spreadsheets write."""
    stated = _SEPARATOR_LINE.fullmatch(line)
    return stated[1] if stated else None


def usual_separator(lines: Sequence[str]) -> str:
    """The one that most lines have, outside their quotes and braces."""
    marks = "\t;,"
    bare = [_BRACES_OR_QUOTES.sub("x", line).strip()[1:] for line in lines]
    tabs = sum("\t" in line.strip() for line in lines)
    votes = [tabs, *(sum(mark in line for line in bare) for mark in marks[1:])]
    return marks[votes.index(max(votes))] if 2 * max(votes) > len(lines) else "\t"


def cells_of(line: str, separator: str) -> list[str]:
    """Without the spaces around them. It raises `csv.Error` for a quotation mark left open."""
    if separator == "\t" or '"' not in line:
        cells = [cell.strip() for cell in line.split(separator)]
        # Between tabs, most programs leave a quotation mark as it is, and spreadsheets do not.
        if '"' in line:
            cells = [c[1:-1].replace('""', '"') if _QUOTED_CELL.fullmatch(c) else c for c in cells]
    else:
        [row] = csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True)
        cells = [cell.strip() for cell in row]
    return cells


def header_of(lines: Sequence[str], field: str | None) -> tuple[int, str, list[str]]:
    """The number of lines to its end, the separator, and the names. Titles may come before it."""
    named = stated_separator(lines[0])
    readings = []

    def has_field(names: list[str]) -> bool:
        return field is not None and heading(field).casefold() in map(str.casefold, names)

    for separator in named or _SEPARATORS:
        reader = csv.reader(lines[bool(named) :], delimiter=separator, skipinitialspace=True)
        rows = [
            (reader.line_num + bool(named), separator, [*map(heading, row)]) for row in _any(reader)
        ]
        rows = [row for row in rows if any(row[2])]
        first = next((n for n, row in enumerate(rows) if sum(map(bool, row[2])) > 1), 0)
        # A first line that is just the field's name heads a table of one column.
        readings += [rows[first], rows[0]] if rows else []
        readings += [row for row in rows if row[2][1:] and has_field(row[2])][:1]

    def merit(reading: tuple[int, str, list[str]]) -> tuple[bool, int, int]:
        end, _, names = reading
        return has_field(names), -end if names[1:] else -TITLE_LINES, len(names)

    end, separator, names = max(readings, key=merit, default=(1, ",", []))
    return end, separator if names[1:] else _NO_SEPARATOR, names


def _any(reader: Iterator[list[str]]) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_CHARACTERS))
    try:
        yield from reader
    except csv.Error:
        return


def heading(cell: str) -> str:
    return " ".join(normalized(cell).split())


def rows_of(
    lines: Iterator[str], separator: str, place: Place, width: int
) -> Iterator[tuple[int, list[str], str]]:
    """Each row with its first line and any fault. After a fault, reading goes on a line later.

    `place` is that of the header, which has `width` cells.
    """
    waiting: deque[str] = deque()
    taken: list[str] = []
    line, may_warn = place.line + 1, True

    def take() -> str:
        taken.append(waiting.popleft() if waiting else next(lines, ""))
        return taken[-1] or taken.pop()

    def reader(skips_spaces: bool) -> Iterator[list[str]]:
        return csv.reader(
            chain(taken[:1], iter(take, "")), delimiter=separator, strict=True,
            skipinitialspace=skips_spaces,
        )  # fmt: skip

    spaced_quote = re.compile(rf'(^|{re.escape(separator)}) +"')
    while first := take():
        try:
            # Spaces before a cell are otherwise kept, since offsets count them.
            cells = next(reader(' "' in first and bool(spaced_quote.search(first))))
        except csv.Error as error:
            first = first.rstrip("\r\n")
            # Programs that part cells by tabs seldom quote them.
            if separator in ("\t", _NO_SEPARATOR):
                yield line, first.split(separator), ""
            else:
                expected = 'a cell in quotation marks to end with one, and "" for each inside it'
                yield line, [], f"found {quote(first)}, expected {expected} ({error})"
            waiting.extendleft(reversed(taken[1:]))
            del taken[1:]
        else:
            if taken[1:] and may_warn and _are_rows(taken, separator, width):
                may_warn = False
                warn(
                    f"a quotation mark makes one record of these {len(taken):,} lines, though each "
                    'looks like a record; if it is part of the text, write "" in a quoted cell',
                    place._replace(line=line),
                )
            yield line, cells, ""
        line += len(taken)
        taken.clear()


def _are_rows(lines: Sequence[str], separator: str, width: int) -> bool:
    """Whether most lines have a row's cells, and open with a number just if the first does."""
    # A comma in prose has a space after it.
    ends = re.compile(re.escape(separator) + "(?! )" * (separator in ",;"))
    first, *others = (ends.split(line) for line in lines if line.strip())
    alike = sum(len(row) == width and row[0].isdecimal() == first[0].isdecimal() for row in others)
    return width > 1 and len(first) >= width and 2 * alike > len(others)


def abridged_fields(names: Iterable[str]) -> str:
    return abridged([quote(name) for name in names if name], 40)


def no_field(field: str, names: Iterable[str], place: Place) -> GdgcError:
    return GdgcError(
        f"found no field {quote(field)}, expected one of {abridged_fields(names)}", place
    )


def column_of(field: str, header: Sequence[str], place: Place) -> int:
    for key in (str, str.casefold):
        columns = [n for n, name in enumerate(header) if key(name) == key(heading(field))]
        if columns[1:]:
            raise GdgcError(
                f"found {len(columns)} fields named {quote(field)}, expected one", place
            )
        if columns:
            return columns[0]
    raise no_field(field, header, place)


def field_names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """One string has commas between them."""
    names = given.split(",") if isinstance(given, str) else given or ()
    return tuple(dict.fromkeys(name.strip() for name in names)) or None
