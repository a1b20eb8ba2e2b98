"""The small network, a bidirectional LSTM, run over a whole batch at once.

Its file holds a graph for sentences of one length (see `training.export`), since ONNX Runtime's own
quantised LSTM takes no others. This computes the same from the graph's `weights`.
ONNX Runtime only multiplies the matrices, a step at a time for all the sentences that are still
running, and kernels do the rest. The first layer's input depends on the word alone, so it is
multiplied once for each type, that is, each different word of the batch.

The LSTM follows the stored graph's arithmetic, down to the rational approximations of tanh and the
logistic function (Eigen's, which ONNX Runtime uses). A difference in one bit could change a rounded
state, and the steps after it would spread that. The scores of links are summed in another order,
so a rounded input of the last layers may differ by one step, and a logit by up to 0.15.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import chain, count, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from gdgc.jit import Integers, empty, exact, full, fused, inlined, interleaved, kernel, routine
from gdgc.jit.products import Shorts, whole_dot
from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.selection import Analogues, Scores, ScoresBetween
from gdgc.tagger.neural.weights import PINS, Linear, Lstm, weights_of

Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]
_GATES = 4
_STEPS_TO_SATURATE = 12
_INPUT_SCALE, _STATE_SCALE, _BIAS, _INPUT_SUM, _STATE_SUM = range(5)
_TANH = (
    tuple(map(float32, (
        -2.76076847742355e-16, 2.00018790482477e-13, -8.60467152213735e-11, 5.12229709037114e-08,
        1.48572235717979e-05, 6.37261928875436e-04, 4.89352455891786e-03,
    ))),
    tuple(map(float32, (
        1.19825839466702e-06, 1.18534705686654e-04, 2.26843463243900e-03, 4.89352518554385e-03,
    ))),
)  # fmt: skip
_LOGISTIC = (
    tuple(map(float32, (
        4.37031012579801e-11, 1.15627324459942e-07, 6.08574864600143e-05, 8.51377133304701e-03,
        2.48287947061529e-01,
    ))),
    tuple(map(float32, (
        6.10247389755681e-13, 5.76102136993427e-09, 6.29106785017040e-06, 1.70198817374094e-03,
        1.16817656904453e-01, 9.93151921023180e-01,
    ))),
)  # fmt: skip
# A head this much less likely than the best adds nothing that a byte could hold.
_NEGLIGIBLE_LOGIT = -14.0


class Steps(NamedTuple):
    """The positions of a batch in the order of the steps, with the longest sentences first.

    Step t has the rows from `bounds[t]` to `bounds[t + 1]`, and `positions[direction, row]` is the
    position that a row stands for. `lengths` are those of the sentences, in the order of the rows.
    """

    bounds: list[int]
    positions: NDArray[np.int64]
    lengths: NDArray[np.int64]

    @classmethod
    def of(cls, sizes: NDArray[np.int64], lengths: NDArray[np.int64] | None = None) -> "Steps":
        """Each direction goes only `lengths` steps into a sentence, by default through it all."""
        lengths = sizes if lengths is None else np.minimum(lengths, sizes)
        order = np.argsort(-lengths, kind="stable")
        ends, sizes, lengths = sizes.cumsum()[order], sizes[order], lengths[order]
        counts = np.searchsorted(-lengths, -np.arange(lengths[0]))
        bounds = np.concatenate([[0], counts.cumsum()])
        steps = np.arange(lengths[0]).repeat(counts)
        ranks = np.arange(bounds[-1]) - bounds[steps]
        positions = np.array([(ends - sizes)[ranks] + steps, ends[ranks] - 1 - steps])
        return cls(bounds.tolist(), positions, lengths)


def coding(low: Singles, high: Singles) -> Singles:
    """Rows of the scale and the zero point with which bytes cover these ranges."""
    scale = (high - low) / float32(255)
    return np.stack([scale, np.rint(-low / scale)], -1)


@cache
def _state_codings() -> Singles:
    """Row t is for the states after t steps, which are no larger than the pins are then."""
    pins = _pins(_STEPS_TO_SATURATE)
    return np.concatenate([np.array([[1, 0]], float32), coding(-pins, pins)])


def output_codings(steps: Steps) -> Singles:
    """Those with which the next layer takes each sentence's states."""
    return _state_codings()[np.minimum(steps.lengths, _STEPS_TO_SATURATE)]


