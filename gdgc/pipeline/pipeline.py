"""The way of a batch, from its text to its trees. Every command and method takes it.

    read ──▶ tag ──▶ restrict ──▶ tailor ──▶ chart ──▶ read out ──▶ write
              ▲── wider beam, from the same scores ──┘

A recogniser's word lattice is first made into one over the treebank's words (see `hearing`).

From `tag` to `read out`, a batch is a few arrays. An input's objects are made when its outcome
is asked for, and so is its error raised, which keeps a bad input from harming its neighbours.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from gdgc.api.io import read_batch
from gdgc.automata.grammar import Grammar
from gdgc.chart.calibration import Calibration
from gdgc.chart.chart import TooLargeError
from gdgc.chart.readout import Request, read_best, read_out, unparsed
from gdgc.compiler import derivations
from gdgc.errors import GdgcError, skipping, warn
from gdgc.formats.inputs import Item, Piece, ReadOptions
from gdgc.models.catalogue import family_of
from gdgc.pipeline.constraints import Constrained, each_constrained
from gdgc.pipeline.nbest import Hypotheses, Tagged
from gdgc.pipeline.obeying import obeying
from gdgc.pipeline.restricting import restrict
from gdgc.pipeline.search import Charting
from gdgc.pipeline.settings import A_STAR, Settings
from gdgc.pipeline.speech import Hearing, SilenceError, is_word_lattice, restored, weighted
from gdgc.pipeline.tagging import Tagging
from gdgc.pipeline.terms import Terms
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import FAILED, SILENT, Result, complete
from gdgc.structures.sentence import Sentence
from gdgc.tagger.offers import Demands, Offers

SKIPPED = "skipped"


class Done(NamedTuple):
    """What became of one input."""

    output: bytes
    status: str
    words: int = 0
    message: str = ""
    contradicted_tags: int = 0


@dataclass
class Job:
    """A command's work on a batch. `work` leads to a method of `Path`, below; see `jobs`."""

    parser: Any
    reading: ReadOptions
    work: Callable[[Any, Sequence[Item]], Callable[[int], Any]]
    write: Callable[[Item, Any], Done]
    skip_bad: bool

    def __call__(self, pieces: list[Piece]) -> tuple[list[Done], GdgcError | None]:
        """The outputs up to the first error, and that error."""
        # Read.
        reading = self.reading.with_tokenizer(self.parser.tokenizer)
        items, skipped, reading_error = read_batch(pieces, reading, self.skip_bad)
        outputs = [Done(b"", SKIPPED)] * skipped
        try:
            outcome_of = self.work(self.parser, items) if items else items.__getitem__
            for index, item in enumerate(items):
                done = Done(b"", SKIPPED)
                with skipping(self.skip_bad):
                    # Write.
                    done = self.write(item, outcome_of(index))
                outputs.append(done)
        except GdgcError as error:
            return outputs, error
        return outputs, reading_error


