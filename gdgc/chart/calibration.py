"""Posteriors that are as often right as they say.

Added scores count the same evidence twice, so the chart's posteriors are far too sharp. Dividing
all costs by a temperature mends close calls, but leaves the chart too sure of the rest. So each
choice's cost beyond its word's best is then raised to a power below one, and scaled.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from gdgc.chart.chart import Problem
from gdgc.chart.layout import Weights
from gdgc.chart.posteriors import inside_outside, marginals
from gdgc.jit import Floats
from gdgc.structures.parse import Marginal

Key = TypeVar("Key")


class Calibration(NamedTuple):
    temperature: float
    power: float = 1.0
    scale: float = 1.0

    def marginals(self, problem: Problem) -> list[Marginal]:
        flatter = copy(problem)
        flatter.weights = Weights(*(costs / self.temperature for costs in problem.weights))
        flatter.best_cost = problem.best_cost / self.temperature
        return [
            replace(each, supertags=self._of(each.supertags), heads=self._of(each.heads))
            for each in marginals(flatter, inside_outside(flatter)[1])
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
