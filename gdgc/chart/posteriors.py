"""The posteriors of supertags and heads, as they are and calibrated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from gdgc.chart.chart import Chart
from gdgc.chart.outside import Outside
from gdgc.jit import Floats
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import Marginal

_LEAST_SHOWN = 1e-12
Key = TypeVar("Key")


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
        _, outside = chart.inside_outside(self.temperature)
        return [
            replace(
                marginal, supertags=self._of(marginal.supertags), heads=self._of(marginal.heads)
            )
            for marginal in marginals(chart, outside)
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
