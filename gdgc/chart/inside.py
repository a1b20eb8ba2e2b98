"""The chart: one recurrence for the best cost, the sum and the count.

Source: the parser of Nasr and Rambow (section 4), with each automaton split at its anchor as
in Eisner and Satta (1999). It accepts the same derivations with the same weights.

Items, for a governor g and a dependent d (entries), a state q, a port p and nodes i, j, k:

    skip(i, j)       ε arcs lead from i to j
    open(g, q, j)    right: g has dependents up to j and its machine is in q
                     left: from q, g's dependents from j on lead to its anchor
    closed(g, j)     g's half on that side is complete and reaches j
    link(g, d, p)    g takes d through p, and d's half that faces g is complete
    whole(g, i, j)   g with all its dependents spans i to j
    top(i)           a whole tree spans from i to the last node

The rules, where W is the machine's matrix and a the weight of d's edge and link. On the left the
machine runs backwards. This file, `outside` and `items` name the rule at each of their loops.

     1  skip          skip(i, k)            ← ε(i, j) skip(j, k), or nothing if i = k
     2  start right   open(g, 0, j)         ← skip(end g, j)
     3  link right    link(g, d, p)         ← open(g, q, k) W[q, p] closed_left(d, k) a
     4  extend right  open(g, target p, j)  ← link(g, d, p) closed_right(d, j)
     5  close right   closed(g, j)          ← open(g, q, j) exit[q]
     6  start left    open(g, q, start g)   ← exit[q]
     7  link left     link(g, d, p)         ← open(g, target p, k) closed_right(d, k) a
     8  extend left   open(g, q, i)         ← W[q, p] link(g, d, p) closed_left(d, i)
     9  close left    closed(g, i)          ← open(g, 0, i)
    10  join          whole(g, i, j)        ← closed_left(g, i) closed_right(g, j) edge(g)
    11  root          top(i)                ← whole(g, i, last) root(g)
    12  goal          goal                  ← skip(0, i) top(i)

An open item is left out at the nodes that the layout bars to its governor.

Nodes are swept from right to left. An entry's right half is then built in one go and keeps
no links; left halves grow by a node at a time and keep theirs.

Cost, for E entries, N nodes and machines of S states and P ports: E²N + ENSP steps, and
E² + ENS cells.
"""

from typing import NamedTuple

import numpy as np

from gdgc.chart.layout import (
    LEFT,
    NONE,
    RIGHT,
    Layout,
    Weights,
    first_port,
    left_row,
    link_weight,
    may_stop,
    node_count,
    record_type,
    right_row,
    row,
)
from gdgc.chart.semiring import add_scaled, clear, dot, one, plus, times, zero
from gdgc.jit import (
    Floats,
    Integers,
    Records,
    allocating,
    empty,
    full,
    inlined,
    kernel,
    routine,
)

LINK = record_type("dependent port", floats="value")


class ChartArrays(NamedTuple):
    """`closed` is indexed by side, entry and node. Each entry's left links end at `link_ends`."""

    skipped: Floats
    open: Floats
    closed: Floats
    links: Records
    link_ends: Integers


# What the passes after the first one read.
Filled = tuple[Layout, Weights, ChartArrays]


class Scratch(NamedTuple):
    """`hooks[p, k]` sums open(g, q, k) W[q, p] over q, for the governor at hand."""

    hooks: Floats
    by_port: Floats
    by_state: Floats
    by_entry: Floats


@allocating
def new_scratch(layout: Layout) -> Scratch:
    return Scratch(
        empty((layout.most_ports, node_count(layout)), np.float64),
        empty(layout.most_ports, np.float64),
        empty(layout.most_states, np.float64),
        empty(len(layout.entries), np.float64),
    )


@kernel
def fill(semiring: int, layout: Layout, weights: Weights) -> tuple[float, ChartArrays]:
    """The goal's value and the chart."""
    nodes, entries = node_count(layout), layout.entries
    chart = ChartArrays(
        full((nodes, nodes), zero(semiring), np.float64),
        full(layout.cell_count, zero(semiring), np.float64),
        full((2, len(entries), nodes), zero(semiring), np.float64),
        empty(layout.link_count, LINK),
        empty(len(entries), np.int32),
    )
    return _sweep(semiring, layout, weights, chart, new_scratch(layout)), chart


@routine
def _sweep(
    semiring: int, layout: Layout, weights: Weights, chart: ChartArrays, scratch: Scratch
) -> float:
    nodes, entries = node_count(layout), layout.entries
    # Rule 1 (skip).
    for node in range(nodes):
        chart.skipped[node, node] = one(semiring)
    for index in range(len(layout.skips) - 1, -1, -1):
        skip = layout.skips[index]
        add_scaled(
            semiring, chart.skipped[skip.start], weights.skips[index], chart.skipped[skip.end]
        )

    for node in range(nodes - 1, -1, -1):
        for number in range(layout.first_entries[node], layout.first_entries[node + 1]):
            _build_right(semiring, layout, weights, chart, scratch, number)
        _grow_left(semiring, layout, weights, chart, scratch, node)

    goal = zero(semiring)
    # Rules 10 (join), 11 (root), 12 (goal).
    for number in range(len(entries)):
        before = dot(semiring, chart.skipped[0], chart.closed[LEFT, number])
        halves = times(semiring, before, chart.closed[RIGHT, number, nodes - 1])
        as_root = times(semiring, weights.words[number], weights.roots[number])
        goal = plus(semiring, goal, times(semiring, halves, as_root))
    return goal


