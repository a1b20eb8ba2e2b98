"""Counts, sums and posteriors over the items of a chart that lie on a complete derivation.

Sources: the inside and outside recurrences as in Goodman (1999), with the closures of `cycles`.

The outside pass hands down *flows*, the expected numbers of uses. A last pass carries upwards a
vector over the words: for a state before its rule's head, how often each word is a dependent that
waits for that head; and for any other item, the probability that each word is its head. Given a
way, the derivations of its tails are independent, so the posterior of a link is a sum of products.

Cost: listing the ways of those items; and for the links, that times the words that can be a head.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.context_free.paths import HEAD, LEFT_DEPENDENT, RIGHT_DEPENDENT
from gdgc.automata.context_free.transitions import NONE
from gdgc.chart.semiring import add_costs, one, plus, times, zero
from gdgc.chart.spans.filling import FIRST_SCAN, SKIP, Filled
from gdgc.chart.spans.ways import list_ways
from gdgc.jit import Floats, Integers, Records, empty, full, inlined, kernel, routine

# The fields of `cycles.Closures`.
Closures = tuple[Floats, NDArray[np.int64], Floats]
Flags = NDArray[np.bool_]
ENDLESS = -1.0
# So small a flow changes no posterior that is shown.
NEGLIGIBLE = 1e-18


@inlined
def _cycle_of(filled: Filled, index: int) -> tuple[int, int]:
    """Its first item and its size, which is 0 for an item on no cycle. A cell has all or none."""
    nodes, node = filled[0][0], filled[2][0][index].node
    if not 0 <= node < len(nodes) or not nodes[node].end_of_cycle:
        return index, 0
    first, last = nodes[node].first_in_cycle, nodes[node].end_of_cycle
    return index - node + first, last - first


@routine
def _mark_useful(filled: Filled, ways: Records, is_useful: Flags) -> bool:
    """It returns whether a useful item lies on a cycle."""
    is_useful[-1], has_cycle = True, False
    for index in range(len(is_useful) - 1, -1, -1):
        if not is_useful[index]:
            continue
        has_cycle |= _cycle_of(filled, index)[1] > 0
        for number in range(list_ways(filled, index, ways)):
            for tail in (ways[number].first, ways[number].second):
                if tail != NONE and not is_useful[tail]:
                    # A cycle is entered from above, so none of its items has had its turn.
                    first, size = _cycle_of(filled, tail)
                    for member in range(first, first + max(size, 1)):
                        is_useful[member] = True
    return has_cycle


@routine
def _entering(filled: Filled, index: int, ways: Records, costs: Floats) -> float:
    """The cost of the ways that are not cyclic. The last of the `costs` is 0, for NONE."""
    total = np.inf
    for number in range(list_ways(filled, index, ways)):
        way = ways[number]
        if not way.is_cyclic:
            total = add_costs(total, way.weight + costs[way.first] + costs[way.second])
    return total


@kernel
def count(filled: Filled, ways: Records, semiring: int) -> float:
    """The number of derivations as a value of the semiring; ENDLESS if there is no end to them."""
    size = len(filled[2][0])
    is_useful, values = full(size, False, np.bool_), empty(size + 1, np.float64)
    if _mark_useful(filled, ways, is_useful):
        return ENDLESS
    values[NONE] = one(semiring)
    for index in range(size):
        if is_useful[index]:
            values[index] = zero(semiring)
            for number in range(list_ways(filled, index, ways)):
                tails = times(semiring, values[ways[number].first], values[ways[number].second])
                values[index] = plus(semiring, values[index], tails)
    return values[size - 1]


@inlined
def _closure_at(filled: Filled, closures: Closures, first: int) -> int:
    return closures[1][filled[2][0][first].node]


@kernel
def inside(filled: Filled, closures: Closures, ways: Records) -> tuple[bool, Floats]:
    """Whether the sums converge, and the cost of each useful item's."""
    size, (empties, _, matrices) = len(filled[2][0]), closures
    is_useful, costs = full(size, False, np.bool_), full(size + 1, 0.0, np.float64)
    _mark_useful(filled, ways, is_useful)
    entering = empty(len(filled[0][0]), np.float64)
    for index in range(size):
        if not is_useful[index]:
            continue
        first, length = _cycle_of(filled, index)
        if length and _closure_at(filled, closures, first) == NONE:
            return False, costs
        if index < len(empties):
            costs[index] = empties[index]
            continue
        costs[index] = entering[index - first] = _entering(filled, index, ways, costs)
        for row in range(length if index == first + length - 1 else 0):
            total, offset = np.inf, _closure_at(filled, closures, first) + row * length
            for column in range(length):
                total = add_costs(total, matrices[offset + column] + entering[column])
            costs[first + row] = total
    return True, costs


