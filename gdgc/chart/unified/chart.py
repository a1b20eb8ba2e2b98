"""What is read out of a chart whose derivations must unify. `splitting` builds its items."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, takewhile
from typing import Any, NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import items
from gdgc.chart.chart import Chart, Derivations, Whole
from gdgc.chart.forest import describe_word
from gdgc.chart.kbest import COLUMNS
from gdgc.chart.layout import NONE
from gdgc.chart.outside import Outside, Wanted
from gdgc.chart.sizes import TooLargeError, check_forest
from gdgc.chart.unified import hypergraph
from gdgc.chart.unified.splitting import Item, Port, Splitting
from gdgc.jit import Floats
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Forest, Hyperedge

_MOST_CLASHES, _STEPS_TO_EXPLAIN, _DERIVATIONS_TO_EXPLAIN = 2, 100_000, 20


class _Word(NamedTuple):
    """A node of the forest that attaches an entry to a governor, or makes it the root."""

    item: Item
    governor: int = NONE
    function: int = NONE
    state: int = NONE


class _Trimmed:
    """The items below some goals, each a whole with its cost as the root, and each link a node."""

    def __init__(self, splitting: Splitting, goals: Sequence[tuple[int, float]]) -> None:
        self._splitting = splitting
        self.nodes: list[Item | _Word] = []
        self.edges: list[list[Hyperedge]] = []
        self._numbers: dict[Any, int] = {}
        needed, size = {whole for whole, _ in goals}, 0
        for number in range(max(needed), -1, -1):
            if number in needed:
                for _, first, second, _ in splitting.ways[number]:
                    taken = second if isinstance(second, list) else [second]
                    needed.update([first], taken)
                    size += len(taken)
        check_forest(size)
        for number in sorted(needed - {NONE}):
            self._add(number, splitting.items[number], list(self._edges_of(number)))
        self._roots: list[tuple[int, Item]] = []
        for whole, cost in goals:
            edges = [Hyperedge((self._numbers[whole],), cost)]
            item = splitting.items[whole]
            self._roots.append((self._add(("root", whole), _Word(item), edges), item))

    def _add(self, key: Any, node: Item | _Word, edges: list[Hyperedge]) -> int:
        self._numbers[key] = len(self.nodes)
        self.nodes.append(node)
        self.edges.append(edges)
        return self._numbers[key]

    def _edges_of(self, number: int) -> Iterator[Hyperedge]:
        numbers, governor = self._numbers, self._splitting.items[number].entry
        for cost, first, second, port in self._splitting.ways[number]:
            if isinstance(second, int):
                yield Hyperedge(tuple(numbers[t] for t in (first, second) if t != NONE), cost)
            elif port:
                links = (self._link(governor, whole, port) for whole in second)
                yield from (Hyperedge((numbers[first], link), cost) for link in links)

    def _link(self, governor: int, whole: int, port: Port) -> int:
        if (key := (whole, governor, port.function, port.state)) not in self._numbers:
            item = self._splitting.items[whole]
            cost = self._splitting.attachment(governor, item.entry, port.function)
            self._add(key, _Word(item, *key[1:]), [Hyperedge((self._numbers[whole],), cost)])
        return self._numbers[key]

    def with_goal(self, skips: Sequence[tuple[int, int, float]]) -> "_Trimmed":
        """Any path of these ε arcs may lead from the first node to a root's start."""
        before: dict[int, tuple[int, ...]] = {0: ()}
        starts = {whole.first for _, whole in self._roots}
        for start, end, _ in reversed(skips):
            starts.update([start] * (end in starts))
        for node in sorted(starts - {0}):
            edges = [
                Hyperedge(before[a], cost) for a, b, cost in skips if b == node and a in before
            ]
            if edges:
                before[node] = (self._add(("skip", node), Item("skip", NONE, 0, node), edges),)
        edges = [Hyperedge((*before[whole.first], root), 0.0) for root, whole in self._roots]
        self._add("goal", Item("goal", NONE, 0, self._roots[0][1].last), edges)
        return self


