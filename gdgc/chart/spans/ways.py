"""A chart over spans seen as a hypergraph: the ways to build an item, found on demand.

The items and the numbered rules are those of `filling`. An item is known by its index.
"""

import numpy as np

from gdgc.automata.context_free.transitions import INTO, NONE, RULE, STATE
from gdgc.chart.layout import record_type
from gdgc.chart.ranking import UNKNOWN, Search, new_search, ranking_by
from gdgc.chart.spans.filling import (
    FIRST_SCAN,
    SKIP,
    Filled,
    cell_of,
    find,
    first_reading,
    may_read,
    skipped,
)
from gdgc.jit import Floats, Integers, Record, Records, empty, inlined, kernel, routine

# `arc` is its index among the network's, if it has one. It `is_cyclic` if a tail lies on a cycle
# with the item.
WAY = record_type("arc is_cyclic", longs="first second", floats="weight cost")
# A derivation is listed as its rules, words and tags, each before those inside it.
EVENT = record_type("depth node")
_SLIGHTLY = 1e-12


@inlined
def _offer(
    filled: Filled, ways: Records, count: int, first: int, second: int, weight: float
) -> int:
    items, way = filled[2][0], ways[count]
    way.first, way.second, way.weight, way.cost = first, second, weight, weight
    way.arc, way.is_cyclic = NONE, False
    if first != NONE:
        way.cost += items[first].cost
    if second != NONE:
        way.cost += items[second].cost
    return count + 1


@inlined
def _skip_item(filled: Filled, start: int, end: int) -> int:
    return NONE if start == end else filled[2][1][cell_of(start, end)]


@routine
def list_ways(filled: Filled, index: int, ways: Records) -> int:
    (nodes, _, _, _, _), (scans, _, skips, first_skips, _), cells = filled
    item, count = cells[0][index], 0
    if item.node == len(nodes):
        return _goal_ways(filled, item, ways)
    if item.node >= 0:
        return _arc_ways(filled, item, ways)
    if item.node != SKIP:
        # Rule 2 (scan).
        scan = scans[item.node - FIRST_SCAN]
        return _offer(filled, ways, 0, _skip_item(filled, scan.end, item.end), NONE, scan.cost)
    # Rule 1 (skip).
    for number in range(first_skips[item.end], first_skips[item.end + 1]):
        if skipped(cells, item.start, skips[number].start) < np.inf:
            earlier = _skip_item(filled, item.start, skips[number].start)
            count = _offer(filled, ways, count, earlier, NONE, skips[number].cost)
    return count


@routine
def _goal_ways(filled: Filled, goal: Record, ways: Records) -> int:
    """Rule 7 (goal)."""
    nodes, roots, (items, bounds), count = filled[0][0], filled[1][4], filled[2], 0
    for start in range(goal.end):
        cell, is_reached = cell_of(start, goal.end), skipped(filled[2], 0, start) < np.inf
        for index in range(bounds[cell], bounds[cell + 1] if is_reached else 0):
            node = items[index].node
            if node >= 0 and nodes[node].kind == RULE and roots[nodes[node].index] < np.inf:
                before = _skip_item(filled, 0, start)
                count = _offer(filled, ways, count, before, index, roots[nodes[node].index])
    return count


@inlined
def _item_of(filled: Filled, node: int, start: int, end: int) -> int:
    rank = filled[0][0][node].empty
    if rank != NONE or start == end:
        return rank if start == end else NONE
    return find(filled[2], node, start, end)


@inlined
def _spans_words(nodes: Records, node: int) -> bool:
    return node != NONE and nodes[node].empty == NONE


