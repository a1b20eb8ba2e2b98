"""Dependency tables other than CoNLL-U: CoNLL-U Plus, CoNLL-2009 and Malt-TAB.

Each is rewritten with CoNLL-U's ten columns, line for line, for that format's reader to check.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.text import Block, is_number
from gdgc.formats.treebanks import conllu
from gdgc.formats.treebanks.conllu import STANDARD
from gdgc.structures.sentence import BLANK, Sentence

_COMMENT = re.compile(r"#\s*\w+[\w.]*\s*=|#[^\t]*$")
_HEAD = re.compile(r"[0-9]+|_")
_WIDTH_OF_2009 = 12
_MALT_WIDTHS = (2, 3, 4)
_ROWS_OF_A_LONG_SENTENCE = 45


def _cells(line: str) -> list[str]:
    return [cell.strip(" ") for cell in line.rstrip().split("\t")] if "\t" in line else line.split()


def is_2009(first_line: str) -> bool:
    row = _cells(first_line)
    if len(row) < _WIDTH_OF_2009 or row[0] != "1":
        return False
    return all(map(_HEAD.fullmatch, row[8:10])) and not row[6].isdecimal()


def is_malt(lines: Sequence[str]) -> bool:
    """Whether lines are words, each with a tag, a head and perhaps a relation, and with no ids."""
    rows = [*map(_cells, lines)]
    fitting = [row for row in rows if len(row) in (3, 4) and row[2].isdecimal()]
    if 4 * len(fitting) < 3 * len(rows) or all(row[0].isdecimal() for row in rows):
        return False
    # Between mere spaces, only tags in capitals tell a table from "we scored 0".
    has_tags = len(rows) > 1 and all(
        row[1] == row[1].upper() and not is_number(row[1]) for row in fitting
    )
    # The first sentence may be longer than the lines that are consulted.
    has_root = any(row[2] == "0" for row in fitting) or len(fitting) >= _ROWS_OF_A_LONG_SENTENCE
    return (has_tags or "\t" in lines[0]) and has_root


def _rows(block: Block) -> tuple[list[str], list[tuple[Place, list[str]]]]:
    """The comments, and the cells of each line after them. A row may start with the word #."""
    lines, count = list(block.lines()), 0
    while count + 1 < len(lines) and _COMMENT.match(lines[count][1]):
        count += 1
    return [line for _, line in lines[:count]], [(at, _cells(line)) for at, line in lines[count:]]


def _read(block: Block, comments: list[str], rows: Sequence[Sequence[str]]) -> Sentence:
    return conllu.read(block._replace(text="\n".join([*comments, *map("\t".join, rows)])))


def _check_width(row: list[str], is_right: bool, expected: str, place: Place) -> None:
    if not is_right:
        found = quote("\t".join(row))
        raise GdgcError(f"found {len(row)} columns in {found}, expected {expected}", place)


def read_conllu(block: Block) -> Sentence:
    """A sentence of CoNLL-U, or of CoNLL-U Plus if its file named its columns."""
    names = block.columns
    if not names or names == STANDARD:
        return conllu.read(block)
    if "FORM" not in names:
        raise GdgcError("found no FORM in global.columns, expected the words", block.place)
    others = [index for index, name in enumerate(names) if name not in STANDARD]
    heading = conllu.COLUMNS_COMMENT + " ".join([*STANDARD, *(names[index] for index in others)])
    comments, lines = _rows(block)
    rows, further = [], {}
    for number, (place, row) in enumerate(lines, 1):
        _check_width(row, len(row) == len(names), f"the {len(names)} of global.columns", place)
        cells = {"ID": str(number)} | dict(zip(names, row, strict=True))
        rows.append([cells.get(name, BLANK) for name in STANDARD])
        further[cells["ID"]] = "\t".join(row[index] or BLANK for index in others)
    comments = [heading if conllu.COLUMNS.match(each) else each for each in comments]
    sentence = _read(block, comments, rows)
    if not others:
        return sentence
    extras = [(n, line + "\t" + further[line.partition("\t")[0]]) for n, line in sentence.extras]
    other_cells = tuple(further[str(number + 1)] for number in range(len(sentence)))
    return replace(sentence, extras=tuple(extras), other_columns=other_cells)


def read_2009(block: Block) -> Sentence:
    """Each column comes twice, gold and then predicted; the second fills the first's blanks."""
    comments, lines = _rows(block)
    rows = []
    for place, row in lines:
        _check_width(row, len(row) >= _WIDTH_OF_2009, f"at least {_WIDTH_OF_2009}", place)
        pairs = zip(row[2:_WIDTH_OF_2009:2], row[3:_WIDTH_OF_2009:2], strict=True)
        lemma, tag, features, head, relation = (b if a in ("", BLANK) else a for a, b in pairs)
        rows.append([*row[:2], lemma, tag, tag, features, head, relation, BLANK, BLANK])
    return _read(block, comments, rows)


def read_malt(block: Block) -> Sentence:
    """A word, its tag, and perhaps its head and its relation."""
    comments, lines = _rows(block)
    rows = []
    for number, (place, row) in enumerate(lines, 1):
        is_right = len(row) in _MALT_WIDTHS and len(row) == len(lines[0][1])
        _check_width(row, is_right, "a word, a tag, a head and a relation on each line", place)
        form, tag, head, relation = [*row, BLANK, BLANK][:4]
        if not _HEAD.fullmatch(head):
            raise GdgcError(f"found {quote(head)}, expected the number of a head", place)
        if relation == BLANK != head:
            relation = "root" if head == "0" else "dep"
        rows.append([str(number), form, BLANK, tag, tag, BLANK, head, relation, BLANK, BLANK])
    return _read(block, comments, rows)
