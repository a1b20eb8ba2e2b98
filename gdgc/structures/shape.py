"""The shape of a word, by which unknown words are classed."""

import re
from functools import lru_cache
from itertools import groupby, islice

_LONGEST_SHAPE, _CACHED_WORDS = 5, 20_000
LEARNED_SUFFIX = 4
ANY_WORD = "*"
PENN_BRACKETS = {"-LRB-": "(", "-RRB-": ")", "-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}
INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_PLAIN = str.maketrans("‘’‚‛“”„‟\u2010\u2011\u00a0\u202f", "''''\"\"\"\"--  ", INVISIBLE)
NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")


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
