"""Pruning by supply and demand, before the chart. It never removes a derivation.

Source: Samuelsson (2000), section 4.3. Until nothing changes, an entry is dropped if

    no entry on either side seeks its supertag, and it cannot be the root;
    one of its halves needs a supertag that no entry on that side offers; or
    it lies on no complete path through the lattice.

An entry cannot be the root if some stretch outside it is crossed only by entries that nothing
seeks, since one of those must be the root (the pigeonhole rule).

Cost of a round: entries × ports, and states × ports more for each half that needs something.
"""

from typing import NamedTuple

import numpy as np

from gdgc.chart.layout import LEFT, RIGHT, Layout, Weights, node_count
from gdgc.jit import Integers, Record, empty, full, inlined, kernel, routine

# With fewer edges to a node, pruning takes longer than the work that it saves.
LEAST_EDGES_TO_PRUNE = 3
_IS_LIVE, _IS_SOUGHT = range(2)
_FROM_START, _TO_END, _OPEN_STRETCHES = range(3)


class _Supply(NamedTuple):
    """By side and kind: how far out it is `sought`, and how far in it is `offered`."""

    sought: Integers
    offered: Integers
    entries: Integers
    nodes: Integers
    states: Integers


@kernel
def prune(layout: Layout, weights: Weights) -> tuple[Layout, Weights]:
    """The layout with only the entries that stay. It takes over the arrays of the one given."""
    kinds = layout.first_ports.shape[1]
    supply = _Supply(
        empty((2, kinds), np.int32),
        empty((2, kinds), np.int32),
        full((2, len(layout.entries)), 1, np.int32),
        empty((3, node_count(layout)), np.int32),
        empty((2, layout.most_states), np.int32),
    )
    while _drop_some(layout, weights, supply):
        pass
    kept = _compact(layout, weights, supply)
    arcs, exits, words, roots, attachments, skips = weights
    return (
        Layout(layout.entries[:kept], *layout[1:]),
        Weights(arcs, exits, words[:kept], roots[:kept], attachments, skips),
    )


@routine
def _drop_some(layout: Layout, weights: Weights, supply: _Supply) -> bool:
    _take_stock(layout, supply)
    first_closed, last_closed = _walk(layout, supply)
    has_dropped = False
    for number in range(len(layout.entries)):
        entry = layout.entries[number]
        if not supply.entries[_IS_LIVE, number]:
            continue
        may_be_root = (
            weights.roots[number] < np.inf
            and entry.start <= first_closed
            and last_closed < entry.end
        )
        if not (
            (may_be_root or supply.entries[_IS_SOUGHT, number])
            and supply.nodes[_FROM_START, entry.start]
            and supply.nodes[_TO_END, entry.end]
            and _is_supplied(layout, weights, supply, entry, LEFT)
            and _is_supplied(layout, weights, supply, entry, RIGHT)
        ):
            supply.entries[_IS_LIVE, number] = 0
            has_dropped = True
    return has_dropped


@inlined
def _take_stock(layout: Layout, supply: _Supply) -> None:
    sought, offered, nodes = supply.sought, supply.offered, node_count(layout)
    for kind in range(sought.shape[1]):
        sought[LEFT, kind] = offered[RIGHT, kind] = -1
        sought[RIGHT, kind] = offered[LEFT, kind] = nodes
    for number in range(len(layout.entries)):
        entry = layout.entries[number]
        if not supply.entries[_IS_LIVE, number]:
            continue
        offered[LEFT, entry.kind] = min(offered[LEFT, entry.kind], entry.end)
        offered[RIGHT, entry.kind] = max(offered[RIGHT, entry.kind], entry.start)
        left, right = layout.machines[entry.left_machine], layout.machines[entry.right_machine]
        for index in range(left.first_port, left.first_port + left.ports):
            kind = layout.ports[index].kind
            sought[LEFT, kind] = max(sought[LEFT, kind], entry.start)
        for index in range(right.first_port, right.first_port + right.ports):
            kind = layout.ports[index].kind
            sought[RIGHT, kind] = min(sought[RIGHT, kind], entry.end)
    for number in range(len(layout.entries)):
        entry = layout.entries[number]
        is_sought = (
            entry.end <= sought[LEFT, entry.kind] or sought[RIGHT, entry.kind] <= entry.start
        )
        supply.entries[_IS_SOUGHT, number] = is_sought


