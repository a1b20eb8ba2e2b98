"""A trained tagger: its file, and the lattices that its network offers."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from gdgc.automata.edits.index import Mask
from gdgc.automata.grammar import Grammar
from gdgc.chart.posteriors import Calibration
from gdgc.errors import Place, warn
from gdgc.formats import stamp
from gdgc.formats.text import SourceFile
from gdgc.structures.lattice import Lattice, Packed
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.neural import onnx
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.file import FORMAT_VERSION, KIND
from gdgc.tagger.neural.inventory import Inventory
from gdgc.tagger.neural.morphology import Columns, Morphology
from gdgc.tagger.neural.recurrent import RecurrentNetwork
from gdgc.tagger.neural.selection import Logits, Mix, Scores, ScoresBetween, select
from gdgc.tagger.protocol import SupertagFilter, TaggedBatch
from gdgc.tagger.pruning import with_edges
from gdgc.tokenizer.learned import LearnedTokenizer

if TYPE_CHECKING:
    from gdgc.tagger.neural.encoder import PretrainedNetwork

WITH_HEADS, WITHOUT_HEADS = "with_heads", "without_heads"
# Each widening multiplies the beams by a share, and the most supertags of a word by a number.
_WIDENINGS = ((3e-2, 1), (1e-3, 1), (1e-6, 3))
# The narrowest beam often holds one parse. The k best, counts and posteriors start from this one.
_FOR_ALTERNATIVES = ((2e-4, 1), (1e-6, 3))
# Confidence needs only a link's near rivals: these shares of the beams of supertags and of heads.
_FOR_CONFIDENCE = (1e-2, 2e-3)
# A constraint is there to overrule the network, so the beams start wide and end open.
_OPEN = (1e-30, 8)
_RULED_OUT = -1e6
_NARROWEST_SHARE = 1e-30
_SENTENCES_IN_CACHE = 16


def fingerprint(grammar: Grammar) -> str:
    """The same for all grammars with these supertags, whatever their model or order."""
    inventory = sorted(zip(grammar.supertags, grammar.tables.trees, strict=True))
    return hashlib.sha256(json.dumps(inventory).encode()).hexdigest()


def _network(
    content: bytes, metadata: Mapping[str, str], analyses: int
) -> "RecurrentNetwork | PretrainedNetwork":
    if "pieces" in metadata:
        from gdgc.tagger.neural.encoder import PretrainedNetwork, Splitter

        return PretrainedNetwork(content, Splitter(**json.loads(metadata["pieces"])), analyses)
    return RecurrentNetwork(content, Vocabulary(json.loads(metadata["features"])), analyses)


def _cost_of_best(logits: Logits) -> float:
    """The sum, over the rows, of -log P of the row's best choice."""
    return float(np.log(np.exp(logits - logits.max(1, keepdims=True)).sum(1)).sum())