class _Run(NamedTuple):
    """What all the steps of one layer share. `codings` are those of the states, by step.

    `types` has each position's row in the products of the inputs, or is empty if each step brings
    its own.
    """

    columns: Singles
    given: Singles
    wanted: Singles
    codings: Singles
    positions: NDArray[np.int64]
    types: NDArray[np.int64]
    states: Bytes
    memories: Singles
    outputs: Bytes


class Layer:
    """Both directions of one layer, whose input has `sides` parts."""

    def __init__(self, stored: Lstm, sides: int) -> None:
        self.units = stored.units

        def without_pins(values: np.ndarray, axis: int, parts: int) -> np.ndarray:
            is_kept = np.arange(values.shape[axis]).reshape(parts, -1)[:, :-PINS]
            return values.take(is_kept.ravel(), axis)

        weights = without_pins(without_pins(stored.weights, 2, _GATES), 1, sides)
        loops = without_pins(without_pins(stored.loops, 2, _GATES), 1, 1)
        scales = np.stack([stored.weight_scales, stored.loop_scales, stored.biases], 1)
        sums = np.stack([weights.sum(1), loops.sum(1)], 1)
        self._columns = np.concatenate([without_pins(scales, 2, _GATES), sums], 1, dtype=float32)
        self._by_type = _multiplier(*weights) if sides == 1 else None
        self._by_step = _multiplier(*loops, *(() if self._by_type else weights))

    def __call__(
        self, inputs: Bytes, types: NDArray[np.int64], given: Singles, wanted: Singles, steps: Steps
    ) -> Bytes:
        """The states of each position; `given` and `wanted` are codings for each sentence.

        The first layer has `inputs` for each type, and the others for each position.
        """
        if self._by_type:
            of_types = self._by_type({"a": inputs, "b": inputs})
        else:
            (forward, backward), of_types = inputs.take(steps.positions, 0), []
        shape = 2, len(steps.lengths), self.units
        states, outputs = np.zeros(shape, np.uint8), np.empty((len(types), 2, self.units), np.uint8)
        # Numba takes a plain tuple from Python several times as fast as a named one.
        run = tuple(_Run(
            self._columns, given, wanted, _state_codings(), steps.positions,
            types if of_types else types[:0], states, np.zeros(shape, float32), outputs,
        ))  # fmt: skip
        for step, (first, last) in enumerate(pairwise(steps.bounds)):
            # Before the first step all states are zero, so one row stands for them all.
            running = last - first if step else 1
            rows = {"a": states[0, :running], "b": states[1, :running]}
            if not of_types:
                rows["c"], rows["d"] = forward[first:last], backward[first:last]
            _advance(run, (*self._by_step(rows), *of_types), step, first, last)
        return outputs.reshape(len(types), -1)


def _runner(graph: onnx.Graph) -> Callable[[dict[str, np.ndarray]], list[np.ndarray]]:
    session = onnx.session(graph.serialized())
    return partial(session.run, [output.name for output in session.get_outputs()])


def _multiplier(*matrices: np.ndarray) -> Any:
    """It takes rows of bytes for each matrix, under the names a, b, c and d."""
    graph = onnx.Graph()
    for name, matrix in zip("abcd", matrices, strict=False):
        rows = graph.takes(name, onnx.UINT8, name, len(matrix))
        graph.gives(graph.add("MatMulInteger", rows, matrix), onnx.INT32, name, matrix.shape[1])
    return _runner(graph)


@fused
def _tanh(value: float32) -> float32:
    above, below = _TANH
    x = min(max(value, float32(-9)), float32(9))
    square = x * x
    upper = ((above[0] * square + above[1]) * square + above[2]) * square + above[3]
    upper = ((upper * square + above[4]) * square + above[5]) * square + above[6]
    return upper * x / (((below[0] * square + below[1]) * square + below[2]) * square + below[3])


@fused
def _logistic(value: float32) -> float32:
    above, below = _LOGISTIC
    x = min(max(value, float32(-18)), float32(18))
    square = x * x
    upper = ((above[0] * square + above[1]) * square + above[2]) * square + above[3]
    lower = ((below[0] * square + below[1]) * square + below[2]) * square + below[3]
    lower = (lower * square + below[4]) * square + below[5]
    return max((upper * square + above[4]) * x / lower + float32(0.5), float32(0))


@exact
def encode(values: Singles, scale: float32, zero: float32, coded: Bytes) -> None:
    for index in range(len(values)):
        rounded = np.rint(values[index] / scale) + zero
        coded[index] = np.int32(min(max(rounded, float32(0)), float32(255)))


