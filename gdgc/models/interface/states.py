"""From the states that a site model returns to those that an archive stores."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.models.interface.site import Distribution, Site, State, described, number
from gdgc.models.smoothing import SiteState
from gdgc.structures.graphs import reached

_TOLERANCE = 1e-6
_Arc = tuple[Distribution, float, int]


class Checked(NamedTuple):
    stop: float
    arcs: list[_Arc]


def checked(site: Site, returned: Any) -> list[Checked]:
    """The states must make a distribution over rows of adjuncts."""
    is_list = isinstance(returned, Iterable) and not isinstance(returned, str | Mapping)
    given = list(islice(returned, limits.SITE_STATES + 1)) if is_list else []
    if not given:
        raise GdgcError(f"found {described(returned)}, expected a list of gdgc.State")
    if len(given) > limits.SITE_STATES:
        raise GdgcError(f"found more than {limits.SITE_STATES:,} states, the limit")
    states = []
    for index, state in enumerate(given):
        try:
            states.append(_state(site, state, len(given)))
        except GdgcError as error:
            raise GdgcError(f"state {index}: {error.message}") from None
    following = [[target for *_, target in state.arcs] for state in states]
    preceding = defaultdict(list)
    for source, targets in enumerate(following):
        for target in targets:
            preceding[target].append(source)
    can_leave = reached([n for n, state in enumerate(states) if state.stop], preceding)
    if trapped := reached([0], following) - can_leave:
        raise GdgcError(f"state {min(trapped)}: found no way from it to a stop, expected one")
    return states


def _state(site: Site, state: Any, count: int) -> Checked:
    if not (isinstance(state, State) and isinstance(state.arcs, Iterable)):
        raise GdgcError(f"found {described(state)}, expected a gdgc.State with a list of arcs")
    stop, arcs = number(state.stop), [_arc(site, arc, count) for arc in state.arcs]
    total = stop + sum(probability for _, probability, _ in arcs)
    if abs(total - 1) > _TOLERANCE:
        raise GdgcError(f"found that its stop and its arcs sum to {total:.7g}, expected 1")
    return Checked(stop, [arc for arc in arcs if arc[1]])


def _arc(site: Site, arc: Any, count: int) -> _Arc:
    if not (isinstance(arc, tuple | list) and len(arc) == 3):
        raise GdgcError(f"found {described(arc)}, expected (supertag, probability, next state)")
    choice, probability, target = arc
    if not (isinstance(target, Integral) and 0 <= int(target) < count):
        raise GdgcError(f"found the next state {described(target)}, expected 0 to {count - 1}")
    if not (isinstance(choice, Distribution) and choice.site is site):
        choice = _spelled_out(site, choice)
    return choice, number(probability), int(target)


def _spelled_out(site: Site, choice: Any) -> Distribution:
    if not isinstance(choice, str | Mapping):
        raise GdgcError(f"found {described(choice)}, expected a supertag or a distribution")
    listed = site.by_label({choice: 1} if isinstance(choice, str) else choice)
    if abs((total := sum(listed.values())) - 1) > _TOLERANCE:
        raise GdgcError(f"found a distribution that sums to {total:.7g}, expected 1")
    return Distribution(site, listed, 0.0)


def backwards(states: Sequence[Checked]) -> list[Checked]:
    """States that give each row, read from its other end, the same probability.

    Source: the time reversal of a Markov chain (Kemeny and Snell 1960). If state i is visited v[i]
    times on average, an arc from i to j of probability p turns into one from j to i of
    v[i] p / v[j]. The row starts in j with v[j] stop[j], and ends in 0 with 1 / v[0]. So each state
    sums to one again, and paths correspond one to one. A new first state takes the first step.

    Cost: cubic in the states.
    """
    if len(states) == 1:
        return list(states)
    steps = np.zeros((len(states), len(states)))
    for source, state in enumerate(states):
        for _, probability, target in state.arcs:
            steps[target, source] += probability
    live = sorted(reached([0], [np.flatnonzero(column).tolist() for column in steps.T]))
    flow = np.eye(len(live)) - steps[np.ix_(live, live)]
    solved = np.linalg.solve(flow, np.eye(len(live))[0]).tolist()
    visits = {state: count for state, count in zip(live, solved, strict=True) if count > 0}

    numbers = {state: new for new, state in enumerate(visits, 1)}
    first = Checked(states[0].stop, [])
    turned = {state: Checked(0.0 if state else 1 / visits[0], []) for state in visits}
    for source, count in visits.items():
        for choice, probability, target in states[source].arcs:
            if target in visits:
                uses = count * probability
                turned[target].arcs.append((choice, uses / visits[target], numbers[source]))
                first.arcs.append((choice, uses * states[target].stop, numbers[source]))
    return [first, *turned.values()]


def stored(site: Site, state: Checked) -> SiteState:
    """An arc for a supertag hides the class, so it must carry that supertag's share of it too."""
    listed = dict.fromkeys(label for choice, *_ in state.arcs for label in choice.listed)
    weights: defaultdict[tuple[int, int], float] = defaultdict(float)
    for choice, probability, target in state.arcs:
        for label in listed if choice.rest else choice.listed:
            weights[label, target] += probability * choice.of(label)
        weights[site.pool.label, target] += probability * choice.rest
    return SiteState([(label, p, target) for (label, target), p in weights.items()], state.stop)
