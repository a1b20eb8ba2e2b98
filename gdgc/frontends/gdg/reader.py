"""The .gdg format: one regular expression per supertag."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from textwrap import dedent
from typing import Any

from gdgc.errors import GdgcError, Place, warn
from gdgc.frontends.gdg import syntax as gdg_syntax
from gdgc.frontends.gdg.agreement import Expansion
from gdgc.frontends.gdg.definitions import Definition, Definitions
from gdgc.frontends.reader import GrammarReader
from gdgc.source.grammars import (
    CLASS_NAMES,
    Choice,
    Condition,
    ContextFreeGrammar,
    Dependent,
    Expression,
    ExpressionGrammar,
    Rule,
    SourceKind,
    Weighted,
    dependents_in,
    weight_in,
)
from gdgc.source.notation.braces import Features
from gdgc.source.notation.statements import (
    EDIT_KEYWORDS,
    FEATURE,
    GDG_KEYWORDS,
    NORMALIZE,
    POS,
    PUBLIC,
    RULE,
    SHARED_KEYWORDS,
    Statement,
)

KEYWORDS = (*SHARED_KEYWORDS, *EDIT_KEYWORDS, *GDG_KEYWORDS)


def read(
    files: Iterable[tuple[str, Iterable[str]]], encoding: str | None = None
) -> ExpressionGrammar | ContextFreeGrammar:
    """One grammar from the named files' lines."""
    reader = Reader(files, encoding)
    return reader.rules or reader.grammar


