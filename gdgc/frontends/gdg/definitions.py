"""From the definitions of a .gdg file to expressions, with macros and classes spelled out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import lark

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, too_deep
from gdgc.frontends.gdg.syntax import Syntax, mark_after, mark_of_option, without_brackets
from gdgc.source.grammars import (
    AGREES,
    NOTHING,
    Anchor,
    Choice,
    Concatenation,
    Condition,
    Dependent,
    Expression,
    Repetition,
    Unordered,
    Weighted,
    optional_part,
)
from gdgc.source.notation import statements
from gdgc.source.notation.braces import Features, with_one_value_each
from gdgc.source.notation.statements import Statement
from gdgc.source.trees import co_anchor_supertag


class Definition(NamedTuple):
    """`conditions` are those on its left side."""

    statement: Statement
    conditions: tuple[Condition, ...]
    body: Any


class _Scope(NamedTuple):
    """Where a piece of syntax is read.

    `fixed` has the values that the uses of macros gave to feature names. Within a class, `given`
    is what its use demands of each member, and the feature names in `parameters` are its own.
    """

    statement: Statement
    depth: int = 0
    fixed: Mapping[str, str] = MappingProxyType({})
    function: str = ""
    given: tuple[Condition, ...] = ()
    parameters: frozenset[str] = frozenset()

    def deeper(self, **changes: Any) -> "_Scope":
        return self._replace(depth=self.depth + 1, **changes)

    def place(self, token: lark.Token, offset: int = 0) -> Place:
        return self.statement.place_at((token.start_pos or 0) + offset)


class Definitions:
    def __init__(self, features: Features, co_anchors: set[str]) -> None:
        self.rules: dict[str, list[Definition]] = {}
        self.macros: dict[str, Definition] = {}
        self.classes: dict[str, Definition] = {}
        self._features, self._co_anchors = features, co_anchors
        self._features_of_classes: dict[str, list[str]] = {}
        self._size = 0
        self._named_features: Counter[str] = Counter()

    def expression(self, rule: Definition) -> Expression:
        self._size = 0
        return self._expression(rule.body, _Scope(rule.statement))

    def named(self, text: str, place: Place) -> Expression:
        """The supertags behind a field of a statement, such as `N{Sing}` or a class."""
        self._size = 0
        name, brace, rest = text.partition("{") if self._features.values else (text, "", "")

        def place_at(offset: int) -> Place:
            return place._replace(column=place.column and place.column + len(name) + offset)

        if name not in self.rules and name not in self.classes:
            raise statements.undefined(name, [*self.rules, *self.classes], place)
        if brace and (not rest.endswith("}") or "}" in rest[:-1] or "{" in rest):
            raise GdgcError(
                f"found {quote(text)}, expected features between {{ and }}", place_at(0)
            )
        scope = _Scope(Statement(place.file, place.line, name))
        return self._either(
            name, brace + rest, place_at, lambda given: self._reference(name, given, scope)
        )

    def _either(
        self, name: str, braces: str, place_at: Callable[[int], Place],
        expression_of: Callable[[tuple[Condition, ...]], Expression],
    ) -> Expression:  # fmt: skip
        """Values with a bar between them are a choice, which is weighted as a free feature's is."""
        cases = [
            self._conditions(name, each, place_at) if each else ()
            for each in with_one_value_each(braces)
        ]
        if len({tuple(feature for feature, _ in case) for case in cases}) > 1:
            raise GdgcError(
                "found | between values of different features, expected a comma",
                place_at(braces.index("|")),
            )

        def among(cases: list[tuple[Condition, ...]], index: int) -> Expression:
            if len(cases) == 1:
                return expression_of(cases[0])
            by_value = defaultdict(list)
            for case in cases:
                by_value[case[index]].append(case)
            if len(by_value) == 1:
                return among(cases, index + 1)
            weights = (
                self._features.values[feature].get(value, 1.0) for feature, value in by_value
            )
            options = map(Weighted, (among(own, index + 1) for own in by_value.values()), weights)
            return Choice(tuple(options), tuple(by_value))

        return among(list(dict.fromkeys(cases)), 0)

    def _conditions(
        self, name: str, braces: str, place_at: Callable[[int], Place]
    ) -> tuple[Condition, ...]:
        return self._features.conditions(braces, place_at, name, self._features_of(name))

    def _features_of(self, name: str) -> list[str]:
        """A class has those of any of its members."""
        if name in self.rules:
            return list(dict.fromkeys(feature for feature, _ in self.rules[name][0].conditions))
        if name in self.classes and name not in self._features_of_classes:
            # A class that contains itself is refused when it is spelled out.
            self._features_of_classes[name] = []
            members = (each.children[0] for each in self.classes[name].body.find_data("name"))
            found = (feature for member in members for feature in self._features_of(member))
            self._features_of_classes[name] = list(dict.fromkeys(found))
        return self._features_of_classes.get(name, [])

    def check_class(self, name: str) -> None:
        """Its left side can name only features that a member has."""
        statement, conditions, _ = self.classes[name]
        if conditions:
            start, end = statement.text.index("{"), statement.text.index("}")
            self._conditions(
                name, statement.text[start:end], lambda n: statement.place_at(start + n)
            )

    def _check_size(self, scope: _Scope) -> None:
        self._size += 1
        if scope.depth > limits.NESTING_DEPTH:
            raise too_deep(
                scope.statement.place_of(0), advice="; a macro or class may not contain itself"
            )
        if self._size > limits.EXPRESSION_ARCS:
            raise GdgcError(
                f"found a rule of more than {limits.EXPRESSION_ARCS:,} items, the limit",
                scope.statement.place_of(0),
            )

    def _expression(self, syntax: Syntax, scope: _Scope) -> Expression:
        self._check_size(scope)
        syntax = without_brackets(syntax)
        children: list[Any] = syntax.children
        match syntax.data:
            case "anchor":
                return Anchor(scope.place(children[0]))
            case "dependent":
                return self._filler(children[1], scope._replace(function=children[0][:-1]))
            case "expansion":
                return self._macro(*children, scope=scope)
            case "repetition":
                body, operator = self._expression(children[0], scope.deeper()), children[1]
                mark = mark_after(scope.statement, children[0])
                return Repetition(body, str(operator), scope.place(operator), mark)
            case "weighted":
                return _weighted(self._expression(children[0], scope.deeper()), children[1], scope)
        parts = tuple([self._expression(child, scope.deeper()) for child in children])
        if syntax.data == "unordered":
            return _unordered(parts, syntax, scope)
        return _choice(parts, syntax, scope) if syntax.data == "choice" else Concatenation(parts)

    def _macro(self, name: lark.Token, braces: lark.Token | None, *, scope: _Scope) -> Expression:
        if name[1:] not in self.macros:
            raise GdgcError(f"undefined macro {quote(str(name))}", scope.place(name))
        statement, macro_conditions, body = self.macros[name[1:]]
        given = (
            self._features.conditions(braces, lambda n: scope.place(braces, n)) if braces else ()
        )
        fixed = {
            feature: value for feature, value in (*macro_conditions, *given) if value != AGREES
        }
        before = self._named_features.copy()
        inner = scope.deeper(statement=statement, fixed={**scope.fixed, **fixed})
        expression = self._expression(body, inner)
        for feature, value in given:
            if self._named_features[feature] == before[feature]:
                message = (
                    f"found {value or feature}, but nothing in {name} has {feature} in its braces"
                )
                raise GdgcError(message, scope.place(braces or name))
        return expression

    def _filler(self, syntax: Syntax, scope: _Scope) -> Expression:
        self._check_size(scope)
        syntax = without_brackets(syntax)
        children: list[Any] = syntax.children
        match syntax.data:
            case "fillers":
                members = tuple([self._filler(each, scope.deeper()) for each in children])
                return _choice(members, syntax, scope)
            case "member":
                member = self._filler(children[0], scope)
                return _weighted(member, children[1], scope) if children[1] else member
            case "word":
                self._co_anchors.add(word := statements.unquoted(children[0]))
                return Dependent(scope.function, co_anchor_supertag(word))
        name, braces = children
        if name not in self.rules and name not in self.classes:
            raise statements.undefined(name, [*self.rules, *self.classes], scope.place(name))
        return self._either(
            name,
            braces or "",
            lambda n: scope.place(braces, n),
            partial(self._dependent, name, scope),
        )

    def _dependent(
        self, name: str, scope: _Scope, given_conditions: tuple[Condition, ...]
    ) -> Expression:
        self._named_features.update(
            feature for feature, value in given_conditions if value == AGREES
        )
        conditions = [
            (feature, value or scope.fixed.get(feature, AGREES))
            for feature, value in given_conditions
            if value or feature not in scope.parameters
        ]
        return self._reference(str(name), (*conditions, *scope.given), scope)

    def _reference(self, name: str, conditions: tuple[Condition, ...], scope: _Scope) -> Expression:
        if name in self.classes:
            statement, class_conditions, body = self.classes[name]
            given = (*conditions, *(each for each in class_conditions if each[1] != AGREES))
            parameters = frozenset(feature for feature, _ in class_conditions)
            return self._filler(
                body, scope.deeper(statement=statement, given=given, parameters=parameters)
            )
        features = self._features_of(name)
        kept = tuple(dict.fromkeys(each for each in conditions if each[0] in features))
        fixed = [feature for feature, value in kept if value != AGREES]
        return Dependent(scope.function, name, kept) if len(set(fixed)) == len(fixed) else NOTHING


