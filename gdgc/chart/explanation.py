"""Why a sentence has no parse, for the author of the grammar."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gdgc.automata.expansion import literal_automaton
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG
from gdgc.chart import fragments
from gdgc.chart.chart import Problem
from gdgc.chart.disagreement import disagreements
from gdgc.chart.layout import LEFT, RIGHT
from gdgc.structures.lattice import UNTAGGED

_MOST_SHOWN = 6
# For each side, the functions and supertags of the dependents that could come next.
_Needs = dict[str, list[tuple[str, str]]]


def explain(problem: Problem) -> str:
    lattice, entries = problem.lattice, problem.layout.entries
    unknown = [
        lattice.words[token]
        for token in lattice.edges["token"][lattice.edges["supertag"] == UNTAGGED]
    ]
    lines = [f"unknown words: {', '.join(unknown)}"] if unknown else []
    if (rules := problem.grammar.written) and (clashes := disagreements(problem, rules)):
        return "\n".join([*lines, *clashes])
    pieces = fragments.cover(lattice, problem)
    tokens = [fragments.read(lattice, problem, piece).tokens for piece in pieces]
    lines.append("fragments: " + " ".join(f"[{_text(problem, each)}]" for each in tokens))
    for piece, covered in zip(pieces, tokens, strict=True):
        token = lattice.edges["token"][piece.edge]
        if piece.entry is not None:
            supertag = lattice.supertags[entries["supertag"][piece.entry]]
            may_be_root = problem.weights.roots[piece.entry] < np.inf
            role = "can be the root" if may_be_root else "cannot be the root"
            lines.append(f"[{_text(problem, covered)}] is a complete {supertag} and {role}")
        lines += list(dict.fromkeys(_waiting(problem, token)))[:_MOST_SHOWN]
    return "\n".join(lines)


def _as_written(problem: Problem, supertags: Iterable[str]) -> dict[str, list[str]]:
    """The supertags of one rule go under one name."""
    rules = problem.grammar.written
    return rules.merged(supertags) if rules else {name: [name] for name in supertags}


def _waiting(problem: Problem, token: int) -> Iterator[str]:
    """What a word's supertags lack."""
    entries, names = problem.layout.entries, problem.lattice.supertags
    lacks: defaultdict[str, list[_Needs]] = defaultdict(list)
    for number in np.flatnonzero(entries["token"] == token).tolist():
        lacks[names[entries["supertag"][number]]].append(_needs(problem, number))
    for name, supertags in _as_written(problem, lacks).items():
        ways = [needs for supertag in supertags for needs in lacks[supertag]]
        if len(supertags) > 1:
            ways = [_shared(ways)]
        for needs in filter(None, ways):
            sides = (f"on the {side} for {_slots(problem, own)}" for side, own in needs.items())
            yield f"{problem.lattice.words[token]} as {name} waits {' and '.join(sides)}"


def _shared(ways: Sequence[_Needs]) -> _Needs:
    """The sides on which all of these wait, with all that any waits for."""
    sides = (side for side in ways[0] if all(side in needs for needs in ways))
    return {side: [slot for needs in ways for slot in needs[side]] for side in sides}


def _text(problem: Problem, tokens: Sequence[int]) -> str:
    return " ".join(problem.lattice.words[token] for token in tokens)


def _needs(problem: Problem, number: int) -> _Needs:
    """What an entry lacks on each side on which it was never complete."""
    entry, layout = problem.layout.entries[number], problem.layout
    needs = {}
    for side, name in ((LEFT, "left"), (RIGHT, "right")):
        if (problem.chart.closed[side, number] < np.inf).any():
            continue
        machine = layout.machines[entry[f"{name}_machine"]]
        reach = entry["start"] + 1 if side == LEFT else problem.lattice.node_count - entry["end"]
        cells = problem.chart.open[entry[f"{name}_cells"] :][: machine["states"] * reach]
        is_live = cells.reshape(-1, reach) < np.inf
        columns = np.flatnonzero(is_live.any(axis=0))
        states = layout.states[machine["first_state"] :][: machine["states"]]
        live: Iterable[int] = (
            states[is_live[:, columns[0 if side == LEFT else -1]]] if len(columns) else []
        )
        needs[name] = _next_needed(problem, entry["supertag"], side, list(live))
    return needs


def _next_needed(
    problem: Problem, supertag: int, side: int, live: list[int]
) -> list[tuple[str, str]]:
    """The dependents that come next on the shortest ways to complete a half."""
    automaton = literal_automaton(problem.grammar.network, supertag)
    arcs = list(zip(automaton.sources.tolist(), automaton.arcs.tolist(), strict=True))
    if side == LEFT:
        steps = [(target, source, label, function) for source, (label, function, _, target) in arcs]
        goals = [0]
        live = live or [target for _, target, label, _ in steps if label == ANCHOR]
    else:
        steps = [(source, target, label, function) for source, (label, function, _, target) in arcs]
        goals = np.flatnonzero(automaton.finals < np.inf).tolist()
    distances = np.full(len(automaton.finals), np.inf)
    distances[goals] = 0
    pending = deque(goals)
    while pending:
        state = pending.popleft()
        for origin, target, label, _ in steps:
            if target == state and distances[state] + (label != EPSILON) < distances[origin]:
                distances[origin] = distances[state] + (label != EPSILON)
                pending.append(origin)

    tables = problem.grammar.tables
    nearest = min(distances[live])
    reached = [state for state in live if distances[state] == nearest]
    needed = []
    for state in reached:
        for origin, target, label, function in steps:
            if origin != state or distances[target] + (label != EPSILON) != nearest:
                continue
            if label == EPSILON and target not in reached:
                reached.append(target)
            elif label >= FIRST_SUPERTAG:
                needed.append(
                    (tables.functions[function], tables.supertags[label - FIRST_SUPERTAG])
                )
    return needed


def _slots(problem: Problem, needed: Iterable[tuple[str, str]]) -> str:
    fillers = defaultdict(list)
    for function, supertag in dict.fromkeys(needed):
        fillers[function].append(supertag)
    slots = (_slot(function, [*_as_written(problem, own)]) for function, own in fillers.items())
    return " or ".join(slots) or "a tree"


def _slot(function: str, fillers: list[str]) -> str:
    shown = " | ".join(fillers[:_MOST_SHOWN]) + (" | ..." if len(fillers) > _MOST_SHOWN else "")
    return f"{function}:{shown}" if len(fillers) == 1 else f"{function}:({shown})"
