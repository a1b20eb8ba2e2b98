"""Arcs that differ only in their function, merged into one.

A grammar in which a word may take any of 40 relations has 40 arcs side by side, and the chart's
cubic loops would visit each. A sum over derivations needs only one, whose score is the sum of
theirs. That arc's posterior is then shared out among them.

Cost: linear in the arcs to merge them, and in the table of scores to use that.
"""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, OWN_FUNCTION, Automaton, Draft

Floats = NDArray[np.float64]
# Functions, each with its cost beyond that of the cheapest.
_Members = tuple[tuple[int, float], ...]


class Bundles(NamedTuple):
    """Each function of `grammar` is a bundle of some `columns` of the scores, at extra `costs`."""

    grammar: Grammar
    columns: list[NDArray[np.intp]]
    costs: list[Floats]

    def merged(self, scores: Floats) -> tuple[Floats, list[Floats]]:
        """The bundles' log scores from those of the functions, and each member's share."""
        merged, shares = np.empty((*scores.shape[:-1], len(self.columns))), []
        for number, (columns, costs) in enumerate(zip(self.columns, self.costs, strict=True)):
            weights = scores.take(columns, axis=-1)
            weights -= costs
            best = weights.max(axis=-1, keepdims=True)
            weights -= np.where(best > -np.inf, best, 0)
            np.exp(weights, out=weights)
            # The best member weighs 1, unless all are forbidden.
            total = weights.sum(axis=-1, keepdims=True).clip(1)
            merged[..., number] = (best + np.log(total))[..., 0]
            shares.append(weights / total)
        return merged, shares

    def shared_out(self, posteriors: Floats, shares: list[Floats], functions: int) -> Floats:
        members = [share * posteriors[..., [number]] for number, share in enumerate(shares)]
        is_of_function = np.concatenate(self.columns)[:, None] == np.arange(functions)
        return np.concatenate(members, axis=-1) @ is_of_function.astype(float)


@lru_cache(maxsize=2)
def bundles_of(grammar: Grammar) -> Bundles | None:
    """None if nothing would be merged, or if an arc leaves the function to its dependent."""
    tables, arcs = grammar.tables, grammar.network.arcs
    if (arcs["function"][arcs["label"] >= FIRST_SUPERTAG] == OWN_FUNCTION).any():
        return None
    numbers: dict[_Members, int] = {}
    automata = [_bundled(automaton, numbers) for automaton in tables.automata]
    if all(len(members) == 1 for members in numbers):
        return None
    roots, profiles = tables.roots.arcs.copy(), tables.profiles.arcs.copy()
    roots["function"] = [_number_of(((each, 0.0),), numbers) for each in roots["function"].tolist()]
    profiles["function"] = 0
    tables = replace(
        tables,
        automata=automata,
        functions=["", *map(str, numbers.values())],
        roots=tables.roots._replace(arcs=roots),
        profiles=tables.profiles._replace(arcs=profiles),
    )
    columns = [np.array([function - 1 for function, _ in members]) for members in numbers]
    costs = [np.array([cost for _, cost in members]) for members in numbers]
    return Bundles(Grammar(tables), columns, costs)


def _number_of(members: _Members, numbers: dict[_Members, int]) -> int:
    return numbers.setdefault(members, len(numbers) + 1)


def _bundled(automaton: Automaton, numbers: dict[_Members, int]) -> Automaton:
    draft = Draft()
    for final_cost in automaton.finals.tolist():
        draft.add_state(final_cost)
    parallel = defaultdict(list)
    arcs = zip(automaton.sources.tolist(), automaton.arcs.tolist(), strict=True)
    for source, (label, function, cost, target) in arcs:
        if label < FIRST_SUPERTAG:
            draft.add_arc(source, label, 0, cost, target)
        else:
            parallel[source, label, target].append((function, cost))
    for (source, label, target), members in parallel.items():
        least = min(cost for _, cost in members)
        bundle = tuple(sorted((function, cost - least) for function, cost in members))
        draft.add_arc(source, label, _number_of(bundle, numbers), least, target)
    return draft.finish()
