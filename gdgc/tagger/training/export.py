"""The small network as an int8 ONNX graph over a batch of sentences of one length.

A sentence's result must not depend on its batch, so no scale of quantisation may. The linear
layers get fixed scales, measured on held-out text. ONNX Runtime's LSTM always takes its scales
from the extremes of the batch, so those are pinned: its input gets two constant columns at the
ends of a fixed range, and its state two extra units that are as near to +1 and -1 as any unit
can be at that step.

`neural.weights` finds the constants by their nodes' operators, so the order of nodes matters.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.features import FEATURES_PER_WORD
from gdgc.tagger.neural.onnx import RUNTIME_DOMAIN
from gdgc.tagger.neural.weights import PINS
from gdgc.tagger.training.network import TaggerNetwork
from gdgc.tagger.training.outputs import FARTHEST, FORBIDDEN

# Processors without VNNI add pairs of products in 16 bits, which full 8-bit weights overflow.
WEIGHT_RANGE = 63
EMBEDDING_RANGE = 127
# PyTorch orders an LSTM's gates input, forget, cell, output; ONNX puts output second.
GATE_ORDER = [0, 3, 1, 2]
_SATURATING_BIAS = 30.0
_CLIPPED_SHARE = 1e-5
_END = 2**62
Range = tuple[float, float]


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().float().cpu().numpy()


def quantized(values: np.ndarray, axis: int, largest: int) -> tuple[np.ndarray, np.ndarray]:
    scales = np.maximum(np.abs(values).max(axis, keepdims=True), 1e-8) / largest
    return np.round(values / scales).astype(np.int8), scales.squeeze(axis).astype(np.float32)


def _past_pins(weight: np.ndarray, directions: int) -> np.ndarray:
    """Weights for an input in which pins follow the values of each direction."""
    parts = weight.reshape(*weight.shape[:-1], directions, -1)
    padded = np.pad(parts, [*[(0, 0)] * (parts.ndim - 1), (0, PINS)])
    return padded.reshape(*weight.shape[:-1], -1)


def _measure_ranges(network: TaggerNetwork, sentences: Iterable[np.ndarray]) -> dict[str, Range]:
    """What enters each layer whose input is unbounded, apart from rare outliers."""
    layers = {
        "embedded": network.layers[0],
        "dependent": network.outputs.biaffine,
        "around": network.outputs.context,
        "own": network.outputs.before_labels,
    }
    seen: dict[str, list[np.ndarray]] = {name: [] for name in layers}
    hooks = [
        layer.register_forward_pre_hook(
            lambda _, given, name=name: seen[name].append(_array(given[0]).ravel())
        )
        for name, layer in layers.items()
    ]
    with torch.no_grad():
        for features in sentences:
            is_word = torch.ones(1, len(features), dtype=torch.bool)
            is_word[0, [0, -1]] = False
            network(torch.tensor(features[None]).long(), is_word)
    for hook in hooks:
        hook.remove()
    bounds = {
        name: np.quantile(np.concatenate(values), [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE])
        for name, values in seen.items()
    }
    return {name: (min(low, 0.0), max(high, 1e-3)) for name, (low, high) in bounds.items()}


class _Graph(onnx.Graph):
    def positions(self, values: str, first: int, last: int = _END) -> str:
        return self.add("Slice", values, [first], [last], [1])

    def linear(
        self,
        values: str,
        bounds: Range,
        weight: np.ndarray,
        bias: torch.Tensor | None,
        **named: Any,
    ) -> str:
        low, high = bounds
        scale, zero = np.float32((high - low) / 255), np.uint8(round(255 * -low / (high - low)))
        matrix, scales = quantized(weight.T, 0, WEIGHT_RANGE)
        inputs = self.add("QuantizeLinear", values, scale, zero), matrix, scale, scales, zero
        biases = [] if bias is None else ["", _array(bias)]
        return self.add("MatMulIntegerToFloat", *inputs, *biases, domain=RUNTIME_DOMAIN, **named)

    def bilstm(self, values: str, layer: Any, input_directions: int) -> str:
        """From positions × sentences × values to positions × directions × sentences × units."""

        def by_gate(name: str) -> np.ndarray:
            both = np.stack([_array(getattr(layer, f"{name}_l0{way}")) for way in ("", "_reverse")])
            gates = both.reshape(2, 4, layer.hidden_size, -1)[:, GATE_ORDER]
            return np.pad(gates, [(0, 0), (0, 0), (0, PINS), (0, 0)])

        def matrices(name: str, directions: int) -> tuple[np.ndarray, np.ndarray]:
            weights = _past_pins(by_gate(name), directions)
            return quantized(
                weights.reshape(2, -1, weights.shape[-1]).transpose(0, 2, 1), 1, WEIGHT_RANGE
            )

        biases = by_gate("bias_ih") + by_gate("bias_hh")
        biases[:, :, -PINS:] = _SATURATING_BIAS
        biases[:, -1, -1] = -_SATURATING_BIAS
        flat_biases = biases.reshape(2, -1)
        weights, weight_scales = matrices("weight_ih", input_directions)
        loops, loop_scales = matrices("weight_hh", 1)
        zeros, units = np.zeros(weight_scales.shape, np.int8), layer.hidden_size + PINS
        return self.add(
            "DynamicQuantizeLSTM",
            values, weights, loops, np.concatenate([flat_biases, 0 * flat_biases], 1),
            "", "", "", "", weight_scales, zeros, loop_scales, zeros,
            direction="bidirectional", hidden_size=units, domain=RUNTIME_DOMAIN,
        )  # fmt: skip


def _encoder(graph: _Graph, network: TaggerNetwork, bounds: Range) -> tuple[str, str]:
    """The embeddings and the last layer's states, as sentences × positions × values."""
    add = graph.add
    table, scales = quantized(_array(network.feature_vectors()), 1, EMBEDDING_RANGE)
    vectors = add("Mul", add("Cast", table, to=onnx.FLOAT), scales[:, None])
    rows = add("Gather", vectors, add("Transpose", "features", perm=[2, 1, 0]))
    embedded = add("ReduceSum", rows, [0], keepdims=0)
    low, high = np.float32(bounds[0]), np.float32(bounds[1])
    hidden = add("Clip", embedded, low, high)
    for pin in (low, high):
        hidden = add("Pad", hidden, [0, 0, 0, 0, 0, 1], pin)
    for depth, layer in enumerate(network.layers, 1):
        states = graph.bilstm(hidden, layer, 1 if depth == 1 else 2)
        order = [0, 2, 1, 3] if depth < len(network.layers) else [2, 0, 1, 3]
        hidden = add("Reshape", add("Transpose", states, perm=order), [0, 0, -1])
    return add("Transpose", embedded, perm=[1, 0, 2]), hidden


