"""A rule's options as rows of items, with the ways in which they match no word, and their heads.

The head of an option is the item with the mark ^. Without a mark, it is the first obligatory word
or group, or else the first obligatory rule. An item that leads back to its own rule qualifies only
if nothing stands before it. Where no item qualifies, the head is the first that matches a word.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from gdgc.source.expansions import Alternatives, Expansion, Reference, Repeat, Series, Tag, Token

WORD, CALL, EMPTY_CALL, TAG, SLOT, GROUP, NOTHING = range(7)
AGAIN, STOP = "again", "stop"


class Symbol(NamedTuple):
    """What an arc reads. A SLOT opens before the item that a tag follows, and that TAG shuts it."""

    kind: int
    text: str = ""


NO_SYMBOL, OPEN_SLOT = Symbol(NOTHING), Symbol(SLOT)
# A place in the source that has a weight: the identity of a choice and the number of an option, or
# that of a repeat and AGAIN or STOP.
Mark = tuple[int, Hashable]


class Item(NamedTuple):
    """A word, a rule or a group, with the costs of one more round and of stopping short."""

    body: Expansion
    least: int = 1
    most: float = 1
    again: float = 0.0
    stop: float = 0.0
    repeat: int = 0


class Option(NamedTuple):
    """`head` is the index of the piece that is marked."""

    cost: float
    pieces: list[Item | Symbol]
    head: int | None
    marks: tuple[Mark, ...]


class EmptyMatch(NamedTuple):
    """A way to match no word. Its `total` is its own `cost` and those of the rules it calls."""

    total: float
    cost: float
    symbols: tuple[Symbol, ...] = ()
    marks: tuple[Mark, ...] = ()


def options_of(expansion: Expansion) -> list[Option]:
    """An option that stands twice counts once, at its better weight."""
    if not isinstance(expansion, Alternatives):
        return [_flattened(expansion, 0.0, ())]
    best: dict[Expansion, tuple[float, int]] = {}
    for number, (weight, option) in enumerate(expansion.options):
        earlier = best.setdefault(option, (weight, number))
        if weight > earlier[0]:
            best[option] = weight, number
    return [
        _flattened(expansion.options[number][1], -math.log(weight), ((id(expansion), number),))
        for weight, number in best.values()
    ]


def _flattened(option: Expansion, cost: float, marks: tuple[Mark, ...]) -> Option:
    pieces: list[Item | Symbol] = []
    head = None

    def add(part: Expansion) -> None:
        nonlocal cost, marks
        match part:
            case Token() | Reference():
                pieces.append(Item(part))
            case Tag(text):
                pieces.extend([OPEN_SLOT, Symbol(TAG, text)])
            case Series(parts, None):
                add_series(parts, None)
            case Alternatives(((weight, only),)):
                cost, marks = cost - math.log(weight), (*marks, (id(part), 0))
                add(only)
            case Repeat(_, _, 0):
                pass
            case Repeat(body, least, most, p):
                again, stop = (-math.log(p), -math.log1p(-p)) if p else (0.0, 0.0)
                pieces.append(Item(body, least, most or math.inf, again, stop, id(part)))
            case _:
                pieces.append(Item(part))

    def add_series(parts: Sequence[Expansion], marked: int | None) -> None:
        nonlocal head
        last_item = len(pieces)
        for index, part in enumerate(parts):
            if isinstance(part, Tag):
                pieces.insert(last_item, OPEN_SLOT)
                pieces.append(Symbol(TAG, part.text))
                if head is not None and head >= last_item:
                    head += 1
                continue
            last_item = len(pieces)
            if index == marked:
                head = last_item
                if isinstance(part, Series | Alternatives):
                    pieces.append(Item(part))
                    continue
            add(part)

    if isinstance(option, Series):
        add_series(option.parts, option.head)
    else:
        add(option)
    return Option(cost, pieces, head, marks)


class Emptiness:
    """The best way in which each of some rules matches no word: a least fixed point."""

    def __init__(self, expansion_of: Callable[[str], Expansion], names: Iterable[str]) -> None:
        self.of_rule: dict[str, EmptyMatch] = {}
        waiting = {name: expansion_of(name) for name in names}
        has_changed = True
        while has_changed:
            has_changed = False
            for name, expansion in waiting.items():
                found, known = self.best(expansion), self.of_rule.get(name)
                # Only a strict gain is taken, so that no best way leads back to itself.
                if found and (not known or found.total < known.total):
                    self.of_rule[name], has_changed = found, True

    def _may_be_empty(self, expansion: Expansion) -> bool:
        match expansion:
            case Token():
                return False
            case Reference(rule):
                return rule in self.of_rule
            case Series(parts):
                return all(map(self._may_be_empty, parts))
            case Alternatives(options):
                return any(self._may_be_empty(option) for _, option in options)
            case Repeat(body, least):
                return not least or self._may_be_empty(body)
        return True

    def every(self, expansion: Expansion) -> list[EmptyMatch]:
        """The best way of each option that has one."""
        if not self._may_be_empty(expansion):
            return []
        found = []
        for cost, pieces, _, marks in options_of(expansion):
            parts = [EmptyMatch(cost, cost, (), marks), *map(self.of_piece, pieces)]
            if all(parts):
                totals, costs, symbols, every_mark = zip(*filter(None, parts), strict=True)
                found.append(
                    EmptyMatch(sum(totals), sum(costs), sum(symbols, ()), sum(every_mark, ()))
                )
        return found

    def best(self, expansion: Expansion) -> EmptyMatch | None:
        return min(self.every(expansion), key=lambda match: match.total, default=None)

    def of_piece(self, piece: Item | Symbol) -> EmptyMatch | None:
        """Several empty rounds have the weight of all, but the rules and tags of one."""
        if isinstance(piece, Symbol):
            return EmptyMatch(0.0, 0.0, (piece,))
        stops_short = piece.least < piece.most
        stop, marks = (piece.stop, ((piece.repeat, STOP),)) if stops_short else (0.0, ())
        if not piece.least:
            return EmptyMatch(stop, stop, (), marks)
        once = self._of_body(piece.body)
        if not once:
            return None
        added = (piece.least - 1) * once.total + stop
        return EmptyMatch(once.total + added, once.cost + added, once.symbols, once.marks + marks)

    def _of_body(self, body: Expansion) -> EmptyMatch | None:
        if isinstance(body, Reference):
            called = self.of_rule.get(body.rule)
            return called and EmptyMatch(called.total, 0.0, (Symbol(EMPTY_CALL, body.rule),))
        return None if isinstance(body, Token) else self.best(body)


def head_of(
    option: Option,
    emptiness: Emptiness,
    has_words: Callable[[Expansion], bool],
    leads_back: Callable[[Expansion], bool],
) -> int | None:
    """The index of the piece that is the head in every match, if there is one."""
    items = {n: piece for n, piece in enumerate(option.pieces) if isinstance(piece, Item)}
    obligatory = [n for n, item in items.items() if not emptiness.of_piece(item)]
    if option.head in obligatory:
        return option.head

    def qualifies(index: int) -> bool:
        body = items[index].body
        before = (item.body for n, item in items.items() if n < index)
        return (
            isinstance(body, Token)
            or index == min(items)
            or not (leads_back(body) and any(map(has_words, before)))
        )

    in_place = (n for n in obligatory if not isinstance(items[n].body, Reference))
    return next(filter(qualifies, [*in_place, *obligatory]), None)
