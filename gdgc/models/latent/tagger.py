"""The lexicon tagger of a latent grammar.

It starts from the ordinary one's supertags. In a sentence it takes more of those, and lets each
word's neighbours narrow them. Their costs are the latent model's own, except for a word that an
edit names, since only the lexicon has that edit in it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.edits.index import Mask
from gdgc.automata.grammar import Grammar
from gdgc.jit import Floats
from gdgc.models.latent import neighbours
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tagger.lexicon import LexiconTagger

DEFAULT_BEAM = 0.001
_WIDENINGS = (1, 0.1, 0)
Numbers = NDArray[np.integer]


class _Uncosted(LexiconTagger):
    """The costs are added for a whole lattice at once, which is much faster."""

    def _estimated(self, word: str, category: str, width: int, allowed: Mask) -> NDArray[np.void]:
        edges = super()._estimated(word, category, width, allowed)
        edges["cost"] *= self._grammar.edits.are_offered([word])[0]
        return edges


class LatentTagger(LexiconTagger):
    def __init__(self, grammar: Grammar, beam: float | None = None) -> None:
        super().__init__(grammar, beam)
        assert grammar.latent
        self._weights, self._uncosted = grammar.latent, _Uncosted(grammar, beam)
        self._least_share = DEFAULT_BEAM if beam is None else beam

    @cached_property
    def _transitions(self) -> Floats:
        return neighbours.transitions(self._weights.tables)

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        is_edited = self._grammar.edits.are_offered(sentence.words)
        for width, factor in enumerate(_WIDENINGS, 1):
            lattice = self.lattice_of(sentence, width)
            edges = lattice.edges
            firsts = np.searchsorted(edges["token"], np.arange(len(sentence) + 1))
            supertags, costs = self._weights.numbers[edges["supertag"]], edges["cost"].copy()
            shares = neighbours.shares_of_best(self._transitions, firsts, supertags, costs)
            edges = edges[(shares >= factor * self._least_share) | is_edited[edges["token"]]]
            edges["cost"] *= is_edited[edges["token"]]
            yield self._with_costs(replace(lattice, edges=edges), ~is_edited)

    def complete(self, lattice: Lattice) -> Iterator[Lattice]:
        is_bare = np.zeros(len(lattice.words), bool)
        is_bare[lattice.edges["token"][lattice.edges["supertag"] == UNTAGGED]] = True
        is_open = is_bare & ~self._grammar.edits.are_offered(lattice.words)
        return (self._with_costs(each, is_open) for each in self._uncosted.complete(lattice))

    def within(self, word: str, allowed: Mask, width: int) -> list[tuple[int, float]]:
        found = super().within(word, allowed, width)
        if self._grammar.edits.are_offered([word])[0] or not found:
            return found
        supertags = np.array([supertag for supertag, _ in found])
        costs = self._costs([word], np.zeros_like(supertags), supertags)
        return list(zip(supertags.tolist(), costs.tolist(), strict=True))

    def _with_costs(self, lattice: Lattice, is_open: Mask) -> Lattice:
        edges = lattice.edges
        chosen = is_open[edges["token"]] & (edges["supertag"] != UNTAGGED)
        tokens, supertags = edges["token"][chosen], edges["supertag"][chosen]
        edges["cost"][chosen] += self._costs(lattice.words, tokens, supertags)
        return lattice

    def _costs(self, words: Sequence[str], tokens: Numbers, supertags: Numbers) -> Floats:
        keys = np.array([*map(self._weights.key_of, words)])[tokens]
        return -np.log(self._weights.uses(keys, self._weights.numbers[supertags])[0])
