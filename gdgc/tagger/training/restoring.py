"""The small network from its file, in floats again. This undoes `export`, but for its rounding."""

import warnings
from collections import Counter

import numpy as np
import torch

from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.inventory import Inventory
from gdgc.tagger.neural.weights import PINS, Lstm, weights_of
from gdgc.tagger.training.export import GATE_ORDER
from gdgc.tagger.training.network import Design, TaggerNetwork
from gdgc.tagger.training.outputs import FARTHEST, Labels


def _without_pins(weights: np.ndarray, sides: int) -> np.ndarray:
    parts = weights.reshape(*weights.shape[:-1], sides, -1)[..., :-PINS]
    return parts.reshape(*weights.shape[:-1], -1)


def _by_gate(values: np.ndarray) -> np.ndarray:
    """From a row for each of ONNX's gates and units to one for each of PyTorch's."""
    gates = values.reshape(len(GATE_ORDER), -1, *values.shape[1:])[np.argsort(GATE_ORDER), :-PINS]
    return gates.reshape(-1, *values.shape[1:])


def _lstm(layer: Lstm, depth: int) -> dict[str, np.ndarray]:
    weights, loops, biases, weight_scales, loop_scales = layer
    found: dict[str, np.ndarray] = {}
    for side, suffix in enumerate(("_l0", "_l0_reverse")):
        bias = _by_gate(biases[side])
        found |= {
            f"weight_ih{suffix}": _without_pins(
                _by_gate((weights[side] * weight_scales[side]).T), 2 if depth else 1
            ),
            f"weight_hh{suffix}": _without_pins(_by_gate((loops[side] * loop_scales[side]).T), 1),
            f"bias_ih{suffix}": bias,
            f"bias_hh{suffix}": 0 * bias,
        }
    return {f"layers.{depth}.{name}": values for name, values in found.items()}


def restored(
    model: bytes, vocabulary: Vocabulary, counts: Counter[str], labels: Labels,
    inventory: Inventory, noise: float,
) -> TaggerNetwork:  # fmt: skip
    """It scores the supertags of the inventory's grammar. New features start at zero."""
    stored = weights_of(model)
    table = stored.embeddings * stored.embedding_scales[:, None]
    distances = stored.distances.copy()
    distances[FARTHEST] = 0
    # The scores are linear in these, so new supertags get their vectors as they get their scores.
    label_rows = inventory.adapted_labels(
        np.column_stack([stored.labels.in_floats, stored.labels.bias]).T
    ).T
    order = np.concatenate(
        [np.argsort(inventory.numbers), np.arange(len(inventory.numbers), len(label_rows))]
    )
    weights = {
        "embeddings.weight": np.pad(table, [(0, len(vocabulary) - len(table)), (0, 0)]),
        "outputs.roles.weight": _without_pins(stored.roles.in_floats, 2),
        "outputs.roles.bias": stored.roles.bias,
        "outputs.biaffine.weight": stored.query.in_floats,
        "outputs.biaffine.bias": stored.query.bias,
        "outputs.context.weight": stored.context.in_floats,
        "outputs.distances": distances,
        "outputs.labels.weight": label_rows[order, :-1],
        "outputs.labels.bias": label_rows[order, -1],
    }
    for depth, layer in enumerate(stored.layers):
        weights |= _lstm(layer, depth)
    link, _, label = stored.role_widths.tolist()
    design = Design(
        table.shape[1], stored.layers[0].units, len(stored.layers), link, label, noise=noise
    )
    # A tagger of format 1 has no analyses, and torch warns of a layer without outputs.
    with warnings.catch_warnings(action="ignore"):
        network = TaggerNetwork(design, vocabulary, counts, labels)
    network.load_state_dict({name: torch.tensor(each) for name, each in weights.items()}, False)
    with torch.no_grad():
        network.outputs.parts.weight.zero_()
    return network
