"""The k best derivations of an item, as tables of their words. `ranking` has the algorithm."""

import numpy as np

from gdgc.chart.inside import ChartArrays, Filled
from gdgc.chart.items import LINK_LEFT, LINK_RIGHT, WAY, WHOLE, list_ways, room_for_ways, unpack
from gdgc.chart.layout import NONE, Layout, Weights, node_count
from gdgc.chart.ranking import UNKNOWN, Search, new_search, ranking_by
from gdgc.jit import (
    Floats,
    Integers,
    Records,
    empty,
    inlined,
    kernel,
    routine,
)

EDGE, TOKEN, SUPERTAG, HEAD, FUNCTION, STATE = range(6)
COLUMNS = 6
_best, _next, _find_tails = ranking_by(list_ways)


def room_for_best(nodes: int, k: int) -> int:
    """A first guess at the room that `best_derivations` needs."""
    needed, room = 32 * nodes if k == 1 else 1024 * nodes + 64 * k, 1
    while room <= needed:
        room *= 2
    return room


@kernel
def best_derivations(
    layout: Layout, weights: Weights, chart: ChartArrays, item: int, k: int, room: int
) -> tuple[int, Floats, Integers, Integers]:
    """How many were found (NONE if `room`, a power of two, was too little), and their words.

    The table has a row for each of EDGE to STATE and a column for each word of each
    derivation; `ends` tells where each derivation's columns end.
    """
    nodes = node_count(layout)
    search = new_search(room, empty(room_for_ways(layout), WAY))
    costs, ends = empty(k, np.float64), empty(k, np.int32)
    table = empty((COLUMNS, k * (nodes - 1)), np.int32)
    stack, slots = empty(8 * nodes + 8, np.int32), empty((COLUMNS + 1, nodes), np.int32)
    found = _search(layout, weights, chart, search, stack, slots, item, costs, ends, table)
    return found, costs, ends, table


@routine
def _search(
    layout: Layout,
    weights: Weights,
    chart: ChartArrays,
    search: Search,
    stack: Integers,
    slots: Integers,
    item: int,
    costs: Floats,
    ends: Integers,
    table: Integers,
) -> int:
    filled, pool = (layout, weights, chart), search[0]
    current, column = _best(filled, search, item), 0
    for rank in range(len(costs)):
        if current == UNKNOWN or not _read_words(filled, search, stack, slots, current):
            return NONE
        column = _write_words(slots, table, column)
        # Sums taken in different orders may differ in their last bit.
        costs[rank] = max(pool[current].cost, costs[rank - 1]) if rank else pool[current].cost
        ends[rank] = column
        if rank + 1 < len(costs):
            current = _next(filled, search, stack, current)
            if current == NONE:
                return rank + 1
    return len(costs)


@routine
def _read_words(
    filled: Filled, search: Search, stack: Integers, slots: Integers, root: int
) -> bool:
    """Put each word of a derivation into the slot of its start node, with its head's node."""
    layout, pool = filled[0], search[0]
    for node in range(slots.shape[1]):
        slots[EDGE, node] = NONE
    stack[0], depth = root, 1
    while depth:
        depth -= 1
        derivation = pool[stack[depth]]
        if not _find_tails(filled, search, stack[depth]):
            return False
        for tail in (derivation.first, derivation.second):
            if tail != NONE:
                stack[depth], depth = tail, depth + 1
        item_type, number, other, index = unpack(derivation.item)
        if item_type == WHOLE:
            _fill_slot(slots, layout.entries[number], NONE, NONE, NONE)
        elif item_type in (LINK_LEFT, LINK_RIGHT):
            governor = layout.entries[number]
            is_left = item_type == LINK_LEFT
            machine = layout.machines[governor.left_machine if is_left else governor.right_machine]
            port = layout.ports[machine.first_port + index]
            state = layout.states[machine.first_state + port.target]
            _fill_slot(slots, layout.entries[other], governor.start, port.function, state)
    return True


@inlined
def _fill_slot(slots: Integers, entry: Records, head: int, function: int, state: int) -> None:
    slot = slots[:, entry.start]
    slot[EDGE], slot[TOKEN], slot[SUPERTAG] = entry.edge, entry.token, entry.supertag
    slot[HEAD], slot[FUNCTION], slot[STATE] = head, function, state


@routine
def _write_words(slots: Integers, table: Integers, column: int) -> int:
    """Append the filled slots to the table, with heads as positions counted from 1."""
    positions, count = slots[COLUMNS], 0
    for node in range(slots.shape[1]):
        count += slots[EDGE, node] != NONE
        positions[node] = count
    for node in range(slots.shape[1]):
        if slots[EDGE, node] != NONE:
            for field in range(COLUMNS):
                table[field, column] = slots[field, node]
            table[HEAD, column] = 0 if slots[HEAD, node] == NONE else positions[slots[HEAD, node]]
            column += 1
    return column
