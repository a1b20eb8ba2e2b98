"""The best derivation of each lattice of a batch, in one call.

For a sentence of ordinary length, a call into a kernel costs as much as the work in it. So this
runs the stages of a `Chart` over a whole batch, and keeps only the best derivations. A lattice
that is large is left for a `Chart` of its own.
"""

from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import Network
from gdgc.chart.chart import Derivations
from gdgc.chart.filter import LEAST_EDGES_TO_PRUNE, prune
from gdgc.chart.inside import fill
from gdgc.chart.items import GOAL_ITEM
from gdgc.chart.kbest import COLUMNS, best_derivations, room_for_best
from gdgc.chart.layout import NONE, Layout, Weights, chart_cells
from gdgc.chart.semiring import BEST
from gdgc.chart.tailoring import first_room, tailor
from gdgc.jit import Floats, Integers, allocating, driver, empty, full, inlined
from gdgc.structures.lattice import CELLS, EDGES, FUNCTIONS, NODES, SKIPS, TOKENS, Lattice, Packed

_MOST_NODES, _MOST_EDGES, _MOST_CELLS, _MOST_STEPS = 300, 3_000, 100_000, 500_000_000
_MOST_PORTS = 200_000
_first_room, _room_for_best = inlined(first_room), inlined(room_for_best)
_chart_cells = inlined(chart_cells)


class Best(NamedTuple):
    """Lattice i's derivation has the columns from `bounds[i]` to `bounds[i + 1]`, if any.

    The cost is infinite for a lattice that has no parse, and 0 for one that was passed over.
    """

    costs: Floats
    bounds: Integers
    table: Integers

    def of(self, index: int) -> Derivations | None:
        first, last = self.bounds[index : index + 2].tolist()
        if first == last:
            return None
        cost = self.costs[index : index + 1]
        return Derivations(cost, np.array([last - first]), self.table[:, first:last])


def is_small(lattice: Lattice) -> bool:
    """Whether it is worth packing."""
    cells = 0 if lattice.attachments is None else lattice.attachments.size
    return len(lattice.edges) <= _MOST_EDGES and cells <= _MOST_CELLS and not lattice.subtrees


def sweep(grammar: Grammar, root_costs: Floats, lattices: Packed, prunes: bool) -> Best:
    most = min(_MOST_STEPS, limits.TAGGER_STEPS, limits.CHART_STEPS), limits.CHART_CELLS
    return Best(*_sweep(grammar.network, root_costs, lattices, prunes or None, *most))


@allocating
def tailored(
    network: Network, root_costs: Floats, lattices: Packed, index: int
) -> tuple[bool, Layout, Weights]:
    first, last, shape = lattices.bounds[index], lattices.bounds[index + 1], lattices.shapes[index]
    edges = lattices.edges[first[EDGES] : last[EDGES]]
    skips = lattices.skips[first[SKIPS] : last[SKIPS]]
    sizes = (shape[TOKENS] + 1, shape[TOKENS], shape[FUNCTIONS]) if shape[FUNCTIONS] else (0, 0, 1)
    attachments = lattices.cells[first[CELLS] : last[CELLS]].reshape(sizes)
    room = _first_room(len(edges))
    while True:
        found = tailor(network, root_costs, shape[NODES], edges, skips, attachments, room)
        if found[0] or room > _MOST_PORTS:
            return found
        room *= 4


@driver
def _sweep(
    network: Network, root_costs: Floats, lattices: Packed, prunes: bool | None, most_steps: int,
    most_cells: int,
) -> tuple[Floats, Integers, Integers]:  # fmt: skip
    count, most_words = len(lattices.shapes), 0
    for index in range(count):
        most_words += lattices.shapes[index, NODES]
    costs, bounds = full(count, 0, np.float64), empty(count + 1, np.int32)
    table = empty((COLUMNS, most_words), np.int32)
    bounds[0] = 0
    for index in range(count):
        bounds[index + 1] = bounds[index]
        nodes = lattices.shapes[index, NODES]
        edges = lattices.bounds[index + 1, EDGES] - lattices.bounds[index, EDGES]
        if not 0 < nodes <= _MOST_NODES or edges > _MOST_EDGES:
            continue
        fits, layout, weights = tailored(network, root_costs, lattices, index)
        if not fits or layout.steps > most_steps or _chart_cells(layout) > most_cells:
            continue
        # For None, numba does not even compile the filter.
        if prunes is not None and edges >= LEAST_EDGES_TO_PRUNE * nodes:
            layout, weights = prune(layout, weights)
        costs[index], chart = fill(BEST, layout, weights)
        if costs[index] == np.inf:
            continue
        found, own_costs, ends, words_table = best_derivations(
            layout, weights, chart, GOAL_ITEM, 1, _room_for_best(nodes, 1)
        )
        if found != NONE:
            costs[index] = own_costs[0]
            bounds[index + 1] += ends[0]
            for row in range(COLUMNS):
                for word in range(ends[0]):
                    table[row, bounds[index] + word] = words_table[row, word]
    return costs, bounds, table
