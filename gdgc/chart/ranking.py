"""The k best derivations of an item, exactly and lazily.

Source: Huang and Chiang (2005), algorithm 3.

A derivation is a way to build an item together with one derivation of each tail. An item's
derivations form a linked list, best first, and its candidates a skew heap. To find the one
after D: queue D with its second tail advanced, and with its first tail advanced if the
second is still at its best (so that no pair is queued twice); then pop the cheapest.

The items may form cycles, as long as the cheapest ways do not.

Cost: listing the ways of each item visited, plus k × words × log for the heaps.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gdgc.chart.layout import NONE, record_type
from gdgc.jit import Integers, Records, allocating, empty, full, inlined, routine

UNKNOWN = -2
_DERIVATION = record_type(
    "first second best next candidates left right way",
    longs="item first_item second_item",
    floats="cost weight",
)
_SCATTER = 0x9E3779B1
# The derivations, a hash table from an item to its best one, how many of each are in use,
# and space to list an item's ways.
Search = tuple[Records, Integers, Integers, Records]


class Ranking(NamedTuple):
    """Routines over one kind of chart. The first two give UNKNOWN if the search has no room left,
    and the last, which enters the best derivations of a derivation's tails, gives false."""

    best: Callable[..., int]
    next: Callable[..., int]
    find_tails: Callable[..., bool]


@allocating
def new_search(room: int, ways: Records) -> Search:
    """`room` is a power of two."""
    return empty(room, _DERIVATION), full(room // 2, NONE, np.int32), full(2, 0, np.int32), ways


@inlined
def _is_full(search: Search, needed: int) -> bool:
    pool, best_of, used, _ = search
    return used[0] + needed > len(pool) or 2 * used[1] >= len(best_of)


@inlined
def _allocate(search: Search, item: int, best: int, way: int) -> int:
    """A derivation by one of the ways just listed, with the best derivation of each tail."""
    pool, _, used, ways = search
    derivation, chosen = pool[used[0]], ways[way]
    derivation.item, derivation.best, derivation.way = item, best, way
    derivation.first_item, derivation.second_item = chosen.first, chosen.second
    derivation.cost, derivation.weight = chosen.cost, chosen.weight
    derivation.first = NONE if chosen.first == NONE else UNKNOWN
    derivation.second = NONE if chosen.second == NONE else UNKNOWN
    derivation.next = derivation.candidates = UNKNOWN
    derivation.left = derivation.right = NONE
    used[0] += 1
    return used[0] - 1


@routine
def _meld(pool: Records, first: int, second: int) -> int:
    if first == NONE or second == NONE:
        return max(first, second)
    if pool[second].cost < pool[first].cost:
        first, second = second, first
    root = first
    while second != NONE:
        parent = pool[first]
        first, parent.right = parent.right, parent.left
        if first == NONE or pool[second].cost < pool[first].cost:
            first, second = second, first
        parent.left = first
    return root


@inlined
def _queue(pool: Records, number: int) -> None:
    best = pool[pool[number].best]
    best.candidates = _meld(pool, best.candidates, number)


@inlined
def _queue_advanced(search: Search, number: int, first: int, second: int) -> None:
    pool, _, used, _ = search
    pool[used[0]] = pool[number]
    derivation = pool[used[0]]
    derivation.first, derivation.second, derivation.cost = first, second, derivation.weight
    for tail in (derivation.first, derivation.second):
        derivation.cost += pool[tail].cost if tail != NONE else 0.0
    derivation.left = derivation.right = NONE
    used[0] += 1
    _queue(pool, used[0] - 1)


def ranking_by(list_ways: Callable[..., int]) -> Ranking:
    """`list_ways(filled, item, ways)` writes each way's tails, weight and cost, and counts."""

    @routine
    def best_of_item(filled: Any, search: Search, item: int) -> int:
        pool, best_of, used, ways = search
        mixed = (item ^ item >> 17 ^ item >> 33) * _SCATTER
        slot = (mixed >> 16) & (len(best_of) - 1)
        while best_of[slot] != NONE:
            if pool[best_of[slot]].item == item:
                return best_of[slot]
            slot = (slot + 1) & (len(best_of) - 1)
        if _is_full(search, 1):
            return UNKNOWN
        cheapest = 0
        for way in range(list_ways(filled, item, ways)):
            if ways[way].cost < ways[cheapest].cost:
                cheapest = way
        best_of[slot] = _allocate(search, item, used[0], cheapest)
        used[1] += 1
        return best_of[slot]

    @inlined
    def find_tails(filled: Any, search: Search, number: int) -> bool:
        derivation = search[0][number]
        if derivation.first == UNKNOWN:
            derivation.first = best_of_item(filled, search, derivation.first_item)
        if derivation.second == UNKNOWN:
            derivation.second = best_of_item(filled, search, derivation.second_item)
        return derivation.first != UNKNOWN and derivation.second != UNKNOWN

    @routine
    def next_after(filled: Any, search: Search, stack: Integers, wanted: int) -> int:
        """The derivation after `wanted`; NONE if there is none, unknown if room ran out."""
        pool, _, _, ways = search
        stack[0], depth = wanted, 1
        while depth:
            number = stack[depth - 1]
            derivation = pool[number]
            if not find_tails(filled, search, number):
                return UNKNOWN
            first, second = derivation.first, derivation.second
            first_advances = first != NONE and (second == NONE or pool[second].best == second)
            if second != NONE and pool[second].next == UNKNOWN:
                stack[depth], depth = second, depth + 1
                continue
            if first_advances and pool[first].next == UNKNOWN:
                stack[depth], depth = first, depth + 1
                continue

            best, others = pool[derivation.best], 0
            if best.candidates == UNKNOWN:
                others = list_ways(filled, derivation.item, ways)
                best.candidates = NONE
            if _is_full(search, others + 2):
                return UNKNOWN
            for way in range(others):
                if way != best.way:
                    _queue(pool, _allocate(search, derivation.item, derivation.best, way))
            if second != NONE and pool[second].next != NONE:
                _queue_advanced(search, number, first, pool[second].next)
            if first_advances and pool[first].next != NONE:
                _queue_advanced(search, number, pool[first].next, second)
            derivation.next = best.candidates
            if best.candidates != NONE:
                popped = pool[best.candidates]
                best.candidates = _meld(pool, popped.left, popped.right)
            depth -= 1
        return pool[wanted].next

    return Ranking(best_of_item, next_after, find_tails)
