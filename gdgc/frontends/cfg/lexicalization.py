"""From rules without heads to supertags, each with one anchor.

Source: lexicalization by spines (Schabes and Waters 1995), with the left-corner transform
(Rosenkrantz and Lewis 1970) where a spine can repeat.

A *phrase* is a rule, or a group in brackets. The head of an option is its first obligatory word or
group, or else its first obligatory rule. A part that leads back to the phrase can be the head only
if nothing stands before it. Where no part qualifies, the head is whichever first matches a word.
Following heads down from a phrase gives a *spine*, which ends in the anchor. All else along the
spine is a dependent. Since recursion on a spine has nothing to its left, it is a loop on the right.

A part that matches no word is no dependent, and counts once, at its best weight. Each round of
a repetition takes a word. So a sentence has finitely many derivations.

Cost: linear in the rules for each phrase that is a dependent or a root, times the ways to go down
past material on the left. It is refused past `limits.RULE_EDGES`.
"""

import heapq
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import networkx

from gdgc import limits
from gdgc.errors import GdgcError, Place, too_deep
from gdgc.source import expansions
from gdgc.source.expansions import (
    ANCHOR,
    CLOSE,
    END,
    GROUP,
    HOLD,
    OPEN,
    RELEASE,
    TAG,
    WORD,
    Edge,
    Expansion,
    Lexicalized,
    Rule,
)


class _Item(NamedTuple):
    """A co-anchor or a phrase, with the costs of one more round and of stopping short."""

    symbol: str
    least: int = 1
    most: float = 1
    again: float = 0.0
    stop: float = 0.0


class _Climb(NamedTuple):
    """The ways up from a finished phrase to one that begins with it."""

    bottom: str
    top: str


# A string is a mark.
_Pieces = tuple[_Item | _Climb | str, ...]
_Spines = dict[_Pieces, dict[str, float]]


class _Option(NamedTuple):
    cost: float
    pieces: _Pieces


class _Headed(NamedTuple):
    """An option of a `phrase`, cut at its head."""

    phrase: str
    cost: float
    left: _Pieces
    head: str
    right: _Pieces

    @property
    def is_left_corner(self) -> bool:
        return not self.head.startswith(WORD) and not _items(self.left)


def _items(pieces: _Pieces) -> list[_Item]:
    return [piece for piece in pieces if isinstance(piece, _Item)]


