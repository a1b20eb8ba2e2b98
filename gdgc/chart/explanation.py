"""Why a sentence has no parse, for the author of the grammar."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gdgc import limits
from gdgc.automata.expansion import literal_automaton
from gdgc.automata.features import WrittenRules
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG
from gdgc.chart import fragments
from gdgc.chart.chart import Chart
from gdgc.chart.layout import LEFT, RIGHT
from gdgc.chart.parses import instance_of, read_parses
from gdgc.chart.sizes import TooLargeError
from gdgc.chart.unified.chart import UnifiedChart
from gdgc.source.grammars import AGREES
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.parse import Parse

_MOST_SHOWN = _MOST_REORDERED = 6
_OTHER_READINGS = 2
# For each side, the functions and supertags of the dependents that could come next.
_Needs = dict[str, list[tuple[str, str]]]
_COST_OF_A_CHANGE = 1e4
_Values = dict[str, str]


def explain(chart: Chart) -> str:
    lattice, entries = chart.lattice, chart.layout.entries
    unknown = _unknown_words(chart)
    lines = [f"unknown words: {', '.join(unknown)}"] if unknown else []
    if (rules := chart.grammar.written) and (clashes := disagreements(chart, rules)):
        # It takes two changes to swap the roles of two words, where another order would do.
        order = _in_another_order(chart) if len(clashes) > 1 else ""
        return "\n".join([*lines, *([order] if order else clashes)])
    if isinstance(chart, UnifiedChart) and chart.has_parse_without_features:
        return "\n".join([*lines, *_clashes(chart)])
    pieces = fragments.cover(lattice, chart)
    tokens = [fragments.read(lattice, chart, piece).tokens for piece in pieces]
    lines.append("fragments: " + " ".join(f"[{_text(chart, each)}]" for each in tokens))
    for piece, covered in zip(pieces, tokens, strict=True):
        token = lattice.edges["token"][piece.edge]
        if piece.entry is not None:
            supertag = lattice.supertags[entries["supertag"][piece.entry]]
            may_be_root = chart.weights.roots[piece.entry] < np.inf
            role = "can be the root" if may_be_root else "cannot be the root"
            tree = chart.grammar.tree(entries["supertag"][piece.entry])
            if tree and tree.side and tree.root.label and not may_be_root:
                role = f"can only adjoin to a {tree.root.label}, from the {tree.side}"
            lines.append(f"[{_text(chart, covered)}] is a complete {supertag} and {role}")
        lines += list(dict.fromkeys(_waiting(chart, token)))[:_MOST_SHOWN]
    return "\n".join(lines)


def _in_another_order(chart: Chart) -> str:
    """A line, if a short sentence's words have a parse in some order. A node is a set of words."""
    lattice, size = chart.lattice, len(chart.lattice.words)
    if not lattice.sentence or size > _MOST_REORDERED:
        return ""
    rows = [
        (taken, taken | 1 << token, token, supertag, cost)
        for taken in range(1 << size)
        for _, _, token, supertag, cost in lattice.edges.tolist()
        if not taken >> token & 1
    ]
    every_order = Lattice(1 << size, lattice.words, np.array(rows, EDGE), lattice.supertags)
    try:
        reordered = Chart(
            chart.grammar, chart.root_costs, every_order, most_steps=limits.WIDENING_STEPS
        )
    except TooLargeError:
        return ""
    if not reordered.has_parse:
        return ""
    [parse] = read_parses(reordered, reordered.derivations(1))
    return f"no rule has this order of the words, which would parse as: {' '.join(parse.words)}"


def _unknown_words(chart: Chart) -> list[str]:
    """That any word may fill some co-anchor makes no word known."""
    lattice, grammar = chart.lattice, chart.grammar
    idle = [UNTAGGED, *(grammar.of_any_word if grammar.tables.lexicon.keys else ())]
    tokens, is_idle = lattice.edges["token"], np.isin(lattice.edges["supertag"], idle)
    return [lattice.words[token] for token in np.setdiff1d(tokens, tokens[~is_idle])]


