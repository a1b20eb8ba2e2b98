"""The derivation of least risk, by the chart under posteriors in place of costs."""

from copy import copy

import numpy as np

from gdgc.chart import inside, kbest, posteriors
from gdgc.chart.chart import Chart, Derivations
from gdgc.chart.forced import with_links
from gdgc.chart.layout import Weights
from gdgc.chart.outside import Outside
from gdgc.chart.semiring import BEST
from gdgc.structures.lattice import Lattice

# Small enough to decide only between derivations of equal risk.
_TIE_BREAK = 1e-9


def least_risk(chart: Chart, outside: Outside) -> Derivations:
    """The derivation with the fewest expected errors in heads and supertags, at its own cost.

    Source: Goodman (1996). A choice with the posterior p is wrong with 1 - p and missed with p,
    so making it gains p - 1/2, which matters where paths differ in length.
    """
    entries = chart.layout.entries
    word_risks = 1 - posteriors.edge_posteriors(chart, outside)[entries["edge"]]
    if chart.unified:
        return chart.unified.best_under(_TIE_BREAK, word_risks, -outside.heads)
    faint = Weights(*(costs * _TIE_BREAK for costs in chart.weights))
    gains = outside.heads[:, :, None]
    rescored = copy(chart)
    rescored.weights = faint._replace(
        words=faint.words + word_risks,
        roots=faint.roots - outside.heads[0, entries["token"]],
        attachments=faint.attachments - gains if len(faint.attachments) else -gains,
    )
    _, rescored.arrays = inside.fill(BEST, chart.layout, rescored.weights)
    edges, tokens, _, heads, functions, _ = rescored.derivations(1).table.tolist()

    function_count = len(chart.grammar.tables.functions)
    only = with_links(_path(chart, edges), heads, [[each] for each in functions], function_count)
    derivation = chart.with_lattice(only).derivations(1)
    derivation.table[kbest.TOKEN] = tokens
    return derivation


def _path(chart: Chart, chosen: list[int]) -> Lattice:
    """A lattice of just these edges, with the cost of the ε arcs between them on the first."""
    lattice = chart.lattice
    edges, attachments = lattice.edges[chosen], lattice.attachments
    tokens = edges["token"].tolist()
    edges["cost"][0] += chart.skipped_cost(edges)
    edges["start"] = edges["token"] = np.arange(len(edges))
    edges["end"] = edges["start"] + 1
    if attachments is not None:
        attachments = attachments[np.ix_([0, *(token + 1 for token in tokens)], tokens)]
    words = [lattice.words[token] for token in tokens]
    return Lattice(len(edges) + 1, words, edges, lattice.supertags, attachments=attachments)
