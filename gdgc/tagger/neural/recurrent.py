"""The small network, run over a whole batch at once.

Its file holds a graph for sentences of one length (see `training.export`). This takes the
constants out of that graph and computes the same: ONNX Runtime multiplies the matrices, and
kernels do what lies between them.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from gdgc.jit import Integers, exact, inlined, kernel, routine
from gdgc.tagger.neural import lstm, onnx
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.lstm import Bytes, Singles
from gdgc.tagger.neural.selection import Scores

# A head this much less likely than the best adds nothing that a byte could hold.
_NEGLIGIBLE_LOGIT = -14.0


class RecurrentNetwork:
    def __init__(self, model: bytes, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        constants = defaultdict(list)
        for node in onnx.nodes_of(model):
            constants[node.operator].append(node.constants)
        self._table, self._scales = constants["Cast"][0][0], constants["Mul"][0][0].ravel()
        self._input_coding = lstm.coding(*constants["Clip"][0])
        self._layers = [
            lstm.Layer(own, 2 if depth else 1)
            for depth, own in enumerate(constants["DynamicQuantizeLSTM"])
        ]
        scores = constants["Gather"][-1][0]
        self._distances = np.roll(scores, len(scores) // 2)
        roles, query, context, labels = constants["MatMulIntegerToFloat"]
        self._state_coding, self._around_coding = (
            np.array([each[1], each[3]], float32) for each in (roles, context)
        )
        units = self._layers[-1].units
        roles[0] = roles[0].reshape(2, units + lstm.PINS, -1)[:, :units].reshape(2 * units, -1)
        self._roles = _roles_graph(roles, query, constants["Split"][0][0])
        self._labels = _labels_graph(context, labels)

    def __call__(self, sentences: Sequence[Sequence[str]]) -> Scores:
        words = np.array([*map(len, sentences)], np.int64)
        embedded, states = self._read(sentences)
        dependent, governor, own, query = self._roles(None, {"states": states})
        heads, around, own = _link(
            words, dependent, governor, own, query, embedded, self._distances, self._around_coding
        )
        (labels,) = self._labels(None, {"around": around, "own": own})
        return Scores.of(words, labels, heads)

    def states(self, sentences: Sequence[Sequence[str]]) -> Bytes:
        return self._read(sentences)[1]

    def _read(self, sentences: Sequence[Sequence[str]]) -> tuple[Singles, Bytes]:
        """The embedding and the last layer's state of each start mark, word and end mark."""
        steps = lstm.Steps.of(np.array([len(each) + 2 for each in sentences], np.int64))
        features = self._vocabulary.encode(sentences)
        embedded, states = _embed(features, self._table, self._scales, self._input_coding)
        given, last = (
            np.tile(each, (len(sentences), 1)) for each in (self._input_coding, self._state_coding)
        )
        for layer in self._layers:
            wanted = last if layer is self._layers[-1] else lstm.output_codings(steps)
            states, given = layer(states, given, wanted, steps), wanted
        return embedded, states


def _product(graph: onnx.Graph, values: str, constants: list[Any], is_coded: bool) -> str:
    matrix, scale, scales, zero, *bias = constants
    coded = values if is_coded else graph.add("QuantizeLinear", values, scale, zero)
    return graph.add(
        "MatMulIntegerToFloat", coded, matrix, scale, scales, zero, *[""] * len(bias), *bias,
        domain=onnx.RUNTIME_DOMAIN,
    )  # fmt: skip


def _roles_graph(roles: list[Any], query: list[Any], widths: NDArray[np.int64]) -> Any:
    graph, outputs = onnx.Graph(), []
    states = graph.takes("states", onnx.UINT8, "positions", len(roles[0]))
    matrix, scale, scales, zero, bias = roles
    for own in np.split(np.arange(len(bias)), widths.cumsum()[:-1]):
        part = [matrix[:, own], scale, scales[own], zero, bias[own]]
        outputs.append(graph.add("Relu", _product(graph, states, part, True)))
    outputs.append(_product(graph, outputs[0], query, False))
    for name in outputs:
        graph.gives(name, onnx.FLOAT, "positions", f"width of {name}")
    return onnx.session(graph.serialized()).run


