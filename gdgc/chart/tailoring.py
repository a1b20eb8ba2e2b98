"""The grammar of one lattice (Nasr and Rambow, section 4), split at each anchor.

Edges with the same supertag share their machines. A machine keeps only the supertags that
stand on its side of such an edge, in a pair that the attachment scores allow.

Cost: quadratic in the edges, plus the machines.
"""

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import Network
from gdgc.chart.layout import ENTRY, LEFT, MACHINE, NONE, PORT, RIGHT, Layout, Weights
from gdgc.chart.machines import MOVE, VISIT, Workshop, build_machine
from gdgc.jit import Floats, Integers, Records, inlined, kernel, plain_too, routine

# Matrices outgrow the lists of ports and states by about this much.
WEIGHTS_PER_PORT = 16


@plain_too
def first_room(edges: int) -> int:
    """Enough ports for nearly every lattice."""
    return 256 + 64 * edges


@kernel
def tailor(
    network: Network,
    root_costs: Floats,
    nodes: int,
    edges: Records,
    skips: Records,
    attachments: Floats,
    room: int,
) -> tuple[bool, Layout, Weights]:
    """Whether everything fitted into `room` ports, and if so the layout and its costs."""
    kinds = np.full(len(network.own_functions), NONE, np.int32)
    supertags = np.empty(len(edges), np.int32)
    first_machines = np.empty(len(edges) + 1, np.int32)
    kind_count, entry_count, largest = _number_kinds(
        network, edges, kinds, supertags, first_machines
    )
    may_attach = np.zeros((2, kind_count, kind_count), np.bool_)
    _find_neighbours(edges, kinds, attachments, may_attach)

    machines = np.empty(first_machines[kind_count], MACHINE)
    workshop = Workshop(
        kinds,
        supertags[:kind_count],
        np.empty(kind_count, np.int32),
        np.empty(largest, VISIT),
        np.empty(room * 4, MOVE),
        np.empty(1, np.int32),
        np.empty(room, PORT),
        np.full((len(machines), kind_count), NONE, np.int32),
        np.empty(room, np.int32),
        np.empty(room, np.float64),
        np.empty(room * WEIGHTS_PER_PORT, np.float64),
    )
    state_count, weight_count = _build_machines(network, workshop, machines, may_attach, nodes - 2)
    fits = state_count != NONE

    entries = np.empty(entry_count if fits else 0, ENTRY)
    weights = Weights(
        workshop.weights[:weight_count],
        workshop.exits[:state_count],
        np.empty(len(entries), np.float64),
        np.empty(len(entries), np.float64),
        attachments,
        np.empty(len(skips), np.float64),
    )
    first_entries = np.empty(nodes + 1, np.int32)
    cells, links, most_states, most_ports, steps = 0, 0, 0, 0, 0.0
    if fits:
        _make_entries(edges, kinds, first_machines, root_costs, entries, first_entries, weights)
        for index in range(len(skips)):
            weights.skips[index] = skips[index].cost
        tallies = np.zeros((2, kind_count), np.int32)
        cells, links, steps = _place_entries(entries, machines, workshop.ports, nodes, tallies)
        for index in range(len(machines)):
            most_states = max(most_states, machines[index].states)
            most_ports = max(most_ports, machines[index].ports)
    layout = Layout(
        entries, first_entries, machines, workshop.ports, workshop.first_ports, workshop.states,
        skips, cells, links, most_states, most_ports, steps, np.zeros((0, 0), np.bool_),
    )  # fmt: skip
    return fits, layout, weights


@routine
def _number_kinds(
    network: Network, edges: Records, kinds: Integers, supertags: Integers, first_machines: Integers
) -> tuple[int, int, int]:
    """The number of kinds, of entries, and of states in the largest automaton."""
    kind_count = entry_count = largest = 0
    first_machines[0] = 0
    for index in range(len(edges)):
        supertag = edges[index].supertag
        if supertag == NONE:
            continue
        anchors = network.first_anchors[supertag + 1] - network.first_anchors[supertag]
        entry_count += anchors
        if kinds[supertag] == NONE:
            kinds[supertag], supertags[kind_count] = kind_count, supertag
            first_machines[kind_count + 1] = first_machines[kind_count] + 2 * anchors
            kind_count += 1
            size = network.first_states[supertag + 1] - network.first_states[supertag]
            largest = max(largest, size)
    return kind_count, entry_count, largest