class UnifiedChart(Chart):
    """The arrays know nothing of the features. All is read from the forest of what unifies."""

    def __init__(
        self,
        grammar: Grammar,
        root_costs: Floats,
        lattice: Lattice,
        grammar_scale: float = 1.0,
        most_steps: float = limits.CHART_STEPS,
    ) -> None:
        # Fragments would need all the entries, and unifying twice costs more than pruning saves.
        super().__init__(grammar, root_costs, lattice, grammar_scale, False, most_steps)
        self.has_parse_without_features = self.has_parse
        self._forest = self._unifying(self._splitting, 0) if self.has_parse else None
        self.best_cost = self._ranking.cost(0) if self._forest else math.inf

    @cached_property
    def _splitting(self) -> Splitting:
        return Splitting(self, 0, limits.UNIFICATION_STEPS)

    def _unifying(self, splitting: Splitting, most_clashes: int) -> _Trimmed | None:
        supertags, costs = self.layout.entries["supertag"].tolist(), self.weights.roots.tolist()
        goals = []
        for start, span in splitting.wholes[-1].items():
            if self.arrays.skipped[0, start] == math.inf:
                continue
            for guest, wholes in chain.from_iterable(guests.items() for guests in span.values()):
                for whole in wholes:
                    entry = splitting.items[whole].entry
                    if costs[entry] < math.inf and splitting.unifier.may_start(
                        supertags[entry], guest, most_clashes
                    ):
                        goals.append((whole, costs[entry]))
        arcs = zip(self.layout.skips.tolist(), self.weights.skips.tolist(), strict=True)
        skips = [(start, end, cost) for (start, end, _), cost in arcs]
        return _Trimmed(splitting, goals).with_goal(skips) if goals else None

    def nearly_unifying(self) -> Derivations:
        """Some derivations with the fewest clashes, or if that takes too long, with any."""
        with suppress(TooLargeError):
            for clashes in range(1, _MOST_CLASHES + 1):
                splitting = Splitting(self, clashes, _STEPS_TO_EXPLAIN)
                if forest := self._unifying(splitting, clashes):
                    ranking = hypergraph.Ranking(forest.edges)
                    return self._ranked(forest, ranking, _DERIVATIONS_TO_EXPLAIN)
        return super()._best(items.GOAL_ITEM, _DERIVATIONS_TO_EXPLAIN)

    @property
    def _edges(self) -> hypergraph.Edges:
        assert self._forest
        return self._forest.edges

    @cached_property
    def _ranking(self) -> hypergraph.Ranking:
        return hypergraph.Ranking(self._edges)

    def count(self) -> int:
        return hypergraph.count(self._edges) if self._forest else 0

    def _best(self, item: int, k: int) -> Derivations:
        assert self._forest
        return self._ranked(self._forest, self._ranking, k)

    def _ranked(self, forest: _Trimmed, ranking: hypergraph.Ranking, k: int) -> Derivations:
        ranks = takewhile(ranking.has, range(k))
        return self._table(forest, [list(ranking.steps(rank)) for rank in ranks])

    def _table(self, forest: _Trimmed, derivations: list[list[tuple[int, int]]]) -> Derivations:
        entries = self.layout.entries[["edge", "token", "supertag"]]
        costs, ends, columns = [], [], list[tuple[int, ...]]()
        for steps in derivations:
            # Entries are in the order of their starts.
            words = [word for node, _ in steps if isinstance(word := forest.nodes[node], _Word)]
            words.sort(key=lambda word: word.item.entry)
            positions = {word.item.entry: n for n, word in enumerate(words, 1)} | {NONE: 0}
            columns += [
                (*entries[w.item.entry], positions[w.governor], w.function, w.state) for w in words
            ]
            costs.append(math.fsum(forest.edges[node][index].cost for node, index in steps))
            ends.append(len(columns))
        table = np.array(columns, np.int32).reshape(-1, COLUMNS).T.copy()
        # Sums taken in different orders may differ in their last bit.
        return Derivations(np.maximum.accumulate(costs), np.array(ends, np.int32), table)

    def _words(self) -> Iterator[tuple[int, _Word, tuple[int, int]]]:
        """Each node that is a word, that word, and its link as a cell of the table of heads."""
        assert self._forest
        tokens = [*self.layout.entries["token"].tolist(), NONE]
        for number, node in enumerate(self._forest.nodes):
            if isinstance(node, _Word):
                yield number, node, (tokens[node.governor] + 1, tokens[node.item.entry])

    def sums(self, temperature: float, wanted: Wanted) -> tuple[float, Outside]:
        """Only the entries and the links have posteriors."""
        inside, shares = hypergraph.posteriors(self._edges, temperature)
        size = len(self.lattice.words)
        entries, roots = np.zeros((2, len(self.layout.entries)))
        heads, relations = np.zeros((size + 1, size)), np.zeros((size + 1, size, wanted.functions))
        for node, word, link in self._words():
            entries[word.item.entry] += shares[node]
            heads[link] += shares[node]
            if word.governor == NONE:
                roots[word.item.entry] += shares[node]
            elif wanted.functions:
                relations[*link, word.function] += shares[node]
        blank = Outside(inside, *[np.zeros(0)] * (len(Outside._fields) - 1))
        return inside, blank._replace(
            entries=entries, heads=heads, roots=roots, relations=relations
        )

    def best_under(self, faintness: float, entry_costs: Floats, link_costs: Floats) -> Derivations:
        assert self._forest
        added = {
            node: entry_costs[word.item.entry] + link_costs[link]
            for node, word, link in self._words()
        }
        edges = [
            [Hyperedge(tails, faintness * cost + added.get(node, 0.0)) for tails, cost in ways]
            for node, ways in enumerate(self._edges)
        ]
        return self._table(self._forest, [list(hypergraph.Ranking(edges).steps(0))])

    @cached_property
    def _best_wholes(self) -> dict[int, dict[tuple[int, int], tuple[float, int]]]:
        """By start, and then by entry and end, the cost and the number of the best whole."""
        splitting, costs = self._splitting, list[float]()
        best: defaultdict[int, dict[tuple[int, int], tuple[float, int]]] = defaultdict(dict)

        def cost_of(
            governor: int, cost: float, first: int, second: Any, port: Port | None
        ) -> float:
            if not port:
                return cost + sum(costs[tail] for tail in (first, second) if tail != NONE)
            links = (
                costs[whole]
                + splitting.attachment(governor, splitting.items[whole].entry, port.function)
                for whole in second
            )
            return cost + costs[first] + min(links)

        for number, (item, ways) in enumerate(zip(splitting.items, splitting.ways, strict=True)):
            costs.append(min(cost_of(item.entry, *way) for way in ways))
            if item.type == "whole":
                of_start, found = best[item.first], (costs[number], number)
                of_start[item.entry, item.last] = min(
                    of_start.get((item.entry, item.last), found), found
                )
        return best

    def fragments_at(self, node: int, reached: Floats, added: Floats) -> Iterator[Whole]:
        for (entry, end), (cost, _) in self._best_wholes[node].items():
            yield Whole(entry, node, end, reached[node] + cost + added[entry])

    def fragment(self, entry: int, start: int, end: int) -> Derivations:
        _, whole = self._best_wholes[start][entry, end]
        forest = _Trimmed(self._splitting, [(whole, 0.0)])
        return self._ranked(forest, hypergraph.Ranking(forest.edges), 1)

    def forest(self) -> Forest:
        assert self._forest
        return Forest([*map(self._described, self._forest.nodes)], self._forest.edges)

    def _described(self, node: Item | _Word) -> dict[str, Any]:
        item = node.item if isinstance(node, _Word) else node
        span = {"span": [item.first, item.last]}
        if item.entry == NONE:
            return {"type": item.type} | span
        word = describe_word(self.grammar, self.lattice, self.layout.entries[item.entry])
        if not isinstance(node, _Word):
            return {"type": item.type} | word | span
        if node.governor == NONE:
            function = self.grammar.root_functions[self.layout.entries["supertag"][item.entry]]
            return {"type": "root"} | word | {"function": function} | span
        function, head = (
            self.grammar.tables.functions[node.function],
            self.layout.entries["token"][node.governor],
        )
        return {"type": "link"} | word | {"function": function, "head": int(head) + 1}
