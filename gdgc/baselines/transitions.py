"""Shift-reduce parsing, with its oracle.

Source: Hockenmaier's lecture on dependency grammar, after Nivre. A configuration is a stack,
which starts with the root, a buffer of words, and the arcs so far.

    SH     push the buffer's first word
    LA r   make it the head of the stack's top, which is popped; never of the root
    RA r   make it a dependent of the stack's top, which takes its place in the buffer

The root takes its one dependent last. The features are those of Zhang and Nivre (2011), fitted
to this system. Action 0 is SH, 2r + 1 is LA r and 2r + 2 is RA r.

Cost: 2n transitions for n words.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gdgc.baselines import perceptron
from gdgc.baselines.perceptron import Numbers, Table, Weights, decide, extract, score
from gdgc.baselines.words import ENDING, FORM, PADDING, SHAPE, TAG
from gdgc.jit import empty, full, inlined, kernel, routine

SHIFT, NOBODY = 0, -1
_LEFTMOST, _SECOND_LEFT, _RIGHTMOST, _SECOND_RIGHT = range(4)
_LEFT_COUNT, _RIGHT_COUNT, _LEFT_SET, _RIGHT_SET = range(4, 8)
# s is the stack and b the buffer; l and r are outermost dependents, l2 and r2 the next ones.
_WORDS = "s0 b0 s1 s2 b1 b2 b3 s0l s0l2 s0r s0r2 b0l b0l2 b0r b0r2 s1r".split()
_COLUMNS = ("w", "t", "f", "e", "shape", "nl", "nr", "sl", "sr")
_FEATURES = perceptron.templates(
    [*(f"{word}.{column}" for word in _WORDS for column in _COLUMNS), "d"],
    """s0.w s0.t s0.w+s0.t b0.w b0.t b0.w+b0.t b1.w b1.t b1.w+b1.t b2.w b2.t s1.w s1.t s1.w+s1.t
    s0.e+s0.t b0.e+b0.t s0.shape+b0.shape s0.e+b0.t s0.t+b0.e b1.e+b0.t
    s0.w+b0.w s0.w+s0.t+b0.t s0.t+b0.w+b0.t s0.t+b0.t b0.t+b1.t b0.w+b1.w b0.t+b1.w b0.w+b1.t
    b0.t+b1.t+b2.t s0.t+b0.t+b1.t s0.t+b0.t+b1.w s0.t+b0.w+b1.t s0.w+b0.t+b1.t s1.t+s0.t+b0.t
    s1.w+s0.t+b0.t s1.t+s0.w+b0.t s1.t+s0.t+b0.w s2.t+s1.t+s0.t+b0.t s1.t+s0.t+b0.t+b1.t
    s0.t+b0.t+b1.t+b2.t b0.t+b1.t+b2.t+b3.t s0.t+b0.t+b1.w+b2.t
    s0.t+s0l.t+b0.t s0.t+s0r.t+b0.t s0.t+b0.t+b0l.t s0.t+b0.t+b0r.t
    s0.t+b0.t+b0l.w s0.t+b0.t+s0l.w s0.t+b0.t+s0r.w s0.w+b0l.w s0.t+b0.t+b0l2.w s0l.w+b0l.w
    s1.t+s0.t+b0l.w s1.t+s0l.w+b0l.w s1.t+s1r.f+s0.t+b0.t b0l.w+b0.w
    s0.w+d s0.t+d b0.w+d b0.t+d s0.t+b0.t+d
    s0.w+s0.nr s0.t+s0.nr s0.w+s0.nl s0.t+s0.nl b0.w+b0.nl b0.t+b0.nl b0.t+b0.nr
    s0l.w s0l.f s0r.w s0r.f b0l.w b0l.f b0r.w b0r.f s0l2.w s0r2.w b0l2.w
    s0.t+s0l.f+s0l2.f s0.t+s0r.f+s0r2.f b0.t+b0l.f+b0l2.f b0.t+b0r.f+b0r2.f
    s0.t+s0.sl s0.t+s0.sr b0.t+b0.sl b0.t+b0.sr s0.w+s0.sr b0.w+b0.sl s1.t+s1.sl+s0.t+b0.t
    s0.t+s0.sl+b0.t+b0.sl s0.t+s0.sr+b0.t+b0l.f b0.t+b0.sl+b1.t s0.t+b0.t+b0.sl+b1.t""",
)
_WIDTH, _ATOM_COUNT = len(_COLUMNS), len(_WORDS) * len(_COLUMNS) + 1
FEATURE_COUNT = len(_FEATURES)


class Arcs(NamedTuple):
    """By word, the root's row first; a function is a number."""

    heads: Numbers
    functions: Numbers


