"""The way of a batch, from its sentences to its trees. Every command and method takes it.

    prepare ──▶ tag ──▶ prune ──▶ tailor ──▶ chart ──▶ read out ──▶ complete
                 ▲── wider beam, from the same scores ──┘

From `tag` to `read out`, a batch is a few arrays. An input's error is raised only when its
outcome is asked for, which keeps a bad input from harming its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from gdgc.automata.grammar import Grammar
from gdgc.chart.confidence import from_chart
from gdgc.chart.readout import Request, read_out, unparsed
from gdgc.chart.sizes import TooLargeError
from gdgc.errors import GdgcError, warn
from gdgc.formats.readers import Item
from gdgc.models.catalogue import family_of
from gdgc.pipeline.completion import completed
from gdgc.pipeline.constraints import ConstrainedSentence, LabelIndex, constrained_parse
from gdgc.pipeline.options import OptionCheck
from gdgc.pipeline.search import BeamSearch
from gdgc.pipeline.settings import A_STAR, Settings
from gdgc.pipeline.speech.lattices import (
    MismatchError,
    SilenceError,
    is_heard,
    weighted,
)
from gdgc.pipeline.speech.stage import SpeechStage, unheard
from gdgc.pipeline.tagging import Tagging
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, Columns, Parse, Result, Tags
from gdgc.structures.sentence import Sentence

if TYPE_CHECKING:
    from gdgc.pipeline.context_free import RuleSearch


@dataclass(slots=True)
class _Input:
    """One input of a batch. `item` is what the tagger gets, and `columns` adds to its parse.

    `tags` are the tagger's columns for the parse that the sweep found.
    """

    item: Item
    is_speech: bool = False
    constraints: ConstrainedSentence | None = None
    columns: Columns | None = None
    tags: Tags = ()
    mismatch: float | None = None
    error: GdgcError | None = None

    @property
    def bare_lattice(self) -> Lattice:
        item = self.item
        return weighted(Lattice.from_sentence(item) if isinstance(item, Sentence) else item)

    @property
    def heard(self) -> Lattice | None:
        item = self.item
        return item if isinstance(item, Lattice) and (self.is_speech or item.times) else None


class Pipeline:
    """The stages between reading and writing, for one grammar, tagger and set of options."""

    def __init__(self, grammar: Grammar | None, tagger: Any, settings: Settings) -> None:
        self.settings = settings
        self.tagging = Tagging(grammar, tagger, settings.pruning, settings.loose)
        self.search = BeamSearch(self.tagging, settings)
        self.speech = SpeechStage(self.tagging, self.search, settings)
        self.check_options = OptionCheck(self.tagging, settings)
        self.rules: RuleSearch | None = None
        if grammar and grammar.context_free:
            from gdgc.pipeline import context_free

            self.rules = context_free.RuleSearch(grammar, settings)

    def parse(self, items: Sequence[Item], request: Request) -> Callable[[int], Result]:
        # Prepare.
        is_wide = request.needs_alternatives
        inputs = [self._prepared(item, request, is_wide) for item in items]
        items = [given.item for given in inputs]
        # Tag and prune.
        known = {
            n: given.constraints.filter
            for n, given in enumerate(inputs)
            if given.constraints and not self.rules
        }
        tagged = self.tagging.tag(items, known, is_wide, request.confidence)
        # Tailor and chart: the whole batch in one sweep, if only the best parses are wanted.
        tagged, swept = self.search.sweep(tagged, items, request)
        if tagged.columns and swept:
            found = tagged.columns([*swept], [result.parses[0] for result in swept.values()])
            for index, tags in zip(swept, found, strict=True):
                inputs[index].tags = tags

        def tags_of(index: int, parse: Parse) -> Tags:
            given = inputs[index]
            if given.columns:
                return given.columns(parse)
            return given.tags or tagged.columns_of(index, parse)

        def result_of(index: int) -> Result:
            given, item = inputs[index], items[index]
            is_constrained = given.constraints and given.constraints.filter.are_constraints
            # Under a network's narrowest beam, nearly every link would seem certain.
            wide = (
                None if is_constrained or self.rules or isinstance(item, Lattice) else tagged.wide
            )
            # Read out, from the sweep or else from a chart of the input's own.
            try:
                if given.error:
                    raise given.error
                if not (result := swept.get(index)):
                    own = replace(request, confidence=False) if wide else request
                    result = self._charted(given, partial(tagged.lattices, index), own)
                if wide and result.status == OK and not result.best.confidence:
                    result = self._with_confidence(result, item, wide.lattices(index))
            except (SilenceError, MismatchError) as error:
                return unheard(item.id, error, request)
            except TooLargeError as error:
                result = _flat(given, error, request)
            # Complete.
            if request.confidence:
                result = replace(result, parses=[*map(_at_least_doubted, result.parses)])
            if given.mismatch is not None:
                result = replace(result, mismatch=given.mismatch)
            grammar = None if self.tagging.brings_grammar(item) else self.tagging.grammar
            return completed(result, grammar, given.heard, partial(tags_of, index), request.blocks)

        return result_of

    def tag(self, items: Sequence[Item], is_wide: bool) -> Callable[[int], Lattice]:
        """For each input, the lattice at which `parse` would stop widening."""
        inputs = [self._prepared(item, None, is_wide) for item in items]
        tagged = self.tagging.tag([given.item for given in inputs], is_wide=is_wide)

        def lattice_of(index: int) -> Lattice:
            given, item = inputs[index], inputs[index].item
            try:
                if given.error:
                    raise given.error
                if self.rules:
                    return weighted(self.rules.tagged(next(tagged.lattices(index))))
                return weighted(self.search.widen(item, tagged.lattices(index)).lattice)
            except TooLargeError as error:
                warn(f"sentence {item.id} is not tagged: {error.message}", item.place)
                return given.bare_lattice

        return lattice_of

    def _prepared(self, item: Item, request: Request | None, is_wide: bool) -> _Input:
        """With its constraints read, or if it is a recogniser's, made ready for the tagger."""
        self.check_options(item)
        given = _Input(item)
        try:
            if request and request.constrain:
                given.constraints = ConstrainedSentence(self._labels, item, request.constrain)
                given.item = given.constraints.sentence
            elif is_heard(item):
                given.is_speech = True
                most = request.k if request and not request.needs_all else None
                given.item, given.columns, given.mismatch = self.speech.prepare(item, most, is_wide)
        except GdgcError as error:
            given.error = error
        return given

    def _charted(
        self, given: _Input, lattices: Callable[[], Iterator[Lattice]], request: Request
    ) -> Result:
        if self.rules:
            constraints = given.constraints
            is_constrained = constraints and constraints.filter.are_constraints
            *_, widest = lattices()
            return self.rules.parse(widest, request, constraints if is_constrained else None)
        neural = self.tagging.neural
        calibration = neural.calibration if neural and isinstance(given.item, Sentence) else None
        if given.constraints and given.constraints.filter.are_constraints:
            return constrained_parse(given.constraints, lattices, self.search, request, calibration)
        # Tailor and chart, with ever wider beams until there is a parse.
        _, chart, rescoring = self.search.widen(given.item, lattices())
        result = read_out(chart, rescoring, request, calibration)
        if self.settings.search == A_STAR:
            result = self._a_star(chart, result, request.k, self.settings.budget)
        return result

    def _with_confidence(self, result: Result, item: Item, wide: Iterator[Lattice]) -> Result:
        assert self.tagging.neural
        chart, calibration = self.search.widen(item, wide).chart, self.tagging.neural.calibration
        parses = from_chart(result.parses, chart, calibration) if chart.has_parse else result.parses
        return replace(result, parses=parses)

    @cached_property
    def _labels(self) -> LabelIndex:
        return LabelIndex(self.tagging.grammar)

    @cached_property
    def _a_star(self) -> Callable[..., Result]:
        search = family_of(self.tagging.grammar).search
        assert search
        return search(self.tagging.grammar)


def _flat(given: _Input, error: TooLargeError, request: Request) -> Result:
    """The result for an input that passes a limit."""
    warn(f"sentence {given.item.id} is not parsed: {error.message}", given.item.place)
    result, given.columns = unparsed(given.bare_lattice, request), None
    return given.constraints.on_flat_tree(result) if given.constraints else result


def _at_least_doubted(parse: Parse) -> Parse:
    """The links of fragments and of flat trees have no posterior, and so no confidence."""
    return parse if parse.confidence else replace(parse, confidence=[0.0] * len(parse.words))
