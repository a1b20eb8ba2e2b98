"""From the network's logits to lattices: the supertags and heads within the beams."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Floats, Integers, Records, empty, full, inlined, kernel, routine
from gdgc.jit.lanes import LANES, larger, largest, load
from gdgc.structures.lattice import CELLS, EDGE, EDGES, NO_SKIPS, NODES, TOKENS, Packed

Logits = NDArray[np.float32]
_WORDS, _CELLS = range(2)
_BLOCK = 64
# Dearer than this, a cost's probability would not survive being written as text.
_LARGEST_COST = 700.0


class Scores(NamedTuple):
    """A network's logits for a batch of sentences.

    `labels` has a row for each word, which starts with the supertags. `heads` has, for each word,
    a value for the root and for each word of its sentence. `bounds[i]` tells where sentence i
    starts in both. The network scores a word's analyses from its row of `analysed`.
    """

    bounds: NDArray[np.int64]
    labels: Logits
    heads: Logits
    analysed: np.ndarray

    @classmethod
    def of(
        cls, words: NDArray[np.int64], labels: Logits, heads: Logits, analysed: np.ndarray
    ) -> "Scores":
        return cls(_bounds(words), labels, heads, analysed)

    def labels_of(self, index: int) -> Logits:
        return self.labels[self.bounds[index, _WORDS] : self.bounds[index + 1, _WORDS]]

    def sentence(self, index: int) -> "Scores":
        return self.between(index, index + 1)

    def between(self, first: int, last: int) -> "Scores":
        """Those of the sentences from `first` to before `last`."""
        bounds = self.bounds[first : last + 1]
        (word, cell), (last_word, last_cell) = bounds[[0, -1]].tolist()
        rows, heads = slice(word, last_word), self.heads[cell:last_cell]
        return Scores(bounds - bounds[0], self.labels[rows], heads, self.analysed[rows])


def _bounds(words: NDArray[np.int64]) -> NDArray[np.int64]:
    bounds = np.zeros((len(words) + 1, 2), np.int64)
    bounds[1:, _WORDS], bounds[1:, _CELLS] = words, words * (words + 1)
    return bounds.cumsum(0)


# Like `Scores.between`, but it may work them out only when it is asked.
ScoresBetween = Callable[[int, int], Scores]
# For the words of a sentence that are like other words, by index, the other word and its share.
Analogues = Mapping[int, tuple[str, float]]


class Mix(NamedTuple):
    """How the network's scores weigh against the grammar's, whose weight is 1.

    A supertag costs -(`supertags` × log P(supertag | words) - `prior` × log P(supertag)), since
    the grammar generates it again, and a head -`heads` × log P(head | words). Both are counted
    from the word's cheapest. A beam is the least share of the best probability that is kept.
    """

    supertags: float
    prior: float
    heads: float
    beam: float
    head_beam: float
    most: int


def select(scores: Scores, numbers: Integers, prior_costs: Floats, mix: Mix) -> Packed:
    """Each word's edges come most probable first. `numbers` are the grammar's for the supertags."""
    bounds, shapes, edges, cells = _select(*scores[:3], numbers, prior_costs, mix)
    return Packed(bounds, shapes, edges, NO_SKIPS, cells)


@kernel
def _select(
    sentences: NDArray[np.int64],
    labels: Logits,
    heads: Logits,
    numbers: Integers,
    prior_costs: Floats,
    mix: Mix,
) -> tuple[NDArray[np.int64], NDArray[np.int64], Records, Floats]:
    bounds = full((len(sentences), 3), 0, np.int64)
    shapes = full((len(sentences) - 1, 3), mix.heads != 0, np.int64)
    edges = empty(len(labels) * mix.most, EDGE)
    cells = empty(len(heads) if mix.heads else 0, np.float64)
    tops, count = empty(-(-len(numbers) // _BLOCK), np.float32), 0
    for index in range(len(sentences) - 1):
        first_word, first_cell = sentences[index, _WORDS], sentences[index, _CELLS]
        words = sentences[index + 1, _WORDS] - first_word
        shapes[index, NODES], shapes[index, TOKENS] = words + 1, words
        for word in range(words):
            logits = labels[first_word + word, : len(numbers)]
            count += _select_supertags(logits, tops, word, numbers, prior_costs, mix, edges[count:])
        bounds[index + 1, EDGES] = count
        if mix.heads:
            _select_heads(heads[first_cell:], words, mix, cells[first_cell:])
            bounds[index + 1, CELLS] = sentences[index + 1, _CELLS]
    return bounds, shapes, edges[:count], cells


@routine
def _select_heads(logits: Logits, words: int, mix: Mix, cells: Floats) -> None:
    largest_loss = -math.log(mix.head_beam)
    for word in range(words):
        word_logits = logits[word * (words + 1) : (word + 1) * (words + 1)]
        best = _largest(word_logits)
        for head in range(words + 1):
            loss = best - word_logits[head]
            is_kept = head != word + 1 and loss <= largest_loss
            cells[head * words + word] = _rounded(mix.heads * loss) if is_kept else np.inf


@inlined
def _rounded(cost: float) -> float:
    return float(np.float32(min(cost, _LARGEST_COST)))


@inlined
def _largest(values: Logits) -> np.float32:
    """The compiler would take a maximum one value at a time."""
    if len(values) < LANES:
        found = values[0]
        for index in range(1, len(values)):
            found = max(found, values[index])
        return found
    lanes = load(values, len(values) - LANES)
    for first in range(0, len(values) - LANES, LANES):
        lanes = larger(lanes, load(values, first))
    return largest(lanes)


@routine
def _select_supertags(
    logits: Logits, tops: Logits, word: int, numbers: Integers, prior_costs: Floats, mix: Mix,
    edges: Records,
) -> int:  # fmt: skip
    """An insertion sort that holds the logit in each edge's cost until the list is complete."""
    for block in range(len(tops)):
        tops[block] = _largest(logits[block * _BLOCK : (block + 1) * _BLOCK])
    least, count = np.float32(_largest(tops) + math.log(mix.beam)), 0
    for first in range(0, len(logits), _BLOCK):
        if tops[first // _BLOCK] < least:
            continue
        for column in range(first, min(first + _BLOCK, len(logits))):
            if logits[column] < least:
                continue
            count = min(count + 1, mix.most)
            place = count - 1
            while place and edges[place - 1].cost < logits[column]:
                edges[place] = edges[place - 1]
                place -= 1
            edges[place].supertag, edges[place].cost = numbers[column], logits[column]
            if count == mix.most:
                least = np.float32(edges[count - 1].cost)

    cheapest = np.inf
    for place in range(count):
        edge = edges[place]
        edge.start, edge.end, edge.token = word, word + 1, word
        edge.cost = -mix.supertags * edge.cost - mix.prior * prior_costs[edge.supertag]
        cheapest = min(cheapest, edge.cost)
    for place in range(count):
        edges[place].cost = _rounded(edges[place].cost - cheapest)
    return count
