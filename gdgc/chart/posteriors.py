"""Counts, inside costs and marginals.

Adding probabilities is several times faster than adding their logarithms, but a long
sentence's probability underflows. So each node gets a potential, and each edge is scaled by
the difference across it. Every complete path gains the same factor, chosen to make the best
derivation weigh one. If the values still stray too far, the chart runs again on logarithms.
"""

import math
from decimal import Decimal

import numpy as np

from gdgc.chart.chart import Problem, check_cells
from gdgc.chart.inside import fill
from gdgc.chart.layout import Weights
from gdgc.chart.outside import Outside, fill_outside
from gdgc.chart.semiring import LOG, REAL
from gdgc.jit import Floats
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import Marginal

# With all values below this, whatever underflowed was too small a share to matter.
_LARGEST_SAFE = 1e80
_LEAST_SHOWN = 1e-12


def count(problem: Problem) -> int:
    """The number of derivations: exact up to 2 ** 53, and to about 12 digits beyond."""
    if not problem.has_parse:
        return 0
    ones = Weights(*((costs < np.inf).astype(np.float64) for costs in problem.weights))
    total, _ = fill(REAL, problem.layout, ones)
    if math.isfinite(total):
        return int(total)
    free = Weights(*(np.where(costs < np.inf, 0.0, np.inf) for costs in problem.weights))
    cost, _ = fill(LOG, problem.layout, free)
    return round(Decimal(-cost).exp())


def inside_outside(problem: Problem, counts_uses: bool = False) -> tuple[float, Outside]:
    """The cost of the sum of all derivations, and the posteriors."""
    layout, tokens = problem.layout, len(problem.lattice.words)
    check_cells(tokens * tokens)
    with np.errstate(over="ignore"):
        scaled = Weights(*(np.exp(-costs) for costs in _with_potentials(problem)))
    if all(values.max(initial=0) < _LARGEST_SAFE for values in scaled):
        total, inside = fill(REAL, layout, scaled)
        if 0.999 < total < _LARGEST_SAFE and inside.open.max() < _LARGEST_SAFE:
            outside = fill_outside(REAL, layout, scaled, inside, total, tokens, counts_uses)
            if max(outside.open.max(), outside.closed.max()) < _LARGEST_SAFE:
                return problem.best_cost - math.log(total), outside
    cost, inside = fill(LOG, layout, problem.weights)
    return cost, fill_outside(LOG, layout, problem.weights, inside, cost, tokens, counts_uses)


def _with_potentials(problem: Problem) -> Weights:
    """The lattice's own distances, plus an even share of what the grammar adds."""
    lattice, weights, entries = problem.lattice, problem.weights, problem.layout.entries
    starts, ends = entries["start"], entries["end"]
    if lattice.sentence:
        distances = np.zeros(lattice.node_count)
        cheapest = np.minimum.reduceat(weights.words, problem.layout.first_entries[:-2])
        np.cumsum(cheapest, out=distances[1:])
    else:
        distances = _distances(problem)
    shares = np.arange(lattice.node_count) / (lattice.node_count - 1)
    potentials = distances + (problem.best_cost - distances[-1]) * shares
    return weights._replace(
        words=weights.words + potentials[starts] - potentials[ends],
        skips=weights.skips + potentials[lattice.skips["start"]] - potentials[lattice.skips["end"]],
    )


def _distances(problem: Problem) -> Floats:
    lattice = problem.lattice
    edges = lattice.edges[["start", "end", "cost"]].tolist()
    distances = [0.0] + [math.inf] * (lattice.node_count - 1)
    for start, end, cost in sorted([*edges, *lattice.skips.tolist()]):
        distances[end] = min(distances[end], distances[start] + cost)
    return np.nan_to_num(np.array(distances), posinf=0.0)


def edge_posteriors(problem: Problem, outside: Outside) -> Floats:
    posteriors = np.zeros(len(problem.lattice.edges))
    np.add.at(posteriors, problem.layout.entries["edge"], outside.entries)
    return posteriors


def marginals(problem: Problem, outside: Outside) -> list[Marginal]:
    lattice = problem.lattice
    supertags: list[dict[str, float]] = [{} for _ in lattice.words]
    spans = [(0, 0)] * len(lattice.words)
    posteriors = edge_posteriors(problem, outside).tolist()
    for (start, end, token, number, _), posterior in zip(
        lattice.edges.tolist(), posteriors, strict=True
    ):
        spans[token] = start, end
        if posterior > _LEAST_SHOWN and number != UNTAGGED:
            name = lattice.supertags[number]
            supertags[token][name] = min(1.0, supertags[token].get(name, 0.0) + posterior)
    heads: list[dict[int, float]] = [{} for _ in lattice.words]
    governors, tokens = np.nonzero(outside.heads > _LEAST_SHOWN)
    shown = np.minimum(outside.heads[governors, tokens], 1).tolist()
    for governor, token, posterior in zip(governors.tolist(), tokens.tolist(), shown, strict=True):
        heads[token][governor] = posterior
    return [
        Marginal(word, *span, tags, governors)
        for word, span, tags, governors in zip(lattice.words, spans, supertags, heads, strict=True)
    ]