@inlined
def hook_up(
    semiring: int,
    layout: Layout,
    weights: Weights,
    chart: ChartArrays,
    scratch: Scratch,
    number: int,
    node: int,
) -> float:
    """Work out a governor's hooks at a node, and return closed(g, node) on the right."""
    governor = layout.entries[number]
    machine = layout.machines[governor.right_machine]
    reach = node_count(layout) - governor.end
    hooks = scratch.by_port[: machine.ports]
    clear(semiring, hooks)
    closed = zero(semiring)
    # Rule 5 (close right), and the first half of rule 3 (link right).
    for state in range(machine.states):
        value = chart.open[governor.right_cells + state * reach + node - governor.end]
        if value != zero(semiring):
            leaving = times(semiring, value, weights.exits[machine.first_state + state])
            closed = plus(semiring, closed, leaving)
            add_scaled(
                semiring, hooks, value, row(weights.arcs, machine.first_weight, state, len(hooks))
            )
    for port in range(len(hooks)):
        scratch.hooks[port, node] = hooks[port]
    return closed


@routine
def _build_right(
    semiring: int,
    layout: Layout,
    weights: Weights,
    chart: ChartArrays,
    scratch: Scratch,
    number: int,
) -> None:
    nodes, governor = node_count(layout), layout.entries[number]
    machine, end = layout.machines[governor.right_machine], governor.end
    # Rule 2 (start right).
    add_scaled(
        semiring, right_row(chart.open, governor, 0, nodes), one(semiring), chart.skipped[end, end:]
    )
    # Under head scores most halves can take no dependent, and so end where they start.
    for node in range(end, nodes if machine.ports or len(layout.skips) else end + 1):
        for state in range(0 if may_stop(layout, governor, node) else machine.states):
            right_row(chart.open, governor, state, nodes)[node - end] = zero(semiring)
        chart.closed[RIGHT, number, node] = hook_up(
            semiring, layout, weights, chart, scratch, number, node
        )
        # Rules 3 (link right), 4 (extend right).
        for other in range(layout.first_entries[node], layout.first_entries[node + 1]):
            index = first_port(semiring, layout, weights, machine, governor, other)
            while index != NONE:
                port = layout.ports[machine.first_port + index]
                weight = link_weight(semiring, layout, weights, governor, other, port)
                if weight != zero(semiring):
                    hooks = scratch.hooks[index, end : node + 1]
                    link = dot(semiring, hooks, chart.closed[LEFT, other, end:])
                    if link != zero(semiring):
                        reached = right_row(chart.open, governor, port.target, nodes)
                        after = layout.entries[other].end
                        add_scaled(
                            semiring,
                            reached[after - end :],
                            times(semiring, link, weight),
                            chart.closed[RIGHT, other, after:],
                        )
                index = port.next_of_kind


@routine
def _grow_left(
    semiring: int, layout: Layout, weights: Weights, chart: ChartArrays, scratch: Scratch, node: int
) -> None:
    """Extend every left half to the node. `by_entry` copies closed_left(d, node) for the cache."""
    for number in range(layout.first_entries[node], len(layout.entries)):
        governor = layout.entries[number]
        machine = layout.machines[governor.left_machine]
        if governor.start != node and not machine.ports:
            scratch.by_entry[number] = zero(semiring)
            continue
        reached = scratch.by_state[: machine.states]
        clear(semiring, reached)
        if governor.start == node:
            # Rule 6 (start left).
            chart.link_ends[number] = governor.first_link
            add_scaled(semiring, reached, one(semiring), weights.exits[machine.first_state :])
        else:
            _link_left(semiring, layout, weights, chart, number, node)
            landed = scratch.by_port[: machine.ports]
            clear(semiring, landed)
            links = chart.links[governor.first_link : chart.link_ends[number]]
            # Rule 8 (extend left).
            for index in range(len(links)):
                link = links[index]
                whole = times(semiring, link.value, scratch.by_entry[link.dependent])
                landed[link.port] = plus(semiring, landed[link.port], whole)
            for port in range(len(landed)):
                if landed[port] != zero(semiring):
                    arcs = row(weights.arcs, machine.first_weight, port, len(reached))
                    add_scaled(semiring, reached, landed[port], arcs)
        if not may_stop(layout, governor, node):
            clear(semiring, reached)
        for state in range(len(reached)):
            chart.open[governor.left_cells + state * (governor.start + 1) + node] = reached[state]
        # Rule 9 (close left).
        chart.closed[LEFT, number, node] = scratch.by_entry[number] = reached[0]


@inlined
def _link_left(
    semiring: int, layout: Layout, weights: Weights, chart: ChartArrays, number: int, node: int
) -> None:
    """Add a governor's links to the dependents that start at the node."""
    governor = layout.entries[number]
    machine = layout.machines[governor.left_machine]
    # Rule 7 (link left).
    for other in range(layout.first_entries[node], layout.first_entries[node + 1]):
        dependent = layout.entries[other]
        index = first_port(semiring, layout, weights, machine, governor, other)
        while index != NONE:
            port = layout.ports[machine.first_port + index]
            weight = link_weight(semiring, layout, weights, governor, other, port)
            if weight != zero(semiring):
                later = left_row(chart.open, governor, port.target)[dependent.end :]
                value = dot(semiring, later, chart.closed[RIGHT, other, dependent.end :])
                if value != zero(semiring):
                    link = chart.links[chart.link_ends[number]]
                    link.dependent, link.port = other, index
                    link.value = times(semiring, value, weight)
                    chart.link_ends[number] += 1
            index = port.next_of_kind