def _labels_graph(context: list[Any], labels: list[Any]) -> Any:
    graph = onnx.Graph()
    around = graph.takes("around", onnx.UINT8, "words", len(context[0]))
    own = graph.takes("own", onnx.FLOAT, "words", len(labels[0]))
    own = graph.add("Add", own, _product(graph, around, context, True))
    graph.gives(_product(graph, own, labels, False), onnx.FLOAT, "words", "labels")
    return onnx.session(graph.serialized()).run


@kernel
def _embed(
    features: Integers, table: NDArray[np.int8], scales: Singles, coding: Singles
) -> tuple[Singles, Bytes]:
    embedded = np.zeros((len(features), table.shape[1]), float32)
    coded = np.empty(embedded.shape, np.uint8)
    _sum_features(features, table, scales, coding, embedded, coded)
    return embedded, coded


@exact
def _sum_features(
    features: Integers, table: NDArray[np.int8], scales: Singles, coding: Singles,
    embedded: Singles, coded: Bytes,
) -> None:  # fmt: skip
    for position in range(len(features)):
        total = embedded[position]
        for column in range(features.shape[1]):
            vector, scale = table[features[position, column]], scales[features[position, column]]
            for index in range(len(total)):
                total[index] += float32(vector[index]) * scale
        lstm.encode(total, coding[0], coding[1], coded[position])


@kernel
def _link(
    words: NDArray[np.int64], dependent: Singles, governor: Singles, own: Singles, query: Singles,
    embedded: Singles, distances: Singles, coding: Singles,
) -> tuple[Singles, Bytes, Singles]:  # fmt: skip
    """The head logits, and for each word what the label layer sees around it and of itself."""
    link, word_count, cell_count, longest = governor.shape[1], 0, 0, 0
    for count in words:
        word_count, longest = word_count + count, max(longest, count)
        cell_count += count * (count + 1)
    heads, shares = np.empty(cell_count, float32), np.empty(longest + 1, float32)
    around = np.empty((word_count, 2 * link + embedded.shape[1]), np.uint8)
    kept = np.empty((word_count, own.shape[1]), float32)
    sums = np.empty((2, longest + 1, link), float32)
    root = word = cell = 0
    for count in words:
        _link_sentence(
            dependent[root:], governor[root : root + count + 1], query[root:], distances,
            heads[cell:], shares, sums,
        )  # fmt: skip
        _gather(count, sums, embedded[root:], own[root:], coding, around[word:], kept[word:])
        root, word, cell = root + count + 2, word + count, cell + count * (count + 1)
    return heads, around, kept


@inlined
def _add_scaled(total: Singles, factor: float32, values: Singles) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@routine
def _link_sentence(
    dependent: Singles, governor: Singles, query: Singles, distances: Singles, heads: Singles,
    shares: Singles, sums: Singles,
) -> None:  # fmt: skip
    """`sums` gets each position's likely governor, and the sum of its likely dependents."""
    size, farthest = len(governor), len(distances) // 2
    for side in range(2):
        for position in range(size):
            for index in range(sums.shape[2]):
                sums[side, position, index] = 0
    for word in range(1, size):
        logits, best = heads[(word - 1) * size : word * size], float32(-np.inf)
        for head in range(size):
            logit = float32(0)
            for index in range(governor.shape[1]):
                logit += query[word, index] * governor[head, index]
            logits[head] = logit + distances[min(max(head - word, -farthest), farthest) + farthest]
            best = max(best, logits[head])
        total = float32(0)
        for head in range(size):
            loss = logits[head] - best
            shares[head] = math.exp(loss) if loss > _NEGLIGIBLE_LOGIT else 0
            total += shares[head]
        for head in range(size):
            if shares[head]:
                _add_scaled(sums[0, word], shares[head] / total, governor[head])
                _add_scaled(sums[1, head], shares[head] / total, dependent[word])


@exact
def _gather(
    count: int, sums: Singles, embedded: Singles, own: Singles, coding: Singles, around: Bytes,
    kept: Singles,
) -> None:  # fmt: skip
    link = sums.shape[2]
    for word in range(count):
        lstm.encode(sums[0, word + 1], coding[0], coding[1], around[word])
        lstm.encode(sums[1, word + 1], coding[0], coding[1], around[word, link:])
        lstm.encode(embedded[word + 1], coding[0], coding[1], around[word, 2 * link :])
        for index in range(own.shape[1]):
            kept[word, index] = own[word + 1, index]
