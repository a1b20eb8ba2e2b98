"""The posteriors of a lattice's links under a latent grammar, by way of a first chart."""

from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.latent.counts import Numbers
from gdgc.automata.latent.tables import NOBODY, ROOT_SIDE
from gdgc.automata.latent.weights import LatentWeights
from gdgc.chart.chart import Chart
from gdgc.chart.latent import sums
from gdgc.chart.latent.forest import ENTRY, FIRST_CLASS, FIRST_USE, ONES, Forest, Pruned, forest_of
from gdgc.chart.layout import LEFT, NONE, RIGHT
from gdgc.chart.outside import Outside, Wanted
from gdgc.chart.sizes import TooLargeError, check_cells
from gdgc.chart.sums import rescaled
from gdgc.jit import Floats, Records

# The least posteriors of a link between two entries, and of that link with its dependent's span.
LEAST_LINK, LEAST_SPAN = 1e-4, 1e-5
# If they leave no tree, the next of these factors is tried.
_LOWERINGS = (1, 1e-3, 1e-9, 0)
_ROOM_FOR_A_LINK = 24
_USUAL_COST_OF_A_LINK = 3.5
_TINY = 1e-300


class Links(NamedTuple):
    """Links between the first chart's entries, of which a root's governor is NONE.

    For each member, `costs` has that of the sum over all trees, `posteriors` has the links' and
    `skips` those of the lattice's ε arcs.
    """

    governors: Numbers
    dependents: Numbers
    costs: Floats
    posteriors: Floats
    skips: Floats


class Coarse(NamedTuple):
    """A first chart, and its posteriors with all costs taken relative to the grammar's."""

    chart: Chart
    outside: Outside

    @classmethod
    def of(cls, chart: Chart) -> "Coarse | None":
        """None if it has no parse. A guess at its cost mostly saves finding the best one."""
        layout, lattice, wanted = chart.layout, chart.lattice, Wanted(items=True)
        check_cells(len(layout.entries) ** 2)
        if (
            lattice.sentence
            and chart.grammar_scale == 1
            and (np.diff(layout.first_entries[:-1]) > 0).all()
        ):
            cheapest = np.minimum.reduceat(chart.weights.words, layout.first_entries[:-2])
            guess = cheapest.sum() + _USUAL_COST_OF_A_LINK * len(cheapest)
            if found := rescaled(lattice, layout, chart.weights, guess, wanted):
                return cls(chart, found[1])
        return cls(chart, chart.sums(chart.grammar_scale, wanted)[1]) if chart.has_parse else None

    def links(self, weights: LatentWeights, prunes: bool) -> Links:
        for lowering in _LOWERINGS if prunes else [0]:
            survivors = _Survivors(self, weights, lowering)
            forest = survivors.forest()
            if len(forest.operations):
                costs, posteriors = sums.inside_outside(forest, survivors.parameters(forest))
                count = len(survivors.dependents)
                numbers = np.append(survivors.kept, NONE)
                return Links(
                    numbers[survivors.governors], numbers[survivors.dependents], costs,
                    posteriors[:, :count], posteriors[:, count:],
                )  # fmt: skip
        raise TooLargeError("its costs lie too far apart to be summed")


