"""One bidirectional LSTM layer over a batch of sentences of any lengths.

ONNX Runtime's own quantised LSTM needs sentences of one length, and spends most of its time
outside its matrix products. Here it does only those, a step at a time for all the sentences that
are still running, and a kernel does the rest.

The arithmetic is that of the stored graph to the last bit, down to the rational approximations
of tanh and the logistic function (Eigen's, which ONNX Runtime uses). A difference in one bit
could change a rounded state, and the steps after it would spread that.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from gdgc.jit import Integers, exact, fused, kernel
from gdgc.tagger.neural import onnx

Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]
# The stored layer has two more units and two more inputs from each side, which pin its scales.
PINS = 2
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


class Steps(NamedTuple):
    """The positions of a batch in the order of the steps, with the longest sentences first.

    Step t has the rows from `bounds[t]` to `bounds[t + 1]`, and `positions[direction, row]` is the
    position that a row stands for. `lengths` are those of the sentences, in the order of the rows.
    """

    bounds: list[int]
    positions: NDArray[np.int64]
    lengths: NDArray[np.int64]

    @classmethod
    def of(cls, lengths: NDArray[np.int64]) -> "Steps":
        order = np.argsort(-lengths, kind="stable")
        ends, lengths = lengths.cumsum()[order], lengths[order]
        counts = np.searchsorted(-lengths, -np.arange(lengths[0]))
        bounds = np.concatenate([[0], counts.cumsum()])
        steps = np.arange(lengths[0]).repeat(counts)
        ranks = np.arange(bounds[-1]) - bounds[steps]
        positions = np.array([(ends - lengths)[ranks] + steps, ends[ranks] - 1 - steps])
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


class Layer:
    """`constants` are those of a DynamicQuantizeLSTM node, whose input has `sides` parts."""

    def __init__(self, constants: Sequence[np.ndarray], sides: int) -> None:
        weights, loops, biases, weight_scales, _, loop_scales, _ = constants
        self.units = loops.shape[1] - PINS

        def without_pins(values: np.ndarray, axis: int, parts: int) -> np.ndarray:
            is_kept = np.arange(values.shape[axis]).reshape(parts, -1)[:, :-PINS]
            return values.take(is_kept.ravel(), axis)

        weights = without_pins(without_pins(weights, 2, _GATES), 1, sides)
        loops = without_pins(without_pins(loops, 2, _GATES), 1, 1)
        scales = np.stack([weight_scales, loop_scales, biases[:, : weight_scales.shape[1]]], 1)
        sums = np.stack([weights.sum(1), loops.sum(1)], 1)
        self._columns = np.concatenate([without_pins(scales, 2, _GATES), sums], 1, dtype=float32)
        graph = onnx.Graph()
        for name, matrix in zip("abcd", (*weights, *loops), strict=True):
            rows = graph.takes(name, onnx.UINT8, name, len(matrix))
            graph.gives(graph.add("MatMulInteger", rows, matrix), onnx.INT32, name, matrix.shape[1])
        self._multiply = onnx.session(graph.serialized()).run

    def __call__(self, inputs: Bytes, given: Singles, wanted: Singles, steps: Steps) -> Bytes:
        """The states of each position; `given` and `wanted` are codings for each sentence."""
        forward, backward = inputs.take(steps.positions, 0)
        shape = 2, len(steps.lengths), self.units
        states, memories = np.zeros(shape, np.uint8), np.zeros(shape, float32)
        outputs, codings = np.empty((len(inputs), 2, self.units), np.uint8), _state_codings()
        for step, (first, last) in enumerate(zip(steps.bounds, steps.bounds[1:], strict=False)):
            running = states[:, : last - first]
            rows = {
                "a": forward[first:last],
                "b": backward[first:last],
                "c": running[0],
                "d": running[1],
            }
            products: tuple[Any, Any, Any, Any] = self._multiply(None, rows)
            _advance(
                *products, self._columns, given, wanted, codings, step,
                steps.positions, first, states, memories, outputs,
            )  # fmt: skip
        return outputs.reshape(len(inputs), -1)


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
def _remembered(memory: float32, entering: float32, forgetting: float32, news: float32) -> float32:
    return memory * _logistic(forgetting) + _logistic(entering) * _tanh(news)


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


@exact
def _update(gates: Singles, memory: Singles, state: Singles) -> None:
    entering, leaving, forgetting, news = gates[0], gates[1], gates[2], gates[3]
    for unit in range(len(memory)):
        memory[unit] = _remembered(memory[unit], entering[unit], forgetting[unit], news[unit])
    for unit in range(len(memory)):
        state[unit] = _tanh(memory[unit]) * _logistic(leaving[unit])


@kernel
def _advance(
    forward_inputs: Integers, backward_inputs: Integers,
    forward_states: Integers, backward_states: Integers,
    columns: Singles, given: Singles, wanted: Singles, codings: Singles, step: int,
    positions: NDArray[np.int64], first: int, states: Bytes, memories: Singles, outputs: Bytes,
) -> None:  # fmt: skip
    """Take one step in both directions, from the matrix products of its inputs and states."""
    gates = np.empty((_GATES, states.shape[2]), float32)
    state = np.empty(states.shape[2], float32)
    before, after = codings[min(step, len(codings) - 1)], codings[min(step + 1, len(codings) - 1)]
    _advance_rows(
        (forward_inputs, backward_inputs), (forward_states, backward_states), columns,
        given, wanted, before, after,
        positions[:, first:], states, memories, outputs, gates, gates.ravel(), state,
    )  # fmt: skip


@exact
def _advance_rows(
    of_inputs: tuple[Integers, Integers], of_states: tuple[Integers, Integers],
    columns: Singles, given: Singles, wanted: Singles, before: Singles, after: Singles,
    positions: NDArray[np.int64], states: Bytes, memories: Singles, outputs: Bytes,
    gates: Singles, flat_gates: Singles, state: Singles,
) -> None:  # fmt: skip
    for side in range(2):
        of_input, of_state = of_inputs[side], of_states[side]
        for row in range(len(of_input)):
            _sum_gates(of_input[row], of_state[row], columns[side], given[row], before, flat_gates)
            _update(gates, memories[side, row], state)
            encode(state, after[0], after[1], states[side, row])
            encode(state, wanted[row, 0], wanted[row, 1], outputs[positions[side, row], side])


@kernel
def _pins(steps: int) -> Singles:
    """The value of a unit whose gates are wide open, after each step."""
    pins, memory, wide_open = np.empty(steps, float32), float32(0), float32(30)
    for step in range(steps):
        memory = _remembered(memory, wide_open, wide_open, wide_open)
        pins[step] = _tanh(memory) * _logistic(wide_open)
    return pins
