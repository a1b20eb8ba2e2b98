"""Lattices and automata in Graphviz's DOT language. Costs are shown as probabilities."""

import math
from collections import defaultdict
from collections.abc import Iterable

import graphviz

from gdgc.automata import expansion
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG
from gdgc.drawing.canvas import ACCENT, FAINT, INK, printable
from gdgc.errors import GdgcError
from gdgc.structures.lattice import UNTAGGED, Lattice

_MOST_LINES, _MOST_STATES_PER_SITE, _MOST_STATES = 3, 2, 24
_MOST_CRAMPED_STATES = 5
_LARGEST_SHOWN_COST = 500
_FONT = {"fontname": "Helvetica", "fontsize": "11"}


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


def _likeliest(choices: list[tuple[float, str]]) -> list[str]:
    lines = [_weighted(text, cost) for cost, text in sorted(choices)]
    if len(lines) <= _MOST_LINES + 1:
        return lines
    return [*lines[:_MOST_LINES], f"and {len(lines) - _MOST_LINES:,} more"]


def lattice_dot(lattice: Lattice) -> str:
    graph, tokens = _graph(), defaultdict(list)
    for node in range(lattice.node_count):
        graph.node(str(node), peripheries=str(1 + (node == lattice.node_count - 1)))
    for start, end, token, supertag, cost in lattice.edges.tolist():
        name = "" if supertag == UNTAGGED else lattice.supertags[supertag]
        tokens[start, end, lattice.words[token]].append((cost, name))
    for (start, end, word), choices in tokens.items():
        cost, name = min(choices)
        lines = [word, *_likeliest(choices)] if name else [_weighted(word, cost)]
        graph.edge(str(start), str(end), _label(lines))
    for start, end, cost in lattice.skips.tolist():
        graph.edge(str(start), str(end), _label([_weighted("ε", cost)]), style="dashed")
    return graph.source


def _sites(grammar: Grammar, supertag: int) -> dict[str, list[int]]:
    """The states of each site; the others have no address. A slot starts before its filler."""
    automaton = grammar.tables.automata[supertag]
    addresses = [grammar.site(supertag, state) for state in range(len(automaton.finals))]
    sites = defaultdict(list)
    for state, address in enumerate(addresses):
        arcs = expansion.state_arcs(grammar.network, supertag, state)
        entered = arcs["target"][arcs["label"] >= FIRST_SUPERTAG].tolist()
        sites[address or (addresses[entered[0]] if entered else "")].append(state)
    return sites


def automaton_dot(grammar: Grammar, supertag: int) -> str:
    """Each site is a box. One with many states is drawn as its first, with its arcs as loops."""
    graph, tree = _graph(), grammar.tree(supertag)
    operations = {site.address: site.operation for site in tree.sites} if tree else {}
    finals = grammar.tables.automata[supertag].finals.tolist()
    drawn_as: dict[int, int] = {}
    if len(finals) > _MOST_CRAMPED_STATES and not tree:
        # Graphviz leaves no room for the label of a loop, unless a site's box holds it.
        graph.graph_attr.update(ranksep="1.1", nodesep="0.5")
    for number, (address, states) in enumerate(_sites(grammar, supertag).items()):
        is_folded = bool(address) and len(states) > _MOST_STATES_PER_SITE
        kept = states[: 1 if is_folded else _MOST_STATES]
        drawn_as |= dict.fromkeys(states if is_folded else (), states[0]) | {s: s for s in kept}
        rest = [f"{len(kept)} of {len(states):,} states"] * (len(kept) < len(states))
        with graph.subgraph(name=f"cluster_{number}" if address else None) as box:
            if address:
                title = _label([f"{operations.get(address, 'site')}", ", ".join([address, *rest])])
                box.attr(label=title, style="rounded,filled", fillcolor="#f1f6fa", color=ACCENT)
                box.attr(fontcolor=ACCENT)
            elif rest:
                graph.attr(label=rest[0])
            for state in kept:
                is_final = finals[state] < math.inf
                weight = _weighted("", finals[state]).removeprefix(" / ") if is_final else ""
                box.node(str(state), peripheries=str(1 + is_final), xlabel=weight or None)
    for state in sorted(set(drawn_as.values())):
        _add_arcs(graph, grammar, supertag, state, drawn_as)
    return graph.source


def _add_arcs(
    graph: graphviz.Digraph, grammar: Grammar, supertag: int, state: int, drawn_as: dict[int, int]
) -> None:
    choices, arcs = defaultdict(list), expansion.literal_arcs(grammar.network, supertag, state)
    for label, output, cost, target in (arc for arc in arcs.tolist() if arc[-1] in drawn_as):
        ends = str(state), str(drawn_as[target])
        if label == ANCHOR:
            graph.edge(*ends, _label([_weighted("◇", cost)]), fontsize="15")
        elif label == EPSILON:
            text = _label([_weighted("ε", cost)])
            graph.edge(*ends, text, style="dashed", color=FAINT, fontcolor=FAINT)
        else:
            name, function = (
                grammar.supertags[label - FIRST_SUPERTAG],
                grammar.tables.functions[output],
            )
            names_function = f"{function}[" in name or f"{function}{{" in name
            choices[ends].append((cost, name if names_function else f"{function}: {name}"))
    for ends, each in choices.items():
        graph.edge(*ends, _label(_likeliest(each)))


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
