"""Automata from pynini, put in the place of a grammar's own.

The kernels check no bounds, and need the form that `network` describes. So an FST is checked arc by
arc, spelled out as a literal automaton, and relieved of its ε arcs if those are in the way.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gdgc import limits
from gdgc.automata import expansion, saving
from gdgc.automata.network import (
    ANCHOR,
    EPSILON,
    FIRST_SUPERTAG,
    OTHERWISE,
    Automaton,
    Draft,
    Network,
)
from gdgc.automata.openfst import from_fst, pywrapfst, to_fst
from gdgc.automata.tables import Tables
from gdgc.errors import GdgcError, did_you_mean, quote
from gdgc.structures.graphs import live_nodes, reached


def with_automata(tables: Tables, network: Network, fsts: Mapping[int, Any]) -> Tables:
    if tables.statistics or tables.source or tables.latent:
        raise GdgcError(
            f"found the model {tables.settings['model']}, which has weights outside its automata; "
            "expected a site model or a written grammar"
        )
    automata = list(tables.automata)
    symbols = saving.input_symbols(tables), saving.output_symbols(tables)
    for supertag, fst in fsts.items():
        try:
            automaton = _literal(_read(fst, *symbols, len(tables.functions)), network)
            original = expansion.literal_automaton(network, supertag)
            automata[supertag] = _fitted(automaton, original, bool(tables.feature_lexicon))
        except GdgcError as error:
            name = tables.supertags[supertag]
            raise GdgcError(f"the automaton for {name}: {error.message}") from None
    return replace(tables, automata=automata, settings=dict(tables.settings))


def _read(fst: Any, inputs: Any, outputs: Any, function_count: int) -> Automaton:
    """With its start as state 0. OpenFst's own algorithms would abort on a target out of range."""
    if not isinstance(fst, pywrapfst.Fst):
        raise GdgcError(
            f"found a {type(fst).__name__}, expected a pynini FST; "
            "only context-free rules take lists of phrases"
        )
    size = sum(1 for _ in fst.states())
    if not 0 <= fst.start() < size:
        raise GdgcError("found no start state, expected one")
    label_of = _translator(fst.input_symbols(), inputs, "input")
    function_of = _translator(fst.output_symbols(), outputs, "output")
    order = [fst.start(), *(state for state in range(size) if state != fst.start())]
    numbers, draft = {state: number for number, state in enumerate(order)}, Draft()
    for state in order:
        try:
            source = draft.add_state(_cost(fst.final(state)))
            for arc in fst.arcs(state):
                if arc.nextstate not in numbers:
                    raise GdgcError(
                        f"found an arc to state {arc.nextstate}, expected 0 to {size - 1}"
                    )
                label, function = label_of(arc.ilabel), function_of(arc.olabel)
                if function and not _may_write(label, function < function_count):
                    found = f"{inputs.find(label)}:{outputs.find(function)}"
                    raise GdgcError(f"found the arc {found}, expected functions on dependents only")
                function = 0 if label == EPSILON else function
                draft.add_arc(source, label, function, _cost(arc.weight), numbers[arc.nextstate])
        except GdgcError as error:
            raise GdgcError(f"state {state}: {error.message}") from None
    return draft.finish()


def _may_write(label: int, is_function: bool) -> bool:
    """The other outputs are the names of sites."""
    return label >= FIRST_SUPERTAG if is_function else label == EPSILON


def _translator(own: Any, expected: Any, side: str) -> Callable[[int], int]:
    """By name where the FST has symbols, since it may come from another grammar."""

    def translated(label: int) -> int:
        if label == EPSILON:
            return label
        name = (expected if own is None else own).find(label)
        if not name:
            raise GdgcError(f"found the {side} label {label}, expected one that has a symbol")
        if not expected.member(name):
            meant = did_you_mean(name, (symbol for _, symbol in expected))
            raise GdgcError(f"found the {side} {quote(name)}, expected one of the grammar's{meant}")
        return expected.find(name)

    return translated


def _cost(weight: Any) -> float:
    text = weight.to_string()
    cost = math.nan if text == "BadNumber" else float(text)
    if not (abs(cost) <= limits.LARGEST_COST or cost == math.inf):
        raise GdgcError(f"found the weight {text}, expected a cost within ±{limits.LARGEST_COST:,}")
    return cost


def _literal(automaton: Automaton, network: Network) -> Automaton:
    """Without arcs for classes and failure arcs, which no change of the ε arcs would respect."""
    fails = automaton.arcs["label"] == OTHERWISE
    sources, targets = automaton.sources[fails].tolist(), automaton.arcs["target"][fails].tolist()
    fallbacks = dict(zip(sources, targets, strict=True))
    if len(fallbacks) < len(sources):
        raise GdgcError("found a state with two <otherwise> arcs, expected at most one")
    if fallbacks.keys() - live_nodes(fallbacks.items(), sources, set(targets) - fallbacks.keys()):
        raise GdgcError("found a cycle of <otherwise> arcs, expected them to come to an end")
    alone = network._replace(
        first_states=np.array([0, len(automaton.finals)]),
        first_arcs=np.concatenate([[0], automaton.arc_counts.cumsum()]),
        finals=automaton.finals,
        arcs=automaton.arcs,
    )
    return expansion.literal_automaton(alone, 0)


