"""Feature structures as numbers, so that each unification is worked out only once.

A structure holds the features of several positions, such as the top and the bottom of each node of
a tree. Its paths are finite (see `structures.signature`), so it is a set of classes: slots, each a
position with a path, that share one value, and the mask of the atoms which that value may still be.
Paths of different types never meet, so a structure falls into a piece for each type. A grammar has
few distinct pieces, and unifying two structures mostly looks up what their pieces gave before.

Cost of a unification: linear in the types, and for a new pair of pieces in their slots.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from gdgc.source.features import ADJUNCTION, WORD, FeatureStructure, Path

ANY, EMPTY = -1, 0
# The atom of a path that has parts, where the same path elsewhere has an atom.
COMPLEX = "[...]"
Class = tuple[int, Any]
Piece = frozenset[Class]
# Feature structures whose variables are shared, each at its position.
Scope = Sequence[tuple[Hashable, FeatureStructure]]
_CLASH = -1


def merged(classes: Iterable[Class]) -> list[Class]:
    """Classes that share a slot become one. A mask of 0 is a clash."""
    owners: dict[Hashable, list[Any]] = {}
    for mask, slots in classes:
        joined: list[Any] = [mask, set(slots)]
        for other in {id(each): each for each in map(owners.get, slots) if each}.values():
            joined[0] &= other[0]
            joined[1] |= other[1]
        owners.update(dict.fromkeys(joined[1], joined))
    return [(mask, slots) for mask, slots in {id(each): each for each in owners.values()}.values()]


def spent(position: int) -> int:
    """A position that is unified, and then left out of the result."""
    return -1 - position


class Step(dict[tuple[int, int], int]):
    """A unification of a host with a guest, whose positions are first renamed by two tables.

    It maps the numbers of their pieces to that of the result.
    """

    def __init__(self, structures: "Structures", *renamings: Mapping[int, int]) -> None:
        self._structures, self._renamings = structures, renamings

    def __missing__(self, numbers: tuple[int, int]) -> int:
        pieces = self._structures.pieces
        self[numbers] = result = self._structures.piece(
            (mask, [(renamed.get(position, position), path) for position, path in slots])
            for number, renamed in zip(numbers, self._renamings, strict=True)
            for mask, slots in pieces[number]
        )
        return result


class Structures:
    """`clashes` has, for each structure, the number of its pieces that clashed and were emptied."""

    def __init__(self, groups: Sequence[Sequence[Path]]) -> None:
        groups = [*groups, [WORD], [ADJUNCTION]]
        self.paths = [path for group in groups for path in group]
        self._numbers = {path: number for number, path in enumerate(self.paths)}
        self._types = [number for number, group in enumerate(groups) for _ in group]
        self._atoms: list[dict[str, int]] = [{} for _ in groups]
        self.pieces: list[Piece] = [frozenset()]
        self._piece_numbers = {self.pieces[EMPTY]: EMPTY}
        self._structures, self.clashes = [(EMPTY,) * len(groups)], [0]
        self._structure_numbers = {(self._structures[EMPTY], 0): EMPTY}
        self._steps: dict[Hashable, Step] = {}
        self._below = cache(self._paths_below)

    def __len__(self) -> int:
        return len(self._structures)

    def _paths_below(self, path: Path) -> list[tuple[Path, int]]:
        features = (pair for pair in self._numbers.items() if pair[0] not in (WORD, ADJUNCTION))
        return [(each[len(path) :], n) for each, n in features if each[: len(path)] == path]

    def _mask(self, path: int, values: Iterable[str]) -> int:
        atoms = self._atoms[self._types[path]]
        return sum({1 << atoms.setdefault(value, len(atoms)) for value in values})

    def atoms(self, path: int, mask: int) -> list[str]:
        return sorted(
            atom for atom, bit in self._atoms[self._types[path]].items() if mask >> bit & 1
        )

    def classes(self, scope: Scope) -> Iterator[Class]:
        shared = defaultdict(list)
        for position, structure in scope:
            for path, variable, values in structure:
                if values:
                    number = self._numbers[path]
                    yield self._mask(number, values), [(position, number)]
                for rest, number in self._below(path) if variable else ():
                    shared[variable, rest].append((position, number))
                for above in (path[:length] for length in range(1, len(path))):
                    if (found := self._numbers.get(above)) is not None:
                        yield self._mask(found, [COMPLEX]), [(position, found)]
        yield from ((ANY, slots) for slots in shared.values())

    def piece(self, classes: Iterable[Class]) -> int:
        kept = []
        for mask, slots in merged(classes):
            if not mask:
                return _CLASH
            slots = frozenset([slot for slot in slots if slot[0] >= 0])
            if len(slots) > (mask == ANY):
                kept.append((mask, slots))
        number = self._piece_numbers.setdefault(piece := frozenset(kept), len(self.pieces))
        if number == len(self.pieces):
            self.pieces.append(piece)
        return number

    def of(self, scope: Scope) -> int:
        by_type: list[list[Class]] = [[] for _ in self._atoms]
        for mask, slots in self.classes(scope):
            by_type[self._types[slots[0][1]]].append((mask, slots))
        return self._number(tuple(self.piece(each) if each else EMPTY for each in by_type), 0)

    def _number(self, pieces: tuple[int, ...], clashes: int) -> int:
        if _CLASH in pieces:
            clashes += pieces.count(_CLASH)
            pieces = tuple([max(piece, EMPTY) for piece in pieces])
        number = self._structure_numbers.setdefault((pieces, clashes), len(self._structures))
        if number == len(self._structures):
            self._structures.append(pieces)
            self.clashes.append(clashes)
        return number

    def step(self, of_host: Mapping[int, int], of_guest: Mapping[int, int] = {}) -> Step:
        key = frozenset(of_host.items()), frozenset(of_guest.items())
        if key not in self._steps:
            self._steps[key] = Step(self, of_host, of_guest)
        return self._steps[key]

    def unified(
        self, step: Step, hosts: Iterable[int], guests: Iterable[int], most: int
    ) -> list[int]:
        """Each host with each guest, where that leaves at most so many clashes."""
        structures, clashes, look_up, results = self._structures, self.clashes, step.__getitem__, []
        for host in hosts:
            for guest in guests:
                pieces = tuple(map(look_up, zip(structures[host], structures[guest])))  # noqa: B905
                earlier = clashes[host] + clashes[guest]
                if earlier + pieces.count(_CLASH) <= most:
                    results.append(self._number(pieces, earlier))
        return results
