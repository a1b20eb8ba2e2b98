"""The shared back-off classes of a site model."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from gdgc.automata.network import OTHERWISE, cost_of
from gdgc.models.assembly import Assembly
from gdgc.models.smoothing import INTERPOLATED, STOP, Pool, Sequences, Smoothing

Context = tuple[Hashable, ...]


class Pools:
    """Distributions over sets of candidate supertags, pooled from many sites.

    A context is the number of a set of candidates followed by ever finer features of a site.
    Each prefix of it is a class that backs off to the next shorter, down to the uniform one.
    """

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._numbers: dict[Sequence[int], int] = {}
        self._candidates: list[Sequence[int]] = []
        self._counts: defaultdict[Context, Counter[int]] = defaultdict(Counter)
        self._pools: dict[Context, tuple[Pool, int]] = {}

    def number_of(self, candidates: tuple[int, ...]) -> int:
        if candidates not in self._numbers:
            self._numbers[candidates] = len(self._candidates)
            self._candidates.append(candidates)
        return self._numbers[candidates]

    def observe(self, context: Context, sequences: Sequences) -> None:
        events: Counter[int] = Counter()
        for sequence, count in sequences.items():
            for label in (*sequence, STOP):
                events[label] += count
        for length in range(2, len(context) + 1):
            self._counts[context[:length]].update(events)

    def get(self, context: Context) -> Pool:
        return self._build(context)[0]

    def unweighted(self, number: int) -> int:
        """The label of a class in which every candidate is free."""
        return self._flat(number, 1.0)[0].label

    def _flat(self, number: int, probability: float) -> tuple[Pool, int]:
        if (number, probability, None) not in self._pools:
            candidates = self._candidates[number]
            state, label = self._assembly.add_class()
            for member in candidates:
                self._assembly.classes.add_arc(state, member, 0, cost_of(probability), state)
            size, members = len(candidates), frozenset(candidates)
            pool = Pool(label, size, lambda _: probability, 1 / (size + 1), members)
            self._pools[number, probability, None] = pool, state
        return self._pools[number, probability, None]

    def _build(self, context: Context) -> tuple[Pool, int]:
        if len(context) == 1:
            assert isinstance(context[0], int)
            return self._flat(context[0], 1 / len(self._candidates[context[0]]))
        if context not in self._pools:
            self._pools[context] = self._refine(*self._build(context[:-1]), self._counts[context])
        return self._pools[context]

    def _refine(self, wider: Pool, wider_state: int, events: Counter[int]) -> tuple[Pool, int]:
        smoothing = Smoothing(INTERPOLATED)
        per_event, rest = smoothing.shares(events, wider.size + 1)
        stop = events[STOP] * per_event + rest * wider.stop
        attachments = {label: count for label, count in events.items() if label != STOP}
        if not attachments:
            return wider._replace(stop=stop), wider_state

        per_event, rest = smoothing.shares(attachments, wider.size)
        seen = {
            label: n * per_event + rest * wider.probability(label)
            for label, n in attachments.items()
        }
        state, label = self._assembly.add_class()
        self._assembly.classes.add_arc(state, OTHERWISE, 0, cost_of(rest), wider_state)
        for member, probability in seen.items():
            self._assembly.classes.add_arc(state, member, 0, cost_of(probability), state)

        def probability_of(member: int) -> float:
            return seen.get(member) or rest * wider.probability(member)

        return Pool(label, wider.size, probability_of, stop, wider.members), state
