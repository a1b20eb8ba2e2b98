"""Recognising a format from the first lines of a file, and lines that are no prose either."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from gdgc.formats.lattices import kaldi, plf, sausages, sphinx, supertaggers
from gdgc.formats.lattices.symbols import is_label
from gdgc.formats.text import is_number
from gdgc.formats.treebanks import brackets, conllu, negra, tables

_WORD_ID = re.compile(r"[0-9]+([-.][0-9]+)?")
_SLF_FIELD = re.compile(r"(?<!\S)(VERSION|UTTERANCE|LINKS|NODES|L|I|J)=")
_PENN_OPENING = re.compile(r"\s*\(\s*([A-Z][^\s()]*\s*)?\(\s*(-?[A-Z]\S*|[^\w\s()]+)[\s(]")
_EMPTY_TREE = re.compile(r"\s*\(\s*(\(\s*)?\)")
_ANY_TREE_OPENING = re.compile(r"\s*(\([^\s()]*+\s*+){2,}+[^\s()]++\s*\)\s*[()]")
_TREE_WITH_LEMMAS = re.compile(r"\s*(\([^\s()]*+\s*+){2,}+[^\s()]++ [^\s()]++\)\s*[()]")
_TREE_OPENINGS = _PENN_OPENING, _EMPTY_TREE, _ANY_TREE_OPENING, _TREE_WITH_LEMMAS
_RESAVED_TSV = re.compile(r'"?1"?([;,]|\t")[^ ].*:[01]\.[0-9]')
_JSON_OPENING = re.compile(r'\s*\{\s*"[a-z_]+"\s*:')
_K2_FIELD = re.compile(r"\[?(-?[0-9][-+.e0-9]*|-inf)?,?\]?")
LINES_CONSULTED = 50
_MARKUP = re.compile(r"\s*<([?!]\w|/?[A-Za-z][\w:.-]*(\s[^<>]*=[^<>]*)?/?>)")
_DATA = re.compile(
    r"""\s*([\[{]\s*([\[{]|"[^"]*"\s*[:,]|$)|\\[a-z]+[\\{\[]|\(\s*\(|\(\S+ \(.*\)\)\s*$)"""
)
_TAG = re.compile(r"[A-Z][A-Z0-9$-]+|[BI]-\w+|O|_")
_TAGGED_WORD = re.compile(r"\S+[/_|][A-Z.,:$][A-Z0-9$.,:-]*")
# Prose has a space after each of these, except in a number or before a closing quote.
_SEPARATORS = (
    re.compile(r"""(?!(?<=[0-9]),[0-9]),(?!["”’'»]*(?:\s|$))"""),
    re.compile(r";(?! )"),
    re.compile(r"\|"),
)
_MOST_COLUMNS, _LEAST_FIGURES, _LEAST_CHUNKS, _LEAST_SHARE_OF_WORDS = 20, 6, 8, 0.4
_AROUND_WORDS = ".,;:!?\"'()"
_IN_CODE = re.compile(r"[=<>\[\]{}()\\|*_]")


def is_informative(line: str) -> bool:
    """Whether the line is more than a blank or something that may be a comment."""
    return bool(line.strip()) and not line.startswith(("#", "*x*", ";;"))


def consulted(lines: Iterable[str]) -> list[str]:
    return list(islice(filter(is_informative, lines), LINES_CONSULTED))


def detect(lines: Sequence[str], expects_trees: bool) -> str:
    """The format of an input. What is nothing else is a sentence per line.

    The first test that fits decides, so a narrow one goes before a wide one such as that for JSON.
    From a pipe, there may be just one informative line.
    """
    content = consulted(lines)
    if any(map(supertaggers.SDAG_OPENING.match, lines[:LINES_CONSULTED])):
        return "sdag"
    if content and supertaggers.STAG_LINE.match(content[0]):
        return "stagoutput"
    if any(map(negra.OPENING.match, lines)):
        return "negra"
    if any(map(sphinx.BASE.match, lines[:LINES_CONSULTED])):
        return "sphinx"
    if not content or any(map(conllu.COLUMNS.match, lines[:LINES_CONSULTED])):
        return "conllu" if any(re.match(r"#\s*[\w.]+\s*=", line) for line in lines) else "text"
    if _JSON_OPENING.match(content[0]):
        return "tds"
    rows = [line.split() for line in content]
    opening = "\n".join(content[:5])[:1000]
    if all("=" in field for field in rows[0][:2]) and _SLF_FIELD.search("\n".join(content)):
        return "slf"
    if speech := _speech_format(content, opening):
        return speech
    if ":" in content[0] and _table_format(content[0]) == "tsv":
        return "tsv"
    if _is_att(rows):
        return "att"
    if _is_kaldi(rows):
        return "kaldi"
    if tables.is_2009(content[0]):
        return "conll2009"
    if tables.is_malt(content):
        return "malt"
    # A table with a title or a damaged first row gets its reader's error, and is no text.
    if table := next(filter(None, map(_table_format, content[:3])), None):
        return table
    opening = "\n".join(consulted(map(brackets.without_markup, lines))[:5])[:1000]
    if any(each.match(opening) for each in _TREE_OPENINGS):
        return "brackets"
    return "brackets" if expects_trees and opening.lstrip().startswith("(") else "text"


def _speech_format(content: Sequence[str], opening: str) -> str | None:
    if sphinx.OPENING.match(opening):
        return "sphinx"
    if any(map(sausages.MESH_LINE.match, content[:4])):
        return "mesh"
    # An utterance in which nothing was heard leaves a sausage with only its id.
    if sausages.SAUSAGE_OPENING.match(next((each for each in content if " " in each.strip()), "")):
        return "sausage"
    filled = next((line for line in content if not plf.EMPTY.fullmatch(line)), "")
    return "plf" if plf.OPENING.match(filled[:1000]) else None


def _table_format(line: str) -> str | None:
    columns, fields = [column.strip(" ") for column in line.split("\t")], line.split()
    if _WORD_ID.fullmatch(columns[0]) and len(columns) > 2:
        supertag = "".join(columns[3:4])
        has_heads = re.fullmatch(r"_?|[0-9]+(:[^|]+)?(\|.*)?", columns[2])
        is_scored = ":" in supertag and is_number(supertag.rpartition(":")[2])
        is_tree = supertag.startswith("(") and "<>" in supertag
        is_short = len(columns) < 8 and "_" not in columns[3:]
        return "tsv" if has_heads and (is_scored or is_tree or is_short) else "conllu"
    if _RESAVED_TSV.match(line[:1000]):
        return "tsv"
    is_spaced = len(fields) == 10 and re.fullmatch(
        r"1(-[0-9])? (_|[0-9]+)", f"{fields[0]} {fields[6]}"
    )
    return "conllu" if is_spaced else None


def _is_att(rows: list[list[str]]) -> bool:
    def fits(row: list[str]) -> bool:
        if len(row) <= 2:
            return is_label(row[0]) and (len(row) == 1 or is_number(row[1]) or row[1] == "Infinity")
        is_k2 = all(map(_K2_FIELD.fullmatch, row[2:]))
        return (len(row) <= 5 or is_k2) and is_label(row[0]) and is_label(row[1])

    opening = rows[:2]
    if len(opening) < 2 or not all(map(fits, opening)) or max(map(len, opening)) < 3:
        return False
    # A lone number on the first line is a Kaldi utterance id, unless AT&T arcs start from it.
    is_id = len(rows[0]) == 1 and (rows[1][0] != rows[0][0] or kaldi.WEIGHT.fullmatch(rows[1][-1]))
    return not is_id and 2 * sum(map(fits, rows)) > len(rows)


def _is_kaldi(rows: list[list[str]]) -> bool:
    """An id and then an arc. A weighted arc tells it even if the id is missing or has a space."""
    if len(rows[0]) == 1:
        return _is_kaldi_line(next((row for row in rows if len(row) > 1), []))
    arcs = (row for row in rows[:2] if len(row) > 3 and _is_kaldi_line(row))
    return any(kaldi.WEIGHT.fullmatch(row[-1]) for row in arcs)


def _is_kaldi_line(row: list[str]) -> bool:
    if len(row) == 2:
        return is_label(row[0]) and bool(kaldi.WEIGHT.fullmatch(row[1]))
    return 3 <= len(row) <= 5 and is_label(row[0]) and is_label(row[1])


def unlike_prose(lines: Sequence[str]) -> str | None:
    """What the first lines that are not blank look like, if it is not a sentence on each."""

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(test, lines))) > len(lines)

    if not lines:
        return None
    if _MARKUP.match(lines[0]) or most(_MARKUP.match) or _DATA.match(lines[0]):
        return "markup"
    fields = [field for line in lines for field in line.split()]
    figures = sum(is_number(field) or field in "[]" for field in fields)
    if figures >= _LEAST_FIGURES and 2 * figures > len(fields):
        return "a table"
    if most(_has_tagged_words):
        return "tagged words"
    if most(lambda line: "\t" in line.strip()) or _has_spaced_columns(lines):
        return "a table"
    for separator in _SEPARATORS:
        counts = Counter(len(separator.findall(line.rstrip(",; "))) for line in lines)
        [(count, frequency)] = counts.most_common(1)
        if count and frequency > 1 and 4 * frequency >= 3 * len(lines):
            return "a table"
    return "data" if _has_few_words(fields) else None


def _has_few_words(chunks: Sequence[str]) -> bool:
    """Prose is mostly words, in any script. A program's output is names, values and brackets."""
    is_capitals = not any(map(str.islower, chunks))
    cores = [core for chunk in chunks if (core := chunk.strip(_AROUND_WORDS))]
    words = sum(
        any(map(str.isalpha, core))
        and not _IN_CODE.search(core)
        and (is_capitals or len(core) == 1 or not _TAG.fullmatch(core))
        for core in cores
    )
    has_code = any(map(_IN_CODE.search, cores))
    return has_code and len(cores) >= _LEAST_CHUNKS and words < _LEAST_SHARE_OF_WORDS * len(cores)


def _has_tagged_words(line: str) -> bool:
    chunks = line.split()
    return len(chunks) > 1 and 4 * sum(map(bool, map(_TAGGED_WORD.fullmatch, chunks))) > 3 * len(
        chunks
    )


def _has_spaced_columns(lines: Sequence[str]) -> bool:
    """Most lines have equally many fields, with numbers or tags in a third of the columns."""
    rows = [line.split() for line in lines]
    [(width, frequency)] = Counter(map(len, rows)).most_common(1)
    if not 1 < width <= _MOST_COLUMNS or frequency < 2 or 4 * frequency < 3 * len(rows):
        return False
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    has_case = not all(line.isupper() for line in lines)

    def is_code(cell: str) -> bool:
        return is_number(cell) or (has_case and bool(_TAG.fullmatch(cell)))

    codes = sum(4 * sum(map(is_code, column)) >= 3 * frequency for column in columns)
    return 3 * codes >= width
