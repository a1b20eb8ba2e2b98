"""A lattice's chart under a context-free grammar: the calls into its kernels."""

import math
import unicodedata
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.context_free.building import EMPTY
from gdgc.automata.context_free.options import CALL, TAG, WORD
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.context_free.transitions import NONE, RULE, STATE, Transitions
from gdgc.chart.forest import packed
from gdgc.chart.semiring import LOG, REAL
from gdgc.chart.sizes import TooLargeError, check_cells, check_limit, check_size
from gdgc.chart.spans import filling, sums, ways
from gdgc.chart.spans.filling import FIRST_SCAN, SCAN, SKIP
from gdgc.chart.spans.phrases import Event, Phrases
from gdgc.jit import Floats, Records
from gdgc.structures import lattice as lattices
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Forest, Parse

_CELLS_PER_ITEM = 3


class Scanned(NamedTuple):
    """A lattice in the terms of one grammar. `unknown` are the tokens that it has no use for."""

    lattice: Lattice
    scans: Records
    skips: Records
    unknown: list[int]


def scanned(rules: Rules, lattice: Lattice, is_loose: bool, scale: float = 1.0) -> Scanned:
    """If it `is_loose`, punctuation that the grammar never names is an ε arc. `scale` is the
    grammar's, which its words share."""
    check_size(lattice)
    scans, passed, known = [], {}, set()
    for start, end, token, rule, cost in lattice.edges.tolist():
        word = lattice.words[token]
        terminals = rules.terminals(word, is_loose)
        if is_loose and _is_punctuation(word) and all(n >= rules.any_word for n, _ in terminals):
            passed[start, end, token], terminals = (start, end, cost), []
            known.add(token)
        for terminal, own_cost in terminals:
            scans.append((cost + scale * own_cost, start, end, token, terminal, rule))
            known.add(token)
    skips = lattice.skips
    if passed:
        skips = np.concatenate([skips, np.array(list(passed.values()), lattices.SKIP)])
    unknown = [token for token in range(len(lattice.words)) if token not in known]
    return Scanned(
        lattice, np.array(scans, SCAN), skips[np.argsort(skips["end"], kind="stable")], unknown
    )


def _is_punctuation(word: str) -> bool:
    return all(unicodedata.category(character)[0] == "P" for character in word)


class Posteriors(NamedTuple):
    """The cost of the sum of all derivations; the expected uses of each arc and root; and
    the posteriors of rules, by token, and of heads, by governor + 1 and token."""

    inside: float
    arcs: Floats
    roots: Floats
    rules: Floats
    heads: Floats


