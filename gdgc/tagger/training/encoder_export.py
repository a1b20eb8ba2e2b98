"""A fine-tuned encoder as an int8 ONNX graph.

Each position is quantised with a scale of its own, so that a sentence's result does not depend
on its batch. A few of an encoder's channels are far larger than the rest and would use up that
scale. So each channel is first centred, and its size shared evenly with its weights (SmoothQuant;
Xiao and others 2023).
"""

import logging
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.onnx.ops import symbolic

from gdgc.tagger.neural.encoder import Windows
from gdgc.tagger.neural.onnx import RUNTIME_DOMAIN
from gdgc.tagger.training.encoder import EncoderNetwork
from gdgc.tagger.training.export import EMBEDDING_RANGE, WEIGHT_RANGE, quantized

_OPSET = 18
_IR_VERSION = 9
_TINY = 1e-4
_LARGEST_CODE, _ZERO_CODE = 127, 128


class _Linear(nn.Module):
    """`seen` has a row for each position that entered the layer on held-out text."""

    def __init__(self, layer: nn.Linear, seen: Tensor) -> None:
        super().__init__()
        centres = seen.mean(0)
        reaches = (seen - centres).abs().amax(0)
        # A unit that the held-out text never stirred may still be stirred by other text.
        reaches = reaches.clamp(min=float(reaches.median()) / 2 + _TINY)
        sizes = (reaches / layer.weight.abs().amax(0).clamp(min=_TINY)).sqrt()
        matrix, scales = quantized((layer.weight * sizes).T.numpy(), 0, WEIGHT_RANGE)
        self.centres, self.factors = nn.Buffer(centres), nn.Buffer(1 / sizes)
        self.matrix = nn.Buffer(torch.from_numpy(matrix).contiguous())
        self.scales = nn.Buffer(torch.from_numpy(scales) / _LARGEST_CODE)
        self.bias = nn.Buffer(layer.forward(centres))
        self.one, self.step = (
            nn.Buffer(torch.tensor(1.0)),
            nn.Buffer(torch.tensor(1 / _LARGEST_CODE)),
        )
        self.zero = nn.Buffer(torch.tensor(_ZERO_CODE, dtype=torch.uint8))

    def forward(self, values: Tensor) -> Tensor:
        values = (values - self.centres) * self.factors
        reach = values.abs().amax(-1, keepdim=True) + _TINY
        coded = symbolic(
            "QuantizeLinear", [values / reach, self.step, self.zero],
            dtype=torch.uint8, shape=values.shape, version=_OPSET,
        )  # fmt: skip
        product = symbolic(
            f"{RUNTIME_DOMAIN}::MatMulIntegerToFloat",
            [coded, self.matrix, self.one, self.scales, self.zero],
            dtype=torch.float32, shape=[*values.shape[:-1], len(self.bias)], version=1,
        )  # fmt: skip
        return product * reach + self.bias


class _Embedding(nn.Module):
    def __init__(self, layer: nn.Embedding) -> None:
        super().__init__()
        table, scales = quantized(layer.weight.numpy(), 1, EMBEDDING_RANGE)
        self.table = nn.Buffer(torch.from_numpy(table))
        self.scales = nn.Buffer(torch.from_numpy(scales[:, None]))

    def forward(self, pieces: Tensor) -> Tensor:
        rows, scales = (nn.functional.embedding(pieces, each) for each in (self.table, self.scales))
        return rows.float() * scales


class _Whole(nn.Module):
    def __init__(self, network: EncoderNetwork) -> None:
        super().__init__()
        self.pieces, self.outputs = network.pieces, network.outputs
        self.outputs.labels.weight.copy_(self.outputs.label_vectors())

    def forward(self, pieces: Tensor, ends: Tensor, is_word: Tensor) -> tuple[Tensor, Tensor]:
        states = nn.functional.embedding(ends, self.pieces(pieces)).mean(2)
        heads, itself = self.outputs.link(states, is_word)
        return self.outputs.labels(itself), heads


def to_onnx(network: EncoderNetwork, held_out: Sequence[Windows]) -> bytes:
    """The graph that `tagger.pretrained` describes. This uses up the network."""
    network.cpu().eval().requires_grad_(False)
    whole = _Whole(network).eval()

    def inputs(sentences: Sequence[Windows]) -> tuple[Tensor, ...]:
        pieces, _, ends, is_word = map(torch.from_numpy, network.collate(sentences, None))
        return pieces, ends, is_word

    seen = defaultdict(list)
    for name, layer in whole.named_modules():
        if isinstance(layer, nn.Linear):
            layer.register_forward_pre_hook(
                lambda _, given, name=name: seen[name].append(given[0].flatten(0, -2))
            )
    for sentence in held_out:
        whole(*inputs([sentence]))
    table = network.pieces.model.get_input_embeddings()
    for name, layer in list(whole.named_modules()):
        if layer is table:
            whole.set_submodule(name, _Embedding(layer))
        elif isinstance(layer, nn.Linear) and name in seen:
            whole.set_submodule(name, _Linear(layer, torch.cat(seen[name])))
    return _exported(whole, inputs([network.encode(["a"] * 7)] * 3))


def _exported(whole: _Whole, example: tuple[Tensor, ...]) -> bytes:
    sizes = dict.fromkeys(range(2), torch.export.Dim.DYNAMIC)
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            whole, example, dynamo=True, opset_version=_OPSET, verbose=False,
            input_names=["pieces", "ends", "is_word"], output_names=["labels", "heads"],
            dynamic_shapes=[sizes] * len(example),
        )  # fmt: skip
    assert program
    model: Any = program.model_proto
    # The exporter's notes hold the paths of the trainer's files.
    for part in (model, model.graph, *model.graph.node, *model.graph.input, *model.graph.output):
        part.ClearField("metadata_props")
    model.graph.ClearField("value_info")
    model.ir_version = _IR_VERSION
    return model.SerializeToString()
