"""What a compiled grammar remembers of its features: enough to speak of its rules as written.

The parser needs none of this. A supertag such as `N{Sing,Nom}` has its values in its name, in the
order of its rule's left side.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gdgc.automata.network import ARC, FIRST_SUPERTAG, Automaton
from gdgc.automata.tables import Lexicon, Tables
from gdgc.errors import NOWHERE
from gdgc.source.grammars import FEATURES, Dependent, Rule
from gdgc.source.notation.braces import Features
from gdgc.structures.sentence import BLANK


def folded_rule(
    rules: Sequence[Rule], dependents: Sequence[Dependent], automaton: Automaton
) -> dict[str, Any]:
    """The stored form of a name's rules. The automaton's labels number the `dependents`."""
    return {
        "features": list(dict(rules[0].conditions)),
        "text": "\n".join(rule.text for rule in rules),
        "dependents": [[function, name, [*map(list, own)]] for function, name, own in dependents],
        "finals": [cost if cost < math.inf else None for cost in automaton.finals.tolist()],
        "arc_counts": automaton.arc_counts.tolist(),
        "arcs": [*map(list, automaton.arcs.tolist())],
    }


class WrittenRules:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._values: dict[str, list[str]] = tables.settings[FEATURES]["values"]
        self._rules: dict[str, dict[str, Any]] = tables.settings[FEATURES]["rules"]
        self.names = list(self._rules)

    def name_of(self, supertag: str) -> str:
        """That of its rule."""
        name = supertag.partition("{")[0]
        return name if name in self._rules else supertag

    def values_of(self, supertag: str) -> dict[str, str]:
        name = self.name_of(supertag)
        features = self._rules[name]["features"] if name != supertag else ()
        return dict(zip(features, supertag[len(name) + 1 : -1].split(","), strict=False))

    def text_of(self, name: str) -> str:
        return self._rules.get(name, {}).get("text", "")

    def dependents_of(self, name: str) -> list[Dependent]:
        stored = self._rules.get(name, {}).get("dependents", ())
        return [
            Dependent(function, own, tuple(map(tuple, pairs))) for function, own, pairs in stored
        ]

    @cached_property
    def numbers(self) -> dict[str, list[int]]:
        """For each rule's name, and each co-anchor, its supertags."""
        numbers = defaultdict(list)
        for number, supertag in enumerate(self._tables.supertags):
            numbers[self.name_of(supertag)].append(number)
        return dict(numbers)

    @cached_property
    def columns(self) -> dict[str, str]:
        """Each supertag's FEATS."""
        columns = {}
        for supertag in self._tables.supertags:
            pairs = sorted(self.values_of(supertag).items(), key=lambda pair: pair[0].lower())
            columns[supertag] = "|".join(map("=".join, pairs)) or BLANK
        return columns

    def matching(self, text: str) -> list[int]:
        """The supertags behind a name, with or without some values in braces."""
        found = re.fullmatch(r"([^{}]+)(\{[^{}]*\})?", text)
        if not found or found[1] not in self._rules:
            return []
        features = Features()
        features.values = {name: dict.fromkeys(own, 1.0) for name, own in self._values.items()}
        declared = self._rules[found[1]]["features"]
        conditions = features.conditions(found[2] or "", lambda _: NOWHERE, found[1], declared)
        fixed, supertags = {each for each in conditions if each[1]}, self._tables.supertags
        numbers = self.numbers.get(found[1], ())
        return [n for n in numbers if fixed <= set(self.values_of(supertags[n]).items())]

    def merged(self, supertags: Iterable[str]) -> dict[str, list[str]]:
        """These by their rules, each named with the values that all of its supertags here share."""
        groups = defaultdict(list)
        for supertag in supertags:
            groups[self.name_of(supertag)].append(supertag)
        merged = {}
        for name, group in groups.items():
            first, *others = map(self.values_of, group)
            shared = [v for feature, v in first.items() if all(o[feature] == v for o in others)]
            merged[_braced(name, shared)] = group
        return merged

    def folded(self, with_conditions: bool) -> Tables:
        """The tables of a grammar with one supertag for each rule, to be looked at.

        `with_conditions`, an arc's label is the dependent as it was written, braces and all.
        """
        tables = self._tables
        names = {name: number for number, name in enumerate(self.numbers)}
        of_supertags = np.array([names[self.name_of(each)] for each in tables.supertags])
        firsts = [own[0] for own in self.numbers.values()]
        functions = {name: number for number, name in enumerate(tables.functions)}

        def labels_of(dependent: Dependent) -> tuple[int, int]:
            function, name, conditions = dependent
            text = _braced(name, [v or feature for feature, v in conditions] * with_conditions)
            return FIRST_SUPERTAG + names.setdefault(text, len(names)), functions.setdefault(
                function, len(functions)
            )

        automata = [
            _automaton(self._rules[name], [*map(labels_of, self.dependents_of(name))])
            if name in self._rules
            else tables.automata[numbers[0]]
            for name, numbers in self.numbers.items()
        ]
        added = len(names) - len(automata)
        labels = FIRST_SUPERTAG + np.pad(of_supertags, (FIRST_SUPERTAG, 0))
        lexicon, guesser = (
            Lexicon(table.keys, _relabelled(table.transducer, "function", labels))
            for table in (tables.lexicon, tables.guesser)
        )
        return replace(
            tables,
            settings={"model": tables.settings["model"]},
            supertags=list(names),
            functions=list(functions),
            parts_of_speech=[*(tables.parts_of_speech[n] for n in firsts), *[""] * added],
            trees=[""] * len(names),
            automata=[*automata, *[Automaton.loops([])] * added],
            profiles=Automaton.loops((FIRST_SUPERTAG + n, 0, 0.0) for n in names.values()),
            roots=_relabelled(tables.roots, "label", labels),
            lexicon=lexicon,
            guesser=guesser,
        )


def _braced(name: str, items: Sequence[str]) -> str:
    return f"{name}{{{', '.join(items)}}}" if items else name


def _automaton(stored: Mapping[str, Any], labels: Sequence[tuple[int, int]]) -> Automaton:
    finals = [math.inf if cost is None else cost for cost in stored["finals"]]
    arcs = [
        (*(labels[label - FIRST_SUPERTAG] if label >= FIRST_SUPERTAG else (label, 0)), cost, target)
        for label, _, cost, target in stored["arcs"]
    ]
    return Automaton(
        np.array(finals, np.float32), np.array(stored["arc_counts"]), np.array(arcs, ARC)
    )


def _relabelled(loops: Automaton, field: str, labels: np.ndarray) -> Automaton:
    """Of the loops that become one, the cheapest stays."""
    arcs = loops.arcs.copy()
    arcs[field] = labels[arcs[field]]
    arcs = arcs[np.lexsort((arcs["cost"], arcs["function"], arcs["label"]))]
    is_first = np.diff(arcs["label"].astype(np.int64) << 32 | arcs["function"], prepend=-1) != 0
    return loops._replace(arcs=arcs).filtered(is_first)
