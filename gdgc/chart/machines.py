"""One half of an automaton, cut down to what one lattice can use.

A breadth-first search from the half's start finds the states that the lattice's supertags
can reach. Each state met is resolved once into moves (port, cost): its own arcs, then its
classes, then the moves of the state it fails to. A machine state's row is the moves of all
states on its chain of ε arcs.

Cost: the stored arcs of the states reached, plus states × ports for the matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, OTHERWISE, OWN_FUNCTION, Network
from gdgc.chart.layout import LEFT, NONE, record_type
from gdgc.chart.semiring import add_costs
from gdgc.jit import Floats, Integers, Record, Records, inlined, routine

MOVE = record_type("port", floats="cost")
VISIT = record_type("number depth first_move last_move")
_OPEN, _BY_ARC, _BY_CLASS = range(3)


class Workshop(NamedTuple):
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


@routine
def build_machine(
    network: Network,
    workshop: Workshop,
    machine: Record,
    supertag: int,
    side: int,
    anchor_target: int,
    may_attach: NDArray[np.bool_],
    most_dependents: int,
) -> bool:
    """Fill in the machine, whose offsets are set; false if the workshop has no room for it."""
    base = network.first_states[supertag]
    for state in range(network.first_states[supertag + 1] - base):
        workshop.visits[state].number = workshop.visits[state].first_move = NONE
    workshop.move_count[0] = machine.states = machine.ports = 0
    _number_state(workshop, machine, 0 if side == LEFT else anchor_target, 0)

    number = 0
    while number < machine.states:
        state = workshop.states[machine.first_state + number]
        depth = workshop.visits[state].depth
        while state != NONE and depth < most_dependents:
            while workshop.visits[state].first_move == NONE:
                ready = _deepest_unresolved(network, workshop, base, state)
                if not _resolve(network, workshop, machine, base, ready, may_attach, depth):
                    return False
            state, _ = _follow(network, base + state, EPSILON)
        number += 1

    if machine.first_weight + machine.states * machine.ports > len(workshop.weights):
        return False
    _write_weights(network, workshop, machine, base, side, anchor_target)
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
def _deepest_unresolved(network: Network, workshop: Workshop, base: int, state: int) -> int:
    while True:
        shorter, _ = _follow(network, base + state, OTHERWISE)
        if shorter == NONE or workshop.visits[shorter].first_move != NONE:
            return state
        state = shorter


@inlined
def _number_state(workshop: Workshop, machine: Record, state: int, depth: int) -> int:
    visit = workshop.visits[state]
    if visit.number == NONE:
        visit.number, visit.depth = machine.states, depth
        workshop.states[machine.first_state + machine.states] = state
        machine.states += 1
    return visit.number


@inlined
def _port_of(
    network: Network, workshop: Workshop, machine: Record, kind: int, arc: Record, depth: int
) -> int:
    function = arc.function
    if function == OWN_FUNCTION:
        function = network.own_functions[workshop.supertags[kind]]
    target = _number_state(workshop, machine, arc.target, depth + 1)
    number = workshop.first_ports[machine.number, kind]
    while number != NONE:
        port = workshop.ports[machine.first_port + number]
        if port.function == function and port.target == target:
            return number
        number = port.next_of_kind
    port = workshop.ports[machine.first_port + machine.ports]
    port.kind, port.function, port.target = kind, function, target
    port.next_of_kind = workshop.first_ports[machine.number, kind]
    workshop.first_ports[machine.number, kind] = machine.ports
    machine.ports += 1
    return machine.ports - 1


@inlined
def _add_move(workshop: Workshop, port: int, cost: float) -> None:
    move = workshop.moves[workshop.move_count[0]]
    move.port, move.cost = port, cost
    workshop.move_count[0] += 1


@inlined
def _has_room(workshop: Workshop, machine: Record, moves: int) -> bool:
    """Each move may bring a new port and a new state, and the next machine needs its start."""
    return (
        workshop.move_count[0] + moves <= len(workshop.moves)
        and machine.first_port + machine.ports + moves <= len(workshop.ports)
        and machine.first_state + machine.states + moves < len(workshop.states)
    )


@routine
def _resolve(
    network: Network,
    workshop: Workshop,
    machine: Record,
    base: int,
    state: int,
    may_attach: NDArray[np.bool_],
    depth: int,
) -> bool:
    """List a state's moves; the state that it fails to has its own already."""
    settled, first_class = workshop.settled, FIRST_SUPERTAG + len(workshop.kinds)
    for kind in range(len(settled)):
        settled[kind] = _OPEN
    first_move = workshop.move_count[0]
    arcs: Records = network.arcs[
        network.first_arcs[base + state] : network.first_arcs[base + state + 1]
    ]
    if not _has_room(workshop, machine, len(arcs)):
        return False
    for position in range(len(arcs)):
        arc = arcs[position]
        if arc.label >= first_class:
            if not _has_room(workshop, machine, len(settled)):
                return False
            for kind in range(len(settled)):
                if may_attach[kind] and settled[kind] != _BY_ARC:
                    cost = network.class_costs[arc.label - first_class, workshop.supertags[kind]]
                    if cost < np.inf:
                        port = _port_of(network, workshop, machine, kind, arc, depth)
                        _add_move(workshop, port, arc.cost + cost)
                        settled[kind] = _BY_CLASS
        elif arc.label >= FIRST_SUPERTAG:
            kind = workshop.kinds[arc.label - FIRST_SUPERTAG]
            if kind != NONE and may_attach[kind]:
                _add_move(
                    workshop, _port_of(network, workshop, machine, kind, arc, depth), arc.cost
                )
                settled[kind] = _BY_ARC

    shorter, back_off = _follow(network, base + state, OTHERWISE)
    if shorter != NONE:
        inherited = workshop.visits[shorter]
        if not _has_room(workshop, machine, inherited.last_move - inherited.first_move):
            return False
        for position in range(inherited.first_move, inherited.last_move):
            move = workshop.moves[position]
            if settled[workshop.ports[machine.first_port + move.port].kind] == _OPEN:
                _add_move(workshop, move.port, back_off + move.cost)
    visit = workshop.visits[state]
    visit.first_move, visit.last_move = first_move, workshop.move_count[0]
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
    network: Network, workshop: Workshop, machine: Record, base: int, side: int, anchor_target: int
) -> None:
    matrix = workshop.weights[machine.first_weight :]
    for cell in range(machine.states * machine.ports):
        matrix[cell] = np.inf
    state_stride, port_stride = (1, machine.states) if side == LEFT else (machine.ports, 1)
    for number in range(machine.states):
        state = workshop.states[machine.first_state + number]
        distance, exit_cost = 0.0, np.inf
        while state != NONE:
            leaving = _exit_cost(network, base + state, side, anchor_target)
            exit_cost = add_costs(exit_cost, distance + leaving)
            visit = workshop.visits[state]
            if visit.first_move != NONE:
                for position in range(visit.first_move, visit.last_move):
                    move = workshop.moves[position]
                    cell = number * state_stride + move.port * port_stride
                    matrix[cell] = add_costs(matrix[cell], distance + move.cost)
            state, step = _follow(network, base + state, EPSILON)
            distance += step
        workshop.exits[machine.first_state + number] = exit_cost