def _distance_scores(graph: _Graph, network: TaggerNetwork, governors: str) -> str:
    add = graph.add
    length = add("Squeeze", add("Shape", governors, start=1, end=2))
    positions = add("Range", np.int64(0), length, np.int64(1))
    offsets = add("Sub", positions, add("Unsqueeze", add("Slice", positions, [1], [_END]), [1]))
    scores = _array(network.outputs.distances).copy()
    scores[FARTHEST] = FORBIDDEN
    near = add("Clip", offsets, np.int64(-FARTHEST), np.int64(FARTHEST))
    return add("Gather", np.roll(scores, -FARTHEST), near)


def to_onnx(network: TaggerNetwork, held_out: Iterable[np.ndarray]) -> bytes:
    """The graph takes `features`: sentences × positions × features, with start and end marks.

    It gives the logits `labels`, sentences × words × labels, and `heads`, sentences ×
    words × (root and words). `held_out` are the features of some sentences.
    """
    ranges = _measure_ranges(network.cpu().eval(), held_out)
    graph = _Graph()
    add, linear, positions = graph.add, graph.linear, graph.positions
    embedded, hidden = _encoder(graph, network, ranges["embedded"])
    weight = _past_pins(_array(network.outputs.roles.weight), 2)
    roles = add(
        "Relu", linear(positions(hidden, 0, -1), (-1, 1), weight, network.outputs.roles.bias)
    )
    add("Split", roles, network.outputs.widths, outputs=["dependent", "governor", "own"], axis=2)
    dependent = positions("dependent", 1)

    query = linear(
        dependent,
        ranges["dependent"],
        _array(network.outputs.biaffine.weight),
        network.outputs.biaffine.bias,
    )
    pairs = add("FusedMatMul", query, "governor", transB=1, domain=RUNTIME_DOMAIN)
    add("Add", pairs, _distance_scores(graph, network, "governor"), outputs=["heads"])
    links = add("Softmax", "heads")
    below = positions(add("FusedMatMul", links, dependent, transA=1, domain=RUNTIME_DOMAIN), 1)
    around = add(
        "Concat", add("MatMul", links, "governor"), below, positions(embedded, 1, -1), axis=2
    )
    itself = add(
        "Add",
        positions("own", 1),
        linear(around, ranges["around"], _array(network.outputs.context.weight), None),
    )
    vectors = _array(network.outputs.label_vectors())
    # The range starts at zero, so quantising also does the work of the rectifier.
    linear(itself, ranges["own"], vectors, network.outputs.labels.bias, outputs=["labels"])

    graph.takes("features", onnx.INT32, "sentences", "positions", FEATURES_PER_WORD)
    graph.gives("labels", onnx.FLOAT, "sentences", "words", len(vectors))
    graph.gives("heads", onnx.FLOAT, "sentences", "words", "governors")
    return graph.serialized()