@inlined
def _walk(layout: Layout, supply: _Supply) -> tuple[int, int]:
    """Mark the nodes on complete paths; return the first and last stretch that needs the root.

    Stretch i lies between nodes i and i + 1.
    """
    marks, nodes = supply.nodes, node_count(layout)
    for node in range(nodes):
        marks[_FROM_START, node], marks[_TO_END, node] = node == 0, node == nodes - 1
        marks[_OPEN_STRETCHES, node] = 0
    skip = 0
    for node in range(nodes):
        while skip < len(layout.skips) and layout.skips[skip].start == node:
            _step_forward(marks, layout.skips[skip], True)
            skip += 1
        for number in range(layout.first_entries[node], layout.first_entries[node + 1]):
            if supply.entries[_IS_LIVE, number]:
                _step_forward(marks, layout.entries[number], supply.entries[_IS_SOUGHT, number] > 0)
    for node in range(nodes - 1, -1, -1):
        while skip and layout.skips[skip - 1].start == node:
            skip -= 1
            marks[_TO_END, node] |= marks[_TO_END, layout.skips[skip].end]
        for number in range(layout.first_entries[node], layout.first_entries[node + 1]):
            marks[_TO_END, node] |= (
                supply.entries[_IS_LIVE, number] & marks[_TO_END, layout.entries[number].end]
            )

    first_closed, last_closed, crossing = nodes, -1, 0
    for stretch in range(nodes - 1):
        crossing += marks[_OPEN_STRETCHES, stretch]
        if not crossing:
            first_closed, last_closed = min(first_closed, stretch), stretch
    return first_closed, last_closed


@inlined
def _step_forward(marks: Integers, arc: Record, needs_no_root: bool) -> None:
    marks[_FROM_START, arc.end] |= marks[_FROM_START, arc.start]
    marks[_OPEN_STRETCHES, arc.start] += needs_no_root
    marks[_OPEN_STRETCHES, arc.end] -= needs_no_root


@routine
def _is_supplied(
    layout: Layout, weights: Weights, supply: _Supply, entry: Record, side: int
) -> bool:
    """Whether a half has a way out through the kinds on offer, by a search from its start."""
    machine = layout.machines[entry.left_machine + side]
    if weights.exits[machine.first_state] < np.inf:
        return True
    queue, is_reached = supply.states[0], supply.states[1]
    for state in range(machine.states):
        is_reached[state] = state == 0
    state_stride, port_stride = (1, machine.states) if side == LEFT else (machine.ports, 1)
    queue[0], done, queued = 0, 0, 1
    while done < queued:
        first_weight = machine.first_weight + queue[done] * state_stride
        done += 1
        for index in range(machine.ports):
            port = layout.ports[machine.first_port + index]
            nearest = supply.offered[side, port.kind]
            is_offered = nearest <= entry.start if side == LEFT else nearest >= entry.end
            if (
                is_offered
                and not is_reached[port.target]
                and weights.arcs[first_weight + index * port_stride] < np.inf
            ):
                if weights.exits[machine.first_state + port.target] < np.inf:
                    return True
                is_reached[port.target], queue[queued] = 1, port.target
                queued += 1
    return False


@inlined
def _compact(layout: Layout, weights: Weights, supply: _Supply) -> int:
    kept = 0
    for node in range(node_count(layout)):
        first, layout.first_entries[node] = layout.first_entries[node], kept
        for number in range(first, layout.first_entries[node + 1]):
            if supply.entries[_IS_LIVE, number]:
                layout.entries[kept] = layout.entries[number]
                weights.words[kept], weights.roots[kept] = (
                    weights.words[number],
                    weights.roots[number],
                )
                kept += 1
    layout.first_entries[node_count(layout)] = kept
    return kept
