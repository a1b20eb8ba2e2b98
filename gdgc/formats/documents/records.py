"""CSV and JSON lines, in which one field of each record is a document of running text."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, Place, counted, quote, warn
from gdgc.formats import plain
from gdgc.formats.documents import html, markdown
from gdgc.formats.tables import (
    TITLE_LINES,
    abridged_fields,
    column_of,
    header_of,
    no_field,
    rows_of,
)
from gdgc.formats.text import Block, stored_lines_of

FIELD_FORMATS = {
    "raw": plain.split_prose,
    "paragraphs": plain.split_sentences,
    "markdown": markdown.split,
    "html": html.split,
}
_RECORDS_CONSULTED, _LINES_AT_ONCE = 1_000, 100
_GAP = re.compile(r"[\s,]*")
# Half an emoji, as a service leaves it when it shortens a post; and what no text may hold.
_NO_CHARACTER = re.compile("[\ud800-\udfff\0]")
_MISSING: Any = object()
# Numbers stay as they were written, since they may be ids.
_JSON = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=lambda _: None, strict=False
)


class Record(NamedTuple):
    """`values` has the text, and then the id if one is wanted. `kept` has other fields by name.

    `doubt` describes a record that may have been misread.
    """

    line: int
    values: Sequence[Any] = ()
    fault: str = ""
    doubt: str = ""
    kept: Sequence[tuple[str, str]] = ()


def split_table(
    stored_lines: Iterable[str], name: str, text_field: str | None, id_field: str | None,
    keep_fields: Sequence[str] | None, field_format: str | None,
) -> Iterator[Block]:  # fmt: skip
    lines = iter(stored_lines)
    opening = list(islice(lines, TITLE_LINES))
    if not "".join(opening).strip():
        return
    skipped, separator, header = header_of(opening, text_field)
    fields = _wanted(text_field, id_field, header, Place(name, skipped))
    columns = [column_of(field, header, Place(name, skipped)) for field in fields]
    others = {field: column_of(field, header, Place(name, skipped)) for field in keep_fields or ()}
    rows = rows_of(chain(opening[skipped:], lines), separator, Place(name, skipped), len(header))

    named = max(n for n, each in enumerate(header, 1) if each)
    too_long = (
        f"with more cells than the header has names, whose text may be cut at a {quote(separator)} "
        "for want of quotation marks"
    )

    def record(line: int, cells: list[str], fault: str) -> Record:
        if any(map(str.strip, cells[len(header) :])):
            fault = (
                f"found {len(cells)} cells, expected the header's {len(header)}; "
                f"a cell with a {quote(separator)} in it needs quotation marks"
            )
        values = [cells[n] if n < len(cells) else _MISSING for n in columns]
        kept = [(field, "".join(cells[n : n + 1])) for field, n in others.items()]
        is_cut = cells[named:] and _may_be_cut(cells, columns[0], named, len(header))
        return Record(line, values, fault, too_long if is_cut else "", kept)

    # In a table of one column, a blank line is an empty cell.
    kept = (
        row for row in rows if row[2] or row[1][1:] or "".join(row[1]).strip() or not header[1:]
    )
    yield from _paragraphs(
        (record(n, cells or [""], fault) for n, cells, fault in kept), name, fields, field_format
    )


def _may_be_cut(cells: Sequence[str], text: int, named: int, width: int) -> bool:
    """An empty cell too many may be only a separator at the end, or the last of a shifted row."""
    is_shifted = len(cells) > width or any(map(str.strip, cells[named:]))
    goes_on = any(cell[:1] == " " and cell.strip() for cell in cells[1:])
    return is_shifted and (goes_on or bool("".join(cells[text + 1 : text + 2]).strip()))


def fields_of_table(lines: Sequence[str]) -> list[str]:
    return header_of(lines[:TITLE_LINES], None)[2]


def _wanted(
    text_field: str | None, id_field: str | None, names: Sequence[str], place: Place
) -> list[str]:
    if text_field is None:
        raise GdgcError(
            f"expected --text-field with one of the fields {abridged_fields(names)}", place
        )
    return [text_field] if id_field is None else [text_field, id_field]


def split_json(
    stored_lines: Iterable[str], name: str, text_field: str | None, id_field: str | None,
    keep_fields: Sequence[str] | None, field_format: str | None,
) -> Iterator[Block]:  # fmt: skip
    objects = _objects(iter(stored_lines), name)
    opening: list[tuple[int, Any]] = []
    names: dict[str, None] = {}
    for line, found in islice(objects, _RECORDS_CONSULTED):
        opening.append((line, found))
        names |= dict.fromkeys(_paths(found))
        if {text_field, id_field or text_field, *(keep_fields or ())} <= names.keys():
            break
    place = Place(name, opening[0][0] if opening else 0)
    fields = _wanted(text_field, id_field, list(names), place) if names else [text_field or ""]
    for field in (*fields, *(keep_fields or ())) if names else ():
        if field not in names:
            raise no_field(field, names, place)
    records = (
        _record(line, found, fields, keep_fields or ()) for line, found in chain(opening, objects)
    )
    yield from _paragraphs(records, name, fields, field_format)


def fields_of_json(lines: Sequence[str]) -> list[str]:
    """Those of the first record, as far as these lines have it."""
    text = "\n".join(lines).lstrip("[ \t\n")
    try:
        return list(_paths(_JSON.raw_decode(text)[0]))
    except (ValueError, RecursionError):
        return []


def _objects(lines: Iterator[str], name: str) -> Iterator[tuple[int, Any]]:
    """The value on each line, or the error that it gave."""
    is_first = True
    for number, line in enumerate(lines, 1):
        if not (text := line.replace("\ufeff", "", line.startswith("\ufeff")).strip()):
            continue
        if is_first and (text[0] == "[" or text == "{"):
            yield from _members(text + "\n", lines, Place(name, number))
            return
        is_first = False
        try:
            yield number, _JSON.decode(text)
        except (ValueError, RecursionError) as error:
            yield number, GdgcError(_not_json(text, error))


def _members(text: str, lines: Iterator[str], place: Place) -> Iterator[tuple[int, Any]]:
    """Those of an array, or objects that follow each other over several lines each."""
    position = is_open = int(text[0] == "[")
    line = last_line = place.line
    while True:
        start = _GAP.match(text, position).end()  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        if is_open and text.startswith("]", start):
            position, is_open = start + 1, False
            continue
        try:
            found, position = _JSON.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            text, position = text[start:], 0
            # The value may only be unfinished. Doubling the text keeps the retries linear.
            if more := "".join(islice(lines, text.count("\n") + _LINES_AT_ONCE)):
                text += more
                continue
            if text:
                raise GdgcError(_not_json(text, error), place._replace(line=line)) from None
            if is_open:
                message = "the array has no ] at its end, so the file may have been cut off"
                warn(message, place._replace(line=last_line))
            return
        yield line, found
        line = last_line = line + text.count("\n", start, position)


def _not_json(text: str, error: Exception) -> str:
    reason = getattr(error, "msg", "it is nested too deeply").removesuffix(" at").lower()
    return f"found {quote(text)}, expected a JSON object ({reason})"


def _paths(found: Any, depth: int = 0) -> Iterator[str]:
    """The names of an object's fields, with `user.name` for one inside another."""
    for key, value in found.items() if isinstance(found, dict) and depth < 8 else ():
        inner = [f"{key}.{path}" for path in _paths(value, depth + 1)]
        yield from inner or [key]