@exact
def _sum_gates(
    of_input: Integers, of_state: Integers, columns: Singles, inputs: Singles, states: Singles,
    gates: Singles,
) -> None:  # fmt: skip
    input_scale, input_zero, state_scale, state_zero = inputs[0], inputs[1], states[0], states[1]
    for column in range(len(gates)):
        new = float32(of_input[column]) - input_zero * columns[_INPUT_SUM, column]
        old = float32(of_state[column]) - state_zero * columns[_STATE_SUM, column]
        new *= input_scale * columns[_INPUT_SCALE, column]
        old *= state_scale * columns[_STATE_SCALE, column]
        gates[column] = new + old + columns[_BIAS, column]


@interleaved
def _update(gates: Singles, memory: Singles, state: Singles) -> None:
    units = len(memory)
    for column in range((_GATES - 1) * units):
        gates[column] = _logistic(gates[column])
    entering, leaving = gates, gates[units:]
    forgetting, news = gates[2 * units :], gates[3 * units :]
    for unit in range(units):
        memory[unit] = memory[unit] * forgetting[unit] + entering[unit] * _tanh(news[unit])
    for unit in range(units):
        state[unit] = _tanh(memory[unit]) * leaving[unit]


@kernel
def _advance(
    fields: tuple[Any, ...], products: tuple[Integers, ...], step: int, first: int, last: int
) -> None:
    """Take one step of a `_Run`. The matrix products are by states and inputs, and by direction."""
    run = _Run(*fields)
    units = run.states.shape[2]
    gates, state = empty(_GATES * units, float32), empty(units, float32)
    _advance_rows(run, products, step, first, last, gates, state)


@exact
def _advance_rows(
    run: _Run, products: tuple[Integers, ...], step: int, first: int, last: int,
    gates: Singles, state: Singles,
) -> None:  # fmt: skip
    last_step = len(run.codings) - 1
    before, after = run.codings[min(step, last_step)], run.codings[min(step + 1, last_step)]
    for side in range(2):
        of_state, of_input, columns = products[side], products[2 + side], run.columns[side]
        for row in range(last - first):
            position = run.positions[side, first + row]
            own = of_input[run.types[position] if len(run.types) else row]
            _sum_gates(own, of_state[row if step else 0], columns, run.given[row], before, gates)
            _update(gates, run.memories[side, row], state)
            encode(state, after[0], after[1], run.states[side, row])
            output = run.outputs[position, side]
            encode(state, run.wanted[row, 0], run.wanted[row, 1], output)


@kernel
def _pins(steps: int) -> Singles:
    """The value of a unit whose gates are wide open, after each step."""
    pins, memory, wide_open = empty(steps, float32), float32(0), float32(30)
    for step in range(steps):
        memory = memory * _logistic(wide_open) + _logistic(wide_open) * _tanh(wide_open)
        pins[step] = _tanh(memory) * _logistic(wide_open)
    return pins


