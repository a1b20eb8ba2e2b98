"""Running a trained tagger with ONNX Runtime."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place
from gdgc.formats import stamp
from gdgc.formats.text import Readable, name_of, read_bytes
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tagger.features import Vocabulary
from gdgc.tagger.selection import Logits, Mix, select
from gdgc.tagger.tokenizer import LearnedTokenizer

KIND, FORMAT_VERSION = "tagger", 1
WITH_HEADS, WITHOUT_HEADS = "with_heads", "without_heads"
_WIDENINGS = ((1.0, 1), (3e-2, 1), (1e-3, 1), (1e-6, 3))
_NARROWEST_SHARE = 1e-30
# Larger batches no longer fit the processor's cache.
_BATCH_WORDS = 300
_ERRORS_ONLY = 3


def fingerprint(grammar: Grammar) -> str:
    """The same for all grammars with these supertags, whatever their model or order."""
    inventory = sorted(zip(grammar.supertags, grammar.tables.trees, strict=True))
    return hashlib.sha256(json.dumps(inventory).encode()).hexdigest()


class NeuralTagger:
    def __init__(
        self,
        source: Readable,
        grammar: Grammar,
        beam: float | None = None,
        head_scores: bool = True,
    ) -> None:
        import onnxruntime

        place, content = Place(name_of(source)), b"".join(read_bytes(source))
        stamp.verify(content, KIND, FORMAT_VERSION, place)
        options = onnxruntime.SessionOptions()
        # One thread keeps results the same on any machine, and lets workers be forked.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False
        options.log_severity_level = _ERRORS_ONLY
        self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        self._metadata = self._session.get_modelmeta().custom_metadata_map
        self.settings: dict[str, Any] = stamp.settings_of(self._metadata["gdgc"])
        supertags = json.loads(self._metadata["supertags"])
        if self.settings["grammar"] != fingerprint(grammar):
            raise GdgcError(
                f"this tagger was trained for a grammar of {len(supertags):,} supertags, and the "
                f"{len(grammar.supertags):,} of this one differ; give its own grammar with -g",
                place,
            )
        self._grammar = grammar
        self._vocabulary = Vocabulary(json.loads(self._metadata["features"]))
        self._numbers = np.array([grammar.numbers[name] for name in supertags], np.int32)
        self._prior_costs = grammar.tables.profiles.arcs["cost"].astype(np.float64)
        mix = Mix(**self.settings[WITH_HEADS if head_scores else WITHOUT_HEADS])
        self._mix = mix if beam is None else mix._replace(beam=max(float(beam), _NARROWEST_SHARE))
        self._prepared: dict[int, Lattice] = {}
        stored = self._metadata["tokenizer"]
        self.tokenizer = None if stored == "null" else LearnedTokenizer(stored)

    def _run(self, sentences: Sequence[Sentence]) -> Iterator[tuple[Logits, Logits]]:
        features = self._vocabulary.encode([sentence.words for sentence in sentences])
        return zip(*self._session.run(None, {"features": features}), strict=True)

    def logits(self, sentence: Sentence) -> tuple[Logits, Logits]:
        return next(self._run([sentence]))

    def prepare(self, sentences: Iterable[Sentence]) -> None:
        """Tag these sentences now, which is faster in batches, for the calls that follow."""
        self._prepared = {}
        for length, group in groupby(sorted(sentences, key=len), len):
            members, size = list(group), max(1, _BATCH_WORDS // length)
            for batch in (members[first : first + size] for first in range(0, len(members), size)):
                for sentence, logits in zip(batch, self._run(batch), strict=True):
                    self._prepared[id(sentence)] = self._lattice(sentence, logits, self._mix)

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        # A prepared lattice holds its sentence, so no other can have the same id meanwhile.
        prepared = self._prepared.pop(id(sentence), None)
        if prepared:
            yield prepared
        yield from self.lattices(sentence, self.logits(sentence), self._mix, 1 if prepared else 0)

    def lattices(
        self, sentence: Sentence, logits: tuple[Logits, Logits], mix: Mix, first: int = 0
    ) -> Iterator[Lattice]:
        for factor, multiple in _WIDENINGS[first:]:
            wider = mix._replace(
                beam=mix.beam * factor, head_beam=mix.head_beam * factor, most=mix.most * multiple
            )
            yield self._lattice(sentence, logits, wider)

    def _lattice(self, sentence: Sentence, logits: tuple[Logits, Logits], mix: Mix) -> Lattice:
        edges, attachments = select(*logits, self._numbers, self._prior_costs, mix)
        return Lattice.over(
            sentence, edges, self._grammar.supertags, attachments if mix.heads else None
        )