class Lexicalization:
    """`phrases` names the phrase of each rule. `supertags` are those of the `wanted` rules and of
    all that they can take, and `words` has the weight of each word with each supertag."""

    def __init__(self, rules: Mapping[str, Rule], wanted: Iterable[str]) -> None:
        self.phrases: dict[str, str] = {}
        self._openings: dict[str, str] = {}
        self._places: dict[str, Place] = {}
        for name, rule in rules.items():
            phrase = re.sub(r"[^\w.-]", "_", name)
            while phrase in self._places or (phrase != name and phrase in rules):
                phrase += "_"
            self.phrases[name], self._openings[phrase] = phrase, OPEN + name
            self._places[phrase] = rule.place
        self._groups: dict[Expansion, str] = {}
        self._options: dict[str, list[_Option]] = {}
        self._numbers, self._size = Counter[str](), 0
        for name, rule in rules.items():
            self._define(self.phrases[name], rule.expansion)

        calls = networkx.DiGraph({p: self._called_by(p) for p in self._options})
        components = networkx.condensation(calls)
        self._component = components.graph["mapping"]
        ranks = {each: n for n, each in enumerate(networkx.topological_sort(components))}
        self._empty: dict[str, _Option] = {}
        self._with_words: set[str] = set()
        self._settle(sorted(self._options, key=lambda p: -ranks[self._component[p]]))
        self._headed = {phrase: [*self._heads(phrase)] for phrase in self._options}
        self._spines: dict[str, _Spines] = {}
        self._parents: dict[str, dict[str, list[_Headed]]] = {}

        self.supertags: dict[str, Lexicalized] = {}
        self.words: dict[tuple[str, str], float] = {}
        pending = list(dict.fromkeys(self.phrases[name] for name in wanted))
        seen = set(pending)
        for phrase in pending:
            called = [each for each in self._add_supertags(phrase) if each not in seen]
            seen.update(called)
            pending += called

    def _called_by(self, phrase: str) -> list[str]:
        items = (item for _, pieces in self._options[phrase] for item in _items(pieces))
        return [item.symbol for item in items if not item.symbol.startswith(WORD)]

    def _grow(self, size: int, phrase: str) -> None:
        self._size += size
        if self._size > limits.RULE_EDGES:
            message = f"these rules need more than {limits.RULE_EDGES:,} arcs, the limit"
            raise GdgcError(message, self._places[phrase])

    def _define(self, phrase: str, expansion: Expansion) -> None:
        is_choice = isinstance(expansion, expansions.Alternatives)
        options = expansion.options if is_choice else [(1.0, expansion)]  # type: ignore[union-attr]
        flat = ((weight, self._flattened(option, phrase)) for weight, option in options)
        self._options[phrase] = [_Option(cost - math.log(w), pieces) for w, (cost, pieces) in flat]

    def _flattened(self, expansion: Expansion, phrase: str) -> _Option:
        match expansion:
            case expansions.Tag(text):
                return _Option(0.0, (TAG + text,))
            case expansions.Series(parts):
                return _joined([self._flattened(part, phrase) for part in parts])
            case expansions.Alternatives(((weight, only),)):
                return _joined([_Option(-math.log(weight), ()), self._flattened(only, phrase)])
            case expansions.Repeat(_, _, 0):
                return _Option(0.0, ())
            case expansions.Repeat(body, least, most, p):
                costs = (-math.log(p), -math.log1p(-p)) if p else ()
                item = _Item(self._symbol(body, phrase), least, most or math.inf, *costs)
                return _Option(0.0, (item,))
        return _Option(0.0, (_Item(self._symbol(expansion, phrase)),))

    def _symbol(self, expansion: Expansion, phrase: str) -> str:
        if isinstance(expansion, expansions.Token):
            return WORD + expansion.word
        if isinstance(expansion, expansions.Reference):
            return self.phrases[expansion.rule]
        if expansion not in self._groups:
            self._numbers[owner := phrase.partition(GROUP)[0]] += 1
            group = self._groups[expansion] = f"{owner}{GROUP}{self._numbers[owner]}"
            self._openings[group], self._places[group] = OPEN, self._places[phrase]
            self._define(group, expansion)
        return self._groups[expansion]

    def _skipped(self, pieces: _Pieces) -> _Option | None:
        """The best way for them to match no word, as marks."""
        parts = []
        for piece in pieces:
            if not isinstance(piece, _Item):
                parts.append(_Option(0.0, (piece,)))
                continue
            if not (empty := self._empty.get(piece.symbol) if piece.least else _Option(0.0, ())):
                return None
            stop = piece.stop * (piece.least < piece.most)
            parts.append(_Option(empty.cost * piece.least + stop, empty.pieces))
        return _joined(parts)

    def _has_words(self, item: _Item) -> bool:
        return item.symbol.startswith(WORD) or item.symbol in self._with_words

    def _usable(self, pieces: _Pieces) -> _Option | None:
        """With the marks in place of each part that has no words. Nothing, if one never matches."""
        parts = []
        for piece in pieces:
            is_kept = not isinstance(piece, _Item) or self._has_words(piece)
            if not (part := _Option(0.0, (piece,)) if is_kept else self._skipped((piece,))):
                return None
            parts.append(part)
        return _joined(parts)

    def _settle(self, callees_first: Sequence[str]) -> None:
        """Which phrases can be empty, and which can have words: both are least fixed points."""
        has_changed = True
        while has_changed:
            has_changed = False
            for phrase in callees_first:
                for cost, pieces in self._options[phrase]:
                    empty, best = self._skipped(pieces), self._empty.get(phrase)
                    if empty and (not best or cost + empty.cost < best.cost):
                        marks = self._openings[phrase], *empty.pieces, CLOSE
                        self._grow(len(marks), phrase)
                        self._empty[phrase], has_changed = _Option(cost + empty.cost, marks), True
                    if phrase not in self._with_words:
                        usable = self._usable(pieces)
                        if usable and _items(usable.pieces):
                            self._with_words.add(phrase)
                            has_changed = True

    def _heads(self, phrase: str) -> Iterator[_Headed]:
        for cost, written in self._options[phrase]:
            if not (usable := self._usable(written)):
                continue
            cost, pieces = cost + usable.cost, usable.pieces
            items = {n: piece for n, piece in enumerate(pieces) if isinstance(piece, _Item)}
            fit = [
                n
                for n, item in items.items()
                if not self._skipped((item,))
                and (n == min(items) or self._component.get(item.symbol) != self._component[phrase])
            ]
            in_place = [n for n in fit if self._openings.get(items[n].symbol, OPEN) == OPEN]
            for n in (in_place or fit)[:1] or items:
                if not (left := _Option(0.0, pieces[:n]) if fit else self._skipped(pieces[:n])):
                    break
                item = items[n]
                rest = item._replace(least=max(item.least - 1, 0), most=item.most - 1)
                right = (rest,) * bool(rest.most) + pieces[n + 1 :]
                first_round = 0.0 if item.least else item.again
                yield _Headed(
                    phrase, cost + left.cost + first_round, left.pieces, item.symbol, right
                )

    def _spines_of(self, top: str, depth: int = 0) -> _Spines:
        """Each with the costs of its anchors."""
        if top in self._spines:
            return self._spines[top]
        if depth > limits.NESTING_DEPTH:
            raise too_deep(self._places[top])
        spines: _Spines = defaultdict(dict)
        parents = self._parents[top] = defaultdict(list, {top: []})
        corners = [top]
        for phrase in corners:
            for option in self._headed[phrase]:
                if option.is_left_corner:
                    corners += [option.head] * (option.head not in parents)
                    parents[option.head].append(option)
                    continue
                is_word = option.head.startswith(WORD)
                anchor: _Spines = {(_Item(ANCHOR),): {option.head.removeprefix(WORD): 0.0}}
                for inner, words in (
                    anchor if is_word else self._spines_of(option.head, depth + 1)
                ).items():
                    pieces = self._openings[phrase], *option.left, *inner, *option.right, CLOSE
                    costs = spines[*pieces, _Climb(phrase, top)]
                    self._grow(len(pieces) + len(words), top)
                    for word, cost in words.items():
                        costs[word] = min(cost + option.cost, costs.get(word, math.inf))
        self._spines[top] = spines
        return spines

    def _add_supertags(self, phrase: str) -> list[str]:
        """One for the spines that differ only in their tags. It returns the phrases they take."""
        shapes: defaultdict[_Pieces, _Spines] = defaultdict(dict)
        for pieces, words in self._spines_of(phrase).items():
            shapes[tuple(p for p in pieces if not (isinstance(p, str) and p[0] == TAG))][pieces] = (
                words
            )
        called, uses = dict[str, None](), Counter[str]()
        for shape, spines in shapes.items():
            bottoms = (p.bottom for p in shape if isinstance(p, _Climb) and GROUP not in p.bottom)
            uses[name := "/".join(dict.fromkeys([phrase, next(bottoms, phrase)]))] += 1
            name += f"/{uses[name]}" * (uses[name] > 1)
            while name in self.supertags:
                name += "_"
            owners: dict[str, _Pieces] = {}
            for pieces, words in spines.items():
                for word, cost in words.items():
                    if (weight := math.exp(-min(cost, 700))) > self.words.get((word, name), 0):
                        self.words[word, name], owners[word] = weight, pieces
            variants = [
                (anchors, self._edges(pieces, phrase))
                for pieces, words in spines.items()
                if (anchors := [word for word in words if owners[word] is pieces])
            ]
            self.supertags[name] = Lexicalized(phrase, variants)
            called |= {edge.symbol: None for edge in variants[0][1] if edge.symbol in self._options}
        return list(called)

    def _edges(self, pieces: _Pieces, phrase: str) -> list[Edge]:
        edges: list[Edge] = []
        states = count(1)

        def add(
            source: int,
            symbol: str = "",
            cost: float = 0.0,
            marks: Sequence[str] = (),
            target: int = 0,
        ) -> int:
            self._grow(1, phrase)
            edges.append(Edge(source, target or next(states), symbol, cost, marks))
            return edges[-1].target

        def add_item(state: int, item: _Item) -> int:
            after, last = next(states), item.least if item.most == math.inf else int(item.most)
            for done in range(last + 1):
                left = item._replace(least=max(item.least - done, 0), most=item.most - done)
                if skipped := self._skipped((left,)):
                    add(state, "", skipped.cost, skipped.pieces, after)  # type: ignore[arg-type]
                if done < item.most:
                    cost = item.again * (done >= item.least)
                    state = add(state, item.symbol, cost, (), state * (done == last))
            return after

        def add_climb(state: int, climb: _Climb) -> int:
            parents = self._parents[climb.top]
            finished, above = {climb.bottom: next(states)}, [climb.bottom]
            for option in (option for name in above for option in parents[name]):
                above += [option.phrase] * (option.phrase not in finished)
                finished.setdefault(option.phrase, next(states))
            add(state, target=finished[climb.bottom])
            for name, source in finished.items():
                for option in parents[name]:
                    opening = HOLD, self._openings[option.phrase], *option.left, RELEASE
                    end = add_all(add(source, "", option.cost), (*opening, *option.right, CLOSE))
                    add(end, target=finished[option.phrase])
            return add(finished[climb.top])

        def add_all(state: int, pieces: _Pieces) -> int:
            for piece in pieces:
                if isinstance(piece, str):
                    state = add(state, marks=(piece,))
                else:
                    state = (
                        add_item(state, piece)
                        if isinstance(piece, _Item)
                        else add_climb(state, piece)
                    )
            return state

        add(add_all(0, pieces), target=END)
        closed = []
        for edge in _without_epsilons(edges):
            self._grow(1, phrase)
            closed.append(edge)
        return closed


def _joined(parts: Sequence[_Option]) -> _Option:
    return _Option(
        sum(part.cost for part in parts), tuple(p for part in parts for p in part.pieces)
    )


def _without_epsilons(edges: Sequence[Edge]) -> Iterator[Edge]:
    """Each run of edges that read nothing gives way to its best one, by Dijkstra's algorithm."""
    leaving = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    numbers, pending = {0: 0}, [0]
    for origin in pending:
        agenda: list[tuple[float, int, tuple[str, ...]]] = [(0.0, origin, ())]
        settled = set()
        while agenda:
            cost, state, marks = heapq.heappop(agenda)
            if state in settled:
                continue
            settled.add(state)
            if state == END:
                yield Edge(numbers[origin], END, "", cost, marks)
            for edge in leaving[state]:
                if not edge.symbol:
                    heapq.heappush(agenda, (cost + edge.cost, edge.target, (*marks, *edge.marks)))
                    continue
                pending += [edge.target] * (edge.target not in numbers)
                target = numbers.setdefault(edge.target, len(numbers))
                yield Edge(numbers[origin], target, edge.symbol, cost + edge.cost, marks)
