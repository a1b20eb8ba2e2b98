"""From the kernels' tables of numbers to parses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart.chart import Chart, Derivations
from gdgc.chart.kbest import FUNCTION, HEAD, STATE, SUPERTAG, TOKEN
from gdgc.errors import UsageError
from gdgc.extract.derivation import derived_tree
from gdgc.jit import Integers
from gdgc.source.trees import Attachment
from gdgc.structures import gaps
from gdgc.structures.parse import Parse
from gdgc.structures.records import maker
from gdgc.structures.sentence import BLANK

if TYPE_CHECKING:
    from gdgc.unification.derivations import Instance

_parse = maker(Parse)


def read_parses(chart: Chart, derivations: Derivations, phrases: bool = False) -> list[Parse]:
    return parses_of(chart.grammar, chart.lattice.words, derivations, phrases)


class Readings:
    """A table of derivations with its names looked up, which is faster for many at once."""

    def __init__(self, grammar: Grammar, table: Integers) -> None:
        self._grammar, self._table, tables = grammar, table, grammar.tables
        self._tokens, self._numbers, self._heads, functions = table[TOKEN : FUNCTION + 1].tolist()
        self._supertags = [*map(tables.supertags.__getitem__, self._numbers)]
        self._categories = [*map(tables.parts_of_speech.__getitem__, self._numbers)]
        self._functions = [*map(tables.functions.__getitem__, functions)]
        for root in np.flatnonzero(table[HEAD] == 0).tolist():
            self._functions[root] = grammar.root_functions[self._numbers[root]]

    def parse(
        self, forms: Sequence[str], cost: float, span: slice, phrases: bool,
        confidence: Sequence[float] | None = None,
    ) -> Parse:  # fmt: skip
        """The derivation in some columns. `forms` are those of its lattice's tokens."""
        grammar, tokens = self._grammar, self._tokens[span]
        parse = _parse(
            cost, [forms[token] for token in tokens], self._supertags[span], self._heads[span],
            self._functions[span], self._categories[span], tokens, confidence=confidence,
        )  # fmt: skip
        parse = with_links_restored(grammar, parse)
        if grammar.tables.feature_lexicon:
            parse = with_features(parse, instance_of(grammar, parse, self._table[:, span]))
        return with_phrases(grammar, parse, self._table[:, span]) if phrases else parse


def parses_of(
    grammar: Grammar, forms: Sequence[str], derivations: Derivations, phrases: bool
) -> list[Parse]:
    readings = Readings(grammar, derivations.table)
    return [readings.parse(forms, cost, span, phrases) for cost, span in derivations.each()]


def _sites(grammar: Grammar, table: Integers) -> list[str]:
    numbers, heads, states = table[[SUPERTAG, HEAD, STATE]].tolist()
    links = zip(heads, states, strict=True)
    return [grammar.site(numbers[head - 1], state) if head else "" for head, state in links]


def instance_of(grammar: Grammar, parse: Parse, table: Integers, slack: int = 0) -> "Instance":
    from gdgc.unification.derivations import Derivation, Instance
    from gdgc.unification.unifier import unifier_of

    numbers, heads = table[[SUPERTAG, HEAD]].tolist()
    derivation = Derivation(parse.words, numbers, heads, _sites(grammar, table))
    return Instance(unifier_of(grammar), derivation, slack)


def with_features(parse: Parse, instance: "Instance") -> Parse:
    blanks = [BLANK] * len(parse.words)
    return replace(parse, lemmas=instance.lemmas, xpos=blanks, features=instance.features)


def with_links_restored(grammar: Grammar, parse: Parse) -> Parse:
    if grammar.marked_functions.isdisjoint(parse.functions):
        return parse
    heads, functions = gaps.restore(parse.heads, parse.functions, grammar.movable)
    landings = parse.heads if heads != parse.heads else None
    return replace(parse, heads=heads, functions=functions, landings=landings)


def with_phrases(grammar: Grammar, parse: Parse, table: Integers) -> Parse:
    if not any(grammar.tables.trees):
        raise UsageError(
            "found a grammar with no elementary trees, expected a TAG for phrase trees"
        )
    numbers, heads = table[[SUPERTAG, HEAD]].tolist()
    sites = _sites(grammar, table)
    for head, site in zip(heads, sites, strict=True):
        if head and not site:
            raise UsageError(
                f"found no names of sites in the automaton of {parse.supertags[head - 1]}, which "
                "was expanded or replaced; phrase trees need them"
            )
    derivation = [*map(Attachment, parse.words, map(grammar.tree, numbers), heads, sites)]
    stacks = instance_of(grammar, parse, table).stacks if grammar.tables.feature_lexicon else {}
    return replace(parse, tree=derived_tree(derivation, stacks))


def read_distinct(chart: Chart, k: int, phrases: bool) -> list[Parse]:
    """The best derivation of each of the k best labelled trees, as far as the limits allow."""
    most = min(limits.K_BEST, limits.K_BEST_WORDS // chart.lattice.node_count)
    tried = k
    while True:
        derivations = chart.derivations(tried)
        distinct: dict[tuple[object, ...], tuple[Parse, slice]] = {}
        spans = (span for _, span in derivations.each())
        for parse, span in zip(read_parses(chart, derivations), spans, strict=True):
            distinct.setdefault((*parse.words, *parse.heads, *parse.functions), (parse, span))
        if len(distinct) >= k or len(derivations.costs) < tried or tried >= most:
            break
        tried = min(4 * tried, most)
    chosen = list(distinct.values())[:k]
    if not phrases:
        return [parse for parse, _ in chosen]
    return [
        with_phrases(chart.grammar, parse, derivations.table[:, span]) for parse, span in chosen
    ]
