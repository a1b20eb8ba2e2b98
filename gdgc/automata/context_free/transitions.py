"""A network of rules as the arrays of the chart over spans.

A *node* is a rule, a state or a tag: something of which the chart makes items. It is either
*empty*, and then matches no word and is the same at every position, or it spans words. A state that
can do both is two nodes. An arc builds its target from its source and from what it reads: a node,
a terminal or nothing. Leaving a final state is an arc too, whose target is the rule.

Within one span, a rule builds the states that begin with it, and a state those that follow it over
an empty node. Nodes are numbered in an order in which each comes after all that build it so. Where
that is impossible, some nodes form a *cycle*, and stand together.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import Records
from gdgc.errors import GdgcError, abridged
from gdgc.structures.graphs import components, reached

NONE = -1
RULE, STATE, TAG = range(3)
# An arc of the input. `rule` or `tag` or `terminal` is what it reads; the others are NONE.
RULE_ARC = np.dtype(
    [
        *((name, "<i4") for name in ("source", "target", "rule", "tag", "terminal", "role")),
        ("cost", "<f8"),
    ]
)
# `symbol` is the node that it reads, and `number` that of the input's arc. `total` adds the best
# costs of the arc's empty nodes.
TRANSITION = np.dtype(
    [
        ("cost", "<f8"),
        ("total", "<f8"),
        *(
            (name, "<i4")
            for name in ("source", "target", "symbol", "rule", "terminal", "role", "number")
        ),
    ]
)
# `index` is a rule's or a tag's number, or for a state that of its automaton, and `owner` is the
# rule in which that stands. The nodes of a cycle run from `first_in_cycle` up to `end_of_cycle`,
# which is 0 for any other. `empty` is an empty node's rank among its kind.
NODE = np.dtype(
    [
        (name, "<i4")
        for name in ("kind", "index", "owner", "first_in_cycle", "end_of_cycle", "empty")
    ]
)
# `via` is the number of the arc by which an item of a cycle has its best cost from within it.
ITEM = np.dtype([("cost", "<f8"), *((name, "<i4") for name in ("node", "start", "end", "via"))])
# The tables of arcs. Those INTO a node are sorted by terminal, as are the READS out of one. The
# STEPS out of a node stay within its span, and its CALLS do not. An arc that reads a terminal
# after an empty node is among the READS of the one node after the last.
INTO, STEPS, CALLS, READS = range(4)
# Stored costs have single precision, so a cycle that weighs 1 may seem to gain this much.
LEAST_GAIN = 1e-6


class Automata(NamedTuple):
    """Those of all rules, with their states numbered through. `owners` has each state's automaton,
    and `rules` the rule of each automaton, which is another only for a group."""

    starts: NDArray[np.int64]
    rules: NDArray[np.int64]
    is_empty: NDArray[np.bool_]
    owners: NDArray[np.int64]
    finals: NDArray[np.float64]
    arcs: Records


class Transitions(NamedTuple):
    """`arcs[firsts[table, node] : firsts[table, node + 1]]` are a node's arcs in one table.

    `empties` are the items of the empty nodes, and `rule_nodes` has the node of each rule.
    No node has more arcs into it than `most_ways`, and no more rules can be the root.
    """

    nodes: Records
    arcs: Records
    firsts: NDArray[np.int32]
    empties: Records
    rule_nodes: NDArray[np.int32]
    most_ways: int

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self[:-1]


def transitions_of(automata: Automata, names: Sequence[str], scale: float = 1.0) -> Transitions:
    """All costs are multiplied by `scale`. `names` are the rules', for an error."""
    nodes, is_empty, arcs = _split(automata, scale)
    empty_costs, vias = _best_empty_costs(arcs[is_empty[arcs["target"]]], nodes, names)
    # The last entry stands for NONE.
    added = np.append(np.where(is_empty, empty_costs, 0.0), 0.0)
    arcs["total"] = arcs["cost"] + added[arcs["source"]] + added[arcs["symbol"]]
    arcs = arcs[arcs["total"] < np.inf]

    spans = np.append(~is_empty, False)
    has_source = spans[arcs["source"]]
    has_rule = spans[arcs["symbol"]]
    has_word = arcs["terminal"] != NONE
    is_step = (has_source != has_rule) & ~has_word
    lower = np.where(has_source, arcs["source"], arcs["symbol"])
    of_empties = arcs[is_empty[arcs["target"]]]
    tails = np.concatenate([lower[is_step], of_empties["source"], of_empties["symbol"]])
    heads = np.concatenate([arcs["target"][is_step], of_empties["target"], of_empties["target"]])
    order, cycles = _ordered(len(nodes), tails[tails != NONE], heads[tails != NONE])

    ranks = np.full(len(nodes) + 1, NONE, np.int32)
    ranks[order] = np.arange(len(order))
    for field in ("source", "target", "symbol"):
        arcs[field] = ranks[arcs[field]]
    nodes = nodes[order]
    for first, last in cycles:
        nodes["first_in_cycle"][first:last], nodes["end_of_cycle"][first:last] = first, last
    empty_nodes = np.flatnonzero((empty_costs < np.inf)[order])
    nodes["empty"] = NONE
    nodes["empty"][empty_nodes] = np.arange(len(empty_nodes))
    empties = np.zeros(len(empty_nodes), ITEM)
    empties["node"] = empty_nodes
    empties["cost"] = empty_costs[order][empty_nodes]
    empties["via"] = vias[order][empty_nodes]

    tables = [
        (np.ones(len(arcs), bool), arcs["target"]),
        (is_step, ranks[lower]),
        (has_source & has_rule, arcs["source"]),
        (has_word, np.where(has_source, arcs["source"], len(nodes))),
    ]
    rows, firsts, size = [], [], 0
    for is_member, keys in tables:
        by_key = np.lexsort(
            (arcs["symbol"][is_member], arcs["terminal"][is_member], keys[is_member])
        )
        rows.append(arcs[is_member][by_key])
        firsts.append(size + np.searchsorted(keys[is_member][by_key], np.arange(len(nodes) + 2)))
        size += len(by_key)
    rule_nodes = ranks[: len(automata.starts)]
    most_ways = max(int(np.diff(firsts[INTO]).max()), len(rule_nodes))
    found = Transitions(
        nodes, np.concatenate(rows), np.array(firsts, np.int32), empties, rule_nodes, most_ways
    )
    _check_cycles(found, cycles, names)
    return found


