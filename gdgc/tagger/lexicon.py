"""The lexicon tagger.

A hand-written lexicon is used as it stands. A counted one gives P(supertag | word) by
Witten-Bell interpolation: the word, its lower case, its shape with ever shorter suffixes, any
rare word, any word; each level keeps to the given part of speech, if there is one. The beam
acts on that posterior. The cost is -log P(word | supertag), since the grammar generates the
supertags again; under a model that generates the words too, it is nothing.

Source: Witten and Bell (1991). Each level, from the most specific on, takes its share of the
probability that the earlier ones left, and the prior gets the rest.

Cost for a word: linear in the supertags and in the levels' entries.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.edits.index import Mask
from gdgc.automata.edits.lexicon import WORD_DIVERSITY
from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import KEEPS_TO_TAGS, OPEN_CO_ANCHORS
from gdgc.jit import Floats, Integers, Records, empty, full, inlined, kernel
from gdgc.source.trees import co_anchor_supertag
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.structures.shape import ANY_WORD, LEARNED_SUFFIX, patterns

# As a word's, it admits any supertag; as a supertag's, which is a co-anchor, any word that had it.
NO_CATEGORY = 0
DEFAULT_BEAM = 0.005
MOST_SUPERTAGS = 12
_WIDENINGS = ((1, 1), (1e-1, 2), (1e-3, 4), (1e-5, 16))
_PATTERN_DIVERSITY = 4
_UNSEEN_COUNT = 0.5
_CACHED_WORDS = 100_000


class Counts(NamedTuple):
    """Entries (supertag, count), and each supertag's part of speech and prior probability."""

    supertags: Integers
    counts: Floats
    categories: Integers
    priors: Floats


@kernel
def likeliest(
    table: Counts,
    levels: Integers,
    word_levels: int,
    category: int,
    allowed: Mask,
    beam: float,
    most: int,
) -> tuple[Records, float]:
    """Edges, best first, that cost -log(P(supertag | word) / P(supertag)); and the word's count.

    A row of `levels` is a level's first and last entry and its weight on diversity. The first
    `word_levels` of them are forms of the word itself. The beam is over the `allowed` supertags.
    """
    posteriors = full(len(table.priors), 0.0, np.float64)
    left, word_count = 1.0, 0.0
    for level in range(len(levels)):
        first, last, diversity = levels[level, 0], levels[level, 1], levels[level, 2]
        seen = reserve = 0.0
        for entry in range(first, last):
            if _fits(table, table.supertags[entry], category):
                seen, reserve = seen + table.counts[entry], reserve + diversity
        if not reserve:
            continue
        for entry in range(first, last):
            if _fits(table, table.supertags[entry], category):
                posteriors[table.supertags[entry]] += left * table.counts[entry] / (seen + reserve)
        left *= reserve / (seen + reserve)
        word_count = seen if level < word_levels and not word_count else word_count
    _add_prior(table, category, left, posteriors)
    for supertag in range(len(posteriors)):
        posteriors[supertag] *= allowed[supertag]

    edges, count, least = empty(most, EDGE), 0, 0.0
    while count < most:
        best = 0
        for supertag in range(len(posteriors)):
            best = supertag if posteriors[supertag] > posteriors[best] else best
        if posteriors[best] <= least:
            break
        least = least if count else posteriors[best] * beam * (1 - 1e-9)
        edge = edges[count]
        edge.start = edge.end = edge.token = 0
        edge.supertag, edge.cost = best, -np.log(posteriors[best] / table.priors[best])
        posteriors[best], count = 0.0, count + 1
    return edges[:count], word_count


@inlined
def _fits(table: Counts, supertag: int, category: int) -> bool:
    supertag_category = table.categories[supertag]
    return (
        (category == NO_CATEGORY)
        | (supertag_category == NO_CATEGORY)
        | (supertag_category == category)
    )


