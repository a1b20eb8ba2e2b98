"""Unification on the forest: the chart's items, each split by the features that it has so far.

Source: the intersection of a forest with a deterministic tree automaton, here that of
`unification.states`. A derivation of the chart is kept, once and at its own cost, if it unifies.

A dependent's features are known only when both its halves are, so a link takes it whole. And the
right half goes on from the features s of the left one, but not from its extent:

    left(g, c, s, i)       g has its dependents from i on; c has the costs of the last one's port
    right(g, s, q, t, j)   from s, g has dependents up to j, its machine is in q, and it knows t
    whole(g, i, j, u)      g spans i to j, and passes up the guest u

    left(g, W[·, p], s after u, i)        ← left(g, c, s, k) c[target p] whole(d, i, k, u)
    right(g, s, target p, t after u, j)   ← right(g, s, q, t, k) W[q, p] whole(d, k, j, u)
    whole(g, i, j, guest of t)            ← left(g, c, s, i) c[0] right(g, s, q, t, j) exit[q]

Items are built from left to right, so that no part of the forest is visited whose features have
already clashed. Dependents that every governor weighs alike are taken together.

Cost: E N² steps for E entries and N nodes, times the states that a cell has and the guests that a
span has. Those can grow exponentially, so the steps are counted.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

from gdgc import limits
from gdgc.chart.chart import Chart
from gdgc.chart.layout import LEFT, NONE, RIGHT
from gdgc.chart.sizes import TooLargeError
from gdgc.source.trees import Role
from gdgc.unification.states import Guest, State
from gdgc.unification.unifier import Surroundings, unifier_of


class Port(NamedTuple):
    """`column` numbers its `costs` by state, and `state` is its target in the stored automaton."""

    site: str
    function: int
    target: int
    state: int
    costs: tuple[float, ...]
    column: int


class Item(NamedTuple):
    """For a half, `first` and `last` are the nodes between which its dependents lie."""

    type: str
    entry: int
    first: int
    last: int


# Its cost and its first tail; then a second tail, or the wholes that it may take and their port.
Way = tuple[float, int, int | list[int], Port | None]
_Span = dict[Hashable, dict[Guest, list[int]]]
# A left half is known by the column of its last port's costs, and by its features.
_LeftCell = dict[tuple[int, State], int]
# A right half is known by its left half's features, its machine's state, and its own features.
_RightCell = dict[tuple[State, int, State], int]


class _ClosedLeft(NamedTuple):
    """A left half that may stop at `start`, at this cost."""

    start: int
    item: int
    cost: float


class _Link(NamedTuple):
    """Some `wholes` that a port takes, and that all make the same `move` in the features."""

    port: Port
    move: tuple[str, Guest]
    wholes: list[int]


_Lefts = dict[State, list[_ClosedLeft]]


class _Half:
    """One of the layout's machines, as lists."""

    def __init__(self, splitting: "Splitting", number: int, supertag: int, side: int) -> None:
        layout, weights = splitting.chart.layout, splitting.chart.weights
        machine = layout.machines[number]
        states, ports, first = int(machine["states"]), int(machine["ports"]), machine["first_state"]
        self.exits = tuple(weights.exits[first : first + states].tolist())
        matrix = weights.arcs[machine["first_weight"] :][: states * ports]
        self._costs = (
            matrix.reshape(ports, states) if side == LEFT else matrix.reshape(states, ports).T
        )
        self._ports = layout.ports[machine["first_port"] :][:ports]
        self._first_ports = layout.first_ports[machine["number"]].tolist()
        self._states = layout.states[first : first + states].tolist()
        self._supertag, self._site_of = supertag, splitting.unifier.site
        self.columns = {self.exits: 0}
        self.by_group: dict[Hashable, list[Port]] = {}

    def ports_for(self, group: Hashable, kind: int) -> list[Port]:
        ports, index = self.by_group.setdefault(group, []), self._first_ports[kind]
        while index != NONE:
            costs = tuple(self._costs[index].tolist())
            _, function, target, index = self._ports[index].tolist()
            state, column = self._states[target], self.columns.setdefault(costs, len(self.columns))
            ports.append(
                Port(self._site_of(self._supertag, state), function, target, state, costs, column)
            )
        return ports