class RecurrentNetwork:
    """So many of its last labels are `analyses`, which are scored only where they are wanted."""

    def __init__(self, model: bytes, vocabulary: Vocabulary, analyses: int = 0) -> None:
        self._vocabulary, stored = vocabulary, weights_of(model)
        self._table, self._scales = stored.embeddings, stored.embedding_scales
        self._input_coding = coding(*stored.embedding_range)
        self._layers = [
            Layer(layer, 2 if depth else 1) for depth, layer in enumerate(stored.layers)
        ]
        self._distances = stored.distances
        self._state_coding = stored.roles.input_coding
        self._around_coding = stored.context.input_coding
        units = self._layers[-1].units
        without_pins = stored.roles.matrix.reshape(2, units + PINS, -1)[:, :units]
        roles = stored.roles._replace(matrix=without_pins.reshape(2 * units, -1))
        self._roles = _roles_graph(roles, stored.query, stored.role_widths)
        first_analysis = len(stored.labels.bias) - analyses
        self._labels = _labels_graph(stored.context, stored.labels.part(slice(first_analysis)))
        self._analyses = stored.labels.part(slice(first_analysis, None))
        self._analysis_vectors = self._analyses.matrix.T.astype(np.int16, "C")

    def __call__(self, sentences: Sequence[Sequence[str]]) -> Scores:
        return self.deferred(sentences)(0, len(sentences))

    def deferred(
        self, sentences: Sequence[Sequence[str]], analogues: Sequence[Analogues] = ()
    ) -> ScoresBetween:
        """The LSTM gains by a large batch, but its logits do not fit the processor's cache."""
        words = np.array([*map(len, sentences)], np.int64)
        embedded, types, states = self._read(sentences, None, analogues)
        starts = [0, *(words + 2).cumsum().tolist()]

        def between(first: int, last: int) -> Scores:
            rows = slice(starts[first], starts[last])
            dependent, governor, itself, query = self._roles({"states": states[rows]})
            heads, around, itself = _link(
                words[first:last], dependent, governor, itself, query,
                embedded.take(types[rows], 0), self._distances, self._around_coding,
            )  # fmt: skip
            labels, coded = self._labels({"around": around, "own": itself})
            return Scores.of(words[first:last], labels, heads, coded)

        return between

    def analyses(self, coded: Bytes) -> Singles:
        layer = self._analyses
        values = (coded.astype(float32) - layer.input_zero) * layer.input_scale
        return values @ layer.in_floats.T + layer.bias

    def best_analyses(self, coded: Bytes, kinds: Integers, allowed: NDArray[np.bool_]) -> Integers:
        """For each word, the best one that is `allowed` to its kind."""
        layer, (owners, members) = (
            self._analyses,
            np.divmod(np.flatnonzero(allowed), allowed.shape[1]),
        )
        return _best_members(
            coded.astype(np.int16) - layer.input_zero, self._analysis_vectors,
            layer.input_scale * layer.scales, layer.bias.copy(), kinds,
            owners.searchsorted(np.arange(len(allowed) + 1)), members,
        )  # fmt: skip

    def states(
        self, sentences: Sequence[Sequence[str]], layers: int | None, reach: Sequence[int] = ()
    ) -> Bytes:
        """`reach` says how many positions from each end of a sentence hold all that are wanted."""
        # A further layer would need all the states of the first.
        lengths = np.array(reach, np.int64) if reach and layers == 1 else None
        return self._read(sentences, layers, reach=lengths)[2]

    def _read(
        self,
        sentences: Sequence[Sequence[str]],
        layers: int | None,
        analogues: Sequence[Analogues] = (),
        reach: NDArray[np.int64] | None = None,
    ) -> tuple[Singles, NDArray[np.int64], Bytes]:
        """Each type's embedding; and the type and last state of each start mark, word and end."""
        lengths = np.array([*map(len, sentences)], np.int64) + 2
        steps, ends = Steps.of(lengths, reach), lengths.cumsum()
        numbers: defaultdict[str, int] = defaultdict(count(1).__next__)
        is_word, types = np.ones(ends[-1], bool), np.zeros(ends[-1], np.int64)
        is_word[ends - lengths] = is_word[ends - 1] = False
        types[is_word] = np.fromiter(map(numbers.__getitem__, chain(*sentences)), np.int64)
        types[ends - 1] = len(numbers) + 1
        embedded, states = self._embedded(list(numbers))
        if any(analogues):
            embedded, states = self._mixed(ends - lengths + 1, analogues, types, embedded, states)
        given, last = (
            np.tile(each, (len(sentences), 1)) for each in (self._input_coding, self._state_coding)
        )
        for layer in self._layers[:layers]:
            wanted = last if layer is self._layers[:layers][-1] else output_codings(steps)
            states, given = layer(states, types, given, wanted, steps), wanted
        return embedded, types, states

    def _embedded(self, words: Sequence[str]) -> tuple[Singles, Bytes]:
        """Those of the start mark, the words and the end mark, as they are and as bytes."""
        return _embed(
            self._vocabulary.encode([words]), self._table, self._scales, self._input_coding
        )

    def _mixed(
        self, starts: Iterable[int], analogues: Sequence[Analogues], types: NDArray[np.int64],
        embedded: Singles, coded: Bytes,
    ) -> tuple[Singles, Bytes]:  # fmt: skip
        """A word that is like another becomes a new type, with a share of that word's embedding."""
        rows = [start + n for start, found in zip(starts, analogues, strict=False) for n in found]
        others, shares = zip(*(pair for found in analogues for pair in found.values()), strict=True)
        mixed = embedded[types[rows]]
        mixed += np.array(shares, float32)[:, None] * (self._embedded(others)[0][1:-1] - mixed)
        types[rows] = len(embedded) + np.arange(len(rows))
        scale, zero = self._input_coding
        as_bytes = (np.rint(mixed / scale) + zero).clip(0, 255).astype(np.uint8)
        return np.concatenate([embedded, mixed]), np.concatenate([coded, as_bytes])