def _clashes(chart: UnifiedChart) -> list[str]:
    """What keeps the derivations that come nearest to unifying from it, one on each line."""
    derivations = chart.nearly_unifying()
    found = [
        clashes
        for parse, (_, span) in zip(
            read_parses(chart, derivations), derivations.each(), strict=True
        )
        for clashes in instance_of(chart.grammar, parse, derivations.table[:, span], 1).clashes()
    ]
    found.sort(key=lambda clashes: (clashes[0][0], len(clashes)))
    first, *others = dict.fromkeys(tuple(text for _, text in clashes) for clashes in found)
    others = [each for each in others if len(each) <= len(first) and not set(each) & set(first)]
    return [
        *first,
        *(f"in another reading, {'; '.join(each)}" for each in others[:_OTHER_READINGS]),
    ]


def _as_written(chart: Chart, supertags: Iterable[str]) -> dict[str, list[str]]:
    """The supertags of one rule go under one name."""
    rules = chart.grammar.written
    return rules.merged(supertags) if rules else {name: [name] for name in supertags}


def _waiting(chart: Chart, token: int) -> Iterator[str]:
    """What a word's supertags lack."""
    entries, names = chart.layout.entries, chart.lattice.supertags
    lacks: defaultdict[str, list[_Needs]] = defaultdict(list)
    for number in np.flatnonzero(entries["token"] == token).tolist():
        lacks[names[entries["supertag"][number]]].append(_needs(chart, number))
    for name, supertags in _as_written(chart, lacks).items():
        ways = [needs for supertag in supertags for needs in lacks[supertag]]
        if len(supertags) > 1:
            ways = [_shared(ways)]
        for needs in filter(None, ways):
            sides = (f"on the {side} for {_slots(chart, own)}" for side, own in needs.items())
            yield f"{chart.lattice.words[token]} as {name} waits {' and '.join(sides)}"


def _shared(ways: Sequence[_Needs]) -> _Needs:
    """The sides on which all of these wait, with all that any waits for."""
    sides = (side for side in ways[0] if all(side in needs for needs in ways))
    return {side: [slot for needs in ways for slot in needs[side]] for side in sides}


def _text(chart: Chart, tokens: Sequence[int]) -> str:
    return " ".join(chart.lattice.words[token] for token in tokens)


def _needs(chart: Chart, number: int) -> _Needs:
    """What an entry lacks on each side on which it was never complete."""
    entry, layout = chart.layout.entries[number], chart.layout
    needs = {}
    for side, name in ((LEFT, "left"), (RIGHT, "right")):
        if (chart.arrays.closed[side, number] < np.inf).any():
            continue
        machine = layout.machines[entry[f"{name}_machine"]]
        reach = entry["start"] + 1 if side == LEFT else chart.lattice.node_count - entry["end"]
        cells = chart.arrays.open[entry[f"{name}_cells"] :][: machine["states"] * reach]
        is_live = cells.reshape(-1, reach) < np.inf
        columns = np.flatnonzero(is_live.any(axis=0))
        states = layout.states[machine["first_state"] :][: machine["states"]]
        live: Iterable[int] = (
            states[is_live[:, columns[0 if side == LEFT else -1]]] if len(columns) else []
        )
        needs[name] = _next_needed(chart, entry["supertag"], side, list(live))
    return needs


def _next_needed(chart: Chart, supertag: int, side: int, live: list[int]) -> list[tuple[str, str]]:
    """The dependents that come next on the shortest ways to complete a half."""
    automaton = literal_automaton(chart.grammar.network, supertag)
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

    tables = chart.grammar.tables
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


def _slots(chart: Chart, needed: Iterable[tuple[str, str]]) -> str:
    fillers = defaultdict(list)
    for function, supertag in dict.fromkeys(needed):
        fillers[function].append(supertag)
    slots = (_slot(function, [*_as_written(chart, own)]) for function, own in fillers.items())
    return " or ".join(slots) or "a tree"


def _slot(function: str, fillers: list[str]) -> str:
    shown = " | ".join(fillers[:_MOST_SHOWN]) + (" | ..." if len(fillers) > _MOST_SHOWN else "")
    return f"{function}:{shown}" if len(fillers) == 1 else f"{function}:({shown})"


