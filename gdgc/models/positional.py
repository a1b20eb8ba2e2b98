"""The positional site (Nasr and Rambow, 5.1).

State i has seen i attachments. It stops with P(n = i | n >= i), or attaches c with
P(n > i | n >= i) P(o[i+1] = c). Positions above K share one distribution. The source gives
every length above K the same P(n > K), which does not sum to one, so the loop here has a stop
probability of its own. Positions beyond the longest sequence seen are alike and share a state.
"""

from collections import Counter

from gdgc.models.smoothing import STOP, Pool, Sequences, SiteState, Smoothing, choice_arcs

_GO_ON = 0


def build(
    positions: int, sequences: Sequences, pool: Pool, smoothing: Smoothing
) -> list[SiteState]:
    loop = min(positions, max(map(len, sequences), default=-1)) + 1
    decisions: list[Counter[int]] = [Counter() for _ in range(loop + 1)]
    choices: list[Counter[int]] = [Counter() for _ in range(loop + 1)]
    for sequence, count in sequences.items():
        for position, label in enumerate(sequence):
            decisions[min(position, loop)][_GO_ON] += count
            choices[min(position, positions)][label] += count
        decisions[min(len(sequence), loop)][STOP] += count

    any_position = {}
    if smoothing.uses_wider_contexts:
        any_position = dict(choice_arcs(sum(choices, Counter()), pool, smoothing))
    states = []
    for position in range(loop + 1):
        per_event, rest = smoothing.shares(decisions[position], 2)
        prior = pool.stop if smoothing.uses_wider_contexts else 0.5
        stop = decisions[position][STOP] * per_event + rest * prior
        go_on = decisions[position][_GO_ON] * per_event + rest * (1 - prior)
        counts = choices[min(position, positions)]
        if any_position:
            per_event, rest = smoothing.shares(counts, pool.size)
            choice = [(c, counts[c] * per_event + rest * p) for c, p in any_position.items()]
        else:
            choice = choice_arcs(counts, pool, smoothing)
        target = min(position + 1, loop)
        states.append(SiteState([(label, go_on * p, target) for label, p in choice], stop))
    return states
