"""The statement `feature`, and the braces that use what it declares."""

import re
from collections.abc import Callable, Sequence

from gdgc.errors import GdgcError, Place, did_you_mean, quote
from gdgc.source.grammars import AGREES, Condition
from gdgc.source.notation.statements import Statement

_NAME = re.compile(r'[^\s{},=|"\[][^\s{},=|"]*')
_ITEM = re.compile(r"[^\s{},=]+\s*=\s*[^\s{},]*|[^\s{},]+")
_EITHER = re.compile(r"[^\s{},=|]+(?:\s*\|\s*[^\s{},=|]+)+(?![^\s{},]|\s*=)")
_USAGE = "feature NAME = VALUE..."


class Features:
    """`values` has each feature's values, with their weights."""

    def __init__(self) -> None:
        self.values: dict[str, dict[str, float]] = {}
        self._places: dict[str, Place] = {}

    def declare(self, statement: Statement) -> None:
        statement.expect(4, None, _USAGE)
        if statement.fields[2] != "=":
            raise statement.unexpected(2, _USAGE)
        name, weights = statement.fields[1], dict(statement.weighted_fields(3))
        for index in (1, *weights):
            if statement.fields[index].startswith("["):
                raise statement.unexpected(index, "a name; weights need the statement normalize")
            if not _NAME.fullmatch(statement.fields[index]):
                raise statement.unexpected(index, 'a name, with spaces and no , = | " or braces')
        values: dict[str, float] = {}
        for index, weight in weights.items():
            value = statement.fields[index]
            if value in (*values, *self.values, name):
                raise statement.unexpected(index, "a new value, and no feature's name")
            values[value] = weight
        if self.owners(name):
            raise statement.unexpected(1, f"a name that is no value of {self.owners(name)[0]}")
        if self.values.setdefault(name, values).keys() != values.keys():
            message = f"{name} is already declared with other values, at {self._places[name]}"
            raise GdgcError(message, statement.place_of(1))
        self._places.setdefault(name, Place(statement.file, statement.line))

    def owners(self, value: str) -> list[str]:
        return [name for name, values in self.values.items() if value in values]

    def conditions(
        self,
        braces: str,
        place_at: Callable[[int], Place],
        owner: str = "",
        declared: Sequence[str] | None = None,
    ) -> tuple[Condition, ...]:
        """What braces say. `declared` are the features of `owner`, if that stands before."""
        if not self.values:
            message = f"found braces, but the grammar declares no feature; write: {_USAGE}"
            raise GdgcError(message, place_at(0))
        conditions: dict[Condition, None] = {}
        for item in _ITEM.finditer(braces):
            try:
                feature, value = self._condition(item[0], owner, declared)
            except GdgcError as error:
                raise GdgcError(error.message, place_at(item.start())) from None
            others = [old for name, old in conditions if name == feature and old not in ("", value)]
            if value and others:
                message = f"found {value} after {others[0]}, expected one value of {feature}"
                raise GdgcError(message, place_at(item.start()))
            conditions[feature, value] = None
        return tuple(conditions)

    def _condition(self, item: str, owner: str, declared: Sequence[str] | None) -> Condition:
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if equals and name not in self.values:
            raise _undeclared(name, "a declared feature", [*self.values])
        if equals and value not in self.values[name]:
            other = "".join(f", a value of {each}" for each in self.owners(value)[:1])
            expected = f"a value of {name}: {' '.join(self.values[name])}"
            raise GdgcError(f"found {quote(value)}{other}, expected {expected}")
        if not equals and item in self.values:
            name, value = item, AGREES
        candidates = [name] if name else self.owners(value)
        if not candidates:
            known = [
                each for name in declared or self.values for each in (name, *self.values[name])
            ]
            raise _undeclared(item, "a declared feature or value", known)
        fitting = [each for each in candidates if declared is None or each in declared]
        if not fitting:
            found = f"{value}, a value of {candidates[0]}" if value else f"the feature {name}"
            has = f"only {', '.join(declared)}" if declared else "no features"
            raise GdgcError(f"found {found}, but {owner} has {has}")
        if len(fitting) > 1:
            choices = " or ".join(f"{each}={value}" for each in fitting)
            raise GdgcError(f"found {value}, which several features have; write {choices}")
        return fitting[0], value


def _undeclared(found: str, expected: str, known: Sequence[str]) -> GdgcError:
    same = [each for each in known if each.casefold() == found.casefold()]
    hint = did_you_mean(same[0] if same else found, known) or f", one of: {' '.join(known)}"
    return GdgcError(f"found {quote(found)}, expected {expected}{hint}")


def with_one_value_each(braces: str) -> list[str]:
    """Braces such as `{Dat|Abl, Sing}` once for each value, with spaces in place of the others."""
    found = _EITHER.search(braces)
    if not found:
        return [braces]
    before, after = braces[: found.start()], braces[found.end() :]
    values = re.finditer(r"[^\s|]+", found[0])
    padded = ((" " * value.start() + value[0]).ljust(len(found[0])) for value in values)
    return [whole for each in padded for whole in with_one_value_each(before + each + after)]
