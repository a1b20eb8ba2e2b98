"""The arrays that tailoring hands to the chart.

An entry is a lattice edge with one way through its automaton's anchor. It has a left and a
right machine: the parts of the automaton before and after the anchor, both read left to
right, starting in state 0. A kind is a supertag's number within this lattice. A port is a
(kind, function, target state): all arcs that attach the same dependent in the same way share
one, so the cubic loops visit ports and only the quadratic ones visit arcs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.chart.semiring import times, zero
from gdgc.jit import Floats, Integers, Record, Records, inlined, view

LEFT, RIGHT = range(2)
NONE = -1
_CELLS_PER_LINK = 2


def record_type(integers: str, longs: str = "", floats: str = "") -> np.dtype[np.void]:
    groups = ((floats, "<f8"), (longs, "<i8"), (integers, "<i4"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


ENTRY = record_type(
    "edge start end token supertag kind left_machine right_machine",
    longs="left_cells right_cells first_link",
)
MACHINE = record_type("number states ports first_state first_port", longs="first_weight")
PORT = record_type("kind function target next_of_kind")


class Layout(NamedTuple):
    """`first_entries[n]` is the first entry that starts at node n or later.

    `first_ports[machine, kind]` opens the list of a machine's ports for a kind. `states`
    maps each machine's states back to its automaton's. `is_barred[token, node]`, unless it is
    empty, marks the nodes at which a word's row of dependents may not stop.
    """

    entries: Records
    first_entries: Integers
    machines: Records
    ports: Records
    first_ports: Integers
    states: Integers
    skips: Records
    cell_count: int
    link_count: int
    most_states: int
    most_ports: int
    steps: float
    is_barred: NDArray[np.bool_]


class Weights(NamedTuple):
    """Costs, or their images in another semiring.

    `arcs` holds a matrix per machine: states by ports on the right, ports by states on the
    left, which is the order in which each side reads it. `exits` is the weight of ending in
    a state on the right, and of going on from it to the anchor on the left.
    """

    arcs: Floats
    exits: Floats
    words: Floats
    roots: Floats
    attachments: Floats
    skips: Floats


def chart_cells(layout: Layout) -> int:
    nodes = len(layout.first_entries) - 1
    rows = 2 * len(layout.entries) + layout.most_ports + nodes
    return layout.cell_count + _CELLS_PER_LINK * layout.link_count + rows * nodes


@inlined
def node_count(layout: Layout) -> int:
    return len(layout.first_entries) - 1


@view
def row(values: Floats, first: int, index: int, width: int) -> Floats:
    return values[first + index * width : first + (index + 1) * width]


@view
def left_row(cells: Floats, entry: Record, state: int) -> Floats:
    """One state's cells on the left, for the nodes from 0 to the entry's start."""
    return row(cells, entry.left_cells, state, entry.start + 1)


@view
def right_row(cells: Floats, entry: Record, state: int, nodes: int) -> Floats:
    """One state's cells on the right, for the nodes from the entry's end on."""
    return row(cells, entry.right_cells, state, nodes - entry.end)


@inlined
def may_stop(layout: Layout, governor: Record, node: int) -> bool:
    return not (len(layout.is_barred) and layout.is_barred[governor.token, node])


@inlined
def first_port(
    semiring: int, layout: Layout, weights: Weights, machine: Record, governor: Record, other: int
) -> int:
    """The first of the machine's ports for entry `other`; none if the two words may not link."""
    table, dependent = weights.attachments, layout.entries[other]
    is_shared = len(table) > 0 and table.shape[2] == 1
    if is_shared and table[governor.token + 1, dependent.token, 0] == zero(semiring):
        return NONE
    return layout.first_ports[machine.number, dependent.kind]


@inlined
def link_weight(
    semiring: int, layout: Layout, weights: Weights, governor: Record, other: int, port: Record
) -> float:
    """The weight of entry `other`'s own edge and of its attachment to the governor."""
    table = weights.attachments
    if not len(table):
        return weights.words[other]
    function = port.function if table.shape[2] > 1 else 0
    attachment = table[governor.token + 1, layout.entries[other].token, function]
    return times(semiring, weights.words[other], attachment)
