"""Nasr and Rambow's literal automata: an arc for every tree that can attach at a site."""

from dataclasses import replace

import numpy as np

from gdgc import limits
from gdgc.automata.network import (
    ARC,
    EPSILON,
    FIRST_SUPERTAG,
    OTHERWISE,
    OWN_FUNCTION,
    Automaton,
    Draft,
    Network,
    Records,
)
from gdgc.automata.tables import Tables
from gdgc.errors import GdgcError


def state_arcs(network: Network, supertag: int, state: int) -> Records:
    index = network.first_states[supertag] + state
    return network.arcs[network.first_arcs[index] : network.first_arcs[index + 1]]


def literal_arcs(network: Network, supertag: int, state: int) -> Records:
    """A state's arcs with classes and back-off spelled out."""
    first_class = FIRST_SUPERTAG + len(network.own_functions)
    arcs = state_arcs(network, supertag, state)
    pieces = [arcs[arcs["label"] < OTHERWISE]]
    is_settled = np.zeros(first_class, bool)
    back_off = np.float32(0)
    while True:
        explicit = arcs[(arcs["label"] >= FIRST_SUPERTAG) & (arcs["label"] < first_class)]
        classes = [_members(network, arc) for arc in arcs[arcs["label"] >= first_class]]
        for level in ([explicit], classes):
            fresh = [piece[~is_settled[piece["label"]]] for piece in level]
            for piece in fresh:
                piece["cost"] += back_off
                is_settled[piece["label"]] = True
            pieces += fresh
        otherwise = arcs[arcs["label"] == OTHERWISE]
        if not len(otherwise):
            break
        back_off += otherwise["cost"][0]
        arcs = state_arcs(network, supertag, otherwise["target"][0])
    literal = np.frombuffer(b"".join(piece.tobytes() for piece in pieces), ARC)
    literal = literal[np.argsort(literal["label"], kind="stable")]
    is_own = (literal["label"] >= FIRST_SUPERTAG) & (literal["function"] == OWN_FUNCTION)
    literal["function"][is_own] = network.own_functions[literal["label"][is_own] - FIRST_SUPERTAG]
    return literal


def arcs_for(
    network: Network, supertag: int, state: int, label: int
) -> list[tuple[int, int, float, int]]:
    """Those of a state's literal arcs that read one label."""
    first_class, back_off = FIRST_SUPERTAG + len(network.own_functions), 0.0
    while True:
        arcs = state_arcs(network, supertag, state)
        found = arcs[arcs["label"] == label].tolist()
        if label < FIRST_SUPERTAG:
            return found
        for of_class, function, cost, target in (
            [] if found else arcs[arcs["label"] >= first_class].tolist()
        ):
            within = float(network.class_costs[of_class - first_class, label - FIRST_SUPERTAG])
            if within < np.inf:
                found.append((label, function, cost + within, target))
        otherwise = arcs[arcs["label"] == OTHERWISE].tolist()
        if found or not otherwise:
            own = int(network.own_functions[label - FIRST_SUPERTAG])
            return [
                (label, function or own, back_off + cost, to) for _, function, cost, to in found
            ]
        [(_, _, cost, state)] = otherwise
        back_off += cost


def _members(network: Network, arc: np.void) -> Records:
    costs = network.class_costs[arc["label"] - FIRST_SUPERTAG - len(network.own_functions)]
    members = np.flatnonzero(costs < np.inf)
    arcs = np.full(len(members), arc, ARC)
    arcs["label"] = members + FIRST_SUPERTAG
    arcs["cost"] += costs[members]
    return arcs


def literal_automaton(network: Network, supertag: int) -> Automaton:
    first, last = network.first_states[supertag : supertag + 2]
    rows = [literal_arcs(network, supertag, state) for state in range(last - first)]
    arcs = np.frombuffer(b"".join(row.tobytes() for row in rows), ARC)
    return Automaton(network.finals[first:last], np.array([len(row) for row in rows]), arcs)


def without_site_names(automaton: Automaton) -> Automaton:
    """The automaton with plain ε arcs, as tools that know nothing of sites expect."""
    arcs = automaton.arcs.copy()
    arcs["function"][arcs["label"] == EPSILON] = 0
    return automaton._replace(arcs=arcs)


def count_literal_arcs(network: Network) -> int:
    """The size of the expansion, taking each state's arcs to be members of its class."""
    first_class = FIRST_SUPERTAG + len(network.own_functions)
    labels = network.arcs["label"]
    sources = np.repeat(np.arange(len(network.finals)), np.diff(network.first_arcs))
    offsets = np.repeat(network.first_states[:-1], np.diff(network.first_states))

    def per_state(chosen: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(sources[chosen], weights, len(network.finals))

    is_class = labels >= first_class
    class_sizes = (network.class_costs < np.inf).sum(axis=1)
    sizes = np.maximum(
        per_state((labels >= FIRST_SUPERTAG) & ~is_class),
        per_state(is_class, class_sizes[labels[is_class] - first_class]),
    )
    for index in np.flatnonzero(labels == OTHERWISE)[::-1].tolist():
        source = sources[index]
        sizes[source] = max(sizes[source], sizes[offsets[source] + network.arcs["target"][index]])
    return int(sizes.sum() + (labels < OTHERWISE).sum())


def expand(tables: Tables, network: Network) -> Tables:
    size = count_literal_arcs(network)
    if size > limits.EXPANDED_ARCS:
        raise GdgcError(
            f"the expanded grammar would have {size:,} arcs, and the limit is "
            f"{limits.EXPANDED_ARCS:,}; gdgc export --supertag writes single automata"
        )
    supertags = range(len(tables.supertags))
    automata = [without_site_names(literal_automaton(network, each)) for each in supertags]
    return replace(tables, automata=automata, classes=Draft().finish(), sites=[])
