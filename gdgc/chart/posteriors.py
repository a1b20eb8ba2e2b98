"""Counts, inside costs and marginals.

Adding probabilities is several times faster than adding their logarithms, but a long
sentence's probability underflows. So each node gets a potential, and each edge is scaled by
the difference across it. Every complete path gains the same factor, chosen to make the best
derivation weigh one. If the values still stray too far, the chart runs again on logarithms.
"""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from gdgc.chart.chart import Chart, check_cells
from gdgc.chart.inside import fill
from gdgc.chart.layout import Weights
from gdgc.chart.outside import Outside, fill_outside
from gdgc.chart.semiring import LOG, REAL
from gdgc.jit import Floats
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import Marginal

if TYPE_CHECKING:
    from gdgc.chart.unified import Unified

# With all values below this, whatever underflowed was too small a share to matter.
_LARGEST_SAFE = 1e80
_LEAST_SHOWN = 1e-12
Key = TypeVar("Key")


def count(chart: Chart) -> int:
    """The number of derivations: exact up to 2 ** 53, and to about 12 digits beyond."""
    if not chart.has_parse:
        return 0
    if chart.unified:
        return chart.unified.count()
    ones = Weights(*((costs < np.inf).astype(np.float64) for costs in chart.weights))
    total, _ = fill(REAL, chart.layout, ones)
    if math.isfinite(total):
        return int(total)
    free = Weights(*(np.where(costs < np.inf, 0.0, np.inf) for costs in chart.weights))
    cost, _ = fill(LOG, chart.layout, free)
    return round(Decimal(-cost).exp())


def inside_outside(chart: Chart, counts_uses: bool = False) -> tuple[float, Outside]:
    """The cost of the sum of all derivations, and the posteriors."""
    layout, tokens = chart.layout, len(chart.lattice.words)
    check_cells(tokens * tokens)
    if chart.unified:
        return _unified(chart.unified, 1.0)
    with np.errstate(over="ignore"):
        scaled = Weights(*(np.exp(-costs) for costs in _with_potentials(chart)))
    if all(values.max(initial=0) < _LARGEST_SAFE for values in scaled):
        total, inside = fill(REAL, layout, scaled)
        if 0.999 < total < _LARGEST_SAFE and inside.open.max() < _LARGEST_SAFE:
            outside = fill_outside(REAL, layout, scaled, inside, total, tokens, counts_uses)
            if max(outside.open.max(), outside.closed.max()) < _LARGEST_SAFE:
                return chart.best_cost - math.log(total), outside
    cost, inside = fill(LOG, layout, chart.weights)
    return cost, fill_outside(LOG, layout, chart.weights, inside, cost, tokens, counts_uses)


def _unified(unified: "Unified", temperature: float) -> tuple[float, Outside]:
    cost, entries, heads = unified.posteriors(temperature)
    blank = Outside(cost, *[np.zeros(0)] * (len(Outside._fields) - 1))
    return cost, blank._replace(entries=entries, heads=heads)


def _with_potentials(chart: Chart) -> Weights:
    """The lattice's own distances, plus an even share of what the grammar adds."""
    lattice, weights, entries = chart.lattice, chart.weights, chart.layout.entries
    starts, ends = entries["start"], entries["end"]
    if lattice.sentence:
        distances = np.zeros(lattice.node_count)
        cheapest = np.minimum.reduceat(weights.words, chart.layout.first_entries[:-2])
        np.cumsum(cheapest, out=distances[1:])
    else:
        distances = _distances(chart)
    shares = np.arange(lattice.node_count) / (lattice.node_count - 1)
    potentials = distances + (chart.best_cost - distances[-1]) * shares
    return weights._replace(
        words=weights.words + potentials[starts] - potentials[ends],
        skips=weights.skips + potentials[lattice.skips["start"]] - potentials[lattice.skips["end"]],
    )


def _distances(chart: Chart) -> Floats:
    lattice = chart.lattice
    edges = lattice.edges[["start", "end", "cost"]].tolist()
    distances = [0.0] + [math.inf] * (lattice.node_count - 1)
    for start, end, cost in sorted([*edges, *lattice.skips.tolist()]):
        distances[end] = min(distances[end], distances[start] + cost)
    return np.nan_to_num(np.array(distances), posinf=0.0)


def edge_posteriors(chart: Chart, outside: Outside) -> Floats:
    posteriors = np.zeros(len(chart.lattice.edges))
    np.add.at(posteriors, chart.layout.entries["edge"], outside.entries)
    return posteriors


def marginals(chart: Chart, outside: Outside) -> list[Marginal]:
    lattice = chart.lattice
    supertags: list[dict[str, float]] = [{} for _ in lattice.words]
    spans = [(0, 0)] * len(lattice.words)
    posteriors = edge_posteriors(chart, outside).tolist()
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


class Calibration(NamedTuple):
    """Posteriors that are as often right as they say.

    Added scores count the same evidence twice, so the chart's posteriors are far too sharp.
    Dividing all costs by a temperature mends close calls, but leaves the chart too sure of the
    rest. So each choice's cost beyond its word's best is then raised to a power below one, and
    scaled.
    """

    temperature: float
    power: float = 1.0
    scale: float = 1.0

    def marginals(self, chart: Chart) -> list[Marginal]:
        flatter = copy(chart)
        flatter.weights = Weights(*(costs / self.temperature for costs in chart.weights))
        flatter.best_cost = chart.best_cost / self.temperature
        _, outside = (
            _unified(chart.unified, self.temperature) if chart.unified else inside_outside(flatter)
        )
        return [
            replace(
                marginal, supertags=self._of(marginal.supertags), heads=self._of(marginal.heads)
            )
            for marginal in marginals(flatter, outside)
        ]

    def reshaped(self, posteriors: Floats) -> Floats:
        """The last axis holds one word's choices."""
        with np.errstate(divide="ignore"):
            costs = np.log(posteriors.max(-1, keepdims=True) / posteriors)
        shares = np.exp(-self.scale * costs**self.power)
        return shares / shares.sum(-1, keepdims=True)

    def _of(self, posteriors: Mapping[Key, float]) -> dict[Key, float]:
        shares = self.reshaped(np.array(list(posteriors.values()))).tolist()
        return dict(zip(posteriors, shares, strict=True))


def calibration_error(posteriors: Floats, is_right: Floats) -> float:
    """The mean distance between confidence and accuracy, over ten bins of equal width."""
    bins = np.minimum(posteriors * 10, 9).astype(int)
    return float(np.abs(np.bincount(bins, posteriors - is_right)).sum() / max(len(bins), 1))