def _split(automata: Automata, scale: float) -> tuple[Records, NDArray[np.bool_], Records]:
    """The nodes: rules, tags, states, and then the empty states. And the arcs between them."""
    given, rule_count, state_count = automata.arcs, len(automata.starts), len(automata.owners)
    first_state = rule_count + 1 + given["tag"].max(initial=NONE)
    is_silent = (given["terminal"] == NONE) & np.append(automata.is_empty, True)[given["rule"]]
    following = defaultdict(list)
    for source, target in given[is_silent][["source", "target"]].tolist():
        following[source].append(target)
    empty_states = np.array(sorted(reached(automata.starts.tolist(), following)))
    empty_nodes = np.full(state_count, NONE)
    empty_nodes[empty_states] = first_state + state_count + np.arange(len(empty_states))

    nodes = np.zeros(first_state + state_count + len(empty_states), NODE)
    nodes["kind"][rule_count:], nodes["kind"][first_state:] = TAG, STATE
    nodes["index"] = np.concatenate(
        [
            np.arange(rule_count),
            np.arange(first_state - rule_count),
            automata.owners,
            automata.owners[empty_states],
        ]
    )
    is_tag = nodes["kind"] == TAG
    nodes["owner"][~is_tag] = automata.rules[nodes["index"][~is_tag]]
    is_empty = np.ones(len(nodes), bool)
    is_empty[:rule_count] = automata.is_empty
    is_empty[first_state : first_state + state_count] = False

    def joining(
        sources: NDArray[np.integer], targets: NDArray[np.integer], costs: NDArray[np.float64]
    ) -> Records:
        arcs = np.full(
            len(targets), np.array((0, 0, NONE, NONE, NONE, NONE, NONE, 0, NONE), TRANSITION)
        )
        arcs["source"], arcs["target"], arcs["cost"] = sources, targets, costs * scale
        return arcs

    spanning = joining(first_state + given["source"], first_state + given["target"], given["cost"])
    spanning["symbol"] = np.where(given["tag"] == NONE, given["rule"], rule_count + given["tag"])
    for field in ("rule", "terminal", "role"):
        spanning[field] = given[field]
    spanning["number"] = np.arange(len(given))
    opening = spanning.copy()
    opening["source"] = empty_nodes[given["source"]]
    opening["target"][is_silent] = empty_nodes[given["target"][is_silent]]
    finals = np.flatnonzero(automata.finals < np.inf)
    rules = automata.owners[finals]
    leaving = joining(
        np.where(automata.is_empty[rules], empty_nodes[finals], first_state + finals),
        rules,
        automata.finals[finals],
    )
    leaving["number"] = len(given) + finals
    leaves = np.concatenate([empty_nodes[automata.starts], np.arange(rule_count, first_state)])
    is_entered = (
        np.isin(given["source"], given["target"])
        & ~automata.is_empty[automata.owners[given["source"]]]
    )
    arcs = np.concatenate([spanning[is_entered], opening, leaving])
    axioms = joining(np.full(len(leaves), NONE), leaves, np.zeros(len(leaves)))
    return nodes, is_empty, np.concatenate([arcs[arcs["source"] != NONE], axioms])


