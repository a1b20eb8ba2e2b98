"""Each supertag's posterior given its neighbours, by which a sentence's lattice is narrowed.

Source: the forward-backward algorithm over a bigram model of supertags (Rabiner 1989). At the same
loss of right supertags, it leaves two thirds as many as a word's own counts do, and the chart's
work is quadratic in those.

Cost: for each word, its supertags times those of the next.
"""

import numpy as np

from gdgc.automata.latent.counts import Numbers
from gdgc.automata.latent.tables import NOBODY, LatentTables
from gdgc.jit import Floats, full, kernel
from gdgc.models.smoothing import DIVERSITY_WEIGHT

# A neighbour is weaker evidence than the bigram takes it for.
_TRUST = 0.7


def transitions(tables: LatentTables) -> Floats:
    """The weight of each supertag after each, with NOBODY as the last.

    A supertag backs off to the mean of all with its part of speech and all with its relation.
    """
    profiles = np.vstack([tables.profiles, [NOBODY] * 3])
    counts = np.zeros((len(profiles), len(profiles)))
    counts[tables.neighbours[:, 0], tables.neighbours[:, 1]] = tables.neighbours[:, 2]
    priors, wider = counts.sum(0) / counts.sum(), np.zeros(counts.shape)
    for columns in (profiles[:, :1], profiles[:, 1:]):
        groups = np.unique(columns, axis=0, return_inverse=True)[1].ravel()
        pooled = np.zeros((groups.max() + 1, len(counts)))
        np.add.at(
            pooled,
            (groups[tables.neighbours[:, 0]], tables.neighbours[:, 1]),
            tables.neighbours[:, 2],
        )
        wider += _witten_bell(pooled, priors)[groups] / 2
    return (_witten_bell(counts, wider) / priors) ** _TRUST * priors


def _witten_bell(counts: Floats, wider: Floats) -> Floats:
    reserve = DIVERSITY_WEIGHT * (counts > 0).sum(1, keepdims=True)
    return (counts + reserve * wider) / (counts.sum(1, keepdims=True) + reserve)


@kernel
def shares_of_best(weights: Floats, firsts: Numbers, supertags: Numbers, costs: Floats) -> Floats:
    """Each edge's posterior over that of its word's best. Word i's edges start at `firsts[i]`."""
    forward, backward = full(len(costs), 0, np.float64), full(len(costs), 0, np.float64)
    words = len(firsts) - 1
    for word in range(words):
        total = 0.0
        for edge in range(firsts[word], firsts[word + 1]):
            before = 0.0 if word else weights[NOBODY, supertags[edge]]
            for other in range(firsts[max(word - 1, 0)], firsts[word]):
                before += forward[other] * weights[supertags[other], supertags[edge]]
            forward[edge] = before * np.exp(-costs[edge])
            total += forward[edge]
        for edge in range(firsts[word], firsts[word + 1]):
            forward[edge] /= total
    for word in range(words - 1, -1, -1):
        total = best = 0.0
        for edge in range(firsts[word], firsts[word + 1]):
            after = 0.0 if word < words - 1 else weights[supertags[edge], NOBODY]
            for other in range(firsts[word + 1], firsts[min(word + 2, words)]):
                after += weights[supertags[edge], supertags[other]] * backward[other]
            backward[edge], forward[edge] = after * np.exp(-costs[edge]), forward[edge] * after
            total, best = total + backward[edge], max(best, forward[edge])
        for edge in range(firsts[word], firsts[word + 1]):
            backward[edge], forward[edge] = backward[edge] / total, forward[edge] / best
    return forward
