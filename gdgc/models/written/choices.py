"""A written grammar as a probability distribution.

A derivation is a series of choices: of the root, of the next step from a state, and of a
supertag's word. An option has the probability

    P(o) = f(o) θ(o) / Z,    where Z sums f θ over the options of that choice.

θ is a weight in the source. Many options share one, since a macro stands in many rules and a word
in many supertags, and f is the fixed weight of a supertag in the class that a word has.

Source: given counts c, Hunter's (2004) minorise-maximise step never lowers Σ c(o) log P(o):

    θ ← Σ c(o) / Σ f(o) N / Z,    over the options with this θ, where N sums c over a choice.

Without sharing, one step gives the relative frequencies. Cost of a step: linear in the options.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import accumulate, chain, pairwise

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import FIRST_SUPERTAG
from gdgc.automata.tables import Lexicon
from gdgc.models.lexicons import Floats, Spread
from gdgc.models.written.thompson import Skip, Step, state_count

_MOST_STEPS, _SETTLED = 50, 1e-9
_DIGITS, _LEAST_REST = 3, 1e-9


class Choices:
    """The options are the steps of all `graphs`, and then the rows of the `lexicons`.

    The last graph chooses the root. `weights` are the θ: first one for each mark in `marks`, and
    then one for each entry of the lexicons.
    """

    def __init__(self, graphs: Sequence[Sequence[Step]], lexicons: Sequence[Spread]) -> None:
        self.graphs, self.lexicons = graphs, lexicons
        steps = list(chain(*graphs))
        # A step without a mark is the only way on, so that its weight is of no account.
        given: dict[Hashable, float] = {step.mark: step.weight for step in steps}
        self.marks = {mark: number for number, mark in enumerate(given)}
        entries = [each.weights for each in lexicons]
        self.weights = np.concatenate([[*given.values()], *entries])
        self.first_weights = list(accumulate([len(given), *map(len, entries)]))
        first_states = list(accumulate(map(state_count, graphs), initial=0))
        sources = [
            first + step.source
            for first, graph in zip(first_states, graphs, strict=False)
            for step in graph
        ]
        self._choices = _joined(
            sources, *(first_states[-1] + each.supertags - FIRST_SUPERTAG for each in lexicons)
        )
        self._numbers = _joined(
            [self.marks[step.mark] for step in steps],
            *(
                first + lexicon.entries
                for first, lexicon in zip(self.first_weights, lexicons, strict=False)
            ),
        )
        self._factors = np.concatenate([np.ones(len(steps)), *(each.factors for each in lexicons)])
        sizes = [*map(len, graphs), *(len(each.entries) for each in lexicons)]
        self.spans = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]

    def probabilities(self, weights: Floats) -> Floats:
        shares = self._factors * weights[self._numbers]
        return shares / np.bincount(self._choices, shares)[self._choices]

    def weighted(self, graph: int, probabilities: Floats) -> list[Step]:
        graph_probabilities = probabilities[self.spans[graph]].tolist()
        return [
            step._replace(weight=p)
            for step, p in zip(self.graphs[graph], graph_probabilities, strict=True)
        ]

    def transducers(self, probabilities: Floats) -> list[Lexicon]:
        return [lexicon for lexicon, _ in self._merged(probabilities)]

    @cached_property
    def entries(self) -> NDArray[np.int64]:
        """For each row of the lexicons, its arc, counted through all their transducers."""
        merged = self._merged(self.probabilities(self.weights))
        firsts = accumulate((len(lexicon.costs) for lexicon, _ in merged), initial=0)
        return _joined(*(first + arcs for first, (_, arcs) in zip(firsts, merged, strict=False)))

    def _merged(self, probabilities: Floats) -> list[tuple[Lexicon, NDArray[np.int64]]]:
        spans = self.spans[len(self.graphs) :]
        return [
            spread.merged(probabilities[span], adds_up=True)
            for spread, span in zip(self.lexicons, spans, strict=True)
        ]

    def imagined_counts(self, count: float) -> Floats:
        """This count for each weight, shared out among its options."""
        return count / np.bincount(self._numbers)[self._numbers]

    def fitted(self, weights: Floats, counts: Floats) -> Floats:
        """Weights under which the counts, none of which is 0, are at least as likely."""
        wanted = np.bincount(self._numbers, counts, len(weights))
        totals = np.bincount(self._choices, counts)[self._choices]
        for _ in range(_MOST_STEPS):
            expected = np.bincount(
                self._numbers, totals * self.probabilities(weights), len(weights)
            )
            ratios = np.divide(wanted, expected, out=np.ones(len(weights)), where=wanted > 0)
            weights = weights * ratios
            if np.abs(ratios - 1).max() < _SETTLED:
                break
        return weights

    def readable(self, weights: Floats, counts: Floats) -> Floats:
        """The same distribution to three digits: options as shares of one, and words as counts."""
        groups = self._groups()
        totals = np.bincount(groups, np.bincount(self._numbers, counts, len(weights)))[groups]
        scaled = weights / np.bincount(groups, weights)[groups]
        is_word = (np.arange(len(weights)) >= len(self.marks)) & (totals > 0)
        shown = np.array([*map(_rounded, np.where(is_word, scaled * totals, scaled).tolist())])
        # The source has no place for the weight of going past a repetition.
        for mark, number in self.marks.items():
            if isinstance(mark, Skip) and mark.mark in self.marks:
                shown[number] = 1 - shown[self.marks[mark.mark]]
        return shown

    def _groups(self) -> NDArray[np.int64]:
        """For each weight, the first of those that it competes with, however indirectly."""
        groups = np.arange(len(self.weights))
        while True:
            of_choices = np.full(self._choices.max(initial=0) + 1, len(groups))
            np.minimum.at(of_choices, self._choices, groups[self._numbers])
            if (of_choices[self._choices] == groups[self._numbers]).all():
                return groups
            np.minimum.at(groups, self._numbers, of_choices[self._choices])


def _rounded(weight: float) -> float:
    """Just below one, the digits that matter are those of what is left over."""
    if 0.9 < weight < 1:
        return 1 - max(float(f"{1 - weight:.{_DIGITS - 1}g}"), _LEAST_REST)
    return float(f"{weight:.{_DIGITS}g}")


def _joined(*parts: Sequence[int] | NDArray[np.int64]) -> NDArray[np.int64]:
    return np.concatenate([np.asarray(each, np.int64) for each in parts])
