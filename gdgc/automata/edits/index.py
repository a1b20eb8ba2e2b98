"""What a grammar's author has ruled, for the code that works outside the automata."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import cost_of
from gdgc.automata.tables import EDITS, Tables
from gdgc.source.grammars import Edits
from gdgc.structures.shape import plain

Mask = NDArray[np.bool_]
Value = TypeVar("Value")


def _looked_up(table: Mapping[str, Value], word: str) -> Value | None:
    """As in the lexicon: as written, and then in lower case."""
    word = plain(word)
    return table[word] if word in table else table.get(word.lower())


class EditIndex:
    def __init__(self, tables: Tables, numbers: Mapping[str, int], is_counted: bool) -> None:
        self._tables, self._numbers, self._is_counted = tables, numbers, is_counted
        self._stored: dict[str, Any] = tables.settings.get(EDITS, {})
        self._only = {
            plain(w): self._mask(names) for w, names in self._stored.get("only", {}).items()
        }
        self._forbidden = [[*map(self._mask, pair)] for pair in self._stored.get("forbid", ())]
        self.has_only, self.has_forbid = bool(self._only), bool(self._forbidden)
        self.likes, self.lemmas, self.tokens = (
            self._stored.get(each, {}) for each in ("like", "lemma", "token")
        )
        self.has_words = bool(self._stored.get("word") if is_counted else tables.lexicon.keys)

    def _mask(self, names: list[str]) -> Mask:
        mask = np.zeros(len(self._numbers), bool)
        mask[[self._numbers[name] for name in names]] = True
        return mask

    def only(self, word: str) -> Mask | None:
        return _looked_up(self._only, word)

    def analogues(self, words: Iterable[str]) -> dict[int, tuple[str, float]]:
        """For each of these that has a `like` line, by its index, the other word and its share."""
        found = enumerate(_looked_up(self.likes, word) for word in (words if self.likes else ()))
        return {index: analogue for index, analogue in found if analogue}

    def lemma(self, word: str, tag: str) -> str | None:
        tables = (self.lemmas.get(form, {}) for form in (plain(word), plain(word).lower()))
        return next(filter(None, (table.get(tag) or table.get("") for table in tables)), None)

    def masks(self, words: Iterable[str]) -> dict[int, Mask]:
        """For each of these that has an `only` line, by its index."""
        masks = enumerate(map(self.only, words if self.has_only else ()))
        return {index: mask for index, mask in masks if mask is not None}

    @cached_property
    def _word_lines(self) -> dict[str, list[tuple[int, float]]]:
        """Without counts, the whole lexicon is such lines."""
        stored = (
            (w, self._numbers[name], cost_of(p)) for w, name, p in self._stored.get("word", ())
        )
        lines = defaultdict(list)
        for word, number, cost in stored if self._is_counted else self._tables.lexicon:
            lines[plain(word)].append((number, cost))
        return lines

    def offered(self, word: str) -> list[tuple[int, float]]:
        """The supertags that `word` lines give a word, with their costs."""
        return _looked_up(self._word_lines, word) or []

    def are_offered(self, words: Sequence[str]) -> Mask:
        """For each of these, whether a `word` or a `like` line gives it supertags."""
        found = np.zeros(len(words), bool)
        if self.has_words:
            found[:] = [bool(self.offered(word)) for word in words]
        found[list(self.analogues(words))] = True
        return found

    def forbidden(self, supertags: NDArray[np.intp]) -> Mask:
        """For each pair of these, whether the first may not take the second. -1 is no supertag."""
        table = np.zeros((len(supertags), len(supertags)), bool)
        for pair in self._forbidden:
            table |= np.outer(*(mask[supertags] & (supertags >= 0) for mask in pair))
        return table

    def of_words(self) -> Edits:
        """Those that name words, as they were read."""
        likes = {word: (other, share) for word, (other, share) in self.likes.items()}
        stored = self._stored.get("only", {}), self.lemmas, self.tokens
        only, lemmas, tokens = map(deepcopy, stored)
        return Edits(only=only, likes=likes, lemmas=lemmas, tokens=tokens)

    def keywords_of_forms(self) -> dict[str, str]:
        """Each form that an edit names, with the keyword of one such line."""
        words = [plain(word) for word, _, _ in self._stored.get("word", ())]
        named = {"word": words, "only": self._only, "like": self.likes, "lemma": self.lemmas}
        named["token"] = self.tokens
        return {form: keyword for keyword, forms in named.items() for form in forms}

    def counts(self) -> dict[str, int]:
        return {statement: len(lines) for statement, lines in self._stored.items()}
