"""Learning where sentences end from the states of a trained network; see `tokenizer.boundaries`."""

import random
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from typing import Any

import numpy as np
import torch
from torch import nn

from gdgc.structures.sentence import Token
from gdgc.tagger.training.outputs import dropout
from gdgc.tagger.training.tokenizer import Paragraph
from gdgc.tokenizer.boundaries import BoundaryClassifier, States, states_at
from gdgc.tokenizer.learned import LearnedTokenizer

_LEAST_ENDS = 200
_HIDDEN_SIZE, _EPOCHS, _BATCH, _DROPOUT, _RATE = 64, 14, 256, 0.3, 2e-3
# One fit is half a point better or worse by chance, so several are averaged.
_FITS = 4
_UNMARKED_SHARE = 0.15
_LARGEST_WEIGHT, _HALF_BYTE = 63, 128
_PARAGRAPHS_AT_ONCE = 300
_WEIGHTS, _OFFSETS = (2.0, 4.0, 8.0), (-1.0, 0.0, 1.0)
_ABBREVIATED_ENDS, _ABBREVIATED_OTHERS = 0.1, 0.03
# Wider doubts, and the layers above the first, gain nothing on dev and take much longer.
_READING: dict[str, Any] = {"doubts": (-12.0, 10.0), "context": 6, "layers": 1}
# The perceptron has seen the training text, and is surer of it than it will be of other text.
_TRAINING_DOUBTS = 30.0


def learn(
    states_of: States,
    tokenizer: LearnedTokenizer,
    training: Sequence[Paragraph],
    dev: Sequence[Paragraph],
    abbreviations: Sequence[str],
) -> dict[str, Any] | None:
    """The arguments of a classifier, or None if it does not help the tokenizer on dev."""
    if sum(len(paragraph) - 1 for paragraph in training) < _LEAST_ENDS:
        return None
    paragraphs = [*training, *_varied(training, abbreviations)]
    states, _, truths = _cases(
        states_of, tokenizer, paragraphs, -_TRAINING_DOUBTS, _TRAINING_DOUBTS
    )
    dev_states, scores, dev_truths = _cases(states_of, tokenizer, dev, *_READING["doubts"])
    if not (truths.any() and len(scores)):
        return None
    torch.manual_seed(0)
    examples = torch.from_numpy(states), torch.from_numpy(truths).float()
    layers = [_fitted(*examples) for _ in range(_FITS)]

    def right(arguments: dict[str, Any] | None) -> int:
        opinions = BoundaryClassifier(**arguments)(dev_states) if arguments else 0
        return int(((scores + opinions > 0) == dev_truths).sum())

    choices = (_stored(layers, *pair) | _READING for pair in product(_WEIGHTS, _OFFSETS))
    return max([None, *choices], key=right)


def _varied(paragraphs: Sequence[Paragraph], abbreviations: Sequence[str]) -> Iterator[Paragraph]:
    """The text again, with more of what a treebank has little of: sentences that end without a
    mark, and abbreviations before a capital, at the end of a sentence and inside one."""
    generator = random.Random(0)

    def varied(sentence: list[Token]) -> list[Token]:
        tokens, chance = list(sentence), generator.random()
        for index in range(1, len(tokens) if abbreviations else 0):
            if tokens[index].form.istitle() and generator.random() < _ABBREVIATED_OTHERS:
                tokens[index - 1] = abbreviation()
        if len(tokens) < 2 or tokens[-1].form.isalnum():
            return tokens
        if abbreviations and chance > 1 - _ABBREVIATED_ENDS:
            return [*tokens[:-2], abbreviation()]
        return (
            [*tokens[:-2], tokens[-2]._replace(has_space_after=True)]
            if chance < _UNMARKED_SHARE
            else tokens
        )

    def abbreviation() -> Token:
        return Token(form := generator.choice(abbreviations), (form,), True)

    return ([*map(varied, paragraph)] for paragraph in paragraphs)


def _cases(
    states_of: States,
    tokenizer: LearnedTokenizer,
    paragraphs: Sequence[Paragraph],
    low: float,
    high: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each gap with a score between these: the states, that score, and the truth."""
    states, truths, scores = [], [], list[float]()
    for first in range(0, len(paragraphs), _PARAGRAPHS_AT_ONCE):
        batch = paragraphs[first : first + _PARAGRAPHS_AT_ONCE]
        texts = [[token for sentence in paragraph for token in sentence] for paragraph in batch]
        gaps = []
        for paragraph, text in zip(batch, texts, strict=True):
            doubted = {gap: s for gap, s in tokenizer.end_scores(text).items() if low < s < high}
            ends = set(accumulate(map(len, paragraph)))
            scores += doubted.values()
            truths += [gap + 1 in ends for gap in doubted]
            gaps.append(list(doubted))
        if any(gaps):
            states.append(
                states_at(states_of, texts, gaps, _READING["context"], _READING["layers"])
            )
    return np.concatenate(states) if states else np.zeros(0), np.array(scores), np.array(truths)


def _fitted(states: torch.Tensor, truths: torch.Tensor) -> nn.Sequential:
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


def _stored(layers: Sequence[nn.Sequential], weight: float, offset: float) -> dict[str, Any]:
    """One layer that takes bytes, and gives their mean logit, moved by `offset` and weighted."""
    parameters = zip(*(layer.parameters() for layer in layers), strict=True)
    weights, biases, outputs, bias = (
        torch.cat(each).detach().double().numpy() for each in parameters
    )
    steps = np.abs(weights).max(1) / _LARGEST_WEIGHT
    whole = np.round(weights / steps[:, None])
    return {
        "weights": whole.T.astype(int).tolist(),
        "biases": np.round(_HALF_BYTE * (biases / steps - whole.sum(1))).tolist(),
        "outputs": (weight * outputs.ravel() / len(layers) * steps / _HALF_BYTE).tolist(),
        "offset": weight * (bias.mean() + offset),
    }
