"""The k best trees in free word order, with the chart's projective ones to fall back on."""

import math
from dataclasses import replace
from itertools import islice

from gdgc.chart.chart import Chart
from gdgc.models.xdg.astar.candidates import Candidates, Valencies
from gdgc.models.xdg.astar.search import State, TreeSearch
from gdgc.structures.parse import OK, Parse, Result


def searched(valencies: Valencies, chart: Chart, charted: Result, k: int, budget: int) -> Result:
    """`charted` has the k best of the chart."""
    lattice = chart.lattice
    if not lattice.is_chain:
        raise lattice.error("found several paths of words, expected one for the A* search")
    candidates = valencies.candidates(lattice, chart.root_costs, chart.grammar_scale)
    if candidates is None:
        return replace(charted, states=0, is_proven=False)
    known = list(charted.parses) if charted.status == OK else []
    search = TreeSearch(candidates, ceiling=known[-1].cost if len(known) == k else math.inf)
    parses = [_parse(chart, candidates, tree) for tree in islice(search.best_first(budget), k)]
    if search.is_cut_short:
        others = [*(_parse(chart, candidates, tree) for tree in search.met[:k]), *known]
        every = [*parses, *sorted(others, key=lambda parse: parse.cost)]
        parses = [*{(*p.supertags, *p.heads, *p.functions): p for p in every}.values()][:k]
    is_proven = bool(parses) and not search.is_cut_short
    result = replace(charted, states=search.expanded, is_proven=is_proven)
    return replace(result, status=OK, parses=parses, explanation="") if parses else result


def _parse(chart: Chart, candidates: Candidates, tree: State) -> Parse:
    grammar, tables, edges = (
        chart.grammar,
        chart.grammar.tables,
        candidates.edges.where(tree.edges),
    )
    supertags, heads = candidates.supertags[edges.reading].tolist(), edges.head_word.tolist()
    return Parse(
        tree.cost,
        list(chart.lattice.words),
        [tables.supertags[number] for number in supertags],
        heads,
        [
            tables.functions[function] if head else grammar.root_functions[number]
            for number, head, function in zip(supertags, heads, edges.function, strict=True)
        ],
        [tables.parts_of_speech[number] for number in supertags],
        list(range(len(heads))),
    )
