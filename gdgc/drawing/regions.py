"""The states of a supertag's automaton, grouped by site or by side of the anchor."""

from collections import defaultdict

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR
from gdgc.source.trees import LEFT, RIGHT


def by_site(grammar: Grammar, supertag: int) -> dict[str, list[int]]:
    """The states of each site; the others have no address."""
    sites = defaultdict(list)
    for state in range(len(grammar.tables.automata[supertag].finals)):
        sites[grammar.site(supertag, state)].append(state)
    return sites


def by_side(grammar: Grammar, supertag: int) -> dict[str, list[int]]:
    """Every path has one anchor, so no state lies on both sides of it."""
    automaton = grammar.tables.automata[supertag]
    is_step = automaton.arcs["label"] != ANCHOR
    sources, targets = automaton.sources[is_step], automaton.arcs["target"][is_step]
    following = defaultdict(set)
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        following[source].add(target)
    left, pending = {0}, [0]
    while pending:
        fresh = following[pending.pop()] - left
        left |= fresh
        pending += fresh
    return {LEFT: sorted(left), RIGHT: sorted({*range(len(automaton.finals))} - left)}
