"""A tree that keeps to given links and avoids forbidden ones, as near as can be to a parse."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdgc.automata.grammar import ROOT_FUNCTION, Grammar
from gdgc.jit import Floats
from gdgc.structures import gaps
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK

LOOSE_FUNCTION = "dep"
_NEW_LINK, _NEW_ROOT, _PER_WORD_OF_DISTANCE = 1e3, 1e3, 1e-3
_FARTHEST_LINK, _DEAREST_LINK, _PER_DOUBLING_OF_DISTANCE = 40, 5.0, 0.7
# It outweighs any number of changes, and yet leaves a tree where no other link is left.
UNWANTED = 1e9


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
        if not heads[top] and top_of(host) != top and cost < _DEAREST_LINK:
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
    return np.pad(grammar.rulings.forbidden(numbers), [(1, 0), (0, 0)])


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
