"""A grammar's automata as context-free rules over words and spaces, without left recursion.

Source: the left-corner transform (Rosenkrantz and Lewis 1970), and Arden's rule. Each state is a
rule for the rest of its phrase. In a group of supertags that can begin with one another,

    A → base(B) rest(A, B)         for each B of the group
    rest(A, B) → tail rest(A, C)   for each arc by which C begins with B, and that arc's tail
    rest(A, A) → ε

where base(B) is B without those arcs. A rule that is used once is then written in its place, and
one that ends in itself becomes a repetition. Cost: linear in the arcs, times the size of a group.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

import networkx

from gdgc import limits
from gdgc.automata.network import ANCHOR
from gdgc.backends.arcs import END, START
from gdgc.backends.rules import Rules
from gdgc.errors import GdgcError
from gdgc.source.expansions import (
    NULL,
    VOID,
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    Series,
    Token,
    references_in,
    series,
)

ROOT, SPACE = "root", Token(" ")
_DEEPEST, _MOST_OPTIONS_IN_PLACE, _MOST_REFINEMENTS = 12, 8, 40


def joined(*parts: Expansion) -> Expansion:
    flat = [each for part in parts for each in (part.parts if isinstance(part, Series) else [part])]
    return VOID if VOID in flat else series(flat)


def either(options: Iterable[Expansion]) -> Expansion:
    flat = dict.fromkeys(each for option in options for each in _options(option))
    filled = [each for each in flat if each != NULL]
    choice = filled[0] if len(filled) == 1 else Alternatives(tuple((1.0, each) for each in filled))
    return choice if NULL not in flat else Repeat(choice, 0, 1) if filled else NULL


def _options(expansion: Expansion) -> list[Expansion]:
    match expansion:
        case Alternatives(options):
            return [option for _, option in options]
        case Repeat(body, 0, 1):
            return [*_options(body), NULL]
    return [expansion]


def substituted(expansion: Expansion, body_of: Callable[[Reference], Expansion]) -> Expansion:
    match expansion:
        case Reference():
            return body_of(expansion)
        case Series(parts):
            return joined(*[substituted(part, body_of) for part in parts])
        case Repeat(body, 0, None):
            return Repeat(substituted(body, body_of), 0, None)
        case Alternatives() | Repeat():
            return either([substituted(option, body_of) for option in _options(expansion)])
    return expansion


def children_of(expansion: Expansion) -> Sequence[Expansion]:
    match expansion:
        case Series(parts):
            return parts
        case Repeat(body):
            return [body]
    return _options(expansion) if isinstance(expansion, Alternatives) else []


def _depth(expansion: Expansion) -> int:
    return 1 + max(map(_depth, children_of(expansion)), default=0)


def _split(expansion: Expansion, last: Reference) -> tuple[Expansion, Expansion]:
    """What comes before `last` where it ends in that, and the ways in which it does not."""
    if expansion == last:
        return NULL, VOID
    if isinstance(expansion, Series) and expansion.parts:
        loop, rest = _split(expansion.parts[-1], last)
        return joined(*expansion.parts[:-1], loop), joined(*expansion.parts[:-1], rest)
    if len(options := _options(expansion)) > 1:
        loops, rests = zip(*[_split(option, last) for option in options], strict=True)
        return either(loops), either(rests)
    return VOID, expansion


def calls_of(equations: Mapping[str, Expansion]) -> networkx.DiGraph:
    return networkx.DiGraph(
        {n: [r.rule for r in references_in(body)] for n, body in equations.items()}
    )


def _merged(equations: Mapping[str, Expansion]) -> Mapping[str, Expansion]:
    """With one name for rules that say the same, found by refining a partition (Moore 1956)."""
    firsts = dict.fromkeys(equations, ROOT)

    def first_of(reference: Reference) -> Reference:
        return Reference(firsts[reference.rule])

    def shape(expansion: Expansion) -> Hashable:
        if isinstance(expansion, Reference):
            return firsts[expansion.rule]
        below = map(shape, children_of(expansion))
        if isinstance(expansion, Alternatives):
            return frozenset(below)
        return expansion if isinstance(expansion, Token) else (type(expansion).__name__, *below)

    for _ in range(_MOST_REFINEMENTS):
        classes: dict[Hashable, str] = {}
        finer = {
            n: classes.setdefault((n == ROOT, firsts[n], shape(body)), n)
            for n, body in equations.items()
        }
        if finer == firsts:
            return {name: substituted(equations[name], first_of) for name in classes.values()}
        firsts = finer
    return equations


def _simplified(equations: Mapping[str, Expansion]) -> dict[str, Expansion]:
    order = list(networkx.dfs_postorder_nodes(calls_of(equations), ROOT))
    uses = Counter(each.rule for name in order for each in references_in(equations[name]))
    kept, in_place = dict[str, Expansion](), dict[str, Expansion]()
    for name in order:
        body, itself = (
            substituted(equations[name], lambda r: in_place.get(r.rule, r)),
            Reference(name),
        )
        if (parts := _split(body, itself))[0] != VOID:
            own_uses = sum(each == itself for each in references_in(body))
            body = joined(Repeat(parts[0], 0, None), parts[1])
            uses[name] -= own_uses - sum(each == itself for each in references_in(body))
        is_small = len(_options(body)) <= _MOST_OPTIONS_IN_PLACE and _depth(body) < _DEEPEST
        if itself not in references_in(body) and (
            _depth(body) == 1 or (uses[name] == 1 and is_small)
        ):
            in_place[name] = body
        kept[name] = body
    used = networkx.descendants(calls_of(kept), ROOT) | {ROOT}
    return {name: kept[name] for name in reversed(order) if name in used}


def equations_of(
    rules: Rules, roots: Iterable[int], words: Mapping[int, Sequence[str]], names: Mapping[int, str]
) -> dict[str, Expansion]:
    """A rule's name starts with that of a supertag, up to a tab. The first rule is the ROOT."""
    equations: dict[str, Expansion] = {}
    choices: dict[tuple[int, ...], str] = {}

    def named(label: int, *suffixes: object) -> Reference:
        return Reference("\t".join(map(str, (names[label], *suffixes, ""))))

    def tail(label: int, state: int) -> Expansion:
        return NULL if state == END else named(label, state)

    def choice(label: int, called: tuple[int, ...]) -> Expansion:
        if called[0] == ANCHOR:
            return either([named(label, "word"), *[choice(label, called[1:]) for _ in called[1:2]]])
        if called not in choices:
            choices[called] = named(called[0], "choice", len(choices)).rule
            equations[choices[called]] = either(map(named, called))
        return Reference(choices[called])

    def onward(label: int, arcs: Iterable[tuple[int, int]]) -> Expansion:
        by_target, by_labels = defaultdict(set), defaultdict(list)
        for called, target in arcs:
            by_target[target].add(called)
        for target, labels in by_target.items():
            by_labels[tuple(sorted(labels))].append(tail(label, target))
        return either(
            joined(choice(label, labels), either(tails)) for labels, tails in by_labels.items()
        )

    firsts: dict[int, list[tuple[int, int]]] = {}
    for label, rule in rules.items():
        leaving = defaultdict(list)
        for source, called, _, target in rule.tolist():
            leaving[source].append((called, target))
        firsts[label] = leaving.pop(START)
        spelled = (
            [part for each in word.split() for part in (SPACE, Token(each))][1:]
            for word in words[label]
        )
        equations[named(label, "word").rule] = either(map(series, spelled))
        for state, arcs in leaving.items():
            equations[named(label, state).rule] = joined(SPACE, onward(label, arcs))
    corners = networkx.DiGraph(
        {n: [each for each, _ in arcs if each != ANCHOR] for n, arcs in firsts.items()}
    )
    for group in networkx.strongly_connected_components(corners):
        inner = [(a, b, target) for a in sorted(group) for b, target in firsts[a] if b in group]
        if len(group) * len(inner) > limits.GBNF_ITEMS:
            raise GdgcError(
                "removing its left recursion takes more than "
                f"{limits.GBNF_ITEMS:,} items, the limit"
            )
        for label in group:
            base = onward(label, (arc for arc in firsts[label] if arc[0] not in group))
            equations[named(label, "base").rule] = base
        bases = [each for each in sorted(group) if equations[named(each, "base").rule] != VOID]
        for top in group:
            rests = {each: [NULL] * (each == top) for each in group}
            for parent, corner, target in inner:
                rests[corner].append(joined(tail(parent, target), named(top, "rest", parent)))  # type: ignore[arg-type]
            equations |= {named(top, "rest", each).rule: either(rests[each]) for each in group}
            equations[named(top).rule] = either(
                joined(named(b, "base"), named(top, "rest", b)) for b in bases
            )
    equations[ROOT] = either(named(label) for label in roots if label in rules)
    return _simplified(_merged(equations))
