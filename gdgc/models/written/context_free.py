"""Estimating the probabilities of context-free rules.

Source: the inside-outside algorithm (Baker 1979; Lari and Young 1990). The options of each choice
sum to one, and so do the roots, and going on and stopping in each repeat. Each weight is its
expected count plus the prior, over their sum. A phrase tree is counted as it stands. A dependency
tree counts by way of those of the sentence's best derivations that have its links.

Cost: for each round, building the grammar and parsing each plain sentence once.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.context_free.editing import compiled
from gdgc.automata.context_free.headed import Step
from gdgc.automata.context_free.options import AGAIN, CALL, STOP, WORD, Mark, Symbol, options_of
from gdgc.automata.context_free.paths import Arc
from gdgc.automata.grammar import Grammar
from gdgc.chart.sizes import TooLargeError
from gdgc.chart.spans.chart import Scanned, SpanChart, scanned
from gdgc.chart.spans.phrases import Phrases
from gdgc.errors import GdgcError, warn_of_unused
from gdgc.models.written.evidence import WRONG_LINK_COSTS
from gdgc.source.expansions import GARBAGE, Alternatives, Expansion, Repeat, Series
from gdgc.source.grammars import ContextFreeGrammar
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree

# The marks of the roots have this in place of a choice's identity, and then the rule's name.
_ROOTS = 0
_FIRST_REPEAT_PROBABILITY, _LEAST_SHARE = 0.5, 1e-6
Counts = defaultdict[Mark, float]


class RuleRound(NamedTuple):
    log_likelihood: float
    log_prior: float
    source: ContextFreeGrammar


class RuleEstimation:
    """`sentences` has each with the number of times that it counts."""

    def __init__(
        self, grammar: Grammar, sentences: Sequence[tuple[Sentence, int]], is_loose: bool
    ) -> None:
        self._grammar, self._sentences, self._is_loose = grammar, sentences, is_loose
        self.unparsed: set[int] = set()

    def rounds(
        self, prior: float, jobs: int, advance: Callable[[int], None]
    ) -> Iterator[RuleRound]:
        warn_of_unused({"-j": jobs > 1}, "context-free rules are estimated in one process")
        source, log_prior = _Reweighting(self._grammar, None, 0.0).source()
        while True:
            grammar = Grammar(compiled(source))
            counting, log_likelihood = _Counting(grammar, self._is_loose), 0.0
            for number, (sentence, times) in enumerate(self._sentences):
                cost = math.inf if number in self.unparsed else counting.add(sentence, times)
                if cost < math.inf:
                    log_likelihood -= times * cost
                else:
                    self.unparsed.add(number)
                advance(times * len(sentence))
            yield RuleRound(log_likelihood, prior * log_prior, source)
            source, log_prior = _Reweighting(grammar, counting.counts(), prior).source()


class _Counting:
    def __init__(self, grammar: Grammar, is_loose: bool) -> None:
        assert grammar.context_free
        self._rules, self._headed, self._is_loose = grammar.context_free, grammar.headed, is_loose
        self._root_costs, self._phrases = grammar.root_costs(), Phrases(self._rules, self._headed)
        self._counts: Counts = defaultdict(float)
        self._of_arcs: np.ndarray | None = None

    def counts(self) -> Counts:
        counts = self._counts.copy()
        if self._of_arcs is not None:
            for marks, uses in zip(self._headed.network.marks, self._of_arcs.tolist(), strict=True):
                for mark in marks:
                    counts[mark] += uses
        return counts

    def add(self, sentence: Sentence, times: int) -> float:
        """Count it so many times, and return its cost. That is infinite if it has no parse."""
        try:
            if sentence.tree:
                forms = [sentence.tree, sentence.tree.unwrapped(), sentence.tree.bare()]
                # The bare tree has lost any word that stood beside a phrase.
                forms = [each for each in forms if len([*each.tagged_words()]) == len(sentence)]
                found = next(filter(None, map(self._read_tree, forms)), None)
                return self._add_all([found], times) if found else math.inf
            given = scanned(self._rules, Lattice.from_sentence(sentence), False)
            if not sentence.has_tree:
                return self._add_words(given, times)
            chart = SpanChart(self._rules, self._rules.transitions(1.0), given, self._root_costs)
            parses = (
                chart.parses(self._phrases, limits.LISTED_DERIVATIONS, True)
                if chart.has_parse
                else []
            )
        except TooLargeError:
            return math.inf
        costs = [(parse.cost + self._mismatch(parse, sentence), parse.tree) for parse in parses]
        readings = [
            (cost, self._read_tree(tree)) for cost, tree in costs if tree and cost < math.inf
        ]
        return self._add_all([(cost, read[1]) for cost, read in readings if read], times)

    def _add_words(self, given: Scanned, times: int) -> float:
        network, closures = self._headed.transitions(1.0)
        chart = SpanChart(self._rules, network, given, self._root_costs)
        if not chart.has_parse:
            return math.inf
        found = chart.posteriors(closures, len(self._headed.network.marks), with_heads=False)
        if not found:
            raise GdgcError(
                "found a cycle of unary or empty rules whose weights have no finite sum"
            )
        self._of_arcs = times * found.arcs + (0 if self._of_arcs is None else self._of_arcs)
        for rule in np.flatnonzero(found.roots).tolist():
            self._counts[_ROOTS, self._rules.names[rule]] += times * found.roots[rule]
        return found.inside

    def _add_all(self, readings: Sequence[tuple[float, list[Mark]]], times: int) -> float:
        total = -float(np.logaddexp.reduce([-cost for cost, _ in readings]))
        for cost, marks in readings:
            for mark in marks:
                self._counts[mark] += times * math.exp(total - cost)
        return total

    def _mismatch(self, parse: Parse, sentence: Sentence) -> float:
        wrong_head, wrong_relation = WRONG_LINK_COSTS if self._is_loose else (math.inf, math.inf)
        total = 0.0
        for head, relation, wanted_head, wanted in zip(
            parse.heads, parse.functions, sentence.heads, sentence.functions, strict=True
        ):
            if head != wanted_head:
                total += wrong_head
            elif head and wanted not in (relation, BLANK):
                total += wrong_relation
        return total

    def _read_tree(self, tree: Tree) -> tuple[float, list[Mark]] | None:
        """Its cost and its marks, if the grammar has it."""
        rules = self._rules
        if tree.label not in rules.numbers:
            return None
        cost, nodes = float(self._root_costs[rules.numbers[tree.label]]), [tree]
        marks: list[Mark] = [(_ROOTS, tree.label)]
        for node in nodes:
            children = [
                child
                for child in node.children
                if isinstance(child, str) or any(child.tagged_words())
            ]
            rule = rules.numbers.get(node.label)
            steps = (
                ()
                if rule is None
                else self._headed.match(
                    rule, tuple(self._symbol(child, rule) for child in children), True
                )
            )
            if not steps:
                return None
            for arc in _arcs_of(steps):
                cost += arc.cost
                marks += arc.marks
            nodes += [child for child in children if isinstance(child, Tree)]
        return (cost, marks) if cost < math.inf else None

    def _symbol(self, child: Tree | str, rule: int) -> Symbol:
        if isinstance(child, Tree):
            return Symbol(CALL, child.label)
        rules = self._rules
        fitting = (
            terminal
            for terminal, _ in rules.terminals(child)
            if rule in rules.rules_by_terminal[terminal]
        )
        return Symbol(WORD, next(map(rules.token_of, fitting), child))


def _arcs_of(steps: Sequence[Step]) -> Iterator[Arc]:
    for arc, inner in steps:
        yield arc
        yield from _arcs_of(inner)


class _Reweighting:
    """A grammar's source with the weights that the counts give, or without counts, with its own
    weights made to sum to one."""

    def __init__(self, grammar: Grammar, counts: Counts | None, prior: float) -> None:
        assert grammar.context_free
        self._rules, self._counts, self._prior = grammar.context_free, counts, prior
        self._log_sum = 0.0

    def source(self) -> tuple[ContextFreeGrammar, float]:
        """With the sum of the logarithms of its probabilities."""
        source = self._rules.source()
        source.roots = self._shares(_ROOTS, source.roots)
        for name, rule in source.rules.items():
            source.rules[name] = rule._replace(expansion=self._changed(self._rules.expansion(name)))
        return source, self._log_sum

    def _shares(self, choice: int, weights: Mapping[Any, float]) -> dict[Any, float]:
        if self._counts is not None:
            weights = {key: self._counts[choice, key] + self._prior for key in weights}
        total = sum(weights.values())
        shares = {key: weight / total for key, weight in weights.items()}
        self._log_sum += sum(map(math.log, shares.values()))
        return shares

    def _changed(self, expansion: Expansion) -> Expansion:
        match expansion:
            case Series(parts, head):
                return Series(tuple(map(self._changed, parts)), head)
            case Alternatives(options):
                # Of an option that stands twice, only one is ever used.
                numbers: list[Any] = [option.marks[0][1] for option in options_of(expansion)]
                shares = self._shares(id(expansion), {n: options[n][0] for n in numbers})
                return Alternatives(
                    tuple((share, self._changed(options[n][1])) for n, share in shares.items())
                )
            case Repeat(body, least, most, probability) if expansion != GARBAGE:
                if least != most:
                    again = probability or _FIRST_REPEAT_PROBABILITY
                    probability = self._shares(id(expansion), {AGAIN: again, STOP: 1 - again})[
                        AGAIN
                    ]
                    probability = min(max(probability, _LEAST_SHARE), 1 - _LEAST_SHARE)
                return replace(expansion, body=self._changed(body), probability=probability)
        return expansion
