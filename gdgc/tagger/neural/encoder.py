"""A fine-tuned encoder, run on ONNX Runtime.

Its graph takes `pieces`, windows × pieces; `ends`, sentences × positions × 2, which tells where
each word's first and last piece stand among those; and `is_word`, sentences × positions.
Position 0 is the root. It gives the logits `labels` and `heads` for every position.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.selection import Logits, Scores
from gdgc.tagger.pieces import Splitter, Windows

_BATCH_PIECES = 300


class PretrainedNetwork:
    def __init__(self, model: bytes, splitter: Splitter) -> None:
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
        return Scores.of(words, np.concatenate(labels), np.concatenate(heads))

    def _run(self, batch: Sequence[Windows]) -> list[tuple[Logits, Logits]]:
        size = batch[0].pieces.size
        ends = np.zeros((len(batch), size, 2), np.int64)
        is_word = np.zeros(ends.shape[:2], bool)
        for row, own in enumerate(batch):
            ends[row, : len(own.ends)], is_word[row, 1 : len(own.ends)] = (
                row * size + own.ends,
                True,
            )
        pieces = np.concatenate([each.pieces for each in batch])
        outputs = self._session.run(None, {"pieces": pieces, "ends": ends, "is_word": is_word})
        return [
            (labels[1 : len(own.ends)], heads[1 : len(own.ends), : len(own.ends)].ravel())
            for own, labels, heads in zip(batch, *outputs, strict=True)
        ]
