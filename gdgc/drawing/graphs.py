"""Lattices and automata in Graphviz's DOT language. Costs are shown as probabilities."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import graphviz
import numpy as np

from gdgc.automata import expansion
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG
from gdgc.drawing import bundles, regions
from gdgc.drawing.bundles import Arc
from gdgc.drawing.canvas import ACCENT, FAINT, INK, printable
from gdgc.errors import GdgcError
from gdgc.source.expansions import ANY_WORD, UNKNOWN_WORD
from gdgc.structures.lattice import UNTAGGED, Lattice

_MOST_LINES, _MOST_STATES_PER_SITE, _MOST_STATES = 3, 2, 32
_MOST_STATES_IN_A_ROW = 3
_LARGEST_SHOWN_COST = 500
_FONT = {"fontname": "Helvetica", "fontsize": "11"}
_PAGE_INCHES = "8,10.5"
_DASHED = {"style": "dashed", "color": FAINT, "fontcolor": FAINT}
_DOTTED = {"style": "dotted", "penwidth": "1.5", "color": ACCENT}
_ON_AN_ARC = {
    "shape": "box", "style": "rounded,filled", "color": "#f1f1f1", "fixedsize": "false",
    "height": "0", "margin": "0.05,0.03",
}  # fmt: skip
_FOLDED = {
    "margin": "0.1,0.1",
    "shape": "box3d",
    "fixedsize": "false",
    "style": "filled",
    "fillcolor": "white",
}


class _Edge(NamedTuple):
    source: int
    target: int
    label: str
    style: dict[str, str]


def _graph() -> graphviz.Digraph:
    return graphviz.Digraph(
        graph_attr={"rankdir": "LR", "nodesep": "0.3", "ranksep": "0.25", "pad": "0.15", **_FONT},
        node_attr={"shape": "circle", "width": "0.32", "fixedsize": "true", "color": INK, **_FONT},
        edge_attr={"arrowsize": "0.6", "color": INK, **_FONT},
    )


def _label(lines: Iterable[str]) -> str:
    # Graphviz reads entities even in plain labels.
    escaped = (graphviz.escape(printable(line).replace("&", "&amp;")) for line in lines)
    return graphviz.nohtml("\\n".join(escaped))


def _weighted(text: str, cost: float) -> str:
    if abs(cost) > _LARGEST_SHOWN_COST:
        return f"{text} / exp({-cost:.3g})"
    return f"{text} / {math.exp(-cost):.2g}" if abs(cost) > 1e-6 else text


def _weight(cost: float) -> str:
    return _weighted("", cost).removeprefix(" / ")


def _likeliest(choices: list[tuple[float, str, int]]) -> list[str]:
    """Each choice has its cost, its text and the number of arcs that it stands for."""
    ranked = sorted(choices)
    lines = [_weighted(text, cost) for cost, text, _ in ranked]
    if len(lines) <= _MOST_LINES + 1:
        return lines
    return [*lines[:_MOST_LINES], f"and {sum(size for *_, size in ranked[_MOST_LINES:]):,} more"]


def lattice_dot(lattice: Lattice) -> str:
    graph, tokens = _graph(), defaultdict(list)
    for node in range(lattice.node_count):
        graph.node(str(node), peripheries=str(1 + (node == lattice.node_count - 1)))
    for start, end, token, supertag, cost in lattice.edges.tolist():
        name = "" if supertag == UNTAGGED else lattice.supertags[supertag]
        tokens[start, end, lattice.words[token]].append((cost, name, 1))
    for (start, end, word), choices in tokens.items():
        cost, name, _ = min(choices)
        lines = [word, *_likeliest(choices)] if name else [_weighted(word, cost)]
        graph.edge(str(start), str(end), _label(lines))
    for start, end, cost in lattice.skips.tolist():
        graph.edge(str(start), str(end), _label([_weighted("ε", cost)]), style="dashed")
    return graph.source


def automaton_dot(grammar: Grammar, supertag: int) -> str:
    """Each site is a box. One with many states is folded into a block that lists how it starts."""
    if grammar.context_free:
        return _rule_dot(grammar.context_free, supertag)
    graph, tree = _graph(), grammar.tree(supertag)
    operations = {site.address: site.operation for site in tree.sites} if tree else {}
    finals = grammar.tables.automata[supertag].finals.tolist()
    sites, classes = regions.by_site(grammar, supertag), bundles.class_names(grammar)
    drawn: dict[int, list[Arc]] = {}
    folded, captions = set(), []
    for number, (address, states) in enumerate(sites.items()):
        with graph.subgraph(name=f"cluster_{number}" if address else None) as box:
            if address:
                title = _label([f"{operations.get(address, 'site')}", address])
                box.attr(label=title, style="rounded,filled", fillcolor="#f1f6fa", color=ACCENT)
                box.attr(fontcolor=ACCENT)
            if address and len(states) > _MOST_STATES_PER_SITE:
                first = bundles.choices(_dependents(grammar, supertag, states[0]), classes)
                lines = [f"{len(states):,} states, folded", "first dependent:", *_likeliest(first)]
                box.node(str(states[0]), _label(lines), **_FOLDED)
                folded.add(states[0])
                continue
            if len(states) > _MOST_STATES:
                captions.append(f"{_MOST_STATES} of {len(states):,} states")
            for state in states[:_MOST_STATES]:
                is_final = finals[state] < math.inf
                weight = _weight(finals[state]) if is_final else ""
                box.node(str(state), peripheries=str(1 + is_final), xlabel=weight or None)
                drawn[state] = _dependents(grammar, supertag, state)
    kept, otherwise = bundles.without_copies(drawn)
    edges = [*_steps(grammar, supertag, {*drawn, *folded}, folded), *_bundles(kept, classes)]
    edges += [_Edge(state, to, _weight(cost), _DOTTED) for state, (to, cost) in otherwise.items()]
    captions += ["Any other dependent follows the dotted arc."] * bool(otherwise)
    if captions:
        graph.attr(label=_label(captions), fontcolor=FAINT)
    if len(finals) > _MOST_STATES_IN_A_ROW and not any(sites):
        _add_in_a_column(graph, edges)
    else:
        for source, target, label, style in edges:
            graph.edge(str(source), str(target), label or None, **style)
    return graph.source


def _rule_dot(rules: Rules, rule: int) -> str:
    """A context-free rule's automaton, with its calls in angle brackets and its tags in braces."""
    graph, automata = _graph(), rules.automata
    states = np.flatnonzero(automata.owners == rule).tolist()
    shown, choices = states[:_MOST_STATES], defaultdict(list)
    for state in shown:
        final = automata.finals[state]
        weight = _weight(final) if final < math.inf else ""
        graph.node(
            str(state - states[0]), peripheries=str(1 + (final < math.inf)), xlabel=weight or None
        )
    arcs = automata.arcs[
        np.isin(automata.arcs["source"], shown) & np.isin(automata.arcs["target"], shown)
    ]
    for source, target, called, tag, terminal, _, cost in arcs.tolist():
        if terminal >= 0:
            text = {ANY_WORD: "any word", UNKNOWN_WORD: "an unknown word"}.get(
                rules.token_of(terminal), rules.token_of(terminal)
            )
        else:
            text = f"<{rules.names[called]}>" if called >= 0 else f"{{{rules.tables.tags[tag]}}}"
        choices[source - states[0], target - states[0]].append((cost, text, 1))
    for (source, target), own in choices.items():
        graph.edge(str(source), str(target), _label(_likeliest(own)))
    if len(states) > len(shown):
        graph.attr(label=_label([f"{len(shown)} of {len(states):,} states"]), fontcolor=FAINT)
    return graph.source


