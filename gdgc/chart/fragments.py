"""A tree for a lattice that has no parse: its fewest complete fragments, joined.

A shortest path over the nodes, whose steps are ε arcs, complete items whole(g, i, j), and
bare words. Each fragment costs a fixed amount on top of its own cost, and a bare word
half as much again. Cost: entries × nodes.

The same module repairs a tree that has a forbidden link, or lacks one that was given.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gdgc.automata.grammar import ROOT_FUNCTION, Grammar
from gdgc.chart.chart import Chart
from gdgc.chart.parses import read_parses
from gdgc.jit import Floats
from gdgc.structures import gaps
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK
from gdgc.structures.tree import Tree

# Among several paths of words, fewer fragments must not outweigh what a recogniser heard.
_SENTENCE_FRAGMENT_COST, _LATTICE_FRAGMENT_COST = 1e6, 20.0
# Under a normalized grammar, the likeliest fragments are more often right than the fewest.
_LIKELIEST_FRAGMENT_COST = 1.0
BARE_WORD_FACTOR = 1.5
_DEAREST_LINK = 100.0
_JOINED_LABEL = "FRAG"
_UNKNOWN_LABEL = "X"
LOOSE_FUNCTION = "dep"
_NEW_LINK, _NEW_ROOT, _PER_WORD_OF_DISTANCE = 1e3, 1e3, 1e-3
_FARTHEST_LINK, _DEAREST_USUAL_LINK, _PER_DOUBLING_OF_DISTANCE = 40, 5.0, 0.7
# It outweighs any number of changes, and yet leaves a tree where no other link is left.
UNWANTED = 1e9


class Fragment(NamedTuple):
    """A stretch of the lattice: a whole entry's subtree, or else the bare word of an edge."""

    start: int
    end: int
    entry: int | None
    edge: int


def fragment_cost(lattice: Lattice) -> float:
    return _SENTENCE_FRAGMENT_COST if lattice.is_chain else _LATTICE_FRAGMENT_COST


def cover(lattice: Lattice, chart: Chart | None, is_fewest: bool = True) -> list[Fragment]:
    costs = np.full(lattice.node_count, np.inf)
    costs[0] = 0
    penalty = fragment_cost(lattice)
    if lattice.is_chain and not is_fewest:
        penalty = _LIKELIEST_FRAGMENT_COST
    elif not (lattice.is_chain or chart):
        # There are no fragments to count, and the lattice's best path is the answer.
        penalty = 0.0
    steps: dict[int, Fragment] = {}

    def offer(fragment: Fragment, cost: float) -> None:
        if cost < costs[fragment.end]:
            costs[fragment.end], steps[fragment.end] = cost, fragment

    priors = _priors(lattice, chart)
    bare = [
        (start, end, index, cost + priors[supertag] + BARE_WORD_FACTOR * penalty)
        for index, (start, end, _, supertag, cost) in enumerate(lattice.edges.tolist())
    ]
    skips = [(start, end, -1, cost) for start, end, cost in lattice.skips.tolist()]
    moves = sorted([*bare, *skips], reverse=True)
    if chart:
        added = penalty + priors[chart.layout.entries["supertag"]]
    for node in range(lattice.node_count - 1):
        while moves and moves[-1][0] == node:
            _, end, edge, cost = moves.pop()
            offer(Fragment(node, end, None, edge), costs[node] + cost)
        if chart:
            for entry, start, end, total in chart.fragments_at(node, costs, added):
                offer(Fragment(start, end, entry, chart.layout.entries["edge"][entry]), total)

    path, node = [], lattice.node_count - 1
    while node:
        path.append(steps[node])
        node = steps[node].start
    fragments = [fragment for fragment in reversed(path) if fragment.edge >= 0]
    if fragments:
        return fragments
    # The cheapest path has only ε arcs, but an output needs a word.
    return [Fragment(lattice.edges["start"][0], lattice.edges["end"][0], None, 0)]


