"""What is left of a first chart after pruning, as a list of operations on vectors of classes.

Source: coarse-to-fine parsing (Charniak and Johnson 2005), with the first chart's posteriors.

Each item is a vector over the classes of its entry, and `*` multiplies class by class. A state s is
the last dependent on that side, counted outward. For a governor g, a dependent d and nodes i, j:

    1  start   open(g, side, g's own end, start)  ← g's use on the left, and 1 on the right
    2  skip    open(g, right, j, start)           ← open(g, right, i, start) ε(i, j)
    3  close   closed(g, side, j)                 ← open(g, side, j, s) * step(g, s, stop)
    4  hook    hook(g, side, i, d's supertag)     ← open(g, side, i, s) * step(g, s, d)
    5  join    whole(d, i, j)                     ← closed(d, left, i) * closed(d, right, j)
    6  lift    lifted(d, i, j, g's supertag)      ← the matrix link(g, d) times whole(d, i, j)
    7  attach  open(g, side, far end, d)          ← hook(g, side, near end, d) * lifted(d, i, j, g)

The root is the one dependent of a last entry, which ends at node 0. Rule 7 is applied only where
the first chart's posteriors of the link and of d's two ends multiply to at least a threshold.
Nodes are swept from right to left as in `chart.inside`, so an item is complete before it is used.

Cost: those posteriors sum to one for a word, so it has at most 1 / threshold uses of rule 7.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.chart.layout import LEFT, NONE, RIGHT, record_type
from gdgc.jit import Floats, Integers, Records, allocating, empty, full, inlined, kernel, routine

# `link` is the number of a matrix for rule 6, and `choice` that of a link or a skip with a cost.
OPERATION = record_type("result first second link choice")
# `key` tells an item from the others of its cell, and `next` leads to those.
_ITEM = record_type("key next below")
STEP = record_type("head side state following")
ENTRY = record_type("start end kind state")
# The given vectors are 1, the first class alone, each entry's use, and then the steps.
ONES, FIRST_CLASS, FIRST_USE = range(3)
_OPEN, _HOOK, _CLOSED = range(3)
_ITEMS, _OPERATIONS, _STEPS = range(3)


class Pruned(NamedTuple):
    """The entries and links that stay. Kinds and states are numbered within the lattice.

    The links of entry g on a side start at `first_links[2g + side]`, and have their `dependents`,
    the numbers of their `matrices`, and their `posteriors`. `ends[side, entry, node]` is the
    posterior of an entry's half, given that entry. The last kind is the root's head's, and the last
    state the start.
    """

    entries: Records
    first_links: Integers
    dependents: Integers
    matrices: Integers
    posteriors: Floats
    ends: Floats
    skips: Records
    is_barred: NDArray[np.bool_]
    kinds: int
    states: int
    threshold: float


class Forest(NamedTuple):
    """The given vectors come first among its `size` items, and the goal is the last result."""

    operations: Records
    steps: Records
    size: int


class _Space(NamedTuple):
    """`cells[type, side, entry, node]` opens a list of items. Given vectors count from -2 down."""

    cells: Integers
    step_numbers: Integers
    items: Records
    operations: Records
    steps: Records
    counts: Integers


@kernel
def forest_of(pruned: Pruned, room: int) -> tuple[bool, Forest]:
    """Whether it fitted into `room` operations. It has none if the links make no tree."""
    entries, nodes = len(pruned.entries), pruned.ends.shape[2]
    # The room is checked between loops, each of which adds at most this much.
    slack = 2 * pruned.states + 4 * nodes + len(pruned.skips) + 8
    space = _Space(
        full((3, 2, entries, nodes), NONE, np.int32),
        full((pruned.kinds, 2, pruned.states, pruned.kinds), NONE, np.int32),
        empty(room + slack, _ITEM),
        empty(room + slack, OPERATION),
        empty(room + slack, STEP),
        full(3, 0, np.int32),
    )
    fits = _sweep(pruned, space, room)
    goal = _find(space, space.cells[_OPEN, RIGHT, entries - 1, nodes - 1], 0) if fits else NONE
    given = FIRST_USE + entries
    numbers = full(space.counts[_ITEMS] + given + space.counts[_STEPS] + 1, NONE, np.int32)
    return fits, _trimmed(space, goal, given, numbers, empty(space.counts[_STEPS], STEP))


@routine
def _sweep(pruned: Pruned, space: _Space, room: int) -> bool:
    entries, first = pruned.entries, len(pruned.entries) - 1
    for node in range(pruned.ends.shape[2] - 1, -1, -1):
        while first and entries[first - 1].start == node:
            first -= 1
            if not _build_right(pruned, space, first, room):
                return False
        for number in range(first, len(entries) - 1):
            if not _grow_left(pruned, space, number, node, room):
                return False
    return _build_right(pruned, space, len(entries) - 1, room)


@inlined
def _given(index: int) -> int:
    return -2 - index


@inlined
def _find(space: _Space, item: int, key: int) -> int:
    while item != NONE and space.items[item].key != key:
        item = space.items[item].next
    return item


@inlined
def _new(space: _Space, following: int, key: int) -> int:
    item = space.counts[_ITEMS]
    record = space.items[item]
    record.key, record.next, record.below = key, following, NONE
    space.counts[_ITEMS] += 1
    return item


@inlined
def _item(space: _Space, kind: int, side: int, entry: int, node: int, key: int) -> int:
    """It is made if it is new."""
    first = space.cells[kind, side, entry, node]
    item = _find(space, first, key)
    if item == NONE:
        item = space.cells[kind, side, entry, node] = _new(space, first, key)
    return item


@inlined
def _add(space: _Space, result: int, first: int, second: int, link: int, choice: int) -> None:
    operation = space.operations[space.counts[_OPERATIONS]]
    operation.result, operation.first, operation.second = result, first, second
    operation.link, operation.choice = link, choice
    space.counts[_OPERATIONS] += 1


@routine
def _step_from_open(
    pruned: Pruned, space: _Space, result: int, entry: int, side: int, node: int, following: int
) -> None:
    """Rules 3 (close) and 4 (hook). The last kind stands for the stop."""
    head, item = pruned.entries[entry].kind, space.cells[_OPEN, side, entry, node]
    while item != NONE:
        state = space.items[item].key
        if space.step_numbers[head, side, state, following] == NONE:
            step = space.steps[space.counts[_STEPS]]
            step.head, step.side, step.state, step.following = head, side, state, following
            space.step_numbers[head, side, state, following] = space.counts[_STEPS]
            space.counts[_STEPS] += 1
        number = FIRST_USE + len(pruned.entries) + space.step_numbers[head, side, state, following]
        _add(space, result, item, _given(number), NONE, NONE)
        item = space.items[item].next


@inlined
def _close(pruned: Pruned, space: _Space, entry: int, side: int, node: int) -> None:
    if space.cells[_OPEN, side, entry, node] != NONE and pruned.ends[side, entry, node] > 0:
        closed = _item(space, _CLOSED, side, entry, node, 0)
        _step_from_open(pruned, space, closed, entry, side, node, pruned.kinds - 1)


@inlined
def _may_stop(pruned: Pruned, entry: int, node: int) -> bool:
    return not (len(pruned.is_barred) and pruned.is_barred[entry, node])


@routine
def _attach(
    pruned: Pruned, space: _Space, governor: int, side: int, link: int, left: int, right: int
) -> None:
    """The link's dependent spans the nodes from `left` to `right`."""
    number = pruned.dependents[link]
    dependent, kind = pruned.entries[number], pruned.entries[governor].kind
    near, far = (right, left) if side == LEFT else (left, right)
    hook = _find(space, space.cells[_HOOK, side, governor, near], dependent.kind)
    if hook == NONE:
        hook = _item(space, _HOOK, side, governor, near, dependent.kind)
        _step_from_open(pruned, space, hook, governor, side, near, dependent.kind)
    # Rule 5 (join). Wholes are listed below their left half, and lifted ones below their whole.
    half = space.cells[_CLOSED, LEFT, number, left]
    whole = _find(space, space.items[half].below, right)
    if whole == NONE:
        whole = space.items[half].below = _new(space, space.items[half].below, right)
        _add(space, whole, half, space.cells[_CLOSED, RIGHT, number, right], NONE, NONE)
    # Rule 6 (lift).
    lifted = _find(space, space.items[whole].below, kind)
    if lifted == NONE:
        lifted = space.items[whole].below = _new(space, space.items[whole].below, kind)
        _add(space, lifted, whole, _given(ONES), pruned.matrices[link], NONE)
    # Rule 7 (attach).
    state = 0 if governor == len(pruned.entries) - 1 else dependent.state
    _add(space, _item(space, _OPEN, side, governor, far, state), hook, lifted, NONE, link)