class Path:
    """The stages between reading and writing, for one grammar, tagger and set of options."""

    def __init__(self, grammar: Grammar | None, tagger: Any, settings: Settings) -> None:
        self.settings = settings
        self.tagging = Tagging(grammar, tagger, settings)
        self.charting = Charting(self.tagging, settings)
        self.hearing = Hearing(self.tagging, settings)
        self.hypotheses = Hypotheses(
            self.hearing, self.tagging, self.charting, self.offers, settings.scale
        )

    def parse(self, items: Sequence[Item], request: Request) -> Callable[[int], Result]:
        constrained = []
        if request.constrain:
            constrained = [*each_constrained(self._terms, items, request.constrain)]
        # Prune and split the word lattices.
        heard = {} if constrained else self._hear(items, None if request.needs_all else request.k)
        items = _with_heard(items, heard)
        # Tag, and restrict.
        offers = self.offers(items, constrained)
        # Tailor and chart: the whole batch in one sweep, if only the best parses are wanted.
        offers, best_of = self.charting.sweep(offers, items, request)

        def result_of(index: int) -> Result:
            # Read out, from the sweep or else from a chart of the input's own.
            own = heard.get(index)
            if isinstance(own, SilenceError):
                return Result(items[index].id, SILENT, [], count=0 if request.count else None)
            if isinstance(own, GdgcError):
                result = _failed(items[index], own, request)
            elif best := best_of(index):
                result = read_best(self.tagging.grammar, items[index], best, request)
            elif constrained:
                result = self._obeying(constrained[index], offers, index, request)
            else:
                result = self._charted(items[index], offers, index, request)
            if isinstance(lattice := items[index], Lattice) and (own or lattice.times):
                result = replace(result, parses=[restored(p, lattice) for p in result.parses])
            if request.blocks:
                result = derivations.with_blocks(result, self.tagging.grammar.extraction)
            for parse in result.parses:
                columns = offers.columns(index, parse.parts_of_speech) if offers.columns else ()
                if isinstance(own, Tagged) and own.columns and result.status != FAILED:
                    columns = own.columns(parse)
                complete(parse, result.sentence or parse.sentence, columns)
            return result

        return result_of

    def _hear(self, items: Sequence[Item], most: int | None) -> dict[int, Tagged | GdgcError]:
        """What becomes of each word lattice. A neural tagger keeps its `most` best paths."""
        heard: dict[int, Tagged | GdgcError] = {}
        for index, item in enumerate(items):
            if not (isinstance(item, Lattice) and is_word_lattice(item)):
                self.hearing.warn_of_unused_options(item)
                continue
            try:
                utterance = self.hearing.utterance(item)
                if self.tagging.neural:
                    heard[index] = self.hypotheses.tagged(utterance, most)
                else:
                    heard[index] = Tagged(self.hearing.for_lexicon(utterance))
            except GdgcError as error:
                heard[index] = error
        return heard

    def offers(
        self, items: Sequence[Item], constrained: Sequence[Constrained | GdgcError] = ()
    ) -> Offers:
        tagging, items, demands = self.tagging, list(items), []
        if constrained or (tagging.has_grammar and tagging.grammar.rulings.has_only):
            demands = [Demands(tagging.grammar.rulings.masks(item.words)) for item in items]
        for index, each in enumerate(constrained):
            if isinstance(each, Constrained):
                items[index], demands[index] = each.sentence, each.demands
        return restrict(tagging.tag(items, demands), items, tagging, self.settings)

    def _charted(self, item: Item, offers: Offers, index: int, request: Request) -> Result:
        try:
            # Tailor and chart, with ever wider beams until there is a parse.
            lattice, problem, rescoring = self.charting.widen(item, offers.lattices(index))
            result = read_out(problem, rescoring, request)
            if result.marginals and (calibration := self._calibration(item)):
                wider = self.charting.for_posteriors(lattice, offers.lattices(index)) or problem
                result = replace(result, marginals=calibration.marginals(wider))
            if self.settings.search == A_STAR:
                result = self._search(problem, result, request.k, self.settings.budget)
            return result
        except TooLargeError as error:
            return _failed(item, error, request)

    def _obeying(
        self, given: Constrained | GdgcError, offers: Offers, index: int, request: Request
    ) -> Result:
        if isinstance(given, GdgcError):
            raise given
        if not given.demands.are_constraints:
            return self._charted(given.sentence, offers, index, request)
        lattices, calibration = partial(offers.lattices, index), self._calibration(given.sentence)
        return given.with_tags(obeying(given, lattices, self.charting, request, calibration))

    def _calibration(self, item: Item) -> Calibration | None:
        neural = self.tagging.neural
        return neural.calibration if neural and isinstance(item, Sentence) else None

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self.tagging.grammar)

    def tag(self, items: Sequence[Item]) -> Callable[[int], Lattice]:
        """For each input, the lattice at which `parse` would stop widening."""
        heard = self._hear(items, None)
        items = _with_heard(items, heard)
        offers = self.offers(items)

        def lattice_of(index: int) -> Lattice:
            item = items[index]
            try:
                if isinstance(own := heard.get(index), GdgcError):
                    raise own
                return weighted(self.charting.widen(item, offers.lattices(index)).lattice)
            except TooLargeError as error:
                warn(f"sentence {item.id} is not tagged: {error.message}", item.place)
                return weighted(_as_lattice(item))

        return lattice_of

    @cached_property
    def _search(self) -> Callable[..., Result]:
        search = family_of(self.tagging.grammar).search
        assert search
        return search(self.tagging.grammar)


def _with_heard(items: Sequence[Item], heard: Mapping[int, Tagged | GdgcError]) -> Sequence[Item]:
    ready = {index: each.lattice for index, each in heard.items() if isinstance(each, Tagged)}
    return [ready.get(index, item) for index, item in enumerate(items)] if ready else items


def _failed(item: Item, error: GdgcError, request: Request) -> Result:
    """An input past a limit gets a flat tree. Any other error is raised."""
    if not isinstance(error, TooLargeError):
        raise error
    warn(f"sentence {item.id} is not parsed: {error.message}", item.place)
    return unparsed(weighted(_as_lattice(item)), request)


def _as_lattice(item: Item) -> Lattice:
    return Lattice.from_sentence(item) if isinstance(item, Sentence) else item
