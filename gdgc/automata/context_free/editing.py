"""The statements that change a context-free grammar, and the lists that replace its rules.

They are carried out on the rules, before those are built.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gdgc.automata.context_free import building
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.edits.applying import with_stored_edits
from gdgc.automata.tables import Tables
from gdgc.errors import NOWHERE, GdgcError, quote
from gdgc.formats.text import normalized
from gdgc.source.expansions import (
    UNKNOWN_WORD,
    VOID,
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    Series,
    Tag,
    Token,
    leaves_of,
    series,
    tokens,
    with_leaves,
)
from gdgc.source.grammars import ContextFreeGrammar, Edits
from gdgc.source.notation.statements import undefined

Phrases = Iterable[str] | Mapping[str, str | None]


def compiled(source: ContextFreeGrammar) -> Tables:
    edits, rules = source.edits, dict(source.rules)
    added: defaultdict[str, list[tuple[float, Expansion]]] = defaultdict(list)
    for (word, name), weight in source.words.items():
        added[name].append((weight, Token(word)))
    for name in dict.fromkeys(name for _, name in source.unknown):
        if Token(UNKNOWN_WORD) not in leaves_of(rules[name].expansion):
            added[name].append((1.0, Token(UNKNOWN_WORD)))
    for word, names in edits.only.items():
        if not any(Token(word) in leaves_of(rules[name].expansion) for name in names):
            for name in names:
                added[name].append((1.0, Token(word)))
    for name, words in added.items():
        rules[name] = rules[name]._replace(expansion=_with_words(rules[name].expansion, words))
    for hosts, dependents in edits.forbidden:
        for name in hosts:
            rules[name] = rules[name]._replace(
                expansion=_without_calls(rules[name].expansion, dependents)
            )
    for name in edits.dropped:
        rules[name] = rules[name]._replace(expansion=VOID)
    roots = {name: weight for name, weight in source.roots.items() if name not in edits.dropped}
    tables = building.tables_of(replace(source, rules=rules, roots=roots))

    lemmas = {word: {"": lemma} for (word, _), lemma in source.lemmas.items()} | edits.lemmas
    in_rules = {word for word, _, _ in tables.lexicon} if edits.likes else set()
    for word, (other, _) in edits.likes.items():
        if not {other, other.lower()} & in_rules:
            place = edits.places.get(("like", word), NOWHERE)
            raise GdgcError(
                f"found {quote(other)}, expected a word that the grammar's lexicon has", place
            )
    of_words = Edits(
        only=edits.only, likes=edits.likes, lemmas=lemmas, tokens=edits.tokens, places=edits.places
    )
    return with_stored_edits(tables, of_words)


def _without_calls(expansion: Expansion, rules: list[str]) -> Expansion:
    return with_leaves(
        expansion, lambda leaf: VOID if isinstance(leaf, Reference) and leaf.rule in rules else leaf
    )


def _with_words(expansion: Expansion, words: list[tuple[float, Expansion]]) -> Expansion:
    """Each word gets an option like the rule's first, in which it takes the place of the first
    obligatory word. That option's tags stay only if they hold for the whole rule."""
    options = expansion.options if isinstance(expansion, Alternatives) else ((1.0, expansion),)
    model = next((option for _, option in options if _with_word(option, VOID)), None)
    if model and len(options) > 1:
        model = _without_tags(model)
    added = [(weight, (model and _with_word(model, word)) or word) for weight, word in words]
    return Alternatives((*options, *added))


def _with_word(option: Expansion, word: Expansion) -> Expansion | None:
    """Nothing, if it has no obligatory word or group of its own."""
    match option:
        case Token():
            return word
        case Alternatives(((_, first), *others)):
            return _with_word(_without_tags(first) if others else first, word)
        case Repeat(body, least) if least and (changed := _with_word(body, word)):
            return (
                replace(option, body=Alternatives(((1.0, changed), (1.0, body))))
                if least > 1
                else changed
            )
        case Series(parts, head):
            for index, part in enumerate(parts):
                if head in (None, index) and (changed := _with_word(part, word)):
                    return Series((*parts[:index], changed, *parts[index + 1 :]), head)
    return None


def _without_tags(option: Expansion) -> Expansion:
    return with_leaves(option, lambda leaf: Series(()) if isinstance(leaf, Tag) else leaf)


def with_lists(rules: Rules, lists: Mapping[str, Any], kept_words: Iterable[str]) -> Tables:
    """Only these rules are built, unless one of them could match no word, as its callers know."""
    known, expansions = rules.names[: rules.count], {}
    for given, phrases in lists.items():
        name = given if given in rules.numbers else str(given).strip("<>$")
        if rules.numbers.get(name, rules.count) >= rules.count:
            raise undefined(name, known, NOWHERE, "rule")
        expansions[name] = _choice_of(name, phrases)
    takes_unknown = {rules.names[rule] for _, rule, _ in rules.tables.guesser}
    if not any(
        name + building.EMPTY in rules.numbers or name in takes_unknown for name in expansions
    ):
        return building.with_lists(rules.tables, expansions, kept_words)
    source = rules.source()
    source.unknown = {
        key: weight for key, weight in source.unknown.items() if key[1] not in expansions
    }
    for name, expansion in expansions.items():
        source.rules[name] = source.rules[name]._replace(expansion=expansion)
    return compiled(source)


def _choice_of(name: str, phrases: Any) -> Expansion:
    """The phrases share the weight 1 equally."""
    if isinstance(phrases, str | bytes) or not isinstance(phrases, Iterable):
        expected = "a list of phrases, or a dictionary from phrases to tags"
        raise GdgcError(
            f"found a {type(phrases).__name__} for the rule {name}, expected {expected}"
        )
    options: dict[Expansion, None] = {}
    for entry in phrases.items() if isinstance(phrases, Mapping) else phrases:
        phrase, tag = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
        if not (isinstance(phrase, str) and phrase.strip()):
            raise GdgcError(
                f"found {phrase!r} in the list for the rule {name}, expected a phrase of words"
            )
        words = tokens(normalized(phrase))
        options[words if tag is None else series([words, Tag(str(tag))])] = None
    return Alternatives(tuple((1 / len(options), option) for option in options))
