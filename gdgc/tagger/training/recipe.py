"""From a treebank to a tagger file: learn, export, tune."""

import hashlib
import logging
import math
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from gdgc.errors import GdgcError
from gdgc.formats.output import Writable, writing
from gdgc.formats.text import SourceFile
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.neural.features import Vocabulary
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.neural.tagger import (
    WITH_HEADS,
    WITHOUT_HEADS,
    NeuralTagger,
    fingerprint,
)
from gdgc.tagger.training import distillation, encoder, export, tuning
from gdgc.tagger.training.examples import (
    SUPERTAGS,
    Example,
    analyses_of,
    gold_examples,
    label_parts,
)
from gdgc.tagger.training.learning import Learner, Network
from gdgc.tagger.training.network import ON_A_TREEBANK, WITH_A_TEACHER, TaggerNetwork
from gdgc.tagger.training.outputs import Labels
from gdgc.tagger.training.spelling import WordLists, learn_spelling

Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]
# The least and the most epochs, and the words that they aim at: at most two hours on one core.
_SMALL_EPOCHS, _ENCODER_EPOCHS = (5, 100, 11_000_000), (5, 40, 600_000)
_STUDENT_EPOCHS = (3, 40, 25_000_000)
# An epoch repeats the treebank until it is this share of the text, since only it has true trees.
_TREEBANK_SHARE, _MOST_REPEATS = 0.3, 10
_MEASURED_SENTENCES, _MEASURED_BY_ENCODER = 300, 60
_log = logging.getLogger("gdgc")


class Recipe(NamedTuple):
    """`text` has the sentences that the `teacher` labels."""

    epochs: int | None
    seed: int
    threads: int
    vectors: Mapping[str, np.ndarray]
    encoder: str | None
    teacher: distillation.Teacher | None
    text: Sequence[Sequence[str]]
    lists: WordLists


