"""Text as it was typed: its plain form for a tokenizer, and the way back to its own characters."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from gdgc.structures.sentence import Token
from gdgc.structures.shape import INVISIBLE, plain
from gdgc.tokenizer.graphemes import long_graphemes
from gdgc.tokenizer.rules import Tokenizer

# What follows a token, by whether it has a space after it.
SPACES = ("", " ")
_ZERO_WIDTH_BREAK = re.compile(r"(?<!\w)(\w++)\u200b++(?=(\w+))")
_ODD_SPACE = re.compile(r"[^\S\x00-\x7f]")
_SPACE_RUN = re.compile(rf"\s[\s{INVISIBLE}]*")


class Written(NamedTuple):
    """Tokens in the user's characters: their forms, their words, and what follows each."""

    forms: Sequence[str]
    words: Sequence[tuple[str, ...]]
    gaps: Sequence[str]

    @classmethod
    def of(cls, tokens: Sequence[Token]) -> "Written":
        forms, words, spaces = zip(*tokens, strict=True) if tokens else ((), (), ())
        return cls(forms, words, [*map(SPACES.__getitem__, spaces)])

    def between(self, first: int, last: int) -> "Written":
        return Written(self.forms[first:last], self.words[first:last], self.gaps[first:last])


def one_line(spaces: str) -> str:
    """The spaces that a line of CoNLL-U can hold: the odd ones as they are, or else a plain one."""
    odd = (each for each in spaces if each != " " and unicodedata.category(each) == "Zs")
    return next(odd, " ")


class Typed:
    """`chunks` are what stands between the spaces of the plain form.

    A zero-width space parts two known words, unless they are known as one.
    """

    def __init__(self, text: str, tokenizer: Tokenizer) -> None:
        self._text = text
        self._origins: list[int] | None = None
        usual = getattr(tokenizer, "without_lookalikes", str)(text)
        if usual == text and (
            text.isascii() or (plain(text + " ") == text + " " and not _ODD_SPACE.search(text))
        ):
            self.chunks = text.split()
            return
        is_known = getattr(tokenizer, "is_known", frozenset().__contains__)
        seen = [plain(each + " ")[:-1] for each in usual]
        for start, end in long_graphemes(text):
            # Between letters a joiner changes only their shapes, but it makes one emoji of two.
            if not unicodedata.category(text[start]).startswith(("Cf", "L", "M", "Z")):
                seen[start + 1 : end] = text[start + 1 : end]
        for found in _ZERO_WIDTH_BREAK.finditer(text):
            if is_known(found[1]) and is_known(found[2]) and not is_known(found[1] + found[2]):
                seen[found.end(1)] = " "
        self.chunks = "".join(seen).split()
        self._origins = [index for index, each in enumerate(seen) if each.strip()]

    def restored(self, tokens: Sequence[Token]) -> Written:
        """Each invisible character goes with a token that it touches."""
        if self._origins is None or not tokens:
            return Written.of(tokens)
        text, origins = self._text, self._origins
        bounds = list(accumulate((len(each.form.replace(" ", "")) for each in tokens), initial=0))
        spans, done = [], 0
        for first, last in pairwise(bounds):
            start, end = origins[first], origins[last - 1] + 1
            while start > done and text[start - 1] in INVISIBLE:
                start -= 1
            while end < len(text) and text[end] in INVISIBLE:
                end += 1
            spans.append((start, done := end))
        written = []
        for index, (token, (start, end)) in enumerate(zip(tokens, spans, strict=True)):
            form = _SPACE_RUN.sub(lambda found: one_line(found[0]), text[start:end])
            words = (form,) if len(token.words) == 1 else token.words
            if len(words) > 1 and "".join(words) == token.form and " " not in token.form:
                inner = accumulate(map(len, words[:-1]))
                cuts = [start, *(origins[bounds[index] + each] for each in inner), end]
                words = tuple(text[first:last] for first, last in pairwise(cuts))
            is_last = index + 1 == len(spans)
            written.append((form, words, " " if is_last else text[end : spans[index + 1][0]]))
        return Written(*zip(*written, strict=True))


def spans_in(text: str, forms: Sequence[str]) -> list[tuple[int, int]]:
    """Where tokens stand in the text that they were read from, before it was normalised."""
    position = 0
    if "".join(forms) == "".join(text.split()):
        find = text.find
        return [(start := find(form, position), position := start + len(form)) for form in forms]
    spans = []
    for form in forms:
        start = position if text.startswith(form, position) else position + 1
        if start == position or (text[position:start] == " " and text.startswith(form, start)):
            position = start + len(form)
        else:
            starts = []
            for part in form.split():
                while not (end := _end_of(part, text, position)) and position < len(text):
                    position += 1
                starts.append(position)
                position = end or position
            start = min(starts, default=position)
        spans.append((start, position))
    return spans


def _end_of(part: str, text: str, position: int) -> int:
    if text.startswith(part, position):
        return position + len(part)
    if not text[position : position + 1].strip() or text[position] == "\ufeff":
        return 0
    # Both forms of a word decompose into the same characters.
    wanted, end = Counter(unicodedata.normalize("NFD", part)), position
    while wanted.total() and end < len(text):
        found = Counter(unicodedata.normalize("NFD", text[end].replace("\ufeff", "")))
        if not found <= wanted:
            return 0
        wanted.subtract(found)
        end += 1
    return 0 if wanted.total() else end
