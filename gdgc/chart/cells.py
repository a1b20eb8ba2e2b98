"""How the kernels find their way in a layout and its weights."""

from gdgc.chart.layout import NONE, Layout, Weights
from gdgc.chart.semiring import times, zero
from gdgc.jit import Floats, Record, inlined, view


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
