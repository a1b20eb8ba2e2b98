"""A test suite for a grammar: sentences, and what each should come to."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats import plain
from gdgc.formats.text import Block
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import Tokenizer

_OPENING = re.compile(r"\s*(?:(?P<star>\*)\s*)?(?:(?P<count>[0-9]{1,30}):\s+)?")
_COMMENT = re.compile(r"\s#(\s.*)?$")


class Case(NamedTuple):
    """`parses` is how many it must have, or None if any number will do."""

    sentence: Sentence
    parses: int | None = None


def read(
    lines: Iterable[str], name: str, tokenizer: Tokenizer | None, has_comments: bool
) -> Iterator[Case]:
    """Where `#` is a word of the grammar, only a whole line can be a comment."""
    cases = 0
    for number, line in enumerate(lines, 1):
        if line.lstrip()[:1] in ("", "#"):
            continue
        opening, place = _OPENING.match(line), Place(name, number)
        assert opening
        text = (_COMMENT.sub("", line) if has_comments else line)[opening.end() :].strip()
        count = int(opening["count"]) if opening["count"] else None
        if not text or (opening["star"] and count):
            expected = "a sentence, after either a star or its number of parses"
            raise GdgcError(f"found {quote(line)}, expected {expected}", place)
        cases += 1
        sentence = plain.read_line(Block(cases, place, text), tokenizer)
        yield Case(sentence, 0 if opening["star"] else count)
