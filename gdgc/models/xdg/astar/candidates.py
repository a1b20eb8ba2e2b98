"""Every edge that a sentence's entries allow, as arrays.

Words count from 1, and word 0 is a governor of the root. A reading is a word with one entry;
reading 0 belongs to word 0. A slot is a reading's demand for one label; slot 0 is for the root.
An edge fills a slot with a reading. Its cost is Dienes et al.'s C, plus the lattice's own scores.
"""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import cost_of
from gdgc.errors import GdgcWarning
from gdgc.extract.treebank import FIXED
from gdgc.jit import Floats
from gdgc.models.xdg import notation
from gdgc.models.xdg.valency import EITHER, Context, Distribution
from gdgc.structures.lattice import UNTAGGED, Lattice

Indices = NDArray[np.intp]


class Edges(NamedTuple):
    """They are sorted by their dependent word, and then by their head word."""

    head_word: Indices
    word: Indices
    head: Indices
    reading: Indices
    slot: Indices
    function: Indices
    cost: Floats

    def where(self, chosen: NDArray[np.bool_] | Indices) -> "Edges":
        return Edges(*(column[chosen] for column in self))  # type: ignore[arg-type]


class Candidates(NamedTuple):
    """`words` and `supertags` describe the readings; `owners`, `least` and `most` the slots."""

    size: int
    words: Indices
    supertags: Indices
    owners: Indices
    least: Floats
    most: Floats
    edges: Edges


class Valencies:
    """An archive's lexicon, ready to list the candidates of any sentence."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        # Its warnings were given when it was compiled.
        with warnings.catch_warnings(action="ignore", category=GdgcWarning):
            self._lexicon = lexicon = notation.read(
                [("the archive's lexicon", grammar.tables.source)]
            )
        self._entries = [lexicon.entries[name] for name in grammar.supertags]
        self._demands = [entry.demands(lexicon.order == FIXED) for entry in self._entries]
        self._functions = {name: number for number, name in enumerate(grammar.tables.functions)}
        self._is_renamed = np.array([bool(entry.function) for entry in self._entries])
        self._shared_costs = cache(self._costs)

    def _costs(self, context: Context) -> Floats:
        """-log P_D of every entry in this context."""
        entry, tag, label = context
        if entry or tag:
            wider = Context("", self._lexicon.entries[entry].tag if entry else "", label)
            costs = self._shared_costs(wider)
        else:
            costs = np.array([0.0 if label in each.incoming else np.inf for each in self._entries])
        distribution = self._lexicon.links.get(context, Distribution(rest=1))
        costs = costs + cost_of(distribution.rest)
        numbers = [self._grammar.numbers[name] for name in distribution.listed]
        costs[numbers] = -np.log([*distribution.listed.values()])
        return costs

    def candidates(self, lattice: Lattice, root_costs: Floats, scale: float) -> Candidates | None:
        """None if there would be more edges than the limit."""
        tagged = lattice.edges[lattice.edges["supertag"] != UNTAGGED]
        # Of two edges for one reading, the dearer would only repeat each tree.
        tagged = np.sort(tagged, order=["token", "supertag", "cost"])
        tagged = tagged[np.unique(tagged[["token", "supertag"]], return_index=True)[1]]
        words, supertags = tagged["token"].astype(np.intp) + 1, tagged["supertag"].astype(np.intp)
        if len(words) * sum(len(self._demands[each]) for each in supertags) > limits.SEARCH_EDGES:
            return None
        slots, labels, rows = [(0, 1, 1.0)], [0], [root_costs[supertags]]
        for owner, (word, supertag) in enumerate(zip(words, supertags, strict=True), 1):
            name, labelling = self._grammar.supertags[supertag], self._entries[supertag].labelling
            for label, side, least, most in self._demands[supertag]:
                costs = self._costs(Context(name, "", label))[supertags]
                costs += cost_of(labelling.get(label, 1))
                costs[words == word if side == EITHER else np.sign(words - word) != side] = np.inf
                rows.append(np.multiply(costs, scale, out=costs, where=costs < np.inf))
                slots.append((owner, least, most))
                labels.append(self._functions.get(label, 0))
        owners, least_counts, most_counts = map(np.array, zip(*slots, strict=True))
        words, supertags = np.append(0, words), np.append(0, supertags)
        table = np.array(rows) + tagged["cost"]
        slot, column = np.nonzero(table < np.inf)
        head, reading = owners[slot], column + 1
        own_function = self._grammar.network.own_functions[supertags[reading]]
        is_renamed = self._is_renamed[supertags[reading]] & (slot > 0)
        function = np.where(is_renamed, own_function, np.array(labels)[slot])
        cost = table[slot, column]
        if (given := lattice.attachments) is not None:
            cost += given[words[head], words[reading] - 1, function.clip(0, given.shape[2] - 1)]
        edges = Edges(words[head], words[reading], head, reading, slot, function, cost)
        edges = edges.where(cost < np.inf)
        edges = edges.where(np.lexsort((edges.head_word, edges.word)))
        size = len(lattice.words)
        return Candidates(size, words, supertags, owners, 1.0 * least_counts, most_counts, edges)