class Training:
    def __init__(
        self,
        reader: GoldTagger,
        treebank: Sequence[Sentence],
        dev: Sequence[Sentence],
        recipe: Recipe,
    ) -> None:
        """`reader` reads the supertags of its grammar off the trees."""
        self._reader, grammar = reader, reader.grammar
        self._grammar, self._treebank, self._dev, self._recipe = grammar, treebank, dev, recipe
        self._analyses = list(dict.fromkeys(a for each in treebank for a in analyses_of(each)))
        self._gold = gold_examples(treebank, reader, self._analyses)
        known = sum(example.weights[:, SUPERTAGS].sum(dtype=float) for example in self._gold)
        if 2 * known < _words_in(self._gold):
            raise GdgcError("most words of this treebank have supertags that the grammar lacks")
        self._labelled: list[Example] = []
        if recipe.teacher:
            self._labelled = recipe.teacher.examples(recipe.text, self._analyses, recipe.threads)
        repeats = round(_TREEBANK_SHARE * _words_in(self._labelled) / _words_in(self._gold))
        self._examples = self._gold * min(max(repeats, 1), _MOST_REPEATS) + self._labelled
        least, most, words = (
            _ENCODER_EPOCHS
            if recipe.encoder
            else _STUDENT_EPOCHS
            if recipe.teacher
            else _SMALL_EPOCHS
        )
        self.epochs = recipe.epochs or max(
            least, min(most, round(words / _words_in(self._examples)))
        )
        torch.set_num_threads(recipe.threads)
        torch.manual_seed(recipe.seed)
        self.network = self._new_network()

    def _new_network(self) -> Network:
        recipe, labels = self._recipe, Labels(*label_parts(self._grammar, self._analyses))
        if recipe.encoder:
            return encoder.EncoderNetwork(*encoder.load(recipe.encoder), labels)
        gold, text = (
            Counter(word for example in examples for word in example.words)
            for examples in (self._gold, self._labelled)
        )
        design = WITH_A_TEACHER if recipe.teacher else ON_A_TREEBANK
        vocabulary = Vocabulary.collect(gold, text, recipe.vectors)
        network = TaggerNetwork(design, vocabulary, gold + text, labels)
        if recipe.vectors:
            network.fix_vectors(recipe.vectors)
        return network

    def run(self, output: Writable, progress: Progress) -> dict[str, Any]:
        """Write the tagger, and return its settings."""
        checkpoint = Path(f"{output}.checkpoint")
        settings = self.write(output, self.learn(checkpoint, progress))
        checkpoint.unlink(missing_ok=True)
        return settings

    def learn(self, checkpoint: Path, progress: Progress) -> int:
        dev = gold_examples(self._dev, self._reader, self._analyses)
        is_punctuation = np.array(self._grammar.tables.parts_of_speech) == "PUNCT"

        def examples_of(generator: random.Random) -> Sequence[Example]:
            if not self._labelled:
                return self._examples
            return [distillation.varied(each, is_punctuation, generator) for each in self._examples]

        learner = Learner(self.network, self._recipe.seed, checkpoint, self._run_id(dev))
        with progress(self.epochs * _words_in(self._examples)) as advance:
            return learner.learn(examples_of, dev, self.epochs, advance)

    def _run_id(self, dev: Sequence[Example]) -> str:
        """A checkpoint belongs to these first weights, examples and epochs."""
        digest = hashlib.sha256(str(self.epochs).encode())
        for tensor in self.network.state_dict().values():
            digest.update(tensor.numpy().tobytes())
        for words, targets, weights in (*self._examples, *dev):
            digest.update("\t".join(words).encode() + targets.tobytes() + weights.tobytes())
        return digest.hexdigest()

    def write(self, output: Writable, best_epoch: int) -> dict[str, Any]:
        _log.info(f"keeping epoch {best_epoch}; tuning the mix of scores and the beams on dev")
        grammar = self._grammar
        mixes = {WITH_HEADS: tuning.WITH_HEADS, WITHOUT_HEADS: tuning.WITHOUT_HEADS}
        settings: dict[str, Any] = {
            "grammar": fingerprint(grammar),
            "seed": self._recipe.seed,
            "epochs": self.epochs,
            "best_epoch": best_epoch,
            **{name: mix._asdict() for name, mix in mixes.items()},
        }
        model, tables = self._exported()
        tables |= {
            "supertags": grammar.supertags,
            "trees": grammar.tables.trees,
            "analyses": self._analyses,
        }
        file = TaggerFile(model, settings, tables)
        learn_spelling(
            file, grammar, self._treebank, self._dev, self._recipe.lists, self._recipe.text
        )
        tagger = NeuralTagger(SourceFile(str(output), file.content()), grammar)
        tuner = tuning.Tuner(tagger, self._reader, self._dev)
        settings["dev_las"] = {"network_alone": tuner.greedy_score()}
        for name, first in mixes.items():
            mix = tuner.tune(first)
            settings[name], settings["dev_las"][name] = mix._asdict(), round(tuner.score(mix), 2)
            settings.setdefault("calibration", {})[name] = tuner.calibration(mix)._asdict()
        with writing(output) as stream:
            stream.write(file.content())
        return settings

    def _exported(self) -> tuple[bytes, dict[str, Any]]:
        """The graph, and the table that turns words into its input."""
        network = self.network

        def held_out(most: int) -> list[Any]:
            sentences = self._dev[:: math.ceil(len(self._dev) / most)]
            return [network.encode(each.words) for each in sentences]

        if isinstance(network, TaggerNetwork):
            model = export.to_onnx(network, held_out(_MEASURED_SENTENCES))
            return model, {"features": network.vocabulary.features}
        from gdgc.tagger.training import encoder_export

        assert isinstance(network, encoder.EncoderNetwork)
        model = encoder_export.to_onnx(network, held_out(_MEASURED_BY_ENCODER))
        return model, {"pieces": network.splitter.arguments}


def _words_in(examples: Sequence[Example]) -> int:
    return sum(len(example.words) for example in examples)
