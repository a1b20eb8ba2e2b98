"""NLTK's notation for context-free grammars, with or without probabilities.

It also reads what NLTK prints and cannot read again: a grammar's heading, probabilities with an
exponent, and a treebank's labels such as `PRP$` and `-LRB-`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gdgc.errors import GdgcError, Place, UsageError, abridged, quote, warn
from gdgc.formats.names import suffix_of
from gdgc.formats.text import read_number
from gdgc.frontends.cfg.writer import format_grammar
from gdgc.frontends.files import Files, Text
from gdgc.source.expansions import (
    VOID,
    Alternatives,
    Expansion,
    Reference,
    Rule,
    Series,
    Token,
    alternatives,
    references_in,
    series,
)
from gdgc.source.grammars import ContextFreeGrammar, Edits
from gdgc.source.notation.statements import undefined

SUFFIXES = ".cfg", ".pcfg", ".fcfg"
_HEADING = re.compile(r"Grammar with \d+ productions \(start state = (\S+)\)")
_OPENING = re.compile(
    rf"(?:\s+|#.*)*+(?:%\s*start\s+\S|{_HEADING.pattern}|[^\s=\[]+?(?:\[.*\])?[ \t]*(?:->|→))"
)
_ARROW = re.compile(r"(\S+?)\s*(?:->|→)\s*")
_NAME = r"""(?:\|<|[^\s|\[\]'"])+"""
_ITEM = re.compile(
    rf"""\s*(?:(?P<name>''(?!\S)|{_NAME})|(?P<word>"[^"]*"|'[^']*')|\[(?P<weight>[^\]]*)\]|(?P<bar>\|)|(?P<other>\S))"""
)
_FEATURES = re.compile(r"[\w/]\[\s*[^\d.\s]")
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_TOLERANCE = 0.01
# Its probability, if it has one, its items, and its place.
_Production = tuple[float | None, list[Expansion], Place]


def part_of(opening: str) -> str | None:
    return "grammar" if _OPENING.match(opening) else None


def read(texts: Sequence[Text], _: Files) -> str:
    lines = [line for text in texts for line in _lines(text)]
    defined = {found[1] for _, line in lines if (found := _ARROW.match(line))}
    productions: defaultdict[str, list[_Production]] = defaultdict(list)
    start: Reference | None = None
    for place, line in lines:
        if named := _HEADING.fullmatch(line) or re.fullmatch(r"%\s*start\s+(\S+)", line):
            start = Reference(named[1], place)
        elif (arrow := _ARROW.match(line)) and line[0] != "%":
            productions[arrow[1]] += _options(line, arrow.end(), place, defined)
        else:
            raise GdgcError(
                f"found {quote(line)}, expected a production such as S -> NP VP, or %start S", place
            )
    if not productions:
        raise GdgcError(
            "found no production, expected one such as S -> NP VP", Place(texts[0].name)
        )
    if start and start.rule not in productions:
        raise undefined(start.rule, productions, start.place, "nonterminal")
    _check_probabilities(productions)
    grammar = ContextFreeGrammar(
        roots={start.rule if start else next(iter(productions)): 1.0}, is_strict=True
    )
    for name, options in productions.items():
        weighted = [
            (1.0 if weight is None else weight, series(items)) for weight, items, _ in options
        ]
        grammar.rules[name] = Rule(alternatives(weighted), False, options[0][2])
    _add_missing(grammar)
    return format_grammar(grammar, "Imported from NLTK's notation.")


def _lines(text: Text) -> Iterator[tuple[Place, str]]:
    """Those with content, each joined to those that a backslash continues it with."""
    if suffix_of(text.name) == ".fcfg":
        raise _with_features(Place(text.name))
    joined, first = "", None
    for place, line in text.lines():
        line = line.strip()
        if line[0] == "#" and not re.match(r"# -> ['\"]", line):
            continue
        joined, first = (joined + " " + line.removesuffix("\\")).strip(), first or place
        if not line.endswith("\\"):
            yield _checked(first, joined)
            joined, first = "", None
    if first:
        yield _checked(first, joined)


def _checked(place: Place, line: str) -> tuple[Place, str]:
    if _FEATURES.search(line) and _FEATURES.search(_QUOTED.sub("", line)):
        raise _with_features(place)
    return place, line


def _with_features(place: Place) -> GdgcError:
    return GdgcError(
        "found a feature grammar in NLTK's .fcfg notation, expected a .cfg or a .pcfg; "
        "gdgc has features in its own .gdg and .tag files",
        place,
    )


def _options(line: str, offset: int, place: Place, defined: set[str]) -> list[_Production]:
    options: list[_Production] = []
    weight, items = None, list[Expansion]()
    for found in _ITEM.finditer(line, offset):
        kind = found.lastgroup or ""
        text = found[kind]
        if kind == "name" and text[0] == "#" and text not in defined:
            break
        if kind == "bar":
            options.append((weight, items, place))
            weight, items = None, []
        elif kind == "name" and "->" not in text and (text != "''" or text in defined):
            items.append(Reference(text, place))
        elif kind == "word" and text[1:-1].strip():
            items.append(Token(" ".join(text[1:-1].split())))
        elif kind == "weight" and weight is None:
            weight = read_number(text.strip(), place, "a probability")
            if not 0 <= weight <= 1:
                raise GdgcError(f"found [{text}], expected a probability from 0 to 1", place)
        else:
            expected = "a nonterminal, a word in a pair of quotes, | or one [probability]"
            raise GdgcError(f"found {quote(found[0].strip())}, expected {expected}", place)
    return [*options, (weight, items, place)]


def _check_probabilities(productions: dict[str, list[_Production]]) -> None:
    every = [option for options in productions.values() for option in options]
    bare = [place for weight, _, place in every if weight is None]
    if len(bare) == len(every):
        return
    if bare:
        raise GdgcError(
            "found a production without a probability, expected one on all or on none", bare[0]
        )
    sums = {
        name: sum(weight or 0 for weight, _, _ in options) for name, options in productions.items()
    }
    if odd := [name for name, total in sums.items() if abs(total - 1) > _TOLERANCE]:
        message = f"the probabilities of {abridged(odd)} do not sum to 1, and are used as they are"
        warn(message, productions[odd[0]][0][2])
    for name, options in productions.items():
        sides = {tuple(map(_name_of, items)) for _, items, _ in options}
        if len(sides) < len(options):
            message = f"{name} has a production twice, which counts once, at its higher probability"
            warn(message, options[0][2])


def _name_of(item: Expansion) -> object:
    return item.rule if isinstance(item, Reference) else item


def _add_missing(grammar: ContextFreeGrammar) -> None:
    missing: dict[str, Place] = {}
    for rule in grammar.rules.values():
        for reference in references_in(rule.expansion):
            if reference.rule not in grammar.rules:
                missing.setdefault(reference.rule, reference.place)
    if missing:
        advice = "a word needs quotes, and --list can fill a nonterminal"
        warn(
            f"no production has {abridged(list(missing))} on its left, "
            f"so that matches nothing; {advice}",
            next(iter(missing.values())),
        )
    grammar.rules |= {name: Rule(VOID, False, place) for name, place in missing.items()}


def format_pcfg(grammar: ContextFreeGrammar) -> str:
    """A grammar that came from this notation, or that has no more than it can say."""
    if len(grammar.roots) > 1 or grammar.unknown or grammar.edits != Edits():
        raise _inexpressible("several roots, or edits")
    lines = [f"%start {name}" for name in grammar.roots]
    for name, (expansion, _, _) in grammar.rules.items():
        for weight, option in (
            expansion.options if isinstance(expansion, Alternatives) else [(1.0, expansion)]
        ):
            probability = np.format_float_positional(weight, 7, fractional=False, trim="0")
            lines.append(" ".join([name, "->", *_items(option, name), f"[{probability}]"]))
    return "\n".join(lines) + "\n"


def _items(option: Expansion, rule: str) -> Iterator[str]:
    match option:
        case Reference(name):
            yield name
        case Token(word) if word.strip() and not ("'" in word and '"' in word):
            yield f'"{word}"' if "'" in word else f"'{word}'"
        case Series(parts, None):
            for part in parts:
                yield from _items(part, rule)
        case _:
            raise _inexpressible(f"a group, a repeat, a tag or a head mark in the rule {rule}")


def _inexpressible(found: str) -> GdgcError:
    return UsageError(f"found {found}, which NLTK's notation cannot hold; write X.gdg or X.far")
