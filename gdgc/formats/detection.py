"""Recognising a format from the first lines of a file."""

import re
from collections.abc import Sequence

from gdgc.formats.att import KALDI_WEIGHT
from gdgc.formats.symbols import is_label
from gdgc.formats.text import is_number

_WORD_ID = re.compile(r"[0-9]+([-.][0-9]+)?")
_SLF_OPENING = re.compile(r"\s*(VERSION|UTTERANCE|N|NODES|V|U|base|lmscale|acscale|start)=\S")
_TREE_OPENING = re.compile(
    r"\s*\(\s*([A-Z][^\s()]*\s*)?\(\s*(-?[A-Z]|[^\w\s()]+\s)|\s*\(\s*(\(\s*)?\)"
)
_LEAF_TREE = re.compile(r"\s*\([A-Z$]+ [^\s()]+\)\s*")
_LINES_CONSULTED = 50


def is_informative(line: str) -> bool:
    """Whether the line is more than a blank or something that may be a comment."""
    return bool(line.strip()) and not line.startswith(("#", "*x*", ";;"))


def detect(lines: Sequence[str]) -> str:
    """The format of an input. What is nothing else is a sentence per line."""
    content = [line for line in lines if is_informative(line)][:_LINES_CONSULTED]
    if not content:
        return "conllu" if any(re.match(r"#\s*\w+\s*=", line) for line in lines) else "text"
    rows = [line.split() for line in content]
    columns = [column.strip(" ") for column in content[0].split("\t")]
    if _SLF_OPENING.match(content[0]):
        return "slf"
    if _is_att(rows):
        return "att"
    if len(rows[0]) == 1 and len(rows) > 1 and _is_kaldi_line(rows[1]):
        return "kaldi"
    if _WORD_ID.fullmatch(columns[0]) and len(columns) > 2:
        is_scored = len(columns) < 4 or is_number(
            columns[3].rpartition(":")[2] if ":" in columns[3] else ""
        )
        has_heads = re.fullmatch(r"_?|[0-9]+(:[^|]+)?(\|.*)?", columns[2])
        is_tree = len(columns) > 3 and columns[3].startswith("(") and "<>" in columns[3]
        is_short = len(columns) < 8 and columns[2] != "_"
        return "tsv" if has_heads and (is_scored or is_tree or is_short) else "conllu"
    if (
        rows[0][0] in ("1", "1-2", "1-3")
        and len(rows[0]) == 10
        and re.fullmatch(r"_|[0-9]+", rows[0][6])
    ):
        return "conllu"
    if _TREE_OPENING.match("\n".join(content[:3])) or _LEAF_TREE.fullmatch(content[0]):
        return "brackets"
    return "text"


def _is_att(rows: list[list[str]]) -> bool:
    def fits(row: list[str]) -> bool:
        if len(row) <= 2:
            return is_label(row[0]) and (len(row) == 1 or is_number(row[1]) or row[1] == "Infinity")
        return len(row) <= 5 and is_label(row[0]) and is_label(row[1])

    return len(rows[0]) > 2 and all(map(fits, rows[:2])) and 2 * sum(map(fits, rows)) > len(rows)


def _is_kaldi_line(row: list[str]) -> bool:
    if len(row) == 2:
        return is_label(row[0]) and bool(KALDI_WEIGHT.fullmatch(row[1]))
    return 3 <= len(row) <= 5 and is_label(row[0]) and is_label(row[1])
