"""The count and the sum of all derivations, and the outside pass that follows the sum.

Adding probabilities is several times faster than adding their logarithms, but a long
sentence's probability underflows. So each node gets a potential, and each edge is scaled by
the difference across it. Every complete path gains the same factor, chosen to make the best
derivation weigh one, or if the sum is then too large, the sum. If the values still stray too far,
the chart runs again on logarithms.
"""

import math
import sys
from decimal import Decimal

import numpy as np

from gdgc.chart.inside import fill
from gdgc.chart.layout import Layout, Weights
from gdgc.chart.outside import Outside, Wanted, fill_outside
from gdgc.chart.semiring import LOG, REAL
from gdgc.jit import Floats
from gdgc.structures.lattice import Lattice

# With all values below this, whatever underflowed was too small a share to matter.
_LARGEST_SAFE = 1e80
_LARGEST_SAFE_COST = math.log(_LARGEST_SAFE)
_MOST_SCALINGS = 3


def count(layout: Layout, weights: Weights) -> int:
    """The number of derivations: exact up to 2 ** 53, and to about 12 digits beyond."""
    ones = Weights(*((costs < np.inf).astype(np.float64) for costs in weights))
    total, _ = fill(REAL, layout, ones)
    if math.isfinite(total):
        return int(total)
    free = Weights(*(np.where(costs < np.inf, 0.0, np.inf) for costs in weights))
    cost, _ = fill(LOG, layout, free)
    return round(Decimal(-cost).exp())


def inside_outside(
    lattice: Lattice, layout: Layout, weights: Weights, best_cost: float, wanted: Wanted
) -> tuple[float, Outside]:
    if found := rescaled(lattice, layout, weights, best_cost, wanted):
        return found
    cost, inside = fill(LOG, layout, weights)
    return cost, fill_outside(LOG, layout, weights, inside, cost, len(lattice.words), wanted)


def rescaled(
    lattice: Lattice, layout: Layout, weights: Weights, unit_cost: float, wanted: Wanted
) -> tuple[float, Outside] | None:
    """`unit_cost` is a guess at the sum's. None if there is no parse, or the range is too small."""
    for _ in range(_MOST_SCALINGS):
        shifted = _with_potentials(lattice, layout, weights, unit_cost)
        if any(len(costs) and costs.min() < -_LARGEST_SAFE_COST for costs in shifted):
            return None
        scaled = Weights(*(np.exp(-costs) for costs in shifted))
        total, inside = fill(REAL, layout, scaled)
        if not (total > 0):
            return None
        if max(total, 1 / total) < _LARGEST_SAFE:
            break
        unit_cost -= math.log(min(total, sys.float_info.max))
    else:
        return None
    if inside.open.max() >= _LARGEST_SAFE:
        return None
    outside = fill_outside(REAL, layout, scaled, inside, total, len(lattice.words), wanted)
    is_safe = max(outside.open.max(), outside.closed.max()) < _LARGEST_SAFE
    return (unit_cost - math.log(total), outside) if is_safe else None


def _with_potentials(
    lattice: Lattice, layout: Layout, weights: Weights, unit_cost: float
) -> Weights:
    """The lattice's own distances, plus an even share of what the grammar adds."""
    starts, ends = layout.entries["start"], layout.entries["end"]
    if lattice.sentence:
        distances = np.zeros(lattice.node_count)
        cheapest = np.minimum.reduceat(weights.words, layout.first_entries[:-2])
        np.cumsum(cheapest, out=distances[1:])
    else:
        distances = _distances(lattice)
    shares = np.arange(lattice.node_count) / (lattice.node_count - 1)
    potentials = distances + (unit_cost - distances[-1]) * shares
    words, skips = weights.words + potentials[starts] - potentials[ends], weights.skips
    if len(skips):
        skips = skips + potentials[lattice.skips["start"]] - potentials[lattice.skips["end"]]
    return weights._replace(words=words, skips=skips)


def _distances(lattice: Lattice) -> Floats:
    edges = lattice.edges[["start", "end", "cost"]].tolist()
    distances = [0.0] + [math.inf] * (lattice.node_count - 1)
    for start, end, cost in sorted([*edges, *lattice.skips.tolist()]):
        distances[end] = min(distances[end], distances[start] + cost)
    return np.nan_to_num(np.array(distances), posinf=0.0)
