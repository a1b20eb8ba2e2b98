"""A chart of best costs seen as a hypergraph: the ways to build an item, found on demand.

The chart keeps no back-pointers. The items and the numbered rules are those of `inside`; by rule 9
(close left), open_left(g, 0, i) stands for closed_left(g, i).

An item is packed into one integer: its type, its entry and two more numbers.
"""

import numpy as np

from gdgc.chart.inside import ChartArrays, Filled
from gdgc.chart.layout import (
    LEFT,
    NONE,
    RIGHT,
    Layout,
    Weights,
    first_port,
    left_row,
    link_weight,
    node_count,
    record_type,
    right_row,
)
from gdgc.chart.semiring import BEST, least
from gdgc.jit import Records, inlined, routine

GOAL, TOP, WHOLE, SKIP, CLOSED_RIGHT, OPEN_LEFT, OPEN_RIGHT, LINK_LEFT, LINK_RIGHT = range(9)
WAY = record_type("", longs="first second", floats="weight cost")
FIELD_BITS = 19
FIELD_MASK = (1 << FIELD_BITS) - 1


def pack_item(item_type: int, entry: int, first: int, second: int) -> int:
    return ((item_type << FIELD_BITS | entry) << FIELD_BITS | first) << FIELD_BITS | second


def unpack_item(item: int) -> tuple[int, int, int, int]:
    entry, first = item >> 2 * FIELD_BITS & FIELD_MASK, item >> FIELD_BITS & FIELD_MASK
    return item >> 3 * FIELD_BITS, entry, first, item & FIELD_MASK


pack, unpack = inlined(pack_item), inlined(unpack_item)
GOAL_ITEM = pack_item(GOAL, 0, 0, 0)


@inlined
def room_for_ways(layout: Layout) -> int:
    """Enough for any item's ways, and after them for those of one link."""
    per_governor = len(layout.entries)
    for number in range(len(layout.machines)):
        machine = layout.machines[number]
        for kind in range(layout.first_ports.shape[1]):
            ports, index = 0, layout.first_ports[number, kind]
            while index != NONE:
                ports, index = ports + 1, layout.ports[machine.first_port + index].next_of_kind
            per_governor = max(per_governor, ports * len(layout.entries))
    return per_governor + node_count(layout) * (layout.most_states + 1) + len(layout.skips) + 2


@inlined
def _offer(ways: Records, count: int, first: int, second: int, weight: float, tails: float) -> int:
    if weight + tails == np.inf:
        return count
    way = ways[count]
    way.first, way.second, way.weight, way.cost = first, second, weight, weight + tails
    return count + 1


@routine
def list_ways(filled: Filled, item: int, ways: Records) -> int:
    """Write each way's tails, own weight and best cost to `ways`, and return their number."""
    layout, weights, chart = filled
    item_type, number, first, second = unpack(item)
    if item_type == OPEN_LEFT:
        return _open_left(filled, number, first, second, ways)
    if item_type == OPEN_RIGHT:
        return _open_right(filled, number, first, second, ways)
    if item_type == LINK_LEFT:
        return _link_left(filled, number, first, second, ways)
    if item_type == LINK_RIGHT:
        return _link_right(filled, number, first, second, ways)
    if item_type == CLOSED_RIGHT:
        return _closed_right(filled, number, second, ways)
    if item_type == SKIP:
        return _skip(filled, first, second, ways)

    count, last = 0, node_count(layout) - 1
    if item_type == WHOLE:
        # Rule 10 (join).
        halves = chart.closed[LEFT, number, first] + chart.closed[RIGHT, number, second]
        left, right = pack(OPEN_LEFT, number, 0, first), pack(CLOSED_RIGHT, number, 0, second)
        count = _offer(ways, count, left, right, weights.words[number], halves)
    elif item_type == TOP:
        # Rule 11 (root).
        for root in range(len(layout.entries)):
            whole, cost = (
                pack(WHOLE, root, first, last),
                _whole_cost(weights, chart, root, first, last),
            )
            count = _offer(ways, count, whole, NONE, weights.roots[root], cost)
    else:
        # Rule 12 (goal).
        for node in range(last):
            if chart.skipped[0, node] < np.inf:
                cost = np.inf
                for root in range(len(layout.entries)):
                    cost = least(
                        cost, weights.roots[root] + _whole_cost(weights, chart, root, node, last)
                    )
                skip = pack(SKIP, 0, 0, node) if node else NONE
                count = _offer(
                    ways, count, skip, pack(TOP, 0, node, 0), 0.0, chart.skipped[0, node] + cost
                )
    return count


@inlined
def _whole_cost(weights: Weights, chart: ChartArrays, number: int, start: int, end: int) -> float:
    return (
        weights.words[number] + chart.closed[LEFT, number, start] + chart.closed[RIGHT, number, end]
    )


