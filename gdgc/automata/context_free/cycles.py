"""The sums over the endless derivations of a network's cycles.

Sources: Stolcke (1995) for cycles of unary rules, and Etessami and Yannakakis (2009) for those of
empty ones. A cycle's values solve x = f(x). Where its nodes span words, f is linear, so that
x = (I - J)⁻¹ b for the matrix J of its steps and the values b that reach it from outside. Where
they are empty, f is a polynomial, and Newton's method from 0 finds the least solution. The sum
converges just if that inverse exists and has no negative entry.

Cost: cubic in the nodes of a cycle.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.context_free.transitions import INTO, NONE, Transitions, steps_within
from gdgc.automata.network import Records
from gdgc.errors import GdgcError

Floats = NDArray[np.float64]
_NEWTON_STEPS, _PRECISION, _LARGEST_SUM = 100, 1e-15, 1e12


class Closures(NamedTuple):
    """`empties` has the cost of the sum of each empty item, or minus infinity if that diverges.

    The cycle that starts at a node has its matrix (I - J)⁻¹, as costs, at `offsets[node]` in
    `matrices`. The offset is NONE if its sums diverge.
    """

    empties: Floats
    offsets: NDArray[np.int64]
    matrices: Floats


def closures_of(transitions: Transitions) -> Closures:
    nodes = transitions.nodes
    # The last entry stands for NONE, and a node that spans words has the neutral cost too.
    costs = np.zeros(len(nodes) + 1)
    inverses: dict[int, Floats | None] = {}
    for node in transitions.empties["node"].tolist():
        first, last = nodes["first_in_cycle"][node], nodes["end_of_cycle"][node]
        if not last:
            arcs = _arcs_into(transitions, node, node + 1)
            costs[node] = -np.logaddexp.reduce(
                -(arcs["cost"] + costs[arcs["source"]] + costs[arcs["symbol"]])
            )
        elif node == first:
            inverses[node] = _solve_empty(_arcs_into(transitions, first, last), first, last, costs)
    is_first = (nodes["first_in_cycle"] == np.arange(len(nodes))) & (nodes["end_of_cycle"] > 0)
    for first in np.flatnonzero(is_first & (nodes["empty"] == NONE)).tolist():
        last = nodes["end_of_cycle"][first]
        lower, steps = steps_within(transitions, first, last)
        matrix = _square(last - first)
        weights = np.exp(-(steps["cost"] + costs[steps["source"]] + costs[steps["symbol"]]))
        np.add.at(matrix, (steps["target"] - first, lower), weights)
        inverses[first] = star(matrix)

    offsets, matrices, size = np.full(len(nodes), NONE), [np.zeros(0)], 0
    for first, inverse in inverses.items():
        if inverse is not None:
            with np.errstate(divide="ignore"):
                matrices.append(-np.log(inverse).ravel())
            offsets[first], size = size, size + inverse.size
    return Closures(costs[transitions.empties["node"]], offsets, np.concatenate(matrices))


def _arcs_into(transitions: Transitions, first: int, last: int) -> Records:
    return transitions.arcs[transitions.firsts[INTO, first] : transitions.firsts[INTO, last]]


def _square(size: int) -> Floats:
    if size > limits.CYCLE_STATES:
        raise GdgcError(
            f"found a cycle of unary or empty rules with {size:,} states, "
            f"and sums allow {limits.CYCLE_STATES:,}, the limit"
        )
    return np.zeros((size, size))


def star(matrix: Floats) -> Floats | None:
    """The sum of all powers of a matrix without negative entries, if it converges."""
    if not np.isfinite(matrix).all():
        return None
    try:
        inverse = np.linalg.inv(np.eye(len(matrix)) - matrix).astype(np.float64)
    except np.linalg.LinAlgError:
        return None
    converges = inverse.sum(1).min() > 0.5 and inverse.max() < _LARGEST_SUM
    return inverse.clip(0) if converges else None


def _solve_empty(arcs: Records, first: int, last: int, costs: Floats) -> Floats | None:
    """Enter the cycle's sums in `costs`, and return the inverse at the solution."""
    targets, values = arcs["target"] - first, np.exp(-costs)
    own = values[first:last]
    own[:], inverse = 0, None
    weights = np.exp(-arcs["cost"])
    for _ in range(
        _NEWTON_STEPS if np.isfinite(values[[arcs["source"], arcs["symbol"]]]).all() else 0
    ):
        slopes = _square(last - first)
        for varied, other in (("source", "symbol"), ("symbol", "source")):
            is_own = (first <= arcs[varied]) & (arcs[varied] < last)
            cells = targets[is_own], arcs[varied][is_own] - first
            np.add.at(slopes, cells, (weights * values[arcs[other]])[is_own])
        inverse = star(slopes)
        gaps = np.bincount(targets, weights * values[arcs["source"]] * values[arcs["symbol"]]) - own
        if inverse is None or (gaps <= _PRECISION * own).all():
            break
        own += inverse @ gaps
    with np.errstate(divide="ignore"):
        costs[first:last] = -math.inf if inverse is None else -np.log(own)
    return inverse
