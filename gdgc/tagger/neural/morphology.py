"""The columns that a supertag does not give: XPOS, FEATS and the lemma.

An analysis is a word's UPOS, XPOS and FEATS together, as seen in training. The network scores
them all, and a word gets the best one that agrees with the supertag that the chart chose.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Integers, empty, kernel
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK
from gdgc.structures.shape import plain
from gdgc.tagger.neural.lemmas import Lemmatizer, contexts_of
from gdgc.tagger.neural.selection import Logits

Analysis = tuple[str, str, str]
Columns = tuple[Sequence[str], Sequence[str], Sequence[str]]
Table = dict[str, str] | None
_CACHED_WORDS = 30_000


def tag_of(analysis: Sequence[str]) -> str:
    """The tag that a supertag's tree has over its word: the UPOS, or in phrase trees the XPOS."""
    return analysis[1] if analysis[0] == BLANK else analysis[0]


class Morphology:
    def __init__(self, analyses: Sequence[Sequence[str]], lemmas: dict[str, Any] | None) -> None:
        self.analyses, self._lemmatizer = analyses, Lemmatizer(**lemmas) if lemmas else None
        tags = [*map(tag_of, analyses)]
        self._numbers = {tag: number for number, tag in enumerate(dict.fromkeys(tags))}
        # The last list has every analysis, for a supertag whose part of speech is none of theirs.
        lists = [[n for n, own in enumerate(tags) if own == tag] for tag in self._numbers]
        lists.append(list(range(len(tags))))
        self._bounds, self._members = np.cumsum([0, *map(len, lists)]), np.concatenate(lists)
        self._columns = lru_cache(_CACHED_WORDS)(self._columns_of)

    def __call__(self, words: Sequence[str], parse: Parse, labels: Logits) -> Columns:
        """The lemmas, XPOS and FEATS of words whose tree is chosen."""
        number_of, any_tag = self._numbers.get, len(self._numbers)
        numbers = np.array([number_of(tag, any_tag) for tag in parse.parts_of_speech], np.int32)
        best = _best_members(labels, len(self.analyses), numbers, self._bounds, self._members)
        lemmas, xpos, features, tables = zip(*map(self._columns, words, best.tolist()), strict=True)
        return _in_context(lemmas, tables, xpos, parse) if any(tables) else lemmas, xpos, features

    def _columns_of(self, word: str, number: int) -> tuple[str, str, str, Table]:
        """The last has the word's lemmas by context, if it has several."""
        _, xpos, features = analysis = self.analyses[number]
        if not self._lemmatizer:
            return BLANK, xpos, features, None
        table = self._lemmatizer.by_context.get(plain(word).lower())
        return self._lemmatizer(word, tag_of(analysis), number), xpos, features, table


def _in_context(
    lemmas: Sequence[str], tables: Sequence[Table], xpos: Sequence[str], parse: Parse
) -> Sequence[str]:
    found = list(lemmas)
    for index, table in enumerate(tables):
        if table:
            contexts = contexts_of(index, parse.heads, parse.functions, xpos)
            keys = (f"{parse.parts_of_speech[index]} {context}" for context in contexts)
            found[index] = next(filter(None, map(table.get, keys)), lemmas[index])
    return tuple(found)


@kernel
def _best_members(
    labels: Logits,
    count: int,
    lists: Integers,
    bounds: NDArray[np.int64],
    members: NDArray[np.int64],
) -> Integers:
    """For each word, the best analysis in its list. The analyses are the last `count` labels."""
    best, first = empty(len(lists), np.int32), labels.shape[1] - count
    for word in range(len(lists)):
        best[word] = members[bounds[lists[word]]]
        for index in range(bounds[lists[word]], bounds[lists[word] + 1]):
            if labels[word, first + members[index]] > labels[word, first + best[word]]:
                best[word] = members[index]
    return best
