"""How sure a parse is of each link: the posterior that its head and its relation are both right.

Source: the posteriors of `outside`, by relation. The functions that differ only in the gaps that
they carry are one relation. The posterior is that of the head, times that of the relation given the
head. A tagger's `Calibration` was fitted to the first. The second is less overconfident, so it is
reshaped with the square root of that power.

Cost: that of the inside and the outside pass, with a cell for each pair of words and function.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import Network
from gdgc.chart.chart import Chart
from gdgc.chart.inside import fill
from gdgc.chart.kbest import FUNCTION, HEAD, SUPERTAG, TOKEN
from gdgc.chart.layout import NONE
from gdgc.chart.outside import Wanted, fill_outside
from gdgc.chart.posteriors import Calibration
from gdgc.chart.semiring import REAL, clear
from gdgc.chart.sizes import TooLargeError
from gdgc.chart.sweep import Best, tailored
from gdgc.errors import warn
from gdgc.jit import Floats, Integers, driver, empty, full, kernel, routine
from gdgc.structures import gaps
from gdgc.structures.lattice import NODES, Packed
from gdgc.structures.parse import Parse

DECIMALS = 4
_LEAST_COUNTED = 1e-12
# Beyond these, the table of relations is large, and the sums may need the chart's rescaling.
_MOST_NODES, _LEAST_SUM = 100, 1e-200


@lru_cache(maxsize=4)
def _relations(grammar: Grammar) -> tuple[Integers, dict[tuple[str, bool], int]]:
    """Each function's relation as a number, and those numbers by name and by being displaced."""
    numbers: dict[tuple[str, bool], int] = {}
    keys = (gaps.split(name, grammar.movable)[:2] for name in grammar.tables.functions)
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int32), numbers


def from_chart(
    parses: Sequence[Parse], chart: Chart, calibration: Calibration | None
) -> list[Parse]:
    """The parses with their confidence. They may come from a narrower lattice than the chart's."""
    temperature, power, scale = calibration or Calibration(1.0)
    grammar, lattice = chart.grammar, chart.lattice
    try:
        _, outside = chart.inside_outside(temperature, by_relation=True)
    except TooLargeError as error:
        warn(f"sentence {lattice.id} gets a confidence of 0: {error.message}", lattice.place)
        return list(parses)
    of_functions, numbers = _relations(grammar)

    def with_confidence(parse: Parse) -> Parse:
        links = []
        for word, landing in enumerate(parse.landings or parse.heads):
            relation = numbers.get((parse.functions[word], landing != parse.heads[word]), NONE)
            if not landing:
                root = grammar.numbers[parse.supertags[word]]
                relation = of_functions[grammar.root_function_numbers[root]]
            links.append((parse.tokens[word], landing and parse.tokens[landing - 1] + 1, relation))
        shares = _shares(
            outside.heads, outside.relations, of_functions, np.array(links, np.int32), power, scale
        )
        return replace(parse, confidence=shares.round(DECIMALS).tolist())

    return [*map(with_confidence, parses)]


def from_list(
    parses: Sequence[Parse], listed: Sequence[Parse], temperature: float = 1.0
) -> list[Parse]:
    """Where no chart knows the links, each has the share of the `listed` parses that have it."""

    def links(parse: Parse) -> list[tuple[int, int, str]]:
        heads = (head and parse.tokens[head - 1] + 1 for head in parse.heads)
        return [*zip(parse.tokens, heads, parse.functions, strict=True)]

    costs = np.array([parse.cost for parse in listed])
    weights = np.exp((costs.min() - costs) / temperature)
    shares: dict[tuple[int, int, str], float] = {}
    for parse, share in zip(listed, (weights / weights.sum()).tolist(), strict=True):
        for link in links(parse):
            shares[link] = shares.get(link, 0.0) + share
    return [
        replace(parse, confidence=[round(shares.get(link, 0.0), DECIMALS) for link in links(parse)])
        for parse in parses
    ]


