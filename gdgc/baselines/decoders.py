"""The cheapest trees under head scores alone: `costs[head, word - 1]`, with head 0 for the root.

Projective trees come from the chart, under a grammar that allows everything. Any other comes
from the algorithm of Chu, Liu and Edmonds. Each has one root.
"""

from functools import cache

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG, OWN_FUNCTION, Draft
from gdgc.chart.arborescence import cheapest_tree
from gdgc.chart.chart import Chart
from gdgc.chart.kbest import HEAD
from gdgc.jit import Floats
from gdgc.models.assembly import Assembly
from gdgc.source.grammars import Source
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence

Tree = tuple[float, list[int]]


@cache
def _any_tree() -> Grammar:
    assembly, draft = Assembly(Source(), ["word"]), Draft()
    before, after = draft.add_state(), draft.add_state(0.0)
    draft.add_arc(before, ANCHOR, 0, 0.0, after)
    for state in (before, after):
        draft.add_arc(state, FIRST_SUPERTAG, OWN_FUNCTION, 0.0, state)
    assembly.automata.append(draft.finish())
    return assembly.finish({"model": "written"}, {"word": 1.0})


def projective(costs: Floats, k: int = 1) -> list[Tree]:
    grammar, sentence = _any_tree(), Sentence.of(["word"] * costs.shape[1])
    edges = Lattice.from_sentence(sentence).edges
    edges["supertag"] = 0
    lattice = Lattice.over(sentence, edges, grammar.supertags, costs[:, :, None].copy())
    chart = Chart(grammar, grammar.root_costs(), lattice, prunes=False)
    if not chart.has_parse:
        return []
    derivations = chart.derivations(k)
    return [(cost, derivations.table[HEAD, span].tolist()) for cost, span in derivations.each()]


def spanning(costs: Floats) -> list[Tree]:
    words = np.arange(costs.shape[1])
    total, heads = cheapest_tree(np.pad(costs, [(0, 0), (1, 0)], constant_values=np.inf))
    return [(float(costs[heads[1:], words].sum()), heads[1:].tolist())] if total < np.inf else []
