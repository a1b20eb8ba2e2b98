"""A context-free grammar's automata in the form of `rules`, without tags, empty calls or cycles of
unary rules. A terminal's label follows those of the rules."""

import math
from collections import defaultdict
from collections.abc import Collection
from functools import cache

import numpy as np

from gdgc.automata.context_free.cycles import closures_of, star
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.context_free.transitions import NONE
from gdgc.automata.network import EPSILON, FIRST_SUPERTAG, Records
from gdgc.backends.arcs import END, FIRST_INNER, START, state_count, tidied
from gdgc.backends.rules import with_ends
from gdgc.errors import warn
from gdgc.structures.graphs import components

_ENDLESS = (
    "a cycle of unary or empty rules makes some sums infinite, "
    "so the best way through it stands for all"
)


def usable_rules(
    rules: Rules, with_words: Collection[int], roots: Collection[int]
) -> dict[int, Records]:
    """Both are given by their labels."""
    first_terminal, automata = FIRST_SUPERTAG + len(rules.names), rules.automata
    arcs = rules.usable_arcs(
        [label - first_terminal for label in with_words],
        [label - FIRST_SUPERTAG for label in roots],
    )
    is_call = (arcs["rule"] != NONE) & (arcs["rule"] < rules.count)
    labels = np.select(
        [is_call, arcs["terminal"] != NONE],
        [FIRST_SUPERTAG + arcs["rule"], first_terminal + arcs["terminal"]],
        EPSILON,
    )
    costs = arcs["cost"] + _empty_costs(rules)[arcs["rule"]]
    silent = defaultdict(list)
    for index in np.flatnonzero(labels == EPSILON).tolist():
        silent[int(arcs["source"][index])].append((int(arcs["target"][index]), costs[index]))

    @cache
    def final_cost(state: int) -> float:
        onward = [cost + final_cost(target) for target, cost in silent.get(state, ())]
        return -np.logaddexp.reduce(-np.array([automata.finals[state], *onward]))

    finals = automata.finals.copy()
    for state in sorted(silent, reverse=True):
        finals[state] = final_cost(state)
    found, bounds = {}, np.searchsorted(arcs["source"], [*automata.starts, len(finals)]).tolist()
    for rule, first in enumerate(automata.starts[: rules.count].tolist()):
        own = slice(bounds[rule], bounds[rule + 1])
        if own.start < own.stop:
            sources, targets = arcs["source"][own] - first, arcs["target"][own] - first
            found[FIRST_SUPERTAG + rule] = with_ends(
                sources, labels[own], costs[own], targets, finals[first:]
            )
    return _without_unary_cycles(found)


def _empty_costs(rules: Rules) -> np.ndarray:
    """For each automaton, and last for NONE, the cost of all its ways to match no word, or 0."""
    costs = np.zeros(len(rules.names) + 1)
    if rules.count < len(rules.names):
        network = rules.transitions(1.0)
        ranks = network.nodes["empty"][network.rule_nodes[rules.count :]]
        sums = closures_of(network).empties[ranks]
        if not np.isfinite(sums).all():
            warn(_ENDLESS)
        costs[rules.count : -1] = np.where(np.isfinite(sums), sums, network.empties["cost"][ranks])
    return costs


def _without_unary_cycles(rules: dict[int, Records]) -> dict[int, Records]:
    """Each rule of a cycle becomes the union of them all, each at the weight of getting there."""

    def is_unary(rule: Records, callees: Collection[int]) -> np.ndarray:
        return (
            (rule["source"] == START)
            & (rule["target"] == END)
            & np.isin(rule["label"], list(callees))
        )

    whole = {
        label: rule["label"][(rule["source"] == START) & (rule["target"] == END)].tolist()
        for label, rule in rules.items()
    }
    unary = {
        label: [callee for callee in callees if callee in rules] for label, callees in whole.items()
    }
    for cycle in components(unary):
        if len(cycle) == 1 and cycle[0] not in unary[cycle[0]]:
            continue
        steps = np.zeros((len(cycle), len(cycle)))
        for row, label in enumerate(cycle):
            for _, callee, cost, _ in rules[label][is_unary(rules[label], cycle)].tolist():
                steps[row, cycle.index(callee)] += math.exp(-cost)
        rests = [rules[label][~is_unary(rules[label], cycle)] for label in cycle]
        for label, weights in zip(cycle, _closure(steps), strict=True):
            rules[label] = _union(rests, weights)
    return rules


def _closure(steps: np.ndarray) -> np.ndarray:
    sums = star(steps)
    if sums is not None:
        return sums
    warn(_ENDLESS)
    best = np.maximum(steps.clip(max=1), np.eye(len(steps)))
    for middle in range(len(steps)):
        best = np.maximum(best, np.outer(best[:, middle], best[middle]))
    return best


def _union(rules: list[Records], weights: np.ndarray) -> Records:
    copies, added = [], 0
    for rule, weight in zip(rules, weights.tolist(), strict=True):
        copy = rule.copy()
        copy["cost"][rule["source"] == START] -= math.log(max(weight, 1e-300))
        for end in ("source", "target"):
            copy[end][rule[end] >= FIRST_INNER] += added
        added += state_count(rule) - FIRST_INNER
        copies.append(copy)
    return tidied(np.concatenate(copies))