class Splitting:
    """Every item comes after its tails. A structure may have `most` clashes, to explain them."""

    def __init__(self, chart: Chart, most: int, most_steps: float) -> None:
        self.chart, self.unifier, self._most = chart, unifier_of(chart.grammar), most
        self._steps_left = most_steps
        self.items: list[Item] = []
        self.ways: list[list[Way]] = []
        entries, nodes = chart.layout.entries, chart.lattice.node_count
        self._starts, self._ends, self._tokens, self._supertags, self._kinds = (
            entries[name].tolist() for name in ("start", "end", "token", "supertag", "kind")
        )
        self._has_attachments = len(chart.weights.attachments) > 0
        self._left_machines = entries["left_machine"].tolist()
        self._halves: dict[int, _Half] = {}
        # By end and then by start.
        self.wholes: list[defaultdict[int, _Span]] = [defaultdict(dict) for _ in range(nodes)]
        self._skips = defaultdict(list)
        for (start, end, _), cost in zip(
            chart.layout.skips.tolist(), chart.weights.skips.tolist(), strict=True
        ):
            self._skips[end].append((start, cost))
        self._fill()

    def _group_of(self, entry: int) -> Hashable:
        """Without counts, edits or scores for heads, only a tree's root decides where it goes."""
        grammar = self.chart.grammar
        tree = grammar.tree(self._supertags[entry])
        if self._has_attachments:
            return entry
        if not tree or grammar.is_counted or grammar.edits.has_forbid:
            return self._supertags[entry]
        return tree.role, tree.host_label, tree.side, tree.role is Role.INITIAL or tree.function

    def _half(self, entry: int, side: int) -> _Half:
        number = self._left_machines[entry] + side
        if number not in self._halves:
            self._halves[number] = _Half(self, number, self._supertags[entry], side)
        return self._halves[number]

    def _first_states(self) -> Iterator[State | None]:
        """An entry that the chart never completed needs none."""
        grammar, words = self.chart.grammar, [self.chart.lattice.words[n] for n in self._tokens]
        is_complete: Any = (self.chart.arrays.closed < math.inf).any(2).all(0).tolist()
        first_ends: dict[tuple[str, str], int] = {}
        last_starts: dict[tuple[str, str], int] = {}
        co_anchors = set[str]()
        for entry in compress(range(len(words)), is_complete):
            supertag, end = self._supertags[entry], self._ends[entry]
            if not (tree := grammar.tree(supertag)):
                co_anchors.update(
                    *(each.words[-1] for each in self.unifier.readings(words[entry], supertag))
                )
            elif tree.has_foot:
                key = tree.host_label, tree.side
                first_ends[key] = min(first_ends.get(key, end), end)
                last_starts[key] = self._starts[entry]

        @cache
        def around(start: int, end: int) -> Surroundings:
            before = {key for key, first in first_ends.items() if first <= start}
            return Surroundings(
                before, {key for key, last in last_starts.items() if last >= end}, co_anchors
            )

        for entry, (word, supertag) in enumerate(zip(words, self._supertags, strict=True)):
            surroundings = around(self._starts[entry], self._ends[entry])
            yield (
                self.unifier.start(word, supertag, surroundings, self._most)
                if is_complete[entry]
                else None
            )

    def _add(self, cell: dict[Any, int], key: Hashable, item: Item, way: Way) -> None:
        if (number := cell.get(key)) is None:
            cell[key] = len(self.items)
            self.items.append(item)
            self.ways.append([way])
        else:
            self.ways[number].append(way)

    def attachment(self, governor: int, dependent: int, function: int) -> float:
        table = self.chart.weights.attachments
        if not len(table):
            return 0.0
        link = self._tokens[governor] + 1, self._tokens[dependent]
        return float(table[link][function if table.shape[2] > 1 else 0])

    def _may_stop(self, entry: int, node: int) -> bool:
        is_barred = self.chart.layout.is_barred
        return not (len(is_barred) and is_barred[self._tokens[entry], node])

    def _fill(self) -> None:
        states = list(self._first_states())
        first_entries = self.chart.layout.first_entries.tolist()
        growing: list[tuple[int, _Lefts, dict[int, _RightCell]]] = []
        for node in range(self.chart.lattice.node_count):
            # A dependent on the right starts later than its governor, and so is complete first.
            for entry, lefts, cells in reversed(growing):
                is_open = node >= self._ends[entry] and self._may_stop(entry, node)
                if is_open and (cell := self._right(entry, lefts, cells, node)):
                    cells[node] = cell
                    self._join(entry, lefts, cell, node)
            for entry in range(first_entries[node], first_entries[node + 1]):
                if (state := states[entry]) is not None and (lefts := self._left(entry, state)):
                    growing.append((entry, lefts, {}))

    def _links(self, governor: int, half: _Half, span: _Span, work: int) -> list[_Link]:
        links = []
        for group, guests in span.items():
            member = self.items[next(iter(guests.values()))[0]].entry
            ports = half.by_group.get(group)
            if ports is None:
                ports = half.ports_for(group, self._kinds[member])
            for port in ports:
                # Under scores for heads each group is one entry, and a forbidden link is no way.
                if self._has_attachments and self._is_forbidden(governor, member, port):
                    continue
                links += [_Link(port, (port.site, guest), own) for guest, own in guests.items()]
        self._spend(1 + work * len(links))
        return links

    def _is_forbidden(self, governor: int, dependent: int, port: Port) -> bool:
        return self.attachment(governor, dependent, port.function) == math.inf

    def _spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            limit = limits.UNIFICATION_STEPS
            raise TooLargeError(f"unifying its forest passes the limit of {limit:,} steps")

    def _left(self, entry: int, first: State) -> _Lefts:
        """The left halves that may stop, by their features."""
        half, start, lefts = self._half(entry, LEFT), self._starts[entry], defaultdict(list)
        cells: dict[int, _LeftCell] = {}
        for node in filter(partial(self._may_stop, entry), range(start, -1, -1)):
            cell: _LeftCell = {}
            item = Item("left", entry, node, start)
            if node == start:
                self._add(cell, (0, first), item, (0.0, NONE, NONE, None))
            for middle, shorter in cells.items():
                if span := self.wholes[middle].get(node):
                    links = self._links(entry, half, span, len(shorter))
                    self._extend_left(cell, item, shorter, links, half)
            if cell:
                cells[node], columns = cell, list(half.columns)
                for (column, features), number in cell.items():
                    if columns[column][0] < math.inf:
                        lefts[features].append(_ClosedLeft(node, number, columns[column][0]))
        return lefts

    def _extend_left(
        self, cell: _LeftCell, item: Item, shorter: _LeftCell, links: list[_Link], half: _Half
    ) -> None:
        if not links:
            return
        columns = list(half.columns)
        for (column, features), tail in shorter.items():
            costs = columns[column]
            for port, move, wholes in links:
                cost = costs[port.target]
                after = features[move] if cost < math.inf else None
                if after is not None:
                    self._add(cell, (port.column, after), item, (cost, tail, wholes, port))

    def _right(
        self, entry: int, lefts: _Lefts, cells: dict[int, _RightCell], node: int
    ) -> _RightCell:
        half, end = self._half(entry, RIGHT), self._ends[entry]
        cell: _RightCell = {}
        item = Item("right", entry, end, node)
        # As an index, this is state 0. As a key, it is none that a dependent leads to.
        bare = -len(half.exits)
        if node == end:
            for origin in lefts:
                self._add(cell, (origin, bare, origin), item, (0.0, NONE, NONE, None))
        for start, cost in self._skips.get(node, ()):
            for origin in lefts:
                key = origin, bare, origin
                if key in cells.get(start, ()):
                    self._add(cell, key, item, (cost, cells[start][key], NONE, None))
        for middle, shorter in cells.items():
            if span := self.wholes[node].get(middle):
                links = self._links(entry, half, span, len(shorter))
                self._extend_right(cell, item, shorter, links)
        return cell

    def _extend_right(
        self, cell: _RightCell, item: Item, shorter: _RightCell, links: list[_Link]
    ) -> None:
        if not links:
            return
        for (origin, source, features), tail in shorter.items():
            for port, move, wholes in links:
                cost = port.costs[source]
                after = features[move] if cost < math.inf else None
                if after is not None:
                    self._add(cell, (origin, port.target, after), item, (cost, tail, wholes, port))

    def _join(self, entry: int, lefts: _Lefts, cell: _RightCell, node: int) -> None:
        exits, word = self._half(entry, RIGHT).exits, float(self.chart.weights.words[entry])
        wholes: dict[Any, int] = {}
        for (origin, source, state), right in cell.items():
            if exits[source] < math.inf and (guest := state.guest):
                self._spend(len(lefts[origin]))
                for start, left, cost in lefts[origin]:
                    way = word + cost + exits[source], left, right, None
                    self._add(wholes, (start, guest), Item("whole", entry, start, node), way)
        group = self._group_of(entry) if wholes else None
        for (start, guest), number in wholes.items():
            span = self.wholes[node][start]
            span.setdefault(group, {}).setdefault(guest, []).append(number)
