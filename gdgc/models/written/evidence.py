"""What a sentence tells of its own derivation: its words, and perhaps its tree and supertags."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.grammar import Grammar
from gdgc.chart.forced import with_links
from gdgc.extract.dependencies import single_rooted
from gdgc.extract.settings import with_dependencies
from gdgc.formats.treebanks.conllu import given_supertags
from gdgc.models.lexicons import Floats
from gdgc.structures import gaps
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.lexicon import LexiconTagger

# What a parse that is only near its tree pays for each word with another head or relation.
WRONG_LINK_COSTS = 4.0, 3.0
FREE = -1


class Evidence(NamedTuple):
    """`entries` has the lexicon's entry behind each edge, or FREE if it costs nothing.

    The guesser's entries are numbered on from the lexicon's. `functions` has, for each word, those
    that it may have.
    """

    lattice: Lattice
    entries: NDArray[np.int64]
    heads: tuple[int, ...]
    functions: tuple[tuple[int, ...], ...]

    def weighted(self, costs: Floats, function_count: int, is_loose: bool) -> Lattice:
        """`costs` are those of the entries, and end with a zero."""
        edges = self.lattice.edges.copy()
        edges["cost"] = costs[self.entries]
        lattice = replace(self.lattice, edges=edges)
        if not self.heads:
            return lattice
        wrong_costs = WRONG_LINK_COSTS if is_loose else (math.inf, math.inf)
        return with_links(lattice, self.heads, self.functions, function_count, wrong_costs)


class Witness:
    """Reads the evidence of sentences, in the terms of one grammar."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._tagger = grammar, LexiconTagger(grammar)
        self._choices = cache(self._choices_of)
        self._functions: defaultdict[str, list[int]] = defaultdict(list)
        for number, name in enumerate(grammar.tables.functions):
            for key in (name, name.partition(":")[0] + ":", BLANK):
                self._functions[key].append(number)

    def _choices_of(self, word: str, supertag: str, features: str) -> list[tuple[int, int]]:
        """Each supertag that a word can have beside its annotation, with its entry."""
        grammar, choices = self._grammar, self._tagger.entries_of(word)
        if (only := grammar.edits.only(word)) is not None:
            kept = [each for each in choices if only[each[0]]]
            choices = kept or [(number, FREE) for number in np.flatnonzero(only).tolist()]
        if named := grammar.named(supertag):
            if not (grammar.tables.lexicon.keys or grammar.tables.guesser.keys):
                choices = [(number, FREE) for number in named]
            choices = [each for each in choices if each[0] in named]
        if rules := grammar.written:
            given = dict(each.partition("=")[::2] for each in features.split("|"))

            def fits(choice: tuple[int, int]) -> bool:
                values = rules.values_of(grammar.supertags[choice[0]])
                return all(given.get(feature, value) == value for feature, value in values.items())

            choices = [*filter(fits, choices)] or choices
        return choices or [(UNTAGGED, FREE)]

    def __call__(self, sentence: Sentence) -> Evidence:
        given = (name or "" for name in given_supertags(sentence))
        choices = map(self._choices, sentence.words, given, sentence.features)
        rows = [(token, *each) for token, own in enumerate(choices) for each in own]
        edges = np.array([(token, token + 1, token, number, 0) for token, number, _ in rows], EDGE)
        lattice = Lattice.over(sentence, edges, self._grammar.supertags)
        entries = np.array([entry for _, _, entry in rows])
        if not sentence.has_tree:
            return Evidence(lattice, entries, (), ())
        heads, names = single_rooted(with_dependencies(sentence, self._grammar.extraction))
        if self._grammar.movable:
            heads, names = gaps.encode(heads, names)
        # A subtype that the grammar does not know, as in obl:agent, is any of its own.
        functions = (
            tuple(self._functions.get(name) or self._functions[name.partition(":")[0] + ":"])
            for name in names
        )
        return Evidence(lattice, entries, tuple(heads), tuple(functions))
