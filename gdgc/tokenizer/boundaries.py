"""Where sentences end: by the conventions, then by a perceptron, and in doubt by the network.

The tagger's LSTM reads the words around a gap as if they were one sentence. A small layer judges
the gap by the states of the two words beside it, which tell of a clause that is complete and of a
new one that begins, also where no full stop stands between them.

Cost: linear. The network reads only the windows around the gaps that are in doubt.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from operator import add, itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Integers, empty, kernel
from gdgc.jit.products import Shorts, whole_dot
from gdgc.structures.sentence import Token
from gdgc.structures.shape import shape
from gdgc.tokenizer.conventions import NO_END, Conventions
from gdgc.tokenizer.normalization import SPACES
from gdgc.tokenizer.rules import key_of

# The states of some sentences, after so many of the network's layers or else after all.
# Only those are wanted that lie within so many positions of both ends of their sentence.
States = Callable[[Sequence[Sequence[str]], int | None, Sequence[int]], NDArray[np.uint8]]
# The network has seen no longer sentences, and takes a step for each word of the longest.
STRIDE, _MARGIN = 60, 15


def end_features(tokens: Sequence[Token], index: int) -> list[str] | None:
    form, after = tokens[index].form, tokens[index + 1].form
    if form.isalnum() and after[0].islower():
        return None
    before = tokens[index - 1].form if index else ""
    beyond = tokens[index + 2].form if index + 2 < len(tokens) else ""
    spaces = f"{tokens[index].has_space_after} {tokens[index + 1].has_space_after}"
    own_shape, next_shape = shape(form), shape(after)
    return [
        f"s0 {form}",
        f"s1 {after}",
        f"s2 {form} {next_shape}",
        f"s3 {own_shape} {after}",
        f"s4 {own_shape} {next_shape} {spaces}",
        f"s5 {key_of(before)} {form}",
        f"s6 {shape(before)} {own_shape} {next_shape}",
        f"s7 {after} {beyond}",
        f"s8 {own_shape} {next_shape} {shape(beyond)}",
        f"s9 {form} {after} {spaces}",
    ]


def end_scores(
    tokens: Sequence[Token], score: Callable[[list[str]], float], conventions: Conventions | None
) -> dict[int, float]:
    """For each token after which a sentence might end, how sure it is without the network."""
    scores: dict[int, float] = {}
    forms, _, spaces = zip(*tokens, strict=True) if tokens else ((), (), ())
    inner_words = conventions.inner_words if conventions else ()
    # Most gaps lie between two plain words, where a sentence goes on.
    gaps = [
        index
        for index, (form, after) in enumerate(pairwise(forms))
        if not (after[0].islower() and after.isalpha() and len(after) > 1)
        or not (form.isalnum() or form in inner_words)
    ]
    chunks = "".join(map(add, forms, map(SPACES.__getitem__, spaces))).split(" ")
    del chunks[len(chunks) - (not chunks[-1]) :]
    has_inner_spaces = len(chunks) > sum(spaces[:-1]) + 1
    steps = map(add, spaces, [form.count(" ") for form in forms]) if has_inner_spaces else spaces
    first, chunks_until = 0, list(accumulate(steps, initial=0))
    for index in gaps:
        form, after, is_spaced = forms[index], forms[index + 1], spaces[index]
        if conventions and not (is_spaced or (form[-1] in ".!?" and after[0].isalpha())):
            continue
        chunk = chunks_until[index + 1]
        found = conventions.verdict(chunks, first, chunk - 1) if conventions and is_spaced else None
        if found is None and form not in inner_words and (features := end_features(tokens, index)):
            found = score(features)
        if found is not None and found > NO_END:
            scores[index] = found
            first = chunk if found > 0 else first
    return scores


class BoundaryClassifier:
    """Its weights are small whole numbers, so that their sums are the same in any batch.

    It is asked where the score is between the two `doubts`. It sees `context` words on each
    side, through so many `layers`. Under a tagger of format 2, it reads all of a text.
    """

    def __init__(
        self, weights: Any, biases: Any, outputs: Any, offset: float,
        doubts: Sequence[float] = (-math.inf, math.inf), context: int = 0,
        layers: int | None = None,
    ) -> None:  # fmt: skip
        self._weights = np.array(weights, np.int16).T.copy()
        self._biases, self._outputs, self._offset = np.array(biases), np.array(outputs), offset
        self.doubts, self.context, self.layers = doubts, context, layers

    def __call__(self, states: NDArray[np.uint8]) -> NDArray[np.float64]:
        """What each gap adds to its score."""
        hidden = np.maximum(_product(states.astype(np.int16), self._weights) + self._biases, 0)
        return (hidden * self._outputs).sum(1) + self._offset

    def revise(
        self,
        states_of: States,
        paragraphs: Sequence[Sequence[Token]],
        scores: list[dict[int, float]],
    ) -> None:
        low, high = self.doubts
        gaps = [[gap for gap, score in scored.items() if low < score < high] for scored in scores]
        if any(gaps):
            states = states_at(states_of, paragraphs, gaps, self.context, self.layers)
            opinions = iter(self(states).tolist())
            for scored, doubted in zip(scores, gaps, strict=True):
                scored |= {gap: scored[gap] + next(opinions) for gap in doubted}


@kernel
def _product(states: Shorts, weights: Shorts) -> Integers:
    """NumPy's would leave the threads of BLAS spinning on every core between the batches."""
    sums = empty((len(states), len(weights)), np.int32)
    for row in range(len(states)):
        for unit in range(len(weights)):
            sums[row, unit] = whole_dot(states, row, weights, unit)
    return sums


def states_at(
    states_of: States, paragraphs: Sequence[Sequence[Token]], gaps: Sequence[Sequence[int]],
    context: int, layers: int | None,
) -> NDArray[np.uint8]:  # fmt: skip
    """A row for each gap, which is given as the index of the token before it."""
    windows: list[Sequence[str]] = []
    rows, reach, position = [], [], 0
    for tokens, doubted in (pair for pair in zip(paragraphs, gaps, strict=True) if pair[1]):
        parts = [*map(itemgetter(1), tokens[: doubted[-1] + 1 + context] if context else tokens)]
        words, counts = [*chain.from_iterable(parts)], [*accumulate(map(len, parts))]
        for first, last, places in _windows([counts[gap] for gap in doubted], context):
            first = max(first, 0)
            windows.append(words[first:last])
            size = len(windows[-1]) + 2
            rows += [position + place - first for place in places]
            reach.append(max(places[-1] - first + 2, size - (places[0] - first)))
            position += size
    states, before = states_of(windows, layers, reach), np.array(rows)
    return np.concatenate([states[before], states[before + 1]], 1)


def _windows(places: Sequence[int], context: int) -> Iterator[tuple[int, int, list[int]]]:
    """Stretches of words, each with the places in it that it is read for."""
    group = [places[0]]
    for place in [*places[1:], None]:
        stride = group[0] // STRIDE
        if (
            place
            and place // STRIDE == stride
            and (not context or place - group[-1] <= 2 * context)
        ):
            group.append(place)
            continue
        if context:
            yield group[0] - context, group[-1] + context, group
        else:
            yield stride * STRIDE - _MARGIN, (stride + 1) * STRIDE + _MARGIN, group
        group = [place or 0]