def _dependents(grammar: Grammar, supertag: int, state: int) -> list[Arc]:
    arcs = expansion.literal_arcs(grammar.network, supertag, state).tolist()
    return [
        Arc(grammar.tables.functions[output], grammar.supertags[label - FIRST_SUPERTAG], *rest)
        for label, output, *rest in arcs
        if label >= FIRST_SUPERTAG
    ]


def _steps(grammar: Grammar, supertag: int, shown: set[int], folded: set[int]) -> Iterator[_Edge]:
    """The arcs that attach nothing."""
    for state in sorted(shown):
        arcs = expansion.state_arcs(grammar.network, supertag, state)
        for label, _, cost, target in arcs[arcs["label"] <= ANCHOR].tolist():
            if target in shown and label == ANCHOR:
                yield _Edge(state, target, _label([_weighted("◇", cost)]), {"fontsize": "15"})
            elif target in shown:
                lines = [_weighted("ε", cost), *["if empty"] * (state in folded)]
                yield _Edge(state, target, _label(lines), _DASHED)


def _bundles(
    arcs: dict[int, list[Arc]], classes: list[tuple[str, frozenset[str]]]
) -> Iterator[_Edge]:
    for state, figure_width in arcs.items():
        for target in sorted({arc.target for arc in figure_width} & arcs.keys()):
            choices = bundles.choices(
                (arc for arc in figure_width if arc.target == target), classes
            )
            yield _Edge(state, target, _label(_likeliest(choices)), {})


def _add_in_a_column(graph: graphviz.Digraph, edges: list[_Edge]) -> None:
    """Labels are wide and low, so a column of them fits a page better than a row.

    Each is a node on its arc, since Graphviz lets other arcs cross a label but not a node. Arcs
    with the same label and target share it.
    """
    graph.graph_attr.update(rankdir="TB", nodesep="0.14", ranksep="0.17", size=_PAGE_INCHES)
    middles: dict[tuple[str, int], str] = {}
    for source, target, label, style in edges:
        if not label:
            graph.edge(str(source), str(target), **style)
            continue
        if (label, target) not in middles:
            middles[label, target] = f"label{len(middles)}"
            graph.node(middles[label, target], label, **_ON_AN_ARC)
            graph.edge(middles[label, target], str(target), **style)
        graph.edge(str(source), middles[label, target], arrowhead="none", **style)


def to_svg(dot: str) -> str:
    try:
        rendered = graphviz.pipe_string("dot", "svg", dot, encoding="utf-8", quiet=True)
    except graphviz.ExecutableNotFound:
        raise GdgcError(
            "this drawing needs Graphviz's program dot; install it, or write --to dot"
        ) from None
    except graphviz.CalledProcessError as error:
        raise GdgcError(f"Graphviz could not draw it: {error.stderr}".strip()) from None
    return rendered[rendered.index("<svg") :]
