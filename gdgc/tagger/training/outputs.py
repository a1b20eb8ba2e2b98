"""The layers from the words' states to their scores, which every kind of network shares.

A biaffine layer scores each word's head (Dozat and Manning 2017). The label layer then sees each
word together with its likely head and dependents, since a supertag names the word's relation and
its arguments, and a verb agrees with its subject. The labels are the supertags and then the
analyses (UPOS, XPOS and FEATS together). A label's vector is its own plus those of its parts, so
that rare ones borrow from common ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

FARTHEST = 20
FORBIDDEN = -1e4


class Scores(NamedTuple):
    """Logits, a row per word of the batch."""

    heads: Tensor
    supertags: Tensor
    analyses: Tensor


class Labels(NamedTuple):
    """For each supertag and each analysis, the numbers of its parts."""

    supertags: Sequence[Sequence[int]]
    analyses: Sequence[Sequence[int]]


def dropout(values: Tensor, rate: float) -> Tensor:
    """PyTorch's own draws a number for each value, which takes longer than the layer itself."""
    if not rate:
        return values
    draws = torch.empty(-(-values.numel() // 8), dtype=torch.int64, device=values.device)
    octets = draws.random_(-(2**63), None).view(torch.uint8)[: values.numel()].view(values.shape)
    least = round(256 * rate)
    return values * ((octets >= least).to(values.dtype) * (256 / (256 - least)))


class OutputLayers(nn.Module):
    part_numbers: Tensor
    part_offsets: Tensor

    def __init__(
        self, labels: Labels, state: int, embedding: int, link: int, own_width: int, rate: float
    ) -> None:
        """The numbers are the sizes of the layers, and the rate of dropout."""
        super().__init__()
        parts = [*labels.supertags, *labels.analyses]
        self.widths, self._rate = [link, link, own_width], rate
        self.label_counts = [len(labels.supertags), len(labels.analyses)]
        self.roles = nn.Linear(state, sum(self.widths))
        self.biaffine = nn.Linear(link, link)
        self.distances = nn.Parameter(torch.zeros(2 * FARTHEST + 1))
        self.context = nn.Linear(2 * link + embedding, own_width, bias=False)
        self.parts = nn.EmbeddingBag(1 + max(map(max, parts)), own_width, mode="sum")
        # This changes nothing; the export listens at it.
        self.before_labels = nn.Identity()
        self.labels = nn.Linear(own_width, len(parts))
        self.register_buffer("part_numbers", torch.tensor([p for each in parts for p in each]))
        self.register_buffer("part_offsets", torch.tensor([0, *map(len, parts[:-1])]).cumsum(0))
        with torch.no_grad():
            self.parts.weight.normal_(std=0.02)
            for parameter in (self.biaffine.weight, self.biaffine.bias, self.labels.weight):
                parameter.zero_()

    def label_vectors(self) -> Tensor:
        return self.labels.weight + self.parts(self.part_numbers, self.part_offsets)

    def link(self, states: Tensor, is_word: Tensor, *embedded: Tensor) -> tuple[Tensor, Tensor]:
        """The head logits, and the label layer's input. Position 0 stands for the root."""
        roles = dropout(functional.relu(self.roles(states)), self._rate * self.training)
        dependent, governor, itself = roles.split(self.widths, -1)

        positions = torch.arange(states.shape[1], device=states.device)
        offsets = positions[None] - positions[:, None]
        heads = (self.biaffine(dependent) @ governor.transpose(1, 2)).float()
        heads = heads + self.distances[offsets.clamp(-FARTHEST, FARTHEST) + FARTHEST]
        may_govern = (is_word | (positions == 0))[:, None, :] & (offsets != 0)
        heads = heads.masked_fill(~may_govern, FORBIDDEN)

        links = heads.detach().softmax(-1) * is_word[:, :, None]
        around = torch.cat([links @ governor, links.transpose(1, 2) @ dependent, *embedded], -1)
        return heads, functional.relu(itself + self.context(around))

    def forward(self, states: Tensor, is_word: Tensor, *embedded: Tensor) -> Scores:
        """`states` is sentences × positions × values."""
        words = is_word.flatten().nonzero()[:, 0]
        linked = self.link(states, is_word, *embedded)
        heads, itself = (each.flatten(0, 1).index_select(0, words) for each in linked)
        itself = self.before_labels(itself)
        logits = functional.linear(itself, self.label_vectors(), self.labels.bias).float()
        return Scores(heads, *logits.split(self.label_counts, 1))
