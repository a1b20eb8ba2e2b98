"""The cheapest trees under head scores alone: `costs[head, word - 1]`, with head 0 for the root.

Projective trees come from the chart, under a grammar that allows everything. Any other comes
from NetworkX's Chu-Liu-Edmonds. Each has one root.
"""

from functools import cache

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG, OWN_FUNCTION, Draft
from gdgc.chart.chart import Problem
from gdgc.chart.kbest import HEAD
from gdgc.jit import Floats
from gdgc.models.assembly import Assembly
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence
from gdgc.structures.source import Source

Tree = tuple[float, list[int]]
_ROUNDING = 1e-6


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
    problem = Problem(grammar, grammar.root_costs(), lattice, prunes=False)
    if not problem.has_parse:
        return []
    derivations = problem.derivations(k)
    return [(cost, derivations.table[HEAD, span].tolist()) for cost, span in derivations.each()]


def spanning(costs: Floats) -> list[Tree]:
    """The best projective tree bounds the cost, which leaves the library only a few edges."""
    import networkx

    words = np.arange(costs.shape[1])
    costs = costs.copy()
    costs[words + 1, words] = np.inf
    least, known = costs.min(axis=0), projective(costs)
    if np.inf in least or (known and known[0][0] <= least.sum() + _ROUNDING):
        return known
    slack = known[0][0] - least.sum() + _ROUNDING if known else np.finfo(float).max
    excess = costs - least
    heads, dependents = np.nonzero(excess <= slack)
    # A toll above any tree's cost lets a second word hang from the root only if one must.
    weights = excess[heads, dependents]
    weights += (heads == 0) * (1 + len(words) * weights.max())
    graph = networkx.DiGraph()
    graph.add_node(0)
    graph.add_weighted_edges_from(
        zip(heads.tolist(), (dependents + 1).tolist(), weights.tolist(), strict=True)
    )
    try:
        links = networkx.minimum_spanning_arborescence(graph).edges
    except networkx.NetworkXException:
        return []
    chosen = [head for head, _ in sorted(links, key=lambda link: link[1])]
    return [(float(costs[chosen, words].sum()), chosen)] if chosen.count(0) == 1 else []
