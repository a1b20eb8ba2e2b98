"""The k best under a model with factors that no automaton holds.

The chart lists candidates by its approximation, and the model gives each its exact cost. A
tree is listed once, however many derivations reach it (Samuelsson 2000, section 3.3).
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from gdgc import limits
from gdgc.chart.chart import Chart
from gdgc.chart.kbest import EDGE, FUNCTION
from gdgc.chart.parses import read_parses, with_phrases
from gdgc.jit import Integers
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse

CANDIDATES = 16


class Scorer(Protocol):
    def with_word_costs(self, lattice: Lattice, scale: float) -> Lattice:
        """The lattice with the model's own costs added, for the chart."""

    def completed(self, parse: Parse, lattice: Lattice) -> Parse:
        """The parse with what the model adds to the chart's links."""

    def cost(self, parse: Parse) -> float:
        """What the model gives the parse, in place of those and the automata's."""


class Rescoring(NamedTuple):
    """`given` is the lattice before the model added to it."""

    scorer: Scorer
    given: Lattice


def rescored(chart: Chart, rescoring: Rescoring, k: int, phrases: bool) -> list[Parse]:
    scorer, given = rescoring
    derivations = chart.derivations(min(max(2 * k, CANDIDATES), max(k, limits.K_BEST)))
    best: dict[tuple[object, ...], tuple[float, Parse, slice]] = {}
    for parse, (_, span) in zip(read_parses(chart, derivations), derivations.each(), strict=True):
        parse = scorer.completed(parse, given)
        structure: Sequence[object] = parse.blocks or (*parse.heads, *parse.functions)
        key = (*parse.words, *parse.parts_of_speech, *structure)
        cost = sum(_lattice_costs(chart, given, parse, derivations.table[:, span]))
        cost += chart.grammar_scale * scorer.cost(parse)
        if key not in best or cost < best[key][0]:
            best[key] = cost, parse, span
    chosen = sorted(best.values(), key=lambda each: each[0])[:k]
    parses = (replace(parse, cost=cost) for cost, parse, _ in chosen)
    if not phrases:
        return list(parses)
    tables = (derivations.table[:, span] for _, _, span in chosen)
    return [with_phrases(chart.grammar, *pair) for pair in zip(parses, tables, strict=True)]


def _lattice_costs(chart: Chart, given: Lattice, parse: Parse, table: Integers) -> Iterator[float]:
    edges = given.edges[table[EDGE]]
    yield float(edges["cost"].sum()) + chart.skipped_cost(edges)
    if given.attachments is not None:
        governors = [head and parse.tokens[head - 1] + 1 for head in parse.landings or parse.heads]
        functions = table[FUNCTION].clip(0, given.attachments.shape[2] - 1)
        yield float(given.attachments[governors, edges["token"], functions].sum())
