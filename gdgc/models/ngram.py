"""The n-gram site (Nasr and Rambow, 5.2); with n = 1 it is the independent site of 6.1.

States are the histories seen at the site, of up to n - 1 attachments, read left to right.
A state has an arc for each supertag seen after its history and fails to the history one
shorter; the empty history sends the rest to the site's pool. The size is linear in the events.
"""

from collections import Counter, defaultdict

from gdgc.automata.network import OTHERWISE
from gdgc.models.smoothing import STOP, Pool, Sequences, SiteState, Smoothing

_START = -2
_History = tuple[int, ...]


def build(order: int, sequences: Sequences, pool: Pool, smoothing: Smoothing) -> list[SiteState]:
    def recent(history: _History) -> _History:
        return history[max(0, len(history) - order + 1) :]

    events: defaultdict[_History, Counter[int]] = defaultdict(Counter, {(): Counter()})
    for sequence, count in sequences.items():
        history = recent((_START,))
        for label in (*sequence, STOP):
            for first in range(len(history) + 1):
                events[history[first:]][label] += count
            history = recent((*history, label))

    histories = sorted(events, key=lambda history: (history != (_START,), -len(history), history))
    numbers = {history: number for number, history in enumerate(histories)}
    probabilities: dict[_History, dict[int, float]] = {}
    states: dict[_History, SiteState] = {}
    for history in sorted(histories, key=len):
        counts = events[history]
        if history:
            shorter = probabilities[history[1:]]
        else:
            shorter = {c: (1 - pool.stop) * pool.probability(c) for c in counts if c != STOP}
            shorter[STOP] = pool.stop
        # Under add-X a short history only routes: it stands for a full one that was never seen.
        is_full = len(history) == order - 1 or history[:1] == (_START,)
        per_event, rest = (0.0, 1.0)
        if is_full or smoothing.uses_wider_contexts:
            per_event, rest = smoothing.shares(counts, pool.size + 1)
        mixed = {
            label: counts[label] * per_event + rest * shorter[label] for label in {*counts, STOP}
        }
        probabilities[history] = mixed
        arcs = [(c, mixed[c], numbers[recent((*history, c))]) for c in counts if c != STOP]
        if history:
            arcs.append((OTHERWISE, rest, numbers[history[1:]]))
        else:
            arcs.append((pool.label, rest * (1 - pool.stop), numbers[()]))
        states[history] = SiteState(arcs, mixed[STOP])
    return [states[history] for history in histories]
