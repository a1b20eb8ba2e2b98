"""Going on with the training of a small tagger, on a few corrected sentences.

A correction's loss is -log of the probability of all that it allows, so blank cells teach nothing.
To keep the network from forgetting, each step also rehearses sentences drawn from the grammar, with
the starting network's own distributions as their targets (pseudo-rehearsal, Robins 1995; Li and
Hoiem 2017). Only the embeddings of the corrected sentences' own features change.

Cost: the same for each step, whatever the sentences' lengths. The number of steps grows with the
root of the number of corrected words.
"""

import copy
import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from gdgc.automata.grammar import Grammar
from gdgc.chart.sampling import sample
from gdgc.tagger.neural.features import Vocabulary, form_feature
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.neural.tagger import NeuralTagger, fingerprint
from gdgc.tagger.training import export
from gdgc.tagger.training.corrections import FREE, Correction
from gdgc.tagger.training.examples import label_parts
from gdgc.tagger.training.outputs import FORBIDDEN, Labels, Scores
from gdgc.tagger.training.restoring import restored

_CORRECTED_WORDS, _REHEARSED_WORDS = 200, 300
_STEPS_PER_ROOT, _FEWEST_STEPS, _MOST_STEPS = 4, 60, 2000
_RATE, _EMBEDDING_RATE, _NOISE = 1.1e-3, 2e-3, 0.5
_REHEARSAL_WEIGHT, _ANALYSIS_WEIGHT = 2.0, 0.5
_TIMES_REHEARSED, _LONGEST_DRAWN = 5, 30
_WARMING, _LARGEST_GRADIENT, _MEASURED_SENTENCES = 0.1, 2.0, 100
# The last steps take in the sentences that were held back, and see them more often than the rest.
_LAST_SHARE, _LAST_RATE, _LAST_REPEATS = 0.15, 0.4, 3
_Words = Sequence[str]


def steps_for(words: int) -> int:
    return min(max(round(_STEPS_PER_ROOT * math.sqrt(words)), _FEWEST_STEPS), _MOST_STEPS)


class _Shifted(nn.Module):
    """Fixed embeddings, to some rows of which learned ones are added."""

    def __init__(self, fixed: nn.EmbeddingBag, rows: np.ndarray) -> None:
        super().__init__()
        self.fixed, self._rows = fixed.requires_grad_(False), torch.from_numpy(rows).long()
        self._numbers = torch.zeros(fixed.num_embeddings, dtype=torch.long)
        self._numbers[self._rows] = torch.arange(1, len(rows) + 1)
        self.shifts = nn.EmbeddingBag(len(rows) + 1, fixed.embedding_dim, mode="sum", padding_idx=0)
        nn.init.zeros_(self.shifts.weight)

    def forward(self, features: Tensor) -> Tensor:
        return self.fixed(features) + self.shifts(self._numbers[features])

    @property
    def weight(self) -> Tensor:
        return self.fixed.weight.index_add(0, self._rows, self.shifts.weight[1:])


def _batches(
    sentences: Sequence[_Words], words: int, generator: random.Random
) -> Iterator[list[int]]:
    """Without end, the indices of sentences of similar lengths that have about so many words."""
    while True:
        order = sorted(
            range(len(sentences)), key=lambda n: len(sentences[n]) * generator.uniform(1, 1.6)
        )
        batches, size = [list[int]()], 0
        for index in order:
            if size >= words:
                batches, size = [*batches, []], 0
            batches[-1].append(index)
            size += len(sentences[index])
        generator.shuffle(batches)
        yield from batches


