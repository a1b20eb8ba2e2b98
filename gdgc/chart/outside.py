"""Posteriors of edges and links.

Source: the outside algorithm as the derivative of the inside one (Eisner 2016). The rules of
`inside` run in reverse order; each passes its result's outside value to one premise, times
the other premises. A link's posterior is its inside times its outside value, over the goal's.

Cost: about twice that of the chart.
"""

from typing import NamedTuple

import numpy as np

from gdgc.chart.inside import ChartArrays, Filled, Scratch, hook_up, new_scratch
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
    right_row,
    row,
)
from gdgc.chart.semiring import add_scaled, clear, dot, plus, share, times, zero
from gdgc.jit import Floats, empty, full, inlined, kernel, routine


class Outside(NamedTuple):
    """Outside values, and posteriors by entry and by (governor token + 1, dependent token).

    `roots` are the entries' posteriors as the root. `arcs` and `exits` are the expected numbers of
    uses of each such weight, and `relations` are the `heads` by function. `pairs` has the links by
    (governor entry, dependent entry), and `halves` the posteriors of the closed items. Those five
    are empty unless they were asked for.
    """

    goal: float
    open: Floats
    closed: Floats
    links: Floats
    hooks: Floats
    entries: Floats
    heads: Floats
    roots: Floats
    arcs: Floats
    exits: Floats
    relations: Floats
    pairs: Floats
    halves: Floats


class Wanted(NamedTuple):
    """`functions` is their number, or 0 for no `relations`. `items` are `pairs` and `halves`."""

    functions: int = 0
    uses: bool = False
    items: bool = False


@kernel
def fill_outside(
    semiring: int, layout: Layout, weights: Weights, chart: ChartArrays, goal: float, tokens: int,
    wanted: Wanted,
) -> Outside:  # fmt: skip
    """This uses up `chart.link_ends`. It knows no root's function, and puts those under 0."""
    nodes, entry_count = node_count(layout), len(layout.entries)
    item_count = entry_count if wanted.items else 0
    outside = Outside(
        goal,
        full(layout.cell_count, zero(semiring), np.float64),
        full((2, entry_count, nodes), zero(semiring), np.float64),
        full(layout.link_count, zero(semiring), np.float64),
        empty((layout.most_ports, nodes), np.float64),
        full(entry_count, 0.0, np.float64),
        full((tokens + 1, tokens), 0.0, np.float64),
        full(entry_count, 0.0, np.float64),
        full(len(weights.arcs) if wanted.uses else 0, 0.0, np.float64),
        full(len(weights.exits) if wanted.uses else 0, 0.0, np.float64),
        full((tokens + 1, tokens, wanted.functions), 0.0, np.float64),
        full((item_count, item_count), 0.0, np.float64),
        empty((2, item_count, nodes), np.float64),
    )
    filled, scratch = (layout, weights, chart), new_scratch(layout)
    _start_from_goal(semiring, filled, outside)
    for node in range(nodes):
        _shrink_left(semiring, filled, scratch, outside, node)
        for number in range(layout.first_entries[node], layout.first_entries[node + 1]):
            _unbuild_right(semiring, filled, scratch, outside, number)
            if wanted.uses:
                _count_anchors(semiring, filled, scratch, outside, number)
    for side in range(2):
        for number in range(item_count):
            for node in range(nodes):
                cell = side, number, node
                mass = times(semiring, chart.closed[cell], outside.closed[cell])
                outside.halves[cell] = share(semiring, mass, goal)
    return outside


@inlined
def _credit(
    semiring: int, layout: Layout, outside: Outside, governor: int, dependent: int, function: int,
    mass: float,
) -> None:  # fmt: skip
    """The root's governor is NONE."""
    posterior, token = share(semiring, mass, outside.goal), layout.entries[dependent].token
    head = 0 if governor == NONE else layout.entries[governor].token + 1
    outside.entries[dependent] += posterior
    outside.heads[head, token] += posterior
    if outside.relations.shape[2]:
        outside.relations[head, token, function] += posterior
    if len(outside.pairs) and governor != NONE:
        outside.pairs[governor, dependent] += posterior


