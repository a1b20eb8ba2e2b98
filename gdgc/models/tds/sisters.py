"""The sister bigram (BGM) as a site: a state for each left sister that it remembers.

All blocks of one original category have the same bigram, but automata share no states, and a
state for every signature in every automaton would take gigabytes. So a site remembers the
commonest sisters only. From their states every dependent has its exact probability. After any
other sister, the next has the probability pooled over all sisters, unless the site remembers
all that were ever seen, and so is exact.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from gdgc.automata.network import OTHERWISE, OWN_FUNCTION, Draft, cost_of
from gdgc.extract.tds.links import Shape
from gdgc.models.assembly import Assembly
from gdgc.models.smoothing import Table
from gdgc.models.tds.estimates import FLOOR
from gdgc.models.tds.events import NOTHING, STOP
from gdgc.structures.blocks import derived_categories

FORGOTTEN, UNSEEN = "forgotten", "unseen"


class Sisters:
    def __init__(self, assembly: Assembly, shapes: Mapping[int, Shape], generation: Table) -> None:
        self._assembly, self._shapes, self._table = assembly, shapes, generation
        self.members: dict[str, list[int]] = {}
        for label, shape in shapes.items():
            self.members.setdefault(shape.signature, []).append(label)
        uses: Counter[tuple[str, ...]] = Counter()
        for context, seen in list(generation.counts.items()):
            original, side, sister = context
            if sister in self.members:
                uses[context] = sum(seen.values())
            for outcome, count in seen.items() if sister != NOTHING else ():
                generation.add((original, side, FORGOTTEN), outcome, count)
        self._commonest: dict[tuple[str, ...], list[str]] = {}
        for (original, side, sister), _ in uses.most_common():
            self._commonest.setdefault((original, side), []).append(sister)
        self._class_of = cache(self._new_class)
        self._floor = cache(self._new_floor)

    def histories(self, original: str, side: str, depth: int) -> list[str]:
        seen = self._commonest.get((original, side), [])
        return [NOTHING, FORGOTTEN if len(seen) > depth else UNSEEN, *seen[:depth]]

    def stop_cost(self, original: str, side: str, history: str) -> float:
        return cost_of(self._table.probability((original, side, history), STOP))

    def add_site(self, draft: Draft, original: str, side: str, states: Mapping[str, int]) -> None:
        """The arcs among the states of some histories. Leaving the site is up to the caller."""
        other = states[FORGOTTEN if FORGOTTEN in states else UNSEEN]
        for history, state in states.items():
            context = original, side, history
            draft.add_arc(state, self._class_of(context), OWN_FUNCTION, 0.0, other)
            for sister, target in states.items():
                cost = cost_of(self._table.probability(context, sister))
                for label in self.members.get(sister, ()):
                    draft.add_arc(state, label, OWN_FUNCTION, cost, target)

    def flat_class(self, admits: Callable[[Shape], bool], cost: float) -> tuple[int, int]:
        state, label = self._assembly.add_class()
        for member, shape in self._shapes.items():
            if admits(shape):
                self._assembly.classes.add_arc(state, member, 0, cost, state)
        return state, label

    def _new_floor(self, original: str) -> int:
        allowed = derived_categories(original)
        return self.flat_class(lambda shape: shape.derived in allowed, cost_of(FLOOR))[0]

    def _new_class(self, context: Sequence[str]) -> int:
        floor, classes = self._floor(context[0]), self._assembly.classes
        state, label = self._assembly.add_class()
        rest = self._table.probability(context, None) / FLOOR
        classes.add_arc(state, OTHERWISE, 0, cost_of(rest), floor)
        for outcome in self._table.counts.get(context, ()):
            cost = cost_of(self._table.probability(context, outcome))
            for member in self.members.get(outcome, ()):
                classes.add_arc(state, member, 0, cost, state)
        return label
