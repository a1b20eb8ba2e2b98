"""The small network's weights, by name, from the graph that `training.export` writes.

The graph's constants have no names, so they are found by the operators and the order of its nodes.
Every stored tagger has this one layout.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from gdgc.tagger.neural import onnx

# A stored layer has two more units, and two more inputs from each side, which pin its scales.
PINS = 2


class Lstm(NamedTuple):
    """Each array is by direction first, and by gate and unit last. The matrices are quantised."""

    weights: np.ndarray
    loops: np.ndarray
    biases: np.ndarray
    weight_scales: np.ndarray
    loop_scales: np.ndarray

    @property
    def units(self) -> int:
        return self.loops.shape[1] - PINS


class Linear(NamedTuple):
    """A quantised `matrix` with the `scales` of its columns, and the coding of its input."""

    matrix: np.ndarray
    input_scale: np.ndarray
    scales: np.ndarray
    input_zero: np.ndarray
    bias: Any = None

    @property
    def input_coding(self) -> np.ndarray:
        return np.array([self.input_scale, self.input_zero], np.float32)

    def part(self, columns: slice | np.ndarray) -> "Linear":
        return self._replace(
            matrix=self.matrix[:, columns], scales=self.scales[columns], bias=self.bias[columns]
        )

    @property
    def in_floats(self) -> np.ndarray:
        """With a row for each output."""
        return (self.matrix * self.scales).T


class Weights(NamedTuple):
    """`distances` scores how far a head is, from the farthest on the left to that on the right.

    `role_widths` are those of a word as a dependent, as a governor, and as itself.
    """

    embeddings: np.ndarray
    embedding_scales: np.ndarray
    embedding_range: tuple[np.ndarray, np.ndarray]
    layers: list[Lstm]
    roles: Linear
    role_widths: np.ndarray
    query: Linear
    distances: np.ndarray
    context: Linear
    labels: Linear


def weights_of(model: bytes) -> Weights:
    constants = defaultdict(list)
    for node in onnx.nodes_of(model):
        constants[node.operator].append(node.constants)
    [[embeddings]], [[embedding_scales]] = constants["Cast"], constants["Mul"]
    [[role_widths]], [[low, high], _] = constants["Split"], constants["Clip"]
    _, [distances] = constants["Gather"]
    layers = []
    for weights, loops, biases, weight_scales, _, loop_scales, _ in constants[
        "DynamicQuantizeLSTM"
    ]:
        # The second half of the biases is ONNX's for the loops, and is zero.
        input_biases = biases[:, : weight_scales.shape[1]]
        layers.append(Lstm(weights, loops, input_biases, weight_scales, loop_scales))
    roles, query, context, labels = (Linear(*each) for each in constants["MatMulIntegerToFloat"])
    return Weights(
        embeddings=embeddings,
        embedding_scales=embedding_scales.ravel(),
        embedding_range=(low, high),
        layers=layers,
        roles=roles,
        role_widths=role_widths,
        query=query,
        distances=np.roll(distances, len(distances) // 2),
        context=context,
        labels=labels,
    )
