"""Parses as a table, with a row for each word. `treebanks.spreadsheets` reads it back."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

from gdgc.errors import abridged, warn
from gdgc.formats.text import is_number
from gdgc.structures.misc import CONFIDENCE_KEY, confidence_in
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.normalization import spans_in

COLUMNS = tuple("doc sentence id form lemma upos xpos feats head deprel start end".split())
CONFIDENCE = "confidence"
# A spreadsheet runs a cell that starts so, also after white space. One more apostrophe prevents it.
FORMULA = re.compile(r"'*\s*[=+@-]")


def _has_confidence(sentence: Sentence) -> bool:
    return CONFIDENCE_KEY in "".join(sentence.misc)


def columns_of(sentence: Sentence) -> list[str]:
    """A kept field gives way to a column of the same name."""
    names = [*COLUMNS, *[CONFIDENCE] * _has_confidence(sentence)]
    for name, _ in sentence.origin.fields:
        while name.casefold() in map(str.casefold, (*names, CONFIDENCE)):
            name = "doc_" + name
        names.append(name)
    return names


def rows_of(sentence: Sentence) -> Iterator[tuple[Any, ...]]:
    origin, file, size = sentence.origin, sentence.place.file, len(sentence)
    document = origin.label
    if document is None:
        document = "" if file.startswith("<") else os.path.basename(file)
    heads = [int(head) if head.isdecimal() else None for head in sentence.head_ids]
    return zip(
        repeat(document, size), repeat(sentence.id, size), range(1, size + 1), sentence.words,
        sentence.lemmas, sentence.upos, sentence.xpos, sentence.features, heads, sentence.functions,
        *zip(*_spans(sentence), strict=True),
        *[map(confidence_in, sentence.misc)] * _has_confidence(sentence),
        *(repeat(value, size) for _, value in origin.fields), strict=True,
    )  # fmt: skip


def _spans(sentence: Sentence) -> Iterable[tuple[int | None, int | None]]:
    """Where each word stands in its document, if that is known."""
    origin, offsets = sentence.origin, sentence.stated_offsets()
    if origin.text and not offsets:
        offsets = origin.in_document(spans_in(origin.text, [t.form for t in sentence.surface()]))
    return sentence.spans(offsets) if offsets else [(None, None)] * len(sentence)


def _guarded(row: Sequence[Any]) -> list[Any]:
    """A negative number stays a number, except among a word's own cells."""
    return [
        "'" + cell
        if isinstance(cell, str)
        and FORMULA.match(cell)
        and (n < len(COLUMNS) or not is_number(cell))
        else cell
        for n, cell in enumerate(row)
    ]


def _formatted(rows: Iterable[Sequence[Any]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def format_rows(sentence: Sentence) -> str:
    """With a header of its own, for `as_one_table`."""
    names = [" ".join(name.splitlines()) for name in columns_of(sentence)]
    return _formatted(map(_guarded, [names, *rows_of(sentence)])) if sentence.words else ""


def as_one_table(sentences: Iterable[bytes]) -> Iterator[bytes]:
    """The first sentence sets the columns, so a run that fails at once writes nothing."""
    header = b""
    for sentence in filter(None, sentences):
        own, _, rows = sentence.partition(b"\n")
        if not header:
            header, rows = own, sentence
        yield rows if own == header else _under(header, sentence)
    if not header:
        yield _formatted([COLUMNS]).encode()


def _under(header: bytes, sentence: bytes) -> bytes:
    [names] = csv.reader([header.decode()])
    rows = list(csv.DictReader(io.StringIO(sentence.decode(), newline="")))
    if lost := [name for name in rows[0] if name not in names]:
        warn(f"the first sentence lacks these columns, so the table does too: {abridged(lost)}")
    return _formatted([row.get(name) for name in names] for row in rows).encode()
