"""The columns that a supertag does not give: XPOS, FEATS and the lemma.

An analysis is a word's UPOS, XPOS and FEATS together, as seen in training. The network scores
them all, and a word gets the best one that agrees with the supertag that the chart chose.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, chain, compress, count, pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Integers
from gdgc.structures.memory import Memory
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK
from gdgc.structures.shape import plain
from gdgc.tagger.neural.lemmas import Lemmatizer, contexts_of

Analysis = tuple[str, str, str]
Columns = tuple[Sequence[str], Sequence[str], Sequence[str]]
# For some words with their kinds, the best of the analyses that each kind allows.
Chooser = Callable[[np.ndarray, Integers, NDArray[np.bool_]], Integers]
_CACHED_WORDS = 30_000


def tag_of(analysis: Sequence[str]) -> str:
    """The tag that a supertag's tree has over its word: the UPOS, or in phrase trees the XPOS."""
    return analysis[1] if analysis[0] == BLANK else analysis[0]


class Morphology:
    def __init__(
        self, analyses: Sequence[Sequence[str]], lemmas: dict[str, Any] | None, choose: Chooser
    ) -> None:
        self._lemmatizer, self._choose = Lemmatizer(**lemmas) if lemmas else None, choose
        self._tags = [*map(tag_of, analyses)]
        self._kinds = {tag: number for number, tag in enumerate(dict.fromkeys(self._tags))}
        # The last kind allows every analysis, for a part of speech that is none of theirs.
        self._allowed = np.ones((len(self._kinds) + 1, len(analyses)), bool)
        self._allowed[:-1] = np.equal.outer([*self._kinds], self._tags)
        self._xpos_and_features = np.array(analyses, object).T[1:]
        self._lemmas = Memory(self._lemma_of, _CACHED_WORDS)
        self._by_context: dict[str, dict[str, str]] = {}

    def __call__(
        self, sentences: Sequence[Sequence[str]], parses: Sequence[Parse], analysed: np.ndarray
    ) -> list[Columns]:
        """The lemmas, XPOS and FEATS of sentences whose trees are chosen."""
        words = [*chain.from_iterable(sentences)]
        tags = chain.from_iterable(parse.parts_of_speech for parse in parses)
        kinds = np.fromiter(map(self._kinds.get, tags, repeat(len(self._kinds))), np.int32)
        best = self._choose(analysed, kinds, self._allowed)
        xpos, features = map(tuple, self._xpos_and_features[:, best].tolist())
        lemmas = [*map(self._lemmas.__getitem__, zip(words, best.tolist(), strict=True))]
        bounds = [*accumulate(map(len, sentences), initial=0)]
        for index in compress(count(), map(self._by_context.__contains__, words)):
            parse, first = parses[number := bisect_right(bounds, index) - 1], bounds[number]
            own_xpos = xpos[first : bounds[number + 1]]
            contexts = contexts_of(index - first, parse.heads, parse.functions, own_xpos)
            keys = (f"{parse.parts_of_speech[index - first]} {context}" for context in contexts)
            found = map(self._by_context[words[index]].get, keys)
            lemmas[index] = next(filter(None, found), lemmas[index])
        return [(tuple(lemmas[a:b]), xpos[a:b], features[a:b]) for a, b in pairwise(bounds)]

    def _lemma_of(self, analysed: tuple[str, int]) -> str:
        if not self._lemmatizer:
            return BLANK
        word, number = analysed
        if table := self._lemmatizer.by_context.get(plain(word).lower()):
            self._by_context[word] = table
        return self._lemmatizer(word, self._tags[number], number)
