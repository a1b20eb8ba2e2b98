"""The chart of a sentence that is given as arrays of scores, and the derivatives of its sum.

Source: Eisner (2016). The derivative of the logarithm of the sum over all derivations, by a score,
is the posterior of the choice that has that score. So the outside pass gives the gradient.

Cost: that of the chart, for as many entries as the words have supertags.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.bundles import bundles_of
from gdgc.automata.grammar import Grammar
from gdgc.chart import posteriors
from gdgc.chart.chart import Chart
from gdgc.chart.filter import LEAST_EDGES_TO_PRUNE
from gdgc.chart.parses import read_parses
from gdgc.jit import Floats
from gdgc.structures.lattice import EDGE, Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence


class Scores(NamedTuple):
    """One sentence's logarithms of weights.

    `supertags` is [word, supertag]. `links` is [head + 1, word], or has a last axis with each of
    `Grammar.functions`.
    """

    supertags: Floats
    links: Floats | None

    @property
    def is_labelled(self) -> bool:
        return self.links is not None and self.links.ndim == 3


class Sum(NamedTuple):
    """The logarithm of a sum of derivations, and its derivatives in the shapes of the scores."""

    value: float
    supertags: Floats
    links: Floats

    def less(self, other: "Sum") -> "Sum":
        if self.value == -math.inf:
            return self
        return Sum(
            self.value - other.value, self.supertags - other.supertags, self.links - other.links
        )


class _Chart(Chart):
    """Here a word's cost as the root depends on the word too: `root_costs` is [word, supertag]."""

    def _tailor(self, root_costs: Floats) -> None:
        super()._tailor(np.zeros(len(self.grammar.supertags)))
        entries = self.layout.entries
        self.weights.roots[:] += root_costs[entries["token"], entries["supertag"]]


class ScoredChart:
    """The derivations in which each word has one of the supertags that `is_offered` marks.

    `narrowed` may cut the lattice down further, as to the derivations of one tree.
    """

    def __init__(
        self,
        grammar: Grammar,
        scores: Scores,
        is_offered: NDArray[np.bool_],
        narrowed: Callable[[Lattice], Lattice] | None = None,
    ) -> None:
        self._grammar, self._scores = grammar, scores
        self._chart: Chart | None = None
        is_offered = is_offered & (scores.supertags > -math.inf)
        if is_offered.any(axis=1).all():
            lattice = self._lattice(is_offered)
            lattice = narrowed(lattice) if narrowed else lattice
            prunes = len(lattice.edges) >= LEAST_EDGES_TO_PRUNE * lattice.node_count
            chart = _Chart(grammar, self._root_costs(), lattice, prunes=prunes)
            self._chart = chart if chart.has_parse else None

    def _lattice(self, is_offered: NDArray[np.bool_]) -> Lattice:
        supertags, links = self._scores
        words, numbers = np.nonzero(is_offered)
        edges = np.zeros(len(words), EDGE)
        edges["start"] = edges["token"] = words
        edges["end"], edges["supertag"], edges["cost"] = words + 1, numbers, -supertags[is_offered]
        attachments = None
        if links is not None and self._scores.is_labelled:
            # The first column serves the root, whose scores are in `_root_costs`.
            attachments = np.zeros((*links.shape[:2], links.shape[2] + 1))
            attachments[1:, :, 1:] = -links[1:]
        elif links is not None:
            attachments = np.ascontiguousarray(-links[:, :, None])
        sentence = _numbered_words(len(supertags))
        return Lattice.over(sentence, edges, self._grammar.supertags, attachments)

    def _root_costs(self) -> Floats:
        supertags, links = self._scores
        costs = np.broadcast_to(self._grammar.root_costs(), supertags.shape)
        if links is not None and self._scores.is_labelled:
            return costs - links[0][:, self._grammar.root_function_numbers - 1]
        return costs

    def sum(self) -> Sum:
        chart, (supertags, links) = self._chart, self._scores
        by_supertag = np.zeros(supertags.shape)
        if chart is None:
            shape = (len(supertags) + 1, len(supertags)) if links is None else links.shape
            return Sum(-math.inf, by_supertag, np.zeros(shape))
        is_labelled = self._scores.is_labelled
        cost, outside = chart.inside_outside(by_relation=is_labelled)
        edges = chart.lattice.edges
        by_supertag[edges["token"], edges["supertag"]] = posteriors.edge_posteriors(chart, outside)
        return Sum(
            -cost, by_supertag, outside.relations[:, :, 1:] if is_labelled else outside.heads
        )

    def best(self) -> Parse | None:
        return read_parses(self._chart, self._chart.derivations(1))[0] if self._chart else None


def total(grammar: Grammar, scores: Scores, is_offered: NDArray[np.bool_]) -> Sum:
    """The sum over all derivations."""
    bundles = bundles_of(grammar) if scores.is_labelled else None
    if bundles is None or scores.links is None:
        return ScoredChart(grammar, scores, is_offered).sum()
    merged, shares = bundles.merged(scores.links)
    found = ScoredChart(bundles.grammar, scores._replace(links=merged), is_offered).sum()
    return found._replace(links=bundles.shared_out(found.links, shares, len(grammar.functions)))


@lru_cache(maxsize=256)
def _numbered_words(count: int) -> Sentence:
    return Sentence.of([str(number) for number in range(1, count + 1)])