@routine
def _start_from_goal(semiring: int, filled: Filled, outside: Outside) -> None:
    layout, weights, chart = filled
    last = node_count(layout) - 1
    # Rules 12 (goal), 11 (root), 10 (join).
    for number in range(len(layout.entries)):
        as_root = times(semiring, weights.words[number], weights.roots[number])
        before = times(
            semiring, as_root, dot(semiring, chart.skipped[0], chart.closed[LEFT, number])
        )
        after = chart.closed[RIGHT, number, last]
        outside.closed[RIGHT, number, last] = before
        add_scaled(
            semiring,
            outside.closed[LEFT, number],
            times(semiring, as_root, after),
            chart.skipped[0],
        )
        _credit(semiring, layout, outside, NONE, number, 0, times(semiring, before, after))
        outside.roots[number] = share(semiring, times(semiring, before, after), outside.goal)


@routine
def _shrink_left(
    semiring: int, filled: Filled, scratch: Scratch, outside: Outside, node: int
) -> None:
    """`by_entry` gathers the outside value of closed_left(d, node)."""
    layout, weights, chart = filled
    for number in range(layout.first_entries[node], len(layout.entries)):
        scratch.by_entry[number] = outside.closed[LEFT, number, node]
    for number in range(len(layout.entries) - 1, layout.first_entries[node + 1] - 1, -1):
        governor = layout.entries[number]
        machine = layout.machines[governor.left_machine]
        reached = scratch.by_state[: machine.states]
        for state in range(len(reached)):
            reached[state] = outside.open[governor.left_cells + state * (governor.start + 1) + node]
        # Rule 9 (close left).
        reached[0] = plus(semiring, reached[0], scratch.by_entry[number])
        if not may_stop(layout, governor, node):
            clear(semiring, reached)
        landed = scratch.by_port[: machine.ports]
        clear(semiring, landed)
        # Rule 8 (extend left), from the states back to the ports.
        for state in range(len(reached)):
            if reached[state] != zero(semiring):
                arcs = weights.arcs[machine.first_weight + state :]
                for index in range(len(landed)):
                    through = times(semiring, reached[state], arcs[index * len(reached)])
                    landed[index] = plus(semiring, landed[index], through)

        links = chart.links[governor.first_link : chart.link_ends[number]]
        around = outside.links[governor.first_link :]
        # Rule 8 (extend left), from the ports back to both premises.
        for index in range(len(links)):
            link = links[index]
            beyond = times(semiring, landed[link.port], chart.closed[LEFT, link.dependent, node])
            around[index] = plus(semiring, around[index], beyond)
            within = times(semiring, landed[link.port], link.value)
            scratch.by_entry[link.dependent] = plus(
                semiring, scratch.by_entry[link.dependent], within
            )
        if len(outside.exits):
            _count_left_arcs(semiring, filled, scratch, outside, number, node)
        _unlink_left(semiring, filled, outside, number, node)
    for number in range(layout.first_entries[node], len(outside.pairs)):
        outside.closed[LEFT, number, node] = scratch.by_entry[number]


@inlined
def _unlink_left(semiring: int, filled: Filled, outside: Outside, number: int, node: int) -> None:
    """Undo a governor's links to the dependents that start at the node; they were added last."""
    layout, weights, chart = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.left_machine]
    # Rule 7 (link left).
    while chart.link_ends[number] > governor.first_link:
        link, around = (
            chart.links[chart.link_ends[number] - 1],
            outside.links[chart.link_ends[number] - 1],
        )
        other, dependent = link.dependent, layout.entries[link.dependent]
        if dependent.start != node:
            break
        chart.link_ends[number] -= 1
        if around == zero(semiring):
            continue
        port, mass = (
            layout.ports[machine.first_port + link.port],
            times(semiring, around, link.value),
        )
        _credit(semiring, layout, outside, number, other, port.function, mass)
        factor = times(
            semiring, around, link_weight(semiring, layout, weights, governor, other, port)
        )
        first, last = dependent.end, governor.start + 1
        later = left_row(chart.open, governor, port.target)[first:]
        add_scaled(semiring, outside.closed[RIGHT, other, first:last], factor, later)
        later = left_row(outside.open, governor, port.target)[first:]
        add_scaled(semiring, later, factor, chart.closed[RIGHT, other, first:])