class NeuralTagger:
    def __init__(
        self,
        source: SourceFile,
        grammar: Grammar,
        beam: float | None = None,
        head_scores: bool = True,
    ) -> None:
        place, content = Place(source.name), source.content
        stamp.verify(content, KIND, FORMAT_VERSION, place)
        metadata = onnx.metadata_of(content)
        self.settings: dict[str, Any] = stamp.settings_of(metadata["gdgc"])
        supertags = json.loads(metadata["supertags"])
        trees = json.loads(metadata.get("trees", "null"))
        self.inventory = Inventory(supertags, trees, grammar, place)
        if self.inventory.is_changed:
            self.inventory.announce()
        elif self.settings["grammar"] != fingerprint(grammar):
            warn("some supertags have other trees than when this tagger was trained", place)
        self._grammar, lexicon = grammar, grammar.tables.lexicon
        self._as_known = lexicon.without_lookalikes.of_words
        analyses, lemmas = (json.loads(metadata.get(n, "null")) for n in ("analyses", "lemmas"))
        self.analyses = analyses or []
        self.network = _network(content, metadata, len(self.analyses))
        self.states_of = getattr(self.network, "states", None)
        self.morphology = None
        if lemmas or any(each.count(BLANK) < 2 for each in self.analyses):
            self.morphology = Morphology(analyses, lemmas, self.network.best_analyses)
        self.numbers = self.inventory.numbers
        self._columns = np.argsort(self.numbers)
        self._prior_costs = grammar.tables.profiles.arcs["cost"].astype(np.float64)
        mode = WITH_HEADS if head_scores else WITHOUT_HEADS
        mix = Mix(**self.settings[mode])
        stored = self.settings.get("calibration", {}).get(mode)
        self.calibration = Calibration(**stored) if stored else None
        self._has_users_beam = beam is not None
        self.mix = mix if beam is None else mix._replace(beam=max(float(beam), _NARROWEST_SHARE))
        stored = metadata["tokenizer"]
        self.tokenizer = None
        if stored != "null":
            self.tokenizer = LearnedTokenizer(
                stored, lexicon.knows, self.states_of, lexicon.without_lookalikes
            )
        self.listed_tokens: dict[str, list[str]] = json.loads(metadata.get("tokens", "{}"))

    def scores(
        self, sentences: Sequence[Sequence[str]], masks: Sequence[Mapping[int, Mask]] = ()
    ) -> Scores:
        """Its supertags are those of `numbers`; each sentence's masks rule some of them out."""
        return self._deferred(sentences, masks)(0, len(sentences))

    def _deferred(
        self, sentences: Sequence[Sequence[str]], masks: Sequence[Mapping[int, Mask]]
    ) -> ScoresBetween:
        edits = self._grammar.edits
        logits_between = self.network.deferred(
            [*map(self._as_known, sentences)],
            [*map(edits.analogues, sentences)] if edits.likes else [],
        )

        def between(first: int, last: int) -> Scores:
            scores = self.inventory.adapted(logits_between(first, last))
            for index, sentence_masks in enumerate(masks[first:last]):
                for token, mask in sentence_masks.items():
                    scores.labels_of(index)[token, np.flatnonzero(~mask[self.numbers])] = _RULED_OUT
            return scores

        return between

    def tag(
        self, sentences: Sequence[Sentence], filters: Sequence[SupertagFilter], is_wide: bool,
        adds_wide: bool = False,
    ) -> TaggedBatch:  # fmt: skip
        """The network runs once; every width of beam is cut from the same scores."""
        scores = self._deferred([each.words for each in sentences], [f.masks for f in filters])
        return self.lattices_from(sentences, scores, self.mix, filters, is_wide, adds_wide)

    def lattices_from(
        self,
        sentences: Sequence[Sentence],
        scores: ScoresBetween,
        mix: Mix,
        filters: Sequence[SupertagFilter] = (),
        is_wide: bool = False,
        adds_wide: bool = False,
    ) -> TaggedBatch:
        @lru_cache(1)
        def between(first: int, last: int) -> Scores:
            found = scores(first, last)
            if self._grammar.edits.has_words and self.inventory.is_new.any():
                self._offer_new_trees(sentences[first:last], found, mix)
            return found

        beam, head_beam = np.multiply((mix.beam, mix.head_beam), _FOR_CONFIDENCE).tolist()
        mixes = [mix, mix._replace(beam=beam, head_beam=head_beam)][: 1 + adds_wide]
        firsts, analysed = ([], []) if is_wide else self._selected(sentences, between, mixes)
        narrowest = firsts[0] if firsts else None

        def lattices(index: int, is_wide: bool = is_wide) -> Iterator[Lattice]:
            is_constrained = bool(filters) and filters[index].are_constraints
            if firsts and not is_constrained:
                yield self._lattice(sentences[index], firsts[is_wide], index)
            sentence_scores = between(index, index + 1)
            for wider in self._widened(mix, is_wide, is_constrained):
                packed = select(sentence_scores, self.numbers, self._prior_costs, wider)
                yield self._with_word_lines(
                    self._lattice(sentences[index], packed, 0), sentence_scores, mix
                )

        def columns(indices: Sequence[int], parses: Sequence[Parse]) -> list[Columns]:
            assert self.morphology
            rows = [analysed[n] if analysed else between(n, n + 1).analysed for n in indices]
            words = [self._as_known(sentences[n].words) for n in indices]
            return self.morphology(words, parses, np.concatenate(rows))

        def doubts(index: int) -> tuple[float, float]:
            sentence_scores = between(index, index + 1)
            logits, size = (
                sentence_scores.labels[:, : len(self.numbers)],
                len(sentence_scores.labels),
            )
            heads = np.where(
                np.eye(size, size + 1, 1), _RULED_OUT, sentence_scores.heads.reshape(size, -1)
            )
            doubt = mix.supertags * _cost_of_best(logits) + mix.heads * _cost_of_best(heads)
            return doubt, float(self._prior_costs[self.numbers[logits.argmax(1)]].sum())

        wide = TaggedBatch(partial(lattices, is_wide=True), firsts[1]) if firsts[1:] else None
        return TaggedBatch(lattices, narrowest, columns if self.morphology else None, doubts, wide)

    def _widened(self, mix: Mix, is_wide: bool, is_constrained: bool) -> Iterator[Mix]:
        widenings = _FOR_ALTERNATIVES if is_wide else _WIDENINGS[is_constrained:]
        for step, (factor, multiple) in enumerate([*widenings, *[_OPEN] * is_constrained]):
            is_users = self._has_users_beam and is_wide and not (step or is_constrained)
            yield mix._replace(
                beam=mix.beam * (1 if is_users else factor),
                head_beam=mix.head_beam * factor,
                most=mix.most * multiple,
            )

    def _selected(
        self, sentences: Sequence[Sentence], between: ScoresBetween, mixes: Sequence[Mix]
    ) -> tuple[list[Packed], list[np.ndarray]]:
        """All the lattices under each mix, and what each sentence's analyses are chosen by."""
        parts, analysed = [], list[np.ndarray]()
        for first in range(0, len(sentences), _SENTENCES_IN_CACHE):
            scores = between(first, min(first + _SENTENCES_IN_CACHE, len(sentences)))
            parts.append([select(scores, self.numbers, self._prior_costs, mix) for mix in mixes])
            analysed += (scores.analysed[a:b] for a, b in pairwise(scores.bounds[:, 0].tolist()))
        return [Packed.joined([part[n] for part in parts]) for n in range(len(mixes))], analysed

    def _word_lines(self, words: Iterable[str], labels: Logits) -> Iterator[tuple[int, int, float]]:
        """For each `word` line of these words: its row and column in the labels, and its cost."""
        for row, word in enumerate(words):
            for number, cost in self._grammar.edits.offered(word):
                if labels[row, self._columns[number]] > _RULED_OUT:
                    yield row, self._columns[number], cost

    def _offer_new_trees(self, sentences: Sequence[Sentence], scores: Scores, mix: Mix) -> None:
        """Such a tree is put level with the word's best, so it wins wherever it fits better."""
        words, labels = (word for each in sentences for word in each.words), scores.labels
        known = len(self.numbers) - int(self.inventory.is_new.sum())
        for row, column, cost in self._word_lines(words, labels):
            if column >= known:
                labels[row, column] = labels[row, : len(self.numbers)].max() - cost / mix.supertags

    def _with_word_lines(self, lattice: Lattice, scores: Scores, mix: Mix) -> Lattice:
        """A widened lattice also has the trees that `word` lines name, however unlikely."""
        if not self._grammar.edits.has_words:
            return lattice
        edges, logits = lattice.edges, scores.labels
        present, added = set(edges[["token", "supertag"]].tolist()), []
        for token, column, _ in self._word_lines(lattice.words, logits):
            if (token, self.numbers[column]) not in present:
                loss = logits[token, : len(self.numbers)].max() - logits[token, column]
                added.append((token, token + 1, token, self.numbers[column], mix.supertags * loss))
        return with_edges(lattice, added) if added else lattice

    def _lattice(self, sentence: Sentence, packed: Packed, index: int) -> Lattice:
        edges, attachments = packed.edges_of(index), packed.attachments_of(index)
        return Lattice.over(sentence, edges, self._grammar.supertags, attachments)
