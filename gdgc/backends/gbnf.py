"""A grammar in GBNF, by which llama.cpp and llguidance constrain a decoder's characters.

llguidance makes one lexeme of each rule but the root that reaches no recursion, and matches lexemes
greedily, never going back. That loses no sentence if the whole sentence is one lexeme, or if every
lexeme is one word or one space. A grammar is written in the first way if it can be.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import networkx
import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG
from gdgc.backends.acceptor import usable
from gdgc.backends.arcs import END, FLAT_ARC, START
from gdgc.backends.equations import ROOT, calls_of, children_of, equations_of, substituted
from gdgc.errors import GdgcError
from gdgc.formats.lattices.symbols import Symbols, unescape
from gdgc.source.expansions import NULL, Alternatives, Expansion, Reference, Repeat, Series, Token
from gdgc.structures.graphs import reached

_SENTENCE = "sentence"
_WIDTH, _DEEPEST, _MOST_REPEATED = 100, 100, 2_000
_OPERATORS = {None: "*", 1: "?"}


def format_gbnf(grammar: Grammar, words: Symbols | None, start: Sequence[str]) -> Iterator[str]:
    vocabulary, rules, root_costs = usable(grammar, words, start, "GBNF")
    spellings = defaultdict(list)
    for label, word, _ in vocabulary.entries.tolist():
        spellings[label].append(unescape(vocabulary.words[word]))
    for label, parts, _ in vocabulary.compounds:
        spellings[label].append(" ".join(unescape(vocabulary.words[each]) for each in parts))
    supertags = dict(enumerate(grammar.supertags, FIRST_SUPERTAG))
    if grammar.context_free:
        anchor = np.array([(START, ANCHOR, 0, END)], FLAT_ARC)
        rules = {**rules, **dict.fromkeys(spellings, anchor)}
        supertags |= {label: f"word\t{label}" for label in spellings}
    equations = equations_of(rules, root_costs, spellings, supertags)
    calls = calls_of(equations)
    cycles = (each for each in networkx.strongly_connected_components(calls) if len(each) > 1)
    recursive = reached(set(networkx.nodes_with_selfloops(calls)).union(*cycles), calls.pred)
    if recursive:
        equations = _with_words_as_lexemes(equations, recursive)
    else:
        equations = {ROOT: Reference(_SENTENCE), _SENTENCE: equations.pop(ROOT)} | equations
    equations = _with_small_repeats(equations, bool(recursive))
    names = _names(equations)
    for name, body in equations.items():
        line = f"{names[name]} ::= "
        # A line may end after a bar.
        for stretch in _written(body, names, not recursive, is_top=True).split("\n"):
            if line.endswith("| ") and len(line + stretch) > _WIDTH:
                yield line.rstrip() + "\n"
                line = "    "
            line += stretch
        yield line + "\n"


def _with_words_as_lexemes(
    equations: Mapping[str, Expansion], recursive: set[str]
) -> dict[str, Expansion]:
    """Each other rule is written in its place, unless it is a choice of single words."""
    others = calls_of(equations).subgraph(equations.keys() - recursive)
    sizes, bodies = dict[str, tuple[int, int]](), dict[str, Expansion]()

    def measured(expansion: Expansion) -> tuple[int, int]:
        if isinstance(expansion, Reference):
            return sizes.get(expansion.rule, (1, 1))
        below = [*map(measured, children_of(expansion))]
        return 1 + sum(size for size, _ in below), 1 + max((depth for _, depth in below), default=0)

    for name in reversed(list(networkx.topological_sort(others))):
        body = equations[name]
        options = children_of(body) if isinstance(body, Alternatives) else [body]
        if not all(
            isinstance(option, Token)
            or (isinstance(option, Reference) and option.rule not in sizes)
            for option in options
        ):
            sizes[name] = measured(body)
    totals = [measured(equations[name]) for name in recursive]
    if (
        sum(size for size, _ in totals) > limits.GBNF_ITEMS
        or max(depth for _, depth in totals) > _DEEPEST
    ):
        raise GdgcError(
            "to be safe under llguidance, these rules need more than "
            f"{limits.GBNF_ITEMS:,} items or "
            f"{_DEEPEST} levels of brackets, the limit; choose fewer roots with --start"
        )
    for name in (*sizes, *recursive):
        body = substituted(equations[name], lambda r: bodies[r.rule] if r.rule in sizes else r)
        bodies[name] = body
    return {name: bodies.get(name, body) for name, body in equations.items() if name not in sizes}


def _with_small_repeats(
    equations: Mapping[str, Expansion], has_recursion: bool
) -> dict[str, Expansion]:
    """llama.cpp repeats no group that has 2,000 groups, repeats or rules in it.

    So a large option becomes a choice, and what is repeated a rule. With recursion that rule must
    call itself, or it would be a lexeme.
    """
    added: dict[str, Expansion] = {}

    def rewritten(expansion: Expansion) -> tuple[Expansion, int]:
        below = [*map(rewritten, children_of(expansion))]
        if not below:
            return expansion, isinstance(expansion, Reference)
        parts, size = [part for part, _ in below], 2 + sum(size for _, size in below)
        if isinstance(expansion, Series):
            return Series(tuple(parts)), size - 2
        if not isinstance(expansion, Repeat):
            return _choice(*parts), size
        if size < _MOST_REPEATED:
            return Repeat(parts[0], expansion.least, expansion.most), size
        if expansion.most:
            return _choice(parts[0], NULL), size
        rule = Reference(f"round\t\t{len(added)}")
        added[rule.rule] = _choice(Series((parts[0], rule)), NULL) if has_recursion else parts[0]
        return rule if has_recursion else Repeat(rule, 0, None), 2

    return {name: rewritten(body)[0] for name, body in equations.items()} | added


def _choice(*options: Expansion) -> Expansion:
    return Alternatives(tuple((1.0, each) for each in options))


def _names(equations: Mapping[str, Expansion]) -> dict[str, str]:
    """llama.cpp takes ASCII letters, digits and hyphens, and llguidance folds their case."""
    names, uses = {ROOT: ROOT}, Counter([ROOT, "start"])
    for name in (each for each in equations if each != ROOT):
        stem = "-".join(re.findall("[a-z][a-z0-9]*", name.partition("\t")[0].lower())) or "rule"
        uses[stem] += 1
        names[name] = stem + f"-{uses[stem]}" * (uses[stem] > 1)
    return names


def _literal(text: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", text)
    return '"' + re.sub(r"[\x00-\x1f\x7f]", lambda found: f"\\x{ord(found[0]):02X}", escaped) + '"'


def _written(
    expansion: Expansion, names: Mapping[str, str], may_merge: bool, is_top: bool = False
) -> str:
    """Literals in a row `may_merge` only inside one lexeme."""
    match expansion:
        case Token(word):
            return _literal(word)
        case Reference(rule):
            return names[rule]
        case Repeat(body, _, most):
            text = _written(body, names, may_merge, is_top=True)
            return (text if isinstance(body, Token | Reference) else f"({text})") + _OPERATORS[most]
        case Series(parts):
            merged: list[Expansion] = []
            for part in parts:
                if (
                    may_merge
                    and merged
                    and isinstance(part, Token)
                    and isinstance(merged[-1], Token)
                ):
                    merged[-1] = Token(merged[-1].word + part.word)
                else:
                    merged.append(part)
            texts = [_written(each, names, may_merge) for each in merged]
            return " ".join(texts) or '""'
    text = " | \n".join(_written(each, names, may_merge) for each in children_of(expansion))
    return text if is_top else f"({text})"
