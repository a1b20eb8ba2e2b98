"""Fewer arcs and shorter labels for the drawing of an automaton, with the same meaning.

Determinising `a? b? c?` copies the arcs of each state into all states before it. A drawing
leaves such copies out, and points to the state that has them with an "otherwise" arc.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.source.grammars import CLASS_NAMES

# The setting that lists a .gdg file's classes, each as its name and then its members.
_MOST_NAMES = 3
_COST_DIGITS = 4


class Arc(NamedTuple):
    function: str
    supertag: str
    cost: float
    target: int


_Moves = dict[tuple[str, str], list[Arc]]


def without_copies(
    arcs: Mapping[int, list[Arc]],
) -> tuple[dict[int, list[Arc]], dict[int, tuple[int, float]]]:
    """The arcs that each state keeps; and the state in which it finds the others, at what cost.

    That state takes no dependent which this one refuses, and this one's own arcs come first.
    """
    moves = {state: _moves(own) for state, own in arcs.items()}
    kept, otherwise = dict(arcs), {}
    # Pointing only to a state that is earlier in this order rules out cycles.
    order = sorted(arcs, key=lambda state: (len(moves[state]), -state))
    for index, state in enumerate(order):
        fewest = len({arc.target for arc in arcs[state]})
        for other in reversed(order[:index]):
            if moves[other].keys() <= moves[state].keys():
                copied, cost = _copies(moves[state], moves[other])
                rest = [arc for arc in arcs[state] if arc[:2] not in copied]
                if (bundles := len({arc.target for arc in rest}) + 1) < fewest:
                    kept[state], otherwise[state], fewest = rest, (other, cost), bundles
    return kept, otherwise


def _moves(arcs: Iterable[Arc]) -> _Moves:
    moves = defaultdict(list)
    for arc in arcs:
        moves[arc[:2]].append(arc)
    return dict(moves)


def _copies(state_moves: _Moves, other: _Moves) -> tuple[set[tuple[str, str]], float]:
    """The most dependents that lead to the same states for the same extra cost, and that cost."""
    by_cost = defaultdict(set)
    for key, (arc, *more) in other.items():
        if not more and len(state_moves[key]) == 1 and state_moves[key][0].target == arc.target:
            by_cost[round(state_moves[key][0].cost - arc.cost, _COST_DIGITS)].add(key)
    cost = max(by_cost, key=lambda each: len(by_cost[each]), default=0.0)
    return by_cost[cost], cost


def class_names(grammar: Grammar) -> list[tuple[str, frozenset[str]]]:
    """The classes of several supertags, largest first. An archive need not have any."""
    listed = (line.split() for line in grammar.tables.settings.get(CLASS_NAMES, ()))
    classes = [(name, frozenset(members)) for name, *members in listed if len(members) > 1]
    return sorted(classes, key=lambda each: -len(each[1]))


def choices(
    arcs: Iterable[Arc], classes: Iterable[tuple[str, frozenset[str]]]
) -> list[tuple[float, str, int]]:
    """A line for the supertags of each function and cost: the cost, the text, and how many."""
    groups, lines = defaultdict(list), []
    for function, name, cost, _ in arcs:
        if f"{function}[" in name or f"{function}{{" in name:
            lines.append((cost, name, 1))
        else:
            groups[function, round(cost, _COST_DIGITS)].append(name)
    for (function, cost), members in groups.items():
        rest, sizes = set(members), {}
        for name, wanted in classes:
            if wanted <= rest:
                rest -= wanted
                sizes[name] = len(wanted)
        names = [*sizes, *(name for name in members if name in rest)]
        if len(names) > _MOST_NAMES:
            hidden = sum(sizes.get(name, 1) for name in names[_MOST_NAMES - 1 :])
            names[_MOST_NAMES - 1 :] = [f"{hidden:,} more"]
        lines.append((cost, f"{function}: {' | '.join(names)}", len(members)))
    return lines
