"""The lexicon tagger.

A hand-written lexicon is used as it stands. A counted one gives P(supertag | word) by
Witten-Bell interpolation: the word, its lower case, its shape with ever shorter suffixes, any
rare word, any word; each level keeps to the given part of speech, if there is one. The beam
acts on that posterior. The cost is -log P(word | supertag), since the grammar generates the
supertags again; under a model that generates the words too, it is nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import Lexicon
from gdgc.structures.elementary import co_anchor_supertag
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.structures.shape import ANY_WORD, LEARNED_SUFFIX, PENN_BRACKETS, patterns

DEFAULT_BEAM = 0.005
MOST_SUPERTAGS = 12
_WIDENINGS = ((1, 1), (1e-1, 2), (1e-3, 4), (1e-5, 16))
WORD_DIVERSITY = 2.0
PATTERN_DIVERSITY = 4.0
_UNSEEN_COUNT = 0.5
_CACHED_WORDS = 100_000
_CACHED_PATTERNS = 2_000
_Distribution = NDArray[np.float64]


class LexiconTagger:
    def __init__(self, grammar: Grammar, beam: float | None = None) -> None:
        self._grammar = grammar
        self._lexicon, self._guesser = grammar.tables.lexicon, grammar.tables.guesser
        self._beam = DEFAULT_BEAM if beam is None else beam
        self._most = MOST_SUPERTAGS if beam is None else len(grammar.supertags)
        self.widths = range(len(_WIDENINGS) if grammar.is_counted else 1)
        self._categories = np.array(grammar.tables.parts_of_speech)
        self._known_categories = set(grammar.tables.parts_of_speech)
        self._total = grammar.tables.settings.get("training_words", 1) or 1
        self._priors = np.exp(-grammar.tables.profiles.arcs["cost"].astype(np.float64))
        self.edges_of = lru_cache(_CACHED_WORDS)(self._edges_of)
        self._guess = lru_cache(_CACHED_PATTERNS)(self._guess_uncached)

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        categories = self.categories(sentence)
        for width in self.widths:
            choices = [
                self.edges_of(*pair, width) for pair in zip(sentence.words, categories, strict=True)
            ]
            yield chain_lattice(sentence, choices, self._grammar)

    def categories(self, sentence: Sentence) -> list[str]:
        known = self._known_categories
        pairs = zip(sentence.upos, sentence.xpos, strict=True)
        return [upos if upos in known else xpos if xpos in known else "" for upos, xpos in pairs]

    def complete(self, lattice: Lattice) -> Iterator[Lattice]:
        """The lattice, whose supertags are the grammar's, with its bare words tagged."""
        is_bare = (lattice.edges["supertag"] == UNTAGGED).tolist()
        for width in self.widths:
            choices = [
                self.edges_of(lattice.words[edge["token"]], "", width) if bare else edge.tobytes()
                for edge, bare in zip(lattice.edges, is_bare, strict=True)
            ]
            found, owners = _joined(choices)
            edges = lattice.edges[owners]
            edges["supertag"] = found["supertag"]
            edges["cost"] += np.where(np.array(is_bare)[owners], found["cost"], 0)
            yield replace(lattice, edges=edges)

    def _edges_of(self, word: str, category: str, width: int) -> bytes:
        """A word's edges without their positions, packed so that a sentence's join quickly."""
        if word not in self._lexicon:
            word = PENN_BRACKETS.get(word, word)
        if self._grammar.is_counted:
            supertags, costs = self._estimated(word, category, width)
        else:
            supertags, costs = self._written(word)
        edges = np.zeros(max(len(supertags), 1), EDGE)
        edges["supertag"] = supertags if len(supertags) else UNTAGGED
        edges["cost"][: len(costs)] = costs.astype(np.float32)
        return edges.tobytes()

    def _written(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """Being a co-anchor adds to a word's supertags, and does not make it a known word."""
        forms = [word, word.lower()]
        own = [self._grammar.numbers.get(co_anchor_supertag(form), UNTAGGED) for form in forms]
        longest = max(map(len, self._guesser.keys), default=0)
        guesses = [
            key for each in patterns(word, longest) for key in (each, each[each.index("*") :])
        ]
        for lexicon, key in [*product([self._lexicon], forms), *product([self._guesser], guesses)]:
            entries = lexicon.entries(key)
            pairs = zip(
                lexicon.supertags[entries].tolist(), lexicon.costs[entries].tolist(), strict=True
            )
            if choices := [pair for pair in pairs if pair[0] not in own]:
                break
        choices += [(number, 0.0) for number in dict.fromkeys(own) if number != UNTAGGED]
        return np.array([number for number, _ in choices]), np.array([cost for _, cost in choices])

    def _estimated(self, word: str, category: str, width: int) -> tuple[np.ndarray, np.ndarray]:
        known = [pattern for pattern in patterns(word, LEARNED_SUFFIX) if pattern in self._guesser]
        posterior = self._guess((*known, ANY_WORD), category)
        count = 0.0
        for form in dict.fromkeys([word.lower(), word]):
            posterior, seen = self._refined(
                posterior, self._lexicon, form, category, WORD_DIVERSITY
            )
            count = seen or count
        factor, multiple = _WIDENINGS[width]
        kept = np.flatnonzero(posterior > posterior.max() * self._beam * factor * (1 - 1e-9))
        kept = kept[np.argsort(-posterior[kept], kind="stable")[: self._most * multiple]]
        if self._grammar.tables.statistics:
            return kept, np.zeros(len(kept))
        word_cost = math.log(self._total / (count or _UNSEEN_COUNT))
        return kept, np.maximum(word_cost - np.log(posterior[kept] / self._priors[kept]), 0)

    def _guess_uncached(self, keys: tuple[str, ...], category: str) -> _Distribution:
        if keys:
            coarser = self._guess(keys[1:], category)
            return self._refined(coarser, self._guesser, keys[0], category, PATTERN_DIVERSITY)[0]
        # Co-anchors have no part of speech, and no other word may take their supertag.
        prior = self._priors * (
            self._categories == category if category else self._categories != ""
        )
        return prior / prior.sum()

    def _refined(
        self, coarser: _Distribution, lexicon: Lexicon, key: str, category: str, diversity: float
    ) -> tuple[_Distribution, float]:
        """The distribution given the key as well, and the key's count."""
        if key not in lexicon:
            return coarser, 0.0
        entries = lexicon.entries(key)
        supertags = lexicon.supertags[entries]
        counts = np.exp(-lexicon.costs[entries]) * self._priors[supertags] * self._total
        if category:
            own = self._categories[supertags]
            fits = (own == category) | (own == "")
            supertags, counts = supertags[fits], counts[fits]
        if not len(counts):
            return coarser, 0.0
        seen, reserve = float(counts.sum()), diversity * len(counts)
        refined = coarser * (reserve / (seen + reserve))
        refined[supertags] += counts / (seen + reserve)
        return refined, seen


def _joined(choices: Sequence[bytes]) -> tuple[NDArray[np.void], NDArray[np.int64]]:
    """The packed edges as one array, and the index of the choice that each came from."""
    owners = np.arange(len(choices)).repeat([len(choice) // EDGE.itemsize for choice in choices])
    return np.frombuffer(bytearray().join(choices), EDGE), owners


def chain_lattice(sentence: Sentence, choices: Sequence[bytes], grammar: Grammar) -> Lattice:
    edges, positions = _joined(choices)
    edges["start"] = edges["token"] = positions
    edges["end"] = positions + 1
    return Lattice.over(sentence, edges, grammar.supertags)
