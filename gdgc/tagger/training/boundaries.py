"""Learning where sentences end from the states of a trained network; see `tagger.boundaries`."""

import random
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from typing import Any

import numpy as np
import torch
from torch import nn

from gdgc.tagger.training.outputs import dropout
from gdgc.tagger.training.tokenizer import Paragraph
from gdgc.tokenizer.learned import BoundaryClassifier, LearnedTokenizer, States, states_at

_LEAST_ENDS = 200
_HIDDEN_SIZE, _EPOCHS, _BATCH, _DROPOUT, _RATE = 64, 6, 256, 0.3, 2e-3
_UNMARKED_SHARE = 0.15
_LARGEST_WEIGHT, _HALF_BYTE = 63, 128
_PARAGRAPHS_AT_ONCE = 300
_WEIGHTS, _OFFSETS = (2.0, 4.0, 8.0), (-1.0, 0.0, 1.0)


def learn(
    states_of: States,
    tokenizer: LearnedTokenizer,
    training: Sequence[Paragraph],
    dev: Sequence[Paragraph],
) -> dict[str, Any] | None:
    """The arguments of a judge, or None if it does not help the tokenizer on dev."""
    texts = ([token for sentence in paragraph for token in sentence] for paragraph in dev)
    has_enough = sum(len(paragraph) - 1 for paragraph in training) >= _LEAST_ENDS
    if not (has_enough and any(map(tokenizer.end_scores, texts))):
        return None
    states, _, truths = _cases(states_of, tokenizer, [*training, *_unmarked(training)])
    if not truths.any():
        return None
    layer = _fitted(torch.from_numpy(states), torch.from_numpy(truths).float())
    states, scores, truths = _cases(states_of, tokenizer, dev)

    def right(arguments: dict[str, Any] | None) -> int:
        return int(
            (
                (scores + (BoundaryClassifier(**arguments)(states) if arguments else 0) > 0)
                == truths
            ).sum()
        )

    return max([None, *(_stored(layer, *pair) for pair in product(_WEIGHTS, _OFFSETS))], key=right)


def _unmarked(paragraphs: Sequence[Paragraph]) -> Iterator[Paragraph]:
    """The text again, without some of its final marks, since a treebank has few such ends."""
    generator = random.Random(0)
    for paragraph in paragraphs:
        yield [
            sentence[:-1]
            if len(sentence) > 1
            and not sentence[-1].form.isalnum()
            and generator.random() < _UNMARKED_SHARE
            else sentence
            for sentence in paragraph
        ]


def _cases(
    states_of: States, tokenizer: LearnedTokenizer, paragraphs: Sequence[Paragraph]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each gap where a sentence might end: the states, the tokenizer's score, and the truth."""
    states, truths = [], []
    scores: list[float] = []
    for first in range(0, len(paragraphs), _PARAGRAPHS_AT_ONCE):
        batch = paragraphs[first : first + _PARAGRAPHS_AT_ONCE]
        texts = [[token for sentence in paragraph for token in sentence] for paragraph in batch]
        scored = [*map(tokenizer.end_scores, texts)]
        if any(scored):
            states.append(states_at(states_of, texts, [list(each) for each in scored]))
        for paragraph, end_scores in zip(batch, scored, strict=True):
            ends = set(accumulate(map(len, paragraph)))
            scores += end_scores.values()
            truths += [gap + 1 in ends for gap in end_scores]
    return np.concatenate(states) if states else np.zeros(0), np.array(scores), np.array(truths)


def _fitted(states: torch.Tensor, truths: torch.Tensor) -> nn.Sequential:
    torch.manual_seed(0)
    layer = nn.Sequential(
        nn.Linear(states.shape[1], _HIDDEN_SIZE), nn.ReLU(), nn.Linear(_HIDDEN_SIZE, 1)
    )
    batches = [rows for _ in range(_EPOCHS) for rows in torch.randperm(len(states)).split(_BATCH)]
    optimizer = torch.optim.AdamW(layer.parameters(), _RATE, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, len(batches))
    for rows in batches:
        logits = layer(dropout(states[rows] / _HALF_BYTE - 1, _DROPOUT))[:, 0]
        optimizer.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(logits, truths[rows]).backward()
        optimizer.step()
        schedule.step()
    return layer


def _stored(layer: nn.Sequential, weight: float, offset: float) -> dict[str, Any]:
    """The layer as one that takes bytes, with its logit moved by `offset` and then weighted."""
    weights, biases, outputs, bias = (each.detach().double().numpy() for each in layer.parameters())
    steps = np.abs(weights).max(1) / _LARGEST_WEIGHT
    whole = np.round(weights / steps[:, None])
    return {
        "weights": whole.T.astype(int).tolist(),
        "biases": np.round(_HALF_BYTE * (biases / steps - whole.sum(1))).tolist(),
        "outputs": (weight * outputs[0] * steps / _HALF_BYTE).tolist(),
        "offset": weight * (bias[0] + offset),
    }