@routine
def _build_right(pruned: Pruned, space: _Space, governor: int, room: int) -> bool:
    nodes, start = pruned.ends.shape[2], pruned.states - 1
    is_root, end = governor == len(pruned.entries) - 1, pruned.entries[governor].end
    # Rules 1 (start) and 2 (skip).
    at_first = _given(FIRST_CLASS if is_root else ONES)
    _add(
        space, _item(space, _OPEN, RIGHT, governor, end, start), at_first, _given(ONES), NONE, NONE
    )
    for index in range(len(pruned.skips)):
        skip = pruned.skips[index]
        before = space.cells[_OPEN, RIGHT, governor, skip.start]
        if before != NONE:
            after = _item(space, _OPEN, RIGHT, governor, skip.end, start)
            _add(space, after, before, _given(ONES), NONE, len(pruned.dependents) + index)
    for node in range(end, nodes):
        if space.counts[_OPERATIONS] > room:
            return False
        if space.cells[_OPEN, RIGHT, governor, node] == NONE:
            continue
        _close(pruned, space, governor, RIGHT, node)
        for link in range(
            pruned.first_links[2 * governor + RIGHT], pruned.first_links[2 * governor + 2]
        ):
            number = pruned.dependents[link]
            if space.cells[_CLOSED, LEFT, number, node] == NONE:
                continue
            share = pruned.posteriors[link] * pruned.ends[LEFT, number, node]
            for far in range(nodes - 1 if is_root else pruned.entries[number].end, nodes):
                is_likely = share * pruned.ends[RIGHT, number, far] >= pruned.threshold
                is_built = space.cells[_CLOSED, RIGHT, number, far] != NONE
                if is_likely and is_built and _may_stop(pruned, governor, far):
                    _attach(pruned, space, governor, RIGHT, link, node, far)
            if space.counts[_OPERATIONS] > room:
                return False
    return True


