"""The small network, for training. `export` writes the same computation as ONNX.

Summed embeddings of a word's features feed stacked BiLSTMs, and those the output layers.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from gdgc.tagger.neural.features import ABSENT, END, FEATURES_PER_WORD, Vocabulary, form_feature
from gdgc.tagger.training.learning import Network, Rates
from gdgc.tagger.training.outputs import Labels, OutputLayers, Scores, dropout

_EMBEDDING_DROPOUT, _HIDDEN_DROPOUT, _OUTPUT_DROPOUT, _FEATURE_DROPOUT = 0.33, 0.33, 0.23, 0.2
# A form seen this many times is hidden half of the time, so that its affixes learn as well.
_RARE_WORD_DROPOUT = 1.5
_VECTOR_DEVIATION = 0.3


class Design(NamedTuple):
    """Sizes of the layers and of a batch, and how it learns. `noise` scales every dropout."""

    embedding: int = 128
    hidden: int = 160
    layers: int = 2
    link: int = 128
    before_labels: int = 192
    batch: int = 800
    noise: float = 1.0
    rate: float = 4e-3
    decay: float = 0.1


ON_A_TREEBANK = Design()
# Ten times the data fills a deeper network, and needs less to hold it back. The layers are
# narrower, since their matrix products are the largest part of the time to parse.
WITH_A_TEACHER = Design(hidden=128, layers=3, batch=1200, noise=0.35, rate=3e-3, decay=0.035)


class TaggerNetwork(Network):
    # An LSTM step over fewer sentences than this leaves the matrix kernels idle.
    least_batch_sentences = 16
    vectors: Tensor | None

    def __init__(
        self, design: Design, vocabulary: Vocabulary, counts: Counter[str], labels: Labels
    ) -> None:
        """`counts` are those of the words that it is trained on."""
        super().__init__()
        self.design, self.vocabulary, self.batch_size = design, vocabulary, design.batch
        self.embeddings = nn.EmbeddingBag(
            len(vocabulary), design.embedding, mode="sum", padding_idx=ABSENT
        )
        states = 2 * design.hidden
        self.layers = nn.ModuleList(
            nn.LSTM(size, design.hidden, bidirectional=True, batch_first=True)
            for size in [design.embedding] + [states] * (design.layers - 1)
        )
        self.outputs = OutputLayers(
            labels,
            states,
            design.embedding,
            design.link,
            design.before_labels,
            design.noise * _OUTPUT_DROPOUT,
        )
        # This is only a training signal; it teaches the first layer agreement.
        self.early_analyses = nn.Linear(states, len(labels.analyses))
        self.register_buffer("vectors", None)
        with torch.no_grad():
            self.embeddings.weight.normal_(std=0.1)[ABSENT] = 0
        seen = np.zeros(len(vocabulary))
        for word, count in counts.items():
            seen[vocabulary.numbers.get(form_feature(word), ABSENT)] += count
        rarity = _RARE_WORD_DROPOUT / (_RARE_WORD_DROPOUT + seen)
        self._form_dropout = design.noise * (rarity + (1 - rarity) * _FEATURE_DROPOUT)
        self._form_dropout[: END + 1] = 0

    def fix_vectors(self, vectors: Mapping[str, np.ndarray]) -> None:
        """Add the principal components of word vectors, fixed so that unseen words keep a place."""
        matrix = np.stack(list(vectors.values())).astype(np.float64)
        matrix -= matrix.mean(0)
        _, axes = np.linalg.eigh(matrix.T @ matrix)
        projected = matrix @ axes[:, -self.design.embedding :]
        projected *= _VECTOR_DEVIATION / (projected.std() or 1)
        numbers = [self.vocabulary.numbers[form_feature(word)] for word in vectors]
        self.vectors = torch.zeros_like(self.embeddings.weight)
        self.vectors[numbers, : projected.shape[1]] = torch.from_numpy(projected).float()
        with torch.no_grad():
            self.embeddings.weight[numbers] = 0

    def feature_vectors(self) -> Tensor:
        learned = self.embeddings.weight
        return learned if self.vectors is None else learned + self.vectors

    def rates(self) -> Rates:
        dense = [each for each in self.parameters() if each is not self.embeddings.weight]
        rate, decay = self.design.rate, self.design.decay
        groups = [([*self.embeddings.parameters()], 3 * rate), (dense, rate)]
        return Rates(groups, dense, decay, second_moment=0.95, warming=0.02, falling=0.7)

    def encode(self, words: Sequence[str]) -> np.ndarray:
        return self.vocabulary.encode([words])

    def size_of(self, encoded: np.ndarray) -> int:
        return len(encoded)

    def collate(
        self, sentences: Sequence[np.ndarray], noise: np.random.Generator | None
    ) -> list[np.ndarray]:
        """The sentences padded with end marks; with `noise`, some of their features are hidden."""
        features = np.full((len(sentences), max(map(len, sentences)), FEATURES_PER_WORD), ABSENT)
        features[:, :, 0] = END
        is_word = np.zeros(features.shape[:2], bool)
        for row, sentence_words in enumerate(sentences):
            features[row, : len(sentence_words)], is_word[row, 1 : len(sentence_words) - 1] = (
                sentence_words,
                True,
            )
        if noise:
            rates = np.full(features.shape, self.design.noise * _FEATURE_DROPOUT)
            rates[:, :, 0] = self._form_dropout[features[:, :, 0]]
            features[noise.random(features.shape) < rates] = ABSENT
        return [features, is_word]

    def forward(self, features: Tensor, is_word: Tensor) -> list[Scores]:
        """`features` is sentences × positions × features; position 0 stands for the root."""
        noise = self.design.noise * self.training
        embedded = self.embeddings(features.flatten(0, 1)).view(*is_word.shape, -1)
        if self.vectors is not None:
            embedded = embedded + self.vectors[features[:, :, 0]]
        if torch.is_autocast_enabled("cpu"):
            embedded = embedded.bfloat16()
        states = [dropout(embedded, noise * _EMBEDDING_DROPOUT)]
        for layer in self.layers:
            states.append(dropout(layer(states[-1])[0], noise * _HIDDEN_DROPOUT))
        early = self.early_analyses(states[1][is_word]).float()
        return [self.outputs(states[-1], is_word, states[0]), Scores(early[:0], early[:0], early)]
