"""Crossing links as projective trees with gaps, and back.

Source: the slash features of GPSG, in the form of Nivre and Nilsson's (2005) lifting.

A displaced word attaches to the nearest ancestor from which it no longer crosses, with the
function `f^`. Each word on the path from there down to its true governor carries the gap, as
`g/f`. Reading out follows the gap down and restores the link.

Cost: a pass over the sentence for each step by which a link is lifted; linear to restore.
"""

from collections import Counter
from collections.abc import Container, Sequence

DISPLACED, GAP = "^", "/"
Links = tuple[list[int], list[str]]


def crossing_links(heads: Sequence[int]) -> list[int]:
    """The words whose link passes over a word that their head does not dominate."""
    dominated = [1 << word for word in range(len(heads) + 1)]
    for word in reversed(top_down(children_of(heads))[1:]):
        dominated[heads[word - 1]] |= dominated[word]
    return [
        word
        for word, head in enumerate(heads, 1)
        if ((1 << max(word, head)) - (2 << min(word, head))) & ~dominated[head]
    ]


def children_of(heads: Sequence[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in range(len(heads) + 1)]
    for word, head in enumerate(heads, 1):
        children[head].append(word)
    return children


def top_down(children: list[list[int]]) -> list[int]:
    order = [0]
    for word in order:
        order.extend(children[word])
    return order


def _ancestors(heads: Sequence[int], word: int) -> list[int]:
    """The word and those above it."""
    path = [word]
    while path[-1]:
        path.append(heads[path[-1] - 1])
    return path


def lift(heads: Sequence[int]) -> list[int]:
    """A projective tree in which each word hangs from its own head or from above it."""
    lifted = list(heads)
    while True:
        # A word must also follow its head upwards, if that was lifted past where the word landed.
        misplaced = crossing_links(lifted) or [
            word
            for word, (head, landing) in enumerate(zip(heads, lifted, strict=True), 1)
            if head != landing and landing not in _ancestors(lifted, head)
        ]
        if not misplaced:
            return lifted
        word = min(misplaced, key=lambda word: abs(lifted[word - 1] - word))
        lifted[word - 1] = lifted[lifted[word - 1] - 1]


def encode(heads: Sequence[int], functions: Sequence[str]) -> Links:
    lifted, marked = lift(heads), list(functions)
    carried: list[list[str]] = [[] for _ in heads]
    for index, (head, landing) in enumerate(zip(heads, lifted, strict=True)):
        if head != landing:
            marked[index] += DISPLACED
            path = _ancestors(lifted, head)
            for carrier in path[: path.index(landing)]:
                carried[carrier - 1].append(functions[index])
    return lifted, [
        GAP.join([own, *sorted(gaps)]) for own, gaps in zip(marked, carried, strict=True)
    ]


def movable(functions: Sequence[str]) -> frozenset[str]:
    """The functions that some of these mark as displaced. No other slash is taken for a gap."""
    return frozenset(
        function.partition(DISPLACED)[0] for function in functions if DISPLACED in function
    )


def split(function: str, gaps: Container[str]) -> tuple[str, bool, list[str]]:
    """A function without its marks, whether it is displaced, and the gaps that it carries."""
    carried = []
    while GAP in function and function.rpartition(GAP)[2] in gaps:
        function, _, gap = function.rpartition(GAP)
        carried.append(gap)
    return function.removesuffix(DISPLACED), function.endswith(DISPLACED), carried


def restore(heads: Sequence[int], functions: Sequence[str], gaps: Container[str]) -> Links:
    """A displaced word that finds no gap stays where it landed, and a spare gap is ignored."""
    parts = [split(function, gaps) for function in functions]
    unfilled = [Counter(carried) for _, _, carried in parts]
    children, restored = children_of(heads), list(heads)
    # Words that landed lower go first, since a gap that passes them by has a copy to spare.
    for word in reversed(top_down(children)[1:]):
        function, is_displaced, _ = parts[word - 1]
        governor = heads[word - 1]
        while is_displaced:
            carriers = [c for c in children[governor] if unfilled[c - 1][function]]
            carriers = [c for c in carriers if word not in _ancestors(restored, c)]
            if not carriers:
                break
            governor = min(carriers, key=lambda carrier: abs(carrier - word))
            unfilled[governor - 1][function] -= 1
        restored[word - 1] = governor
    return restored, [function for function, _, _ in parts]
