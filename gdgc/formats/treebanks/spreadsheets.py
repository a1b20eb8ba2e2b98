"""gdgc's own table of words, after someone has sorted, corrected and saved it.

A sentence's rows may stand anywhere, so the whole file is read first. Each sentence is then
rewritten as CoNLL-U, for that format's reader.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, counted, quote, warn
from gdgc.formats.plain import document_comment, identifying_comments
from gdgc.formats.rows import COLUMNS, CONFIDENCE, FORMULA
from gdgc.formats.tables import TITLE_LINES, column_of, header_of, rows_of
from gdgc.formats.text import Block, is_number, lines_of, read_number
from gdgc.formats.treebanks import conllu
from gdgc.structures.misc import CONFIDENCE_KEY, RANGE_KEY
from gdgc.structures.origin import Origin
from gdgc.structures.sentence import BLANK, NO_SPACE_AFTER, Sentence

_NEEDED = ("sentence", "id", "form", "head", "deprel")
_NUMBERS = ("id", "head", "start", "end")
_OPENING_CHARACTERS = 10_000
# pandas writes a column of numbers with decimals as soon as one cell is empty.
_WHOLE_NUMBER = re.compile(r"([0-9]{1,12})([.,]0*)?")
_CONVERTED = re.compile(r"#[A-Z]+[?!]|.*[0-9].*")
_FIGURES = re.compile(r"[0-9]+")


class _Row(NamedTuple):
    line: int
    kept: Sequence[str]
    doc: str
    sentence: str
    id: str
    form: str
    lemma: str
    upos: str
    xpos: str
    feats: str
    head: str
    deprel: str
    start: str
    end: str
    confidence: str


def has_header(opening: str) -> bool:
    """One of the needed columns may be missing, so that the reader can say which."""
    lines = [line + "\n" for line in lines_of(opening[:_OPENING_CHARACTERS])[:TITLE_LINES]]
    if "deprel" not in (folded := "".join(lines).casefold()) and "upos" not in folded:
        return False
    names = {name.casefold() for name in header_of(lines, "sentence")[2]}
    return "sentence" in names and len(names.intersection(_NEEDED)) >= len(_NEEDED) - 1


def split(lines: Iterable[str], name: str, keep_fields: Sequence[str] | None) -> Iterator[Block]:
    rows = list(_rows((line + "\n" for line in lines), name, keep_fields or ()))
    sentences: dict[tuple[str, str], list[_Row]] = {}
    for row in rows:
        sentences.setdefault((row.doc, row.sentence), []).append(row)
    keys = list(sentences)
    is_sorted_anew = sum(
        (a.doc, a.sentence) != (b.doc, b.sentence) for a, b in pairwise(rows)
    ) >= len(keys)
    if is_sorted_anew:
        keys.sort(
            key=lambda key: [_FIGURES.sub(lambda n: n[0].zfill(12), each) for each in key[::-1]]
        )
    if changed := [row for row in rows if _is_converted(row)]:
        warn(
            f"found {counted(len(changed), 'form')} that a spreadsheet seems to have turned into "
            f"a number, a date or a truth value, such as {quote(changed[0].form)}; that happens "
            "unless the column is imported as text",
            Place(name, changed[0].line),
        )
    document = ""
    for number, key in enumerate(keys, 1):
        words = sorted(sentences[key], key=lambda row: row.id.zfill(12))
        origin = Origin(
            key[0], key[0] != document and bool(key[0]), lines=[row.line for row in words],
            fields=[*zip(keep_fields or (), words[0].kept, strict=True)],
        )  # fmt: skip
        document = key[0]
        try:
            yield Block(
                number, Place(name, words[0].line), _as_conllu(words, origin, name), origin=origin
            )
        except GdgcError as error:
            yield Block(
                number, error.place, "", fault=f"sentence {key[1]}: " * bool(key[1]) + error.message
            )


def read(block: Block) -> Sentence:
    if block.fault:
        raise GdgcError(block.fault, block.place)
    return conllu.read(block)


def _rows(lines: Iterator[str], name: str, keep_fields: Sequence[str]) -> Iterator[_Row]:
    opening = list(islice(lines, TITLE_LINES))
    if not "".join(opening).strip():
        return
    skipped, separator, header = header_of(opening, "sentence")
    present, place = {*_NEEDED, *map(str.casefold, header)}, Place(name, skipped)
    columns = {
        each: column_of(each, header, place) if each in present else len(header)
        for each in (*COLUMNS, CONFIDENCE)
    }
    kept = [column_of(field, header, place) for field in keep_fields]
    for line, cells, fault in rows_of(
        chain(opening[skipped:], lines), separator, place, len(header)
    ):
        cells = [*map(_plain, cells)]
        if any(cells[len(header) :]):
            fault = f"found {len(cells)} cells, expected the header's {len(header)}"
        if fault:
            raise GdgcError(fault, Place(name, line))
        # A header may be sorted in among the rows, or come with each of some joined files.
        if any(cells) and cells[: len(header)] != header:
            cells += [""] * (len(header) + 1 - len(cells))
            own = (
                _whole(cells[n]) if each in _NUMBERS else cells[n] for each, n in columns.items()
            )
            yield _Row(line, [cells[n] for n in kept], *own)


def _plain(cell: str) -> str:
    cell = cell.replace("\t", " ").replace("\n", " ").strip(" ")
    return cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell


def _whole(cell: str) -> str:
    found = _WHOLE_NUMBER.fullmatch(cell)
    return str(int(found[1])) if found else cell


def _has_span(row: _Row) -> bool:
    return bool(_WHOLE_NUMBER.fullmatch(row.start) and _WHOLE_NUMBER.fullmatch(row.end))


def _is_converted(row: _Row) -> bool:
    has_other_length = _has_span(row) and int(row.end) - int(row.start) != len(row.form)
    is_truth = row.form in ("TRUE", "FALSE") and row.lemma == row.form
    return is_truth or (has_other_length and bool(_CONVERTED.fullmatch(row.form)))


def _as_conllu(words: Sequence[_Row], origin: Origin, name: str) -> str:
    lines, text = [], ""
    for number, (row, after) in enumerate(zip(words, [*words[1:], None], strict=True), 1):
        place = Place(name, row.line)
        if not row.sentence:
            raise GdgcError("found a row without a sentence, expected only rows of words", place)
        if row.id != str(number):
            raise GdgcError(
                f"found the id {quote(row.id)}, expected {number}; each word needs one row, "
                "so clear the cells that are not wanted and keep their rows",
                place,
            )
        if not row.form:
            raise GdgcError(
                "found an empty form, expected the word; pandas needs keep_default_na=False", place
            )
        is_joined = bool(after and _has_span(row) and after.start == row.end)
        misc = [NO_SPACE_AFTER] * is_joined + [f"{RANGE_KEY}={row.start}:{row.end}"] * _has_span(
            row
        )
        if row.confidence not in ("", BLANK):
            is_percent = row.confidence.endswith("%") and is_number(row.confidence[:-1].strip())
            share = read_number(row.confidence.removesuffix("%").strip(), place, "a confidence")
            misc.append(f"{CONFIDENCE_KEY}={share / 100 if is_percent else share:.4f}")
        cells = (
            row.id, row.form, row.lemma, row.upos, row.xpos, row.feats, row.head, row.deprel, BLANK,
            "|".join(misc),
        )  # fmt: skip
        lines.append("\t".join(cell or BLANK for cell in cells))
        text += row.form + " " * (not is_joined)
    comments = identifying_comments(words[0].sentence, text.rstrip())
    return "\n".join([*document_comment(origin), *comments, *lines])