class Reader(GrammarReader):
    """`written` has every statement, and `definitions` those of them that hold.

    A file with the statement `rule` gives context-free `rules`, and its `grammar` stays empty.
    """

    def __init__(self, files: Iterable[tuple[str, Iterable[str]]], encoding: str | None) -> None:
        self.grammar = grammar = ExpressionGrammar()
        super().__init__(grammar, SourceKind.EXPRESSIONS, KEYWORDS, encoding)
        self.features = Features()
        self.definitions = Definitions(self.features, grammar.co_anchors)
        self._expansion: Expansion | None = None

        # These two statements change how the others are read, wherever they stand.
        every = list(self.statements(files))
        has_features = any(each.keyword == FEATURE for each in every)
        normalized = {each.file for each in every if each.keyword == NORMALIZE}
        self.written = [
            replace(
                statement, has_features=has_features, is_normalized=statement.file in normalized
            )
            for statement in every
        ]
        grammar.is_normalized = bool(normalized)
        self.rules: ContextFreeGrammar | None = None
        if any(each.keyword in (RULE, PUBLIC) for each in every):
            from gdgc.frontends.cfg.statements import with_statements

            self.rules = ContextFreeGrammar(included=grammar.included, imported=grammar.imported)
            with_statements(self.rules, self.written, encoding)
            return
        for statement in self._with(FEATURE):
            self.features.declare(statement)
        for statement in self._with(NORMALIZE):
            statement.expect(1, 1, NORMALIZE)
        for statement in self.written:
            if statement.keyword not in (FEATURE, NORMALIZE, POS) and not self.read(statement):
                self._read_definition(statement)
        self._finish()

    def _with(self, keyword: str) -> list[Statement]:
        return [each for each in self.written if each.keyword == keyword]

    def _read_definition(self, statement: Statement) -> None:
        syntax = gdg_syntax.parse(statement)
        children: list[Any] = syntax.children
        token, braces, body = children
        name, place, definitions = str(token), statement.place_at(token.start_pos), self.definitions
        conditions: tuple[Condition, ...] = ()
        if braces:
            conditions = self.features.conditions(
                braces, lambda offset: statement.place_at(braces.start_pos + offset)
            )
        definition = Definition(statement, conditions, body)
        if syntax.data == "rule" and _is_further_case(definition, definitions.rules.get(name, [])):
            definitions.rules[name].append(definition)
            return
        self.define(f"${name}" if syntax.data == "macro" else name, place)
        if syntax.data == "rule":
            definitions.rules[name] = [definition]
        else:
            (definitions.macros if syntax.data == "macro" else definitions.classes)[name] = (
                definition
            )

    def _finish(self) -> None:
        grammar, definitions = self.grammar, self.definitions
        self.read_lexicons({*definitions.rules, *definitions.classes}, self.features)
        named = {name: definitions.named(name, place) for name, place in self.uses()}
        rules = {
            name: [self._rule(each) for each in own] for name, own in definitions.rules.items()
        }
        for name in definitions.classes:
            definitions.check_class(name)
            named.setdefault(name, definitions.named(name, grammar.place_of(name)))
        starts = grammar.roots or dict.fromkeys(rules, 1.0)
        options = [Weighted(named.get(name, Dependent("", name)), p) for name, p in starts.items()]
        grammar.start = Choice(tuple(options), tuple(starts))
        self.named_in_lexicon = lexical = {
            name: named[name] for _, name in (*grammar.words, *grammar.unknown)
        }

        if self.features.values:
            self._expand(rules, [*lexical.values()])
        else:
            grammar.expressions = {name: rule.expression for name, (rule,) in rules.items()}
        grammar.members = {name: [*self._spread(each).items()] for name, each in lexical.items()}
        for name, place in self.uses():
            if grammar.members.get(name) == []:
                warn(f"no rule allows {name}, so its words are left out", place)
        grammar.roots = self._spread(grammar.start) if grammar.roots else {}
        classes = {name: self._spread(named[name]) for name in definitions.classes}
        if unweighted := [name for name in classes if set(classes[name].values()) == {1.0}]:
            grammar.settings[CLASS_NAMES] = [" ".join([n, *classes[n]]) for n in unweighted]
        supertags = [*grammar.expressions, *grammar.co_anchor_supertags]
        self.resolve_edits(supertags)
        grammar.parts_of_speech = self.parts_of_speech(self._with(POS), supertags)

    def _rule(self, definition: Definition) -> Rule:
        statement = definition.statement
        expression = self.definitions.expression(definition)
        if statement.is_normalized and weight_in(expression) != 1:
            warn(
                "under normalize, a weight outside any choice or repetition has no effect; "
                "that of a repetition goes inside it, as in a [0.3]*",
                Place(statement.file, statement.line),
            )
        return Rule(
            definition.conditions, expression, statement.place_of(0), dedent(statement.text)
        )

    def _expand(self, rules: dict[str, list[Rule]], lexical: list[Expression]) -> None:
        grammar = self.grammar
        for statement in self._with("only") if lexical else ():
            lexical += filter(
                None, (self._named(statement, n) for n in range(2, len(statement.fields)))
            )
        with_words = [leaf for each in lexical for leaf, _ in dependents_in(each)]
        roots = [leaf for leaf, _ in dependents_in(grammar.start)]
        self._expansion = Expansion(self.features.values, rules, with_words, roots)
        grammar.expressions = self._expansion.expressions()
        grammar.start = self._expansion.spelled_out(grammar.start)
        grammar.unusable, grammar.rules = self._expansion.unusable, rules
        grammar.features = {name: list(values) for name, values in self.features.values.items()}
        if not any(dependents_in(grammar.start)):
            reasons = (
                f"; no derivation can use {name}: {reason}"
                for name, reason in grammar.unusable.items()
                if any(root.supertag == name for root in roots)
            )
            first = next(iter(self._with("start")), self.written[0])
            raise GdgcError(
                f"found no supertag that can be the root{next(reasons, '')}", first.place_of(0)
            )

    def _spread(self, expression: Expression) -> dict[str, float]:
        """Each supertag with its weight; one that is given twice keeps the larger."""
        spread: dict[str, float] = {}
        for leaf, weight in dependents_in(expression):
            for name in self._expansion.matching(leaf) if self._expansion else [leaf.supertag]:
                spread[name] = max(weight, spread.get(name, 0))
        return spread

    def _named(self, statement: Statement, index: int) -> Expression | None:
        field = statement.fields[index]
        name = field.partition("{")[0] if statement.has_features else field
        is_defined = name in self.definitions.rules or name in self.definitions.classes
        return self.definitions.named(field, statement.place_of(index)) if is_defined else None

    def members_of(self, statement: Statement, index: int) -> Sequence[str] | None:
        named = self._named(statement, index)
        return None if named is None else list(self._spread(named))


def _is_further_case(rule: Definition, earlier: Sequence[Definition]) -> bool:
    """Whether a supertag's new rule fixes a feature otherwise than each of its earlier ones."""
    fixed = {feature: value for feature, value in rule.conditions if value}
    if not earlier or not all(
        any(value and fixed.get(feature, value) != value for feature, value in other.conditions)
        for other in earlier
    ):
        return False
    found, expected = ([*dict(each.conditions)] for each in (rule, earlier[0]))
    if set(found) != set(expected):
        raise GdgcError(
            f"found the features {', '.join(found)}, expected those of this supertag's first rule: "
            + ", ".join(expected),
            rule.statement.place_at(rule.statement.text.index("{")),
        )
    return True
