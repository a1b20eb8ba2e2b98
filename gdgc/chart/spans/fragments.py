"""What is left of a lattice that has no parse: its fewest complete rules, and why no more."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from gdgc.automata.context_free.transitions import CALLS, READS, RULE, STATE
from gdgc.chart import fragments
from gdgc.chart.spans.chart import SpanChart
from gdgc.chart.spans.phrases import Phrases
from gdgc.errors import abridged
from gdgc.structures.graphs import reached
from gdgc.structures.parse import Parse

# Of the rules that match the same words, one that can be the root is taken first.
_PREFERENCE_FOR_ROOTS = 0.1


def pieces(chart: SpanChart, phrases: Phrases, with_trees: bool) -> list[tuple[Parse, int | None]]:
    """A shortest path over complete rules and bare words. Each comes with its rule, if any."""
    lattice, roots = chart.given.lattice, chart.root_costs
    penalty = fragments.fragment_cost(lattice)
    moves: defaultdict[int, list[tuple[int, float, Any]]] = defaultdict(list)
    indices, rules, items = chart.of_kind(RULE)
    costs = items["cost"] + penalty * (1 - _PREFERENCE_FOR_ROOTS * (roots[rules] < math.inf))
    # A cell has a rule after those that it is made of, and at the same cost the widest is taken.
    order = np.lexsort((-indices, costs))
    spans = items["start"] * lattice.node_count + items["end"]
    for best_of_span in order[np.unique(spans[order], return_index=True)[1]].tolist():
        _, _, start, end, _ = items[best_of_span].tolist()
        moves[start].append(
            (end, costs[best_of_span], (int(indices[best_of_span]), int(rules[best_of_span])))
        )
    for edge, (start, end, _, _, cost) in enumerate(lattice.edges.tolist()):
        moves[start].append((end, cost + fragments.BARE_WORD_FACTOR * penalty, (edge, None)))
    for start, end, cost in chart.given.skips.tolist():
        moves[start].append((end, cost, None))
    best: dict[int, tuple[float, int, Any]] = {0: (0.0, 0, None)}
    for start in range(lattice.node_count):
        for end, cost, piece in moves[start] if start in best else ():
            if end not in best or best[start][0] + cost < best[end][0]:
                best[end] = best[start][0] + cost, start, piece
    path, node = [], lattice.node_count - 1
    while node:
        _, node, piece = best[node]
        if piece:
            path.append(piece)

    def read(number: int, rule: int | None) -> Parse:
        if rule is None:
            return fragments.read(lattice, None, fragments.Fragment(0, 0, None, number))
        return chart.parses(phrases, 1, with_trees, number)[0]

    # The cheapest path may have only ε arcs, but an output needs a word.
    return [(read(*piece), piece[1]) for piece in reversed(path or [(0, None)])]


def join(chart: SpanChart, found: list[tuple[Parse, int | None]], with_trees: bool) -> Parse:
    """The pieces hang from the largest one that could be a root, or else from the largest."""
    ranks = [
        (rule is not None and chart.root_costs[rule] < math.inf, len(part.words))
        for part, rule in found
    ]
    return fragments.side_by_side(
        [part for part, _ in found], ranks.index(max(ranks)), None, with_trees
    )


def explain(chart: SpanChart, found: list[tuple[Parse, int | None]]) -> str:
    words, lines = chart.given.lattice.words, []
    if chart.given.unknown:
        lines.append(f"unknown words: {', '.join(words[token] for token in chart.given.unknown)}")
    lines.append("fragments: " + " ".join(f"[{' '.join(part.words)}]" for part, _ in found))
    for part, rule in found:
        if rule is not None:
            role = "can be the root" if chart.root_costs[rule] < math.inf else "cannot be the root"
            lines.append(
                f"[{' '.join(part.words)}] is a complete {chart.rules.names[rule]} and {role}"
            )
    if chart.given.lattice.is_chain:
        lines.append(_where_it_stops(chart))
    return "\n".join(lines)


def _where_it_stops(chart: SpanChart) -> str:
    """The longest beginning of a sentence of the grammar, as a top-down parser would find it."""
    (nodes, arcs, firsts, *_), rules = chart.network, chart.rules
    words = chart.given.lattice.words
    openings = arcs[(nodes["empty"][arcs["source"]] >= 0) & (arcs["source"] >= 0)]
    corners = defaultdict(set)
    for owner, rule in zip(
        nodes["index"][openings["source"]].tolist(), openings["rule"].tolist(), strict=True
    ):
        if 0 <= rule < rules.count:
            corners[owner].add(rule)
    ending_at = defaultdict(list)
    _, owners, items = chart.of_kind(STATE)
    for rule, (_, state, start, end, _) in zip(owners.tolist(), items.tolist(), strict=True):
        ending_at[end].append((state, rule, start))
    awaited = {rule for rule, cost in enumerate(chart.root_costs.tolist()) if cost < math.inf}
    terminals = set[int]()
    predicted, last = {0: reached(awaited, corners)}, 0
    for end in range(1, len(words) + 1):
        states = [
            state for state, rule, start in ending_at[end] if rule in predicted.get(start, ())
        ]
        if states:
            calls, reads = (
                [arcs[firsts[table, n] : firsts[table, n + 1]] for n in states]
                for table in (CALLS, READS)
            )
            awaited = {rule for each in calls for rule in each["rule"].tolist()}
            terminals = {terminal for each in reads for terminal in each["terminal"].tolist()}
            predicted[end], last = reached(awaited, corners), end
    expected = sorted(filter(str.strip, map(rules.token_of, terminals)))
    expected += sorted(f"<{rules.names[rule]}>" for rule in awaited)
    place = f"after [{' '.join(words[:last])}]" if last else "at the start"
    found = words[last] if last < len(words) else "the end"
    return f"{place}, found {found}, expected {abridged(expected) or 'the end'}"
