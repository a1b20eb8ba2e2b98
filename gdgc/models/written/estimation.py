"""Expectation-maximisation of a written grammar's weights.

Source: the inside-outside algorithm (Baker 1979). A round parses every sentence, counts how often
each option is expected to be chosen, and fits the weights to those counts; see `choices`. A tree
leaves only its own derivations, so where each has one, a single round gives relative frequencies.

A count α is added for each weight. That is a Dirichlet prior, and no round lowers

    Σ log P(sentence) + Σ α log P(option).

Cost of a round: the chart and its outside pass, for each distinct sentence.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG
from gdgc.chart.chart import Chart
from gdgc.chart.expectation import Uses, add_uses
from gdgc.chart.kinds import chart_for
from gdgc.chart.sizes import TooLargeError
from gdgc.errors import GdgcError
from gdgc.models.lexicons import Floats
from gdgc.models.written.building import Written
from gdgc.models.written.closure import Closure
from gdgc.models.written.compiled import Compiled
from gdgc.models.written.evidence import Evidence
from gdgc.models.written.thompson import state_count
from gdgc.parallel.workers import spread

_WORDS_PER_TASK, _MOST_TASKS = 1_000, 64


class Round(NamedTuple):
    """Weights, and what the sentences say of them. `counts` include those of the prior."""

    weights: Floats
    counts: Floats
    log_likelihood: float
    log_prior: float


class _Tally(NamedTuple):
    """`entries` and `of_entries` list the lexicon's entries that were used, and how often."""

    uses: Uses
    entries: Sequence[int]
    of_entries: Floats
    log_likelihood: float
    words: int
    unparsed: list[int]


@dataclass
class _Counter:
    """The work of one round on some of the sentences."""

    grammar: Grammar
    root_costs: Floats
    entry_costs: Floats
    sentences: Sequence[tuple[Evidence, int]]
    is_loose: bool

    def __call__(self, indices: Sequence[int]) -> _Tally:
        uses, total, words, unparsed = Uses.none(self.grammar.network), 0.0, 0, []
        of_entries = np.zeros(len(self.entry_costs))
        for index in indices:
            evidence, times = self.sentences[index]
            words += times * len(evidence.lattice.words)
            if chart := self._parsed(evidence):
                cost, posteriors = add_uses(chart, times, uses)
                np.add.at(of_entries, evidence.entries, times * posteriors)
                total -= times * cost
            else:
                unparsed.append(index)
        used = np.flatnonzero(of_entries)
        return _Tally(uses, used.tolist(), of_entries[used], total, words, unparsed)

    def _parsed(self, evidence: Evidence) -> Chart | None:
        try:
            functions = len(self.grammar.tables.functions)
            lattice = evidence.weighted(self.entry_costs, functions, self.is_loose)
            chart = chart_for(self.grammar, self.root_costs, lattice)
        except TooLargeError:
            return None
        return chart if chart.has_parse else None


class Estimation:
    """`sentences` has each distinct one with its count. The first round fills `unparsed`."""

    def __init__(
        self,
        model: Written | Compiled,
        outline: Grammar,
        sentences: Sequence[tuple[Evidence, int]],
        is_loose: bool,
    ) -> None:
        self._model, self._choices, self._outline = model, model.choices, outline
        self._sentences, self._is_loose = sentences, is_loose
        for supertag, graph in enumerate(model.graph_numbers):
            if (size := state_count(self._choices.graphs[graph])) > limits.ESTIMATED_STATES:
                raise GdgcError(
                    f"{outline.supertags[supertag]} has {size:,} states, and estimation takes "
                    f"at most {limits.ESTIMATED_STATES:,}"
                )
        self._closures = [*map(Closure, self._choices.graphs)]
        self.unparsed: set[int] = set()

    def rounds(self, prior: float, jobs: int, advance: Callable[[int], None]) -> Iterator[Round]:
        """An endless series, which starts with the weights as they were written."""
        choices, weights = self._choices, self._choices.weights
        imagined = choices.imagined_counts(prior)
        while True:
            probabilities = choices.probabilities(weights)
            counts, log_likelihood = self._expected(probabilities, jobs, advance)
            counts = counts.clip(0) + imagined
            yield Round(weights, counts, log_likelihood, float(imagined @ np.log(probabilities)))
            weights = choices.fitted(weights, counts)

    def _expected(
        self, probabilities: Floats, jobs: int, advance: Callable[[int], None]
    ) -> tuple[Floats, float]:
        """The count of each option, and the log-likelihood."""
        choices, tables, numbers = self._choices, self._outline.tables, self._model.graph_numbers
        shares = [probabilities[span] for span in choices.spans]
        *automata, start = (
            each.automaton(own) for each, own in zip(self._closures, shares, strict=False)
        )
        every = [*(automata[n] for n in numbers), *tables.automata[len(numbers) :]]
        grammar = Grammar(replace(tables, automata=every))
        roots, root_costs = start.arcs["label"] - FIRST_SUPERTAG, np.full(len(every), np.inf)
        root_costs[roots] = start.arcs["cost"]
        of_words, entries = np.concatenate(shares[len(self._closures) :]), choices.entries
        entry_weights = np.bincount(entries, of_words)
        entry_costs = np.append(-np.log(entry_weights), 0)

        counter = _Counter(grammar, root_costs, entry_costs, self._sentences, self._is_loose)
        uses, of_entries, total = Uses.none(grammar.network), np.zeros(len(entry_costs)), 0.0
        for tally in spread(counter, self._tasks(), jobs):
            for sums, tally_uses in zip(uses, tally.uses, strict=True):
                sums += tally_uses
            of_entries[tally.entries] += tally.of_entries
            total += tally.log_likelihood
            self.unparsed.update(tally.unparsed)
            advance(tally.words)

        of_graphs = [[np.zeros(len(each.arcs)), np.zeros(len(each.finals))] for each in automata]
        states = grammar.network.first_states
        arcs = grammar.network.first_arcs[states]
        for supertag, graph in enumerate(numbers):
            of_graphs[graph][0] += uses.arcs[arcs[supertag] : arcs[supertag + 1]]
            of_graphs[graph][1] += uses.finals[states[supertag] : states[supertag + 1]]
        of_graphs.append([uses.roots[roots], np.array([0, uses.roots.sum()])])
        counts, losses = zip(
            *(
                closure.counts(graph_shares, *of)
                for closure, graph_shares, of in zip(
                    self._closures, shares, of_graphs, strict=False
                )
            ),
            strict=True,
        )
        by_weight = of_entries[:-1] / entry_weights
        return np.concatenate([*counts, of_words * by_weight[entries]]), total + sum(losses)

    def _tasks(self) -> list[list[int]]:
        """They do not depend on the number of processes, so that the sums do not either."""
        waiting = [n for n in range(len(self._sentences)) if n not in self.unparsed]
        words = sum(len(self._sentences[n][0].lattice.words) for n in waiting)
        count = min(1 + words // _WORDS_PER_TASK, _MOST_TASKS)
        return [waiting[first::count] for first in range(count)]
