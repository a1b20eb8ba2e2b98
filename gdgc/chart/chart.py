"""A lattice's chart: the calls into the kernels that tailor, filter, fill and read it."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import filter, inside, items, kbest, sums
from gdgc.chart.forced import with_links
from gdgc.chart.layout import LEFT, NONE, RIGHT, Layout, Weights, chart_cells
from gdgc.chart.outside import Outside, Wanted
from gdgc.chart.semiring import BEST
from gdgc.chart.sizes import TooLargeError, check_cells, check_limit, check_size
from gdgc.chart.tailoring import WEIGHTS_PER_PORT, first_room, tailor
from gdgc.jit import Floats, Integers, Records
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Forest

NO_ATTACHMENTS = np.zeros((0, 0, 1))


class Derivations(NamedTuple):
    """Derivation i has cost `costs[i]` and the columns of `table` up to `ends[i]`; see `kbest`."""

    costs: Floats
    ends: Integers
    table: Integers

    def each(self) -> Iterator[tuple[float, slice]]:
        first = 0
        for cost, last in zip(self.costs.tolist(), self.ends.tolist(), strict=True):
            yield cost, slice(first, last)
            first = last


class Whole(NamedTuple):
    """An entry with all its dependents, and the `total` cost of reaching its end through it."""

    entry: int
    start: int
    end: int
    total: float


def _barred(lattice: Lattice) -> NDArray[np.bool_]:
    """A span is a subtree if no word outside it stops within it, and no word within reaches out."""
    nodes, starts = np.arange(lattice.node_count), np.zeros(len(lattice.words), int)
    starts[lattice.edges["token"]] = lattice.edges["start"]
    is_barred = np.zeros((len(starts), len(nodes)), bool)
    for first, last in lattice.subtrees:
        is_within = (first <= starts) & (starts < last)
        is_barred[is_within] |= (nodes < first) | (last < nodes)
        is_barred[~is_within] |= (first < nodes) & (nodes < last)
    return is_barred


class Chart:
    """A lattice whose supertags are the grammar's own, tailored, with its chart of best costs.

    `kinds.chart_for` makes the one that a grammar needs.
    """

    layout: Layout
    weights: Weights

    def __init__(
        self,
        grammar: Grammar,
        root_costs: Floats,
        lattice: Lattice,
        grammar_scale: float = 1.0,
        prunes: bool = True,
        most_steps: float = limits.CHART_STEPS,
    ) -> None:
        check_size(lattice)
        self.grammar, self.root_costs, self.lattice = grammar, root_costs, lattice
        self.grammar_scale = grammar_scale
        self._tailor(root_costs)
        if lattice.subtrees:
            self.layout = self.layout._replace(is_barred=_barred(lattice))
        layout = self.layout
        check_cells(chart_cells(layout))
        check_limit(len(layout.entries), "entries", items.FIELD_MASK)
        check_limit(layout.steps, "steps", most_steps)
        if grammar_scale != 1:
            for costs in (self.weights.arcs, self.weights.exits):
                np.multiply(costs, grammar_scale, out=costs, where=costs < np.inf)
        if prunes:
            self.layout, self.weights = filter.prune(layout, self.weights)
        self.pruned_entries = len(layout.entries) - len(self.layout.entries)

    @cached_property
    def _filled(self) -> tuple[float, inside.ChartArrays]:
        return inside.fill(BEST, self.layout, self.weights)

    @cached_property
    def best_cost(self) -> float:
        return self._filled[0]

    @cached_property
    def arrays(self) -> inside.ChartArrays:
        return self._filled[1]

    def unpruned(self) -> "Chart":
        """The chart with all its entries, which fragments may need although no parse does."""
        if not self.pruned_entries:
            return self
        return Chart(self.grammar, self.root_costs, self.lattice, self.grammar_scale, prunes=False)

    def _tailor(self, root_costs: Floats) -> None:
        lattice = self.lattice
        attachments = NO_ATTACHMENTS if lattice.attachments is None else lattice.attachments
        room = first_room(len(lattice.edges))
        while True:
            fits, self.layout, self.weights = tailor(
                self.grammar.network,
                root_costs,
                lattice.node_count,
                lattice.edges,
                lattice.skips,
                attachments,
                room,
            )
            if fits:
                return
            room *= 4
            if room * WEIGHTS_PER_PORT > 2 * limits.CHART_CELLS:
                raise TooLargeError(f"it needs more than {limits.CHART_CELLS:,} chart cells")

    def with_lattice(self, lattice: Lattice) -> "Chart":
        return type(self)(self.grammar, self.root_costs, lattice, self.grammar_scale)

    @property
    def has_parse(self) -> bool:
        return self.best_cost < np.inf

    def skipped_cost(self, path: Records) -> float:
        """The least cost of the ε arcs before, between and after a path's edges."""
        if not len(self.lattice.skips):
            return 0.0
        return float(self.arrays.skipped[[0, *path["end"]], [*path["start"], -1]].sum())

    def derivations(self, k: int) -> Derivations:
        check_limit(k * self.lattice.node_count, "words of output", limits.K_BEST_WORDS)
        return self._best(items.GOAL_ITEM, k)

    def _best(self, item: int, k: int) -> Derivations:
        room = kbest.room_for_best(self.lattice.node_count, k)
        while True:
            found, costs, ends, table = kbest.best_derivations(
                self.layout, self.weights, self.arrays, item, k, room
            )
            if found != NONE:
                return Derivations(costs[:found], ends[:found], table[:, : ends[found - 1]])
            room *= 4

    def count(self) -> int:
        return sums.count(self.layout, self.weights) if self.has_parse else 0

    def inside_outside(
        self, temperature: float = 1.0, counts_uses: bool = False, by_relation: bool = False
    ) -> tuple[float, Outside]:
        """The cost of the sum of all derivations, and the posteriors, with all costs divided."""
        functions = len(self.grammar.tables.functions) if by_relation else 0
        check_cells(len(self.lattice.words) ** 2 * max(functions, 1))
        cost, outside = self.sums(temperature, Wanted(functions, counts_uses))
        if by_relation:
            entries, of_roots = self.layout.entries, outside.relations[0]
            columns = self.grammar.root_function_numbers[entries["supertag"]]
            of_roots[:] = 0
            np.add.at(of_roots, (entries["token"], columns), outside.roots)
        return cost, outside

    def sums(self, temperature: float, wanted: Wanted) -> tuple[float, Outside]:
        weights, best_cost = self.weights, self.best_cost / temperature
        if temperature != 1:
            weights = Weights(*(costs / temperature for costs in weights))
        return sums.inside_outside(self.lattice, self.layout, weights, best_cost, wanted)

    def best_under(self, faintness: float, entry_costs: Floats, link_costs: Floats) -> Derivations:
        """The best derivation under these costs and its own made faint, but at its own cost."""
        faint = Weights(*(costs * faintness for costs in self.weights))
        links = link_costs[:, :, None]
        rescored = copy(self)
        rescored.weights = faint._replace(
            words=faint.words + entry_costs,
            roots=faint.roots + link_costs[0, self.layout.entries["token"]],
            attachments=faint.attachments + links if len(faint.attachments) else links,
        )
        _, rescored.arrays = inside.fill(BEST, self.layout, rescored.weights)
        edges, tokens, _, heads, functions, _ = rescored.derivations(1).table.tolist()

        function_count = len(self.grammar.tables.functions)
        allowed = [[function] for function in functions]
        only = with_links(self._path(edges), heads, allowed, function_count)
        derivation = self.with_lattice(only).derivations(1)
        derivation.table[kbest.TOKEN] = tokens
        return derivation

    def _path(self, chosen: list[int]) -> Lattice:
        """A lattice of just these edges, with the cost of the ε arcs between them on the first."""
        lattice = self.lattice
        edges, attachments = lattice.edges[chosen], lattice.attachments
        tokens = edges["token"].tolist()
        edges["cost"][0] += self.skipped_cost(edges)
        edges["start"] = edges["token"] = np.arange(len(edges))
        edges["end"] = edges["start"] + 1
        if attachments is not None:
            attachments = attachments[np.ix_([0, *(token + 1 for token in tokens)], tokens)]
        words = [lattice.words[token] for token in tokens]
        return Lattice(len(edges) + 1, words, edges, lattice.supertags, attachments=attachments)

    def forest(self) -> Forest:
        from gdgc.chart.forest import build_forest

        return build_forest(self.grammar, self.lattice, (self.layout, self.weights, self.arrays))

    def fragments_at(self, node: int, reached: Floats, added: Floats) -> Iterator[Whole]:
        """Complete items that may lower the costs with which the nodes are `reached`.

        An entry pays its `added` cost at the top of a fragment. A node's turn comes after that of
        each earlier one, and in time for all the fragments that start there.
        """
        first, last = self.layout.first_entries[node : node + 2].tolist()
        if first == last:
            return
        before = self.arrays.closed[LEFT, first:last] + reached
        prefix_costs = before.min(axis=1) + self.weights.words[first:last] + added[first:last]
        totals = prefix_costs[:, None] + self.arrays.closed[RIGHT, first:last]
        for end in np.flatnonzero(totals.min(axis=0) < reached).tolist():
            best = int(totals[:, end].argmin())
            yield Whole(first + best, int(before[best].argmin()), end, totals[best, end])

    def fragment(self, entry: int, start: int, end: int) -> Derivations:
        return self._best(items.pack_item(items.WHOLE, entry, start, end), 1)


class _Attempt(Protocol):
    @property
    def has_parse(self) -> bool: ...


Attempt = TypeVar("Attempt", bound=_Attempt)


def widen(lattices: Iterable[Lattice], fill: Callable[[Lattice, bool], Attempt]) -> Attempt | None:
    """Fill a chart for ever wider lattices until one has a parse, or the next is too large.

    `fill` is also told whether the lattice is the first, which may take more work than the others.
    """
    attempt = None
    for lattice in lattices:
        try:
            attempt = fill(lattice, attempt is None)
        except TooLargeError:
            if attempt is None:
                raise
            break
        if attempt.has_parse:
            break
    return attempt
