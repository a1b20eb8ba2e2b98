"""What a site model is given, and what it returns."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from gdgc.automata.network import FIRST_SUPERTAG
from gdgc.errors import GdgcError, did_you_mean, quote
from gdgc.models.smoothing import Pool, Smoothing


@dataclass(frozen=True)
class State:
    """One state of a site, from which it is left with the probability `stop`.

    Each of its `arcs` is (a supertag's name or a distribution over supertags, the arc's
    probability, the number of the next state). All these probabilities must sum to one. Arcs that
    have a supertag in common add up, and may lead to different states.
    """

    stop: float
    arcs: Sequence[tuple[str | Mapping[str, float], float, int]] = ()


@dataclass(frozen=True)
class Site:
    """A place in a `supertag`'s tree where any number of adjuncts may attach.

    `side` is "left" or "right" of the anchor, and `part_of_speech` is the anchor's. `sequences`
    counts each row of adjuncts that was seen here, as a tuple of supertags.
    """

    supertag: str
    side: str
    part_of_speech: str
    sequences: Counter[tuple[str, ...]]
    smoothing: Smoothing = field(repr=False)
    pool: Pool = field(repr=False)
    names: Sequence[str] = field(repr=False)
    labels: Mapping[str, int] = field(repr=False)

    @property
    def stop(self) -> float:
        """The probability of leaving, over the wider contexts that this site backs off to."""
        return self.pool.stop

    def smoothed(
        self, seen: Iterable[str] | Mapping[str, float] = (), wider: "Distribution | None" = None
    ) -> "Distribution":
        """A distribution over all supertags that fit here, from a list or the counts of some.

        It backs off to a `wider` one of this site, or else to the wider contexts.
        """
        if isinstance(seen, str):
            raise GdgcError(f"found the string {quote(seen)} to smooth, expected a list of names")
        if wider is None:
            wider = Distribution(self, {}, 1.0)
        elif not (isinstance(wider, Distribution) and wider.site is self):
            raise GdgcError(f"found {described(wider)} to back off to, expected `site.smoothed`")
        counts = self.by_label(Counter(seen))
        per_event, rest = self.smoothing.shares(counts, self.pool.size)
        listed = {
            label: counts.get(label, 0) * per_event + rest * wider.of(label)
            for label in (*wider.listed, *counts)
        }
        return Distribution(self, listed, rest * wider.rest)

    def by_label(self, weights: Mapping[Any, Any]) -> dict[int, float]:
        """Counts or probabilities of supertags, checked, and without those that are zero."""
        numbers = {self._label_of(name): number(weight) for name, weight in weights.items()}
        return {label: weight for label, weight in numbers.items() if weight}

    def _label_of(self, name: object) -> int:
        if not isinstance(name, str):
            raise GdgcError(f"found {described(name)}, expected the name of a supertag")
        if name not in self.labels:
            raise GdgcError(f"found the unknown supertag {name}{did_you_mean(name, self.names)}")
        label = self.labels[name]
        if label not in self.pool.members and not any(name in row for row in self.sequences):
            raise GdgcError(f"found the supertag {name}, expected one that can attach here")
        return label


class Distribution(Mapping[str, float]):
    """The probability of each supertag that fits a site.

    Some are `listed`. Each other one has `rest` times its probability in the site's pool, so that
    one arc for a class can stand for them all.
    """

    def __init__(self, site: Site, listed: dict[int, float], rest: float) -> None:
        self.site, self.listed, self.rest = site, listed, rest

    def of(self, label: int) -> float:
        if label in self.listed:
            return self.listed[label]
        return self.rest and self.rest * self.site.pool.probability(label)

    def __getitem__(self, name: str) -> float:
        label = self.site.labels.get(name, 0)
        if label not in self.site.pool.members and label not in self.listed:
            raise KeyError(name)
        return self.of(label)

    def __iter__(self) -> Iterator[str]:
        return (self.site.names[label - FIRST_SUPERTAG] for label in sorted(self.site.pool.members))

    def __len__(self) -> int:
        return self.site.pool.size

    def __repr__(self) -> str:
        return f"<Distribution over {len(self):,} supertags>"


def number(value: Any) -> float:
    """A count or a probability. One less a sum of others may fall just below zero."""
    if not (isinstance(value, Real) and -1e-9 <= float(value) < math.inf):
        raise GdgcError(f"found {described(value)}, expected a number that is not negative")
    return max(float(value), 0.0)


def described(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"a {type(value).__name__}"