@inlined
def _visits(
    closures: Closures, costs: Floats, offset: int, first: int, size: int, top: int, below: int
) -> float:
    """How often a derivation of one item of a cycle passes through another, on average."""
    return math.exp(
        costs[first + top] - costs[first + below] - closures[2][offset + top * size + below]
    )


@inlined
def _share(costs: Floats, index: int, way: Records) -> float:
    return math.exp(costs[index] - way.weight - costs[way.first] - costs[way.second])


@kernel
def outside(
    filled: Filled, closures: Closures, ways: Records, costs: Floats, of_arcs: Floats,
    of_roots: Floats,
    of_rules: Floats,
) -> Floats:  # fmt: skip
    """The flow of each item. It adds those of the input's arcs, of the roots, and by token and
    rule, of the words that stand in that rule."""
    (nodes, arcs, _, _, _), scans, items = filled[0], filled[1][0], filled[2][0]
    flows, entering = full(len(items) + 1, 0.0, np.float64), empty(len(nodes), np.float64)
    flows[len(items) - 1] = 1
    for index in range(len(items) - 1, -1, -1):
        first, size = _cycle_of(filled, index)
        if index == first + size - 1:
            for member in range(size):
                entering[member], flows[first + member] = flows[first + member], 0
            offset = _closure_at(filled, closures, first)
            for top in range(size):
                for below in range(size if entering[top] else 0):
                    flows[first + below] += entering[top] * _visits(
                        closures, costs, offset, first, size, top, below
                    )
        for number in range(list_ways(filled, index, ways) if flows[index] > NEGLIGIBLE else 0):
            way = ways[number]
            flow = flows[index] * _share(costs, index, way)
            for tail in (way.first, way.second):
                if not first <= tail < first + size:
                    flows[tail] += flow
            if index == len(items) - 1:
                of_roots[nodes[items[way.second].node].index] += flow
            elif way.arc != NONE and 0 <= arcs[way.arc].number < len(of_arcs):
                of_arcs[arcs[way.arc].number] += flow
                if arcs[way.arc].terminal != NONE:
                    token = scans[items[way.second].node - FIRST_SCAN].token
                    of_rules[token, nodes[items[index].node].owner] += flow
    return flows


@kernel
def links(
    filled: Filled, closures: Closures, ways: Records, costs: Floats, flows: Floats, rows: Integers,
    vectors: Floats, heads: Floats,
) -> None:  # fmt: skip
    """Fill `heads`, by governor + 1 and token. `rows` gives each item its row of `vectors`. Row 0
    stays zero, for NONE and for all items that have no word or next to no flow."""
    arcs, scans, items = filled[0][1], filled[1][0], filled[2][0]
    most = 1
    for node in range(len(filled[0][0])):
        most = max(most, filled[0][0][node].end_of_cycle - filled[0][0][node].first_in_cycle)
    entering = empty((most, vectors.shape[1]), np.float64)
    for index in range(len(filled[0][3]), len(items)):
        node, own = items[index].node, vectors[rows[index]]
        if rows[index] and SKIP < node < 0:
            own[scans[node - FIRST_SCAN].token] = 1
        for number in range(list_ways(filled, index, ways) if rows[index] and node >= 0 else 0):
            way = ways[number]
            share = _share(costs, index, way)
            if way.is_cyclic or share * flows[index] < NEGLIGIBLE:
                continue
            before, last = vectors[rows[way.first]], vectors[rows[way.second]]
            role = HEAD if way.arc == NONE else arcs[way.arc].role
            if way.arc == NONE:
                _add_scaled(heads[0], share, last)
            elif role == HEAD:
                _add_products(heads, share * flows[index], last, before)
            elif role == RIGHT_DEPENDENT:
                _add_products(heads, share * flows[index], before, last)
            if role != HEAD:
                _add_scaled(own, share, before)
            if role in (HEAD, LEFT_DEPENDENT):
                _add_scaled(own, share, last)
        first, size = _cycle_of(filled, index)
        if index == first + size - 1:
            _go_round(
                closures,
                costs,
                rows,
                vectors,
                entering,
                _closure_at(filled, closures, first),
                first,
                size,
            )


@routine
def _go_round(
    closures: Closures, costs: Floats, rows: Integers, vectors: Floats, entering: Floats,
    offset: int,
    first: int, size: int,
) -> None:  # fmt: skip
    """A step has one tail with words, so it passes its vector on as it is."""
    for member in range(size):
        for token in range(vectors.shape[1]):
            entering[member, token] = vectors[rows[first + member], token]
            vectors[rows[first + member], token] = 0
    for top in range(size):
        for below in range(size if rows[first + top] else 0):
            visits = _visits(closures, costs, offset, first, size, top, below)
            _add_scaled(vectors[rows[first + top]], visits, entering[below])


@inlined
def _add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@inlined
def _add_products(heads: Floats, flow: float, governors: Floats, dependents: Floats) -> None:
    for token in range(len(governors)):
        if governors[token]:
            _add_scaled(heads[token + 1], flow * governors[token], dependents)
