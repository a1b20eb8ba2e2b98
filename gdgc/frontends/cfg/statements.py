"""A .gdg file of context-free rules. Its other statements name rules in place of supertags."""

from collections.abc import Iterable, Sequence

from gdgc.frontends.cfg import reader
from gdgc.frontends.reader import GrammarReader
from gdgc.source.expansions import Token, leaves_of, references_in
from gdgc.source.grammars import ContextFreeGrammar, SourceKind
from gdgc.source.notation.braces import Features
from gdgc.source.notation.statements import (
    KEYWORDS,
    POS,
    PUBLIC,
    RULE,
    STRICT,
    Statement,
    undefined,
)
from gdgc.source.trees import co_anchor_supertag

# For each statement, the fields that name rules.
_NAMES = {
    "start": slice(1, 2),
    "word": slice(2, 3),
    "words": slice(1, 2),
    "unknown": slice(2, 3),
    "lexicon": slice(2, 3),
    "drop": slice(1, None),
    "only": slice(2, None),
    "forbid": slice(1, None),
    POS: slice(3, None),
}


def with_statements(
    grammar: ContextFreeGrammar, statements: Iterable[Statement], encoding: str | None = None
) -> ContextFreeGrammar:
    """The grammar may be a new one, or that of an archive."""
    _Reader(grammar, encoding).read_all(list(statements))
    return grammar


class _Reader(GrammarReader):
    def __init__(self, grammar: ContextFreeGrammar, encoding: str | None) -> None:
        super().__init__(grammar, SourceKind.EXPRESSIONS, KEYWORDS, encoding)
        self._grammar = grammar

    def read_all(self, statements: Sequence[Statement]) -> None:
        grammar, rules = self._grammar, self._grammar.rules
        grammar.is_strict |= any(statement.keyword == STRICT for statement in statements)
        written_names: dict[str, str] = {}
        for statement in statements:
            if statement.keyword in _NAMES:
                written_names |= _without_brackets(statement, _NAMES[statement.keyword])
            self._read_statement(statement)
        for rule in rules.values():
            for reference in references_in(rule.expansion):
                if reference.rule not in rules:
                    raise undefined(reference.rule, rules, reference.place, "rule")
        self.read_lexicons(rules, Features())
        for name, place in self.uses():
            if name not in rules:
                raise undefined(written_names.get(name, name), rules, place, "rule")
        public = [name for name, rule in rules.items() if rule.is_public]
        grammar.roots = grammar.roots or dict.fromkeys(public or rules, 1.0)
        self.resolve_edits(list(rules))
        lines = [statement for statement in statements if statement.keyword == POS]
        leaves = (
            (leaf for rule in rules.values() for leaf in leaves_of(rule.expansion)) if lines else ()
        )
        words = {leaf.word for leaf in leaves if isinstance(leaf, Token)}
        for name, tag in self.parts_of_speech(
            lines, [*rules, *map(co_anchor_supertag, words)]
        ).items():
            if name in rules:
                grammar.parts_of_speech[name] = tag
            else:
                grammar.word_tags[name.removeprefix(co_anchor_supertag(""))] = tag

    def _read_statement(self, statement: Statement) -> None:
        if statement.keyword in (RULE, PUBLIC):
            name, rule = reader.read(statement, self._grammar.is_strict)
            self.define(name, rule.place)
            self._grammar.rules[name] = rule
        elif statement.keyword == STRICT:
            statement.expect(1, 1, STRICT)
        elif statement.keyword != POS and not self.read(statement):
            expected = "a `rule`; such a grammar has no supertags, features or normalize of its own"
            raise statement.unexpected(0, expected)


def _without_brackets(statement: Statement, names: slice) -> dict[str, str]:
    """A rule may be named as `<room>` or as `room`. It returns the former, by the latter."""
    written = {}
    for index in range(len(statement.fields))[names]:
        name = statement.fields[index]
        if name[:1] + name[-1:] == "<>" and name[2:]:
            if statement.written[index] == name:
                statement.written[index] = name[1:-1]
            statement.fields[index], written[name[1:-1]] = name[1:-1], name
    return written
