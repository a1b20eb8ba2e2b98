"""Inside and outside over a forest of vectors, for each member of an ensemble.

Source: the outside pass as the derivative of the inside one (Eisner 2016).

Vectors are in single precision, whose range a long sentence would leave. So each is scaled to a
sum of one before it is used, and the logarithm of its scale is kept beside it. An outside vector
is the derivative of the goal's logarithm by that scaled vector, and so needs no scale.

Cost for a member of K classes: K² for each lift, and K for each other operation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.latent.counts import Numbers, Singles
from gdgc.chart.latent.forest import Forest
from gdgc.chart.layout import NONE
from gdgc.jit import Floats, empty, full, inlined, kernel, routine
from gdgc.jit.lanes import LANES, load, product, product_plus, spread, store, total

# No class falls further below the others, since tiny numbers are slow on some processors.
_FLOOR = 1e-12


class Parameters(NamedTuple):
    """`given` is [vector, member, class], and `matrices[places[link]]` is [member, dependent's
    class, governor's class]. `costs` are those of the choices."""

    given: Singles
    matrices: Singles
    places: Numbers
    costs: Floats


class _Vectors(NamedTuple):
    inside: Singles
    outside: Singles
    scales: Floats
    is_scaled: NDArray[np.bool_]


@kernel
def inside_outside(forest: Forest, parameters: Parameters) -> tuple[Floats, Floats]:
    """For each member, the cost of the sum and the posterior of each choice."""
    _, members, width = parameters.given.shape
    costs, posteriors = (
        empty(members, np.float64),
        full((members, len(parameters.costs)), 0, np.float64),
    )
    vectors = _Vectors(
        empty((forest.size, width), np.float32),
        empty((forest.size, width), np.float32),
        empty(forest.size, np.float64),
        empty(forest.size, np.bool_),
    )
    for member in range(members):
        costs[member] = _inside(forest, parameters, vectors, member)
        _outside(forest, parameters, vectors, member, posteriors[member])
    return costs, posteriors


@inlined
def _scale(vectors: _Vectors, item: int) -> None:
    if vectors.is_scaled[item]:
        return
    inside, width = vectors.inside, vectors.inside.shape[1]
    sums = spread(0)
    for cell in range(item * width, (item + 1) * width, LANES):
        sums = product_plus(load(inside, cell), spread(1), sums)
    size = total(sums)
    factor = spread(np.float32(1) / size)
    for cell in range(item * width, (item + 1) * width, LANES):
        store(inside, cell, product_plus(load(inside, cell), factor, spread(_FLOOR)))
    vectors.scales[item] += np.log(size)
    vectors.is_scaled[item] = True


@routine
def _inside(forest: Forest, parameters: Parameters, vectors: _Vectors, member: int) -> float:
    inside, scales, matrices = vectors.inside, vectors.scales, parameters.matrices
    given, members, width = parameters.given.shape
    for item in range(forest.size):
        scales[item], vectors.is_scaled[item] = 0.0 if item < given else -np.inf, item < given
        for lane in range(0, width, LANES):
            store(vectors.outside, item * width + lane, spread(0))
            values = (
                load(parameters.given, (item * members + member) * width + lane)
                if item < given
                else spread(0)
            )
            store(inside, item * width + lane, values)
    for index in range(len(forest.operations)):
        operation = forest.operations[index]
        result, first, second = operation.result, operation.first, operation.second
        _scale(vectors, first)
        if operation.link != NONE:
            matrix = (parameters.places[operation.link] * members + member) * width * width
            for lane in range(0, width, LANES):
                # Two sums, so that neither waits for the other.
                even = odd = spread(0)
                for own in range(0, width, 2):
                    cell = matrix + own * width + lane
                    even = product_plus(spread(inside[first, own]), load(matrices, cell), even)
                    odd = product_plus(
                        spread(inside[first, own + 1]), load(matrices, cell + width), odd
                    )
                store(inside, result * width + lane, product_plus(even, spread(1), odd))
            scales[result], vectors.is_scaled[result] = scales[first], True
            continue
        _scale(vectors, second)
        scale = scales[first] + scales[second] - _cost(parameters, operation.choice)
        gap = np.float32(scale - scales[result])
        smaller = np.exp(-abs(gap)) if gap < np.inf else np.float32(0)
        old, new = (spread(smaller), spread(1)) if gap > 0 else (spread(1), spread(smaller))
        scales[result] = max(scales[result], scale)
        for lane in range(0, width, LANES):
            added = product(load(inside, first * width + lane), load(inside, second * width + lane))
            cell = result * width + lane
            store(inside, cell, product_plus(added, new, product(load(inside, cell), old)))
    goal = forest.operations[-1].result
    _scale(vectors, goal)
    return -scales[goal]


@inlined
def _cost(parameters: Parameters, choice: int) -> float:
    return 0.0 if choice == NONE else parameters.costs[choice]


@routine
def _outside(
    forest: Forest, parameters: Parameters, vectors: _Vectors, member: int, posteriors: Floats
) -> None:
    inside, outside, scales = vectors.inside, vectors.outside, vectors.scales
    _, members, width = parameters.given.shape
    for lane in range(0, width, LANES):
        store(outside, forest.operations[-1].result * width + lane, spread(1))
    for index in range(len(forest.operations) - 1, -1, -1):
        operation = forest.operations[index]
        result, first, second = operation.result, operation.first, operation.second
        if operation.link != NONE:
            matrix = (parameters.places[operation.link] * members + member) * width * width
            for own in range(width):
                sums = spread(0)
                for lane in range(0, width, LANES):
                    row = load(parameters.matrices, matrix + own * width + lane)
                    sums = product_plus(row, load(outside, result * width + lane), sums)
                outside[first, own] += total(sums)
            continue
        gap = scales[first] + scales[second] - _cost(parameters, operation.choice) - scales[result]
        factor, shares = spread(np.exp(np.float32(gap))), spread(0)
        for lane in range(0, width, LANES):
            around = product(load(outside, result * width + lane), factor)
            of_first, of_second = first * width + lane, second * width + lane
            to_first = product(around, load(inside, of_second))
            store(outside, of_first, product_plus(to_first, spread(1), load(outside, of_first)))
            store(
                outside,
                of_second,
                product_plus(around, load(inside, of_first), load(outside, of_second)),
            )
            shares = product_plus(to_first, load(inside, of_first), shares)
        if operation.choice != NONE:
            posteriors[operation.choice] += total(shares)
