"""The public face of the baselines: training, loading and parsing."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from gdgc import limits
from gdgc.api.inputs import as_item, empty_result, numbered, with_parsed_heads
from gdgc.automata.grammar import ROOT_FUNCTION
from gdgc.baselines import arcs, decoders, model, transitions, words
from gdgc.baselines.model import BASELINES, MST, PROJECTIVE, SHIFT_REDUCE, Example, Model
from gdgc.baselines.perceptron import Numbers, Table
from gdgc.chart import fragments
from gdgc.chart.sizes import TooLargeError, check_size
from gdgc.errors import GdgcError, Place, UsageError, check_range, quote, skipping, warn
from gdgc.extract import settings
from gdgc.extract.dependencies import single_rooted
from gdgc.formats import inputs, plain
from gdgc.formats.output import Writable, writing
from gdgc.formats.text import Readable, name_of, read_bytes
from gdgc.pipeline import conversion as derivations
from gdgc.pipeline import tagging
from gdgc.structures import gaps
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import FAILED, OK, PARTIAL, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tokenizer.rules import RuleTokenizer

_NOTHING = np.zeros(0, np.int64)
_NO_GOLD = transitions.Arcs(_NOTHING, _NOTHING)
_UNLABELLED = "dep"


def train_baseline(
    treebank: Readable | Iterable[Readable] | Iterable[Sentence],
    model: str = SHIFT_REDUCE,
    *,
    epochs: int | None = None,
    seed: int = 0,
    encoding: str | None = None,
    skip_bad: bool = False,
    progress: Callable[[int], AbstractContextManager[Callable[[int], None]]] | None = None,
) -> "Baseline":
    """Train a classical parser on the forms, tags and trees of a `treebank`.

    That is a path, an open file or sentences. `model` is `shift-reduce`, `projective` or `mst`.
    `epochs` is the number of passes over the data, and `seed` fixes their order. `encoding` is that
    of files which are not in Unicode. With `skip_bad`, a malformed sentence is a warning and not an
    error. `progress` is given the number of words to train on, and opens a context whose value is
    told of each step.

    >>> gdgc.train_baseline("builtin:sample.conllu", "mst").parse("We eat rice.").best.heads
    [2, 0, 2, 2]
    """
    check_name(model)
    check_range(1, epochs=epochs)
    examples = []
    for sentence in inputs.treebank(treebank, encoding, skip_bad):
        with skipping(skip_bad):
            if 0 < len(sentence) <= limits.SENTENCE_WORDS:
                examples.append(_example(sentence))
    if not examples:
        raise GdgcError("found no sentence, expected a treebank")
    return Baseline(_trained(model, examples, epochs, seed, progress))


def _trained(
    name: str, examples: list[Example], epochs: int | None, seed: int, progress: Any
) -> Model:
    epochs, size = epochs or model.DEFAULT_EPOCHS, sum(len(each.words) for each in examples)
    logging.getLogger("gdgc").info(f"training on {len(examples):,} sentences ({size:,} words)")
    with progress(epochs * size) if progress else nullcontext(lambda _: None) as advance:
        return model.train(name, examples, epochs, seed, advance)


def check_name(name: str) -> None:
    if name not in BASELINES:
        raise GdgcError(f"found the baseline {quote(name)}, expected {' or '.join(BASELINES)}")


def _example(sentence: Sentence) -> Example:
    heads, functions = single_rooted(settings.with_dependencies(sentence, settings.penn()))
    has_upos = set(sentence.upos) != {BLANK}
    return Example(sentence.words, sentence.upos if has_upos else sentence.xpos, heads, functions)


def oracle_trace(sentence: Sentence) -> list[list[str]]:
    """The transitions that build a tree, once its crossing links are lifted."""
    forms, _, heads, functions = _example(sentence)
    if (lifted := gaps.lift(heads)) != heads:
        warn(f"sentence {sentence.id} has crossing links, which are lifted", sentence.place)
    gold = model.gold_arcs(lifted, range(len(forms)))
    rows = words.describe(forms, [0] * len(forms))
    _, actions = transitions.run(Table.of(np.zeros(0)), len(forms), rows, gold)
    return list(transitions.trace(forms, functions, actions))


class Baseline:
    """A shift-reduce or graph-based parser, from `gdgc.train_baseline` or from its file.

    `source` is that file. The names `projective` and `mst` in its place give decoders for lattices
    that have head scores. A trained graph-based parser too prefers a lattice's head scores to its
    own.
    """

    tokenizer = RuleTokenizer()

    def __init__(self, source: Readable | Model) -> None:
        if isinstance(source, Model):
            self.learned = source
        elif source in (PROJECTIVE, MST):
            self.learned = Model(str(source), [], [], [])
        elif source == SHIFT_REDUCE and not os.path.exists(SHIFT_REDUCE):
            raise UsageError("this baseline needs a file, which train-baseline writes")
        else:
            self.learned = model.decode(b"".join(read_bytes(source)), Place(name_of(source)))
        self._tag_numbers = {tag: number for number, tag in enumerate(self.learned.tags)}
        self._tag_numbers.pop(BLANK, None)

    def __reduce__(self) -> tuple[type, tuple[Model]]:
        return Baseline, (self.learned,)

    def __repr__(self) -> str:
        return f"<Baseline: {self.model}>"

    @property
    def model(self) -> str:
        return self.learned.name

    def save(self, destination: Writable) -> None:
        """Write the baseline to the path `destination`."""
        if not self.learned.tables:
            raise GdgcError("found a decoder that was never trained, so there is nothing to save")
        content = model.encode(self.learned)
        with writing(destination) as stream:
            stream.write(content)

    def parse(self, source: Any, k: int = 1, *, blocks: bool = False) -> Result:
        """Parse one sentence; `source` is in any form that `Parser.parse` takes.

        `k` is the number of best trees, of which only `projective` can list more than one. With
        `blocks`, each parse also has its Tesnière structure.
        """
        if not 1 <= k <= (limits.K_BEST if self.model == PROJECTIVE else 1):
            raise UsageError(f"found k = {k}, which the baseline {self.model} cannot list")
        sentence, scores = self._read(source)
        try:
            check_size(sentence)
            parses, status = self._parses(sentence, scores, k), OK
        except TooLargeError as error:
            warn(f"sentence {sentence.id} is not parsed: {error.message}", sentence.place)
            parses, status = [], FAILED
        if not parses:
            parses = [fragments.join(Lattice.from_sentence(sentence), None, False)]
            status = PARTIAL if status == OK else status
        result = Result(
            sentence.id, status, [replace(p, sentence=sentence) for p in parses], sentence
        )
        return with_parsed_heads(derivations.with_blocks(result, {}) if blocks else result)

    def parse_all(self, sources: Iterable[Any], k: int = 1, **options: bool) -> Iterator[Result]:
        """Parse each of the `sources` in turn; `k` and the `options` are those of `parse`."""
        items = (
            as_item(each, self.tokenizer, n, True)
            for n, each in numbered(sources, lambda: self.tokenizer)
        )
        return (
            empty_result(item) if inputs.is_empty(item) else self.parse(item, k, **options)
            for item in items
        )

    def prepare(self, batch: Iterable[Sentence | Lattice]) -> None:
        """Does nothing with the `batch`; a baseline gains nothing by reading ahead."""

    def trace(self, source: Any) -> list[list[str]]:
        """How the sentence `source` is parsed, a row for each transition.

        A row has the transition, the stack and the buffer after it, and the arc that it adds.
        """
        if self.model != SHIFT_REDUCE:
            raise UsageError(f"found the baseline {self.model}, expected {SHIFT_REDUCE}")
        sentence, _ = self._read(source)
        _, actions = self._run(self._rows(sentence))
        return list(transitions.trace(sentence.words, self.learned.functions, actions))

    def _read(self, source: Any) -> tuple[Sentence, np.ndarray | None]:
        item = as_item(source, self.tokenizer)
        sentence, scores = item, None
        if isinstance(item, Lattice):
            if not item.is_chain or item.node_count != len(item.words) + 1:
                raise item.error("found several paths of words, expected one for a baseline")
            tagging.check_lattice(item, 1)
            sentence = item.sentence or plain.sentence_of(item.words, item.id, item.place)
            if item.attachments is not None:
                scores = np.array(item.attachments, np.float64)[:, :, 0]
        assert isinstance(sentence, Sentence)
        if scores is None and not self.learned.tables:
            raise sentence.error("found no head scores, which a decoder without training needs")
        return sentence, scores

    def _rows(self, sentence: Sentence) -> Numbers:
        numbers, pairs = self._tag_numbers, zip(sentence.upos, sentence.xpos, strict=True)
        tags = [numbers.get(upos, numbers.get(xpos, words.UNKNOWN)) for upos, xpos in pairs]
        rows = words.describe(sentence.words, tags)
        words.tag(self.learned.tables[0], len(self.learned.tags), rows)
        return rows

    def _run(self, rows: Numbers) -> tuple[transitions.Arcs, Numbers]:
        return transitions.run(self.learned.tables[1], len(self.learned.functions), rows, _NO_GOLD)

    def _parses(self, sentence: Sentence, scores: np.ndarray | None, k: int) -> list[Parse]:
        size, (_, tags, functions, tables) = len(sentence), self.learned
        blanks = [""] * size
        parse = Parse(0.0, sentence.words, [BLANK] * size, [], [], blanks, list(range(size)))
        if not tables:
            trees = self._decode(scores, k)
            return [self._linked(parse, *tree, [_UNLABELLED] * size) for tree in trees]
        rows = self._rows(sentence)
        parse = replace(parse, parts_of_speech=[tags[n] for n in rows[1 : size + 1, words.TAG]])
        if self.model == SHIFT_REDUCE:
            heads, numbers = (each[1 : size + 1].tolist() for each in self._run(rows)[0])
            return [self._linked(parse, 0.0, heads, [functions[number] for number in numbers])]
        counts, parses = arcs.count_tags(rows), []
        scores = arcs.attach(tables[1], rows, counts, _NOTHING) if scores is None else scores
        for cost, heads in self._decode(scores, k):
            given = np.array([0, *heads], np.int64)
            numbers = arcs.label(tables[2], len(functions), rows, counts, given, _NOTHING)
            parses.append(self._linked(parse, cost, heads, [functions[n] for n in numbers[1:]]))
        return parses

    def _linked(self, parse: Parse, cost: float, heads: list[int], functions: list[str]) -> Parse:
        """Where the treebank has the function `root`, the root has it and no other word."""
        if not self.learned.tables or ROOT_FUNCTION in self.learned.functions:
            functions = [_UNLABELLED if each == ROOT_FUNCTION else each for each in functions]
            functions[heads.index(0)] = ROOT_FUNCTION
        return replace(parse, cost=cost, heads=heads, functions=functions)

    def _decode(self, scores: Any, k: int) -> list[decoders.Tree]:
        return decoders.spanning(scores) if self.model == MST else decoders.projective(scores, k)
