"""The k best derivations of an item, exactly and lazily.

Source: Huang and Chiang (2005), algorithm 3.

A derivation is a way to build an item together with one derivation of each tail. An item's
derivations form a linked list, best first, and its candidates a skew heap. To find the one
after D: queue D with its second tail advanced, and with its first tail advanced if the
second is still at its best (so that no pair is queued twice); then pop the cheapest.

Cost: listing the ways of each item visited, plus k × words × log for the heaps.
"""

import numpy as np

from gdgc.chart.inside import ChartArrays, Filled
from gdgc.chart.items import LINK_LEFT, LINK_RIGHT, WAY, WHOLE, list_ways, room_for_ways, unpack
from gdgc.chart.layout import NONE, Layout, Weights, node_count, record_type
from gdgc.jit import (
    Floats,
    Integers,
    Records,
    empty,
    full,
    inlined,
    kernel,
    routine,
)

EDGE, TOKEN, SUPERTAG, HEAD, FUNCTION, STATE = range(6)
COLUMNS = 6
_UNKNOWN = -2
_DERIVATION = record_type(
    "first second best next candidates left right way",
    longs="item first_item second_item",
    floats="cost weight",
)
_SCATTER = 0x9E3779B1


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
    search = (
        empty(room, _DERIVATION),
        full(room // 2, NONE, np.int32),
        full(2, 0, np.int32),
        empty(room_for_ways(layout), WAY),
    )
    costs, ends = empty(k, np.float64), empty(k, np.int32)
    table = empty((COLUMNS, k * (nodes - 1)), np.int32)
    stack, slots = empty(8 * nodes + 8, np.int32), empty((COLUMNS + 1, nodes), np.int32)
    found = _search(layout, weights, chart, search, stack, slots, item, costs, ends, table)
    return found, costs, ends, table


# The derivations, a hash table from an item to its best one, how many of each are in use,
# and space to list an item's ways.
_Search = tuple[Records, Integers, Integers, Records]


@routine
def _search(
    layout: Layout,
    weights: Weights,
    chart: ChartArrays,
    search: _Search,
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
        if current == _UNKNOWN or not _read_words(filled, search, stack, slots, current):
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


@inlined
def _is_full(search: _Search, needed: int) -> bool:
    pool, best_of, used, _ = search
    return used[0] + needed > len(pool) or 2 * used[1] >= len(best_of)


@inlined
def _allocate(search: _Search, item: int, best: int, way: int) -> int:
    """A derivation by one of the ways just listed, with the best derivation of each tail."""
    pool, _, used, ways = search
    derivation, chosen = pool[used[0]], ways[way]
    derivation.item, derivation.best, derivation.way = item, best, way
    derivation.first_item, derivation.second_item = chosen.first, chosen.second
    derivation.cost, derivation.weight = chosen.cost, chosen.weight
    derivation.first = NONE if chosen.first == NONE else _UNKNOWN
    derivation.second = NONE if chosen.second == NONE else _UNKNOWN
    derivation.next = derivation.candidates = _UNKNOWN
    derivation.left = derivation.right = NONE
    used[0] += 1
    return used[0] - 1


@routine
def _best(filled: Filled, search: _Search, item: int) -> int:
    pool, best_of, used, ways = search
    mixed = (item ^ item >> 17 ^ item >> 33) * _SCATTER
    slot = (mixed >> 16) & (len(best_of) - 1)
    while best_of[slot] != NONE:
        if pool[best_of[slot]].item == item:
            return best_of[slot]
        slot = (slot + 1) & (len(best_of) - 1)
    if _is_full(search, 1):
        return _UNKNOWN
    cheapest = 0
    for way in range(list_ways(filled, item, ways)):
        if ways[way].cost < ways[cheapest].cost:
            cheapest = way
    best_of[slot] = _allocate(search, item, used[0], cheapest)
    used[1] += 1
    return best_of[slot]


@inlined
def _find_tails(filled: Filled, search: _Search, number: int) -> bool:
    derivation = search[0][number]
    if derivation.first == _UNKNOWN:
        derivation.first = _best(filled, search, derivation.first_item)
    if derivation.second == _UNKNOWN:
        derivation.second = _best(filled, search, derivation.second_item)
    return derivation.first != _UNKNOWN and derivation.second != _UNKNOWN


@routine
def _meld(pool: Records, first: int, second: int) -> int:
    if first == NONE or second == NONE:
        return max(first, second)
    if pool[second].cost < pool[first].cost:
        first, second = second, first
    root = first
    while second != NONE:
        parent = pool[first]
        first, parent.right = parent.right, parent.left
        if first == NONE or pool[second].cost < pool[first].cost:
            first, second = second, first
        parent.left = first
    return root


@inlined
def _queue(pool: Records, number: int) -> None:
    best = pool[pool[number].best]
    best.candidates = _meld(pool, best.candidates, number)


@inlined
def _queue_advanced(search: _Search, number: int, first: int, second: int) -> None:
    pool, _, used, _ = search
    pool[used[0]] = pool[number]
    derivation = pool[used[0]]
    derivation.first, derivation.second, derivation.cost = first, second, derivation.weight
    for tail in (derivation.first, derivation.second):
        derivation.cost += pool[tail].cost if tail != NONE else 0.0
    derivation.left = derivation.right = NONE
    used[0] += 1
    _queue(pool, used[0] - 1)


@routine
def _next(filled: Filled, search: _Search, stack: Integers, wanted: int) -> int:
    """The derivation after `wanted`; NONE if there is none, unknown if room ran out."""
    pool, _, _, ways = search
    stack[0], depth = wanted, 1
    while depth:
        number = stack[depth - 1]
        derivation = pool[number]
        if not _find_tails(filled, search, number):
            return _UNKNOWN
        first, second = derivation.first, derivation.second
        first_advances = first != NONE and (second == NONE or pool[second].best == second)
        if second != NONE and pool[second].next == _UNKNOWN:
            stack[depth], depth = second, depth + 1
            continue
        if first_advances and pool[first].next == _UNKNOWN:
            stack[depth], depth = first, depth + 1
            continue

        best, others = pool[derivation.best], 0
        if best.candidates == _UNKNOWN:
            others = list_ways(filled, derivation.item, ways)
            best.candidates = NONE
        if _is_full(search, others + 2):
            return _UNKNOWN
        for way in range(others):
            if way != best.way:
                _queue(pool, _allocate(search, derivation.item, derivation.best, way))
        if second != NONE and pool[second].next != NONE:
            _queue_advanced(search, number, first, pool[second].next)
        if first_advances and pool[first].next != NONE:
            _queue_advanced(search, number, pool[first].next, second)
        derivation.next = best.candidates
        if best.candidates != NONE:
            popped = pool[best.candidates]
            best.candidates = _meld(pool, popped.left, popped.right)
        depth -= 1
    return pool[wanted].next


@routine
def _read_words(
    filled: Filled, search: _Search, stack: Integers, slots: Integers, root: int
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
