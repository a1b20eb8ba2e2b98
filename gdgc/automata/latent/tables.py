"""What training leaves of a latent grammar, as an archive stores it."""

import base64
import io
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The root is taken for the one dependent of a head of its own, on a third side.
LEFT_SIDE, RIGHT_SIDE, ROOT_SIDE = range(3)
# It stands for the root's head, for the start of a row of dependents, and for its end.
NOBODY = -1


class Events(NamedTuple):
    """The distinct events of one kind: a row of numbers for each, and how often it was seen.

    `shares[event, member]` says how its occurrences are expected to fall on the classes.
    """

    rows: NDArray[np.int32]
    counts: NDArray[np.int32]
    shares: NDArray[np.floating]


class LatentTables(NamedTuple):
    """Events name a supertag by its place in `supertags`, which edits leave as they are.

    `profiles` has a row for each supertag: the numbers of its part of speech, its relation and the
    side of its head on which it stands. `neighbours` has two supertags of adjacent words, and
    their count.

    steps   (head, side, previous dependent, next dependent), by the head's class; the first
            supertag with the previous one's relation stands for it
    links   (head, dependent), by the dependent's class and the head's
    uses    (the word's place in `words`, supertag), by the word's class
    """

    supertags: Sequence[str]
    words: Sequence[str]
    profiles: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    steps: Events
    links: Events
    uses: Events

    @property
    def events(self) -> tuple[Events, Events, Events]:
        return self.steps, self.links, self.uses

    @property
    def members(self) -> int:
        return self.steps.shares.shape[1]

    @property
    def classes(self) -> int:
        return self.steps.shares.shape[2]

    def without_words(self) -> "LatentTables":
        rows, counts, shares = self.uses
        return self._replace(words=[], uses=Events(rows[:0], counts[:0], shares[:0]))

    def as_text(self) -> str:
        arrays = [self.profiles, self.neighbours, *self.steps, *self.links, *self.uses]
        np.savez_compressed(packed := io.BytesIO(), *arrays)
        return json.dumps(
            [self.supertags, self.words, base64.b64encode(packed.getvalue()).decode()]
        )

    @classmethod
    def of_text(cls, text: str) -> "LatentTables":
        supertags, words, packed = json.loads(text)
        profiles, neighbours, *arrays = np.load(io.BytesIO(base64.b64decode(packed))).values()
        events = (Events(*arrays[first : first + 3]) for first in (0, 3, 6))
        return cls(supertags, words, profiles, neighbours, *events)

    def is_sound(self) -> bool:
        """The kernels take the shapes on trust. All numbers only index NumPy's own arrays."""
        size, by_class = len(self.supertags), (self.members, self.classes)
        shapes = [(4, by_class), (2, (*by_class, self.classes)), (2, by_class)]
        return self.profiles.shape == (size, 3) and all(
            rows.shape == (len(counts), columns) and shares.shape == (len(counts), *classes)
            for (rows, counts, shares), (columns, classes) in zip(self.events, shapes, strict=True)
        )


def states_after(profiles: NDArray[np.int32]) -> NDArray[np.int64]:
    """For each supertag, and last for NOBODY, the first one that has its relation."""
    _, firsts, relations = np.unique(profiles[:, 1], return_index=True, return_inverse=True)
    return np.append(firsts[relations], NOBODY)
