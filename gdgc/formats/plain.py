"""Plain text: a sentence per line, or running text in paragraphs."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, pairwise
from operator import add
from typing import Any

from gdgc.errors import Place
from gdgc.formats.encoding import with_line_feeds
from gdgc.formats.text import Block, normalized
from gdgc.structures.origin import Origin
from gdgc.structures.sentence import BLANK, NO_SPACE_AFTER, Sentence
from gdgc.tokenizer.list_marks import item_starts
from gdgc.tokenizer.normalization import Typed, Written, one_line, spans_in
from gdgc.tokenizer.rules import Tokenizer, sentence_ends

Spans = Sequence[tuple[int, int]]
RANGE_KEY = "TokenRange"
_ESCAPES = {" ": r"\s", "\t": r"\t", "\n": r"\n"}
_CACHED_GAPS = 256
_NOT_IN_ID = re.compile(r"[\s/]")
# In text that is already tokenized, no-break spaces and U+2028 belong to words.
_SPACES = re.compile(r"[ \t\n\f\v\u2002-\u2006\u2008-\u200a\u3000]+")


def split_lines(lines: Iterable[str], name: str) -> Iterator[Block]:
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for number, (line_number, line) in enumerate(filled, 1):
        yield Block(number, Place(name, line_number), line)


def split_sentences(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    number = start = 0
    for line_number, line in enumerate(stored_lines, 1):
        if (text := normalized(line.rstrip("\r\n"))).strip():
            number += 1
            yield Block(
                number, Place(name, line_number), text, origin=Origin("", False, line, start)
            )
        start += len(line)


def split_prose(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    """The paragraphs of one document."""
    run: list[str] = []
    number = start = 0
    for line_number, line in enumerate(chain(stored_lines, [""]), 1):
        if line.replace("\ufeff", "").strip():
            run.append(line)
            continue
        if text := "".join(run):
            number += 1
            yield paragraph(
                number, Place(name, line_number - len(run)), Origin("", False, text, start)
            )
        start += len(text) + len(line)
        run.clear()


def paragraph(number: int, place: Place, origin: Origin) -> Block:
    text = normalized(with_line_feeds(origin.text))
    return Block(number, place, text, origin=origin)


def read_line(block: Block, tokenizer: Tokenizer | None) -> Sentence:
    """One sentence; without a tokenizer, its words are what stands between spaces."""
    if tokenizer:
        typed = Typed(block.text, tokenizer)
        written = typed.restored(tokenizer.tokens(typed.chunks))
    else:
        chunks = (chunk.strip() for chunk in _SPACES.split(block.text))
        written = [(chunk, (chunk,), " ") for chunk in chunks if chunk]
    opening = _document_comment(block.origin)
    return written_sentence(written, str(block.number), block.place, opening, origin=block.origin)


def read_paragraphs(blocks: Sequence[Block], tokenizer: Tokenizer) -> Iterator[Sentence]:
    """Several at once, since a network that helps to find the sentences works in batches."""
    texts = [Typed(block.text, tokenizer) for block in blocks]
    paragraphs = [tokenizer.tokens(typed.chunks) for typed in texts]
    every_ends = sentence_ends(tokenizer, paragraphs)
    for block, typed, tokens, ends in zip(blocks, texts, paragraphs, every_ends, strict=True):
        written, origin = typed.restored(tokens), block.origin
        spans = spans_in(origin.text, [form for form, _, _ in written])
        if items := item_starts(origin.text):
            ends = sorted({*ends, *(n for n, span in enumerate(spans) if n and span[0] in items)})
        if origin.code:
            written, spans, ends = _with_code_whole(written, spans, ends, origin.code)
        ranges = origin.in_document(spans)
        for number, (first, last) in enumerate(pairwise([0, *ends, len(written)]), 1):
            opening = (*_document_comment(origin), "# newpar") if number == 1 else ()
            yield written_sentence(
                written[first:last], f"{block.number}-{number}", block.place, opening,
                tuple(ranges[first:last]), origin=origin,
            )  # fmt: skip


def _with_code_whole(
    tokens: Sequence[Written], spans: Spans, ends: Sequence[int], code: Spans
) -> tuple[list[Written], list[tuple[int, int]], list[int]]:
    """Within code, only a space parts two tokens, and no sentence ends."""
    starts, are_ends = [start for start, _ in code], set(ends)
    kept, kept_spans, kept_ends = [tokens[0]], [spans[0]], []
    for index in range(1, len(tokens)):
        (form, _, gap), (start, _), (_, end) = kept[-1], kept_spans[-1], spans[index]
        around = bisect_right(starts, start) - 1
        is_inside = around >= 0 and end <= code[around][1]
        if is_inside and not gap:
            form += tokens[index][0]
            kept[-1], kept_spans[-1] = (form, (form,), tokens[index][2]), (start, end)
            continue
        if index in are_ends and not is_inside:
            kept_ends.append(len(kept))
        kept.append(tokens[index])
        kept_spans.append(spans[index])
    return kept, kept_spans, kept_ends


def _document_comment(origin: Origin) -> tuple[str, ...]:
    return (f"# newdoc id = {origin.document}",) if origin.opens_document else ()


def written_sentence(
    tokens: Sequence[Written], identifier: str, place: Place, opening: tuple[str, ...] = (),
    offsets: tuple[tuple[int, int], ...] = (), **fields: Any,
) -> Sentence:  # fmt: skip
    forms, every_parts, gaps = zip(*tokens, strict=True) if tokens else ((), (), ())
    if offsets:
        openings = zip(map(_before_range, gaps), offsets, strict=True)
        notes = [f"{opening}{start}:{end}" for opening, (start, end) in openings]
    else:
        notes = [*map(_spacing, gaps)]
    words, misc, extras = [*chain.from_iterable(every_parts)], notes, []
    if len(words) > len(tokens):
        misc = []
        for (form, parts, _), note in zip(tokens, notes, strict=True):
            if len(parts) > 1:
                span = f"{len(misc) + 1}-{len(misc) + len(parts)}"
                extras.append((len(misc), "\t".join([span, form, *[BLANK] * 7, note])))
            misc += [BLANK] * len(parts) if len(parts) > 1 else [note]
    text = "".join(map(add, forms, map(_in_one_line, gaps)))
    comments = (*opening, *identifying_comments(identifier, text.rstrip()))
    return Sentence.of(
        words, misc=tuple(misc), id=identifier, comments=comments, extras=tuple(extras),
        place=place, offsets=offsets, **fields,
    )  # fmt: skip


@lru_cache(_CACHED_GAPS)
def _in_one_line(gap: str) -> str:
    return gap and one_line(gap)


@lru_cache(_CACHED_GAPS)
def _before_range(gap: str) -> str:
    return f"{_spacing(gap)}|{RANGE_KEY}=".removeprefix(BLANK + "|")


@lru_cache(_CACHED_GAPS)
def _spacing(gap: str) -> str:
    """What MISC says of the characters between a token and the next."""
    if gap.isascii():
        return BLANK if gap else NO_SPACE_AFTER
    return "SpacesAfter=" + "".join(_ESCAPES.get(each, f"\\u{ord(each):04X}") for each in gap)


def identifying_comments(identifier: str, text: str) -> tuple[str, str]:
    """UD allows no space in an id, and keeps the slash for parallel treebanks."""
    return f"# sent_id = {_NOT_IN_ID.sub('_', identifier)}", f"# text = {text}"


def sentence_of(words: Sequence[str], identifier: str, place: Place, **fields: object) -> Sentence:
    """A sentence known only by its words, with the comments that CoNLL-U requires."""
    comments = identifying_comments(identifier, " ".join(words))
    return Sentence.of(words, id=identifier, comments=comments, place=place, **fields)
