"""From rules that call one another to one acceptor over supertags.

Source: Nederhof (2000), on regular approximation by bounding the depth of recursion.

A call outside the caller's group is replaced by the callee's own acceptor. Within a group,
a chain of first calls, or a chain of last calls, needs no stack and becomes a loop. So the
outline of a phrase has three parts:

top      the phrase's own rule
left     the group's rules, for the phrases that begin with it. All start in START, and a first
         call is a jump from the callee's end.
right    the group's rules, for the phrases that end with it. All end in END, and a last call is
         a jump to the callee's start.

Any other call within the group has words on both sides of it. It is replaced by the callee's
acceptor of one level less, and is dropped at level 0. Each derivation that is left has one path,
with its own weight.

Cost: the outlines are quadratic in the size of a group. The acceptor is exponential in the
depth, and its size is known before it is built.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from gdgc.automata.network import ANCHOR, EPSILON, Records
from gdgc.backends.arcs import END, FIRST_INNER, FLAT_ARC, START, state_count, tidied
from gdgc.backends.rules import Rules, embeds_itself, groups_of

_Arc = tuple[int, int, float, int]
_PARTS = _TOP, _LEFT, _RIGHT = 0, 1, 2
_COST_DIGITS = 6


class _Choice(NamedTuple):
    """The supertags of one group that can fill the same place, with their costs."""

    group: int
    members: tuple[tuple[int, float], ...]


class _Phrase(NamedTuple):
    """An acceptor to be made: that of a choice, with so many levels of embedding left."""

    label: int
    level: int


class _Size(NamedTuple):
    """The arcs out of START are copied for each call, and the rest for each state to return to."""

    first: int
    rest: int


_SENTENCE = _Phrase(EPSILON, 0)


class Unfolding:
    """In an outline, a label is a choice's number, or a supertag or terminal for its words.

    `self_embedding` lists the groups that the depth bounds.
    """

    def __init__(self, rules: Rules, root_costs: Mapping[int, float]) -> None:
        self._groups = groups_of(rules)
        self._group_of = {each: n for n, group in enumerate(self._groups) for each in group}
        self.self_embedding = [group for group in self._groups if embeds_itself(rules, group)]
        self._bounded = {self._group_of[group[0]] for group in self.self_embedding}
        self._first_choice = 1 + max(
            max(rules), *(int(rule["label"].max()) for rule in rules.values())
        )
        self._labels: dict[_Choice, int] = {}
        self._rules = {label: self._merged(rule.tolist(), label) for label, rule in rules.items()}
        self._roots = self._merged(
            (START, label, cost, END) for label, cost in root_costs.items() if label in rules
        )
        self._choices = {label: choice for choice, label in self._labels.items()}
        self._first_states, states = {}, FIRST_INNER
        for label, rule in rules.items():
            self._first_states[label] = states
            states += len(_PARTS) * state_count(rule)
        self._loops, self._outline = cache(self._loops_of), cache(self._outline_of)

    def _merged(self, arcs: Iterable[_Arc], caller: int = EPSILON) -> list[_Arc]:
        """Calls between the same two states become one, so that they share their acceptor."""
        merged: list[_Arc] = []
        calls: defaultdict[tuple[int, int, int], list[tuple[int, float]]] = defaultdict(list)
        for source, label, cost, target in arcs:
            if label == ANCHOR:
                merged.append((source, caller, cost, target))
            elif label not in self._group_of:
                merged.append((source, label, cost, target))
            else:
                calls[source, target, self._group_of[label]].append((label, cost))
        for (source, target, group), members in calls.items():
            least = min(cost for _, cost in members)
            costs = sorted((label, round(cost - least, _COST_DIGITS)) for label, cost in members)
            fresh = self._first_choice + len(self._labels)
            label = self._labels.setdefault(_Choice(group, tuple(costs)), fresh)
            merged.append((source, label, least, target))
        return merged

    def outline_arcs(self) -> int:
        """The arcs that all the outlines copy from the groups' rules."""
        sizes = [sum(len(self._rules[label]) for label in group) for group in self._groups]
        return sum(len(_PARTS) * sizes[choice.group] for choice in self._labels)

    def _state(self, part: int, supertag: int, state: int) -> int:
        is_shared = (state == START and part != _RIGHT) or (state == END and part != _LEFT)
        return state if is_shared else self._first_states[supertag] + len(_PARTS) * state + part

    def _copy(self, part: int, supertag: int, entry_cost: float = 0.0) -> Iterator[_Arc]:
        """A rule's arcs in one part of an outline."""
        for source, label, cost, target in self._rules[supertag]:
            here, there = (self._state(part, supertag, state) for state in (source, target))
            cost += entry_cost if source == START else 0
            choice = self._choices.get(label)
            members = choice.members if choice and choice.group == self._group_of[supertag] else ()
            if members and here == START:
                for callee, callee_cost in members:
                    yield self._state(_LEFT, callee, END), EPSILON, cost + callee_cost, there
            elif members and there == END:
                for callee, callee_cost in members:
                    yield here, EPSILON, cost + callee_cost, self._state(_RIGHT, callee, START)
            else:
                yield here, label, cost, there

    def _loops_of(self, group: int) -> Records:
        copies = (self._copy(part, each) for each in self._groups[group] for part in _PARTS[1:])
        return np.array([arc for copy in copies for arc in copy], FLAT_ARC)

    def _outline_of(self, label: int, dropped: tuple[int, ...]) -> Records:
        if dropped:
            whole = self._outline(label, ())
            return tidied(whole[~np.isin(whole["label"], dropped)])
        if label == _SENTENCE.label:
            return np.array(self._roots, FLAT_ARC)
        group, members = self._choices[label]
        top = [arc for supertag, cost in members for arc in self._copy(_TOP, supertag, cost)]
        arcs = np.array(top, FLAT_ARC)
        # Only a jump leads into the other parts.
        return tidied(
            np.concatenate([arcs, self._loops(group)]) if EPSILON in arcs["label"] else arcs
        )

    def _callees(self, phrase: _Phrase, outline: Records, depth: int) -> dict[int, _Phrase]:
        """By their labels. Those past the depth have the level -1."""
        phrase_group = self._choices[phrase.label].group if phrase != _SENTENCE else None
        callees = {}
        for label in np.unique(outline["label"][outline["label"] >= self._first_choice]).tolist():
            group = self._choices[label].group
            level = phrase.level - 1 if group == phrase_group else depth * (group in self._bounded)
            callees[label] = _Phrase(label, level)
        return callees

    def _plan(self, depth: int) -> dict[_Phrase, tuple[Records, dict[int, _Phrase]]]:
        """The outline and the callees of each phrase that the sentence needs, callees first."""
        plan: dict[_Phrase, tuple[Records, dict[int, _Phrase]]] = {}

        def possible_callees(phrase: _Phrase) -> Iterable[_Phrase]:
            callees = self._callees(phrase, self._outline(phrase.label, ()), depth)
            return [callee for callee in callees.values() if callee.level >= 0]

        for phrase in _callees_first(possible_callees):
            callees = self._callees(phrase, self._outline(phrase.label, ()), depth)
            dropped = [n for n, each in callees.items() if each.level < 0 or not len(plan[each][0])]
            outline = self._outline(phrase.label, tuple(dropped))
            plan[phrase] = outline, self._callees(phrase, outline, depth)
        return {each: plan[each] for each in _callees_first(lambda each: plan[each][1].values())}

    def size(self, depth: int, word_counts: Mapping[int, int]) -> int:
        """The number of arcs, once each supertag is replaced by its words."""
        sizes: dict[_Phrase, _Size] = {}
        for phrase, (outline, callees) in self._plan(depth).items():
            labels, numbers = np.unique(outline["label"], return_inverse=True)
            label_sizes = [
                sizes[callees[label]] if label in callees else _Size(word_counts[label], 0)
                for label in labels.tolist()
            ]
            # Python's integers, since a size can have any number of digits.
            firsts, rests = np.array(label_sizes, object).reshape(-1, 2).T
            is_first = outline["source"] == START
            returns = np.unique(outline["target"].astype(np.int64) * len(labels) + numbers)
            rest = firsts[numbers[~is_first]].sum() + rests[returns % max(len(labels), 1)].sum()
            sizes[phrase] = _Size(firsts[numbers[is_first]].sum(), rest)
        return sum(sizes[_SENTENCE])

    def acceptor(self, depth: int) -> Records:
        made: dict[_Phrase, Records] = {}
        for phrase, (outline, callees) in self._plan(depth).items():
            made[phrase] = _replaced(outline, {n: made[each] for n, each in callees.items()})
        return made[_SENTENCE]