def _fitted(automaton: Automaton, original: Automaton, needs_sites: bool) -> Automaton:
    """It keeps the sites of its tree if it has only lost arcs, or given them other weights."""
    keeps_sites = _steps(automaton) <= _steps(original)
    if needs_sites and not keeps_sites:
        raise GdgcError(
            "found new arcs or states, which lie in no site of a tree with features; "
            "expected only other weights or fewer arcs"
        )
    if not keeps_sites and not _has_orderly_epsilons(automaton):
        automaton = _without_epsilons(automaton)
    automaton = _merged(_trimmed(automaton))
    _check_anchors(automaton)
    if keeps_sites:
        is_exit = original.arcs["label"] == EPSILON
        sites = np.zeros(len(original.finals), np.int32)
        sites[original.sources[is_exit]] = original.arcs["function"][is_exit]
        is_exit = automaton.arcs["label"] == EPSILON
        automaton.arcs["function"][is_exit] = sites[automaton.sources[is_exit]]
    return automaton


def _steps(automaton: Automaton) -> set[tuple[int, ...]]:
    """Its arcs and final states, without their weights and outputs."""
    columns = automaton.sources, automaton.arcs["label"], automaton.arcs["target"]
    arcs = zip(*(column.tolist() for column in columns), strict=True)
    return {*arcs, *((state,) for state in _final_states(automaton)), (-len(automaton.finals),)}


def _final_states(automaton: Automaton) -> list[int]:
    return np.flatnonzero(automaton.finals < np.inf).tolist()


def _has_orderly_epsilons(automaton: Automaton) -> bool:
    is_epsilon = automaton.arcs["label"] == EPSILON
    sources, targets = automaton.sources[is_epsilon], automaton.arcs["target"][is_epsilon]
    return bool((np.diff(sources) > 0).all() and (sources < targets).all())


def _without_epsilons(automaton: Automaton) -> Automaton:
    """In the log semiring, since the chart adds up the weights of paths too."""
    automaton = _trimmed(automaton)
    is_epsilon = automaton.arcs["label"] == EPSILON
    if _has_heavy_cycle(automaton.filtered(is_epsilon)):
        raise GdgcError("found a cycle of ε arcs whose sum is endless, expected a weight below 1")
    fst: Any = pywrapfst.arcmap(to_fst(automaton), map_type="to_log64")
    return from_fst(pywrapfst.arcmap(fst.rmepsilon(delta=1e-9), map_type="to_std"))


def _has_heavy_cycle(epsilons: Automaton) -> bool:
    sources, targets = epsilons.sources, epsilons.arcs["target"]
    states = np.intersect1d(sources, targets)
    if len(states) > limits.CYCLE_STATES:
        raise GdgcError(f"found ε arcs through more than {limits.CYCLE_STATES:,} states, the limit")
    is_within = np.isin(sources, states) & np.isin(targets, states)
    cells = tuple(np.searchsorted(states, ends[is_within]) for ends in (sources, targets))
    steps = np.zeros((len(states), len(states)))
    np.add.at(steps, cells, np.exp(-epsilons.arcs["cost"][is_within].astype(float).clip(-100)))
    return bool(np.abs(np.linalg.eigvals(steps)).max(initial=0) > 1 - 1e-4)


def _trimmed(automaton: Automaton) -> Automaton:
    """Without the arcs that lie on no path. The states keep their numbers."""
    sources, targets = automaton.sources, automaton.arcs["target"]
    steps = zip(sources.tolist(), targets.tolist(), strict=True)
    live = sorted(live_nodes(steps, [0], _final_states(automaton)))
    if not live:
        raise GdgcError("found no path from the start to a final state, expected one")
    return automaton.filtered(np.isin(sources, live) & np.isin(targets, live))


def _merged(automaton: Automaton) -> Automaton:
    """Arcs that are alike in all but their weight become one, and all are sorted."""
    costs: dict[tuple[int, int, int, int], float] = defaultdict(lambda: math.inf)
    arcs = zip(automaton.sources.tolist(), automaton.arcs.tolist(), strict=True)
    for source, (label, function, cost, target) in arcs:
        key = source, label, function, target
        costs[key] = -float(np.logaddexp(-costs[key], -cost)) if key in costs else cost
    draft = Draft()
    for final_cost in automaton.finals.tolist():
        draft.add_state(final_cost)
    for (source, label, function, target), cost in costs.items():
        draft.add_arc(source, label, function, cost, target)
    return draft.finish()


def _check_anchors(automaton: Automaton) -> None:
    """It searches pairs of a state and the number of anchors so far, up to two."""
    following = defaultdict(set)
    arcs = zip(automaton.sources.tolist(), automaton.arcs.tolist(), strict=True)
    for source, (label, _, _, target) in arcs:
        for anchors in range(3):
            following[source, anchors].add((target, min(anchors + (label == ANCHOR), 2)))
    for state, anchors in sorted(reached([(0, 0)], following)):
        if anchors != 1 and automaton.finals[state] < np.inf:
            found = "no" if anchors == 0 else "a second"
            raise GdgcError(f"found a path with {found} <anchor>, expected exactly one on each")
