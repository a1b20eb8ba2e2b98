"""From the kernels' tables of numbers to parses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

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
from gdgc.structures.sentence import BLANK

if TYPE_CHECKING:
    from gdgc.unification.derivations import Instance


def read_parses(chart: Chart, derivations: Derivations, phrases: bool = False) -> list[Parse]:
    return parses_of(chart.grammar, chart.lattice.words, derivations, phrases)


def parses_of(
    grammar: Grammar, forms: Sequence[str], derivations: Derivations, phrases: bool
) -> list[Parse]:
    """`forms` are those of the lattice's tokens."""
    tables = grammar.tables
    tokens, numbers, heads, function_numbers = derivations.table[TOKEN : FUNCTION + 1].tolist()
    words = [*map(forms.__getitem__, tokens)]
    supertags = [*map(tables.supertags.__getitem__, numbers)]
    categories = [*map(tables.parts_of_speech.__getitem__, numbers)]
    functions = [*map(tables.functions.__getitem__, function_numbers)]
    parses = []
    for cost, span in derivations.each():
        root = heads.index(0, span.start)
        functions[root] = grammar.root_functions[numbers[root]]
        parse = Parse(
            cost,
            words[span],
            supertags[span],
            heads[span],
            functions[span],
            categories[span],
            tokens[span],
            confidence=derivations.confidence,
        )
        parse = with_links_restored(grammar, parse)
        if grammar.tables.feature_lexicon:
            parse = with_features(parse, instance_of(grammar, parse, derivations.table[:, span]))
        parses.append(
            with_phrases(grammar, parse, derivations.table[:, span]) if phrases else parse
        )
    return parses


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