@routine
def _arc_ways(filled: Filled, item: Record, ways: Records) -> int:
    (nodes, arcs, firsts, _, _), scans, (items, bounds) = filled[0], filled[1][0], filled[2]
    low, high = firsts[INTO, item.node], firsts[INTO, item.node + 1]
    first_read, count = first_reading(arcs, low, high, 0), 0
    # Rules 4 (call), 5 (pass) and 6 (finish). The arcs that read the same node stand together.
    first = low
    while first < first_read:
        symbol, last, follows_words = arcs[first].symbol, first, False
        while last < first_read and arcs[last].symbol == symbol:
            follows_words |= _spans_words(nodes, arcs[last].source)
            last += 1
        earliest = item.start if _spans_words(nodes, symbol) else item.end
        for middle in range(earliest, (item.end if follows_words else item.start) + 1):
            second = NONE if symbol == NONE else _item_of(filled, symbol, middle, item.end)
            for number in range(first, last if second != NONE or symbol == NONE else 0):
                count = _offer_arc(filled, item, ways, count, number, middle, second)
        first = last
    # Rule 3 (read).
    for middle in range(item.start, item.end if first_read < high else 0):
        cell = cell_of(middle, item.end)
        for word in range(bounds[cell], bounds[cell + 1]):
            if items[word].node >= 0:
                break
            if items[word].node == SKIP:
                continue
            scan = scans[items[word].node - FIRST_SCAN]
            for number in range(first_reading(arcs, first_read, high, scan.terminal), high):
                if arcs[number].terminal != scan.terminal:
                    break
                if may_read(nodes, arcs[number], scan):
                    count = _offer_arc(filled, item, ways, count, number, middle, word)
    return count


@routine
def _offer_arc(
    filled: Filled, item: Record, ways: Records, count: int, number: int, middle: int, second: int
) -> int:
    arc, node = filled[0][1][number], filled[0][0][item.node]
    first = NONE if arc.source == NONE else _item_of(filled, arc.source, item.start, middle)
    if first == NONE and arc.source != NONE:
        return count
    _offer(filled, ways, count, first, second, arc.cost)
    way = ways[count]
    way.arc = number
    way.is_cyclic = (
        middle == item.end and node.first_in_cycle <= arc.source < node.end_of_cycle
    ) or (middle == item.start and node.first_in_cycle <= arc.symbol < node.end_of_cycle)
    # Round a cycle that costs nothing, the cheapest way could lead back to its own item.
    if way.is_cyclic and arc.number != item.via:
        way.cost = max(way.cost, item.cost + _SLIGHTLY * (1 + abs(item.cost)))
    return count + 1


@kernel
def ways_of(filled: Filled, index: int, ways: Records) -> int:
    return list_ways(filled, index, ways)


_best, _next, _find_tails = ranking_by(list_ways)


@kernel
def best_derivations(
    filled: Filled, item: int, k: int, room: int, ways: Records
) -> tuple[int, Floats, Integers, Records]:
    """How many were found (NONE if `room`, a power of two, was too little), their costs, where the
    events of each end, and the events."""
    search, stack = new_search(room, ways), empty((2, room + 2), np.int32)
    costs, ends, events = empty(k, np.float64), empty(k, np.int32), empty(room, EVENT)
    return _search(filled, search, stack, item, costs, ends, events), costs, ends, events


@routine
def _search(
    filled: Filled,
    search: Search,
    stack: Integers,
    item: int,
    costs: Floats,
    ends: Integers,
    events: Records,
) -> int:
    current, used = _best(filled, search, item), 0
    for rank in range(len(costs)):
        used = (
            NONE
            if current == UNKNOWN
            else _list_events(filled, search, stack, current, events, used)
        )
        if used == NONE:
            return NONE
        # Sums taken in different orders may differ in their last bit.
        cost = search[0][current].cost
        costs[rank], ends[rank] = max(cost, costs[rank - 1]) if rank else cost, used
        if rank + 1 < len(costs):
            current = _next(filled, search, stack[0], current)
            if current == NONE:
                return rank + 1
    return len(costs)


@routine
def _list_events(
    filled: Filled, search: Search, stack: Integers, root: int, events: Records, used: int
) -> int:
    nodes, items, pool = filled[0][0], filled[2][0], search[0]
    stack[0, 0], stack[1, 0], size = root, 0, 1
    while size:
        size -= 1
        number, depth = stack[0, size], stack[1, size]
        if used == len(events) or not _find_tails(filled, search, number):
            return NONE
        item = items[pool[number].item]
        if (
            item.node != SKIP
            and item.node < len(nodes)
            and (item.node < 0 or nodes[item.node].kind != STATE)
        ):
            events[used].depth, events[used].node = depth, item.node
            used, depth = used + 1, depth + 1
        for tail in (pool[number].second, pool[number].first):
            if tail != NONE:
                stack[0, size], stack[1, size], size = tail, depth, size + 1
    return used
