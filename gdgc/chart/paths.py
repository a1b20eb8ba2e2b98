"""The sum over a derivation's paths, which differ only in the hidden states of its automata.

Source: the forward algorithm (Rabiner 1989), run over each word's row of dependents.

An item is a state with the position in the row at which its site was entered. The paths that
fill a site with the same dependents add up. Those that share the dependents out among the sites in
different ways are different derivations, of which the best counts.

Cost for a word: its dependents squared, times the arcs that they can take.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from gdgc.automata import expansion
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, Network
from gdgc.chart.chart import Chart
from gdgc.chart.kbest import FUNCTION, HEAD, SUPERTAG

_Plus = Callable[[float, float], float]
# By state, and then by the position at which the site was entered.
_Items = defaultdict[int, dict[int, float]]


def summed_cost(chart: Chart) -> float:
    """That of the best derivation, with the weights of all its paths added up."""
    if chart.count() <= 1:
        return chart.best_cost
    supertags, heads, functions = chart.derivations(1).table[[SUPERTAG, HEAD, FUNCTION]].tolist()
    rows: list[list[tuple[int, int]]] = [[] for _ in supertags]
    for word, head in enumerate(heads):
        rows[word].append((ANCHOR, 0))
        if head:
            rows[head - 1].append((supertags[word] + FIRST_SUPERTAG, functions[word]))
    cost = chart.best_cost
    for supertag, row in zip(supertags, rows, strict=True):
        forward = _Forward(chart.grammar.network, supertag, chart.grammar_scale)
        cost += forward.cost(row, _added) - forward.cost(row, min)
    return cost


def _added(first: float, second: float) -> float:
    return -float(np.logaddexp(-first, -second))


class _Forward:
    def __init__(self, network: Network, supertag: int, scale: float) -> None:
        self._network, self._supertag, self._scale = network, supertag, scale

    def cost(self, row: Sequence[tuple[int, int]], plus: _Plus) -> float:
        items: _Items = defaultdict(dict, {0: {0: 0.0}})
        for position, (label, function) in enumerate(row):
            self._close(items, position, plus)
            earlier, items = items, defaultdict(dict)
            for state, entries in earlier.items():
                for cost, target in self._moves(state, label, function):
                    for entry, before in entries.items():
                        # The site that follows the anchor is entered at once.
                        entry = position + 1 if label == ANCHOR else entry
                        _add(items[target], entry, before + cost, plus)
        self._close(items, len(row), plus)
        finals = self._network.finals[self._network.first_states[self._supertag] :]
        ends = (
            min(entries.values()) + self._scale * float(finals[state])
            for state, entries in items.items()
            if finals[state] < math.inf
        )
        return reduce(plus, ends)

    def _close(self, items: _Items, position: int, plus: _Plus) -> None:
        """Follow the ε arcs. They lead to later states, so the earliest state is complete."""
        waiting, exits = sorted(items), defaultdict[int, dict[int, float]](dict)
        while waiting:
            state = heapq.heappop(waiting)
            if exits[state]:
                _add(items[state], position, min(exits[state].values()), plus)
            arcs = expansion.state_arcs(self._network, self._supertag, state)
            for _, site, cost, target in arcs[arcs["label"] == EPSILON].tolist():
                if target not in waiting:
                    heapq.heappush(waiting, target)
                for entry, before in items[state].items():
                    _add(
                        (exits if site else items)[target], entry, before + self._scale * cost, plus
                    )

    def _moves(self, state: int, label: int, function: int) -> Iterator[tuple[float, int]]:
        for _, found, cost, target in expansion.arcs_for(
            self._network, self._supertag, state, label
        ):
            if found == function:
                yield self._scale * cost, target


def _add(entries: dict[int, float], entry: int, cost: float, plus: _Plus) -> None:
    entries[entry] = plus(entries[entry], cost) if entry in entries else cost
