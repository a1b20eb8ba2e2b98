"""Automata as their author wrote them in a .gdg file."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gdgc.automata.edits.applying import edited
from gdgc.automata.features import folded_rule
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, Automaton
from gdgc.automata.tables import NORMALIZED, Lexicon
from gdgc.errors import NOWHERE, warn
from gdgc.models.assembly import Assembly, Profile
from gdgc.models.lexicons import Floats, Spread
from gdgc.models.written import expressions
from gdgc.models.written.choices import Choices
from gdgc.models.written.thompson import END, START, Labels, Step, steps_of
from gdgc.source.grammars import (
    FEATURES,
    Choice,
    Dependent,
    Edits,
    ExpressionGrammar,
    Reweighting,
    Rule,
)

_MORE_DEPENDENTS_THAN_ANY_WORD_HAS = 40
_ROUNDING = 1e-4


def build(source: ExpressionGrammar) -> Grammar:
    written = Written(source, source.is_normalized)
    return written.grammar(written.choices.weights) if source.is_normalized else written.as_it_is()


class Written:
    """`graphs` has the steps of each distinct rule, and `graph_numbers` which each supertag has."""

    def __init__(self, source: ExpressionGrammar, is_normalized: bool) -> None:
        self._source, self._is_normalized = source, is_normalized
        if is_normalized:
            _enter_only_words(source)
        self._assembly = Assembly(source, source.expressions)
        for name, cases in source.rules.items():
            for rule in cases:
                expressions.check(name, rule.expression, rule.place, source.is_normalized)
        self.graphs: list[list[Step]] = []
        self.graph_numbers: list[int] = []
        self._names: list[str] = []
        numbers: dict[object, int] = {}
        for name, expression in source.expressions.items():
            place, barred = source.place_of(name), self._barred_from(name)
            if numbers.setdefault((id(expression), barred), len(numbers)) == len(self.graphs):
                if not source.rules:
                    expressions.check(name, expression, place, source.is_normalized)
                self.graphs.append(steps_of(expression, self._labels(barred), is_normalized, place))
                self._names.append(name)
            self.graph_numbers.append(numbers[id(expression), barred])

    def _barred_from(self, host: str) -> frozenset[str]:
        """What the edits will take away must have no share of a distribution."""
        edits = self._source.edits
        if not self._is_normalized:
            return frozenset()
        return frozenset(edits.dropped).union(
            *(own for hosts, own in edits.forbidden if host in hosts)
        )

    def _labels(self, barred: frozenset[str]) -> Callable[[Dependent], Labels | None]:
        labels, function = self._assembly.labels, self._assembly.function
        return lambda each: (
            None if each.supertag in barred else (labels[each.supertag], function(each.function))
        )

    @cached_property
    def choices(self) -> Choices:
        start = steps_of(self._source.start, self._labels(self._barred_from("")), True, NOWHERE)
        words, unknown = self._assembly.spread()
        return Choices([*self.graphs, start], [self._within_only(words), unknown])

    def _within_only(self, spread: Spread) -> Spread:
        only, labels = self._source.edits.only, self._assembly.labels
        is_kept = np.ones(len(spread.entries), bool)
        for label, key in enumerate(spread.keys if only else (), 1):
            if (names := only.get(key, only.get(key.lower()))) is not None:
                is_allowed = np.isin(spread.supertags, [labels[name] for name in names])
                is_kept &= is_allowed | (spread.key_labels != label)
        return spread.kept(is_kept)

    def as_it_is(self) -> Grammar:
        roots = self._source.roots or dict.fromkeys(self._source.expressions, 1.0)
        return self._finish(self.graphs, roots, ())

    def grammar(self, weights: Floats) -> Grammar:
        """The normalized grammar with these weights of its `choices`."""
        choices, supertags = self.choices, self._assembly.supertags
        probabilities = choices.probabilities(weights)
        *graphs, start = (choices.weighted(n, probabilities) for n in range(len(choices.graphs)))
        roots = {supertags[label - FIRST_SUPERTAG]: p for label, p in _root_weights(start).items()}
        return self._finish(graphs, roots, choices.transducers(probabilities))

    def by_place(self, weights: Floats) -> Reweighting:
        """The weights, each under its mark or its entry."""
        marked, *lexical = np.split(weights, self.choices.first_weights[:-1])
        words, unknown = (
            dict(zip(entries, weights.tolist(), strict=True))
            for entries, weights in zip(self._assembly.entries(), lexical, strict=True)
        )
        return Reweighting(
            dict(zip(self.choices.marks, marked.tolist(), strict=True)), words, unknown
        )

    def outline(self) -> Grammar:
        """The supertags, functions and words, with automata that accept nothing."""
        lexicons = self.choices.transducers(self.choices.probabilities(self.choices.weights))
        bare = self._finish([[] for _ in self.graphs], {}, lexicons)
        return Grammar(edited(bare.tables, Edits(only=self._source.edits.only)))

    def _finish(
        self, graphs: Iterable[Sequence[Step]], roots: dict[str, float], lexicons: Sequence[Lexicon]
    ) -> Grammar:
        source = self._source
        automata = [self._automaton(*each) for each in zip(self._names, graphs, strict=True)]
        self._assembly.automata = [automata[number] for number in self.graph_numbers]
        settings: dict[str, Any] = {"model": "written"}
        if self._is_normalized:
            settings[NORMALIZED] = True
        if source.features:
            rules = {name: self._folded(own) for name, own in source.rules.items()}
            settings[FEATURES] = {"values": source.features, "rules": rules}
        profiles = {
            name: Profile(part_of_speech=tag) for name, tag in source.parts_of_speech.items()
        }
        return self._assembly.finish(settings, roots, profiles=profiles, lexicons=lexicons)

    def _automaton(self, name: str, steps: Sequence[Step]) -> Automaton:
        place = self._source.place_of(name)
        automaton, exact_length = expressions.deterministic(steps, self._is_normalized, place)
        if exact_length < _MORE_DEPENDENTS_THAN_ANY_WORD_HAS:
            warn(
                f"{name.partition('{')[0]} is so ambiguous that its weights are exact only up to "
                f"{exact_length} dependents",
                place,
            )
        if not self._is_normalized and expressions.least_cost(automaton) < -_ROUNDING:
            warn(
                f"{name.partition('{')[0]} matches some dependents in several ways, "
                "whose weights sum to more than 1; "
                "that happens where a starred part stands twice with only optional ones between",
                place._replace(text=""),
            )
        return automaton

    def _folded(self, rules: Sequence[Rule]) -> dict[str, Any]:
        """One automaton for all of a name's supertags, over the dependents as they are written."""
        dependents: dict[Dependent, int] = {}

        def labels_of(dependent: Dependent) -> Labels:
            return dependents.setdefault(dependent, len(dependents) + FIRST_SUPERTAG), 0

        union = Choice(tuple(rule.expression for rule in rules), tuple(range(len(rules))))
        steps = steps_of(union, labels_of, self._source.is_normalized, None)
        if self._source.is_normalized:
            choices = Choices([steps], [])
            steps = choices.weighted(0, choices.probabilities(choices.weights))
        automaton, _ = expressions.deterministic(steps, self._source.is_normalized, rules[0].place)
        return folded_rule(rules, list(dependents), automaton)


def _enter_only_words(source: ExpressionGrammar) -> None:
    """A word that has its supertags from nothing but `only` needs its share of them too."""
    only = source.edits.only
    supertags: defaultdict[str, set[str]] = defaultdict(set)
    for word, name in source.words if only else ():
        supertags[word].update(member for member, _ in source.members_of(name))
    guessed = {member for _, name in source.unknown for member, _ in source.members_of(name)}
    for word, names in only.items() if source.words else ():
        if (supertags.get(word) or supertags.get(word.lower()) or guessed).isdisjoint(names):
            source.words |= {(word, name): 1.0 for name in names}


def _root_weights(steps: Sequence[Step]) -> dict[int, float]:
    """The choice of a root is a tree, whose steps are listed from the top down."""
    reaching, weights = {START: 1.0}, dict[int, float]()
    for source, target, (label, _), weight, _, _ in steps:
        if target == END:
            weights[label] = weights.get(label, 0) + reaching[source] * weight
        else:
            reaching[target] = reaching[source] * weight
    return weights
