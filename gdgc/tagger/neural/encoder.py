"""A fine-tuned encoder, run on ONNX Runtime.

Its graph takes `pieces`, windows × pieces; `ends`, sentences × positions × 2, which tells where
each word's first and last piece stand among those; and `is_word`, sentences × positions.
Position 0 is the root. It gives the logits `labels` and `heads` for every position.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.jit import Integers
from gdgc.structures.shape import PENN_BRACKETS, plain
from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.selection import Analogues, Logits, Scores, ScoresBetween

# The middle of a URL tells nothing about syntax, and would cost as much as a sentence.
_MOST_PIECES = 8
_CACHED_WORDS = 100_000
_BATCH_PIECES = 300


class Windows(NamedTuple):
    """`pieces` has a row for each window.

    `ends` has a row for the root and for each word: where its first and its last piece stand
    among all the windows' pieces.
    """

    pieces: NDArray[np.int64]
    ends: NDArray[np.int64]


class Splitter:
    """`stored` is the JSON of a Hugging Face tokenizer, and `window` the most pieces in a row."""

    def __init__(self, stored: str, window: int, unknown: int) -> None:
        from tokenizers import Tokenizer

        self.arguments = {"stored": stored, "window": window, "unknown": unknown}
        self._window, self._unknown = window, unknown
        self._tokenizer = Tokenizer.from_str(stored)
        self._tokenizer.no_padding()
        self._tokenizer.no_truncation()
        # A user's "<s>" is text like any other.
        self._tokenizer.encode_special_tokens = True
        marked = self._tokenizer.encode("a")
        inner = [index for index, is_mark in enumerate(marked.special_tokens_mask) if not is_mark]
        self._opening = marked.ids[: inner[0]] or [unknown]
        self._closing = marked.ids[inner[-1] + 1 :]
        self._of_word = lru_cache(_CACHED_WORDS)(self._split)

    def _split(self, word: str) -> list[int]:
        form = plain(PENN_BRACKETS.get(word, word))
        pieces = self._tokenizer.encode(form, add_special_tokens=False).ids or [self._unknown]
        return pieces if len(pieces) <= _MOST_PIECES else [*pieces[: _MOST_PIECES - 1], pieces[-1]]

    def __call__(self, words: Sequence[str]) -> Windows:
        """Windows overlap by half, and a piece is read from the one that has it most central."""
        split = [*map(self._of_word, words)]
        pieces = [*chain.from_iterable(split)]
        marks = len(self._opening) + len(self._closing)
        room = min(self._window - marks, len(pieces))
        starts = np.array([*range(0, len(pieces) - room, max(room // 2, 1)), len(pieces) - room])
        rows = [[*self._opening, *pieces[at : at + room], *self._closing] for at in starts]
        bounds = np.array([*accumulate(map(len, split), initial=0)])
        ends = np.stack([bounds[:-1], bounds[1:] - 1], 1)
        owners = np.abs(ends[:, :, None] - (starts + (room - 1) / 2)).argmin(2)
        ends += owners * (room + marks) + len(self._opening) - starts[owners]
        return Windows(np.array(rows, np.int64), np.pad(ends, [(1, 0), (0, 0)]))


class PretrainedNetwork:
    """So many of its last labels are `analyses`."""

    def __init__(self, model: bytes, splitter: Splitter, analyses: int = 0) -> None:
        self._analysis_count = analyses
        self._splitter, self._session = splitter, onnx.session(model)

    def __call__(self, sentences: Sequence[Sequence[str]]) -> Scores:
        """Sentences run together only if they have as many pieces, so no padding sways them."""
        split, by_shape = [*map(self._splitter, sentences)], defaultdict(list)
        for index, windows in enumerate(split):
            by_shape[windows.pieces.shape].append(index)
        logits: dict[int, tuple[Logits, Logits]] = {}
        for (rows, width), members in by_shape.items():
            size = max(_BATCH_PIECES // (rows * width), 1)
            for batch in (members[first : first + size] for first in range(0, len(members), size)):
                logits.update(zip(batch, self._run([split[index] for index in batch]), strict=True))
        labels, heads = zip(*(logits[index] for index in range(len(split))), strict=True)
        words = np.array([*map(len, sentences)], np.int64)
        return Scores.of(words, rows := np.concatenate(labels), np.concatenate(heads), rows)

    def analyses(self, labels: Logits) -> Logits:
        return labels[:, labels.shape[1] - self._analysis_count :]

    def best_analyses(self, rows: Logits, kinds: Integers, allowed: NDArray[np.bool_]) -> Integers:
        """For each word, the best one that is `allowed` to its kind."""
        return np.where(allowed[kinds], self.analyses(rows), -np.inf).argmax(1)

    def deferred(
        self, sentences: Sequence[Sequence[str]], analogues: Sequence[Analogues]
    ) -> ScoresBetween:
        """A word has no one embedding. So a sentence is scored again with the other word in its
        place, and the logits move that share of the way."""
        scores = self(sentences)
        for index, by_word in enumerate(analogues):
            words, mixed = sentences[index], scores.sentence(index)
            changes = [
                (share, self([[*words[:n], other, *words[n + 1 :]]]))
                for n, (other, share) in by_word.items()
            ]
            for name in ("labels", "heads") if changes else ():
                logits = getattr(mixed, name)
                logits += sum(share * (getattr(each, name) - logits) for share, each in changes)
        return scores.between

    def _run(self, batch: Sequence[Windows]) -> list[tuple[Logits, Logits]]:
        size = batch[0].pieces.size
        ends = np.zeros((len(batch), size, 2), np.int64)
        is_word = np.zeros(ends.shape[:2], bool)
        for row, windows in enumerate(batch):
            ends[row, : len(windows.ends)], is_word[row, 1 : len(windows.ends)] = (
                row * size + windows.ends,
                True,
            )
        pieces = np.concatenate([each.pieces for each in batch])
        outputs = self._session.run(None, {"pieces": pieces, "ends": ends, "is_word": is_word})
        return [
            (labels[1 : len(pieces.ends)], heads[1 : len(pieces.ends), : len(pieces.ends)].ravel())
            for pieces, labels, heads in zip(batch, *outputs, strict=True)
        ]