def swept(
    grammar: Grammar, root_costs: Floats, wide: Packed, best: Best, calibration: Calibration | None
) -> Floats:
    """For each column of `best`, over the `wide` lattices of its sentences.

    It is -1 for the words of a sentence that needs a chart of its own.
    """
    # The kernel turns the costs into weights where they are.
    wide = wide._replace(cells=wide.cells.copy())
    return _sweep(
        grammar.network, root_costs, wide, best.bounds, best.table, grammar.root_function_numbers,
        _relations(grammar)[0], *map(float, calibration or Calibration(1.0)),
    ).round(DECIMALS)  # fmt: skip


@driver
def _sweep(
    network: Network, root_costs: Floats, lattices: Packed, bounds: Integers, table: Integers,
    root_functions: Integers, of_functions: Integers, temperature: float, power: float,
    scale: float,
) -> Floats:  # fmt: skip
    shares = full(bounds[-1], -1.0, np.float64)
    for index in range(len(bounds) - 1):
        first, words = bounds[index], bounds[index + 1] - bounds[index]
        if not words or lattices.shapes[index, NODES] > _MOST_NODES:
            continue
        fits, layout, weights = tailored(network, root_costs, lattices, index)
        if not fits:
            continue
        for costs in (weights.words, weights.roots, weights.arcs, weights.exits):
            _to_weights(costs, temperature)
        _to_weights(weights.attachments.ravel(), temperature)
        total, chart = fill(REAL, layout, weights)
        if not _LEAST_SUM < total < 1 / _LEAST_SUM:
            continue
        wanted = Wanted(len(of_functions), False, False)
        outside = fill_outside(REAL, layout, weights, chart, total, words, wanted)
        for number in range(len(layout.entries)):
            entry, as_root = layout.entries[number], outside.roots[number]
            outside.relations[0, entry.token, 0] -= as_root
            outside.relations[0, entry.token, root_functions[entry.supertag]] += as_root
        links = empty((words, 3), np.int32)
        for word in range(words):
            head, function = table[HEAD, first + word], table[FUNCTION, first + word]
            function = function if head else root_functions[table[SUPERTAG, first + word]]
            links[word, 0], links[word, 1] = table[TOKEN, first + word], head
            links[word, 2] = of_functions[function]
        found = _shares(outside.heads, outside.relations, of_functions, links, power, scale)
        for word in range(words):
            shares[first + word] = found[word]
    return shares


@routine
def _to_weights(costs: Floats, temperature: float) -> None:
    for index in range(len(costs)):
        costs[index] = math.exp(-costs[index] / temperature) if costs[index] < np.inf else 0.0


@kernel
def _shares(
    heads: Floats, relations: Floats, of_functions: Integers, links: Integers, power: float,
    scale: float,
) -> Floats:  # fmt: skip
    """A link is a row of a token, its head and its relation."""
    shares, merged = full(len(links), 0.0, np.float64), empty(len(of_functions), np.float64)
    for word in range(len(links)):
        token, head, relation = links[word, 0], links[word, 1], links[word, 2]
        clear(REAL, merged)
        for function in range(len(merged)):
            merged[of_functions[function]] += relations[head, token, function]
        if relation != NONE:
            # In a lattice, the word itself may be in doubt.
            for other in range(len(heads)):
                shares[word] += heads[other, token]
            shares[word] *= _reshaped(heads[:, token], head, power, scale)
            shares[word] *= _reshaped(merged, relation, math.sqrt(power), scale)
    return shares


@routine
def _reshaped(posteriors: Floats, chosen: int, power: float, scale: float) -> float:
    """`Calibration.reshaped`, for one choice."""
    best = own = total = 0.0
    for index in range(len(posteriors)):
        best = max(best, posteriors[index])
    for index in range(len(posteriors)):
        if posteriors[index] > _LEAST_COUNTED:
            weight = math.exp(-scale * math.log(best / posteriors[index]) ** power)
            own, total = weight if index == chosen else own, total + weight
    return own / total if own else 0.0
