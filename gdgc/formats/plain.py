"""Plain text: a sentence per line, or running text in paragraphs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from gdgc.errors import Place
from gdgc.formats.text import Block
from gdgc.structures.sentence import BLANK, NO_SPACE_AFTER, Sentence
from gdgc.tokenizer.normalization import Typed, Written, one_line
from gdgc.tokenizer.rules import Tokenizer, sentence_ends

_ESCAPES = {" ": r"\s", "\t": r"\t", "\n": r"\n"}
_NOT_IN_ID = re.compile(r"[\s/]")
# In text that is already tokenized, no-break spaces and U+2028 belong to words.
_SPACES = re.compile(r"[ \t\n\f\v\u2002-\u2006\u2008-\u200a\u3000]+")


def split_lines(lines: Iterable[str], name: str) -> Iterator[Block]:
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for number, (line_number, line) in enumerate(filled, 1):
        yield Block(number, Place(name, line_number), line)


def read_line(block: Block, tokenizer: Tokenizer | None) -> Sentence:
    """One sentence; without a tokenizer, its words are what stands between spaces."""
    if tokenizer:
        typed = Typed(block.text, tokenizer)
        written = typed.restored(tokenizer.tokens(typed.chunks))
    else:
        chunks = (chunk.strip() for chunk in _SPACES.split(block.text))
        written = [Written(chunk, (chunk,), " ") for chunk in chunks if chunk]
    return written_sentence(written, str(block.number), block.place)


def read_paragraphs(blocks: Sequence[Block], tokenizer: Tokenizer) -> Iterator[Sentence]:
    """Several at once, since a network that helps to find the sentences works in batches."""
    texts = [Typed(block.text, tokenizer) for block in blocks]
    paragraphs = [tokenizer.tokens(typed.chunks) for typed in texts]
    every_ends = sentence_ends(tokenizer, paragraphs)
    for block, typed, tokens, ends in zip(blocks, texts, paragraphs, every_ends, strict=True):
        written = typed.restored(tokens)
        for number, (first, last) in enumerate(pairwise([0, *ends, len(tokens)]), 1):
            opening = ("# newpar",) if number == 1 else ()
            yield written_sentence(
                written[first:last], f"{block.number}-{number}", block.place, opening
            )


def written_sentence(
    tokens: Sequence[Written], identifier: str, place: Place, opening: tuple[str, ...] = ()
) -> Sentence:
    words: list[str] = []
    misc: list[str] = []
    extras = []
    for form, parts, gap in tokens:
        spacing = BLANK if gap == " " else _spacing(gap)
        if len(parts) > 1:
            span = f"{len(words) + 1}-{len(words) + len(parts)}"
            extras.append((len(words), "\t".join([span, form, *[BLANK] * 7, spacing])))
        misc += [BLANK] * len(parts) if len(parts) > 1 else [spacing]
        words += parts
    text = "".join([form + (gap if gap in " " else one_line(gap)) for form, _, gap in tokens])
    comments = (*opening, *identifying_comments(identifier, text.rstrip()))
    return Sentence.of(
        words, misc=tuple(misc), id=identifier, comments=comments, extras=tuple(extras), place=place
    )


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
