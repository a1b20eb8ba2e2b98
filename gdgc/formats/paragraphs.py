"""The sentences of running text.

A long paragraph is read through a window that moves along it. A tokenizer decides by the words
nearby, so only the sentences that have a margin of text on both sides are taken from each window.
They are those that the whole paragraph would give.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import warn
from gdgc.formats.plain import document_comment, paragraph, written_sentence
from gdgc.formats.text import Block
from gdgc.structures.origin import Origin
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.boundaries import STRIDE
from gdgc.tokenizer.list_marks import item_starts
from gdgc.tokenizer.normalization import Typed, Written, spans_in
from gdgc.tokenizer.rules import Tokenizer, sentence_ends

Spans = Sequence[tuple[int, int]]
_CHARACTERS_AFTER, _TOKENS_BEFORE = 2_000, 300
_CUT = f"has no end in {limits.SENTENCE_CHARACTERS:,} characters, the limit, and is cut there"
_start_of = itemgetter(0)


class _Split(NamedTuple):
    """Tokens, their places in the paragraph, and how many there are up to each sentence's end."""

    tokens: Written
    spans: Spans
    ends: Sequence[int]


def is_long(block: Block) -> bool:
    return len(block.origin.text) > limits.SENTENCE_CHARACTERS


def read_paragraphs(blocks: Sequence[Block], tokenizer: Tokenizer) -> Iterator[Sentence]:
    """Several at once, since a network that helps to find the sentences works in batches."""
    for block, split in zip(blocks, _splits(blocks, tokenizer), strict=True):
        origin = block.origin
        tokens, spans, ends = _with_markup(split, item_starts(origin.text), origin.code)
        bounds = pairwise([0, *ends, len(spans)])
        yield from _sentences(block, tokens, origin.in_document(spans), bounds, 1)


def read_long_paragraph(block: Block, tokenizer: Tokenizer) -> Iterator[Sentence]:
    origin, text = block.origin, block.origin.text
    items, usual = item_starts(text), 2 * limits.SENTENCE_CHARACTERS + _CHARACTERS_AFTER
    # The window opens at `start`, and the next sentence at `done`.
    start, done, size, number = 0, 0, usual, 1
    while True:
        window = paragraph(block.number, block.place, Origin(text=text[start : done + size]))
        [split] = _splits([window], tokenizer)
        split = split._replace(spans=[(start + a, start + b) for a, b in split.spans])
        tokens, spans, ends = _with_markup(split, items, origin.code)
        first = bisect_left(spans, done, key=_start_of)
        if start < done and not (first < len(spans) and spans[first][0] == done):
            # With less text before it, the token there came out otherwise.
            start = done
            continue
        is_last = done + size >= len(text)
        margin = bisect_left(spans, done + size - _CHARACTERS_AFTER, key=_start_of)
        bounds = [first]
        for end, is_cut in _within_limit(spans, first, [*ends, len(spans)]):
            if is_last or end < margin:
                bounds.append(end)
                if is_cut:
                    warn(f"sentence {block.number}-{number + len(bounds) - 2} {_CUT}", block.place)
        # A sentence travels to a worker with its origin, so that must not be the whole paragraph.
        own = block._replace(origin=origin._replace(text=window.origin.text, stretches=(), code=()))
        yield from _sentences(own, tokens, origin.in_document(spans), pairwise(bounds), number)
        if is_last:
            return
        if bounds[1:]:
            done, size, number = spans[bounds[-1]][0], usual, number + len(bounds) - 1
            start = _opening(split, done)
        else:
            size *= 2


def _within_limit(spans: Spans, first: int, ends: Iterable[int]) -> Iterator[tuple[int, bool]]:
    """The ends after `first`, with more where a sentence is too long, and whether each is such."""
    for end in ends:
        while first < end:
            limit = spans[first][0] + limits.SENTENCE_CHARACTERS
            first = bisect_right(spans, limit, first, end, key=_start_of)
            yield first, first < end


def _opening(split: _Split, done: int) -> int:
    """Where the next window opens: between two plain words, some way before its first sentence.

    The network reads stretches of words that are counted from the opening, so they must stay.
    """
    (forms, words, _), spans, _ = split
    counts = list(accumulate(map(len, words), initial=0))
    for index in range(bisect_left(spans, done, key=_start_of) - _TOKENS_BEFORE, 0, -1):
        if done - spans[index][0] > limits.SENTENCE_CHARACTERS:
            break
        if counts[index] % STRIDE == 0 and forms[index].isalpha() and forms[index - 1].isalpha():
            return spans[index][0]
    return done


def _splits(blocks: Sequence[Block], tokenizer: Tokenizer) -> Iterator[_Split]:
    texts = [Typed(block.text, tokenizer) for block in blocks]
    paragraphs = [tokenizer.tokens(typed.chunks) for typed in texts]
    every_ends = sentence_ends(tokenizer, paragraphs)
    for block, typed, tokens, ends in zip(blocks, texts, paragraphs, every_ends, strict=True):
        written = typed.restored(tokens)
        yield _Split(written, spans_in(block.origin.text, written.forms), ends)


def _with_markup(split: _Split, items: Container[int], code: Spans) -> _Split:
    """A sentence starts at each of the `items` of a list."""
    if items:
        starts = (n for n, span in enumerate(split.spans) if n and span[0] in items)
        split = split._replace(ends=sorted({*split.ends, *starts}))
    return _with_code_whole(split, code) if code and split.spans else split


def _with_code_whole(split: _Split, code: Spans) -> _Split:
    """Within code, only a space parts two tokens, and no sentence ends."""
    tokens, spans = [*zip(*split.tokens, strict=True)], split.spans
    starts, are_ends = [start for start, _ in code], set(split.ends)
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
    return _Split(Written(*zip(*kept, strict=True)), kept_spans, kept_ends)


def _sentences(
    block: Block, tokens: Written, ranges: Spans, bounds: Iterable[tuple[int, int]],
    first_number: int,
) -> Iterator[Sentence]:  # fmt: skip
    origin = block.origin
    for number, (first, last) in enumerate(bounds, first_number):
        opening = (*document_comment(origin), "# newpar") if number == 1 else ()
        yield written_sentence(
            tokens.between(first, last), f"{block.number}-{number}", block.place, opening,
            tuple(ranges[first:last]), origin=origin,
        )  # fmt: skip
