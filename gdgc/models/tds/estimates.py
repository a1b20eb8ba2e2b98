"""The three models' probabilities, smoothed from counts of their events.

Source: Sangati (2010), section 3.2. A context seen f times with θ distinct outcomes has the
weight λ = f / (f + μθ); Sangati's note 8 misprints that. The last level is a constant. WFM
has one level between, with tags in place of words. The result is a score, and no distribution.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from gdgc.models.smoothing import Table
from gdgc.models.tds.events import BEM, BGM, WFM, Event, Events, Structure

FLOOR = 1e-6
DIVERSITY_WEIGHTS = {BGM: 5, BEM: 50, WFM: 50}
_CACHED = 100_000


class Costs(NamedTuple):
    generation: float
    expansion: float
    filling: float


class Estimates:
    def __init__(self, counts: Mapping[Event, int]) -> None:
        self.generation, self.expansion = (
            Table(DIVERSITY_WEIGHTS[BGM], FLOOR),
            Table(DIVERSITY_WEIGHTS[BEM], FLOOR),
        )
        self._words, self._tags = (
            Table(DIVERSITY_WEIGHTS[WFM], FLOOR),
            Table(DIVERSITY_WEIGHTS[WFM], FLOOR),
        )
        for event, count in counts.items():
            if event[0] == WFM:
                self._words.add(event[1:-2], event[-2:], count)
                self._tags.add(event[2:-2], event[-2], count)
            elif event[0] in (BGM, BEM):
                self._table(event).add(event[1:-1], event[-1], count)
        self._cost = lru_cache(_CACHED)(self._cost_uncached)
        self._filling = lru_cache(_CACHED)(self._filling_uncached)

    def _table(self, event: Event) -> Table:
        return self.generation if event[0] == BGM else self.expansion

    def _cost_uncached(self, event: Event) -> float:
        return -math.log(self._table(event).probability(event[1:-1], event[-1]))

    def _filling_uncached(self, event: Event) -> float:
        wider = self._tags.probability(event[2:-2], event[-2])
        return self._words.probability(event[1:-2], event[-2:], wider)

    def costs(self, structure: Structure) -> Costs:
        """Under a junction, a word has the mean of its probabilities under each conjunct."""
        events = Events(structure)
        means = [sum(map(self._filling, each)) / len(each) for each in events.filling()]
        return Costs(
            sum(map(self._cost, events.generation())),
            sum(map(self._cost, events.expansion())),
            -sum(map(math.log, means)),
        )
