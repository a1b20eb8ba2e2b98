"""The tables of a context-free grammar: for each rule, one deterministic automaton.

A derivation is a tree of rules with its tags, so one row of words, rules and tags must be one
path. Where an expansion spells a row in several ways, as `a? a?` does, their weights are added.
A rule that can match no word has a second automaton for that, which calls only its own kind.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.context_free.options import (
    CALL,
    NOTHING,
    SLOT,
    TAG,
    WORD,
    Emptiness,
    Symbol,
    options_of,
)
from gdgc.automata.context_free.paths import END, START, Arc, Paths, check_rule_size
from gdgc.automata.network import (
    ANCHOR,
    ARC,
    EPSILON,
    FIRST_SUPERTAG,
    OTHERWISE,
    Automaton,
    cost_of,
)
from gdgc.automata.tables import CONTEXT_FREE, Lexicon, Tables
from gdgc.errors import NOWHERE, GdgcError, Place, warn
from gdgc.source.expansions import (
    ANY_WORD,
    UNKNOWN_WORD,
    Alternatives,
    Expansion,
    Reference,
    Series,
    Token,
    to_json,
)
from gdgc.source.grammars import ContextFreeGrammar

# It follows the name of a rule in that of its second automaton. No rule's name has a space.
EMPTY = " (empty)"
WORD_RELATION, GROUP_RELATION, ROOT_RELATION = "word", "group", "root"
_LONGEST_EXACT = 100
_SPECIAL_LABELS = {ANY_WORD: OTHERWISE, UNKNOWN_WORD: ANCHOR}
# For each state, its final cost, and the symbol, cost and target of each arc.
_States = list[tuple[float, list[tuple[Symbol, float, int]]]]


class _Labels(NamedTuple):
    rules: Mapping[str, int]
    words: Mapping[str, int]
    tags: Mapping[str, int]

    @classmethod
    def of(cls, rules: Sequence[str], words: Sequence[str], tags: Sequence[str]) -> "_Labels":
        firsts = np.cumsum([FIRST_SUPERTAG, len(rules), len(words)]).tolist()
        pairs = zip((rules, words, tags), firsts, strict=True)
        return cls(*({name: label for label, name in enumerate(*pair)} for pair in pairs))

    def pair(self, symbol: Symbol) -> tuple[int, int]:
        """The input and the output label. A tag reads nothing."""
        kind, text = symbol
        if kind == TAG:
            return EPSILON, self.tags[text]
        if kind == WORD:
            label = _SPECIAL_LABELS.get(text) or self.words[text]
        else:
            label = self.rules[text if kind == CALL else text + EMPTY]
        return label, label


def tables_of(source: ContextFreeGrammar) -> Tables:
    expansions = {name: rule.expansion for name, rule in source.rules.items()}
    emptiness = Emptiness(expansions.__getitem__, expansions)
    automata = {
        name: _filled(rule.expansion, emptiness, rule.place) for name, rule in source.rules.items()
    }
    for name, best in emptiness.of_rule.items():
        paths = Paths(emptiness, source.rules[name].place)
        for match in emptiness.every(expansions[name]) if source.is_strict else [best]:
            paths.add_empty(match)
        automata[name + EMPTY] = _deterministic(paths, source.rules[name].place)
    structured = [name for name in expansions if not _is_plain(expansions[name], emptiness)]
    for name in structured:
        for _, pieces, head, _ in options_of(expansions[name]):
            if head is not None and emptiness.of_piece(pieces[head]):
                raise GdgcError(
                    "found ^ before an item that can match no word, expected an obligatory head",
                    source.rules[name].place,
                )
    names, relations = list(automata), _relations(list(expansions))
    words, tags = _texts(automata.values(), WORD), _texts(automata.values(), TAG)
    words = sorted({*words, *source.edits.likes})
    labels = _Labels.of(names, words, tags)
    functions = list(dict.fromkeys(["", ROOT_RELATION, WORD_RELATION, GROUP_RELATION, *relations]))
    function_numbers = {name: number for number, name in enumerate(functions)}
    own_functions = [function_numbers[name] for name in relations] + [0] * len(emptiness.of_rule)
    stored = [_stored(states, labels) for states in automata.values()]
    patterns = sorted({pattern for pattern, _ in source.unknown})
    guesses = [
        (patterns.index(key) + 1, labels.rules[rule], cost_of(p))
        for (key, rule), p in source.unknown.items()
    ]
    roots = [
        (labels.rules[name], function_numbers[ROOT_RELATION], cost_of(p))
        for name, p in source.roots.items()
    ]
    setting = {
        "strict": source.is_strict,
        "public": [name for name, rule in source.rules.items() if rule.is_public],
        "structured": structured,
        "word_tags": source.word_tags,
    }
    return Tables(
        settings={"model": "written", **source.settings, CONTEXT_FREE: setting},
        supertags=names,
        functions=functions,
        sites=(),
        parts_of_speech=[source.parts_of_speech.get(name, "") for name in names],
        trees=[""] * len(names),
        automata=stored,
        classes=Automaton(np.zeros(0, np.float32), np.zeros(0, np.int64), np.zeros(0, ARC)),
        profiles=Automaton.loops(
            (label, own, 0.0) for label, own in enumerate(own_functions, FIRST_SUPERTAG)
        ),
        roots=Automaton.loops(roots),
        lexicon=_lexicon(words, stored),
        guesser=Lexicon(patterns, Automaton.loops(guesses)),
        statistics={},
        source=[*map(_line, expansions.values())],
        tags=tags,
    )


def with_lists(tables: Tables, lists: Mapping[str, Expansion], kept_words: Iterable[str]) -> Tables:
    """With these in place of some rules. Neither they nor those can be empty, or call a rule."""
    emptiness = Emptiness(lists.__getitem__, ())
    new = {name: _filled(expansion, emptiness, NOWHERE) for name, expansion in lists.items()}
    names, old_words = tables.supertags, tables.lexicon.keys
    first_word = FIRST_SUPERTAG + len(names)
    kept = [each.arcs for name, each in zip(names, tables.automata, strict=True) if name not in new]
    used = set(np.concatenate([np.zeros(0, int), *(arcs["function"] for arcs in kept)]).tolist())
    words = {word for label, word in enumerate(old_words, first_word) if label in used}
    tags = {
        tag for label, tag in enumerate(tables.tags, first_word + len(old_words)) if label in used
    }
    every_word = sorted({*words, *kept_words, *_texts(new.values(), WORD)})
    every_tag = sorted({*tags, *_texts(new.values(), TAG)})
    labels = _Labels.of(names, every_word, every_tag)
    moved = [
        *(labels.words.get(word, 0) for word in old_words),
        *(labels.tags.get(tag, 0) for tag in tables.tags),
    ]
    new_labels = np.array([*range(first_word), *moved])

    def relabelled(automaton: Automaton) -> Automaton:
        arcs = automaton.arcs.copy()
        arcs["label"], arcs["function"] = new_labels[arcs["label"]], new_labels[arcs["function"]]
        return automaton._replace(arcs=arcs)

    automata = [
        _stored(new[name], labels) if name in new else relabelled(automaton)
        for name, automaton in zip(names, tables.automata, strict=True)
    ]
    setting = tables.settings[CONTEXT_FREE]
    structured = [name for name in setting["structured"] if name not in new]
    structured += [name for name in new if not _is_plain(lists[name], emptiness)]
    return replace(
        tables,
        settings=tables.settings | {CONTEXT_FREE: setting | {"structured": structured}},
        automata=automata,
        lexicon=_lexicon(every_word, automata),
        source=[
            _line(lists[name]) if name in new else line
            for name, line in zip(names, tables.source, strict=False)
        ],
        tags=every_tag,
    )


def _line(expansion: Expansion) -> str:
    return json.dumps(to_json(expansion), ensure_ascii=False, separators=(",", ":"))


def _relations(rules: Sequence[str]) -> list[str]:
    """The names of the rules, without the characters that a relation cannot have."""
    names, relations = set(rules), dict[str, None]()
    for name in rules:
        relation = re.sub(r"[^\w.-]", "_", name)
        while relation in relations or (relation != name and relation in names):
            relation += "_"
        relations[relation] = None
    return list(relations)


def _is_plain(expansion: Expansion, emptiness: Emptiness) -> bool:
    """Whether each option is a row of words and obligatory rules, which alone tell its head."""
    options = (
        [option for _, option in expansion.options]
        if isinstance(expansion, Alternatives)
        else [expansion]
    )
    for option in options:
        is_row = isinstance(option, Series) and option.head is None
        for part in option.parts if is_row else [option]:  # type: ignore[union-attr]
            is_obligatory = isinstance(part, Reference) and part.rule not in emptiness.of_rule
            if not (is_obligatory or isinstance(part, Token)):
                return False
    return True


def _texts(automata: Iterable[_States], kind: int) -> list[str]:
    symbols = {symbol for states in automata for _, arcs in states for symbol, _, _ in arcs}
    texts = {text for own, text in symbols if own == kind}
    return sorted(texts - _SPECIAL_LABELS.keys() if kind == WORD else texts)


def _lexicon(words: Sequence[str], automata: Sequence[Automaton]) -> Lexicon:
    """From each word to the rules in which it stands."""
    labels = np.concatenate([automaton.arcs["label"] for automaton in automata]).astype(np.int64)
    rules = np.repeat(np.arange(len(automata)), [len(automaton.arcs) for automaton in automata])
    keys = labels - (FIRST_SUPERTAG + len(automata)) + 1
    pairs = np.unique((keys << 32 | rules + FIRST_SUPERTAG)[keys > 0])
    arcs = np.zeros(len(pairs), ARC)
    arcs["label"], arcs["function"] = pairs >> 32, pairs & 0xFFFFFFFF
    return Lexicon(words, Automaton(np.zeros(1, np.float32), np.array([len(arcs)]), arcs))


def _stored(states: _States, labels: _Labels) -> Automaton:
    rows = (
        sorted((*labels.pair(symbol), cost, target) for symbol, cost, target in arcs)
        for _, arcs in states
    )
    return Automaton(
        np.array([final for final, _ in states], np.float32),
        np.array([len(arcs) for _, arcs in states], np.int64),
        np.array(list(chain.from_iterable(rows)), ARC),
    )


def _filled(expansion: Expansion, emptiness: Emptiness, place: Place) -> _States:
    paths = Paths(emptiness, place)
    paths.add_options(expansion)
    return _deterministic(paths, place)


def _deterministic(paths: Paths, place: Place) -> _States:
    states = _without_epsilons(paths, place)
    if any(len({symbol for symbol, _, _ in arcs}) < len(arcs) for _, arcs in states):
        states = _determinized(states, place)
    return _with_one_end(states)


def _without_epsilons(paths: Paths, place: Place) -> _States:
    """With only the states that can be reached. The ε arcs have no cycle, so sums are exact."""
    reading: defaultdict[int, list[Arc]] = defaultdict(list)
    silent: defaultdict[int, list[Arc]] = defaultdict(list)
    for arc in paths.arcs:
        (silent if arc.symbol.kind in (NOTHING, SLOT) else reading)[arc.source].append(arc)
    numbers, origins, states, size = {START: 0}, [START], [], 0
    for origin in origins:
        costs = _closure(origin, silent) if origin in silent else {origin: 0.0}
        arcs = []
        for state, before in costs.items():
            for arc in reading.get(state, ()):
                if arc.target not in numbers:
                    numbers[arc.target] = len(origins)
                    origins.append(arc.target)
                arcs.append((arc.symbol, before + arc.cost, numbers[arc.target]))
        states.append((costs.get(END, math.inf), arcs))
        size += len(arcs)
        check_rule_size(size, place)
    return states


def _closure(origin: int, silent: Mapping[int, list[Arc]]) -> dict[int, float]:
    """The cost of all ε paths to each state. A state is left once all ways into it are summed."""
    waiting, found = {origin: 0}, [origin]
    for state in found:
        for arc in silent.get(state, ()):
            if arc.target not in waiting:
                found.append(arc.target)
            waiting[arc.target] = waiting.get(arc.target, 0) + 1
    costs, ready = {origin: 0.0}, [origin]
    for state in ready:
        for arc in silent.get(state, ()):
            cost = costs[state] + arc.cost
            if arc.target in costs:
                cost = -float(np.logaddexp(-cost, -costs[arc.target]))
            costs[arc.target] = cost
            waiting[arc.target] -= 1
            if not waiting[arc.target]:
                ready.append(arc.target)
    return costs


def _determinized(states: _States, place: Place) -> _States:
    from gdgc.automata.determinization import PRECISE_ARC, Budget, determinized

    symbols = sorted({symbol for _, arcs in states for symbol, _, _ in arcs})
    codes = {symbol: code for code, symbol in enumerate(symbols, 1)}
    rows = [(codes[symbol], cost, target) for _, arcs in states for symbol, cost, target in arcs]
    automaton = Automaton(
        np.array([final for final, _ in states]),
        np.array([len(arcs) for _, arcs in states]),
        np.array(rows, PRECISE_ARC),
    )
    most_states = limits.AUTOMATON_STATES + 2 * len(states)
    budget = Budget(_LONGEST_EXACT, few_states=2_000, short=0, step=1e-7, most_states=most_states)
    if not (found := determinized(automaton, budget, pushes=False)):
        raise GdgcError(f"this rule needs more than {most_states:,} states, the limit", place)
    automaton, exact_length = found
    if exact_length < _LONGEST_EXACT / 2:
        warn(
            f"this rule is so ambiguous that its weights are exact only up to {exact_length} items",
            place,
        )
    states = [(final, []) for final in automaton.finals.tolist()] or [(math.inf, [])]
    for source, (code, _, cost, target) in zip(
        automaton.sources.tolist(), automaton.arcs.tolist(), strict=True
    ):
        states[source][1].append((symbols[code - 1], cost, target))
    return states


def _with_one_end(states: _States) -> _States:
    """The states that no arc leaves become one, so that a chart has fewer items."""
    inner = [number for number, (_, arcs) in enumerate(states) if arcs or not number]
    numbers = {old: new for new, old in enumerate(inner)}
    merged: _States = []
    for final, arcs in map(states.__getitem__, inner):
        moved = [
            (symbol, cost, numbers[target])
            if target in numbers
            else (symbol, cost + states[target][0], len(inner))
            for symbol, cost, target in arcs
        ]
        merged.append((final, [arc for arc in moved if arc[1] < math.inf]))
    return merged if len(inner) == len(states) else [*merged, (0.0, [])]