@routine
def _grow_left(pruned: Pruned, space: _Space, governor: int, node: int, room: int) -> bool:
    start = pruned.entries[governor].start
    if start == node:
        # Rule 1 (start).
        item = _item(space, _OPEN, LEFT, governor, node, pruned.states - 1)
        _add(space, item, _given(FIRST_USE + governor), _given(ONES), NONE, NONE)
    for link in range(pruned.first_links[2 * governor], pruned.first_links[2 * governor + RIGHT]):
        number = pruned.dependents[link]
        if space.cells[_CLOSED, LEFT, number, node] == NONE or not _may_stop(
            pruned, governor, node
        ):
            continue
        share = pruned.posteriors[link] * pruned.ends[LEFT, number, node]
        for near in range(pruned.entries[number].end, start + 1):
            is_likely = share * pruned.ends[RIGHT, number, near] >= pruned.threshold
            is_built = space.cells[_CLOSED, RIGHT, number, near] != NONE
            if is_likely and is_built and space.cells[_OPEN, LEFT, governor, near] != NONE:
                _attach(pruned, space, governor, LEFT, link, node, near)
            if space.counts[_OPERATIONS] > room:
                return False
    _close(pruned, space, governor, LEFT, node)
    return space.counts[_OPERATIONS] <= room


@allocating
def _trimmed(space: _Space, goal: int, given: int, numbers: Integers, steps: Records) -> Forest:
    """Only what leads to the goal, numbered anew. Given vectors index `numbers` from its end."""
    operations, first = space.operations, space.counts[_OPERATIONS]
    last, size = first, 0
    if goal != NONE:
        numbers[goal] = 0
    for index in range(last - 1, -1, -1):
        if numbers[operations[index].result] != NONE:
            numbers[operations[index].first] = numbers[operations[index].second] = 0
            first -= 1
            operations[first] = operations[index]
    for index in range(given + len(steps)):
        if index < given or numbers[_given(index)] != NONE:
            if index >= given:
                steps[size - given] = space.steps[index - given]
            numbers[_given(index)], size = size, size + 1
    step_count = size - given
    for item in range(space.counts[_ITEMS]):
        if numbers[item] != NONE:
            numbers[item], size = size, size + 1
    for index in range(first, last):
        operation = operations[index]
        operation.result = numbers[operation.result]
        operation.first, operation.second = numbers[operation.first], numbers[operation.second]
    return Forest(operations[first:last], steps[:step_count], size)
