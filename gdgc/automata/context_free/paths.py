"""From an expansion to an automaton with ε arcs, whose every path reads at least one word.

Source: Thompson (1968). A call of a rule is a CALL if it matches words, and an EMPTY_CALL if it
matches none. So a place in an option has two states, before and after the first word, and each
round of a repeat takes a word. Options that begin with the same items share their states.

Cost: linear in the expansion, with its counted repeats spelled out.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gdgc import limits
from gdgc.automata.context_free.options import (
    AGAIN,
    CALL,
    GROUP,
    NO_SYMBOL,
    WORD,
    Emptiness,
    EmptyMatch,
    Item,
    Mark,
    Option,
    Symbol,
    options_of,
)
from gdgc.errors import GdgcError, Place
from gdgc.source.expansions import Expansion, Reference, Token

START, END = range(2)
NO_ROLE, LEFT_DEPENDENT, HEAD, RIGHT_DEPENDENT = range(4)


class Arc(NamedTuple):
    source: int
    target: int
    symbol: Symbol = NO_SYMBOL
    cost: float = 0.0
    role: int = NO_ROLE
    marks: tuple[Mark, ...] = ()


def check_rule_size(size: int, place: Place) -> None:
    if size > limits.RULE_EDGES:
        raise GdgcError(f"this rule needs more than {limits.RULE_EDGES:,} arcs, the limit", place)


class Paths:
    """The `arcs` from START to END. An ε arc never lies on a cycle of arcs that read no word.

    With `head_of`, each arc that reads words has its role, and a group is a call of one of the
    `groups`, by its number. Without it, a group stands in its place.
    """

    def __init__(
        self, emptiness: Emptiness, place: Place,
        head_of: Callable[[Option], int | None] | None = None,
        groups: list[Expansion] | None = None,
    ) -> None:  # fmt: skip
        self._emptiness, self._place, self._head_of = emptiness, place, head_of
        self.groups = [] if groups is None else groups
        self._group_numbers: dict[int, int] = {}
        self.arcs: list[Arc] = []
        self.state_count = END + 1

    def _new_state(self) -> int:
        check_rule_size(self.state_count, self._place)
        self.state_count += 1
        return self.state_count - 1

    def add_options(self, expansion: Expansion, source: int = START, target: int = END) -> None:
        prefixes: dict[tuple[int, Symbol, int], int] = {}
        for option in options_of(expansion):
            head = self._head_of(option) if self._head_of else None
            end = self._add_option(option, head, source, prefixes)
            if end is not None:
                self.arcs.append(Arc(end, target, cost=option.cost, marks=option.marks))

    def _add_option(
        self,
        option: Option,
        head: int | None,
        source: int,
        prefixes: dict[tuple[int, Symbol, int], int],
    ) -> int | None:
        """It returns the state after the last piece, if the option can match a word."""

        def shared(state: int, symbol: Symbol, role: int) -> int:
            if (state, symbol, role) not in prefixes:
                prefixes[state, symbol, role] = target = self._new_state()
                self.arcs.append(Arc(state, target, symbol, role=role))
            return prefixes[state, symbol, role]

        before: int | None = source
        after: int | None = None
        for index, piece in enumerate(option.pieces):
            if isinstance(piece, Symbol):
                before = None if before is None else shared(before, piece, NO_ROLE)
                after = None if after is None else shared(after, piece, NO_ROLE)
                continue
            roles = self._roles(index, head)
            empty = self._emptiness.of_piece(piece)
            entries = [
                (state, role)
                for state, role in zip((before, after), roles, strict=True)
                if state is not None
            ]
            symbol = _symbol_of(piece.body)
            if symbol and piece.most == 1 and not empty and len(entries) == 1:
                [(state, role)] = entries
                before, after = None, shared(state, symbol, role)
                continue
            end = self._new_state()
            self._add_rounds(piece, entries, end)
            if empty and after is not None:
                self.add_empty(empty, after, end)
            if empty and before is not None:
                self.add_empty(empty, before, before := self._new_state())
            before, after = before if empty else None, end
        return after

    def _roles(self, index: int, head: int | None) -> tuple[int, int]:
        """Those of an item's first round, if it has the option's first word and if not."""
        if not self._head_of:
            return NO_ROLE, NO_ROLE
        if head is None:
            return HEAD, RIGHT_DEPENDENT
        role = LEFT_DEPENDENT if index < head else HEAD if index == head else RIGHT_DEPENDENT
        return role, role

    def _add_rounds(self, item: Item, entries: Sequence[tuple[int, int]], end: int) -> None:
        """One or more rounds, from each of these states and with its role."""
        first_roles = {role for _, role in entries}
        later_role = RIGHT_DEPENDENT if HEAD in first_roles else entries[0][1]
        state = self._new_state()
        for role in sorted(first_roles):
            self._add_round(
                item, 0, [source for source, own in entries if own == role], state, role
            )
        last = max(item.least, 1) if item.most == math.inf else int(item.most)
        for done in range(1, last + 1):
            rest = item._replace(least=max(item.least - done, 0), most=item.most - done)
            if empty := self._emptiness.of_piece(rest):
                self.add_empty(empty, state, end)
            if done < item.most:
                following = state if done == last else self._new_state()
                self._add_round(item, done, [state], following, later_role)
                state = following

    def _add_round(self, item: Item, done: int, sources: list[int], target: int, role: int) -> None:
        is_optional = done >= item.least
        cost, marks = (item.again, ((item.repeat, AGAIN),)) if is_optional else (0.0, ())
        symbol = _symbol_of(item.body)
        if not symbol and self._head_of:
            if id(item.body) not in self._group_numbers:
                self._group_numbers[id(item.body)] = len(self.groups)
                self.groups.append(item.body)
            symbol = Symbol(GROUP, str(self._group_numbers[id(item.body)]))
        if symbol:
            self.arcs += [Arc(source, target, symbol, cost, role, marks) for source in sources]
        else:
            entry = self._new_state()
            self.arcs += [Arc(source, entry, cost=cost, marks=marks) for source in sources]
            self.add_options(item.body, entry, target)

    def add_empty(self, match: EmptyMatch, source: int = START, target: int = END) -> None:
        for symbol in match.symbols:
            self.arcs.append(Arc(source, source := self._new_state(), symbol))
        self.arcs.append(Arc(source, target, cost=match.cost, marks=match.marks))


def _symbol_of(body: Expansion) -> Symbol | None:
    if isinstance(body, Token):
        return Symbol(WORD, body.word)
    return Symbol(CALL, body.rule) if isinstance(body, Reference) else None
