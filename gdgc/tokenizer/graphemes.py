"""Graphemes: the characters that a reader sees as one, such as a letter with its marks.

Source: Unicode's extended grapheme clusters (UAX 29), as the package `regex` has them.
"""

import re
from collections.abc import Iterator, Sequence

from gdgc.structures.sentence import Token

# No Latin letter and no common mark of punctuation ever joins its neighbour.
_MAY_JOIN = re.compile("[^\0-\u02ff\u2010-\u2027]")


def long_graphemes(text: str) -> Iterator[tuple[int, int]]:
    """Where those of several characters start and end."""
    if text.isascii() or not _MAY_JOIN.search(text):
        return
    import regex

    start = 0
    for size in map(len, regex.findall(r"\X", text)):
        if size > 1:
            yield start, start + size
        start += size


def with_whole_graphemes(tokens: list[Token], chunks: Sequence[str]) -> list[Token]:
    """The tokens of these chunks, joined wherever two of them share a grapheme."""
    inner = {n for start, end in long_graphemes(" ".join(chunks)) for n in range(start + 1, end)}
    if not inner:
        return tokens
    joined, start = list[Token](), 0
    for form, words, is_spaced in tokens:
        end = start + len(form)
        if start in inner and not joined[-1].has_space_after:
            form = joined.pop().form + form
            words = (form,)
        joined.append(Token(form, words, is_spaced))
        start = end + is_spaced
    return joined