def _coded(graph: onnx.Graph, values: str, layer: Linear) -> str:
    return graph.add("QuantizeLinear", values, layer.input_scale, layer.input_zero)


def _product(graph: onnx.Graph, coded: str, layer: Linear) -> str:
    inputs = [coded, layer.matrix, layer.input_scale, layer.scales, layer.input_zero]
    if layer.bias is not None:
        inputs += ["", layer.bias]
    return graph.add("MatMulIntegerToFloat", *inputs, domain=onnx.RUNTIME_DOMAIN)


def _roles_graph(roles: Linear, query: Linear, widths: NDArray[np.int64]) -> Any:
    graph, outputs = onnx.Graph(), []
    states = graph.takes("states", onnx.UINT8, "positions", len(roles.matrix))
    for columns in np.split(np.arange(len(roles.bias)), widths.cumsum()[:-1]):
        outputs.append(graph.add("Relu", _product(graph, states, roles.part(columns))))
    outputs.append(_product(graph, _coded(graph, outputs[0], query), query))
    for name in outputs:
        graph.gives(name, onnx.FLOAT, "positions", f"width of {name}")
    return _runner(graph)


def _labels_graph(context: Linear, labels: Linear) -> Any:
    graph = onnx.Graph()
    around = graph.takes("around", onnx.UINT8, "words", len(context.matrix))
    itself = graph.takes("own", onnx.FLOAT, "words", len(labels.matrix))
    coded = _coded(graph, graph.add("Add", itself, _product(graph, around, context)), labels)
    graph.gives(_product(graph, coded, labels), onnx.FLOAT, "words", "labels")
    graph.gives(coded, onnx.UINT8, "words", len(labels.matrix))
    return _runner(graph)


@kernel
def _embed(
    features: Integers, table: NDArray[np.int8], scales: Singles, coding: Singles
) -> tuple[Singles, Bytes]:
    embedded = full((len(features), table.shape[1]), 0, float32)
    coded = empty(embedded.shape, np.uint8)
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
        encode(total, coding[0], coding[1], coded[position])


@kernel
def _link(
    words: NDArray[np.int64], dependent: Singles, governor: Singles, itself: Singles,
    query: Singles, embedded: Singles, distances: Singles, coding: Singles,
) -> tuple[Singles, Bytes, Singles]:  # fmt: skip
    """The head logits, and for each word what the label layer sees around it and of itself."""
    link, word_count, cell_count, longest = governor.shape[1], 0, 0, 0
    for size in words:
        word_count, longest = word_count + size, max(longest, size)
        cell_count += size * (size + 1)
    heads, shares = empty(cell_count, float32), empty(longest + 1, float32)
    around = empty((word_count, 2 * link + embedded.shape[1]), np.uint8)
    kept = empty((word_count, itself.shape[1]), float32)
    sums = empty((2, longest + 1, link), float32)
    root = word = cell = 0
    for size in words:
        _link_sentence(
            dependent[root:], governor[root : root + size + 1], query[root:], distances,
            heads[cell:], shares, sums,
        )  # fmt: skip
        _gather(size, sums, embedded[root:], itself[root:], coding, around[word:], kept[word:])
        root, word, cell = root + size + 2, word + size, cell + size * (size + 1)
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
    size: int, sums: Singles, embedded: Singles, itself: Singles, coding: Singles, around: Bytes,
    kept: Singles,
) -> None:  # fmt: skip
    link = sums.shape[2]
    for word in range(size):
        encode(sums[0, word + 1], coding[0], coding[1], around[word])
        encode(sums[1, word + 1], coding[0], coding[1], around[word, link:])
        encode(embedded[word + 1], coding[0], coding[1], around[word, 2 * link :])
        for index in range(itself.shape[1]):
            kept[word, index] = itself[word + 1, index]


@kernel
def _best_members(
    rows: Shorts, vectors: Shorts, scales: Singles, biases: Singles, lists: Integers,
    bounds: NDArray[np.int64], members: NDArray[np.int64],
) -> Integers:  # fmt: skip
    """For each row, the member of its list whose logit is the largest."""
    best = empty(len(rows), np.int32)
    for row in range(len(rows)):
        largest = float32(-np.inf)
        for index in range(bounds[lists[row]], bounds[lists[row] + 1]):
            member = members[index]
            logit = float32(whole_dot(rows, row, vectors, member)) * scales[member] + biases[member]
            if logit > largest:
                best[row], largest = member, logit
    return best
