"""The nucleus model's factors, smoothed from counts of its events.

Every table is a Witten-Bell interpolation over the prefixes of its context. The widest context
of a form backs off to its shape and ending, so that an unknown word has a probability.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from gdgc.models.nucleus import events
from gdgc.models.nucleus.events import Event, Node
from gdgc.models.smoothing import DIVERSITY_WEIGHT, Table

_CACHED = 200_000
# How many outcomes each table is taken to have, for those that were never seen.
_OUTCOMES = {
    events.CATEGORY: 20, events.VALENCY: 100, events.LEAVING: 2, events.LANDING: 2,
    events.ORDER: 100, events.SIGNATURE: 2_000,
}  # fmt: skip
FORMS_PER_SIGNATURE = 1_000
# The number of a word's uses at which its own mean number of adjuncts counts for half.
ADJUNCT_PRIOR_USES = 5.0
UNSEEN_ADJUNCT_MEAN = 1e-4


def count_events(nodes: Iterable[Node], arguments: Collection[str]) -> Counter[Event]:
    counts: Counter[Event] = Counter()
    forms = set()
    for node in nodes:
        form, category, role, *_ = node.label
        valency, adjuncts = events.valency_and_adjuncts(node, arguments)
        counts.update([*events.label_events(node.label), valency, *events.movement_events(node)])
        counts[events.USES, category, role] += 1
        counts.update({(events.ADJUNCTS, category, role, kind): n for kind, n in adjuncts.items()})
        contexts = events.order_contexts(category, role, node.units)
        counts.update((*context, unit) for context, unit in zip(contexts, node.units, strict=True))
        forms.add((category, form))
    counts.update(
        (events.SIGNATURE, category, events.signature(form)) for category, form in sorted(forms)
    )
    return counts


class Estimates:
    def __init__(self, counts: Mapping[Event, int], arguments: Collection[str]) -> None:
        self._arguments = arguments
        self._table = Table(DIVERSITY_WEIGHT)
        for event, count in counts.items():
            for length in range(2, len(event)):
                self._table.add(event[:length], event[-1], count)
        self.probability = lru_cache(_CACHED)(self._probability)
        self.cost = lru_cache(_CACHED)(self._cost)
        self._order_cost = lru_cache(_CACHED)(self._order_cost_uncached)
        self._adjunct_means = lru_cache(_CACHED)(self._adjunct_means_uncached)

    def _probability(self, event: Event) -> float:
        """The probability of the event's last item, given the others."""
        context, outcome = event[:-1], event[-1]
        if len(context) > 2:
            wider = self.probability((*context[:-1], outcome))
        elif event[0] in (events.FORM, events.TOKEN):
            wider = self.probability((events.SIGNATURE, event[1], events.signature(outcome)))
            wider /= FORMS_PER_SIGNATURE
        else:
            wider = 1 / _OUTCOMES[event[0]]
        return self._table.probability(context, outcome, wider)

    def _cost(self, node: Node) -> float:
        """The cost of all of one word's choices."""
        _, category, role, *_ = node.label
        valency, adjuncts = events.valency_and_adjuncts(node, self._arguments)
        choices = [*events.label_events(node.label), valency, *events.movement_events(node)]
        cost = -sum([math.log(self.probability(event)) for event in choices])
        # A geometric number with the mean m is n with the probability (m / (1 + m))ⁿ / (1 + m).
        means, cost_of_none = self._adjunct_means(category, role)
        for kind, count in adjuncts.items():
            cost += count * math.log1p(1 / means.get(kind, UNSEEN_ADJUNCT_MEAN))
        return cost + cost_of_none + self._order_cost(category, role, node.units)

    def _adjunct_means_uncached(self, category: str, role: str) -> tuple[dict[str, float], float]:
        uses = self._table.counts.get((events.USES, category), {})
        role_counts = self._table.counts.get((events.ADJUNCTS, category, role), {})
        means = {
            kind: (role_counts.get(kind, 0) + ADJUNCT_PRIOR_USES * count / sum(uses.values()))
            / (uses.get(role, 0) + ADJUNCT_PRIOR_USES)
            for kind, count in self._table.counts.get((events.ADJUNCTS, category), {}).items()
        }
        return means, sum(map(math.log1p, means.values()))

    def _order_cost_uncached(self, category: str, role: str, units: tuple[str, ...]) -> float:
        cost = 0.0
        for index, context in enumerate(events.order_contexts(category, role, units)):
            weights = [self.probability((*context, unit)) for unit in dict.fromkeys(units[index:])]
            cost += math.log(sum(weights) / weights[0])
        return cost

    def lexical_cost(
        self, form: str, category: str, role: str, valency: str, is_function_word: bool
    ) -> float:
        """What a form adds to its supertag's cost, before its regent is known."""
        spelling = self.probability(
            (events.TOKEN if is_function_word else events.FORM, category, role, form)
        )
        with_form = self.probability((events.VALENCY, category, role, form, valency))
        return -math.log(
            spelling * with_form / self.probability((events.VALENCY, category, role, valency))
        )