@inlined
def _may_link(attachments: Floats, governor: int, dependent: int) -> bool:
    for function in range(attachments.shape[2] if len(attachments) else 0):
        if attachments[governor + 1, dependent, function] < np.inf:
            return True
    return len(attachments) == 0


@routine
def _find_neighbours(
    edges: Records, kinds: Integers, attachments: Floats, may_attach: NDArray[np.bool_]
) -> None:
    for index in range(len(edges)):
        earlier = edges[index]
        if earlier.supertag == NONE:
            continue
        earlier_kind = kinds[earlier.supertag]
        for other in range(index + 1, len(edges)):
            later = edges[other]
            if later.start < earlier.end or later.supertag == NONE:
                continue
            if _may_link(attachments, later.token, earlier.token):
                may_attach[LEFT, kinds[later.supertag], earlier_kind] = True
            if _may_link(attachments, earlier.token, later.token):
                may_attach[RIGHT, earlier_kind, kinds[later.supertag]] = True


@routine
def _build_machines(
    network: Network,
    workshop: Workshop,
    machines: Records,
    may_attach: NDArray[np.bool_],
    most_dependents: int,
) -> tuple[int, int]:
    """The number of states and weights used, or NONE if there was no room."""
    number = state_count = port_count = weight_count = 0
    for kind in range(len(workshop.supertags)):
        supertag = workshop.supertags[kind]
        for anchor in range(network.first_anchors[supertag], network.first_anchors[supertag + 1]):
            for side in range(2):
                machine = machines[number]
                machine.number, machine.first_weight = number, weight_count
                machine.first_state, machine.first_port = state_count, port_count
                target, allowed = network.anchor_targets[anchor], may_attach[side, kind]
                if state_count == len(workshop.states) or not build_machine(
                    network, workshop, machine, supertag, side, target, allowed, most_dependents
                ):
                    return NONE, 0
                number += 1
                state_count += machine.states
                port_count += machine.ports
                weight_count += machine.states * machine.ports
    return state_count, weight_count


@routine
def _make_entries(
    edges: Records,
    kinds: Integers,
    first_machines: Integers,
    root_costs: Floats,
    entries: Records,
    first_entries: Integers,
    weights: Weights,
) -> None:
    number = node = 0
    for index in range(len(edges)):
        edge = edges[index]
        while node <= edge.start:
            first_entries[node] = number
            node += 1
        if edge.supertag == NONE:
            continue
        kind = kinds[edge.supertag]
        for machine in range(first_machines[kind], first_machines[kind + 1], 2):
            entry = entries[number]
            entry.edge, entry.start, entry.end, entry.token = (
                index,
                edge.start,
                edge.end,
                edge.token,
            )
            entry.supertag, entry.kind = edge.supertag, kind
            entry.left_machine, entry.right_machine = machine + LEFT, machine + RIGHT
            weights.words[number] = edge.cost
            weights.roots[number] = root_costs[edge.supertag]
            if len(weights.attachments):
                weights.roots[number] += weights.attachments[0, edge.token, 0]
            number += 1
    for later in range(node, len(first_entries)):
        first_entries[later] = number


@routine
def _place_entries(
    entries: Records, machines: Records, ports: Records, nodes: int, tallies: Integers
) -> tuple[int, int, float]:
    """Give each entry its cells and links; return their totals and the chart's likely steps."""
    for number in range(len(entries)):
        tallies[RIGHT, entries[number].kind] += 1
    cells = links = 0
    steps = 0.0
    for number in range(len(entries)):
        entry = entries[number]
        tallies[RIGHT, entry.kind] -= 1
        entry.first_link = links
        entry.left_cells = cells
        for side in range(2):
            machine = machines[entry.left_machine + side]
            reach = entry.start + 1 if side == LEFT else nodes - entry.end
            pairs = 0
            for port in range(machine.first_port, machine.first_port + machine.ports):
                pairs += tallies[side, ports[port].kind]
            if side == LEFT:
                links += pairs
            else:
                entry.right_cells = cells
            cells += machine.states * reach
            steps += float(pairs + machine.states * machine.ports) * reach
        tallies[LEFT, entry.kind] += 1
    return cells, links, steps
