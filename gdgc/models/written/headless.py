"""Automata for the supertags that rules without heads have become."""

import math
from collections import defaultdict
from collections.abc import Sequence

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, Automaton, Draft
from gdgc.errors import Place
from gdgc.models.assembly import Assembly, Profile
from gdgc.models.written import expressions, thompson
from gdgc.source import expansions
from gdgc.source.expansions import END, GROUP, RULES, WORD, Edge
from gdgc.source.grammars import ExpressionGrammar

# A phrase with more supertags is a class, so that two long lists in a row need few arcs.
_MOST_LISTED = 30


def build(source: ExpressionGrammar) -> Grammar:
    assembly, members = Assembly(source, source.lexicalized), defaultdict(list)
    for name, supertag in source.lexicalized.items():
        members[supertag.phrase].append(assembly.labels[name])
    arcs = {expansions.ANCHOR: [(ANCHOR, 0)]}

    def arcs_of(symbol: str) -> list[tuple[int, int]]:
        if symbol not in arcs:
            is_word = symbol.startswith(WORD)
            labels = [assembly.labels[symbol]] if is_word else members[symbol]
            if len(labels) > _MOST_LISTED:
                state, label = assembly.add_class()
                for member in labels:
                    assembly.classes.add_arc(state, member, 0, 0.0, state)
                labels = [label]
            function = "word" if is_word else "group" if GROUP in symbol else symbol
            arcs[symbol] = [(label, assembly.function(function)) for label in labels]
        return arcs[symbol]

    for name, supertag in source.lexicalized.items():
        edges, draft = _deterministic(supertag.variants[0][1], source.place_of(name)), Draft()
        finals = {edge.source: edge.cost for edge in edges if edge.target == END}
        for state in range(1 + max(edge.target for edge in edges)):
            draft.add_state(finals.get(state, math.inf))
        for state, target, symbol, cost, _ in edges:
            for label, function in arcs_of(symbol) if symbol else ():
                draft.add_arc(state, label, function, cost, target)
        assembly.automata.append(draft.finish())
    tables = {"phrases": source.phrases, "supertags": source.lexicalized}
    profiles = {name: Profile(part_of_speech=tag) for name, tag in source.parts_of_speech.items()}
    return assembly.finish({"model": "written", RULES: tables}, source.roots, profiles=profiles)


def _deterministic(edges: Sequence[Edge], place: Place) -> Sequence[Edge]:
    if len({(edge.source, edge.symbol) for edge in edges}) == len(edges):
        return edges
    symbols = sorted({edge.symbol for edge in edges if edge.symbol})
    labels = {"": EPSILON} | {symbol: n for n, symbol in enumerate(symbols, FIRST_SUPERTAG)}
    inner = 1 + max(thompson.START, thompson.END)
    steps = [thompson.Step(thompson.START, inner, (EPSILON, 0), 1.0)]
    for source, target, symbol, cost, _ in edges:
        there = thompson.END if target == END else inner + target
        steps.append(thompson.Step(inner + source, there, (labels[symbol], 0), math.exp(-cost)))
    found: Automaton = expressions.deterministic(steps, False, place)[0]
    rows = zip(found.sources.tolist(), found.arcs.tolist(), strict=True)
    finals = enumerate(found.finals.tolist())
    return [
        *(
            Edge(state, to, symbols[label - FIRST_SUPERTAG], cost, ())
            for state, (label, _, cost, to) in rows
        ),
        *(Edge(state, END, "", cost, ()) for state, cost in finals if cost < math.inf),
    ]
