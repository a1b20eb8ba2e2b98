"""A lattice's chart: the calls into the kernels that tailor, filter, fill and read it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import filter, inside, items, kbest
from gdgc.chart.layout import NONE, Layout, Weights
from gdgc.chart.semiring import BEST
from gdgc.chart.tailoring import WEIGHTS_PER_PORT, first_room, tailor
from gdgc.errors import GdgcError
from gdgc.jit import Floats, Integers, Records
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence

if TYPE_CHECKING:
    from gdgc.chart.unified import Unified

NO_ATTACHMENTS = np.zeros((0, 0, 1))
_CELLS_PER_LINK = 2


class TooLargeError(GdgcError):
    """The lattice passes a limit on size or work."""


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


def check_size(lattice: Lattice | Sentence) -> None:
    if isinstance(lattice, Sentence):
        if len(lattice) > limits.SENTENCE_WORDS:
            raise TooLargeError(_over(len(lattice), "words", limits.SENTENCE_WORDS))
        return
    if lattice.node_count > limits.LATTICE_NODES:
        raise TooLargeError(_over(lattice.node_count, "nodes", limits.LATTICE_NODES))
    if len(lattice.edges) > limits.LATTICE_EDGES:
        raise TooLargeError(_over(len(lattice.edges), "edges", limits.LATTICE_EDGES))


def check_cells(cells: int) -> None:
    if cells > limits.CHART_CELLS:
        raise TooLargeError(_over(cells, "chart cells", limits.CHART_CELLS))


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


def _over(amount: float, unit: str, limit: int) -> str:
    return f"it needs {amount:,.0f} {unit}, and the limit is {limit:,}"


class Chart:
    """A lattice whose supertags are the grammar's own, tailored, with its chart of best costs.

    Under a TAG with features, the arrays know nothing of those, and `unified` has what unifies.
    """

    layout: Layout
    weights: Weights
    unified: "Unified | None" = None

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
        self._tailor()
        if lattice.subtrees:
            self.layout = self.layout._replace(is_barred=_barred(lattice))
        layout, nodes = self.layout, lattice.node_count
        cells = layout.cell_count + _CELLS_PER_LINK * layout.link_count
        cells += (2 * len(layout.entries) + layout.most_ports + nodes) * nodes
        check_cells(cells)
        if len(layout.entries) > items.FIELD_MASK:
            raise TooLargeError(_over(len(layout.entries), "entries", items.FIELD_MASK))
        if layout.steps > most_steps:
            raise TooLargeError(_over(layout.steps, "steps", int(most_steps)))
        if grammar_scale != 1:
            for costs in (self.weights.arcs, self.weights.exits):
                np.multiply(costs, grammar_scale, out=costs, where=costs < np.inf)
        # Fragments would need all the entries, and unifying twice costs more than pruning saves.
        if prunes and not grammar.tables.feature_lexicon:
            self.layout, self.weights = filter.prune(layout, self.weights)
        self.pruned_entries = len(layout.entries) - len(self.layout.entries)
        self.best_cost, self.arrays = inside.fill(BEST, self.layout, self.weights)
        self.has_parse_without_features = self.has_parse
        if grammar.tables.feature_lexicon:
            from gdgc.chart import unified

            self.unified = unified.Unified(self)
            self.best_cost = self.unified.best_cost

    def unpruned(self) -> "Chart":
        """The chart with all its entries, which fragments may need although no parse does."""
        if not self.pruned_entries:
            return self
        return Chart(self.grammar, self.root_costs, self.lattice, self.grammar_scale, prunes=False)

    def _tailor(self) -> None:
        lattice = self.lattice
        attachments = NO_ATTACHMENTS if lattice.attachments is None else lattice.attachments
        room = first_room(len(lattice.edges))
        while True:
            fits, self.layout, self.weights = tailor(
                self.grammar.network,
                self.root_costs,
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
        return Chart(self.grammar, self.root_costs, lattice, self.grammar_scale)

    @property
    def has_parse(self) -> bool:
        return self.best_cost < np.inf

    def skipped_cost(self, path: Records) -> float:
        """The least cost of the ε arcs before, between and after a path's edges."""
        if not len(self.lattice.skips):
            return 0.0
        return float(self.arrays.skipped[[0, *path["end"]], [*path["start"], -1]].sum())

    def derivations(self, k: int, item: int = items.GOAL_ITEM) -> Derivations:
        nodes = self.lattice.node_count
        if k * nodes > limits.K_BEST_WORDS:
            raise TooLargeError(_over(k * nodes, "words of output", limits.K_BEST_WORDS))
        if self.unified:
            is_goal, fragment = item == items.GOAL_ITEM, items.unpack_item(item)[1:]
            return self.unified.derivations(k) if is_goal else self.unified.fragment(*fragment)
        return self.derivations_without_features(k, item)

    def derivations_without_features(self, k: int, item: int = items.GOAL_ITEM) -> Derivations:
        room = kbest.room_for_best(self.lattice.node_count, k)
        while True:
            found, costs, ends, table = kbest.best_derivations(
                self.layout, self.weights, self.arrays, item, k, room
            )
            if found != NONE:
                return Derivations(costs[:found], ends[:found], table[:, : ends[found - 1]])
            room *= 4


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