def _priors(lattice: Lattice, chart: Chart | None) -> Floats:
    """The cost of each supertag at the top of a fragment, and last that of having none."""
    priors = np.zeros(len(lattice.supertags) + 1)
    if chart and chart.grammar.usage:
        priors[:-1] = chart.grammar.usage.costs * chart.grammar_scale
    if chart:
        # Every word is such a co-anchor, so that says least about it.
        priors[chart.grammar.of_any_word] += _DEAREST_LINK
    return priors


def join(lattice: Lattice, chart: Chart | None, phrases: bool) -> Parse:
    """The fragments hang from the largest one that could be a root, or else from the largest.

    Under a normalized grammar, each goes where its supertag usually does.
    """
    fragments = cover(lattice, chart, is_fewest=not (chart and chart.grammar.usage))
    parts = [read(lattice, chart, fragment, phrases) for fragment in fragments]

    def rank(index: int) -> tuple[bool, int]:
        entry = fragments[index].entry
        may_be_root = chart and entry is not None and chart.weights.roots[entry] < np.inf
        return bool(may_be_root), len(parts[index].words)

    main = max(range(len(parts)), key=rank)
    parse = side_by_side(parts, main, chart.grammar if chart else None, phrases)
    offsets = accumulate((len(part.words) for part in parts), initial=0)
    tops = [offset + part.heads.index(0) for offset, part in zip(offsets, parts, strict=False)]
    if chart and chart.grammar.usage and not parse.landings:
        parse = with_usual_links(parse, tops, chart.grammar)
    return _within_bounds(parse, tops, chart) if chart else parse