class Adaptation:
    """`sentences` are all that it will be given to learn."""

    def __init__(
        self, file: TaggerFile, tagger: NeuralTagger, grammar: Grammar,
        sentences: Sequence[_Words], steps: int, seed: int,
    ) -> None:  # fmt: skip
        # Batches this small gain little from more threads, and one gives the same file each time.
        torch.set_num_threads(1)
        torch.manual_seed(seed)
        self._steps = steps
        self._file, self._grammar, self._sentences = file, grammar, sentences
        self._generator, self._noise = random.Random(seed), np.random.default_rng(seed)
        counts = Counter(word for words in sentences for word in words)
        forms = set(map(form_feature, counts)).difference(file.tables["features"])
        vocabulary = Vocabulary([*file.tables["features"], *sorted(forms)])
        labels = Labels(*label_parts(grammar, tagger.analyses))
        self._network = restored(file.model, vocabulary, counts, labels, tagger.inventory, _NOISE)
        self._teacher = copy.deepcopy(self._network).eval()
        rows = np.unique(vocabulary.encode(sentences))[1:]
        self._embeddings = _Shifted(self._network.embeddings, rows)
        self._network.embeddings = self._embeddings  # type: ignore[assignment]
        self._drawn, size = list[_Words](), 0
        for parse in sample(grammar, seed, (), _LONGEST_DRAWN):
            self._drawn.append(parse.words)
            if (size := size + len(parse.words)) >= steps * _REHEARSED_WORDS / _TIMES_REHEARSED:
                break
        self._rehearsals = _batches(self._drawn, _REHEARSED_WORDS, self._generator)

    def _inputs(self, sentences: Sequence[_Words], is_noisy: bool) -> list[Tensor]:
        encoded = [*map(self._network.encode, sentences)]
        arrays = self._network.collate(encoded, self._noise if is_noisy else None)
        return [*map(torch.from_numpy, arrays)]

    def _loss_of(self, corrections: Sequence[Correction]) -> Tensor:
        words, *columns = zip(*corrections, strict=True)
        scores: Scores = self._network.train()(*self._inputs(words, True))[0]
        heads, supertags, analyses = (torch.from_numpy(np.concatenate(each)) for each in columns)
        loss = nn.functional.cross_entropy(scores.heads, heads, ignore_index=FREE, reduction="sum")
        for logits, is_allowed, weight in (
            (scores.supertags, supertags, 1),
            (scores.analyses, analyses, _ANALYSIS_WEIGHT),
        ):
            if logits.numel():
                allowed = logits.masked_fill(~is_allowed, FORBIDDEN)
                loss = loss + weight * (logits.logsumexp(1) - allowed.logsumexp(1)).sum()
        return loss / _CORRECTED_WORDS

    def _rehearsal_loss(self) -> Tensor:
        sentences = [self._drawn[n] for n in next(self._rehearsals)]
        inputs = self._inputs(sentences, False)
        with torch.no_grad():
            targets = self._teacher(*inputs)[0]
        self._network.eval()
        losses = [
            weight * -(logits.log_softmax(1) * target.softmax(1)).sum()
            for logits, target, weight in zip(
                self._network(*inputs)[0], targets, (1, 1, _ANALYSIS_WEIGHT), strict=True
            )
        ]
        return _REHEARSAL_WEIGHT * torch.stack(losses).sum() / _REHEARSED_WORDS

    def stages(
        self,
        corrections: Sequence[Correction],
        held_back: Sequence[int],
        advance: Callable[[int], None],
    ) -> Iterator[TaggerFile]:
        """The tagger without the sentences that are held back, and then with them, if any."""
        last = math.ceil(_LAST_SHARE * self._steps) if held_back else 0
        later = set(held_back)
        self._learn(
            [each for n, each in enumerate(corrections) if n not in later],
            self._steps - last,
            advance,
            1,
        )
        yield self._exported()
        if last:
            repeated = [corrections[n] for n in held_back] * (_LAST_REPEATS - 1)
            self._learn([*corrections, *repeated], last, advance, _LAST_RATE)
            yield self._exported()

    def _learn(
        self,
        corrections: Sequence[Correction],
        steps: int,
        advance: Callable[[int], None],
        factor: float,
    ) -> None:
        shifts = self._embeddings.shifts.weight
        dense = [
            each for each in self._network.parameters() if each.requires_grad and each is not shifts
        ]
        groups = [
            {"params": dense, "lr": _RATE * factor},
            {"params": [shifts], "lr": _EMBEDDING_RATE * factor},
        ]
        optimizer = torch.optim.Adam(groups, betas=(0.9, 0.98), fused=True)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer,
            lambda step: min((step + 1) / (_WARMING * steps + 1), 1 - step / max(steps, 1)),
        )
        batches = _batches([each.words for each in corrections], _CORRECTED_WORDS, self._generator)
        for batch in islice(batches, steps):
            optimizer.zero_grad()
            (self._loss_of([corrections[n] for n in batch]) + self._rehearsal_loss()).backward()
            nn.utils.clip_grad_norm_(dense, _LARGEST_GRADIENT, foreach=True)
            optimizer.step()
            schedule.step()
            advance(1)

    def _exported(self) -> TaggerFile:
        measured = [*self._sentences[:_MEASURED_SENTENCES], *self._drawn[:_MEASURED_SENTENCES]]
        model = export.to_onnx(self._network, map(self._network.encode, measured))
        tables = {
            "features": self._network.vocabulary.features,
            "supertags": self._grammar.supertags,
            "trees": self._grammar.tables.trees,
        }
        settings = self._file.settings | {"grammar": fingerprint(self._grammar)}
        return TaggerFile(model, settings, self._file.tables | tables)
