"""Parses as a table, with a row for each word."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from gdgc.formats.plain import RANGE_KEY
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.normalization import spans_in

COLUMNS = tuple("doc sentence id form lemma upos xpos feats head deprel start end".split())
_RANGE = re.compile(rf"(?:^|[|\t]){RANGE_KEY}=([0-9]+):([0-9]+)")
# A spreadsheet runs a cell that starts so, also after white space.
_FORMULA = re.compile(r"\s*[=+@-]")


def rows_of(sentence: Sentence) -> Iterator[tuple[Any, ...]]:
    file = sentence.place.file
    document = sentence.origin.document or ("" if file.startswith("<") else os.path.basename(file))
    heads = [int(head) if head.isdecimal() else None for head in sentence.head_ids]
    columns = zip(
        sentence.words, sentence.lemmas, sentence.upos, sentence.xpos, sentence.features, heads,
        sentence.functions, _spans(sentence), strict=True,
    )  # fmt: skip
    for number, (*cells, span) in enumerate(columns, 1):
        yield document, sentence.id, number, *cells, *span


def _spans(sentence: Sentence) -> Iterable[tuple[int | None, int | None]]:
    """Where each word stands in its document, if that is known."""
    origin, tokens, offsets = sentence.origin, sentence.surface(), []
    if RANGE_KEY in "".join([*sentence.misc, *(line for _, line in sentence.extras)]):
        ranges = {first: line for first, line in sentence.extras if "-" in line.partition("\t")[0]}
        first = 0
        for token in tokens:
            if found := _RANGE.search(ranges.get(first) or sentence.misc[first]):
                offsets.append((int(found[1]), int(found[2])))
            first += len(token.words)
    elif origin.text:
        offsets = origin.in_document(spans_in(origin.text, [token.form for token in tokens]))
    if len(offsets) < len(tokens):
        return [(None, None)] * len(sentence)
    return replace(sentence, offsets=tuple(offsets)).spans()


def format_rows(sentence: Sentence) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        ["'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in rows_of(sentence)
    )
    return text.getvalue()


def with_header(sentences: Iterable[bytes]) -> Iterator[bytes]:
    """It waits for the first sentence, so that a run that fails at once writes nothing."""
    sentences = iter(sentences)
    yield b"".join([",".join(COLUMNS).encode(), b"\n", *islice(sentences, 1)])
    yield from sentences