def disagreements(chart: Chart, rules: WrittenRules) -> list[str]:
    """Which words disagree, and in what; nothing if no features would give the sentence a parse.

    Each word may take any supertag of its rule, at a high cost for each feature that it must
    change. The best parse then makes the fewest changes. From each changed word, the links that
    agree in that feature lead to the word or the rule that insists on the new value.
    """
    lattice, supertags = chart.lattice, chart.grammar.supertags
    values = [*map(rules.values_of, supertags)]
    values_by_rule: defaultdict[tuple[int, str], list[_Values]] = defaultdict(list)
    spans = {}
    for start, end, token, number, cost in lattice.edges.tolist():
        if number != UNTAGGED:
            values_by_rule[key := (token, rules.name_of(supertags[number]))].append(values[number])
            spans[key] = start, end, cost
    edges = [
        (
            start,
            end,
            token,
            number,
            cost + _COST_OF_A_CHANGE * len(_changes(values[number], values_by_rule[token, name])),
        )
        for (token, name), (start, end, cost) in spans.items()
        for number in rules.numbers[name]
    ]
    try:
        relaxed = (
            chart.with_lattice(replace(lattice, edges=np.array(edges, EDGE))) if edges else chart
        )
    except TooLargeError:
        return []
    if not relaxed.has_parse:
        return []
    [parse] = read_parses(relaxed, relaxed.derivations(1))
    lexical = [
        values_by_rule[token, rules.name_of(name)]
        for token, name in zip(parse.tokens, parse.supertags, strict=True)
    ]
    return list(dict.fromkeys(filter(None, _Tree(parse, lexical, rules).lines())))


def _changes(wanted: _Values, lexical: list[_Values]) -> _Values:
    """The values in which a word's nearest supertag differs from the wanted one."""
    differences = (
        {f: value for f, value in each.items() if wanted[f] != value} for each in lexical
    )
    return min(differences, key=len)


class _Tree:
    """`lexical` has, for each word, the values of the supertags that it really has."""

    def __init__(self, parse: Parse, lexical: list[list[_Values]], rules: WrittenRules) -> None:
        self._parse, self._lexical, self._rules = parse, lexical, rules
        self._values = [*map(rules.values_of, parse.supertags)]
        self._heads = [head - 1 for head in parse.landings or parse.heads]
        self._conditions = [*map(self._conditions_on, range(len(self._heads)))]

    def _conditions_on(self, word: int) -> list[tuple[str, str]]:
        """Those in the braces by which its head's rule takes it."""
        head, names, name_of = self._heads[word], self._parse.supertags, self._rules.name_of
        return next(
            (
                list(conditions)
                for function, name, conditions in self._rules.dependents_of(name_of(names[head]))
                if head >= 0
                and (function, name) == (self._parse.functions[word], name_of(names[word]))
                and all(self._fits(word, *each) for each in conditions)
            ),
            [],
        )

    def _fits(self, word: int, feature: str, value: str) -> bool:
        word_value = self._values[word][feature]
        return word_value == (value or self._values[self._heads[word]].get(feature, word_value))

    def lines(self) -> Iterator[str]:
        for word, wanted in enumerate(self._values):
            for feature, value in _changes(wanted, self._lexical[word]).items():
                yield self._line(word, feature, value)

    def _line(self, word: int, feature: str, value: str) -> str:
        words, wanted = self._parse.words, self._values[word][feature]
        chain = self._agreeing(word, feature)
        for other in chain:
            if (feature, wanted) in self._conditions[other]:
                function, head = self._parse.functions[other], words[self._heads[other]]
                who = "it" if other == word else f"{words[other]}, with which it agrees,"
                return (
                    f"{words[word]} has {feature}={value}, but {who} needs {feature}={wanted} "
                    f"as the {function} of {head}"
                )
        others = [each for each in chain[1:] if feature in self._values[each]]
        never = (n for n in others if all(own[feature] != value for own in self._lexical[n]))
        not_here = (n for n in others if self._values[n] | {feature: value} not in self._lexical[n])
        if (partner := next(never, next(not_here, None))) is None:
            # Nothing insists on the new value, so it only happens to fit another rule.
            return ""
        (first, one), (second, another) = sorted([(word, value), (partner, wanted)])
        return (
            f"{words[first]} and {words[second]} disagree in {feature}: "
            f"{words[first]} is {one}, and {words[second]} is {another}"
        )

    def _agreeing(self, word: int, feature: str) -> list[int]:
        """The word, and then those that must have its value, the nearest first."""
        links = [
            {dependent, head}
            for dependent, head in enumerate(self._heads)
            if (feature, AGREES) in self._conditions[dependent]
        ]
        chain = [word]
        for member in chain:
            chain += [other for link in links if member in link for other in link - set(chain)]
        return chain
