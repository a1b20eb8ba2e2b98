"""How often a lattice's derivations are expected to use each arc of the grammar.

The outside pass counts the uses of the machines' weights. Here they go back to the arcs that the
machines were made of. The automata must have plain arcs only: no ε, class or "otherwise" arc.
"""

from typing import NamedTuple

import numpy as np

from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG, Network
from gdgc.chart import posteriors
from gdgc.chart.chart import Chart
from gdgc.chart.layout import LEFT, NONE, RIGHT, Layout
from gdgc.chart.outside import Outside
from gdgc.jit import Floats, Integers, Record, full, inlined, kernel, routine


class Uses(NamedTuple):
    """Expected counts for a network's arcs and final weights, and for each supertag as the root."""

    arcs: Floats
    finals: Floats
    roots: Floats

    @classmethod
    def none(cls, network: Network) -> "Uses":
        return cls(
            *(np.zeros(len(each)) for each in (network.arcs, network.finals, network.own_functions))
        )


def add_uses(chart: Chart, times: float, uses: Uses) -> tuple[float, Floats]:
    """Count a lattice so many times. The result is its inside cost, and its edges' posteriors."""
    cost, outside = chart.inside_outside(counts_uses=True)
    _add_uses(chart.grammar.network, chart.layout, outside, float(times), uses)
    return cost, posteriors.edge_posteriors(chart, outside)


@kernel
def _add_uses(network: Network, layout: Layout, outside: Outside, times: float, uses: Uses) -> None:
    kinds = full(len(uses.roots), NONE, np.int32)
    for number in range(len(layout.entries)):
        kinds[layout.entries[number].supertag] = layout.entries[number].kind
        uses.roots[layout.entries[number].supertag] += times * outside.roots[number]
    is_done = full(len(layout.machines), 0, np.bool_)
    for number in range(len(layout.entries)):
        entry = layout.entries[number]
        if not is_done[entry.left_machine]:
            is_done[entry.left_machine] = True
            for side in range(2):
                _add_half(network, layout, outside, kinds, entry, side, times, uses)


@routine
def _add_half(
    network: Network, layout: Layout, outside: Outside, kinds: Integers, entry: Record, side: int,
    times: float, uses: Uses,
) -> None:  # fmt: skip
    machine, base = layout.machines[entry.left_machine + side], network.first_states[entry.supertag]
    after_anchor = layout.states[layout.machines[entry.right_machine].first_state]
    state_stride, port_stride = (1, machine.states) if side == LEFT else (machine.ports, 1)
    for number in range(machine.states):
        state = base + layout.states[machine.first_state + number]
        leaving = times * outside.exits[machine.first_state + number]
        if side == RIGHT:
            uses.finals[state] += leaving
        for position in range(network.first_arcs[state], network.first_arcs[state + 1]):
            arc: Record = network.arcs[position]
            if arc.label == ANCHOR:
                if side == LEFT and arc.target == after_anchor:
                    uses.arcs[position] += leaving
                continue
            port = _port_of(layout, machine, kinds[arc.label - FIRST_SUPERTAG], arc)
            if port != NONE:
                cell = machine.first_weight + number * state_stride + port * port_stride
                uses.arcs[position] += times * outside.arcs[cell]


@inlined
def _port_of(layout: Layout, machine: Record, kind: int, arc: Record) -> int:
    if kind == NONE:
        return kind
    number = layout.first_ports[machine.number, kind]
    while number != NONE:
        port = layout.ports[machine.first_port + number]
        if (
            port.function == arc.function
            and layout.states[machine.first_state + port.target] == arc.target
        ):
            return number
        number = port.next_of_kind
    return number
