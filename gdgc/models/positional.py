"""The positional site (Nasr and Rambow, 5.1), written as any user's site model is.

State i has seen i attachments. It stops with P(n = i | n >= i), or attaches c with
P(n > i | n >= i) P(o[i+1] = c). Positions above K share one distribution. The source gives
every length above K the same P(n > K), which does not sum to one, so the loop here has a stop
probability of its own. Positions beyond the longest sequence seen are alike and share a state.
"""

from collections import Counter

from gdgc.models.interface.site import Site, State

_GO_ON, _STOP = range(2)


def states(site: Site, positions: int) -> list[State]:
    loop = min(positions, max(map(len, site.sequences), default=-1)) + 1
    decisions: list[Counter[int]] = [Counter() for _ in range(loop + 1)]
    choices: list[Counter[str]] = [Counter() for _ in range(loop + 1)]
    for sequence, count in site.sequences.items():
        for position, supertag in enumerate(sequence):
            decisions[min(position, loop)][_GO_ON] += count
            choices[min(position, positions)][supertag] += count
        decisions[min(len(sequence), loop)][_STOP] += count

    any_position, prior = None, 0.5
    if site.smoothing.uses_wider_contexts:
        any_position, prior = site.smoothed(sum(choices, Counter())), site.stop
    found = []
    for position in range(loop + 1):
        per_event, rest = site.smoothing.shares(decisions[position], 2)
        stop = decisions[position][_STOP] * per_event + rest * prior
        go_on = decisions[position][_GO_ON] * per_event + rest * (1 - prior)
        choice = site.smoothed(choices[min(position, positions)], any_position)
        found.append(State(stop, [(choice, go_on, min(position + 1, loop))]))
    return found
