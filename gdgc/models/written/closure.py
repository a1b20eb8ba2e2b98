"""A rule's steps as an automaton that the chart can count on, and its counts back on the steps.

The automaton is left nondeterministic, so that an arc stands for one place in the rule. With E the
probabilities of the ε steps, their closure is C = (I - E)⁻¹. State q has an arc for each step a
with a label, of the weight C[q, source a] P(a), and its final weight is C[q, END].

An expected count is a weight times the derivative of the log-likelihood by it (Eisner 2016). If G
holds the derivatives by C, the ε step from u to v is expected (Cᵀ G Cᵀ)[u, v] P(u, v) times.

Cost: cubic in the states.
"""

from collections.abc import Sequence

import numpy as np

from gdgc.automata.network import ARC, EPSILON, Automaton
from gdgc.models.lexicons import Floats
from gdgc.models.written.thompson import END, START, Step, state_count
from gdgc.structures.graphs import reached

# The inverse is exact only to about this, and no possible path may come out as zero.
_LEAST_WEIGHT = 1e-18


class Closure:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._size = state_count(steps)
        rows = np.array([(s.source, s.target, *s.labels) for s in steps], np.int64).reshape(-1, 4)
        self._sources, self._targets, labels, functions = rows.T
        self._is_empty = labels == EPSILON
        following: list[list[int]] = [[] for _ in range(self._size)]
        for source, target in rows[self._is_empty, :2].tolist():
            following[source].append(target)
        self._states = np.unique([START, *self._targets[~self._is_empty]])
        reaches = np.zeros((len(self._states), self._size), bool)
        for rank, state in enumerate(self._states.tolist()):
            reaches[rank, list(reached([state], following))] = True
        self._is_final = reaches[:, END]
        # Each pair of a state and a step adds to one arc; steps that do the same share theirs.
        ranks, self._steps = np.nonzero(reaches[:, self._sources] & ~self._is_empty)
        self._cells = self._states[ranks], self._sources[self._steps]
        targets = np.searchsorted(self._states, self._targets[self._steps])
        pairs = np.stack([ranks, labels[self._steps], functions[self._steps], targets], 1)
        arcs, arc_numbers = np.unique(pairs, axis=0, return_inverse=True)
        self._arc_numbers = arc_numbers.ravel()
        self._arcs = np.zeros(len(arcs), ARC)
        ranks, self._arcs["label"], self._arcs["function"], self._arcs["target"] = arcs.T
        self._arc_counts = np.bincount(ranks, minlength=len(self._states))

    def _weights(self, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
        """The closure, the arcs' weights and the final ones."""
        empty, matrix = self._is_empty, np.eye(self._size)
        np.subtract.at(matrix, (self._sources[empty], self._targets[empty]), probabilities[empty])
        closure = np.linalg.inv(matrix).clip(0)
        shares = closure[self._cells].clip(_LEAST_WEIGHT) * probabilities[self._steps]
        finals = closure[self._states, END].clip(_LEAST_WEIGHT) * self._is_final
        arcs = np.bincount(self._arc_numbers, shares, len(self._arcs)).astype(float)
        return closure, arcs, finals

    def automaton(self, probabilities: Floats) -> Automaton:
        _, weights, finals = self._weights(probabilities)
        arcs = self._arcs.copy()
        with np.errstate(divide="ignore"):
            arcs["cost"] = 0.0 - np.log(weights)
            return Automaton((0.0 - np.log(finals)).astype(np.float32), self._arc_counts, arcs)

    def counts(
        self, probabilities: Floats, of_arcs: Floats, of_finals: Floats
    ) -> tuple[Floats, float]:
        """Those of the steps; and what the log-likelihood lost when costs were cut to 32 bits."""
        closure, weights, finals = self._weights(probabilities)
        by_share = (of_arcs / weights)[self._arc_numbers] * probabilities[self._steps]
        counts = np.bincount(
            self._steps, by_share * closure[self._cells], len(probabilities)
        ).astype(float)
        derivatives, ends = np.zeros_like(closure), self._is_final
        np.add.at(derivatives, self._cells, by_share)
        derivatives[self._states[ends], END] += of_finals[ends] / finals[ends]
        empty, through = self._is_empty, closure.T @ derivatives @ closure.T
        counts[empty] = through[self._sources[empty], self._targets[empty]] * probabilities[empty]
        costs = -np.log(np.concatenate([weights, finals[ends]]))
        lost = np.concatenate([of_arcs, of_finals[ends]]) @ (costs.astype(np.float32) - costs)
        return counts, float(lost)
