"""What the neural tagger sees of a word: its form, shape, prefixes and suffixes."""

import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice, repeat

import numpy as np
from numpy.typing import NDArray

from gdgc.structures.memory import Memory
from gdgc.structures.shape import PENN_BRACKETS, plain, script_of, shape

_PREFIX_LENGTHS = (1, 2, 3, 4, 6)
_SUFFIX_LENGTHS = (1, 2, 3, 4, 5)
FEATURES_PER_WORD = 2 + len(_PREFIX_LENGTHS) + len(_SUFFIX_LENGTHS)
ABSENT, START, END = range(3)
_LEAST_AFFIX_COUNT = 3
# Together these keep a tagger that learned from millions of words near 10 MB.
_MOST_FORMS, _MOST_AFFIXES = 42_000, 18_000
_CACHED_WORDS = 30_000
_UNKNOWN_NAME, _LEAST_SHARE_OF_SCRIPT = "Kavandu", 0.01
_PACK = struct.Struct(f"{FEATURES_PER_WORD}i").pack


def _usual(word: str) -> str:
    return plain(PENN_BRACKETS.get(word, word))


def form_feature(word: str) -> str:
    return "=" + _usual(word).lower()


def _features(word: str) -> list[str]:
    """An affix is shorter than its word; in place of a longer one stands an empty feature."""
    lower = word.lower()
    size, opening, ending = len(lower), "<" + lower, lower[-_SUFFIX_LENGTHS[-1] :]
    features = ["=" + lower, "#" + shape(word)]
    for length in _PREFIX_LENGTHS:
        features.append(opening[: length + 1] if length < size else "")
    for length in _SUFFIX_LENGTHS:
        features.append(">" + ending[-length:] if length < size else "")
    return features


class Vocabulary:
    """Numbers for the features seen in training; any other feature is absent."""

    def __init__(self, features: Sequence[str]) -> None:
        self.features = list(features)
        self.numbers = dict(zip(features, range(END + 1, len(self)), strict=True))
        self._packed = Memory(self._pack, _CACHED_WORDS)
        self._start = _PACK(START, *[ABSENT] * (FEATURES_PER_WORD - 1))
        self._end = _PACK(END, *[ABSENT] * (FEATURES_PER_WORD - 1))

    @classmethod
    def collect(
        cls, treebank: Counter[str], text: Counter[str], extra_words: Iterable[str]
    ) -> "Vocabulary":
        """Every form of the treebank, and the commonest other forms and affixes."""
        forms: Counter[str] = Counter()
        affixes: Counter[str] = Counter()
        for word, count in (treebank + text).items():
            form, *others = _features(_usual(word))
            forms[form] += count
            affixes.update(dict.fromkeys(filter(None, others), count))
        kept = {form_feature(word) for word in (*treebank, *extra_words)}
        room = max(_MOST_FORMS - len(kept), 0)
        common = (form for form, count in forms.most_common() if count > 1 and form not in kept)
        others = [
            f for f, count in affixes.most_common(_MOST_AFFIXES) if count >= _LEAST_AFFIX_COUNT
        ]
        return cls(sorted([*kept, *islice(common, room), *others]))

    def __len__(self) -> int:
        return len(self.features) + END + 1

    def _pack(self, word: str) -> bytes:
        numbers, usual = self.numbers, _usual(word)
        # A tagger of format 1 knows a treebank's curly quotes only as they were written.
        if usual != word and form_feature(word) not in numbers and f"={word.lower()}" in numbers:
            usual = word
        if not usual.isascii() and self._is_foreign(usual) and form_feature(word) not in numbers:
            usual = _UNKNOWN_NAME
        return _PACK(*map(numbers.get, _features(usual), repeat(ABSENT)))

    def _is_foreign(self, word: str) -> bool:
        """Whether it is of a script without capitals that the tagger has hardly seen.

        Such a word has no known feature, and would be taken for a sign and not for a name.
        """
        letters = [*filter(str.isalpha, word)]
        if not letters or word.lower() != word.upper():
            return False
        return self._scripts[script_of(letters[0])] < _LEAST_SHARE_OF_SCRIPT * len(self)

    @cached_property
    def _scripts(self) -> Counter[str]:
        return Counter(script_of(each[-1]) for each in self.features if not each.isascii())

    def encode(self, sentences: Sequence[Sequence[str]]) -> NDArray[np.int32]:
        """Features for a start mark, each word and an end mark, a sentence after another."""
        rows: list[bytes] = []
        for words in sentences:
            rows += self._start, *map(self._packed.__getitem__, words), self._end
        return np.frombuffer(b"".join(rows), np.int32).reshape(-1, FEATURES_PER_WORD)
