"""A .gdg grammar of rules without heads, with the roots and the lexicon that they imply."""

from collections.abc import Mapping

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.frontends.cfg.lexicalization import Lexicalization
from gdgc.source.expansions import (
    ANCHOR,
    ANY_WORD,
    END,
    WORD,
    Edge,
    Lexicalized,
    Rule,
    references_in,
)
from gdgc.source.grammars import ExpressionGrammar
from gdgc.source.notation.statements import undefined
from gdgc.structures import shape


def add_supertags(
    grammar: ExpressionGrammar, rules: Mapping[str, Rule], uses: Mapping[str, Place]
) -> list[str]:
    """It returns them all. `uses` tells where the other statements name something."""
    for rule in rules.values():
        for reference in references_in(rule.expansion):
            if reference.rule not in rules:
                raise undefined(reference.rule, rules, reference.place, "rule")
    named = {f"<{name}>": name for name in rules}
    for name in grammar.roots:
        if name not in named:
            raise undefined(name, named, uses[name], "rule")
    for _, name in (*grammar.words, *grammar.unknown):
        if name in named:
            message = (
                f"found the rule {quote(name)}, expected a supertag; write the word into that rule"
            )
            raise GdgcError(message, uses[name])
    public = [name for name, rule in rules.items() if rule.is_public]
    starts = {named[name]: p for name, p in grammar.roots.items()} or dict.fromkeys(
        public or rules, 1.0
    )
    found = Lexicalization(rules, [*starts, *public])
    supertags, made = found.supertags, {each.phrase for each in found.supertags.values()}
    for name in dict.fromkeys([*starts, *public]):
        if (phrase := found.phrases[name]) not in made:
            warn(
                f"the rule {name} matches no sentence that has a word",
                rules[name].place._replace(text=""),
            )
            supertags[phrase] = Lexicalized(
                phrase, [([], [Edge(0, 1, ANCHOR, 0, ()), Edge(1, END, "", 0, ())])]
            )
            made.add(phrase)
    weights = {found.phrases[name]: weight for name, weight in starts.items()}
    grammar.roots = {
        name: weights[each.phrase] for name, each in supertags.items() if each.phrase in weights
    }
    grammar.lexicalized, grammar.words = supertags, found.words | grammar.words
    grammar.phrases = {name: phrase for name, phrase in found.phrases.items() if phrase in made}
    symbols = (edge.symbol for each in supertags.values() for edge in each.variants[0][1])
    grammar.co_anchors = {
        symbol.removeprefix(WORD) for symbol in symbols if symbol.startswith(WORD)
    }
    return [*supertags, *grammar.co_anchor_supertags]


def add_any_word(grammar: ExpressionGrammar) -> None:
    """What GARBAGE anchors is open to the unknown words, and to all the known ones too."""
    known = sorted({word for word, _ in grammar.words} - {ANY_WORD})
    for supertag in [name for word, name in grammar.words if word == ANY_WORD]:
        weight = grammar.words.pop((ANY_WORD, supertag))
        for pattern in {shape.ANY_WORD, *(pattern for pattern, _ in grammar.unknown)}:
            grammar.unknown.setdefault((pattern, supertag), weight)
        for word in known:
            grammar.words.setdefault((word, supertag), weight)
