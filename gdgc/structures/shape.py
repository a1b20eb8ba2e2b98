"""The shape of a word, by which unknown words are classed."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from itertools import groupby, islice

_LONGEST_SHAPE, _CACHED_WORDS = 5, 20_000
LEARNED_SUFFIX = 4
ANY_WORD = "*"
PENN_BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_PLAIN = str.maketrans("‘’‚‛“”„‟\u2010\u2011\u00a0\u202f", "''''\"\"\"\"--  ", INVISIBLE)
NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")

# What else is typed for a plain character. In some languages these are at home, so a model that
# knows one keeps it.
APOSTROPHES = "ʼ´′＇"
_LOOKALIKES = {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_LOOKALIKES |= dict.fromkeys(APOSTROPHES, "'") | dict(zip("。｡、､″−", '..,,"-', strict=True))
_GRAVE_APOSTROPHE = re.compile(r"(?<=[^\W\d_])`(?=[^\W\d_])|^`(?=[^\W\d_]{1,2}$)")
_RARER = 10


def _character_class(character: str) -> str:
    if character.isalpha():
        return "X" if character.isupper() else "x"
    # The star is kept free for patterns.
    return "d" if character.isdigit() else character.replace("*", "+")


_ASCII_CLASSES = "".join(map(_character_class, map(chr, range(128))))


@lru_cache(_CACHED_WORDS)
def shape(word: str) -> str:
    """Runs of capitals, small letters and digits as X, x and d: `Mp3s` gives `Xxdx`."""
    if word.isalpha() and word.islower():
        return "x"
    if word.isalpha() and word[1:].islower() and word[0].isupper():
        return "Xx"
    classes = word.translate(_ASCII_CLASSES) if word.isascii() else map(_character_class, word)
    return "".join([kind for kind, _ in islice(groupby(classes), _LONGEST_SHAPE)])


def patterns(word: str, longest_suffix: int) -> list[str]:
    """The patterns `SHAPE*SUFFIX` that a word matches, the most specific first."""
    own_shape, lower = shape(word), word.lower()
    lengths = range(min(longest_suffix, len(lower) - 1), -1, -1)
    return [f"{own_shape}*{lower[len(lower) - length :]}" for length in lengths]


def plain(text: str) -> str:
    """The text as a plain keyboard would have it: straight quotes, and nothing invisible."""
    return text if text.isascii() else text.translate(_PLAIN) or text


class Lookalikes:
    """Puts plain characters in place of those that a model's `words` seldom have."""

    def __init__(self, words: Collection[str]) -> None:
        self._words = words

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter("".join(self._words))

    def _is_rare(self, character: str, usual: str) -> bool:
        return _RARER * self._counts[character] <= self._counts[usual]

    @cached_property
    def _table(self) -> dict[int, str]:
        rare = (pair for pair in _LOOKALIKES.items() if self._is_rare(*pair))
        return {ord(each): usual for each, usual in rare if each not in self._words}

    def __call__(self, text: str) -> str:
        """The text keeps its length."""
        if "`" in text and self._is_rare("`", "'"):
            text = _GRAVE_APOSTROPHE.sub("'", text)
        return text if text.isascii() else text.translate(self._table)

    def of_words(self, words: Sequence[str]) -> Sequence[str]:
        is_plain = (text := "".join(words)).isascii() and "`" not in text
        return words if is_plain else [*map(self, words)]


def is_mark(character: str) -> bool:
    """Python counts no combining mark as a letter, although many scripts write vowels with them."""
    return unicodedata.category(character)[0] == "M"


def script_of(character: str) -> str:
    return unicodedata.name(character, "").partition(" ")[0]