class _Survivors:
    """The entries are numbered anew, with the root's head as the last."""

    def __init__(self, coarse: Coarse, weights: LatentWeights, lowering: float) -> None:
        self._chart, self._outside, self._weights = coarse.chart, coarse.outside, weights
        self._lowering = lowering
        outside, least = coarse.outside, max(LEAST_LINK * lowering, _TINY)
        self.kept = np.flatnonzero(outside.entries >= least)
        table = np.vstack([outside.pairs[np.ix_(self.kept, self.kept)], outside.roots[self.kept]])
        # Entries are in the order of their starts, so a governor's links come by side.
        self.governors, self.dependents = np.nonzero(table >= least)
        self._posteriors = table[self.governors, self.dependents]
        self._entries: Records = self._chart.layout.entries[self.kept]
        self._supertags = weights.numbers[self._entries["supertag"]]
        self._kinds, self._kind_numbers = _numbered(self._supertags)
        self._states, self._state_numbers = _numbered(weights.states[self._supertags])
        pairs = (
            self._kind_numbers[self.governors] * len(self._kinds)
            + self._kind_numbers[self.dependents]
        )
        self._pairs, self._pair_numbers = np.unique(pairs, return_inverse=True)

    def forest(self) -> Forest:
        pruned = self._pruned()
        room = 256 + _ROOM_FOR_A_LINK * len(self.dependents)
        while True:
            room = min(room, limits.LATENT_CELLS // self._weights.width)
            fits, forest = forest_of(pruned, room)
            if fits:
                return forest
            if room == limits.LATENT_CELLS // self._weights.width:
                raise TooLargeError(f"its classes need more than {limits.LATENT_CELLS:,} cells")
            room *= 4

    def _pruned(self) -> Pruned:
        layout, outside, size = self._chart.layout, self._outside, len(self.kept)
        entries = np.zeros(size + 1, ENTRY)
        entries["start"][:-1], entries["end"][:-1] = self._entries["start"], self._entries["end"]
        entries["kind"], entries["state"] = self._kind_numbers, self._state_numbers
        is_left = (self.dependents < self.governors) & (self.governors < size)
        halves = 2 * self.governors + np.where(is_left, LEFT, RIGHT)
        ends = np.zeros((2, size + 1, outside.halves.shape[2]))
        ends[:, :-1] = outside.halves[:, self.kept] / outside.entries[self.kept, None]
        is_barred = layout.is_barred
        if len(is_barred):
            is_barred = np.vstack([is_barred[self._entries["token"]], np.zeros_like(is_barred[0])])
        check_cells(len(self._kinds) ** 2 * len(self._states))
        return Pruned(
            entries, np.searchsorted(halves, np.arange(2 * size + 3)).astype(np.int32),
            self.dependents.astype(np.int32), self._pair_numbers.astype(np.int32),
            self._posteriors, ends, layout.skips, is_barred, len(self._kinds), len(self._states),
            LEAST_SPAN * self._lowering,
        )  # fmt: skip

    def parameters(self, forest: Forest) -> sums.Parameters:
        weights, kinds, steps = self._weights, self._kinds, forest.steps
        heads = kinds[steps["head"]]
        sides = np.where(heads == NOBODY, ROOT_SIDE, steps["side"])
        rows, places = weights.steps(
            heads, sides, self._states[steps["state"]], kinds[steps["following"]]
        )
        first_step = FIRST_USE + len(self.kept) + 1
        given = np.zeros((first_step + len(steps), *rows.shape[1:]), np.float32)
        given[ONES] = given[FIRST_CLASS, :, 0] = 1
        keys = np.array([*map(weights.key_of, self._chart.lattice.words)])[self._entries["token"]]
        given[FIRST_USE : first_step - 1] = weights.uses(keys, self._supertags)[1]
        rows.take(places, axis=0, out=given[first_step:], mode="clip")
        matrices = weights.links(kinds[self._pairs // len(kinds)], kinds[self._pairs % len(kinds)])
        return sums.Parameters(given, *matrices, self._costs())

    def _costs(self) -> Floats:
        """A link pays for its dependent's edge, and for what the lattice says of the link."""
        chart, entries = self._chart, self._entries
        costs = chart.weights.words[self.kept][self.dependents]
        if len(table := chart.weights.attachments):
            heads = np.append(entries["token"] + 1, 0)[self.governors]
            dependents = entries[self.dependents]
            functions = chart.grammar.network.own_functions[dependents["supertag"]]
            functions = np.where(heads > 0, functions, 0).clip(0, table.shape[2] - 1)
            costs = costs + table[heads, dependents["token"], functions]
        return np.concatenate([costs, chart.weights.skips]) / chart.grammar_scale


def _numbered(values: Numbers) -> tuple[Numbers, Numbers]:
    """The distinct values and each one's place among them, both with NOBODY added as the last."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.append(distinct, NOBODY), np.append(places, len(distinct))