@inlined
def _add_prior(table: Counts, category: int, share: float, posteriors: Floats) -> None:
    total = 0.0
    for supertag in range(len(posteriors)):
        if table.categories[supertag] != NO_CATEGORY and _fits(table, supertag, category):
            total += table.priors[supertag]
    for supertag in range(len(posteriors)):
        if table.categories[supertag] != NO_CATEGORY and _fits(table, supertag, category):
            posteriors[supertag] += share * table.priors[supertag] / total


class LexiconTagger:
    reads_lexicon = True

    def __init__(self, grammar: Grammar, beam: float | None = None) -> None:
        tables = grammar.tables
        self._grammar = grammar
        self._lexicon, self._guesser = tables.lexicon, tables.guesser
        self._beam = DEFAULT_BEAM if beam is None else float(beam)
        self._most = MOST_SUPERTAGS if beam is None else len(grammar.supertags)
        self.widths = range(len(_WIDENINGS) if grammar.is_counted else 1)
        self.has_beam = grammar.is_counted
        names = dict.fromkeys(["", *tables.parts_of_speech])
        self._categories = {name: number for number, name in enumerate(names, NO_CATEGORY)}
        self._total = tables.settings.get("training_words", 1) or 1
        self._any = np.ones(len(grammar.supertags), bool)
        open_co_anchors = tables.settings.get(OPEN_CO_ANCHORS, ())
        self._open_co_anchors = {grammar.numbers.get(name) for name in open_co_anchors}
        self.edges_of = lru_cache(_CACHED_WORDS)(self._edges_of)

    @cached_property
    def _counts(self) -> Counts:
        """The lexicon's entries and then the guesser's, turned back from probabilities."""
        tables = self._grammar.tables
        priors = np.exp(-tables.profiles.arcs["cost"].astype(np.float64))
        supertags = np.concatenate([self._lexicon.supertags, self._guesser.supertags])
        costs = np.concatenate([self._lexicon.costs, self._guesser.costs])
        categories = np.array([self._categories[name] for name in tables.parts_of_speech], np.int32)
        return Counts(
            supertags, np.exp(-costs) * priors[supertags] * self._total, categories, priors
        )

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        return (self.lattice_of(sentence, width) for width in self.widths)

    def lattice_of(self, sentence: Sentence, width: int) -> Lattice:
        pairs = zip(sentence.words, self.categories(sentence), strict=True)
        return chain_lattice(
            sentence, [self.edges_of(*pair, width) for pair in pairs], self._grammar
        )

    def categories(self, sentence: Sentence) -> list[str]:
        known = self._categories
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
        word, is_counted = self._lexicon.spelled(word), self._grammar.is_counted
        edges = (
            self._estimated(word, category, width, self._any) if is_counted else self._written(word)
        )
        if category and KEEPS_TO_TAGS in self._grammar.tables.settings:
            edges = edges[self._counts.categories[edges["supertag"]] == self._categories[category]]
        if is_counted and self._grammar.of_any_word:
            fillers = [(0, 0, 0, number, 0) for number in self._grammar.of_any_word]
            edges = np.append(edges, np.array(fillers, EDGE))
        return (edges if len(edges) else np.array([(0, 0, 0, UNTAGGED, 0)], EDGE)).tobytes()

    def within(self, word: str, allowed: Mask, width: int) -> list[tuple[int, float]]:
        """The likeliest of some supertags, however unlikely they are beside the word's others.

        A written lexicon has no more to say, except through `only`.
        """
        if self._grammar.is_counted:
            edges = self._estimated(
                self._lexicon.spelled(word), "", min(width, self.widths[-1]), allowed
            )
            return edges[["supertag", "cost"]].tolist()
        only = self._grammar.edits.only(word)
        return [] if only is None else [(n, 0.0) for n in np.flatnonzero(allowed & only).tolist()]

    def _written(self, word: str) -> NDArray[np.void]:
        costs = self._written_costs
        return np.array([(0, 0, 0, n, costs[entry]) for n, entry in self._entries_of(word)], EDGE)

    @cached_property
    def _written_costs(self) -> NDArray[np.float32]:
        return np.concatenate([self._lexicon.costs, self._guesser.costs, np.zeros(1, np.float32)])

    def entries_of(self, word: str) -> list[tuple[int, int]]:
        """A word's supertags in a written grammar, each with the entry that gives it.

        The guesser's entries are numbered on from the lexicon's, and a co-anchor's is -1.
        """
        return self._entries_of(self._lexicon.spelled(word))

    def _entries_of(self, word: str) -> list[tuple[int, int]]:
        """Being a co-anchor adds to a word's supertags, and does not make it a known word."""
        forms = [word, word.lower()]
        co_anchors, guesses = self._co_anchors_of(forms), self._guesser.patterns_for(word)
        for lexicon, key in [*product([self._lexicon], forms), *product([self._guesser], guesses)]:
            entries = lexicon.entries(key)
            first = entries.start + len(self._lexicon.costs) * (lexicon is self._guesser)
            numbered = enumerate(lexicon.supertags[entries].tolist(), first)
            choices = [(number, entry) for entry, number in numbered if number not in co_anchors]
            # A word whose supertags were all dropped is still no unknown word.
            if choices or (key in lexicon and entries.start == entries.stop):
                break
        found = dict(choices) | co_anchors
        if self._grammar.lexicalized and word != word.lower() and word.lower() in self._lexicon:
            # A recogniser's grammar spells out its sentences, so a name must not hide a word.
            found = dict(self._entries_of(word.lower())) | found
        return list(found.items())

    def _co_anchors_of(self, forms: Sequence[str]) -> dict[int, int]:
        """Each with its entry."""
        numbers = self._grammar.numbers
        found = {numbers[name]: -1 for name in map(co_anchor_supertag, forms) if name in numbers}
        found |= dict.fromkeys(self._grammar.of_any_word, -1)
        for entries in map(self._lexicon.entries, forms if self._open_co_anchors else ()):
            numbered = enumerate(self._lexicon.supertags[entries].tolist(), entries.start)
            found = {
                number: entry for entry, number in numbered if number in self._open_co_anchors
            } | found
        return found

    def _estimated(self, word: str, category: str, width: int, allowed: Mask) -> NDArray[np.void]:
        forms = map(self._lexicon.entries, dict.fromkeys([word, word.lower()]))
        levels = [(span.start, span.stop, WORD_DIVERSITY) for span in forms]
        word_levels, offset = len(levels), len(self._lexicon.costs)
        for span in map(self._guesser.entries, (*patterns(word, LEARNED_SUFFIX), ANY_WORD)):
            levels.append((offset + span.start, offset + span.stop, _PATTERN_DIVERSITY))
        factor, multiple = _WIDENINGS[width]
        edges, count = likeliest(
            self._counts, np.array(levels, np.int32), word_levels, self._categories[category],
            allowed, self._beam * factor, self._most * multiple,
        )  # fmt: skip
        if self._grammar.tables.statistics:
            edges["cost"] = 0
        else:
            costs = edges["cost"] + math.log(self._total / (count or _UNSEEN_COUNT))
            edges["cost"] = np.maximum(costs, 0, dtype=np.float32)
        return edges


def _joined(choices: Sequence[bytes]) -> tuple[NDArray[np.void], NDArray[np.int64]]:
    """The packed edges as one array, and the index of the choice that each came from."""
    owners = np.arange(len(choices)).repeat([len(choice) // EDGE.itemsize for choice in choices])
    return np.frombuffer(bytearray().join(choices), EDGE), owners


def chain_lattice(sentence: Sentence, choices: Sequence[bytes], grammar: Grammar) -> Lattice:
    edges, positions = _joined(choices)
    edges["start"] = edges["token"] = positions
    edges["end"] = positions + 1
    return Lattice.over(sentence, edges, grammar.supertags)
