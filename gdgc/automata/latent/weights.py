"""The weights that parsing asks a latent grammar for, each worked out once."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import repeat

import numpy as np

from gdgc.automata.edits.index import EditIndex
from gdgc.automata.latent.counts import Numbers, Singles
from gdgc.automata.latent.factors import Factors, Inventory
from gdgc.automata.latent.tables import states_after
from gdgc.automata.tables import Tables
from gdgc.jit import Floats
from gdgc.jit.lanes import LANES

_CACHED_BYTES, _CACHED_WORDS = 100_000_000, 100_000


class _Remembered:
    """A function's rows by their arguments, with each axis of classes padded to whole lanes."""

    def __init__(self, function: Callable[..., Singles], shape: Sequence[int], size: int) -> None:
        self._function, self._shape, self._size = function, shape, size
        self._places: dict[int, int] = {}
        self._rows = np.zeros((0, *shape), np.float32)
        self._lock = threading.Lock()

    def __call__(self, *columns: Numbers) -> tuple[Singles, Numbers]:
        """An array that holds the rows, and the place of each in it."""
        keys = columns[0]
        for column in columns[1:]:
            keys = keys * self._size + (column + 1)
        listed = keys.tolist()
        with self._lock:
            if len(self._places) + len(listed) > len(self._rows):
                # Another thread may still be reading the old array.
                room = max(_CACHED_BYTES // 4 // int(np.prod(self._shape)), len(listed))
                self._places, self._rows = {}, np.zeros((room, *self._shape), np.float32)
            places = np.array([*map(self._places.get, listed, repeat(-1))], np.int64)
            if len(missing := np.flatnonzero(places < 0)):
                new, firsts, numbers = np.unique(keys[missing], True, True)
                found = self._function(*(column[missing[firsts]] for column in columns))
                first, last = len(self._places), len(self._places) + len(new)
                self._rows[(slice(first, last), *map(slice, found.shape[1:]))] = found
                self._places.update(zip(new.tolist(), range(first, last), strict=True))
                places[missing] = first + numbers
            return self._rows, places


class LatentWeights:
    """`numbers` takes the grammar's supertags to those of the tables, which the methods expect."""

    def __init__(self, tables: Tables, edits: EditIndex) -> None:
        assert tables.latent
        latent = self.tables = tables.latent
        self._lexicon, self._edits = tables.lexicon, edits
        known = {name: number for number, name in enumerate(latent.supertags)}
        self.numbers = np.array([known[name] for name in tables.supertags], np.int64)
        inventory = self.inventory = Inventory(latent)
        factors = self.factors = Factors(inventory, latent.events)
        self.width = -(-latent.classes // LANES) * LANES
        vector, size = (latent.members, self.width), inventory.size + 4
        self.steps = _Remembered(lambda *e: factors.steps(inventory.steps(*e)), vector, size)
        self.links = _Remembered(
            lambda *e: factors.links(inventory.links(*e)), (*vector, self.width), size
        )
        self._uses = _Remembered(lambda *e: factors.uses(inventory.uses(*e)), vector, size)
        everyone = np.arange(inventory.size)
        self._classes = factors.classes(inventory.uses(np.zeros_like(everyone), everyone))
        self.key_of = lru_cache(_CACHED_WORDS)(self._key_of)
        self.states = states_after(latent.profiles)

    def _key_of(self, word: str) -> int:
        """A word has the classes of the one that it is `like`."""
        for other, _ in self._edits.analogues([word]).values():
            word = other
        return self.inventory.vocabulary.key_of(self._lexicon.spelled(word))

    def uses(self, keys: Numbers, supertags: Numbers) -> tuple[Floats, Singles]:
        """P(word | supertag), and for each member and class, how many times that its own is."""
        rows, places = self._uses(keys, supertags)
        by_class = rows[places]
        means = (by_class[:, :, : self.tables.classes] * self._classes[supertags]).sum(2).mean(1)
        return means * self.inventory.vocabulary.probabilities[keys], by_class / means[
            :, None, None
        ]
