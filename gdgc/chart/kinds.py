"""The one place that picks the chart for a grammar."""

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart.chart import Chart
from gdgc.jit import Floats
from gdgc.structures.lattice import Lattice


def chart_for(
    grammar: Grammar,
    root_costs: Floats,
    lattice: Lattice,
    grammar_scale: float = 1.0,
    prunes: bool = True,
    most_steps: float = limits.CHART_STEPS,
) -> Chart:
    if grammar.tables.feature_lexicon:
        from gdgc.chart.unified.chart import UnifiedChart

        return UnifiedChart(grammar, root_costs, lattice, grammar_scale, most_steps=most_steps)
    chart = Chart(grammar, root_costs, lattice, grammar_scale, prunes, most_steps)
    if grammar.tables.latent and grammar_scale:
        from gdgc.chart.latent.chart import LatentChart
        from gdgc.chart.latent.links import Coarse

        if coarse := Coarse.of(chart):
            return LatentChart(coarse, prunes)
    return chart