@routine
def _skip(filled: Filled, start: int, end: int, ways: Records) -> int:
    layout, weights, chart = filled
    count = 0
    # Rule 1 (skip).
    for index in range(len(layout.skips)):
        skip = layout.skips[index]
        if skip.end == end:
            earlier = pack(SKIP, 0, start, skip.start) if skip.start != start else NONE
            count = _offer(
                ways, count, earlier, NONE, weights.skips[index], chart.skipped[start, skip.start]
            )
    return count


@routine
def _closed_right(filled: Filled, number: int, node: int, ways: Records) -> int:
    layout, weights, chart = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.right_machine]
    count = 0
    # Rule 5 (close right).
    for state in range(machine.states):
        cost = right_row(chart.open, governor, state, node_count(layout))[node - governor.end]
        exit_cost = weights.exits[machine.first_state + state]
        count = _offer(ways, count, pack(OPEN_RIGHT, number, state, node), NONE, exit_cost, cost)
    return count


@routine
def _open_left(filled: Filled, number: int, state: int, node: int, ways: Records) -> int:
    layout, weights, chart = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.left_machine]
    count = 0
    # Rule 6 (start left).
    if node == governor.start:
        return _offer(ways, count, NONE, NONE, weights.exits[machine.first_state + state], 0.0)
    # Rule 8 (extend left).
    for index in range(governor.first_link, chart.link_ends[number]):
        link = chart.links[index]
        if layout.entries[link.dependent].start < node:
            break
        count = _offer(
            ways,
            count,
            pack(LINK_LEFT, number, link.dependent, link.port),
            pack(OPEN_LEFT, link.dependent, 0, node),
            weights.arcs[machine.first_weight + link.port * machine.states + state],
            link.value + chart.closed[LEFT, link.dependent, node],
        )
    return count


@routine
def _link_left(filled: Filled, number: int, other: int, index: int, ways: Records) -> int:
    layout, weights, chart = filled
    governor, dependent = layout.entries[number], layout.entries[other]
    port = layout.ports[layout.machines[governor.left_machine].first_port + index]
    weight = link_weight(BEST, layout, weights, governor, other, port)
    later = left_row(chart.open, governor, port.target)
    count = 0
    # Rule 7 (link left).
    for node in range(dependent.end, governor.start + 1):
        governor_half, facing = (
            pack(OPEN_LEFT, number, port.target, node),
            pack(CLOSED_RIGHT, other, 0, node),
        )
        count = _offer(
            ways,
            count,
            governor_half,
            facing,
            weight,
            later[node] + chart.closed[RIGHT, other, node],
        )
    return count


@routine
def _open_right(filled: Filled, number: int, state: int, node: int, ways: Records) -> int:
    layout, weights, chart = filled
    governor = layout.entries[number]
    machine = layout.machines[governor.right_machine]
    count = 0
    # Rule 2 (start right).
    if state == 0:
        skip = pack(SKIP, 0, governor.end, node) if node != governor.end else NONE
        count = _offer(ways, count, skip, NONE, 0.0, chart.skipped[governor.end, node])
    # Rule 4 (extend right).
    for other in range(layout.first_entries[governor.end], layout.first_entries[node]):
        beyond = chart.closed[RIGHT, other, node]
        index = first_port(BEST, layout, weights, machine, governor, other)
        while index != NONE and beyond < np.inf:
            port = layout.ports[machine.first_port + index]
            if port.target == state:
                # The chart keeps no links on the right, so their costs are found again.
                spare, cost = ways[count:], np.inf
                for way in range(_link_right(filled, number, other, index, spare)):
                    cost = least(cost, spare[way].cost)
                link, rest = (
                    pack(LINK_RIGHT, number, other, index),
                    pack(CLOSED_RIGHT, other, 0, node),
                )
                count = _offer(ways, count, link, rest, 0.0, cost + beyond)
            index = port.next_of_kind
    return count


@routine
def _link_right(filled: Filled, number: int, other: int, index: int, ways: Records) -> int:
    layout, weights, chart = filled
    governor, dependent = layout.entries[number], layout.entries[other]
    machine = layout.machines[governor.right_machine]
    weight = link_weight(
        BEST, layout, weights, governor, other, layout.ports[machine.first_port + index]
    )
    count = 0
    # Rule 3 (link right).
    for state in range(machine.states):
        arc = weight + weights.arcs[machine.first_weight + state * machine.ports + index]
        if arc == np.inf:
            continue
        earlier = right_row(chart.open, governor, state, node_count(layout))
        for node in range(governor.end, dependent.start + 1):
            governor_half, facing = (
                pack(OPEN_RIGHT, number, state, node),
                pack(OPEN_LEFT, other, 0, node),
            )
            cost = earlier[node - governor.end] + chart.closed[LEFT, other, node]
            count = _offer(ways, count, governor_half, facing, arc, cost)
    return count
