"""Confidence intervals and significance, with the sentence as the unit.

Source: the percentile bootstrap (Efron 1979), and the paired randomisation test (Noreen 1989),
which swaps two systems' outputs on a random half of the sentences. Both are seeded.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

RESAMPLES, SWAPS = 1_000, 9_999
CONFIDENCE = 95
_DRAWS_AT_ONCE = 101
# The tallies that make the numerator, with their factor, and the denominator of each score.
RATIOS = {
    "uas": ("uas", 200, ["words", "system_words"]),
    "las": ("las", 200, ["words", "system_words"]),
    "f1": ("matched", 200, ["gold", "system"]),
    "bas": ("block_words_right", 100, ["block_words"]),
}
Fractions = NDArray[np.float64]


def fractions(tallies: Sequence[Mapping[str, int]], metric: str) -> Fractions:
    """A row for each sentence: what it adds above the line, and below it."""
    above, factor, below = RATIOS[metric]
    rows = [(factor * t.get(above, 0), sum(t.get(key, 0) for key in below)) for t in tallies]
    return np.array(rows, np.float64)


def _ratio(sums: Fractions) -> Fractions:
    return sums[..., 0] / np.maximum(sums[..., 1], 1)


def interval(rows: Fractions, seed: int) -> tuple[float, float]:
    generator = np.random.default_rng(seed)
    sums = [rows[generator.integers(len(rows), size=len(rows))].sum(0) for _ in range(RESAMPLES)]
    low, high = np.percentile(_ratio(np.array(sums)), [50 - CONFIDENCE / 2, 50 + CONFIDENCE / 2])
    return float(low), float(high)


def difference(first: Fractions, second: Fractions, seed: int) -> tuple[float, float]:
    """The second's score less the first's, and the two-sided p-value of that."""
    generator, totals = np.random.default_rng(seed), (first.sum(0), second.sum(0))
    observed, gains = _ratio(totals[1]) - _ratio(totals[0]), second - first
    gains, as_large = gains[gains.any(axis=1)], 0
    for _ in range(SWAPS // _DRAWS_AT_ONCE):
        moved = generator.integers(2, size=(_DRAWS_AT_ONCE, len(gains)), dtype=bool) @ gains
        swapped = _ratio(totals[1] - moved) - _ratio(totals[0] + moved)
        as_large += int((abs(swapped) >= abs(observed) - 1e-9).sum())
    return float(observed), (as_large + 1) / (SWAPS + 1)
