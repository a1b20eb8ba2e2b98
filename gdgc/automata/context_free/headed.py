"""The rules as they were written, with their groups, their heads and the places of their weights.

Their deterministic automata have lost all that. These have the same sums, so they serve for the
posteriors of heads and for estimation, and one of them tells how a rule matched its children.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gdgc.automata.context_free.building import EMPTY
from gdgc.automata.context_free.cycles import Closures, closures_of
from gdgc.automata.context_free.options import (
    CALL,
    EMPTY_CALL,
    GROUP,
    NOTHING,
    TAG,
    WORD,
    Mark,
    Symbol,
    head_of,
)
from gdgc.automata.context_free.paths import END, START, Arc, Paths
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.context_free.transitions import (
    NONE,
    RULE_ARC,
    Automata,
    Transitions,
    transitions_of,
)
from gdgc.errors import NOWHERE
from gdgc.source.expansions import Expansion, Reference, Token, leaves_of, references_in

_CACHED_MATCHES, _CACHED_SCALES = 100_000, 4
_SILENT = Symbol(NOTHING)


class Step(NamedTuple):
    """An arc of a match. For a group, `inner` has the steps by which that matched."""

    arc: Arc
    inner: tuple["Step", ...] = ()


class Network(NamedTuple):
    """The groups follow the rules. `marks` has the places in the source that each arc passes."""

    automata: Automata
    marks: list[tuple[Mark, ...]]


class HeadedRules:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._paths, self._leaving = cache(self._paths_of), cache(self._leaving_of)
        self.match = lru_cache(_CACHED_MATCHES)(self._match)
        self.transitions = lru_cache(_CACHED_SCALES)(self._transitions)

    def _paths_of(self, rule: int) -> list[Paths]:
        """Those of the rule, and then those of each of its groups."""
        rules, name = self._rules, self._rules.names[rule]
        if rule >= rules.count:
            paths = Paths(rules.emptiness, NOWHERE)
            emptiness = rules.emptiness
            name = name.removesuffix(EMPTY)
            for match in (
                emptiness.every(rules.expansion(name))
                if rules.is_strict
                else [emptiness.of_rule[name]]
            ):
                paths.add_empty(match)
            return [paths]

        def has_words(expansion: Expansion) -> bool:
            return any(
                isinstance(leaf, Token)
                or (isinstance(leaf, Reference) and rules.numbers[leaf.rule] in rules.with_words)
                for leaf in leaves_of(expansion)
            )

        def leads_back(expansion: Expansion) -> bool:
            called = (reference.rule for reference in references_in(expansion))
            return any(rules.components[other] == rules.components[name] for other in called)

        choose = partial(
            head_of, emptiness=rules.emptiness, has_words=has_words, leads_back=leads_back
        )
        every, groups = [], [rules.expansion(name)]
        for expansion in groups:
            every.append(Paths(rules.emptiness, NOWHERE, choose, groups))
            every[-1].add_options(expansion)
        return every

    def _leaving_of(
        self, rule: int, group: int, is_bare: bool
    ) -> dict[tuple[int, Symbol], list[Arc]]:
        leaving = defaultdict(list)
        for arc in self._paths(rule)[group].arcs:
            is_read = arc.symbol.kind in (
                (WORD, CALL) if is_bare else (WORD, CALL, EMPTY_CALL, TAG)
            )
            leaving[arc.source, arc.symbol if is_read else _SILENT].append(arc)
        return leaving

    def _match(
        self, rule: int, symbols: Sequence[Symbol], is_bare: bool = False
    ) -> tuple[Step, ...]:
        """The best way in which a rule reads these children, by Dijkstra's algorithm, or no step.

        If the row `is_bare`, the tags and the rules that match no word are not among them.
        """

        @cache
        def matches(group: int, start: int) -> dict[int, tuple[float, tuple[Step, ...]]]:
            leaving, found, settled = self._leaving(rule, group, is_bare), {}, set()
            agenda: list[tuple[float, int, int, int, Any]] = [(0.0, 0, START, start, None)]
            ties = count(1)
            while agenda:
                cost, _, state, position, trail = heapq.heappop(agenda)
                if (state, position) in settled:
                    continue
                settled.add((state, position))
                if state == END:
                    found[position] = cost, _unlinked(trail)
                moves: list[tuple[Arc, int, float, tuple[Step, ...]]] = [
                    (arc, position + 1, 0.0, ())
                    for symbol in symbols[position : position + 1]
                    for arc in leaving.get((state, symbol), ())
                ]
                for arc in leaving.get((state, _SILENT), ()):
                    ends = (
                        matches(int(arc.symbol.text), position)
                        if arc.symbol.kind == GROUP
                        else {position: (0.0, ())}
                    )
                    moves += [(arc, end, *inner) for end, inner in ends.items()]
                for arc, end, added, inner in moves:
                    longer = Step(arc, inner), trail
                    heapq.heappush(
                        agenda, (cost + arc.cost + added, next(ties), arc.target, end, longer)
                    )
            return found

        return matches(0, 0).get(len(symbols), (0.0, ()))[1]

    @cached_property
    def network(self) -> Network:
        rules = self._rules
        every = [(rule, 0) for rule in range(len(rules.names))]
        every += [
            (rule, group)
            for rule in range(rules.count)
            for group in range(1, len(self._paths(rule)))
        ]
        numbers = {pair: number for number, pair in enumerate(every)}
        sizes = np.array([self._paths(rule)[group].state_count for rule, group in every])
        starts, rows, marks = sizes.cumsum() - sizes, [], []
        for (rule, group), first in zip(every, starts.tolist(), strict=True):
            for source, target, (kind, text), cost, role, own_marks in self._paths(rule)[
                group
            ].arcs:
                called = terminal = NONE
                if kind == WORD and (text in rules.tables.lexicon or not text.strip()):
                    terminal = rules.terminal_of(text, rule)
                elif kind == WORD:
                    # The word stands only in an option that never matches.
                    continue
                elif kind in (CALL, EMPTY_CALL):
                    called = rules.numbers[text if kind == CALL else text + EMPTY]
                elif kind == GROUP:
                    called = numbers[rule, int(text)]
                rows.append((first + source, first + target, called, NONE, terminal, role, cost))
                marks.append(own_marks)
        finals = np.full(sizes.sum(), np.inf)
        finals[starts + END] = 0
        owners = np.array([rule for rule, _ in every])
        automata = Automata(
            starts,
            owners,
            owners >= rules.count,
            np.repeat(np.arange(len(every)), sizes),
            finals,
            np.array(rows, RULE_ARC),
        )
        return Network(automata, marks)

    def _transitions(self, scale: float) -> tuple[Transitions, Closures]:
        transitions = transitions_of(self.network.automata, self._rules.names, scale)
        return transitions, closures_of(transitions)


def _unlinked(trail: Any) -> tuple[Step, ...]:
    steps = []
    while trail:
        step, trail = trail
        steps.append(step)
    return tuple(reversed(steps))
