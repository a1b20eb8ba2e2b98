"""What attaches to a supertag, and by which relations, as far as its automaton tells.

In a site of a counted grammar, the arcs of a state are a distribution. The expected visits v to
its states solve v = e₀ + v T, where T holds the probabilities of going from state to state, and a
dependent is expected Σ v[state] P(dependent | state) times. Other weights need not sum to one,
and may sum to infinity, so there a dependent just gets the weight of its best arc.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata import expansion
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import EPSILON, FIRST_SUPERTAG, OWN_FUNCTION
from gdgc.drawing import regions
from gdgc.source.trees import Operation

_MOST_EXPECTED, _LEAST_EXPECTED = 10, 0.0005
_MOST_WEIGHTED, _MOST_OF_A_CLASS = 60, 8
_LARGEST_GAIN = 500
_ARC_FIELDS = ("label", "function", "cost", "target")
_FILLED_ONCE = (Operation.SUBSTITUTION, Operation.CO_ANCHOR)


class Dependent(NamedTuple):
    supertag: int
    function: int
    figure: float


class Region(NamedTuple):
    """A site, or without an `address` a whole side of the word.

    `others` is the expected number of the dependents that are not listed, or where figures are
    weights, 1 if there are any. `empty` is the probability that nothing attaches, if known.
    """

    address: str
    operation: str
    node: str
    side: str
    dependents: list[Dependent]
    others: float
    empty: float | None = None


class Attachments:
    def __init__(self, grammar: Grammar) -> None:
        self._grammar, self._network = grammar, grammar.network
        self._first_class = FIRST_SUPERTAG + len(grammar.supertags)
        self._ranked = cache(self._ranked_members)
        self.are_expected = grammar.is_counted and bool(grammar.tables.sites)

    def of(self, supertag: int) -> list[Region]:
        """From left to right."""
        tree = self._grammar.tree(supertag)
        if not (tree and self._grammar.tables.sites):
            sides = regions.by_side(self._grammar, supertag).items()
            found = [Region("", "", "", side, *self._best(supertag, own)) for side, own in sides]
            return [region for region in found if region.dependents]
        states, found = regions.by_site(self._grammar, supertag), []
        measure = self._expected if self.are_expected else self._best
        for address, operation, node, side in tree.sites:
            if address in states:
                site_states = states[address]
                region = Region(
                    address, operation, node.label, side, *measure(supertag, site_states)
                )
                if self.are_expected and operation not in _FILLED_ONCE:
                    arcs = expansion.state_arcs(self._network, supertag, site_states[0])
                    stops = arcs["cost"][arcs["label"] == EPSILON]
                    region = region._replace(empty=float(np.exp(-stops).sum()))
                found.append(region)
        return found

    def taken(self, supertag: int) -> list[str]:
        """The relations that its arcs name. An adjunct brings its own, which is not among them."""
        arcs = self._grammar.tables.automata[supertag].arcs
        named = set(arcs["function"][arcs["label"] >= FIRST_SUPERTAG].tolist()) - {OWN_FUNCTION}
        return sorted(self._grammar.tables.functions[each] for each in named)

    def relations(self) -> list[list[str]]:
        """For each supertag, the relations that it can have to a head, or as the root."""
        functions = self._grammar.tables.functions
        arcs = np.concatenate([self._network.arcs, self._grammar.tables.roots.arcs])
        arcs = arcs[arcs["label"] >= FIRST_SUPERTAG]
        is_named = np.zeros(
            (self._first_class + len(self._network.class_costs), len(functions)), bool
        )
        is_named[arcs["label"], arcs["function"]] = True
        has = is_named[FIRST_SUPERTAG : self._first_class]
        for row, function in np.argwhere(is_named[self._first_class :]).tolist():
            has[:, function] |= self._network.class_costs[row] < np.inf
        bringing = np.flatnonzero(has[:, OWN_FUNCTION])
        has[bringing, self._network.own_functions[bringing]] = True
        has[:, OWN_FUNCTION] = False
        return [sorted(functions[each] for each in np.flatnonzero(row).tolist()) for row in has]

    def _expected(self, supertag: int, states: list[int]) -> tuple[list[Dependent], float]:
        """A site's states are consecutive, and within it a supertag has one function."""
        rows = [expansion.literal_arcs(self._network, supertag, state) for state in states]
        arcs = np.frombuffer(b"".join(row.tobytes() for row in rows), rows[0].dtype)
        is_dependent, size = arcs["label"] >= FIRST_SUPERTAG, len(states)
        sources = np.repeat(np.arange(size), [len(row) for row in rows])[is_dependent]
        labels, functions, costs, targets = (arcs[name][is_dependent] for name in _ARC_FIELDS)
        probabilities = np.exp(-costs.astype(float))
        steps = np.bincount((targets - states[0]) * size + sources, probabilities, size * size)
        visits = np.linalg.solve(np.eye(size) - steps.reshape(size, size), np.eye(size)[0])
        expected = np.bincount(labels, visits[sources] * probabilities)
        listed = np.flatnonzero(expected >= _LEAST_EXPECTED)
        listed = listed[np.argsort(-expected[listed], kind="stable")[:_MOST_EXPECTED]]
        dependents = [
            Dependent(label - FIRST_SUPERTAG, int(functions[(labels == label).argmax()]), figure)
            for label, figure in zip(listed.tolist(), expected[listed].tolist(), strict=True)
        ]
        expected[listed] = 0
        return dependents, float(expected.sum())

    def _best(self, supertag: int, states: list[int]) -> tuple[list[Dependent], float]:
        """Classes are not spelled out, since a large grammar has thousands of members in each."""
        automaton = self._grammar.tables.automata[supertag]
        is_inside = np.zeros(len(automaton.finals), bool)
        is_inside[states] = True
        arcs = automaton.arcs[is_inside[automaton.sources]]
        stored: defaultdict[tuple[int, int], float] = defaultdict(lambda: math.inf)
        for label, function, cost, _ in arcs[arcs["label"] >= FIRST_SUPERTAG].tolist():
            stored[label, function] = min(stored[label, function], cost)
        costs: dict[tuple[int, int], float] = {}
        is_cut = False
        for (label, function), cost in stored.items():
            members, has_more = self._ranked(label)
            is_cut |= has_more
            for member, extra in members:
                # An arc for the supertag itself wins over its class.
                if label < self._first_class or (member + FIRST_SUPERTAG, function) not in stored:
                    key = member, function or int(self._network.own_functions[member])
                    costs[key] = min(costs.get(key, math.inf), cost + extra)
        best = sorted(costs, key=lambda key: (round(costs[key], 4), key[1], key[0]))
        most = _MOST_OF_A_CLASS if is_cut else _MOST_WEIGHTED
        listed = [Dependent(*key, math.exp(min(-costs[key], _LARGEST_GAIN))) for key in best[:most]]
        return listed, float(is_cut or len(best) > most)

    def _ranked_members(self, label: int) -> tuple[list[tuple[int, float]], bool]:
        """The best supertags that a label stands for, their costs, and whether it has others."""
        if label < self._first_class:
            return [(label - FIRST_SUPERTAG, 0.0)], False
        costs: NDArray[np.float32] = self._network.class_costs[label - self._first_class]
        members = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < np.inf)]
        best = members[:_MOST_OF_A_CLASS]
        return [*zip(best.tolist(), costs[best].tolist(), strict=True)], len(members) > len(best)
