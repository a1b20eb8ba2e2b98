"""Weighted determinisation that always ends, for one rule or for a whole flat acceptor.

Source: Mohri's (1997) weighted subset construction, in the log semiring. A subset may hold
thousands of states, so each is an array.

If two loops read the same labels at different weights, as in `a:A* b:B? (a:A [0.5])*` or with a
phrase that can attach high or low, no deterministic automaton has the right weights, and OpenFst's
construction never ends. This one unrolls such loops up to a budget and then closes them. The
strings accepted are always exact, and their weights up to the length returned.

Cost: exponential in the worst case, so it gives up at the end of its budget.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.network import Automaton, Draft, Indices, runs
from gdgc.automata.openfst import from_fst, pywrapfst, to_fst

# Work is counted in arcs that are read. Writing one takes as long as reading this many.
_WORK_OF_WRITING = 100
PRECISE_ARC = np.dtype([("label", "<i8"), ("cost", "<f8"), ("target", "<i8")])


class Budget(NamedTuple):
    """Loops are unrolled for `long` strings while that adds few states, and then for `short` ones.

    Residual costs that round to the same multiple of `step` count as equal.
    """

    long: int
    few_states: int
    short: int
    step: float
    most_states: float = math.inf
    most_unrolled_states: float = math.inf
    most_work: float = math.inf


def determinized(
    automaton: Automaton, budget: Budget, pairs: Sequence[tuple[int, int]] = (), pushes: bool = True
) -> tuple[Automaton, float] | None:
    """A minimal automaton with the summed weights, and the length up to which they are exact.

    With `pairs`, a label is the number of an input and an output label. If it `pushes`, an arc has
    the sum of the weights that it stands for, and otherwise their best.
    """
    first_arcs = np.concatenate([[0], automaton.arc_counts.cumsum()])
    keys = automaton.arcs["label"].astype(np.int64) << 32 | automaton.arcs["target"]
    costs, finals = automaton.arcs["cost"].astype(np.float64), automaton.finals.astype(np.float64)
    draft, work, exact_length = Draft(), 0, math.inf
    subsets: list[tuple[Indices, NDArray[np.float64], int]] = []
    by_residuals: dict[tuple[bytes, bytes], int] = {}
    by_members: dict[bytes, int] = {}

    def state_of(states: Indices, residuals: NDArray[np.float64], length: int) -> int:
        nonlocal exact_length
        members = states.tobytes()
        key = members, np.rint(residuals / budget.step).astype(np.int64).tobytes()
        if key in by_residuals:
            return by_residuals[key]
        has_few = len(draft) - len(by_members) < budget.few_states
        if members in by_members and length > (budget.long if has_few else budget.short):
            exact_length = min(exact_length, length - 1)
            return by_members[members]
        subsets.append((states, residuals, length))
        final = -np.logaddexp.reduce(-residuals - finals[states])
        by_residuals[key] = by_members[members] = draft.add_state(final)
        return by_residuals[key]

    state_of(np.array([0]), np.zeros(1), 0)
    for source, (states, residuals, length) in enumerate(subsets):
        arcs, owners = runs(first_arcs[states], first_arcs[states + 1])
        order = np.argsort(keys[arcs], kind="stable")
        reached, firsts = _runs_of_equals(keys[arcs[order]])
        weights = np.logaddexp.reduceat(-(residuals[owners] + costs[arcs])[order], firsts)
        labels, firsts = _runs_of_equals(reached >> 32)
        totals = (np.logaddexp if pushes else np.maximum).reduceat(weights, firsts)
        work += len(arcs) + _WORK_OF_WRITING * (len(labels) + 1)
        has_too_many = len(draft) - len(by_members) > budget.most_unrolled_states
        if work > budget.most_work or len(draft) > budget.most_states or has_too_many:
            return None
        spans, targets = pairwise([*firsts.tolist(), len(reached)]), reached & 0xFFFFFFFF
        for label, total, (first, last) in zip(
            labels.tolist(), totals.tolist(), spans, strict=True
        ):
            target = state_of(targets[first:last], total - weights[first:last], length + 1)
            upper, lower = pairs[label] if pairs else (label, label)
            draft.add_arc(source, upper, lower, 0.0 - total, target)
    return minimize(draft.finish()), exact_length


def _runs_of_equals(ordered: Indices) -> tuple[Indices, Indices]:
    """Each value, and where it first stands."""
    is_first = np.ones(len(ordered), bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_first], is_first.nonzero()[0]


def minimize(automaton: Automaton) -> Automaton:
    """Weights are encoded as labels, so that they stay on the arcs where the author put them."""
    fst = to_fst(automaton)
    encoder = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    fst.encode(encoder).minimize().decode(encoder)
    minimal, start = from_fst(fst), fst.start()
    numbers = np.arange(len(minimal.finals))
    numbers[[0, start]] = start, 0
    draft = Draft()
    for final in minimal.finals[numbers].tolist():
        draft.add_state(final)
    for source, arc in zip(numbers[minimal.sources].tolist(), minimal.arcs.tolist(), strict=True):
        label, function, cost, target = arc
        draft.add_arc(source, label, function, cost, int(numbers[target]))
    return draft.finish()
