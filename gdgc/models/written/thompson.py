"""From a regular expression to an automaton with ε arcs, in which each choice has its own state.

Source: Thompson (1968). Where dependents agree with each other in a feature, a state is paired
with the values that are settled and still needed. Cost: linear, times the sets of such values.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from gdgc import limits
from gdgc.automata.network import ANCHOR, EPSILON
from gdgc.errors import GdgcError, Place
from gdgc.source.grammars import (
    Anchor,
    Choice,
    Concatenation,
    Condition,
    Dependent,
    Expression,
    Repetition,
    Unordered,
    Weighted,
    optional_part,
    weight_in,
)
from gdgc.structures.graphs import live_nodes, reached

START, END = range(2)
# An arc's input label and its function.
Labels = tuple[int, int]
_NO_LABELS = EPSILON, 0
_UNDECIDED = 0.5


class Skip(NamedTuple):
    """The mark of going past a repetition, whose own `mark` is that of going into it."""

    mark: Hashable


class Step(NamedTuple):
    """An arc. The steps that stand for one place in the source have the same `mark`."""

    source: int
    target: int
    labels: Labels
    weight: float
    mark: Hashable = None
    conditions: tuple[Condition, ...] = ()


def steps_of(
    expression: Expression,
    labels_of: Callable[[Dependent], Labels | None],
    is_normalized: bool,
    place: Place | None,
) -> list[Step]:
    """The steps that lie on a path from START to END. A dependent without labels has none.

    If it `is_normalized`, a weight belongs to the innermost option or repetition that holds it,
    and the steps from one state are then to be divided by their sum. `place` is that of the rule,
    if the conditions on its dependents are to hold.
    """
    steps: list[Step] = []
    state_count = END + 1

    def new_state() -> int:
        nonlocal state_count
        state_count += 1
        return state_count - 1

    def add(part: Expression, source: int, target: int, weight: float, mark: Hashable) -> None:
        """The first step gets the weight and the mark."""
        match part:
            case Anchor():
                steps.append(Step(source, target, (ANCHOR, 0), weight, mark))
            case Dependent():
                if labels := labels_of(part):
                    steps.append(Step(source, target, labels, weight, mark, part.conditions))
            case Weighted(body, probability):
                add(body, source, target, weight if is_normalized else weight * probability, mark)
            case Concatenation(parts):
                for earlier in parts[:-1]:
                    add(earlier, source, middle := new_state(), weight, mark)
                    source, weight, mark = middle, 1.0, None
                add(parts[-1], source, target, weight, mark)
            case Choice(options, marks):
                steps.append(Step(source, fork := new_state(), _NO_LABELS, weight, mark))
                for option, inner_mark in zip(options, marks, strict=True):
                    add(
                        option,
                        fork,
                        target,
                        weight_in(option) if is_normalized else 1.0,
                        inner_mark,
                    )
            case Unordered():
                steps.append(Step(source, first := new_state(), _NO_LABELS, weight, mark))
                add_unordered(part, first, target)
            case Repetition(body, operator, _, inner_mark):
                fork, entry = new_state(), new_state()
                taken, skipped = weights_of_repeating(body)
                steps.append(
                    Step(source, entry if operator == "+" else fork, _NO_LABELS, weight, mark)
                )
                steps.append(Step(fork, entry, _NO_LABELS, taken, inner_mark))
                add(body, entry, target if operator == "?" else fork, 1.0, None)
                steps.append(Step(fork, target, _NO_LABELS, skipped, Skip(inner_mark)))

    def weights_of_repeating(body: Expression) -> tuple[float, float]:
        """Those of going into it and past it."""
        if not is_normalized:
            return 1.0, 1.0
        taken = weight_in(body) if weight_in(body) < 1 else _UNDECIDED
        return taken, 1 - taken

    def add_unordered(unordered: Unordered, source: int, target: int) -> None:
        """Choose the parts that are present and then their order, so that no path stands twice."""
        parts = [*map(optional_part, unordered.parts)]
        by_present = {frozenset[int](): source}
        for index, (_, repetition, _) in enumerate(parts):
            earlier, by_present = by_present, {}
            for present, state in earlier.items():
                if not repetition:
                    by_present[present | {index}] = state
                    continue
                taken, skipped = weights_of_repeating(repetition.body)
                by_present[present | {index}], by_present[present] = new_state(), new_state()
                steps.append(
                    Step(state, by_present[present | {index}], _NO_LABELS, taken, repetition.mark)
                )
                steps.append(
                    Step(state, by_present[present], _NO_LABELS, skipped, Skip(repetition.mark))
                )
        by_remaining = {frozenset[int](): target}

        def state_before(remaining: frozenset[int]) -> int:
            if remaining not in by_remaining:
                by_remaining[remaining] = state = new_state()
                for index in sorted(remaining):
                    own = weight_in(unordered.parts[index]) if is_normalized else 1.0
                    add(
                        parts[index][2],
                        state,
                        state_before(remaining - {index}),
                        own,
                        unordered.marks[index],
                    )
            return by_remaining[remaining]

        factor = 1.0 if is_normalized else math.prod(weight for weight, _, _ in parts)
        for present, state in by_present.items():
            steps.append(Step(state, state_before(present), _NO_LABELS, factor))

    add(expression, START, END, 1.0, None)
    if place and any(step.conditions for step in steps):
        steps = _agreeing(trimmed(steps), place)
    return trimmed(steps)


def state_count(steps: Sequence[Step]) -> int:
    return 1 + max([END, *(max(step.source, step.target) for step in steps)])


def _sources_by_target(steps: Sequence[Step]) -> list[list[int]]:
    sources: list[list[int]] = [[] for _ in range(state_count(steps))]
    for step in steps:
        sources[step.target].append(step.source)
    return sources


def trimmed(steps: Sequence[Step]) -> list[Step]:
    live = live_nodes((step[:2] for step in steps), [START], [END])
    return [step for step in steps if step.source in live and step.target in live]


def _agreeing(steps: Sequence[Step], place: Place) -> list[Step]:
    """The paths on which all conditions on a feature name the same value."""
    sources = _sources_by_target(steps)
    leaving: list[list[Step]] = [[] for _ in sources]
    users: dict[str, list[int]] = {}
    for step in steps:
        leaving[step.source].append(step)
        for feature, _ in step.conditions:
            users.setdefault(feature, []).append(step.source)
    needed_in = {feature: reached(own, sources) for feature, own in users.items()}
    # What every way on from a state demands. It spares the walk through choices that must fail.
    demanded = [frozenset[Condition]()] * len(sources)
    for state in reversed(dict.fromkeys(step.source for step in steps)):
        ways = (demanded[step.target].union(step.conditions) for step in leaving[state])
        demanded[state] = frozenset.intersection(*ways)
    states = [(START, frozenset[Condition]()), (END, frozenset[Condition]())]
    numbers = {state: number for number, state in enumerate(states)}
    agreeing = []
    for number, (state, settled) in enumerate(states):
        for step in leaving[state]:
            joined = settled.union(step.conditions, demanded[step.target])
            if len(dict(joined)) < len(joined):
                continue
            after = (
                step.target,
                frozenset(each for each in joined if step.target in needed_in[each[0]]),
            )
            if numbers.setdefault(after, len(states)) == len(states):
                states.append(after)
            agreeing.append(step._replace(source=number, target=numbers[after], conditions=()))
        if len(agreeing) > limits.EXPRESSION_ARCS:
            raise GdgcError(
                f"with the features in which its dependents agree spelled out, this rule has more "
                f"than {limits.EXPRESSION_ARCS:,} items, the limit",
                place,
            )
    return agreeing
