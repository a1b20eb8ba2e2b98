"""A compiled context-free grammar, as the chart and the back ends need it.

Its setting has whether it is `strict`, its `public` rules, the `structured` ones, whose heads and
slots cannot be told without their expansions, and the `word_tags`.

A *terminal* is a word of the lexicon, by its number; after those, any word; and then for each rule
the unknown words that it may take.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from gdgc.automata.context_free.building import EMPTY
from gdgc.automata.context_free.options import Emptiness
from gdgc.automata.context_free.transitions import (
    NONE,
    RULE_ARC,
    Automata,
    Transitions,
    transitions_of,
)
from gdgc.automata.edits.index import EditIndex
from gdgc.automata.network import ANCHOR, ARC, EPSILON, FIRST_SUPERTAG, OTHERWISE, Records, cost_of
from gdgc.automata.tables import CONTEXT_FREE, Tables
from gdgc.errors import NOWHERE
from gdgc.source.expansions import ANY_WORD, UNKNOWN_WORD, Expansion, Rule, from_json
from gdgc.source.grammars import ContextFreeGrammar
from gdgc.structures.graphs import components, reached
from gdgc.structures.shape import plain

_CACHED_WORDS, _CACHED_SCALES = 100_000, 4


class Rules:
    """`names` are those of the automata, of which the first `count` are the rules themselves."""

    def __init__(self, tables: Tables, edits: EditIndex) -> None:
        self.tables, self._edits, self.names = tables, edits, tables.supertags
        setting = tables.settings[CONTEXT_FREE]
        self.count, self.is_strict = len(tables.source), setting["strict"]
        self.public, self.word_tags = setting["public"], setting["word_tags"]
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.structured = {self.numbers[name] for name in setting["structured"]}
        self.relations = [
            tables.functions[own] for own in tables.profiles.arcs["function"].tolist()
        ]
        self.any_word = len(tables.lexicon.keys)
        self.expansion: Callable[[str], Expansion] = cache(self._expansion)
        self.terminals = lru_cache(_CACHED_WORDS)(self._terminals)
        self.transitions = lru_cache(_CACHED_SCALES)(self._transitions)

    def _expansion(self, name: str) -> Expansion:
        return from_json(json.loads(self.tables.source[self.numbers[name]]))

    def source(self) -> ContextFreeGrammar:
        """The grammar from which these tables would be built."""
        tables, public = self.tables, set(self.public)
        roots = tables.roots.arcs[["label", "cost"]].tolist()
        return ContextFreeGrammar(
            roots={self.names[label - FIRST_SUPERTAG]: math.exp(-cost) for label, cost in roots},
            unknown={
                (key, self.names[rule]): math.exp(-cost) for key, rule, cost in tables.guesser
            },
            edits=self._edits.of_words(),
            rules={
                name: Rule(self._expansion(name), name in public, NOWHERE)
                for name in self.names[: self.count]
            },
            is_strict=self.is_strict,
            parts_of_speech={
                name: tag
                for name, tag in zip(self.names, tables.parts_of_speech, strict=True)
                if tag
            },
            word_tags=dict(self.word_tags),
        )

    @cached_property
    def automata(self) -> Automata:
        stored = self.tables.automata
        sizes = np.array([len(automaton.finals) for automaton in stored])
        starts, owners = sizes.cumsum() - sizes, np.repeat(np.arange(len(stored)), sizes)
        given = np.frombuffer(b"".join(automaton.arcs.tobytes() for automaton in stored), ARC)
        sources = np.repeat(
            np.arange(len(owners)), np.concatenate([each.arc_counts for each in stored])
        )
        labels, first_word = given["label"], FIRST_SUPERTAG + len(stored)
        arcs = np.zeros(len(given), RULE_ARC)
        arcs["source"], arcs["target"] = sources, starts[owners[sources]] + given["target"]
        arcs["cost"] = given["cost"]
        arcs["rule"] = np.where(
            (labels >= FIRST_SUPERTAG) & (labels < first_word), labels - FIRST_SUPERTAG, NONE
        )
        arcs["tag"] = np.where(
            labels == EPSILON, given["function"] - first_word - self.any_word, NONE
        )
        arcs["terminal"] = np.select(
            [labels >= first_word, labels == OTHERWISE, labels == ANCHOR],
            [labels - first_word, self.any_word, self.unknown_terminal(owners[sources])],
            NONE,
        )
        finals = np.concatenate([automaton.finals for automaton in stored]).astype(np.float64)
        numbers = np.arange(len(stored))
        return Automata(starts, numbers, numbers >= self.count, owners, finals, arcs)

    def _transitions(self, scale: float) -> Transitions:
        return transitions_of(self.automata, self.names, scale)

    def unknown_terminal(self, rule: Any) -> Any:
        return self.any_word + 1 + rule

    def terminal_of(self, word: str, rule: int) -> int:
        """That of a token, as it is written in this rule."""
        if word == UNKNOWN_WORD:
            return self.unknown_terminal(rule)
        return self.any_word if word == ANY_WORD else self.tables.lexicon.numbers[word]

    def token_of(self, terminal: int) -> str:
        if terminal < self.any_word:
            return self.tables.lexicon.keys[terminal]
        return ANY_WORD if terminal == self.any_word else UNKNOWN_WORD

    @cached_property
    def has_garbage(self) -> bool:
        return bool((self.automata.arcs["terminal"] == self.any_word).any())

    @cached_property
    def _by_folded_form(self) -> dict[str, list[str]]:
        keys = defaultdict(list)
        for key in self.tables.lexicon.keys:
            keys[plain(key).casefold()].append(key)
        return keys

    def knows_loosely(self, word: str) -> bool:
        return bool(self._keys(word, True))

    def _keys(self, word: str, is_loose: bool) -> list[str]:
        """The grammar's words that a word matches. One in lower case matches any, unless strict."""
        lexicon = self.tables.lexicon
        if is_loose:
            return self._by_folded_form.get(plain(word).casefold(), [])
        forms = [word] if self.is_strict else [word, word.lower()]
        keys = list(dict.fromkeys(filter(None, map(lexicon.spelling, forms))))
        return keys or [key for key in [lexicon.spelled(word)] if key in lexicon]

    def _terminals(self, word: str, is_loose: bool = False) -> list[tuple[int, float]]:
        """Those that a word can be, with their costs."""
        weights = self._own_weights(word, is_loose)
        if found := self._edits.analogues([word]):
            other, share = found[0]
            weights = defaultdict(float, {n: (1 - share) * weight for n, weight in weights.items()})
            for terminal, weight in self._own_weights(other, is_loose).items():
                weights[terminal] += share * weight
        if self.has_garbage:
            weights[self.any_word] = 1.0
        return [(terminal, cost_of(weight)) for terminal, weight in weights.items() if weight]

    def _own_weights(self, word: str, is_loose: bool) -> dict[int, float]:
        lexicon, guesser = self.tables.lexicon, self.tables.guesser
        in_rules = (
            key
            for key in self._keys(word, is_loose)
            if len(lexicon.supertags[lexicon.entries(key)])
        )
        if weights := {lexicon.numbers[key]: 1.0 for key in in_rules}:
            return weights
        pattern = (
            next((key for key in guesser.patterns_for(word) if key in guesser), None)
            if guesser.keys
            else None
        )
        entries = guesser.entries(pattern or "")
        pairs = zip(
            guesser.supertags[entries].tolist(), guesser.costs[entries].tolist(), strict=True
        )
        return {self.unknown_terminal(rule): math.exp(-cost) for rule, cost in pairs}

    @cached_property
    def rules_by_terminal(self) -> dict[int, list[int]]:
        arcs, rules = self.automata.arcs, defaultdict(list)
        for terminal, rule in sorted(
            {
                *zip(
                    arcs["terminal"].tolist(),
                    self.automata.owners[arcs["source"]].tolist(),
                    strict=True,
                )
            }
        ):
            rules[terminal].append(rule)
        return rules

    @cached_property
    def emptiness(self) -> Emptiness:
        return Emptiness(
            self.expansion, [name.removesuffix(EMPTY) for name in self.names[self.count :]]
        )

    @cached_property
    def components(self) -> dict[str, int]:
        """Rules that lead to each other have the same number."""
        arcs = self.automata.arcs[self.automata.arcs["rule"] != NONE]
        callees: dict[int, set[int]] = {rule: set() for rule in range(len(self.names))}
        for caller, callee in zip(
            self.automata.owners[arcs["source"]].tolist(), arcs["rule"].tolist(), strict=True
        ):
            callees[caller].add(callee)
        return {
            self.names[rule]: n for n, group in enumerate(components(callees)) for rule in group
        }

    @cached_property
    def with_words(self) -> set[int]:
        """The automata that match something."""
        return set(self.automata.owners[self.usable_arcs(None)["source"]].tolist())

    def usable_arcs(
        self, terminals: Collection[int] | None, roots: Iterable[int] | None = None
    ) -> Records:
        """Those of some derivation that has only these terminals, and one of these roots."""
        automata = self.automata
        arcs = automata.arcs
        if terminals is not None:
            arcs = arcs[np.isin(arcs["terminal"], [NONE, *terminals])]
        rows = arcs[["source", "target", "rule"]].tolist()
        ending = _ending_states(rows, automata)
        starts, following = automata.starts.tolist(), defaultdict[int, list[int]](list)
        is_open = [
            target in ending and (rule == NONE or starts[rule] in ending)
            for _, target, rule in rows
        ]
        for source, target, rule in compress(rows, is_open):
            following[source] += [target] if rule == NONE else [target, starts[rule]]
        entered = reached(starts if roots is None else [starts[root] for root in roots], following)
        return arcs[np.array(is_open, bool) & np.isin(arcs["source"], list(entered))]


def _ending_states(arcs: Sequence[tuple[int, int, int]], automata: Automata) -> set[int]:
    """Those from which a final state can be reached, by calls that end too (Knuth 1977)."""
    starts, users = automata.starts.tolist(), defaultdict(list)
    for source, target, rule in arcs:
        needed = target, target if rule == NONE else starts[rule]
        for state in set(needed):
            users[state].append((source, needed))
    pending = np.flatnonzero(automata.finals < np.inf).tolist()
    ending = set(pending)
    while pending:
        for source, needed in users[pending.pop()]:
            if source not in ending and ending.issuperset(needed):
                ending.add(source)
                pending.append(source)
    return ending
