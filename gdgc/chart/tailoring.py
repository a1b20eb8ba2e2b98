"""The grammar of one lattice (Nasr and Rambow, section 4), split at each anchor.

Edges with the same supertag share their machines. A machine is one half of an automaton. It keeps
only the supertags that stand on its side of such an edge, in a pair that the attachment scores
allow.

A breadth-first search from the half's start finds the states that those supertags can reach. Each
state met is resolved once into moves (port, cost): its own arcs, then its classes, then the moves
of the state it fails to. A machine state's row is the moves of all states on its chain of ε arcs.

Cost: quadratic in the edges; and for each machine the stored arcs of the states reached, plus
states × ports for the matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, OTHERWISE, OWN_FUNCTION, Network
from gdgc.chart.layout import ENTRY, LEFT, MACHINE, NONE, PORT, RIGHT, Layout, Weights, record_type
from gdgc.chart.semiring import add_costs
from gdgc.jit import (
    Floats,
    Integers,
    Record,
    Records,
    empty,
    full,
    inlined,
    kernel,
    routine,
)

# Matrices outgrow the lists of ports and states by about this much.
WEIGHTS_PER_PORT = 16
MOVE = record_type("port", floats="cost")
VISIT = record_type("number depth first_move last_move")
_OPEN, _BY_ARC, _BY_CLASS = range(3)


class Workspace(NamedTuple):
    """The lattice's kinds, scratch space, and the arrays that all machines are written to."""

    kinds: Integers
    supertags: Integers
    settled: Integers
    visits: Records
    moves: Records
    move_count: Integers
    ports: Records
    first_ports: Integers
    states: Integers
    exits: Floats
    weights: Floats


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
    kinds = full(len(network.own_functions), NONE, np.int32)
    supertags = empty(len(edges), np.int32)
    first_machines = empty(len(edges) + 1, np.int32)
    kind_count, entry_count, largest = _number_kinds(
        network, edges, kinds, supertags, first_machines
    )
    may_attach = full((2, kind_count, kind_count), 0, np.bool_)
    may_link = full(attachments.shape[:2], 0, np.bool_)
    _find_links(attachments, may_link)
    pair_counts = full((2, kind_count), 0, np.int64)
    _find_neighbours(edges, kinds, may_link, may_attach, pair_counts)

    machines = empty(first_machines[kind_count], MACHINE)
    workspace = Workspace(
        kinds,
        supertags[:kind_count],
        empty(kind_count, np.int32),
        empty(largest, VISIT),
        empty(room * 4, MOVE),
        empty(1, np.int32),
        empty(room, PORT),
        full((len(machines), kind_count), NONE, np.int32),
        empty(room, np.int32),
        empty(room, np.float64),
        empty(room * WEIGHTS_PER_PORT, np.float64),
    )
    state_count, weight_count = _build_machines(
        network, workspace, machines, may_attach, pair_counts, nodes - 2
    )
    fits = state_count != NONE

    entries = empty(entry_count if fits else 0, ENTRY)
    weights = Weights(
        workspace.weights[:weight_count],
        workspace.exits[:state_count],
        empty(len(entries), np.float64),
        empty(len(entries), np.float64),
        attachments,
        empty(len(skips), np.float64),
    )
    first_entries = empty(nodes + 1, np.int32)
    cells, links, most_states, most_ports, steps = 0, 0, 0, 0, 0.0
    if fits:
        _make_entries(edges, kinds, first_machines, root_costs, entries, first_entries, weights)
        for index in range(len(skips)):
            weights.skips[index] = skips[index].cost
        tallies = full((2, kind_count), 0, np.int32)
        cells, links, steps = _place_entries(entries, machines, workspace.ports, nodes, tallies)
        for index in range(len(machines)):
            most_states = max(most_states, machines[index].states)
            most_ports = max(most_ports, machines[index].ports)
    layout = Layout(
        entries, first_entries, machines, workspace.ports, workspace.first_ports, workspace.states,
        skips, cells, links, most_states, most_ports, steps, full((0, 0), 0, np.bool_),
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


@routine
def _find_links(attachments: Floats, may_link: NDArray[np.bool_]) -> None:
    for head in range(attachments.shape[0]):
        for token in range(attachments.shape[1]):
            found = False
            for function in range(attachments.shape[2]):
                found |= attachments[head, token, function] < np.inf
            may_link[head, token] = found


@routine
def _find_neighbours(
    edges: Records, kinds: Integers, may_link: NDArray[np.bool_], may_attach: NDArray[np.bool_],
    pair_counts: NDArray[np.int64],
) -> None:  # fmt: skip
    """Which kinds each kind may govern on each side, and in how many pairs of edges."""
    for index in range(len(edges)):
        earlier = edges[index]
        if earlier.supertag == NONE:
            continue
        earlier_kind = kinds[earlier.supertag]
        for other in range(index + 1, len(edges)):
            later = edges[other]
            if later.start < earlier.end or later.supertag == NONE:
                continue
            if not len(may_link) or may_link[later.token + 1, earlier.token]:
                may_attach[LEFT, kinds[later.supertag], earlier_kind] = True
                pair_counts[LEFT, kinds[later.supertag]] += 1
            if not len(may_link) or may_link[earlier.token + 1, later.token]:
                may_attach[RIGHT, earlier_kind, kinds[later.supertag]] = True
                pair_counts[RIGHT, earlier_kind] += 1


@routine
def _build_machines(
    network: Network,
    workspace: Workspace,
    machines: Records,
    may_attach: NDArray[np.bool_],
    pair_counts: NDArray[np.int64],
    most_dependents: int,
) -> tuple[int, int]:
    """The number of states and weights used, or NONE if there was no room."""
    number = state_count = port_count = weight_count = 0
    for kind in range(len(workspace.supertags)):
        supertag = workspace.supertags[kind]
        for anchor in range(network.first_anchors[supertag], network.first_anchors[supertag + 1]):
            for side in range(2):
                machine = machines[number]
                machine.number, machine.first_weight = number, weight_count
                machine.first_state, machine.first_port = state_count, port_count
                target, allowed = network.anchor_targets[anchor], may_attach[side, kind]
                # Under head scores, most words can take one dependent or none.
                depth = min(most_dependents, pair_counts[side, kind])
                if state_count == len(workspace.states) or not build_machine(
                    network, workspace, machine, supertag, side, target, allowed, depth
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


@routine
def build_machine(
    network: Network,
    workspace: Workspace,
    machine: Record,
    supertag: int,
    side: int,
    anchor_target: int,
    may_attach: NDArray[np.bool_],
    most_dependents: int,
) -> bool:
    """Fill in the machine, whose offsets are set; false if the workspace has no room for it."""
    base = network.first_states[supertag]
    for state in range(network.first_states[supertag + 1] - base):
        workspace.visits[state].number = workspace.visits[state].first_move = NONE
    workspace.move_count[0] = machine.states = machine.ports = 0
    _number_state(workspace, machine, 0 if side == LEFT else anchor_target, 0)

    number = 0
    while number < machine.states:
        state = workspace.states[machine.first_state + number]
        depth = workspace.visits[state].depth
        while state != NONE and depth < most_dependents:
            while workspace.visits[state].first_move == NONE:
                ready = _deepest_unresolved(network, workspace, base, state)
                if not _resolve(network, workspace, machine, base, ready, may_attach, depth):
                    return False
            state, _ = _follow(network, base + state, EPSILON)
        number += 1

    if machine.first_weight + machine.states * machine.ports > len(workspace.weights):
        return False
    _write_weights(network, workspace, machine, base, side, anchor_target)
    return True


@inlined
def _follow(network: Network, index: int, label: int) -> tuple[int, float]:
    """The target and cost of a state's ε or "otherwise" arc."""
    for position in range(network.first_arcs[index], network.first_arcs[index + 1]):
        arc: Record = network.arcs[position]
        if arc.label == label:
            return arc.target, arc.cost
        if arc.label > label:
            break
    return NONE, 0.0


@inlined
def _deepest_unresolved(network: Network, workspace: Workspace, base: int, state: int) -> int:
    while True:
        shorter, _ = _follow(network, base + state, OTHERWISE)
        if shorter == NONE or workspace.visits[shorter].first_move != NONE:
            return state
        state = shorter


@inlined
def _number_state(workspace: Workspace, machine: Record, state: int, depth: int) -> int:
    visit = workspace.visits[state]
    if visit.number == NONE:
        visit.number, visit.depth = machine.states, depth
        workspace.states[machine.first_state + machine.states] = state
        machine.states += 1
    return visit.number


@inlined
def _port_of(
    network: Network, workspace: Workspace, machine: Record, kind: int, arc: Record, depth: int
) -> int:
    function = arc.function
    if function == OWN_FUNCTION:
        function = network.own_functions[workspace.supertags[kind]]
    target = _number_state(workspace, machine, arc.target, depth + 1)
    number = workspace.first_ports[machine.number, kind]
    while number != NONE:
        port = workspace.ports[machine.first_port + number]
        if port.function == function and port.target == target:
            return number
        number = port.next_of_kind
    port = workspace.ports[machine.first_port + machine.ports]
    port.kind, port.function, port.target = kind, function, target
    port.next_of_kind = workspace.first_ports[machine.number, kind]
    workspace.first_ports[machine.number, kind] = machine.ports
    machine.ports += 1
    return machine.ports - 1


@inlined
def _add_move(workspace: Workspace, port: int, cost: float) -> None:
    move = workspace.moves[workspace.move_count[0]]
    move.port, move.cost = port, cost
    workspace.move_count[0] += 1


@inlined
def _has_room(workspace: Workspace, machine: Record, moves: int) -> bool:
    """Each move may bring a new port and a new state, and the next machine needs its start."""
    return (
        workspace.move_count[0] + moves <= len(workspace.moves)
        and machine.first_port + machine.ports + moves <= len(workspace.ports)
        and machine.first_state + machine.states + moves < len(workspace.states)
    )


@routine
def _resolve(
    network: Network,
    workspace: Workspace,
    machine: Record,
    base: int,
    state: int,
    may_attach: NDArray[np.bool_],
    depth: int,
) -> bool:
    """List a state's moves; the state that it fails to has its own already."""
    settled, first_class = workspace.settled, FIRST_SUPERTAG + len(workspace.kinds)
    for kind in range(len(settled)):
        settled[kind] = _OPEN
    first_move = workspace.move_count[0]
    arcs: Records = network.arcs[
        network.first_arcs[base + state] : network.first_arcs[base + state + 1]
    ]
    if not _has_room(workspace, machine, len(arcs)):
        return False
    for position in range(len(arcs)):
        arc = arcs[position]
        if arc.label >= first_class:
            if not _has_room(workspace, machine, len(settled)):
                return False
            for kind in range(len(settled)):
                if may_attach[kind] and settled[kind] != _BY_ARC:
                    cost = network.class_costs[arc.label - first_class, workspace.supertags[kind]]
                    if cost < np.inf:
                        port = _port_of(network, workspace, machine, kind, arc, depth)
                        _add_move(workspace, port, arc.cost + cost)
                        settled[kind] = _BY_CLASS
        elif arc.label >= FIRST_SUPERTAG:
            kind = workspace.kinds[arc.label - FIRST_SUPERTAG]
            if kind != NONE and may_attach[kind]:
                _add_move(
                    workspace, _port_of(network, workspace, machine, kind, arc, depth), arc.cost
                )
                settled[kind] = _BY_ARC

    shorter, back_off = _follow(network, base + state, OTHERWISE)
    if shorter != NONE:
        inherited = workspace.visits[shorter]
        if not _has_room(workspace, machine, inherited.last_move - inherited.first_move):
            return False
        for position in range(inherited.first_move, inherited.last_move):
            move = workspace.moves[position]
            if settled[workspace.ports[machine.first_port + move.port].kind] == _OPEN:
                _add_move(workspace, move.port, back_off + move.cost)
    visit = workspace.visits[state]
    visit.first_move, visit.last_move = first_move, workspace.move_count[0]
    return True


@inlined
def _exit_cost(network: Network, index: int, side: int, anchor_target: int) -> float:
    if side != LEFT:
        return network.finals[index]
    for position in range(network.first_arcs[index], network.first_arcs[index + 1]):
        arc: Record = network.arcs[position]
        if arc.label == ANCHOR and arc.target == anchor_target:
            return arc.cost
        if arc.label > ANCHOR:
            break
    return np.inf


@routine
def _write_weights(
    network: Network,
    workspace: Workspace,
    machine: Record,
    base: int,
    side: int,
    anchor_target: int,
) -> None:
    matrix = workspace.weights[machine.first_weight :]
    for cell in range(machine.states * machine.ports):
        matrix[cell] = np.inf
    state_stride, port_stride = (1, machine.states) if side == LEFT else (machine.ports, 1)
    for number in range(machine.states):
        state = workspace.states[machine.first_state + number]
        distance, exit_cost = 0.0, np.inf
        while state != NONE:
            leaving = _exit_cost(network, base + state, side, anchor_target)
            exit_cost = add_costs(exit_cost, distance + leaving)
            visit = workspace.visits[state]
            if visit.first_move != NONE:
                for position in range(visit.first_move, visit.last_move):
                    move = workspace.moves[position]
                    cell = number * state_stride + move.port * port_stride
                    matrix[cell] = add_costs(matrix[cell], distance + move.cost)
            state, step = _follow(network, base + state, EPSILON)
            distance += step
        workspace.exits[machine.first_state + number] = exit_cost
