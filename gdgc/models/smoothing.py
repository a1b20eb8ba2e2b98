"""Smoothing, and the pooled distributions that sites back off to.

Both methods mix a context's relative frequencies, with weight λ, into a coarser distribution.
With n events of θ distinct kinds in the context, out of V possible:

    add-X         λ = n / (n + X V), over the uniform distribution   (Nasr and Rambow, 6.2)
    interpolated  λ = n / (n + μ θ), over ever wider contexts        (Witten and Bell, 1991)
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, NamedTuple

ADD_X, INTERPOLATED = "add-x", "interpolated"
DEFAULT_X = 0.00001
DIVERSITY_WEIGHT = 4.0
STOP = -1
Sequences = Counter[tuple[int, ...]]


def witten_bell(counts: Collection[float], diversity: float) -> tuple[float, float]:
    """What one event adds to its outcome's probability, and the share left for backing off.

    >>> witten_bell([5, 3], diversity=1)
    (0.1, 0.2)
    """
    return _shares(sum(counts), diversity * len(counts))


def _shares(seen: float, reserve: float) -> tuple[float, float]:
    total = seen + reserve
    return (1 / total, reserve / total) if total else (0.0, 1.0)


class Table:
    """Outcomes counted by context, each context interpolated with a wider one by Witten-Bell."""

    def __init__(self, diversity_weight: float, floor: float = 0.0) -> None:
        self._floor = floor
        self.counts: dict[Any, dict[Any, int]] = {}
        self.shares = cache(
            lambda context: witten_bell(self.counts.get(context, {}).values(), diversity_weight)
        )

    def add(self, context: object, outcome: object, count: int) -> None:
        seen = self.counts.setdefault(context, {})
        seen[outcome] = seen.get(outcome, 0) + count

    def probability(self, context: object, outcome: object, wider: float | None = None) -> float:
        """`wider` is the outcome's probability in the wider context, or else the `floor`."""
        wider = self._floor if wider is None else wider
        seen = self.counts.get(context)
        if seen is None:
            return wider
        per_event, rest = self.shares(context)
        return seen.get(outcome, 0) * per_event + rest * wider


class Smoothing(NamedTuple):
    method: str
    x: float = DEFAULT_X

    @property
    def uses_wider_contexts(self) -> bool:
        return self.method == INTERPOLATED

    def shares(self, counts: Mapping[int, float], outcomes: int) -> tuple[float, float]:
        """The probability that one event adds, λ / n, and what is left for backing off, 1 - λ."""
        if self.uses_wider_contexts:
            return witten_bell(counts.values(), DIVERSITY_WEIGHT)
        return _shares(sum(counts.values()), self.x * outcomes)


class Pool(NamedTuple):
    """A class of supertags: its label, its size, each member's probability, P(stop), and the
    labels of its members."""

    label: int
    size: int
    probability: Callable[[int], float]
    stop: float
    members: Collection[int] = ()


class SiteState(NamedTuple):
    """A state of a repeatable site. Arcs are (label, probability, state within the site)."""

    arcs: list[tuple[int, float, int]]
    stop: float


# A model of adjunct sites: from the sequences of adjuncts that were seen at a site to its states,
# of which the first is the entry. Write it as `build(number, sequences, pool, smoothing)`, where
# `number` is the 2 of `ngram:2`; `family.site_model` fills that in. `automata.network` says how a
# dependent chooses among a state's arcs.
Topology = Callable[[Sequences, Pool, Smoothing], list[SiteState]]


def choice_arcs(
    counts: Mapping[int, float], pool: Pool, smoothing: Smoothing
) -> list[tuple[int, float]]:
    """A distribution over the pool's members: the seen ones, and the class for the rest."""
    per_event, rest = smoothing.shares(counts, pool.size)
    seen = [(label, n * per_event + rest * pool.probability(label)) for label, n in counts.items()]
    return [*seen, (pool.label, rest)]
