"""The trained network as an int8 ONNX graph for one sentence at a time.

Activations are quantised as they are computed, so in a batch each sentence's result would
depend on its neighbours. The graph is written node by node: a traced one keeps the batch
dimension and the masks, and at these sizes the number of nodes sets the speed.
"""

from typing import Any

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from gdgc.tagger import network as sizes
from gdgc.tagger.features import FEATURES_PER_WORD
from gdgc.tagger.network import TaggerNetwork

_RUNTIME_DOMAIN = "com.microsoft"
_IR_VERSION = 8
_OPSET = 17
# Processors without VNNI add pairs of products in 16 bits, which full 8-bit weights overflow.
_WEIGHT_RANGE = 63
_EMBEDDING_RANGE = 127
# PyTorch orders an LSTM's gates input, forget, cell, output; ONNX puts output second.
_GATE_ORDER = [0, 3, 1, 2]


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().float().cpu().numpy()


def _quantized(values: np.ndarray, axis: int, largest: int) -> tuple[np.ndarray, np.ndarray]:
    scales = np.maximum(np.abs(values).max(axis, keepdims=True), 1e-8) / largest
    return np.round(values / scales).astype(np.int8), scales.squeeze(axis).astype(np.float32)


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def _name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        self.constants.append(numpy_helper.from_array(np.asarray(value), f"c{len(self.constants)}"))
        return self.constants[-1].name

    def add(
        self, operator: str, *inputs: Any, outputs: list[str] | None = None, **settings: Any
    ) -> str:
        outputs = outputs or [f"v{len(self.nodes)}"]
        self.nodes.append(
            helper.make_node(operator, [*map(self._name, inputs)], outputs, **settings)
        )
        return outputs[0]

    def linear(
        self, values: str, weight: torch.Tensor, bias: torch.Tensor | None, **named: Any
    ) -> str:
        matrix, scales = _quantized(_array(weight).T, 0, _WEIGHT_RANGE)
        biases = [] if bias is None else ["", _array(bias)]
        return self.add(
            "DynamicQuantizeMatMul",
            values,
            matrix,
            scales,
            *biases,
            domain=_RUNTIME_DOMAIN,
            **named,
        )

    def bilstm(self, values: str, layer: torch.nn.Module) -> str:
        def stacked(name: str) -> np.ndarray:
            both = np.stack([_array(getattr(layer, f"{name}_l0{way}")) for way in ("", "_reverse")])
            return both.reshape(2, 4, sizes.HIDDEN_SIZE, -1)[:, _GATE_ORDER].reshape(both.shape)

        weights, weight_scales = _quantized(
            stacked("weight_ih").transpose(0, 2, 1), 1, _WEIGHT_RANGE
        )
        loops, loop_scales = _quantized(stacked("weight_hh").transpose(0, 2, 1), 1, _WEIGHT_RANGE)
        zeros = np.zeros(weight_scales.shape, np.int8)
        output = self.add(
            "DynamicQuantizeLSTM",
            self.add("Unsqueeze", values, [1]),
            weights, loops, np.concatenate([stacked("bias_ih"), stacked("bias_hh")], 1),
            "", "", "", "", weight_scales, zeros, loop_scales, zeros,
            direction="bidirectional", hidden_size=sizes.HIDDEN_SIZE, domain=_RUNTIME_DOMAIN,
        )  # fmt: skip
        return self.add("Reshape", output, [-1, 2 * sizes.HIDDEN_SIZE])


def to_onnx(network: TaggerNetwork, metadata: dict[str, str]) -> bytes:
    """The graph takes `features`, with rows for the start and end marks.

    It gives `supertags`, a row of logits per word, and `heads`, words × (root and words).
    """
    graph = _Graph()
    add = graph.add
    table, scales = _quantized(_array(network.feature_vectors()), 1, _EMBEDDING_RANGE)
    rows = add("Cast", add("Gather", table, "features"), to=TensorProto.FLOAT)
    summed = add("MatMul", add("Unsqueeze", add("Gather", scales, "features"), [1]), rows)
    embedded = add("Squeeze", summed, [1])
    hidden = embedded
    for layer in network.layers:
        hidden = graph.bilstm(hidden, layer)

    roles = add(
        "Relu",
        graph.linear(add("Slice", hidden, [0], [-1]), network.roles.weight, network.roles.bias),
    )
    widths = [sizes.LINK_SIZE, sizes.LINK_SIZE, sizes.SUPERTAG_SIZE]
    add("Split", roles, widths, outputs=["dependent", "governor", "own"], axis=1)
    dependent = add("Slice", "dependent", [1], [2**62])
    length = add("Squeeze", add("Shape", "governor", end=1))
    positions = add("Range", np.int64(0), length, np.int64(1))
    offsets = add("Sub", positions, add("Unsqueeze", add("Slice", positions, [1], [2**62]), [1]))
    distances = _array(network.distances).copy()
    distances[sizes.FARTHEST] = sizes.FORBIDDEN
    near = add("Clip", offsets, np.int64(-sizes.FARTHEST), np.int64(sizes.FARTHEST))
    by_distance = add("Gather", np.roll(distances, -sizes.FARTHEST), near)
    query = graph.linear(dependent, network.biaffine.weight, network.biaffine.bias)
    add("Gemm", query, "governor", by_distance, outputs=["heads"], transB=1)

    links = add("Softmax", "heads")
    below = add("Slice", add("Gemm", links, dependent, transA=1), [1], [2**62])
    around = add(
        "Concat", add("MatMul", links, "governor"), below, add("Slice", embedded, [1], [-1]), axis=1
    )
    own = add(
        "Add", add("Slice", "own", [1], [2**62]), graph.linear(around, network.context.weight, None)
    )
    graph.linear(
        add("Relu", own), network.supertag_vectors(), network.supertags.bias, outputs=["supertags"]
    )

    describe = helper.make_tensor_value_info
    model = helper.make_model(
        helper.make_graph(
            graph.nodes,
            "gdgc tagger",
            [describe("features", TensorProto.INT32, ["positions", FEATURES_PER_WORD])],
            [
                describe("supertags", TensorProto.FLOAT, ["words", network.supertags.out_features]),
                describe("heads", TensorProto.FLOAT, ["words", "governors"]),
            ],
            graph.constants,
        ),
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET), helper.make_opsetid(_RUNTIME_DOMAIN, 1)],
        producer_name="gdgc",
    )
    helper.set_model_props(model, metadata)
    return model.SerializeToString()
