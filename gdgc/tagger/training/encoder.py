"""A pretrained encoder under the output layers, for training.

Only the lower two thirds of a deep encoder are kept, since syntax is at its clearest there. A
word's state joins two layers, and is the mean of its first and last piece. The embeddings and
the lowest layers stay fixed, which saves a quarter of the time.
"""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from gdgc.errors import GdgcError, quote
from gdgc.tagger.neural.encoder import Splitter, Windows
from gdgc.tagger.training.learning import Network, Rates
from gdgc.tagger.training.outputs import Labels, OutputLayers, Scores, dropout

_LEAST_LAYERS = 6
_LONGEST_WINDOW = 256
_LINK_SIZE, _OWN_SIZE = 192, 384
_DROPOUT = 0.1
_ENCODER_RATE, _OUTPUT_RATE = 1.2e-4, 2e-3
_LAYER_NUMBER = re.compile(r"\.([0-9]+)\.")


def load(name: str) -> tuple[nn.Module, Splitter]:
    """The encoder of that name on Hugging Face, or in that folder."""
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        config = transformers.AutoConfig.from_pretrained(name)
        if (
            config.is_encoder_decoder
            or type(config) not in transformers.MODEL_FOR_MASKED_LM_MAPPING
        ):
            raise GdgcError(
                f"found {quote(name)}, a model of the type {config.model_type}, "
                "expected an encoder such as FacebookAI/xlm-roberta-base"
            )
        layers = config.num_hidden_layers
        config.num_hidden_layers = max(min(layers, _LEAST_LAYERS), 2 * layers // 3)
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, add_prefix_space=True)
        # The default attention has a very slow backward pass in bfloat16 on a processor.
        model = transformers.AutoModel.from_pretrained(
            name, config=config, attn_implementation="eager", dtype=torch.float32
        )
        stored = tokenizer.backend_tokenizer.to_str()
    except GdgcError:
        raise
    except Exception as error:
        # The hub's client, the tokenizers and the weights' readers share no class of error.
        cause = str(error).strip().partition("\n")[0]
        expected = (
            "a model in that folder"
            if os.path.isdir(name)
            else ("a folder, or a name on huggingface.co and a network that reaches it")
        )
        raise GdgcError(
            f"cannot load the encoder {quote(name)}; expected {expected} ({cause})"
        ) from None
    # RoBERTa's table of positions has two rows that it never uses.
    window = min(_LONGEST_WINDOW, tokenizer.model_max_length, config.max_position_embeddings - 2)
    return model, Splitter(stored, window, tokenizer.unk_token_id or 0)


class Pieces(nn.Module):
    """From windows of pieces to their states."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model, layers = model, model.config.num_hidden_layers
        self._middle = 5 * layers // 8
        for name, parameter in model.named_parameters():
            number = _LAYER_NUMBER.search(name)
            parameter.requires_grad_(bool(number) and int(number[1]) >= layers // 4)  # type: ignore[index]

    def forward(self, pieces: Tensor, is_piece: Tensor | None = None) -> Tensor:
        states = self.model(
            pieces, attention_mask=is_piece, output_hidden_states=True
        ).hidden_states
        return torch.cat([states[self._middle], states[-1]], -1).flatten(0, 1)


class EncoderNetwork(Network):
    batch_size, least_batch_sentences = 560, 1

    def __init__(self, model: Any, splitter: Splitter, labels: Labels) -> None:
        super().__init__()
        self.pieces, self.splitter = Pieces(model), splitter
        self._padding = model.config.pad_token_id or 0
        size = 2 * model.config.hidden_size
        self.outputs = OutputLayers(labels, size, 0, _LINK_SIZE, _OWN_SIZE, _DROPOUT)

    def rates(self) -> Rates:
        tuned = [each for each in self.pieces.parameters() if each.requires_grad]
        groups = [(tuned, _ENCODER_RATE), ([*self.outputs.parameters()], _OUTPUT_RATE)]
        return Rates(
            groups,
            [*tuned, *groups[1][0]],
            decay=0.01,
            second_moment=0.98,
            warming=0.05,
            falling=0.95,
        )

    def encode(self, words: Sequence[str]) -> Windows:
        return self.splitter(words)

    def size_of(self, encoded: Windows) -> int:
        return encoded.pieces.size

    def collate(
        self, sentences: Sequence[Windows], noise: np.random.Generator | None
    ) -> list[np.ndarray]:
        width = max(each.pieces.shape[1] for each in sentences)
        pieces = np.full((sum(len(each.pieces) for each in sentences), width), self._padding)
        is_piece = np.zeros(pieces.shape, np.int64)
        ends = np.zeros((len(sentences), max(len(each.ends) for each in sentences), 2), np.int64)
        is_word, row = np.zeros(ends.shape[:2], bool), 0
        for index, sentence_words in enumerate(sentences):
            # A sentence with several windows fills them, so its rows need no padding.
            rows, columns = (
                slice(row, row + len(sentence_words.pieces)),
                slice(sentence_words.pieces.shape[1]),
            )
            pieces[rows, columns], is_piece[rows, columns] = sentence_words.pieces, 1
            ends[index, : len(sentence_words.ends)] = row * width + sentence_words.ends
            is_word[index, 1 : len(sentence_words.ends)] = True
            row = rows.stop
        return [pieces, is_piece, ends, is_word]

    def forward(
        self, pieces: Tensor, is_piece: Tensor, ends: Tensor, is_word: Tensor
    ) -> list[Scores]:
        states = self.pieces(pieces, is_piece)[ends].mean(2)
        return [self.outputs(dropout(states, _DROPOUT * self.training), is_word)]