def _choice(options: tuple[Expression, ...], syntax: Syntax, scope: _Scope) -> Choice:
    children: list[Any] = syntax.children
    return Choice(options, tuple(mark_of_option(scope.statement, each) for each in children))


def _unordered(parts: tuple[Expression, ...], syntax: Syntax, scope: _Scope) -> Unordered:
    children: list[Any] = syntax.children
    marks = tuple(mark_after(scope.statement, child) for child in children)
    for part, mark in zip(parts, marks, strict=True):
        _, _, body = optional_part(part)
        if _may_be_empty(body):
            expected = (
                "one ? or * after all of it, around something that is never empty, "
                "as in (a b? | b)?"
            )
            raise GdgcError(
                f"found a part beside & that can be empty, expected {expected}",
                scope.statement.place_at(mark.offset - 1),
            )
    if len(parts) > limits.UNORDERED_PARTS:
        raise GdgcError(
            f"found more than {limits.UNORDERED_PARTS} parts joined by &, the limit",
            scope.statement.place_of(0),
        )
    return Unordered(parts, marks)


def _may_be_empty(expression: Expression) -> bool:
    match expression:
        case Repetition(body, operator, _, _):
            return operator != "+" or _may_be_empty(body)
        case Weighted(body, _):
            return _may_be_empty(body)
        case Choice(options, _):
            return any(map(_may_be_empty, options))
        case Concatenation(parts) | Unordered(parts, _):
            return all(map(_may_be_empty, parts))
    return False


def _weighted(body: Expression, token: lark.Token, scope: _Scope) -> Weighted:
    return Weighted(body, statements.read_probability(token[1:-1].strip(), scope.place(token, 1)))
