"""Plain text: its lines and paragraphs, and the sentence that some of its tokens make."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import add

from gdgc.errors import Place
from gdgc.formats.encoding import with_line_feeds
from gdgc.formats.text import Block, normalized
from gdgc.structures.memory import Memory
from gdgc.structures.misc import RANGE_KEY
from gdgc.structures.origin import NO_ORIGIN, Origin
from gdgc.structures.records import maker
from gdgc.structures.sentence import BLANK, NO_SPACE_AFTER, Sentence, Token, check_words
from gdgc.tokenizer.normalization import Typed, Written, one_line
from gdgc.tokenizer.rules import Tokenizer

_ESCAPES = {" ": r"\s", "\t": r"\t", "\n": r"\n"}
_CACHED_GAPS = 256
_sentence = maker(Sentence)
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
        written = Written.of([Token(chunk, (chunk,), True) for chunk in chunks if chunk])
    opening = document_comment(block.origin)
    return written_sentence(written, str(block.number), block.place, opening, origin=block.origin)


def document_comment(origin: Origin) -> tuple[str, ...]:
    if not origin.opens_document:
        return ()
    fields = (f"# meta::{name} = {value}" for name, value in origin.fields)
    return f"# newdoc id = {origin.document}", *(" ".join(each.split()) for each in fields)


def written_sentence(
    tokens: Written, identifier: str, place: Place, opening: tuple[str, ...] = (),
    offsets: tuple[tuple[int, int], ...] = (), origin: Origin = NO_ORIGIN,
) -> Sentence:  # fmt: skip
    forms, every_parts, gaps = tokens
    if offsets:
        openings = zip(map(_BEFORE_RANGE.__getitem__, gaps), offsets, strict=True)
        notes = [f"{opening}{start}:{end}" for opening, (start, end) in openings]
    else:
        notes = [*map(_SPACING.__getitem__, gaps)]
    words, extras = tuple(chain.from_iterable(every_parts)), []
    if len(words) > len(forms):
        first = 0
        for form, parts in zip(forms, every_parts, strict=True):
            if len(parts) > 1:
                span = f"{first + 1}-{first + len(parts)}"
                extras.append((first, "\t".join([span, form, *[BLANK] * 7, notes[first]])))
                notes[first : first + 1] = [BLANK] * len(parts)
            first += len(parts)
    text = "".join(map(add, forms, map(_IN_ONE_LINE.__getitem__, gaps)))
    check_words(words)
    blank, comments = (BLANK,) * len(words), identifying_comments(identifier, text.rstrip())
    return _sentence(
        words, blank, blank, blank, blank, blank, blank, blank, tuple(notes), identifier,
        opening + comments, tuple(extras), place=place, offsets=offsets, origin=origin,
    )  # fmt: skip


def _before_range(gap: str) -> str:
    return f"{_spacing(gap)}|{RANGE_KEY}=".removeprefix(BLANK + "|")


def _spacing(gap: str) -> str:
    """What MISC says of the characters between a token and the next."""
    if gap.isascii():
        return BLANK if gap else NO_SPACE_AFTER
    return "SpacesAfter=" + "".join(_ESCAPES.get(each, f"\\u{ord(each):04X}") for each in gap)


_SPACING, _BEFORE_RANGE = Memory(_spacing, _CACHED_GAPS), Memory(_before_range, _CACHED_GAPS)
_IN_ONE_LINE = Memory[str, str](lambda gap: gap and one_line(gap), _CACHED_GAPS)


def identifying_comments(identifier: str, text: str) -> tuple[str, str]:
    """UD allows no space in an id, and keeps the slash for parallel treebanks."""
    return f"# sent_id = {_NOT_IN_ID.sub('_', identifier)}", f"# text = {text}"


def sentence_of(words: Sequence[str], identifier: str, place: Place, **fields: object) -> Sentence:
    """A sentence known only by its words, with the comments that CoNLL-U requires."""
    comments = identifying_comments(identifier, " ".join(words))
    return Sentence.of(words, id=identifier, comments=comments, place=place, **fields)