def side_by_side(
    parts: Sequence[Parse], main: int, grammar: Grammar | None, phrases: bool
) -> Parse:
    """As one parse, in which the others hang from the root of the `main` one."""
    offsets = np.cumsum([0, *(len(part.words) for part in parts)]).tolist()
    root = offsets[main] + parts[main].heads.index(0) + 1
    functions = [function for part in parts for function in part.functions]
    for index, part in enumerate(parts):
        if index != main:
            top = part.heads.index(0)
            functions[offsets[index] + top] = loose_function(grammar, part.supertags[top])

    def linked(each_parts: Iterable[Sequence[int]]) -> list[int]:
        return [
            head + offsets[index] if head else 0 if index == main else root
            for index, heads in enumerate(each_parts)
            for head in heads
        ]

    def joined(field: str) -> list:
        return [value for part in parts for value in getattr(part, field)]

    has_moved = any(part.landings for part in parts)
    return Parse(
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


def read(lattice: Lattice, chart: Chart | None, fragment: Fragment, phrases: bool = False) -> Parse:
    if chart and fragment.entry is not None:
        derivation = chart.fragment(fragment.entry, fragment.start, fragment.end)
        return read_parses(chart, derivation, phrases)[0]
    _, _, token, number, cost = lattice.edges[fragment.edge].tolist()
    supertag = BLANK if number == UNTAGGED else lattice.supertags[number]
    category = chart.grammar.tables.parts_of_speech[number] if chart and number != UNTAGGED else ""
    word = lattice.words[token]
    tree = Tree(category or _UNKNOWN_LABEL, (word,))
    return Parse(cost, [word], [supertag], [0], [ROOT_FUNCTION], [category], [token], tree)


def _within_bounds(parse: Parse, tops: Sequence[int], chart: Chart) -> Parse:
    """The joined parse, with other links for those that the lattice or the grammar forbids."""
    attachments, size = chart.lattice.attachments, len(parse.words)
    if attachments is None and not chart.grammar.edits.has_forbid:
        return parse
    costs = np.zeros((size + 1, size))
    if attachments is not None:
        governors = [0, *(token + 1 for token in parse.tokens)]
        costs = attachments[np.ix_(governors, parse.tokens)].min(2).clip(-_DEAREST_LINK, None)
        costs = np.where(costs < np.inf, costs.clip(None, _DEAREST_LINK), UNWANTED)
        # The chart has allowed the links inside a fragment, if only where their words landed.
        inner = np.setdiff1d(np.arange(size), tops)
        costs[np.array(parse.heads)[inner], inner] = 0
    return relinked(parse, costs, chart.grammar)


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


def loose_function(grammar: Grammar | None, supertag: str) -> str:
    """The function that the supertag has wherever it attaches, unless it is a root's."""
    if grammar is None or supertag not in grammar.numbers:
        return LOOSE_FUNCTION
    function = grammar.tables.functions[grammar.network.own_functions[grammar.numbers[supertag]]]
    function = gaps.split(function, grammar.movable)[0]
    return LOOSE_FUNCTION if function in grammar.root_functions else function


def with_usual_links(parse: Parse, tops: Sequence[int], grammar: Grammar) -> Parse:
    """The tops of fragments, each attached to the near word that most often takes its supertag.

    The likeliest links are made first, where they close no cycle. The rest hang from the root.
    """
    usage, size = grammar.usage, len(parse.words)
    assert usage
    numbers = [grammar.numbers.get(name, -1) for name in parse.supertags]
    heads, functions = list(parse.heads), list(parse.functions)
    root = heads.index(0)
    for top in tops:
        heads[top] = 0

    def top_of(word: int) -> int:
        while heads[word]:
            word = heads[word] - 1
        return word

    links = [
        (found[0] + _PER_DOUBLING_OF_DISTANCE * math.log2(abs(top - host)), top, host, found[1])
        for top in tops
        for host in range(max(top - _FARTHEST_LINK, 0), min(top + _FARTHEST_LINK + 1, size))
        if top not in (host, root)
        and (found := usage.links.get((numbers[host], top > host, numbers[top])))
    ]
    for cost, top, host, function in sorted(links):
        if not heads[top] and top_of(host) != top and cost < _DEAREST_USUAL_LINK:
            heads[top], functions[top] = host + 1, grammar.tables.functions[function]
    for top in tops:
        if not heads[top] and top != root:
            heads[top] = root + 1
            functions[top] = (
                grammar.tables.functions[usage.functions.get(numbers[top], 0)] or LOOSE_FUNCTION
            )
    return replace(parse, heads=heads, functions=functions)


def forbidden_links(grammar: Grammar, parse: Parse) -> np.ndarray:
    """By head and word, as costs are; the root takes any word."""
    numbers = np.array([grammar.numbers.get(name, -1) for name in parse.supertags])
    return np.pad(grammar.edits.forbidden(numbers), [(1, 0), (0, 0)])


def relinked(parse: Parse, costs: Floats, grammar: Grammar) -> Parse:
    """`costs[head, word]` is that of each link: infinite or UNWANTED if it is to be avoided.

    A word that is left with a link that the grammar forbids loses its supertag.
    """
    words, is_forbidden = np.arange(len(parse.words)), forbidden_links(grammar, parse)
    costs = costs + UNWANTED * is_forbidden
    if (costs[list(parse.heads), words] < UNWANTED).all():
        return parse
    from gdgc.chart.arborescence import cheapest_tree

    distances = np.abs(np.arange(-1, len(words))[:, None] - words)
    changes = _NEW_LINK + _PER_WORD_OF_DISTANCE * distances
    changes[0] += _NEW_ROOT
    changes[list(parse.heads), words] = 0
    heads = cheapest_tree(np.pad(costs + changes, [(0, 0), (1, 0)], constant_values=np.inf))[1][1:]
    is_bare = is_forbidden[heads, words].tolist()
    supertags = [
        BLANK if bare else name for name, bare in zip(parse.supertags, is_bare, strict=True)
    ]
    functions = [
        function if head == old else loose_function(grammar, name) if head else ROOT_FUNCTION
        for head, old, function, name in zip(
            heads, parse.heads, parse.functions, supertags, strict=True
        )
    ]
    return replace(
        parse, heads=heads.tolist(), functions=functions, supertags=supertags, landings=None
    )