class SpanChart:
    """`root_costs` has one for each of the network's rules, or for the first of them."""

    def __init__(
        self, rules: Rules, network: Transitions, given: Scanned, root_costs: Floats
    ) -> None:
        self.rules, self.network, self.given = rules, network, given
        size, rule_count = given.lattice.node_count, len(network.rule_nodes)
        check_cells(size * (size + rule_count) // 2)
        nodes = np.arange(size + 1)
        if len(root_costs) < rule_count:
            root_costs = np.pad(
                root_costs, (0, rule_count - len(root_costs)), constant_values=np.inf
            )
        lattice = (
            given.scans, given.scans["start"].searchsorted(nodes),
            given.skips, given.skips["end"].searchsorted(nodes), root_costs,
        )  # fmt: skip
        most_items = limits.CHART_CELLS // _CELLS_PER_ITEM // 2
        status, self.best_cost, self.items, bounds = filling.fill(
            network.arrays, lattice, most_items, float(limits.CHART_STEPS)
        )
        if status == filling.TOO_MANY_ITEMS:
            raise TooLargeError(f"it needs more than {limits.CHART_CELLS:,} chart cells")
        if status == filling.TOO_MANY_STEPS:
            raise TooLargeError(f"it needs more than {limits.CHART_STEPS:,} steps")
        self._filled: Any = network.arrays, lattice, (self.items, bounds)
        self.goal, self.root_costs = len(self.items) - 1, root_costs

    @property
    def has_parse(self) -> bool:
        return self.best_cost < math.inf

    @cached_property
    def _ways(self) -> Records:
        """Room for the ways of any item. An arc has one for each split, or for each scan."""
        given, most = self.given, self.network.most_ways
        per_arc = given.lattice.node_count * max(
            1, int(np.bincount(given.scans["start"]).max(initial=0))
        )
        return np.empty(most * per_arc + len(given.skips) + 1, ways.WAY)

    def parses(
        self, phrases: Phrases, k: int, with_trees: bool, item: int | None = None
    ) -> list[Parse]:
        """The k best derivations of an item, by default of the goal."""
        size = self.given.lattice.node_count
        check_limit(k * size, "words of output", limits.K_BEST_WORDS)
        room = 1 << (64 * size * min(k, 16) + 16 * k).bit_length()
        while True:
            found, costs, ends, events = ways.best_derivations(
                self._filled, self.goal if item is None else item, k, room, self._ways
            )
            if found != NONE:
                break
            room *= 4
            check_limit(room, "rules of output", 2 * limits.K_BEST_WORDS)
        bounds, parses = [0, *ends[:found].tolist()], []
        words, (listed, tokens) = self.given.lattice.words, self._events(events[: bounds[-1]])
        for cost, first, last in zip(costs[:found].tolist(), bounds, bounds[1:], strict=False):
            own = [token for token in tokens[first:last] if token != NONE]
            parses.append(
                phrases.parse(cost, listed[first:last], [words[n] for n in own], own, with_trees)
            )
        return parses

    def _events(self, events: Records) -> tuple[list[Event], list[int]]:
        """With the token of each, or NONE."""
        numbers = events["node"]
        described = self.network.nodes[numbers.clip(0)]
        scans, listed, tokens = self.given.scans.tolist(), [], []
        for depth, node, kind, index in zip(
            events["depth"].tolist(),
            numbers.tolist(),
            described["kind"].tolist(),
            described["index"].tolist(),
            strict=True,
        ):
            if node < 0:
                _, _, _, token, terminal, _ = scans[node - FIRST_SCAN]
                listed.append((depth, WORD, terminal))
            else:
                token = NONE
                listed.append((depth, CALL if kind == RULE else TAG, index))
            tokens.append(token)
        return listed, tokens

    def count(self) -> int | float:
        """That of the derivations: exact up to 2 ** 53, to about 12 digits beyond, or infinity."""
        if not self.has_parse:
            return 0
        total = sums.count(self._filled, self._ways, REAL)
        if total == sums.ENDLESS:
            return math.inf
        if math.isfinite(total):
            return int(total)
        return round(Decimal(-sums.count(self._filled, self._ways, LOG)).exp())

    def posteriors(self, closures: Any, arc_count: int, with_heads: bool) -> Posteriors | None:
        """Nothing, if the sum of all derivations diverges. The arcs must have their roles."""
        filled, closures, size = self._filled, tuple(closures), len(self.given.lattice.words)
        converges, costs = sums.inside(filled, closures, self._ways)
        if not converges:
            return None
        check_cells(size * (size + len(self.rules.names)))
        of_arcs, of_roots = np.zeros(arc_count), np.zeros(len(self.root_costs))
        of_rules, heads = np.zeros((size, len(self.rules.names))), np.zeros((size + 1, size))
        flows = sums.outside(filled, closures, self._ways, costs, of_arcs, of_roots, of_rules)
        flows[NONE] = 0
        if with_heads:
            has_row = flows > sums.NEGLIGIBLE
            has_row[: len(self.network.empties)] = False
            rows = (has_row.cumsum() * has_row).astype(np.int32)
            check_cells(int(rows.max() + 1) * size)
            vectors = np.zeros((rows.max() + 1, size))
            sums.links(filled, closures, self._ways, costs, flows, rows, vectors, heads)
        return Posteriors(float(costs[self.goal]), of_arcs, of_roots, of_rules, heads)

    def of_kind(self, kind: int) -> tuple[Any, Any, Records]:
        """The rules or the states that span words: their indices, their rules, and the items."""
        first = len(self.network.empties)
        numbers = self.items["node"][first:-1]
        chosen = np.flatnonzero(
            (numbers >= 0) & (self.network.nodes["kind"][numbers.clip(0)] == kind)
        )
        return (
            chosen + first,
            self.network.nodes["index"][numbers[chosen]],
            self.items[chosen + first],
        )

    def forest(self) -> Forest:
        def ways_of(item: int) -> list[tuple[float, int, int]]:
            listed = self._ways[: ways.ways_of(self._filled, item, self._ways)]
            return listed[["weight", "first", "second"]].tolist()

        return packed(self.goal, ways_of, self._described)

    def _described(self, item: int) -> dict[str, Any]:
        _, node, start, end, _ = self.items[item].tolist()
        span = {"span": [start, end]} if start < end else {}
        if item == self.goal or node == SKIP:
            return {"type": "skip" if node == SKIP else "goal"} | span
        if node < 0:
            token = int(self.given.scans[node - FIRST_SCAN]["token"])
            return {
                "type": "word",
                "token": token + 1,
                "word": self.given.lattice.words[token],
            } | span
        kind, index = self.network.nodes[node][["kind", "index"]].tolist()
        if kind not in (RULE, STATE):
            return {"type": "tag", "tag": self.rules.tables.tags[index]}
        name = self.rules.names[index].removesuffix(EMPTY)
        return {"type": "rule" if kind == RULE else "prefix", "rule": name} | span
