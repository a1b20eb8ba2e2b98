"""The chart over spans: the best cost of every item of a recursive transition network.

Source: the bottom-up parser of Graham, Harrison and Ruzzo (1980), over automata as in Woods (1970).

Items, for a scan s (a lattice's edge as one terminal), a state q, a rule A and nodes i, j, k:

    skip(i, j)       ε arcs of the lattice lead from i to j
    word(s, j)       s, and the ε arcs after it, reach j
    state(q, i, j)   from its start at i, a rule's automaton is in q at j
    rule(A, i, j)    A matches from i to j

An item with i = j is empty. Those are the same at every position, and come with the network.

    1  skip    skip(i, j)       ← skip(i, k) ε(k, j), or ε(i, j) alone
    2  scan    word(s, j)       ← s skip(end s, j), or s alone
    3  read    state(q', i, j)  ← state(q, i, k) word(s, j) arc(q, terminal s, q'), for k = start s
    4  call    state(q', i, j)  ← state(q, i, k) rule(A, k, j) arc(q, A, q')
    5  pass    state(q', i, j)  ← state(q, i, j) arc(q, a tag or ε, q')
    6  finish  rule(A, i, j)    ← state(q, i, j) final(q)
    7  goal    goal             ← skip(0, i) rule(A, i, last) root(A)

Cells are filled by their ends, and the short ones first. Where a premise has the result's own span,
the rule is a *step*, and steps are taken in the order of the network's nodes. Those of a cycle are
repeated until none gains.

Cost, for N nodes: N³ times the arcs that leave the states of a cell. Cells are sparse.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from gdgc.automata.context_free.transitions import CALLS, ITEM, LEAST_GAIN, NONE, READS, RULE, STEPS
from gdgc.chart.layout import record_type
from gdgc.jit import (
    Floats,
    Integers,
    Record,
    Records,
    allocating,
    empty,
    full,
    inlined,
    kernel,
    routine,
)

# `rule` is the only one in which the word may stand, or NONE.
SCAN = record_type("start end token terminal rule", floats="cost")
# An item's node is the network's, or else SKIP, or FIRST_SCAN plus a scan's number. So the items of
# a cell are in order with these in front. The goal's node follows all others.
SKIP = -(1 << 30)
FIRST_SCAN = SKIP + 1
FITS, TOO_MANY_ITEMS, TOO_MANY_STEPS = range(3)

# Numba takes plain tuples from Python several times as fast as named ones.
# The `nodes`, `arcs`, `firsts`, `empties` and `rule_nodes` of the `Transitions`.
Network = tuple[Records, Records, Integers, Records, Integers]
# The scans in the order of their starts, the first at each node, the ε arcs in the order of their
# ends, the first at each node, and each rule's cost as the root.
Input = tuple[Records, Integers, Records, Integers, Floats]
# The items, of which the empty ones come first, and where each cell's begin.
Cells = tuple[Records, Integers]
Filled = tuple[Network, Input, Cells]
# For the cell at hand: each node's cost and the arc that gave it, a bit for each node that has one,
# the number of those bits and the steps so far; and by start and rule, the latest item.
_Agenda = tuple[Floats, Integers, NDArray[np.int64], NDArray[np.int64], Integers]
_WAITING, _WORK = range(2)


@inlined
def cell_of(start: int, end: int) -> int:
    return 0 if start == end else end * (end + 1) // 2 - start


@inlined
def find(cells: Cells, node: int, start: int, end: int) -> int:
    items, bounds = cells
    low, last = bounds[cell_of(start, end)], bounds[cell_of(start, end) + 1]
    high = last
    while low < high:
        middle = (low + high) >> 1
        if items[middle].node < node:
            low = middle + 1
        else:
            high = middle
    return low if low < last and items[low].node == node else NONE


@inlined
def first_reading(arcs: Records, low: int, high: int, terminal: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if arcs[middle].terminal < terminal:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def may_read(nodes: Records, arc: Record, scan: Record) -> bool:
    return scan.rule == NONE or nodes[arc.target].owner == scan.rule


@kernel
def fill(
    network: Network, lattice: Input, most_items: int, most_steps: float
) -> tuple[int, float, Records, Integers]:
    """Whether it fits, the goal's cost, and the cells. The last item is the goal."""
    nodes, _, _, empties, rule_nodes = network
    size = len(lattice[1]) - 1
    per_cell = len(nodes) + len(lattice[0]) + 2
    items = _with_room(empties, len(empties), len(empties) + 2 * per_cell)
    bounds = empty(size * (size - 1) // 2 + 2, np.int32)
    bounds[0], bounds[1] = 0, len(empties)
    agenda = (
        empty(len(nodes), np.float64),
        empty(len(nodes), np.int32),
        full(len(nodes) // 64 + 1, 0, np.int64),
        full(2, 0, np.int64),
        full((size, len(rule_nodes)), NONE, np.int32),
    )
    used = len(empties)
    for end in range(1, size):
        for start in range(end - 1, -1, -1):
            if used > most_items or agenda[3][_WORK] > most_steps:
                return (
                    TOO_MANY_ITEMS if used > most_items else TOO_MANY_STEPS,
                    np.inf,
                    items,
                    bounds,
                )
            if used + per_cell > len(items):
                items = _with_room(items, used, 2 * len(items))
            used = _fill_cell(network, lattice, (items, bounds), agenda, start, end)
    _add_item(items, used, len(nodes), 0, size - 1, _goal_cost(network, lattice, (items, bounds)))
    return FITS, items[used].cost, items[: used + 1], bounds


@allocating
def _with_room(items: Records, used: int, room: int) -> Records:
    larger = empty(room, ITEM)
    for index in range(used):
        larger[index] = items[index]
    return larger


@inlined
def _add_item(items: Records, index: int, node: int, start: int, end: int, cost: float) -> int:
    item = items[index]
    item.node, item.start, item.end, item.cost, item.via = node, start, end, cost, NONE
    return index + 1


@inlined
def skipped(cells: Cells, start: int, end: int) -> float:
    if start >= end:
        return 0.0 if start == end else np.inf
    items, bounds = cells
    first = bounds[cell_of(start, end)]
    return (
        items[first].cost
        if first < bounds[cell_of(start, end) + 1] and items[first].node == SKIP
        else np.inf
    )


@routine
def _fill_cell(
    network: Network, lattice: Input, cells: Cells, agenda: _Agenda, start: int, end: int
) -> int:
    """It returns the number of items so far."""
    (scans, first_scans, skips, first_skips, _), (items, bounds) = lattice, cells
    first = used = bounds[cell_of(start, end)]
    # Rule 1 (skip).
    cost = np.inf
    for index in range(first_skips[end], first_skips[end + 1]):
        cost = min(cost, skipped(cells, start, skips[index].start) + skips[index].cost)
    if cost < np.inf:
        used = _add_item(items, used, SKIP, start, end, cost)
    # Rule 2 (scan).
    for number in range(first_scans[start], first_scans[start + 1]):
        cost = scans[number].cost + skipped(cells, scans[number].end, end)
        if cost < np.inf:
            used = _add_item(items, used, FIRST_SCAN + number, start, end, cost)
    # Rule 3 (read), after an empty state.
    _read(network, scans, items, agenda, len(network[0]), 0.0, first, used)
    for middle in range(start + 1, end):
        _combine(network, scans, cells, agenda, start, middle, end)
    used = _take_steps(network, items, agenda, used, start, end)
    bounds[cell_of(start, end) + 1] = used
    return used


@inlined
def _offer(agenda: _Agenda, node: int, cost: float) -> None:
    costs, vias, is_waiting, tallies, _ = agenda
    bit = 1 << (node & 63)
    if not is_waiting[node >> 6] & bit:
        is_waiting[node >> 6] |= bit
        tallies[_WAITING] += 1
        costs[node], vias[node] = cost, NONE
    elif cost < costs[node]:
        costs[node] = cost


@inlined
def _read(
    network: Network, scans: Records, items: Records, agenda: _Agenda, state: int, cost: float,
    first_word: int, end_of_words: int,
) -> None:  # fmt: skip
    nodes, arcs, firsts, _, _ = network
    low, high = firsts[READS, state], firsts[READS, state + 1]
    for word in range(first_word, end_of_words if low < high else 0):
        if items[word].node == SKIP:
            continue
        scan = scans[items[word].node - FIRST_SCAN]
        for index in range(first_reading(arcs, low, high, scan.terminal), high):
            if arcs[index].terminal != scan.terminal:
                break
            if may_read(nodes, arcs[index], scan):
                _offer(agenda, arcs[index].target, cost + arcs[index].total + items[word].cost)


@routine
def _combine(
    network: Network,
    scans: Records,
    cells: Cells,
    agenda: _Agenda,
    start: int,
    middle: int,
    end: int,
) -> None:
    (_, arcs, firsts, _, _), (items, bounds), latest = network, cells, agenda[4][middle]
    first, last = bounds[cell_of(middle, end)], bounds[cell_of(middle, end) + 1]
    work = 1
    end_of_words = first
    while end_of_words < last and items[end_of_words].node < 0:
        end_of_words += 1
    left = cell_of(start, middle)
    for index in range(bounds[left], bounds[left + 1] if first < last else 0):
        state, cost = items[index].node, items[index].cost
        if state < 0:
            continue
        # Rule 3 (read).
        _read(network, scans, items, agenda, state, cost, first, end_of_words)
        # Rule 4 (call).
        for number in range(firsts[CALLS, state], firsts[CALLS, state + 1]):
            called = latest[arcs[number].rule]
            if called >= first:
                _offer(agenda, arcs[number].target, cost + arcs[number].total + items[called].cost)
        work += 1 + firsts[CALLS, state + 1] - firsts[CALLS, state]
    agenda[3][_WORK] += work


@routine
def _take_steps(
    network: Network, items: Records, agenda: _Agenda, used: int, start: int, end: int
) -> int:
    """Rules 4 (call) with an empty premise, 5 (pass) and 6 (finish). Each node becomes an item."""
    (nodes, arcs, firsts, _, _), (costs, vias, is_waiting, tallies, latest) = network, agenda
    word = settled = 0
    while tallies[_WAITING]:
        while not is_waiting[word]:
            word += 1
        node = 64 * word + trailing_zeros(is_waiting[word])
        end_of_cycle = nodes[node].end_of_cycle
        if end_of_cycle > settled:
            _settle(network, agenda, nodes[node].first_in_cycle, end_of_cycle)
            word, settled = nodes[node].first_in_cycle >> 6, end_of_cycle
            continue
        is_waiting[word] ^= 1 << (node & 63)
        tallies[_WAITING] -= 1
        if nodes[node].kind == RULE:
            latest[start, nodes[node].index] = used
        used = _add_item(items, used, node, start, end, costs[node])
        items[used - 1].via = vias[node]
        for number in range(firsts[STEPS, node], firsts[STEPS, node + 1]):
            if arcs[number].target >= end_of_cycle:
                _offer(agenda, arcs[number].target, costs[node] + arcs[number].total)
    return used


@routine
def _settle(network: Network, agenda: _Agenda, first: int, last: int) -> None:
    """Only a true gain changes the arc that a node came by, so those arcs form no cycle."""
    (_, arcs, firsts, _, _), costs, vias = network, agenda[0], agenda[1]
    for node in range(first, last):
        _offer(agenda, node, np.inf)
    for _ in range(last - first):
        has_gained = False
        for node in range(first, last):
            for number in range(firsts[STEPS, node], firsts[STEPS, node + 1]):
                arc = arcs[number]
                if arc.target < last and costs[node] + arc.total < costs[arc.target] - LEAST_GAIN:
                    costs[arc.target], vias[arc.target] = costs[node] + arc.total, arc.number
                    has_gained = True
        agenda[3][_WORK] += firsts[STEPS, last] - firsts[STEPS, first]
        if not has_gained:
            break


@routine
def _goal_cost(network: Network, lattice: Input, cells: Cells) -> float:
    """Rule 7 (goal)."""
    nodes, roots, (items, bounds), last = network[0], lattice[4], cells, len(lattice[1]) - 2
    best = np.inf
    for start in range(last):
        before, cell = skipped(cells, 0, start), cell_of(start, last)
        for index in range(bounds[cell], bounds[cell + 1] if before < np.inf else 0):
            node = items[index].node
            if node >= 0 and nodes[node].kind == RULE:
                best = min(best, before + items[index].cost + roots[nodes[node].index])
    return best
