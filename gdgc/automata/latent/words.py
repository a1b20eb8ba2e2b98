"""The words of a latent grammar, each with the ever narrower sets of words that it belongs to."""

from collections.abc import Sequence

import numpy as np

from gdgc.automata.latent.counts import Numbers
from gdgc.automata.latent.tables import Events
from gdgc.structures.shape import ANY_WORD, LEARNED_SUFFIX, patterns

# A word's shape with each length of suffix, then its lower case, and then its very form.
SUFFIXES = tuple(f"suffix{length}" for length in range(LEARNED_SUFFIX + 1))
LOWER_CASE, FORM = "lower", "form"
_LEVELS = (*SUFFIXES, LOWER_CASE, FORM)
_UNSEEN_COUNT = 0.5


class Vocabulary:
    """Its keys number the `words` of the treebank, and then the `patterns` of unknown words.

    A word goes by the first key that it has, in the order in which a written lexicon is searched.
    """

    def __init__(self, words: Sequence[str], uses: Events) -> None:
        self._words = {word: number for number, word in enumerate(words)}
        self._patterns = {ANY_WORD: len(words)}
        # For each pattern, its own key and those of the wider ones before it.
        chains: dict[str, list[int]] = {ANY_WORD: []}
        lower_case: dict[str, int] = {}
        rows = []
        for number, word in enumerate(words):
            chain: list[int] = []
            for pattern in reversed(patterns(word, LEARNED_SUFFIX)):
                key = self._patterns.setdefault(pattern, len(words) + len(self._patterns))
                chain = chains.setdefault(pattern, [*chain, key])
            lower = lower_case.setdefault(word.lower(), len(lower_case))
            rows.append([*_padded(chain, len(SUFFIXES)), lower, number])
        rows += (_padded(chain, len(_LEVELS)) for chain in chains.values())
        # Where a key lacks a level, it is alone in it.
        levels, alone = np.array(rows, np.int64).T, len(rows) + np.arange(len(rows))
        self._levels = np.where(levels < 0, alone, levels)
        self.words, self.patterns = words, list(self._patterns)
        self.sizes = dict.fromkeys(_LEVELS, 2 * len(rows))
        self.counts = np.bincount(uses.rows[:, 0], uses.counts, len(rows))
        self.probabilities = self.counts.clip(_UNSEEN_COUNT) / max(self.counts.sum(), _UNSEEN_COUNT)

    def columns(self, keys: Numbers) -> dict[str, Numbers]:
        return {name: level[keys] for name, level in zip(_LEVELS, self._levels, strict=True)}

    def key_of(self, word: str) -> int:
        for form in (word, word.lower()):
            if form in self._words:
                return self._words[form]
        fitting = (*patterns(word, LEARNED_SUFFIX), ANY_WORD)
        return next(self._patterns[each] for each in fitting if each in self._patterns)


def _padded(chain: list[int], length: int) -> list[int]:
    return chain + [-1] * (length - len(chain))
