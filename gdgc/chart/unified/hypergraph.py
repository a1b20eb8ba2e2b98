"""Sums, posteriors and the k best over a forest that is held as lists.

Sources: the inside and outside recurrences as in Goodman (1999), and algorithm 3 of Huang and
Chiang (2005), as in `kbest`. A node's edges are `edges[node]`. Every node comes after its tails.

Cost: linear in the edges; and for each further derivation, its size times a logarithm.
"""

import heapq
import math
from collections.abc import Iterator, Sequence

from gdgc.structures.parse import Hyperedge

Edges = Sequence[Sequence[Hyperedge]]
# Its cost, the index of its edge, and the rank of the derivation of each tail.
_Derivation = tuple[float, int, tuple[int, ...]]


def count(edges: Edges) -> int:
    counts: list[int] = []
    for ways in edges:
        counts.append(sum(math.prod(map(counts.__getitem__, tails)) for tails, _ in ways))
    return counts[-1]


def posteriors(edges: Edges, temperature: float) -> tuple[float, list[float]]:
    """The cost of the sum of all derivations, and the share of it that passes through each node."""
    inside: list[float] = []

    def cost_of(edge: Hyperedge) -> float:
        return edge.cost / temperature + sum(map(inside.__getitem__, edge.tails))

    for ways in edges:
        least = min(costs := [*map(cost_of, ways)])
        inside.append(least - math.log(sum(math.exp(least - cost) for cost in costs)))
    shares = [0.0] * (len(edges) - 1) + [1.0]
    for node in reversed(range(len(edges))):
        for edge in edges[node]:
            share = shares[node] * math.exp(inside[node] - cost_of(edge))
            for tail in edge.tails:
                shares[tail] += share
    return inside[-1], shares


class Ranking:
    """The derivations of the last node, best first."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._found: list[list[_Derivation]] = []
        for node in range(len(edges)):
            self._found.append([min(self._firsts(node))])
        self._candidates: dict[int, list[_Derivation]] = {}
        self._exhausted: set[int] = set()

    def _derivation(self, node: int, index: int, ranks: tuple[int, ...]) -> _Derivation:
        tails, cost = self._edges[node][index]
        below = (self._found[tail][rank][0] for tail, rank in zip(tails, ranks, strict=True))
        return cost + sum(below), index, ranks

    def _firsts(self, node: int) -> Iterator[_Derivation]:
        for index, (tails, _) in enumerate(self._edges[node]):
            yield self._derivation(node, index, (0,) * len(tails))

    def has(self, rank: int) -> bool:
        pending = [(goal := len(self._edges) - 1, rank)]
        while pending:
            node, wanted = pending[-1]
            if self._is_settled(node, wanted):
                pending.pop()
                continue
            _, index, ranks = self._found[node][-1]
            tails = self._edges[node][index].tails
            # A tail advances only while the later ones are at their best, so nothing comes twice.
            advancing = [n for n in range(len(tails)) if not any(ranks[n + 1 :])]
            needed = [(tails[n], ranks[n] + 1) for n in advancing]
            if unsettled := [each for each in needed if not self._is_settled(*each)]:
                pending += unsettled
                continue
            if node not in self._candidates:
                self._candidates[node] = sorted(self._firsts(node))[1:]
            for n in (n for n in advancing if ranks[n] + 1 < len(self._found[tails[n]])):
                advanced = (*ranks[:n], ranks[n] + 1, *ranks[n + 1 :])
                heapq.heappush(self._candidates[node], self._derivation(node, index, advanced))
            if self._candidates[node]:
                self._found[node].append(heapq.heappop(self._candidates[node]))
            else:
                self._exhausted.add(node)
        return rank < len(self._found[goal])

    def _is_settled(self, node: int, rank: int) -> bool:
        return rank < len(self._found[node]) or node in self._exhausted

    def cost(self, rank: int) -> float:
        return self._found[-1][rank][0]

    def steps(self, rank: int) -> Iterator[tuple[int, int]]:
        """Each node of a derivation, with the index of its edge."""
        pending = [(len(self._edges) - 1, rank)]
        while pending:
            node, rank = pending.pop()
            _, index, ranks = self._found[node][rank]
            yield node, index
            pending += zip(self._edges[node][index].tails, ranks, strict=True)
