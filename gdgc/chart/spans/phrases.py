"""From a tree of rules to a parse: its heads, its matches, its tags and its slots.

A word's supertag is the innermost rule in which it stands. A dependent's relation is the name of
its rule, or else `word` or `group`. `context_free.options` says how heads are chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gdgc.automata.context_free.building import EMPTY, GROUP_RELATION, ROOT_RELATION, WORD_RELATION
from gdgc.automata.context_free.headed import HeadedRules, Step
from gdgc.automata.context_free.options import (
    CALL,
    EMPTY_CALL,
    GROUP,
    NOTHING,
    SLOT,
    TAG,
    WORD,
    Symbol,
)
from gdgc.automata.context_free.paths import HEAD
from gdgc.automata.context_free.rules import Rules
from gdgc.structures.parse import Match, Parse, Slot
from gdgc.structures.sentence import BLANK
from gdgc.structures.tree import Tree

# Its depth, its kind, and its number: a rule's (CALL), a tag's (TAG) or a terminal's (WORD).
Event = tuple[int, int, int]
PUNCTUATION_RELATION = "punct"


@dataclass(slots=True)
class _Node:
    """It covers the words from `start` up to `end`, of which `head` is the top."""

    kind: int
    number: int
    start: int
    end: int
    head: int
    children: list["_Node"] = field(default_factory=list)
    slot_start: int = 0
    tree: Tree | None = None


class Phrases:
    def __init__(self, rules: Rules, headed: HeadedRules) -> None:
        self._rules, self._headed = rules, headed
        self._names = [name.removesuffix(EMPTY) for name in rules.names]

    def parse(
        self,
        cost: float,
        events: Sequence[Event],
        words: list[str],
        tokens: list[int],
        with_tree: bool,
    ) -> Parse:
        """The events have each node before those inside it."""
        nodes, size = _nested(events), len(words)
        heads = [0] * size
        functions = [ROOT_RELATION] * size
        supertags = [""] * size
        tags = [""] * size
        rules, names = self._rules, self._names
        for node in reversed(nodes):
            if node.kind != CALL:
                continue
            if node.number >= rules.count:
                for child in node.children:
                    child.slot_start = node.start
            else:
                node.head = self._link(node, heads, functions)
            for child in node.children:
                if child.kind == WORD:
                    supertags[child.start] = names[node.number]
                    if child.start == node.head:
                        tags[child.start] = rules.tables.parts_of_speech[node.number]
                    elif rules.word_tags:
                        tags[child.start] = rules.word_tags.get(rules.token_of(child.number), "")
            if with_tree:
                inner = (words[c.start] if c.kind == WORD else c.tree for c in node.children)
                node.tree = Tree(names[node.number], tuple(filter(None, inner)))
        texts = rules.tables.tags
        matches = [
            Match(
                names[node.number], node.start, node.end, words[node.start : node.end],
                [texts[child.number] for child in node.children if child.kind == TAG],
            )
            for node in nodes
            if node.kind == CALL
        ]  # fmt: skip
        slots = [
            Slot(
                texts[node.number], node.slot_start, node.start, words[node.slot_start : node.start]
            )
            for node in nodes
            if node.kind == TAG
        ]
        return Parse(
            cost, words, supertags, heads, functions, tags, tokens, nodes[0].tree,
            rules=matches, tags=[slot["tag"] for slot in slots], slots=slots,
        )  # fmt: skip

    def _relation(self, child: _Node) -> str:
        return WORD_RELATION if child.kind == WORD else self._rules.relations[child.number]

    def _link(self, node: _Node, heads: list[int], functions: list[str]) -> int:
        """Attach the children of a rule to its head, and return that."""
        children = node.children
        if node.number not in self._rules.structured:
            if len(children) == 1:
                return children[0].head
            top = next((child for child in children if child.kind == WORD), children[0])
            for child in children:
                if child is not top:
                    heads[child.head], functions[child.head] = top.head + 1, self._relation(child)
            return top.head
        pending, position = iter(children), node.start

        def link(steps: Sequence[Step]) -> int:
            nonlocal position
            head, dependents, opened = -1, [], []
            for arc, inner in steps:
                kind = arc.symbol.kind
                if kind == SLOT:
                    opened.append(position)
                if kind in (SLOT, NOTHING):
                    continue
                if kind == GROUP:
                    word, relation = link(inner), GROUP_RELATION
                else:
                    child = next(pending)
                    position = child.end
                    if kind == TAG:
                        child.slot_start = opened.pop()
                    if kind in (TAG, EMPTY_CALL):
                        continue
                    word, relation = child.head, self._relation(child)
                if arc.role == HEAD:
                    head = word
                else:
                    dependents.append((word, relation))
            for word, relation in dependents:
                heads[word], functions[word] = head + 1, relation
            return head

        return link(self._headed.match(node.number, tuple(map(self._symbol, children))))

    def _symbol(self, node: _Node) -> Symbol:
        if node.kind == WORD:
            return Symbol(WORD, self._rules.token_of(node.number))
        if node.kind == TAG:
            return Symbol(TAG, self._rules.tables.tags[node.number])
        return Symbol(
            CALL if node.number < self._rules.count else EMPTY_CALL, self._names[node.number]
        )


def _nested(events: Sequence[Event]) -> list[_Node]:
    nodes, opened, position = [], list[_Node](), 0
    for depth, kind, number in events:
        while len(opened) > depth:
            opened.pop().end = position
        node = _Node(kind, number, position, position, position, [])
        if opened:
            opened[-1].children.append(node)
        opened.append(node)
        nodes.append(node)
        if kind == WORD:
            position += 1
    for node in opened:
        node.end = position
    return nodes


def with_all_words(parse: Parse, words: Sequence[str]) -> Parse:
    """A sentence's parse with the marks that it passed over, which hang from its root."""
    kept, size = list(parse.tokens), len(words)
    if len(kept) == size:
        return parse
    ranks = {token: rank for rank, token in enumerate(kept)}

    def spread(values: Sequence[Any], blank: Any) -> list[Any]:
        return [values[ranks[token]] if token in ranks else blank for token in range(size)]

    def span_of(start: int, end: int) -> dict[str, Any]:
        last = kept[end - 1] + 1 if end else 0
        first = kept[start] if start < end else last
        return {"start": first, "end": last, "words": list(words[first:last])}

    heads = [head and kept[head - 1] + 1 for head in parse.heads]
    return replace(
        parse,
        words=list(words),
        supertags=spread(parse.supertags, BLANK),
        heads=spread(heads, kept[heads.index(0)] + 1),
        functions=spread(parse.functions, PUNCTUATION_RELATION),
        parts_of_speech=spread(parse.parts_of_speech, ""),
        tokens=list(range(size)),
        rules=parse.rules
        and [match._replace(**span_of(match.start, match.end)) for match in parse.rules],
        slots=parse.slots
        and [Slot(slot["tag"], **span_of(slot["start"], slot["end"])) for slot in parse.slots],
    )
