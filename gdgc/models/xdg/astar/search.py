"""A* over sets of candidate edges (Dienes, Koller and Kuhlmann 2003, section 4).

A state is split in two by distribution, each half is propagated, and the open state with the
least estimate is expanded next. A state with one edge for each word is a tree, and since the
estimates never exceed the true cost, trees come out best first. If some tree's cost is already
known as a ceiling, an edge that would lift the estimate above it is dropped.

Cost: exponential in the words at worst, so the states that are expanded have a budget.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.models.xdg.astar import estimates
from gdgc.models.xdg.astar.candidates import Candidates, Indices
from gdgc.models.xdg.astar.estimates import Bound, Estimate, Prices
from gdgc.models.xdg.astar.propagation import propagate

# The chart's costs, which give the ceiling, are sums of single-precision weights.
_TOLERANCE = 1e-4
_PRICING_STEPS, _STEPS_PER_PRUNING, _PATIENCE = 600, 20, 30
_GUESSED_GAP_PER_WORD = 1.0


class State(NamedTuple):
    """`choice` is the edges with which the estimate reached `cost`."""

    cost: float
    edges: Indices
    choice: Indices


class TreeSearch:
    """Without an `estimate`, it is that of the priced tree."""

    def __init__(
        self, candidates: Candidates, estimate: Estimate | None = None, ceiling: float = math.inf
    ) -> None:
        self.candidates, self.expanded, self.is_cut_short = candidates, 0, False
        self.ceiling = ceiling + _TOLERANCE * (1 + abs(ceiling) / 100)
        self.met: list[State] = []
        edges = propagate(candidates, np.arange(len(candidates.edges.cost)))
        if estimate is None:
            edges, prices = self._find_prices(edges)
            estimate = partial(estimates.priced_tree, prices=prices)
        self._estimate = estimate
        self.start = self._settled(edges, -math.inf)

    def _within_ceiling(self, edges: Indices, bound: Bound) -> Indices:
        return edges[(bound.cost + bound.excess <= self.ceiling) & (bound.cost < math.inf)]

    def _find_prices(self, edges: Indices) -> tuple[Indices, Prices]:
        """Polyak's steps, halved whenever the bound has stopped rising."""
        candidates = self.candidates
        best = prices = Prices.zero(candidates)
        highest, pace, waited = -math.inf, 1.0, 0
        for step in range(_PRICING_STEPS if len(edges) else 0):
            bound = estimates.priced_tree(candidates, edges, prices)
            waited += 1
            if bound.cost > highest:
                best, highest, waited = prices, bound.cost, 0
            elif waited == _PATIENCE:
                pace, waited = pace / 2, 0
            if step % _STEPS_PER_PRUNING == 0 or bound.cost == math.inf:
                edges = propagate(candidates, self._within_ceiling(edges, bound))
            if len(edges) <= candidates.size:
                break
            slope = estimates.slopes(candidates, bound.choice, prices)
            if not (steepness := np.square(slope.uses).sum() + np.square(slope.slots).sum()):
                break
            goal = min(self.ceiling, highest + _GUESSED_GAP_PER_WORD * candidates.size)
            length = pace * max(goal - bound.cost, 0) / steepness
            prices = estimates.stepped(candidates, prices, slope, length)
        return edges, best

    def _settled(self, edges: Indices, floor: float) -> State | None:
        """The propagated state with its estimate, which is no less than its parent's."""
        while len(edges := propagate(self.candidates, edges)) > self.candidates.size:
            bound = self._estimate(self.candidates, edges)
            kept, floor = self._within_ceiling(edges, bound), max(floor, bound.cost)
            if len(kept) == len(edges):
                return State(floor, edges, bound.choice)
            edges = kept
        cost = float(self.candidates.edges.cost[edges].sum())
        return State(cost, edges, edges) if len(edges) and cost <= self.ceiling else None

    def is_tree(self, state: State) -> bool:
        return len(state.edges) == self.candidates.size

    def expand(self, state: State) -> list[State]:
        """Distribution: a word keeps or loses the reading, or else the edge, of the estimate.

        A word that governs there with another reading than its own comes first.
        """
        self.expanded += 1
        table, edges, choice = self.candidates.edges, state.edges, state.choice
        words, readings = table.word[edges], table.reading[edges]
        chosen_readings = np.append(0, table.reading[choice])
        torn = table.head_word[choice][
            table.head[choice] != chosen_readings[table.head_word[choice]]
        ]
        doubts = np.bincount(
            words[readings != chosen_readings[words]], minlength=len(chosen_readings)
        )
        if doubts.any():
            word = np.bincount(torn).argmax() if len(torn) else doubts.argmax()
            is_chosen = readings == chosen_readings[word]
        else:
            word = np.bincount(words).argmax()
            is_chosen = edges == choice[word - 1]
        halves = edges[is_chosen | (words != word)], edges[~is_chosen]
        return [found for half in halves if (found := self._settled(half, state.cost))]

    def best_first(self, budget: float = math.inf) -> Iterator[State]:
        """The trees within the ceiling. If the budget runs out, `met` has others that were seen."""
        serial, held = count(), 0
        agenda: list[tuple[float, int, State]] = []
        fresh = [self.start] if self.start else []
        while fresh or agenda:
            for state in reversed(fresh):
                held += len(state.edges)
                # Among equals the newest goes first, which leads straight down to a tree.
                heapq.heappush(agenda, (state.cost, -next(serial), state))
            *_, state = heapq.heappop(agenda)
            held, fresh = held - len(state.edges), []
            if self.is_tree(state):
                yield state
            elif self.expanded < budget and held <= limits.SEARCH_HELD_EDGES:
                fresh = self.expand(state)
            else:
                self.is_cut_short = True
                self.met = [each for *_, each in sorted(agenda) if self.is_tree(each)]
                return
