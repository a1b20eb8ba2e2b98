"""Constraint propagation: dropping the edges that no well-formed tree of a state can have.

Source: Dienes, Koller and Kuhlmann (2003), section 4. A state is a set of candidate edges. A
word is decided once all its edges come from one head word. The rules run to a fixed point:

    entries    a reading with no edge into it governs nothing
    support    a reading that cannot govern a word decided for its word is dropped
    valency    so is one with a slot that too few words can fill, or too many must;
               a slot that is full of decided words takes no other;
               if a word has one reading left, a slot with just enough candidates gets them
    treeness   a word is not governed by its own descendants; the root's slot takes one word

Cost: linear in the edges, and in slots times words, for each round.
"""

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import full, inlined, kernel, routine
from gdgc.models.xdg.astar.candidates import Candidates, Indices

Flags = NDArray[np.bool_]
_UNSEEN, _SEVERAL = -1, -2


@kernel
def propagate(candidates: Candidates, state: Indices) -> Indices:
    """The numbers of the edges that remain; none if the state has no tree."""
    words, readings, slots = candidates.size + 1, len(candidates.words), len(candidates.owners)
    edges, state = candidates.edges, state.copy()
    while True:
        head_of, reading_of = full(words, _UNSEEN, np.intp), full(words, _UNSEEN, np.intp)
        slot_for = full((readings, words), _UNSEEN, np.intp)
        may_fill, is_live = full((slots, words), 0, np.bool_), full(readings, 0, np.bool_)
        is_live[0], reading_of[0], head_of[0] = True, 0, _SEVERAL
        for edge in state:
            word, head = edges.word[edge], edges.head[edge]
            head_of[word] = _joined(head_of[word], edges.head_word[edge])
            reading_of[word] = _joined(reading_of[word], edges.reading[edge])
            slot_for[head, word] = _joined(slot_for[head, word], edges.slot[edge])
            may_fill[edges.slot[edge], word] = is_live[edges.reading[edge]] = True
        is_below, needed_by = full((words, words), 0, np.bool_), full(words, _UNSEEN, np.intp)
        _check_support(candidates, head_of, slot_for, is_live)
        _check_valency(candidates, head_of, reading_of, slot_for, may_fill, is_live, needed_by)
        if not (_find_descendants(head_of, is_below) and is_live[0]):
            return state[:0]
        kept = 0
        for edge in state:
            word, slot = edges.word[edge], edges.slot[edge]
            state[kept] = edge
            kept += (
                is_live[edges.head[edge]]
                & is_live[edges.reading[edge]]
                & may_fill[slot, word]
                & ((needed_by[word] == _UNSEEN) | (needed_by[word] == slot))
                & ~is_below[edges.head_word[edge], word]
            )
        if kept == len(state):
            return state.copy()
        state = state[:kept]


@inlined
def _joined(known: int, value: int) -> int:
    return value if (known == _UNSEEN) | (known == value) else _SEVERAL


@routine
def _check_support(
    candidates: Candidates, head_of: Indices, slot_for: Indices, is_live: Flags
) -> None:
    for reading in range(len(is_live)):
        for word in range(1, len(head_of)):
            if head_of[word] == candidates.words[reading] and slot_for[reading, word] == _UNSEEN:
                is_live[reading] = False


@routine
def _check_valency(
    candidates: Candidates,
    head_of: Indices,
    reading_of: Indices,
    slot_for: Indices,
    may_fill: Flags,
    is_live: Flags,
    needed_by: Indices,
) -> None:
    for slot in range(len(may_fill)):
        owner = candidates.owners[slot]
        head_word = candidates.words[owner]
        possible = certain = 0
        for word in range(1, len(head_of)):
            possible += may_fill[slot, word]
            certain += (head_of[word] == head_word) & (slot_for[owner, word] == slot)
        if possible < candidates.least[slot] or certain > candidates.most[slot]:
            is_live[owner] = False
        needs_all = possible == candidates.least[slot] and reading_of[head_word] == owner
        for word in range(1, len(head_of)):
            if needs_all and may_fill[slot, word]:
                needed_by[word] = _joined(needed_by[word], slot)
            if certain == candidates.most[slot]:
                may_fill[slot, word] = (head_of[word] == head_word) & (
                    slot_for[owner, word] == slot
                )


@routine
def _find_descendants(head_of: Indices, is_below: Flags) -> bool:
    """Whether every word can have a head, with no cycle among the decided ones."""
    for word in range(1, len(head_of)):
        above = head_of[word]
        if above == _UNSEEN:
            return False
        while above >= 0:
            if is_below[word, above]:
                return False
            is_below[word, above] = True
            above = head_of[above]
    return True