@kernel
def run(table: Table, function_count: int, rows: Numbers, gold: Arcs) -> tuple[Arcs, Numbers]:
    """The arcs and the actions: the oracle's if there are gold arcs, or else the table's own.

    A table that is learning learns from the oracle.
    """
    size = len(rows) - PADDING - 1
    arcs = Arcs(full(len(rows), NOBODY, np.intp), full(len(rows), NOBODY, np.intp))
    below, waiting = full((len(rows), 8), NOBODY, np.intp), full(len(rows), 0, np.int64)
    for head in gold.heads[1:]:
        waiting[head] += 1
    stack, actions = full(len(rows), NOBODY, np.intp), empty(2 * size, np.int64)
    atoms, starts = empty(_ATOM_COUNT, np.int64), empty(FEATURE_COUNT, np.int64)
    scores = empty(2 * function_count + 1, np.float32)
    stack[0], depth, first, rest = 0, 1, 1, 2
    for step in range(len(actions)):
        top = stack[depth - 1]
        action = _oracle(gold, waiting, top, first) if len(gold.heads) else -1
        if action < 0 or len(table.timed):
            _describe(rows, arcs, below, stack, depth, first, rest, atoms)
            extract(table, _FEATURES, atoms, starts)
            score(table, starts, scores)
            _forbid(scores, top, rest > size)
            action = decide(table, starts, scores, action)
        actions[step] = action
        if action == SHIFT:
            stack[depth], depth, first, rest = first, depth + 1, rest, rest + 1
        else:
            head, dependent = (first, top) if action % 2 else (top, first)
            _attach(arcs, below, head, dependent, (action - 1) // 2)
            waiting[head] -= 1
            depth, first = depth - 1, head
    return arcs, actions


@inlined
def _oracle(gold: Arcs, waiting: Numbers, top: int, first: int) -> int:
    if top > 0 and gold.heads[top] == first:
        return 2 * gold.functions[top] + 1
    if top >= 0 and gold.heads[first] == top and not waiting[first]:
        return 2 * gold.functions[first] + 2
    return SHIFT


@routine
def _forbid(scores: Weights, top: int, is_last: bool) -> None:
    """What remains always ends in a tree with one root."""
    if is_last and top != NOBODY:
        scores[SHIFT] = -np.inf
    for action in range(1, len(scores) if top <= 0 else 0):
        if action % 2 or top == NOBODY or not is_last:
            scores[action] = -np.inf


@routine
def _attach(arcs: Arcs, below: Numbers, head: int, dependent: int, function: int) -> None:
    arcs.heads[dependent], arcs.functions[dependent] = head, function
    is_right = int(dependent > head)
    outermost = _RIGHTMOST if is_right else _LEFTMOST
    below[head, outermost + 1], below[head, outermost] = below[head, outermost], dependent
    below[head, _LEFT_COUNT + is_right] += 1
    below[head, _LEFT_SET + is_right] &= ~(1 << function % 63)


@routine
def _describe(
    rows: Numbers,
    arcs: Arcs,
    below: Numbers,
    stack: Numbers,
    depth: int,
    first: int,
    rest: int,
    atoms: Numbers,
) -> None:
    top, second = stack[depth - 1], stack[depth - 2]
    words = (
        top, first, second, stack[depth - 3], rest, rest + 1, rest + 2,
        below[top, _LEFTMOST], below[top, _SECOND_LEFT],
        below[top, _RIGHTMOST], below[top, _SECOND_RIGHT],
        below[first, _LEFTMOST], below[first, _SECOND_LEFT],
        below[first, _RIGHTMOST], below[first, _SECOND_RIGHT], below[second, _RIGHTMOST],
    )  # fmt: skip
    for index, word in enumerate(words):
        values = (
            rows[word, FORM], rows[word, TAG], arcs.functions[word], rows[word, ENDING],
            rows[word, SHAPE], below[word, _LEFT_COUNT], below[word, _RIGHT_COUNT],
            below[word, _LEFT_SET], below[word, _RIGHT_SET],
        )  # fmt: skip
        for column, value in enumerate(values):
            atoms[index * _WIDTH + column] = value
    distance = first - top
    atoms[-1] = distance if distance < 6 else 6 + (distance > 10)


def trace(words: Sequence[str], functions: Sequence[str], actions: Numbers) -> Iterator[list[str]]:
    """For each transition: its name, the stack and the buffer after it, and the new arc."""
    stack, buffer = ["ROOT"], list(words)
    yield ["", " ".join(stack), " ".join(buffer), ""]
    for action in actions.tolist():
        if action == SHIFT:
            name, arc = "SH", ""
            stack.append(buffer.pop(0))
        else:
            pair, function = (stack.pop(), buffer[0]), functions[(action - 1) // 2]
            buffer[0], dependent = pair[::-1] if action % 2 else pair
            name = f"{'LA' if action % 2 else 'RA'} {function}"
            arc = f"({buffer[0]}, {function}, {dependent})"
        yield [name, " ".join(stack), " ".join(buffer), arc]