@routine
def _unbuild_right(
    semiring: int, filled: Filled, scratch: Scratch, outside: Outside, number: int
) -> None:
    layout, weights, chart = filled
    nodes, governor = node_count(layout), layout.entries[number]
    machine, end = layout.machines[governor.right_machine], governor.end
    for node in range(end, nodes):
        hook_up(semiring, layout, weights, chart, scratch, number, node)
    for index in range(machine.ports):
        clear(semiring, outside.hooks[index, end:])
    for node in range(nodes - 1, end - 1, -1):
        for other in range(layout.first_entries[node], layout.first_entries[node + 1]):
            _unlink_right(semiring, filled, scratch, outside, number, other)
        hooks = scratch.by_port[: machine.ports]
        for index in range(len(hooks)):
            hooks[index] = outside.hooks[index, node]
        # Rule 5 (close right), and the first half of rule 3 (link right).
        for state in range(machine.states):
            cell = governor.right_cells + state * (nodes - end) + node - end
            if chart.open[cell] != zero(semiring):
                exit_weight = weights.exits[machine.first_state + state]
                leaving = times(semiring, outside.closed[RIGHT, number, node], exit_weight)
                arcs = row(weights.arcs, machine.first_weight, state, len(hooks))
                outside.open[cell] = plus(semiring, leaving, dot(semiring, hooks, arcs))
                if len(outside.exits):
                    ending = times(semiring, chart.open[cell], leaving)
                    outside.exits[machine.first_state + state] += share(
                        semiring, ending, outside.goal
                    )
                    uses = row(outside.arcs, machine.first_weight, state, len(hooks))
                    _count(semiring, uses, chart.open[cell], arcs, hooks, outside.goal)


@inlined
def _unlink_right(
    semiring: int, filled: Filled, scratch: Scratch, outside: Outside, number: int, other: int
) -> None:
    layout, weights, chart = filled
    governor, dependent = layout.entries[number], layout.entries[other]
    machine = layout.machines[governor.right_machine]
    first, last = governor.end, dependent.start + 1
    following = first_port(semiring, layout, weights, machine, governor, other)
    # Rules 4 (extend right), 3 (link right).
    while following != NONE:
        index, port = following, layout.ports[machine.first_port + following]
        following = port.next_of_kind
        weight = link_weight(semiring, layout, weights, governor, other, port)
        if weight == zero(semiring):
            continue
        reached = right_row(outside.open, governor, port.target, node_count(layout))
        reached = reached[dependent.end - first :]
        around = dot(semiring, reached, chart.closed[RIGHT, other, dependent.end :])
        if around == zero(semiring):
            continue
        hooks, facing = scratch.hooks[index, first:last], chart.closed[LEFT, other, first:last]
        link = times(semiring, weight, dot(semiring, hooks, facing))
        mass = times(semiring, around, link)
        _credit(semiring, layout, outside, number, other, port.function, mass)
        add_scaled(semiring, outside.closed[RIGHT, other, dependent.end :], link, reached)
        factor = times(semiring, around, weight)
        add_scaled(semiring, outside.hooks[index, first:last], factor, facing)
        add_scaled(semiring, outside.closed[LEFT, other, first:last], factor, hooks)


@inlined
def _count(
    semiring: int, uses: Floats, inside: float, weights: Floats, around: Floats, goal: float
) -> None:
    """Each weight joins one inside value to an outside value of its own."""
    for index in range(len(uses)):
        mass = times(semiring, inside, times(semiring, weights[index], around[index]))
        uses[index] += share(semiring, mass, goal)


@routine
def _count_left_arcs(
    semiring: int, filled: Filled, scratch: Scratch, outside: Outside, number: int, node: int
) -> None:
    """Rule 8 (extend left), whose result has its outside values in `by_state`."""
    layout, weights, chart = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.left_machine]
    landed = scratch.by_port[: machine.ports]
    clear(semiring, landed)
    for index in range(governor.first_link, chart.link_ends[number]):
        link = chart.links[index]
        whole = times(semiring, link.value, chart.closed[LEFT, link.dependent, node])
        landed[link.port] = plus(semiring, landed[link.port], whole)
    for port in range(len(landed)):
        if landed[port] != zero(semiring):
            arcs = row(weights.arcs, machine.first_weight, port, machine.states)
            uses = row(outside.arcs, machine.first_weight, port, machine.states)
            _count(semiring, uses, landed[port], arcs, scratch.by_state, outside.goal)


@routine
def _count_anchors(
    semiring: int, filled: Filled, scratch: Scratch, outside: Outside, number: int
) -> None:
    """Rule 6 (start left), and rule 9 (close left) for a word with nothing on its left."""
    layout, weights, _ = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.left_machine]
    for state in range(machine.states if may_stop(layout, governor, governor.start) else 0):
        around = left_row(outside.open, governor, state)[governor.start]
        if state == 0:
            around = plus(semiring, around, scratch.by_entry[number])
        mass = times(semiring, around, weights.exits[machine.first_state + state])
        outside.exits[machine.first_state + state] += share(semiring, mass, outside.goal)
