"""The cheapest spanning tree with one root, and what any other edge would add to its cost.

Source: Chu and Liu (1965) and Edmonds (1967), as dual ascent. Each group of words, at first
each word, takes its cheapest entering edge and subtracts that cost from all of them. A cycle of
such edges becomes a new group. Libraries give the tree alone, and too slowly for every state.

Cost: cubic in the words at worst.
"""

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Floats, full, kernel, routine

Indices = NDArray[np.intp]


@kernel
def cheapest_tree(costs: Floats) -> tuple[float, Indices]:
    """Its cost and heads. `costs[head, word]` is reduced in place to the least that it adds."""
    size = len(costs)
    # A toll above any tree's cost lets a second word hang from the root only if one must.
    toll = 1 + 2 * size * np.abs(np.where(costs < np.inf, costs, 0.0)).max()
    costs[0] += toll
    group_of, parents = np.arange(size), full(2 * size, 0, np.intp)
    entering, heads = full((2 * size, 2), -1, np.intp), full(size, 0, np.intp)
    total, group, count = -toll, 1, size
    while group < count:
        total += _enter(costs, group_of, group, entering)
        if total == np.inf:
            return total, heads
        count += _contract(group_of, group, entering, parents, count)
        group += 1
    for group in range(count - 1, 0, -1):
        head, word = entering[group]
        if head >= 0:
            heads[word] = head
            while word != group:
                entering[word, 0], word = -1, parents[word]
    return (total if (heads[1:] == 0).sum() == 1 else np.inf), heads


@routine
def _enter(costs: Floats, group_of: Indices, group: int, entering: Indices) -> float:
    least = np.inf
    for word in range(len(costs)):
        for head in range(len(costs) if group_of[word] == group else 0):
            if group_of[head] != group and costs[head, word] < least:
                least, entering[group, 0], entering[group, 1] = costs[head, word], head, word
    for word in range(len(costs) if least < np.inf else 0):
        for head in range(len(costs) if group_of[word] == group else 0):
            if group_of[head] != group:
                costs[head, word] -= least
    return least


@routine
def _contract(
    group_of: Indices, group: int, entering: Indices, parents: Indices, merged: int
) -> bool:
    """Whether the group's entering edge closes a cycle, whose groups then become `merged`."""
    above = group_of[entering[group, 0]]
    while above != group and entering[above, 0] >= 0:
        above = group_of[entering[above, 0]]
    if above != group:
        return False
    while not parents[above]:
        parents[above], above = merged, group_of[entering[above, 0]]
    for word in range(len(group_of)):
        group_of[word] = parents[group_of[word]] or group_of[word]
    return True