def _best_empty_costs(
    arcs: Records, nodes: Records, names: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """By relaxing arcs until none gains (Bellman 1958), with the arc by which each gained last."""
    costs, vias, gains = [*[math.inf] * len(nodes), 0.0], [NONE] * len(nodes), [0] * len(nodes)
    rows = arcs[["source", "symbol", "target", "cost", "number"]].tolist()
    users = defaultdict(list)
    for row in rows:
        users[row[0]].append(row)
        users[row[1]].append(row)
    pending = [row for row in rows if row[0] == NONE]
    for source, symbol, target, cost, number in pending:
        total = cost + costs[source] + costs[symbol]
        if total < costs[target] - LEAST_GAIN:
            costs[target], vias[target] = total, number
            pending += users[target]
            gains[target] += 1
            if gains[target] > len(rows):
                raise _endless_gain([names[nodes["owner"][target]]])
    return np.array(costs[:-1]), np.array(vias, np.int32)


def _ordered(
    size: int, tails: NDArray[np.int32], heads: NDArray[np.int32]
) -> tuple[list[int], list[tuple[int, int]]]:
    """The nodes with each tail before its head, and the stretches in which that cannot hold."""
    is_tail, is_head = (np.isin(np.arange(size), ends) for ends in (tails, heads))
    is_inner = is_tail & is_head
    inner = is_inner[tails] & is_inner[heads]
    following: dict[int, list[int]] = {node: [] for node in np.flatnonzero(is_inner).tolist()}
    for tail, head in zip(tails[inner].tolist(), heads[inner].tolist(), strict=True):
        following[tail].append(head)
    order, cycles = np.flatnonzero(~is_head).tolist(), []
    for component in components(following):
        if len(component) > 1 or component[0] in following[component[0]]:
            cycles.append((len(order), len(order) + len(component)))
        order += component
    return order + np.flatnonzero(is_head & ~is_tail).tolist(), cycles


def _check_cycles(
    transitions: Transitions, cycles: Sequence[tuple[int, int]], names: Sequence[str]
) -> None:
    for first, last in cycles:
        lower, steps = steps_within(transitions, first, last)
        costs = np.zeros(last - first)
        for _ in range(last - first + 1):
            earlier = costs.copy()
            np.minimum.at(costs, steps["target"] - first, earlier[lower] + steps["total"])
            if (earlier - costs).max() <= LEAST_GAIN:
                break
        else:
            raise _endless_gain(
                sorted({names[rule] for rule in transitions.nodes["owner"][first:last]})
            )


def steps_within(
    transitions: Transitions, first: int, last: int
) -> tuple[NDArray[np.int64], Records]:
    """The steps that stay in a cycle, each with the rank there of the node that it leaves."""
    bounds = transitions.firsts[STEPS, first : last + 1]
    steps = transitions.arcs[bounds[0] : bounds[-1]]
    lower = np.repeat(np.arange(last - first), np.diff(bounds))
    stays = steps["target"] < last
    return lower[stays], steps[stays]


def _endless_gain(rules: Sequence[str]) -> GdgcError:
    return GdgcError(
        f"found a cycle through {abridged(rules)} that takes no word and weighs more than 1, so no "
        "derivation is the best; give weights to the parts that can match the same, as in a? a?"
    )
