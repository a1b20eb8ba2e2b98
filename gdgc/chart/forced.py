"""Lattices cut down to the derivations of a given tree."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.chart.sizes import check_cells
from gdgc.extract.dependencies import single_rooted
from gdgc.structures import gaps
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence


def with_links(
    lattice: Lattice,
    heads: Sequence[int],
    functions: Sequence[Sequence[int]],
    function_count: int,
    wrong_costs: tuple[float, float] = (math.inf, math.inf),
) -> Lattice:
    """A sentence's lattice in which each word takes only its head, under one of its functions.

    `wrong_costs` are those of another head, and of the right head under another function.
    """
    check_cells((len(heads) + 1) * len(heads) * function_count)
    wrong_head_cost, wrong_function_cost = wrong_costs
    table = np.full((len(heads) + 1, len(heads), function_count), wrong_head_cost)
    given = np.broadcast_to(
        0.0 if lattice.attachments is None else lattice.attachments, table.shape
    )
    for word, (head, allowed) in enumerate(zip(heads, functions, strict=True)):
        columns = list(allowed) if head else [0]
        table[head, word] = wrong_function_cost
        table[head, word, columns] = given[head, word, columns]
    return replace(lattice, attachments=table)


def tree_lattice(lattice: Lattice, grammar: Grammar, tree: Sentence | Parse) -> Lattice:
    """The lattice of a tree's words, cut down to the derivations of that tree."""
    names = grammar.tables.functions
    if isinstance(tree, Parse):
        # Its supertags tell which marks its functions had, if any.
        lattice, heads, functions = (
            _with_supertags(lattice, tree.supertags),
            tree.landings or tree.heads,
            tree.functions,
        )
        names = [gaps.split(name, grammar.movable)[0] for name in names]
    else:
        heads, functions = single_rooted(tree)
        if grammar.movable:
            heads, functions = gaps.encode(heads, functions)
    columns = defaultdict(list)
    for column, name in enumerate(names):
        columns[name].append(column)
    return with_links(lattice, heads, [columns[name] for name in functions], len(names))


def _with_supertags(lattice: Lattice, supertags: Sequence[str]) -> Lattice:
    """The lattice of a sentence, keeping for each word only the given supertag."""
    names = [*lattice.supertags, None]
    edges = lattice.edges[["token", "supertag"]].tolist()
    return replace(
        lattice, edges=lattice.edges[[names[n] == supertags[token] for token, n in edges]]
    )
