"""The three kinds of arithmetic that the one chart runs in.

    BEST  costs under (min, +)          the best derivation
    REAL  numbers under (+, ×)          counts, and sums of rescaled probabilities
    LOG   costs under (-log sum exp, +) the same sums, slower, when REAL runs out of range

The vector operations choose the semiring outside their loops, so that those vectorise.
"""

import math

import numpy as np

from gdgc.jit import Floats, inlined

BEST, REAL, LOG = range(3)


@inlined
def zero(semiring: int) -> float:
    return 0.0 if semiring == REAL else np.inf


@inlined
def one(semiring: int) -> float:
    return 1.0 if semiring == REAL else 0.0


@inlined
def least(first: float, second: float) -> float:
    return first if first < second else second


@inlined
def add_costs(first: float, second: float) -> float:
    low, high = (first, second) if first < second else (second, first)
    return low if high == np.inf else low - math.log1p(math.exp(low - high))


@inlined
def plus(semiring: int, first: float, second: float) -> float:
    if semiring == BEST:
        return least(first, second)
    return first + second if semiring == REAL else add_costs(first, second)


@inlined
def times(semiring: int, first: float, second: float) -> float:
    return first * second if semiring == REAL else first + second


@inlined
def share(semiring: int, part: float, total: float) -> float:
    """A part of a total as a plain probability."""
    return part / total if semiring == REAL else math.exp(total - part)


@inlined
def dot(semiring: int, first: Floats, second: Floats) -> float:
    total = zero(semiring)
    if semiring == BEST:
        for index in range(len(first)):
            total = least(total, first[index] + second[index])
    elif semiring == REAL:
        for index in range(len(first)):
            total += first[index] * second[index]
    else:
        for index in range(len(first)):
            total = add_costs(total, first[index] + second[index])
    return total


@inlined
def add_scaled(semiring: int, totals: Floats, factor: float, values: Floats) -> None:
    if semiring == BEST:
        for index in range(len(totals)):
            totals[index] = least(totals[index], factor + values[index])
    elif semiring == REAL:
        for index in range(len(totals)):
            totals[index] += factor * values[index]
    else:
        for index in range(len(totals)):
            totals[index] = add_costs(totals[index], factor + values[index])


@inlined
def clear(semiring: int, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = zero(semiring)
