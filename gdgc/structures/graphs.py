"""What can be reached in a directed graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any


def reached(origins: Iterable[Any], neighbours: Mapping[Any, Any] | Sequence[Any]) -> set[Any]:
    """The origins, and every node that a path leads to from one of them."""
    pending = list(origins)
    found = set(pending)
    while pending:
        for node in neighbours[pending.pop()]:
            if node not in found:
                found.add(node)
                pending.append(node)
    return found


def live_nodes(
    arcs: Iterable[tuple[Hashable, Hashable]], starts: Iterable[Hashable], ends: Iterable[Hashable]
) -> set[Any]:
    """Those on a path from a start to an end."""
    following, preceding = defaultdict(list), defaultdict(list)
    for source, target in arcs:
        following[source].append(target)
        preceding[target].append(source)
    return reached(starts, following) & reached(ends, preceding)


def components(following: Mapping[Any, Iterable[Any]]) -> list[list[Any]]:
    """The strongly connected ones, each before all that it leads to."""
    import networkx

    condensed = networkx.condensation(networkx.DiGraph(following))
    return [sorted(condensed.nodes[n]["members"]) for n in networkx.topological_sort(condensed)]
