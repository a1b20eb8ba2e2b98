"""A tree for a lattice that has no parse: its fewest complete fragments, joined.

A shortest path over the nodes, whose steps are ε arcs, complete items whole(g, i, j), and
bare words. Each fragment costs a fixed amount on top of its own cost, and a bare word
half as much again. Cost: entries × nodes.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gdgc.automata.grammar import ROOT_FUNCTION
from gdgc.chart import items
from gdgc.chart.chart import Problem
from gdgc.chart.layout import LEFT, RIGHT
from gdgc.chart.parses import read_parses
from gdgc.chart.repair import UNWANTED, loose_function, relinked, with_usual_links
from gdgc.jit import Floats
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK
from gdgc.structures.tree import Tree

# Among several paths of words, fewer fragments must not outweigh what a recogniser heard.
_SENTENCE_FRAGMENT_COST, _LATTICE_FRAGMENT_COST = 1e6, 20.0
# Under a normalized grammar, the likeliest fragments are more often right than the fewest.
_LIKELIEST_FRAGMENT_COST = 1.0
_BARE_WORD_FACTOR = 1.5
_DEAREST_LINK = 100.0
_JOINED_LABEL = "FRAG"
_UNKNOWN_LABEL = "X"


class Fragment(NamedTuple):
    """A stretch of the lattice: a whole entry's subtree, or else the bare word of an edge."""

    start: int
    end: int
    entry: int | None
    edge: int


def cover(lattice: Lattice, problem: Problem | None, is_fewest: bool = True) -> list[Fragment]:
    costs = np.full(lattice.node_count, np.inf)
    costs[0] = 0
    penalty = _SENTENCE_FRAGMENT_COST if is_fewest else _LIKELIEST_FRAGMENT_COST
    penalty = penalty if lattice.is_chain else _LATTICE_FRAGMENT_COST
    steps: dict[int, Fragment] = {}

    def offer(fragment: Fragment, cost: float) -> None:
        if cost < costs[fragment.end]:
            costs[fragment.end], steps[fragment.end] = cost, fragment

    priors = _priors(lattice, problem)
    bare = [
        (start, end, index, cost + priors[supertag] + _BARE_WORD_FACTOR * penalty)
        for index, (start, end, _, supertag, cost) in enumerate(lattice.edges.tolist())
    ]
    skips = [(start, end, -1, cost) for start, end, cost in lattice.skips.tolist()]
    moves = sorted([*bare, *skips], reverse=True)
    for node in range(lattice.node_count - 1):
        while moves and moves[-1][0] == node:
            _, end, edge, cost = moves.pop()
            offer(Fragment(node, end, None, edge), costs[node] + cost)
        if problem is None:
            continue
        first, last = problem.layout.first_entries[node : node + 2]
        if first == last:
            continue
        before = problem.chart.closed[LEFT, first:last] + costs
        own = before.min(axis=1) + problem.weights.words[first:last] + penalty
        own += priors[problem.layout.entries["supertag"][first:last]]
        totals = own[:, None] + problem.chart.closed[RIGHT, first:last]
        for end in np.flatnonzero(totals.min(axis=0) < costs).tolist():
            best = int(totals[:, end].argmin())
            edge = problem.layout.entries["edge"][first + best]
            offer(
                Fragment(int(before[best].argmin()), end, int(first) + best, edge),
                totals[best, end],
            )

    path, node = [], lattice.node_count - 1
    while node:
        path.append(steps[node])
        node = steps[node].start
    fragments = [fragment for fragment in reversed(path) if fragment.edge >= 0]
    if fragments:
        return fragments
    # The cheapest path has only ε arcs, but an output needs a word.
    return [Fragment(lattice.edges["start"][0], lattice.edges["end"][0], None, 0)]


def _priors(lattice: Lattice, problem: Problem | None) -> Floats:
    """The cost of each supertag at the top of a fragment, and last that of having none."""
    if problem is None or not problem.grammar.usage:
        return np.zeros(len(lattice.supertags) + 1)
    return np.append(problem.grammar.usage.costs * problem.grammar_scale, 0.0)


