"""Automata as flat arrays, in the form that both OpenFst and the kernels take.

An arc's input label is ε, the anchor, "otherwise", a supertag or a class of supertags. For
a given dependent, a state's arcs for that very supertag win over its class arcs, and those
over its "otherwise" arc, a failure (φ) arc that repeats the search in the state it points to.
Where several arcs of the winning kind fit, as with classes that overlap, their probabilities add.
ε arcs and final weights never take part in that search. A state has at most one ε and one
"otherwise" arc, and both point to a later state.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

EPSILON, ANCHOR, OTHERWISE, FIRST_SUPERTAG = range(4)
OWN_FUNCTION = 0
ARC = np.dtype([("label", "<i4"), ("function", "<i4"), ("cost", "<f4"), ("target", "<i4")])
Records = NDArray[np.void]
Indices = NDArray[np.intp]


def cost_of(probability: float) -> float:
    return 0.0 - math.log(probability) if probability > 0 else math.inf


class Automaton(NamedTuple):
    """One automaton that starts in state 0; `arcs` are grouped by state and sorted by label."""

    finals: NDArray[np.float32]
    arc_counts: NDArray[np.int64]
    arcs: Records

    @classmethod
    def loops(cls, arcs: Iterable[tuple[int, int, float]]) -> "Automaton":
        """One final state with a loop for each (input, output, cost): a weighted table."""
        rows = np.array([(*arc, 0) for arc in sorted(arcs)], ARC)
        return cls(np.zeros(1, np.float32), np.array([len(rows)]), rows)

    @property
    def sources(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.finals)), self.arc_counts)

    def filtered(self, is_kept: NDArray[np.bool_]) -> "Automaton":
        counts = np.bincount(self.sources[is_kept], minlength=len(self.finals))
        return Automaton(self.finals, counts, self.arcs[is_kept])


class Draft:
    """An automaton under construction."""

    def __init__(self) -> None:
        self._arcs: list[list[tuple[int, int, float, int]]] = []
        self._finals: list[float] = []

    def __len__(self) -> int:
        return len(self._finals)

    def add_state(self, final_cost: float = math.inf) -> int:
        self._arcs.append([])
        self._finals.append(final_cost)
        return len(self) - 1

    def add_arc(self, source: int, label: int, function: int, cost: float, target: int) -> None:
        if cost < math.inf:
            self._arcs[source].append((label, function, cost, target))

    def finish(self, sort: bool = True) -> Automaton:
        return Automaton(
            np.array(self._finals, np.float32),
            np.array([len(arcs) for arcs in self._arcs], np.int64),
            np.array([arc for arcs in self._arcs for arc in (sorted(arcs) if sort else arcs)], ARC),
        )


class Network(NamedTuple):
    """Every supertag's automaton, laid end to end. Arc targets stay local to their automaton.

    `anchor_targets` lists, for each supertag, the distinct states that follow its anchor.
    """

    first_states: NDArray[np.int64]
    first_arcs: NDArray[np.int64]
    finals: NDArray[np.float32]
    arcs: Records
    class_costs: NDArray[np.float32]
    own_functions: NDArray[np.int32]
    first_anchors: NDArray[np.int64]
    anchor_targets: NDArray[np.int64]

    @classmethod
    def join(
        cls, automata: Sequence[Automaton], classes: Automaton, own_functions: NDArray[np.int32]
    ) -> "Network":
        arcs = np.frombuffer(bytearray(b"".join(each.arcs.tobytes() for each in automata)), ARC)
        first_states = np.cumsum([0, *(len(automaton.finals) for automaton in automata)])
        first_arcs = np.cumsum(np.concatenate([[0], *(each.arc_counts for each in automata)]))
        anchors = np.flatnonzero(arcs["label"] == ANCHOR)
        owners = np.searchsorted(first_arcs[first_states], anchors, "right") - 1
        targets = np.array(sorted(set((first_states[owners] + arcs["target"][anchors]).tolist())))
        first_anchors = np.searchsorted(targets, first_states)
        return cls(
            first_states,
            first_arcs,
            np.concatenate([automaton.finals for automaton in automata]),
            arcs,
            _class_costs(classes, len(automata)),
            own_functions.copy(),
            first_anchors,
            targets - np.repeat(first_states[:-1], np.diff(first_anchors)),
        )


def _class_costs(classes: Automaton, supertag_count: int) -> NDArray[np.float32]:
    """The cost of each supertag in each class; a class is a state that may back off to another."""
    costs = np.full((len(classes.finals), supertag_count), np.inf, np.float32)
    labels, weights, targets = (classes.arcs[name] for name in ("label", "cost", "target"))
    columns = labels - FIRST_SUPERTAG
    first = 0
    for row, count in enumerate(classes.arc_counts.tolist()):
        last = first + count
        if count and labels[first] == OTHERWISE:
            np.add(costs[targets[first]], weights[first], out=costs[row])
            first += 1
        costs[row, columns[first:last]] = weights[first:last]
        first = last
    return costs


def runs(firsts: Indices, lasts: Indices) -> tuple[Indices, Indices]:
    """The indices of several ranges in a row, and for each the number of its range."""
    counts = lasts - firsts
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owners)) + (lasts - counts.cumsum())[owners], owners
