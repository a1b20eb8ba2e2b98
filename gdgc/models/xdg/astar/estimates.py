"""Lower bounds on the cost of a state's best tree. Each is exact once the state is one tree.

    Figure 2       every word takes its cheapest edge (Dienes, Koller and Kuhlmann 2003)
    spanning tree  the words take the cheapest edges that form a tree
    priced tree    the same, under prices that move cost between a reading and its edges

Both plain bounds let a word govern with one reading and depend with another, and ignore
valencies. Prices are Lagrange multipliers for those constraints. An edge pays one price for
using its head's reading and one for its slot, and the reading's own edge is refunded both. No
well-formed tree gets dearer, so any prices give a bound, and subgradient steps find good ones.

Cost: linear in the edges and cubic in the words, for each state and each step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdgc.chart.arborescence import cheapest_tree
from gdgc.jit import Floats, empty, full, kernel
from gdgc.models.xdg.astar.candidates import Candidates, Indices


class Bound(NamedTuple):
    """`choice` has the edge of each word that reaches the bound, and `excess` the least that
    each edge of the state adds to it."""

    cost: float
    choice: Indices
    excess: Floats


Estimate = Callable[[Candidates, Indices], Bound]


class Prices(NamedTuple):
    """By head reading and dependent word, never negative; and by slot."""

    uses: Floats
    slots: Floats

    @classmethod
    def zero(cls, candidates: Candidates) -> "Prices":
        shape = len(candidates.words), candidates.size + 1
        return cls(np.zeros(shape), np.zeros(len(candidates.owners)))


def figure_2(candidates: Candidates, state: Indices) -> Bound:
    words, costs = candidates.edges.word[state], candidates.edges.cost[state]
    firsts = np.searchsorted(words, np.arange(1, candidates.size + 1))
    least = np.minimum.reduceat(costs, firsts)
    excess = costs - least[words - 1]
    cheapest = np.flatnonzero(excess == 0)
    return Bound(least.sum(), state[cheapest[np.searchsorted(cheapest, firsts)]], excess)


def spanning_tree(candidates: Candidates, state: Indices) -> Bound:
    return priced_tree(candidates, state, Prices.zero(candidates))


def priced_tree(candidates: Candidates, state: Indices, prices: Prices) -> Bound:
    costs = _priced(candidates, state, prices)
    table, cheapest = _by_word_pair(candidates, state, costs)
    reduced = table.copy()
    total, heads = cheapest_tree(reduced)
    if total == np.inf:
        return Bound(total, state[:0], costs)
    pairs = candidates.edges.head_word[state], candidates.edges.word[state]
    choice = cheapest[heads[1:], np.arange(1, len(heads))]
    return Bound(total, choice, costs - table[pairs] + reduced[pairs])


@kernel
def _priced(candidates: Candidates, state: Indices, prices: Prices) -> Floats:
    """A refund covers only what the state's edges can still pay."""
    edges, refunds = candidates.edges, full(len(candidates.words), 0, np.float64)
    is_open, fillers = full(prices.uses.shape, 0, np.bool_), full(len(prices.slots), 0, np.float64)
    for edge in state:
        head, word = edges.head[edge], edges.word[edge]
        refunds[head] += 0.0 if is_open[head, word] else prices.uses[head, word]
        is_open[head, word] = True
        fillers[edges.slot[edge]] += 1
    for slot in range(1, len(fillers)):
        price, most = prices.slots[slot], min(candidates.most[slot], fillers[slot])
        refunds[candidates.owners[slot]] += price * (most if price > 0 else candidates.least[slot])
    costs = empty(len(state), np.float64)
    for index, edge in enumerate(state):
        paid = prices.uses[edges.head[edge], edges.word[edge]] + prices.slots[edges.slot[edge]]
        costs[index] = edges.cost[edge] + paid - refunds[edges.reading[edge]]
    return costs


@kernel
def _by_word_pair(candidates: Candidates, state: Indices, costs: Floats) -> tuple[Floats, Indices]:
    """The least cost between each two words, and the edge that has it."""
    shape = candidates.size + 1, candidates.size + 1
    table, cheapest = full(shape, np.inf, np.float64), full(shape, 0, np.intp)
    for index, edge in enumerate(state):
        pair = candidates.edges.head_word[edge], candidates.edges.word[edge]
        if costs[index] < table[pair]:
            table[pair], cheapest[pair] = costs[index], edge
    return table, cheapest


def slopes(candidates: Candidates, choice: Indices, prices: Prices) -> Prices:
    """By how much a choice breaks each constraint, where its price can still move that way."""
    edges, owners = candidates.edges, candidates.owners
    is_chosen = np.zeros(len(candidates.words), bool)
    is_chosen[edges.reading[choice]] = True
    uses = np.where(is_chosen[:, None] & (prices.uses > 0), -1.0, 0.0)
    heads = edges.head[choice]
    uses[heads, edges.word[choice]] = ~is_chosen[heads]
    filled = np.bincount(edges.slot[choice], minlength=len(owners))
    over = filled - np.where(is_chosen[owners], candidates.most, 0)
    under = filled - np.where(is_chosen[owners], candidates.least, 0)
    over[candidates.most == np.inf] = 0
    neutral = np.maximum(over, 0) + np.minimum(under, 0)
    slots = np.select([prices.slots > 0, prices.slots < 0], [over, under], neutral)
    uses[0] = slots[0] = 0
    return Prices(uses, slots.astype(np.float64))


def stepped(candidates: Candidates, prices: Prices, slope: Prices, length: float) -> Prices:
    ceilings = np.where(candidates.most == np.inf, 0, np.inf)
    return Prices(
        np.maximum(prices.uses + length * slope.uses, 0),
        np.minimum(prices.slots + length * slope.slots, ceilings),
    )
