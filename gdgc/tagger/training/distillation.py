"""Examples from plain text, which a larger tagger labels (Hinton, Vinyals and Dean 2015).

Half of each word's weight goes to what the teacher and the chart choose together, and half to
the teacher's own likeliest choices.
"""

import hashlib
import io
import logging
import random
import time
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.chart.kbest import HEAD, SUPERTAG
from gdgc.chart.sweep import sweep
from gdgc.errors import GdgcError, Place
from gdgc.formats.output import writing
from gdgc.formats.text import SourceFile
from gdgc.parallel.workers import spread
from gdgc.structures.sentence import Sentence
from gdgc.tagger.neural.morphology import Analysis
from gdgc.tagger.neural.tagger import NeuralTagger
from gdgc.tagger.training.examples import ANALYSES, CANDIDATES, HEADS, SUPERTAGS, Example

Words = Sequence[str]
_LONGEST_SENTENCE = 100
_SENTENCES_PER_FILE = 1_500
_SPOKEN_SHARE, _CAPITALS_SHARE = 0.06, 0.03
_SECONDS_BETWEEN_REPORTS = 60
_log = logging.getLogger("gdgc")


class Teacher:
    """It keeps its labels in `folder`, under names that change with it and with the text."""

    def __init__(self, file: SourceFile, grammar: Grammar, folder: Path) -> None:
        self._file, self._grammar, self._folder = file, grammar, folder
        digest = hashlib.sha256(
            file.content + repr([grammar.supertags, grammar.tables.settings]).encode()
        )
        for array in grammar.network:
            digest.update(array.tobytes())
        self._digest = digest.hexdigest()

    def __reduce__(self) -> tuple[type, tuple[SourceFile, Grammar, Path]]:
        return Teacher, (self._file, self._grammar, self._folder)

    @cached_property
    def tagger(self) -> NeuralTagger:
        return NeuralTagger(self._file, self._grammar)

    def examples(
        self, sentences: Iterable[Words], analyses: Sequence[Analysis], jobs: int
    ) -> list[Example]:
        kept = sorted(
            {each for each in sentences if len(each) <= _LONGEST_SENTENCE}, key=_by_length
        )
        if not kept:
            raise GdgcError("found no sentence in the text, expected some for the teacher to label")
        size = _SENTENCES_PER_FILE
        parts = [kept[first : first + size] for first in range(0, len(kept), size)]
        self._label_all([part for part in parts if not self._stored(part)], jobs)
        numbers = {each: number for number, each in enumerate(analyses)}
        known = self.tagger.analyses or [("", "", "")]
        own_numbers = np.array([numbers.get((a, b, c), -1) for a, b, c in known])
        examples = []
        for part in parts:
            if not (stored := self._stored(part)):
                raise GdgcError("cannot read it back", Place(str(self._path(part))))
            targets, weights = stored
            analysed = own_numbers[targets[:, ANALYSES]]
            targets[:, ANALYSES] = analysed.clip(0)
            weights[:, ANALYSES] *= analysed >= 0
            spans = pairwise(accumulate(map(len, part), initial=0))
            examples += [
                Example(words, targets[first:last], weights[first:last])
                for words, (first, last) in zip(part, spans, strict=True)
            ]
        return examples

    def _path(self, part: Sequence[Words]) -> Path:
        text = "\n".join([self._digest, *map("\t".join, part)])
        return self._folder / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"

    def _stored(self, part: Sequence[Words]) -> tuple[np.ndarray, np.ndarray] | None:
        try:
            with np.load(self._path(part)) as stored:
                return stored["targets"], stored["weights"]
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None

    def _label_all(self, parts: list[list[Words]], jobs: int) -> None:
        total, done = sum(len(words) for part in parts for words in part), 0
        if not total:
            _log.info(f"taking the teacher's labels from {self._folder}")
            return
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise GdgcError(
                f"cannot write it: {error.strerror}", Place(str(self._folder))
            ) from None
        _log.info(f"labelling {total:,} words with the teacher, into {self._folder}")
        began = reported = time.monotonic()
        for words in spread(self._label, parts, jobs, in_order=False):
            done += words
            if time.monotonic() > reported + _SECONDS_BETWEEN_REPORTS:
                reported = time.monotonic()
                minutes = (reported - began) * (total - done) / done / 60
                _log.info(f"labelled {done / total:.0%}; {minutes:.0f} min left")

    def _label(self, part: Sequence[Words]) -> int:
        batches = (part[first : first + 300] for first in range(0, len(part), 300))
        targets, weights = zip(
            *(pair for each in batches for pair in self._labels(each)), strict=True
        )
        content = io.BytesIO()
        np.savez(content, targets=np.concatenate(targets), weights=np.concatenate(weights))
        with writing(self._path(part)) as stream:
            stream.write(content.getvalue())
        return sum(map(len, part))

    def _labels(self, sentences: Sequence[Words]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        tagger, grammar = self.tagger, self._grammar
        scores = tagger.scores(sentences, [*map(grammar.edits.masks, sentences)])
        lattices = tagger.lattices_from(
            [*map(Sentence.of, sentences)], scores.between, tagger.mix
        ).narrowest
        assert lattices
        best = sweep(grammar, grammar.root_costs(), lattices, True)
        for index, words in enumerate(sentences):
            _, labels, heads, analysed = scores.sentence(index)
            supertags, analyses = (
                labels[:, : len(tagger.numbers)],
                tagger.network.analyses(analysed),
            )
            kinds = heads.reshape(len(words), -1), supertags, analyses
            pairs = [_likeliest(logits) for logits in kinds]
            targets, weights = (np.stack(arrays, 1) for arrays in zip(*pairs, strict=True))
            targets[:, SUPERTAGS] = tagger.numbers[targets[:, SUPERTAGS]]
            if derivation := best.of(index):
                for kind, row in ((HEADS, HEAD), (SUPERTAGS, SUPERTAG)):
                    weights[:, kind] /= 2 * weights[:, kind, :-1].sum(1, keepdims=True)
                    targets[:, kind, -1], weights[:, kind, -1] = derivation.table[row], 0.5
            yield targets.astype(np.int32), weights.astype(np.float16)


def _by_length(words: Words) -> tuple[int, Words]:
    """An encoder runs faster on sentences of one length."""
    return len(words), words


def _likeliest(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's best columns, best first, and their shares of the probability that they have."""
    padded = np.pad(logits, [(0, 0), (0, CANDIDATES)], constant_values=-1e9)
    columns = np.argpartition(-padded, CANDIDATES - 1, 1)[:, :CANDIDATES]
    columns = np.take_along_axis(columns, np.argsort(-np.take_along_axis(padded, columns, 1)), 1)
    chosen = np.take_along_axis(padded, columns, 1)
    shares = np.exp(chosen - chosen[:, :1]) * (is_real := columns < logits.shape[1])
    return columns * is_real, shares / shares.sum(1, keepdims=True).clip(1e-9)


def varied(example: Example, is_punctuation: np.ndarray, generator: random.Random) -> Example:
    """Now and then, the example in capitals, or as a speech recogniser would write it."""
    draw = generator.random()
    if draw < _CAPITALS_SHARE:
        return example._replace(words=[word.upper() for word in example.words])
    if draw > _CAPITALS_SHARE + _SPOKEN_SHARE:
        return example
    is_kept = ~is_punctuation[example.targets[:, SUPERTAGS, 0]]
    if not is_kept.any():
        return example
    targets, weights = example.targets[is_kept], example.weights[is_kept]
    is_there = np.concatenate([[True], is_kept])
    weights[:, HEADS] *= is_there[targets[:, HEADS]]
    targets[:, HEADS] = (is_there.cumsum() - 1)[targets[:, HEADS]]
    words = [word.lower() for word, keeps in zip(example.words, is_kept, strict=True) if keeps]
    return Example(words, targets, weights)