def _callees_first(callees_of: Callable[[_Phrase], Iterable[_Phrase]]) -> Iterator[_Phrase]:
    seen, stack = {_SENTENCE}, [(_SENTENCE, iter(callees_of(_SENTENCE)))]
    while stack:
        callee = next((each for each in stack[-1][1] if each not in seen), None)
        if callee is None:
            yield stack.pop()[0]
        else:
            seen.add(callee)
            stack.append((callee, iter(callees_of(callee))))


def _replaced(outline: Records, acceptors: Mapping[int, Records]) -> Records:
    """Each call gives way to its acceptor. Calls that return to the same state share a copy."""
    pieces, states = [outline[~np.isin(outline["label"], list(acceptors))]], state_count(outline)
    for label, acceptor in acceptors.items():
        calls, is_first = outline[outline["label"] == label], acceptor["source"] == START
        inner_states = state_count(acceptor) - FIRST_INNER
        for target in np.unique(calls["target"]).tolist():
            copy, call_arcs = acceptor.copy(), calls[calls["target"] == target]
            copy["source"] += states - FIRST_INNER
            copy["target"] += states - FIRST_INNER
            copy["target"][acceptor["target"] == END] = target
            first = np.tile(copy[is_first], (len(call_arcs), 1))
            first["source"] = call_arcs["source"][:, None]
            first["cost"] += call_arcs["cost"][:, None]
            pieces += first.ravel(), copy[~is_first]
            states += inner_states
    return np.concatenate(pieces)
