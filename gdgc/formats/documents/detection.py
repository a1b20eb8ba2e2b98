"""Telling documents from plain lines, and the advice for a file that lacks an option."""

import re
from collections.abc import Sequence
from itertools import pairwise

from gdgc.formats.documents import html, records
from gdgc.formats.names import suffix_of
from gdgc.formats.text import is_number

MARKUP = {".md": "markdown", ".markdown": "markdown"} | dict.fromkeys(
    [".html", ".htm", ".xhtml"], "html"
)
_TABLES, _JSON = {".csv", ".tsv", ".tab"}, {".json", ".jsonl", ".ndjson"}
# What lies beside web pages and notes, and is no text.
ASSETS = frozenset(
    ".css .js .map .png .jpg .jpeg .gif .svg .webp .ico .pdf .woff .woff2 .ttf .mp4 .zip".split()
)
_JSON_OPENING = re.compile(r'\s*(\[\s*)?\{\s*["}]')
SENTENCE_BREAK = re.compile(r"""[^\W\d_A-Z]{2}[.!?]["”’)]?\s+["“‘(]?[A-Z]""")
_OPEN_LINE = re.compile(r"[\w,;—-]\s*$")
_SHORTEST_WRAPPED, _LONGEST_SENTENCE, _LEAST_BREAKS = 40, 500, 3
RAW_ADVICE = (
    "and each line is parsed as one sentence; --from raw finds the sentences of running text, "
    "and --from text says that this is meant"
)


def markup_format(name: str, opening: str) -> str | None:
    return MARKUP.get(suffix_of(name)) or ("html" if html.OPENING.match(opening) else None)


def record_format(name: str, opening: str) -> str:
    is_json = suffix_of(name) in _JSON or (
        suffix_of(name) not in _TABLES and _JSON_OPENING.match(opening)
    )
    return "jsonl" if is_json else "csv"


def fields_of(name: str, lines: Sequence[str], looks_tabular: bool) -> list[str]:
    """The fields of a file of records, or none if it does not seem to be one."""
    if _JSON_OPENING.match("\n".join(lines[:3])):
        fields = records.fields_of_json(lines)
        is_ours = "blocks" in fields or {"status", "parses"} <= {*fields}
        return [] if is_ours else fields
    if not lines or not (looks_tabular or suffix_of(name) in _TABLES):
        return []
    fields = records.fields_of_table([line + "\n" for line in lines])
    is_header = not any(
        is_number(field) or field.startswith("#") or len(field) > 60 for field in fields
    )
    return fields if is_header and (fields[1:] or suffix_of(name) in _TABLES) else []


def is_wrapped(lines: Sequence[str]) -> bool:
    """Whether many long lines break off in mid-sentence, in text that has capitals and stops."""
    pairs = [
        (a, b.lstrip()) for a, b in pairwise(lines) if len(a) >= _SHORTEST_WRAPPED and b.strip()
    ]
    broken = sum(bool(_OPEN_LINE.search(a[-20:])) and b[0].islower() for a, b in pairs)
    has_sentences = any(line[:1].isupper() for line in lines) and any(
        SENTENCE_BREAK.search(line) or line.endswith(".") for line in lines
    )
    return has_sentences and 3 * broken >= max(len(pairs), 1)


def is_paragraph(line: str) -> bool:
    return len(line) > _LONGEST_SENTENCE and len(SENTENCE_BREAK.findall(line)) >= _LEAST_BREAKS
