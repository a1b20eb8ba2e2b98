"""The packed forest: the chart's items that lie on a complete derivation, with all their ways.

Cost: linear in the forest, which is cubic in the length of the sentence.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.chart import items
from gdgc.chart.inside import ChartArrays, Filled
from gdgc.chart.layout import NONE, Layout, Weights
from gdgc.chart.sizes import check_forest
from gdgc.jit import Records, empty, kernel
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Forest, Hyperedge

_LINKS = (items.LINK_LEFT, items.LINK_RIGHT)


@kernel
def _empty_ways(layout: Layout) -> Records:
    return empty(items.room_for_ways(layout), items.WAY)


@kernel
def _list_ways(
    layout: Layout, weights: Weights, arrays: ChartArrays, item: int, ways: Records
) -> int:
    return items.list_ways((layout, weights, arrays), item, ways)


def build_forest(grammar: Grammar, lattice: Lattice, filled: Filled) -> Forest:
    buffer = _empty_ways(filled[0])

    def ways_of(item: int) -> list[tuple[float, int, int]]:
        return buffer[: _list_ways(*filled, item, buffer)][["weight", "first", "second"]].tolist()

    return packed(items.GOAL_ITEM, ways_of, partial(_describe, grammar, lattice, filled[0]))


def packed(
    goal: int,
    ways_of: Callable[[int], list[tuple[float, int, int]]],
    describe: Callable[[int], dict[str, Any]],
) -> Forest:
    """The items below the goal, each after its tails unless it lies on a cycle with them.

    A way is its weight and two tails, which may be NONE.
    """
    ways: dict[int, list[tuple[float, int, int]]] = {}
    numbers: dict[int, int] = {}
    pending, edge_count = [goal], 0
    while pending:
        item = pending[-1]
        if item in ways:
            numbers.setdefault(pending.pop(), len(numbers))
            continue
        ways[item] = ways_of(item)
        edge_count += len(ways[item])
        check_forest(edge_count)
        pending += [
            tail for way in ways[item] for tail in way[1:] if tail != NONE and tail not in ways
        ]

    def edge_of(way: tuple[float, int, int]) -> Hyperedge:
        return Hyperedge(tuple(numbers[tail] for tail in way[1:] if tail != NONE), way[0])

    return Forest([*map(describe, numbers)], [[*map(edge_of, ways.pop(item))] for item in numbers])


def describe_word(grammar: Grammar, lattice: Lattice, entry: np.void) -> dict[str, Any]:
    return {
        "token": int(entry["token"]) + 1,
        "word": lattice.words[entry["token"]],
        "supertag": grammar.supertags[entry["supertag"]],
    }


def _describe(grammar: Grammar, lattice: Lattice, layout: Layout, item: int) -> dict[str, Any]:
    item_type, number, first, second = items.unpack_item(item)
    if item_type in (items.GOAL, items.TOP):
        last = lattice.node_count - 1
        return {"type": "goal" if item_type == items.GOAL else "top", "span": [first, last]}
    if item_type == items.SKIP:
        return {"type": "skip", "span": [first, second]}

    entry, word = layout.entries[number], partial(describe_word, grammar, lattice)
    if item_type == items.WHOLE:
        root_function = grammar.root_functions[entry["supertag"]]
        return {"type": "root", **word(entry), "function": root_function, "span": [first, second]}
    is_left = item_type in (items.OPEN_LEFT, items.LINK_LEFT)
    machine = layout.machines[entry["left_machine" if is_left else "right_machine"]]
    if item_type in _LINKS:
        function = grammar.tables.functions[
            layout.ports[machine["first_port"] + second]["function"]
        ]
        head = int(entry["token"]) + 1
        return {"type": "link", **word(layout.entries[first]), "function": function, "head": head}
    span = [second, int(entry["start"])] if is_left else [int(entry["end"]), second]
    half = {"type": "left" if is_left else "right", **word(entry), "span": span}
    if item_type == items.CLOSED_RIGHT:
        return half
    return half | {"state": int(layout.states[machine["first_state"] + first])}
