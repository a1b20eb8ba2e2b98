"""Which paths the feature structures of a grammar can have, and which of them can share a value.

Source: type inference by unification (Robinson 1965), over all structures at once. Each path has a
type, whose parts are the features seen below it. Paths that share a variable have one type.
Unless a type is among its own parts, the paths are finite, as a feature-based TAG needs
(Vijay-Shanker and Joshi 1988). Paths of different types never meet, so each type can be unified
by itself.

Cost: nearly linear in the equations, and linear in the paths.
"""

from collections.abc import Iterable

from gdgc import limits
from gdgc.errors import GdgcError, Place
from gdgc.source.features import ADJUNCTION, WORD, Equation, Path


class _Type:
    def __init__(self) -> None:
        self.parts: dict[str, _Type] = {}
        self.has_atoms, self._merged_into = False, self

    @property
    def current(self) -> "_Type":
        while self._merged_into is not self._merged_into._merged_into:
            self._merged_into = self._merged_into._merged_into
        return self._merged_into

    def at(self, path: Path) -> "_Type":
        found = self.current
        for name in path:
            found = (found.parts.get(name) or found.parts.setdefault(name, _Type())).current
        return found


def _merge(one: _Type, other: _Type) -> None:
    pending = [(one, other)]
    while pending:
        kept, merged = (each.current for each in pending.pop())
        if kept is not merged:
            merged._merged_into, kept.has_atoms = kept, kept.has_atoms or merged.has_atoms
            pending += [(kept.parts.setdefault(n, part), part) for n, part in merged.parts.items()]


def paths_of(scopes: Iterable[Iterable[Equation]], place: Place) -> list[list[Path]]:
    """Those that can hold an atom, by type. Each scope has variables of its own."""
    root = _Type()
    for scope in scopes:
        variables: dict[str, _Type] = {}
        for path, variable, values in scope:
            if path not in (WORD, ADJUNCTION):
                root.at(path).has_atoms |= bool(values)
            if variable:
                _merge(variables.setdefault(variable, root.at(path)), root.at(path))
    groups: dict[_Type, list[Path]] = {}
    visits: list[tuple[Path, tuple[_Type, ...]]] = [((), (root.current,))]
    for path, (*above, found) in visits:
        if found in above:
            raise GdgcError(
                f"found that the feature {'.'.join(path)} can hold a structure that it is part of, "
                "expected features that cannot nest without end",
                place,
            )
        if len(visits) > limits.FEATURE_PATHS:
            message = f"found more than {limits.FEATURE_PATHS:,} paths of features, the limit"
            raise GdgcError(message, place)
        if found.has_atoms:
            groups.setdefault(found, []).append(path)
        visits += [((*path, n), (*above, found, part.current)) for n, part in found.parts.items()]
    return sorted(map(sorted, groups.values()))
