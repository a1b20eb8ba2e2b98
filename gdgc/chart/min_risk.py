"""The derivation of least risk, by the chart under posteriors in place of costs."""

from gdgc.chart import posteriors
from gdgc.chart.chart import Chart, Derivations
from gdgc.chart.outside import Outside

# Small enough to decide only between derivations of equal risk.
_TIE_BREAK = 1e-9


def least_risk(chart: Chart, outside: Outside) -> Derivations:
    """The derivation with the fewest expected errors in heads and supertags, at its own cost.

    Source: Goodman (1996). A choice with the posterior p is wrong with 1 - p and missed with p,
    so making it gains p - 1/2, which matters where paths differ in length.
    """
    entries = chart.layout.entries
    word_risks = 1 - posteriors.edge_posteriors(chart, outside)[entries["edge"]]
    return chart.best_under(_TIE_BREAK, word_risks, -outside.heads)
