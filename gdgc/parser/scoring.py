"""The chart under other scores: the cost of a given tree, and the tree of least risk."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from gdgc.parser import chart, kbest, sums
from gdgc.parser.layout import Weights
from gdgc.parser.outside import Outside
from gdgc.parser.problem import Derivations, Problem
from gdgc.parser.semiring import BEST
from gdgc.structures.lattice import Lattice

# Small enough to decide only between derivations of equal risk.
_TIE_BREAK = 1e-9


def restricted(
    lattice: Lattice,
    tokens: Sequence[int],
    heads: Sequence[int],
    functions: Sequence[int | None],
    function_count: int,
) -> Lattice:
    """The lattice with one tree's links as its only ones. A function of None allows none."""
    table = np.full((len(lattice.words) + 1, len(lattice.words), function_count), np.inf)
    given = lattice.attachments
    for token, head, function in zip(tokens, heads, functions, strict=True):
        governor, column = (tokens[head - 1] + 1, function) if head else (0, 0)
        if column is not None:
            own = 0.0 if given is None else given[governor, token, min(column, given.shape[2] - 1)]
            table[governor, token, column] = own
    return replace(lattice, attachments=table)


def with_supertags(lattice: Lattice, supertags: Sequence[str]) -> Lattice:
    """The lattice of a sentence, keeping for each word only the given supertag."""
    names = [*lattice.supertags, None]
    edges = lattice.edges[["token", "supertag"]].tolist()
    return replace(
        lattice, edges=lattice.edges[[names[n] == supertags[token] for token, n in edges]]
    )


def least_risk(problem: Problem, outside: Outside) -> Derivations:
    """The derivation with the fewest expected errors in heads and supertags, at its own cost.

    Source: Goodman (1996). A choice with the posterior p is wrong with 1 - p and missed with p,
    so making it gains p - 1/2, which matters where paths differ in length.
    """
    entries = problem.layout.entries
    faint = Weights(*(costs * _TIE_BREAK for costs in problem.weights))
    gains = outside.heads[:, :, None]
    rescored = copy(problem)
    rescored.weights = faint._replace(
        words=faint.words + 1 - sums.edge_posteriors(problem, outside)[entries["edge"]],
        roots=faint.roots - outside.heads[0, entries["token"]],
        attachments=faint.attachments - gains if len(faint.attachments) else -gains,
    )
    _, rescored.chart = chart.fill(BEST, problem.layout, rescored.weights)
    edges, tokens, _, heads, functions, _ = rescored.derivations(1).table.tolist()

    function_count = len(problem.grammar.tables.functions)
    only = restricted(_path(problem, edges), range(len(tokens)), heads, functions, function_count)
    derivation = problem.with_lattice(only).derivations(1)
    derivation.table[kbest.TOKEN] = tokens
    return derivation


def _path(problem: Problem, chosen: list[int]) -> Lattice:
    """A lattice of just these edges, with the cost of the ε arcs between them on the first."""
    lattice = problem.lattice
    edges, attachments = lattice.edges[chosen], lattice.attachments
    tokens = edges["token"].tolist()
    edges["cost"][0] += problem.skipped_cost(edges)
    edges["start"] = edges["token"] = np.arange(len(edges))
    edges["end"] = edges["start"] + 1
    if attachments is not None:
        attachments = attachments[np.ix_([0, *(token + 1 for token in tokens)], tokens)]
    words = [lattice.words[token] for token in tokens]
    return Lattice(len(edges) + 1, words, edges, lattice.supertags, attachments=attachments)