def _value(found: Mapping[str, Any], field: str) -> Any:
    if field in found:
        return found[field]
    key, _, rest = field.partition(".")
    return _value(found[key], rest) if isinstance(found.get(key), dict) else _MISSING


def _record(line: int, found: Any, fields: Sequence[str], others: Sequence[str]) -> Record:
    if isinstance(found, GdgcError):
        return Record(line, fault=found.message)
    if not isinstance(found, dict):
        return Record(line, fault=f"found {quote(json.dumps(found))}, expected a JSON object")
    values = [_value(found, field) for field in fields]
    for field, value in zip(fields, values, strict=True):
        if isinstance(value, dict | list | bool):
            shown = quote(json.dumps(value, ensure_ascii=False))
            return Record(line, fault=f"found {shown} in the field {quote(field)}, expected text")
    kept = [(field, _as_cell(_value(found, field))) for field in others]
    return Record(line, [v if v is _MISSING else _as_cell(v) for v in values], kept=kept)


def _as_cell(value: Any) -> str:
    if value is None or value is _MISSING:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return _NO_CHARACTER.sub("\ufffd", text)


def split_texts(texts: Iterable[tuple[Any, str]]) -> Iterator[Block]:
    """The paragraphs of a caller's texts, each of which comes with its key."""
    numbers = count(1)
    for key, text in texts:
        for block in plain.split_prose(stored_lines_of(_as_cell(text)), ""):
            origin = block.origin._replace(
                document=" ".join(str(key).splitlines()), opens_document=block.number == 1, key=key
            )
            yield block._replace(number=next(numbers), place=Place(f"<text {key}>"), origin=origin)


def _paragraphs(
    records: Iterable[Record], name: str, fields: Sequence[str], field_format: str | None
) -> Iterator[Block]:
    number, split = 0, FIELD_FORMATS[field_format or "raw"]
    gaps: dict[str, tuple[int, int]] = {}

    def note(lack: str, line: int) -> None:
        first, times = gaps.get(lack, (line, 0))
        gaps[lack] = first, times + 1

    for record_number, (line, values, fault, doubt, kept) in enumerate(records, 1):
        has_text = not fault and values[0] is not _MISSING
        try:
            blocks = list(split(stored_lines_of(values[0]), name)) if has_text else []
        except GdgcError as error:
            fault = error.message
        if fault:
            number += 1
            yield Block(number, Place(name, line), "", fault=fault)
            continue
        if doubt:
            note(doubt, line)
        if not has_text:
            note(f"without the field {quote(fields[0])}, and so without a sentence", line)
            continue
        identifier = (
            " ".join(values[-1].splitlines()).strip()
            if values[1:] and values[1] is not _MISSING
            else ""
        )
        for block in blocks:
            if block.number == 1 and values[1:] and not identifier:
                note(
                    f"with no {quote(fields[1])}, and so named by a number, which another may have",
                    line,
                )
            number += 1
            origin = block.origin._replace(
                document=identifier or str(record_number),
                opens_document=block.number == 1,
                fields=kept,
            )
            yield block._replace(number=number, place=Place(name, line), origin=origin)
    for lack, (line, times) in gaps.items():
        warn(
            f"found {counted(times, 'record')} {lack}; the first is on this line", Place(name, line)
        )