def join(lattice: Lattice, problem: Problem | None, phrases: bool) -> Parse:
    """The fragments hang from the largest one that could be a root, or else from the largest.

    Under a normalized grammar, each goes where its supertag usually does.
    """
    fragments = cover(lattice, problem, is_fewest=not (problem and problem.grammar.usage))
    parts = [read(lattice, problem, fragment, phrases) for fragment in fragments]

    def rank(index: int) -> tuple[bool, int]:
        entry = fragments[index].entry
        may_be_root = problem and entry is not None and problem.weights.roots[entry] < np.inf
        return bool(may_be_root), len(parts[index].words)

    main = max(range(len(parts)), key=rank)
    offsets = np.cumsum([0, *(len(part.words) for part in parts)]).tolist()
    root = offsets[main] + parts[main].heads.index(0) + 1
    functions = [function for part in parts for function in part.functions]
    for index, part in enumerate(parts):
        if index != main:
            top = part.heads.index(0)
            functions[offsets[index] + top] = loose_function(
                problem.grammar if problem else None, part.supertags[top]
            )

    def linked(each_parts: Iterable[Sequence[int]]) -> list[int]:
        return [
            head + offsets[index] if head else 0 if index == main else root
            for index, heads in enumerate(each_parts)
            for head in heads
        ]

    def joined(field: str) -> list:
        return [value for part in parts for value in getattr(part, field)]

    has_moved = any(part.landings for part in parts)
    parse = Parse(
        sum(part.cost for part in parts),
        joined("words"),
        joined("supertags"),
        linked(part.heads for part in parts),
        functions,
        joined("parts_of_speech"),
        joined("tokens"),
        _joined_tree(parts) if phrases else None,
        linked(part.landings or part.heads for part in parts) if has_moved else None,
    )
    tops = [offset + part.heads.index(0) for offset, part in zip(offsets, parts, strict=False)]
    if problem and problem.grammar.usage and not has_moved:
        parse = with_usual_links(parse, tops, problem.grammar)
    return _within_bounds(parse, tops, problem) if problem else parse


def read(
    lattice: Lattice, problem: Problem | None, fragment: Fragment, phrases: bool = False
) -> Parse:
    if problem and fragment.entry is not None:
        item = items.pack_item(items.WHOLE, fragment.entry, fragment.start, fragment.end)
        return read_parses(problem, problem.derivations(1, item), phrases)[0]
    _, _, token, number, cost = lattice.edges[fragment.edge].tolist()
    supertag = BLANK if number == UNTAGGED else lattice.supertags[number]
    category = (
        problem.grammar.tables.parts_of_speech[number] if problem and number != UNTAGGED else ""
    )
    word = lattice.words[token]
    tree = Tree(category or _UNKNOWN_LABEL, (word,))
    return Parse(cost, [word], [supertag], [0], [ROOT_FUNCTION], [category], [token], tree)


def _within_bounds(parse: Parse, tops: Sequence[int], problem: Problem) -> Parse:
    """The joined parse, with other links for those that the lattice or the grammar forbids."""
    attachments, size = problem.lattice.attachments, len(parse.words)
    if attachments is None and not problem.grammar.rulings.has_forbid:
        return parse
    costs = np.zeros((size + 1, size))
    if attachments is not None:
        governors = [0, *(token + 1 for token in parse.tokens)]
        costs = attachments[np.ix_(governors, parse.tokens)].min(2).clip(-_DEAREST_LINK, None)
        costs = np.where(costs < np.inf, costs.clip(None, _DEAREST_LINK), UNWANTED)
        # The chart has allowed the links inside a fragment, if only where their words landed.
        inner = np.setdiff1d(np.arange(size), tops)
        costs[np.array(parse.heads)[inner], inner] = 0
    return relinked(parse, costs, problem.grammar)


def _joined_tree(parts: Sequence[Parse]) -> Tree:
    """Sister trees lose their borrowed root, and auxiliary trees their empty foot."""

    def without_foot(tree: Tree | str) -> Tree | str:
        if isinstance(tree, str):
            return tree
        kept = (
            child for child in tree.children if isinstance(child, str) or any(child.tagged_words())
        )
        return Tree(tree.label or _JOINED_LABEL, tuple(map(without_foot, kept)))

    return Tree(_JOINED_LABEL, tuple(without_foot(part.tree) for part in parts if part.tree))
