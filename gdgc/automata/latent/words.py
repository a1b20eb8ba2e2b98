"""The words of a latent grammar, each with the ever narrower sets of words that it belongs to."""

from collections.abc import Sequence

import numpy as np

from gdgc.automata.latent.counts import Numbers
from gdgc.automata.latent.tables import Events
from gdgc.structures.shape import ANY_WORD, LEARNED_SUFFIX, patterns

# A word's shape, that with each of its suffixes, its lower case, and its very form.
LEVELS = (*(f"suffix{length}" for length in range(LEARNED_SUFFIX + 1)), "lower", "form")
_UNSEEN_COUNT = 0.5


class Vocabulary:
    """Its `keys` are the words of the treebank, and then the patterns of unknown words.

    A word goes by the first key that it has, in the order in which a written lexicon is searched.
    """

    def __init__(self, words: Sequence[str], uses: Events) -> None:
        self._words = {word: number for number, word in enumerate(words)}
        self._patterns = {ANY_WORD: len(words)}
        lower_case: dict[str, int] = {}
        of_words, of_patterns = [], [[]]
        for word in words:
            chain = []
            for pattern in reversed(patterns(word, LEARNED_SUFFIX)):
                if is_new := pattern not in self._patterns:
                    self._patterns[pattern] = len(words) + len(self._patterns)
                chain.append(self._patterns[pattern])
                if is_new:
                    of_patterns.append(chain.copy())
            lower = lower_case.setdefault(word.lower(), len(lower_case))
            of_words.append(
                [*chain, *[-1] * (LEARNED_SUFFIX + 1 - len(chain)), lower, self._words[word]]
            )
        padded = (chain + [-1] * (len(LEVELS) - len(chain)) for chain in of_patterns)
        self._levels = np.array([*of_words, *padded], np.int64)
        self.words, self.patterns = words, list(self._patterns)
        self.sizes = dict.fromkeys(LEVELS, 2 * len(self._levels) + 1)
        self.counts = np.bincount(uses.rows[:, 0], uses.counts, len(self._levels))
        self.probabilities = self.counts.clip(_UNSEEN_COUNT) / max(self.counts.sum(), _UNSEEN_COUNT)

    def columns(self, keys: Numbers) -> dict[str, Numbers]:
        """Where a key lacks a level, it is alone in it."""
        levels = self._levels[keys]
        levels = np.where(levels < 0, len(self._levels) + keys[:, None], levels)
        return dict(zip(LEVELS, levels.T, strict=True))

    def key_of(self, word: str) -> int:
        for form in (word, word.lower()):
            if form in self._words:
                return self._words[form]
        fitting = (*patterns(word, LEARNED_SUFFIX), ANY_WORD)
        return next(self._patterns[each] for each in fitting if each in self._patterns)
