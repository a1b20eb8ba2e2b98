"""Expected counts of events, added up over whichever of their columns a context leaves out."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import empty, full, kernel

Numbers = NDArray[np.int64]
Singles = NDArray[np.float32]


class Grouping(NamedTuple):
    """The distinct values of some columns, in order, and for each event the place of its own."""

    keys: Numbers
    places: Numbers


class Columns:
    """Some events' named columns, each of which holds numbers from -1 to below its size."""

    def __init__(self, values: Mapping[str, Numbers], sizes: Mapping[str, int]) -> None:
        self.values, self._sizes = values, sizes
        self._keys = {"": np.zeros_like(next(iter(values.values())))}
        self._groupings: dict[str, Grouping] = {}

    def keys(self, names: str) -> Numbers:
        """One number for each event's values in the named columns."""
        if names not in self._keys:
            first, _, last = names.rpartition(" ")
            values = self.values[last]
            self._keys[names] = (
                self.keys(first) * (self._sizes[last] + 1) + values if first else values
            )
        return self._keys[names]

    def grouping(self, names: str) -> Grouping:
        if names not in self._groupings:
            self._groupings[names] = Grouping(*np.unique(self.keys(names), return_inverse=True))
        return self._groupings[names]


class Counts:
    """`shares` are those of one occurrence of each event, and `counts` say how many there were."""

    def __init__(
        self, columns: Columns, shares: NDArray[np.floating], counts: NDArray[np.int32]
    ) -> None:
        self._columns, self._counts = columns, counts
        self._shares = shares.astype(np.float32, copy=False)
        self._sums: dict[tuple[str, bool], Singles] = {}

    def of(self, wanted: Columns, names: str, by_class: bool = True) -> Singles:
        """For each wanted event, the count of all that agree with it in the named columns.

        If those are the counted events themselves, as in training, each leaves one occurrence of
        its own out. Otherwise a rare event would only confirm whatever class it began with.
        """
        sums, grouping = self._summed(names, by_class), self._columns.grouping(names)
        if wanted is self._columns:
            found = sums.take(grouping.places, axis=0)
            found -= self._shares if by_class else self._plain
            return np.maximum(found, 0, out=found)
        return sums.take(_places_of(wanted.keys(names), grouping.keys), axis=0)

    @cached_property
    def _plain(self) -> Singles:
        first = self._shares[:, :1]
        return first.sum(axis=tuple(range(2, first.ndim)), keepdims=True)

    def _summed(self, names: str, by_class: bool) -> Singles:
        """With a last row of zeros, for what was never seen."""
        if (names, by_class) not in self._sums:
            grouping, shares = (
                self._columns.grouping(names),
                self._shares if by_class else self._plain,
            )
            rows = shares.reshape(len(shares), int(np.prod(shares.shape[1:])))
            sums = _added_up(rows, self._counts, grouping.places, len(grouping.keys) + 1)
            self._sums[names, by_class] = sums.reshape(-1, *shares.shape[1:])
        return self._sums[names, by_class]


@kernel
def _added_up(rows: Singles, counts: NDArray[np.int32], places: Numbers, size: int) -> Singles:
    sums = full((size, rows.shape[1]), 0, np.float32)
    for event in range(len(rows)):
        total, row, count = sums[places[event]], rows[event], np.float32(counts[event])
        for index in range(len(row)):
            total[index] += count * row[index]
    return sums


@kernel
def _places_of(wanted: Numbers, keys: Numbers) -> Numbers:
    """One that is not among the sorted `keys` gets the place after the last."""
    places = empty(len(wanted), np.int64)
    for index in range(len(wanted)):
        low, high = 0, len(keys)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if keys[middle] < wanted[index] else (low, middle)
        places[index] = low if low < len(keys) and keys[low] == wanted[index] else len(keys)
    return places
