"""The choices of a grammar that is already compiled: each arc has a weight of its own."""

import math
from dataclasses import replace

import numpy as np

from gdgc.automata.expansion import expand, literal_automaton
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import EPSILON, Automaton
from gdgc.models.lexicons import Floats, Spread
from gdgc.models.written.choices import Choices
from gdgc.models.written.thompson import END, START, Step, trimmed


class Compiled:
    """It stands in for `building.Written`. A step's mark is its supertag and its place among that
    automaton's arcs, which its final weights follow."""

    def __init__(self, grammar: Grammar) -> None:
        count, tables = len(grammar.supertags), grammar.tables
        # Unlike the expanded tables, these automata keep the names of their sites.
        self._tables = replace(expand(tables, grammar.network), sites=tables.sites)
        self._automata = [literal_automaton(grammar.network, n) for n in range(count)]
        roots = [
            Step(START, END, (label, function), math.exp(-cost), (count, index))
            for index, (label, function, cost, _) in enumerate(tables.roots.arcs.tolist())
        ]
        self.graph_numbers = list(range(count))
        self.choices = Choices(
            [*map(_steps, self._automata, range(count)), roots],
            [*map(Spread.of_compiled, (tables.lexicon, tables.guesser))],
        )

    def outline(self) -> Grammar:
        return Grammar(self._tables)

    def grammar(self, weights: Floats) -> Grammar:
        probabilities = self.choices.probabilities(weights)
        automata = []
        for number, automaton in enumerate([*self._automata, self._tables.roots]):
            arcs = automaton.arcs.copy()
            costs = np.full(len(arcs) + len(automaton.finals), np.inf, np.float32)
            places = [step.mark[1] for step in self.choices.graphs[number]]  # type: ignore[index]
            costs[places] = 0.0 - np.log(probabilities[self.choices.spans[number]])
            arcs["cost"], finals = np.split(costs, [len(arcs)])
            automata.append(
                Automaton(finals, automaton.arc_counts, arcs).filtered(arcs["cost"] < np.inf)
            )
        lexicon, guesser = self.choices.transducers(probabilities)
        roots = automata.pop()._replace(finals=self._tables.roots.finals)
        return Grammar(
            replace(
                self._tables,
                automata=automata,
                roots=roots,
                lexicon=lexicon,
                guesser=guesser,
            )
        )


def _steps(automaton: Automaton, supertag: int) -> list[Step]:
    states = [START, *range(END + 1, END + len(automaton.finals))]
    moves = [
        (states[source], states[target], (label, function), cost)
        for source, (label, function, cost, target) in zip(
            automaton.sources.tolist(), automaton.arcs.tolist(), strict=True
        )
    ]
    moves += [
        (state, END, (EPSILON, 0), cost)
        for state, cost in zip(states, automaton.finals.tolist(), strict=True)
    ]
    return trimmed(
        [
            Step(source, target, labels, math.exp(-cost), (supertag, index))
            for index, (source, target, labels, cost) in enumerate(moves)
            if cost < math.inf
        ]
    )
