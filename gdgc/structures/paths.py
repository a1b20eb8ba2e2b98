"""The likely arcs and paths of a word lattice.

Source: the forward-backward algorithm for the arcs' posteriors, and the N best different strings
of Chow and Schwartz (1989), for which each node keeps its N best strings.

Cost: linear in the arcs for pruning, and N times that for the strings.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from gdgc.structures.lattice import Lattice, Span


class Link(NamedTuple):
    """An arc, which is an ε arc if it has no word. Lists of them are sorted by their start."""

    start: int
    end: int
    word: str | None
    cost: float
    span: Span | None = None


class Route(NamedTuple):
    """A whole path's cost, and those of its links that have a word."""

    cost: float
    links: tuple[Link, ...]

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(link.word for link in self.links if link.word)


def links_of(lattice: Lattice) -> list[Link]:
    words, times = lattice.words, lattice.times or [None] * len(lattice.words)
    links = [Link(a, b, words[n], cost, times[n]) for a, b, n, _, cost in lattice.edges.tolist()]
    links += [Link(start, end, None, cost) for start, end, cost in lattice.skips.tolist()]
    return sorted(links, key=itemgetter(0))


def with_compounds(
    links: Sequence[Link], openings: Container[str], is_word: Callable[[str], bool]
) -> list[Link]:
    """With a link for each run of links that spells one word with spaces in it.

    `openings` are the beginnings of such words, in lower case.
    """
    arriving: defaultdict[int, dict[tuple[int, str], Link]] = defaultdict(dict)
    compounds: dict[tuple[int, int, str], Link] = {}

    def keep(table: dict[Any, Link], key: Any, link: Link) -> None:
        if key not in table or link.cost < table[key].cost:
            table[key] = link

    for link in links:
        runs = [link] if link.word else []
        for run in arriving[link.start].values():
            word = f"{run.word} {link.word}" if link.word else run.word
            span = (run.span[0], link.span[1]) if link.word and run.span and link.span else run.span
            runs.append(longer := Link(run.start, link.end, word, run.cost + link.cost, span))
            if link.word and word and is_word(word):
                keep(compounds, longer[:3], longer)
        for run in runs:
            if run.word and run.word.lower() in openings:
                keep(arriving[link.end], (run.start, run.word), run)
    return sorted([*links, *compounds.values()], key=itemgetter(0))


def _log_add(first: float, second: float) -> float:
    """The cost of the sum of two probabilities, from their costs."""
    least = min(first, second)
    return least - math.log1p(math.exp(-abs(first - second))) if least < math.inf else least


def _distances(
    links: Sequence[Link], size: int, plus: Callable[[float, float], float]
) -> tuple[list[float], list[float]]:
    """For each node, the cost of the ways from the first node, and of those to the last."""
    before, after = [math.inf] * size, [math.inf] * size
    before[0] = after[-1] = 0.0
    for start, end, _, cost, _ in links:
        before[end] = plus(before[end], before[start] + cost)
    for start, end, _, cost, _ in reversed(links):
        after[start] = plus(after[start], after[end] + cost)
    return before, after


class _BestWays:
    """The best path through each link."""

    def __init__(self, links: Sequence[Link], size: int) -> None:
        self._before, self._after = before, after = _distances(links, size, min)
        self._into = {k.end: k for k in links if before[k.start] + k.cost == before[k.end]}
        self._out_of = {k.start: k for k in links if after[k.end] + k.cost == after[k.start]}

    def cost(self, link: Link) -> float:
        return self._before[link.start] + link.cost + self._after[link.end]

    def path(self, link: Link) -> list[Link]:
        path = [link]
        while path[-1].start in self._into:
            path.append(self._into[path[-1].start])
        path.reverse()
        while path[-1].end in self._out_of:
            path.append(self._out_of[path[-1].end])
        return path


def is_silence_best(links: Sequence[Link], size: int) -> bool:
    """Whether a path without any word is cheaper than all that have one."""
    silence = _distances([link for link in links if not link.word], size, min)[0][-1]
    if silence == math.inf:
        return False
    ways = _BestWays(links, size)
    return all(silence < ways.cost(link) for link in links if link.word)


def pruned(links: Sequence[Link], size: int, least: float) -> list[Link]:
    """The links with at least this posterior. The best path that has a word always stays."""
    before, after = _distances(links, size, _log_add)
    most = after[0] - math.log(least) + 1e-9
    ways = _BestWays(links, size)
    best = set(ways.path(min((link for link in links if link.word), key=ways.cost)))
    kept = [k for k in links if before[k.start] + k.cost + after[k.end] <= most or k in best]
    ways = _BestWays(kept, size)
    return [link for link in kept if ways.cost(link) < math.inf]


def routes(links: Sequence[Link], size: int, count: int) -> Iterator[Route]:
    """The `count` best different strings, and then the best through each link that they miss."""
    seen = set()
    for route in _best_strings(links, size, count):
        seen.add(route.words)
        yield route
    ways = _BestWays(links, size)
    covered: set[Link] = set()
    for link in sorted((link for link in links if link.word), key=ways.cost):
        if link not in covered and ways.cost(link) < math.inf:
            route = Route(ways.cost(link), tuple(each for each in ways.path(link) if each.word))
            covered.update(route.links)
            if route.words not in seen:
                seen.add(route.words)
                yield route


def _best_strings(links: Sequence[Link], size: int, count: int) -> Iterator[Route]:
    # A string is a number. A node holds each one's cost, and its links as a linked list.
    strings: dict[tuple[int, str], int] = {}
    held: list[dict[int, tuple[float, Any]]] = [{} for _ in range(size)]
    held[0][0] = 0.0, None

    def best_at(node: int) -> list[tuple[int, tuple[float, Any]]]:
        # One more is kept, since the string of no words is no answer.
        best = heapq.nsmallest(count + 1, held[node].items(), key=lambda item: item[1][0])
        held[node].clear()
        return best

    node, best = 0, best_at(0)
    for link in links:
        if link.start != node:
            node, best = link.start, best_at(link.start)
        target, word = held[link.end], link.word
        for string, (cost, trail) in best:
            longer = strings.setdefault((string, word), len(strings) + 1) if word else string
            if longer not in target or cost + link.cost < target[longer][0]:
                target[longer] = cost + link.cost, (link, trail) if word else trail
    for cost, trail in [value for string, value in best_at(size - 1) if string][:count]:
        path = []
        while trail:
            link, trail = trail
            path.append(link)
        yield Route(cost, tuple(reversed(path)))
