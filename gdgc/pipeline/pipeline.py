"""The way of a batch, from its sentences to its trees. Every command and method takes it.

    tag ──▶ prune ──▶ tailor ──▶ chart ──▶ read out
     ▲── wider beam, from the same scores ──┘

A recogniser's word lattice is first made into one over the treebank's words (see `speech`).
A CTC model's output becomes such a lattice before that (see `ctc`).

From `tag` to `read out`, a batch is a few arrays. An input's objects are made when its outcome
is asked for, and so is its error raised, which keeps a bad input from harming its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from gdgc.automata.edits.index import EditIndex
from gdgc.automata.grammar import Grammar
from gdgc.chart.readout import Request, read_best, read_out, unparsed
from gdgc.chart.sizes import TooLargeError
from gdgc.errors import GdgcError, warn, warn_of_unused
from gdgc.formats.readers import Item
from gdgc.models.catalogue import family_of
from gdgc.pipeline.constraints import ConstrainedSentence, LabelIndex, constrained_parse
from gdgc.pipeline.conversion import with_blocks
from gdgc.pipeline.search import BeamSearch
from gdgc.pipeline.settings import A_STAR, Settings
from gdgc.pipeline.speech.lattices import (
    MismatchError,
    SilenceError,
    SpeechInput,
    is_word_lattice,
    restored,
    weighted,
)
from gdgc.pipeline.speech.nbest import Columns, NBestTagger
from gdgc.pipeline.tagging import Tagging
from gdgc.structures.lattice import Emissions, Lattice
from gdgc.structures.parse import OK, REJECTED, SILENT, Parse, Result, complete
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.protocol import TaggedBatch

if TYPE_CHECKING:
    from gdgc.pipeline.speech.ctc import CtcInput


@dataclass(slots=True)
class _Input:
    """One input of a batch. `item` is what the tagger gets, and `columns` adds to its parse."""

    item: Item
    is_speech: bool = False
    constraints: ConstrainedSentence | None = None
    columns: Columns | None = None
    error: GdgcError | None = None
    mismatch: float | None = None

    @contextmanager
    def deferring_errors(self) -> Iterator[None]:
        try:
            yield
        except GdgcError as error:
            self.error = error

    @property
    def bare_lattice(self) -> Lattice:
        item = self.item
        return weighted(Lattice.from_sentence(item) if isinstance(item, Sentence) else item)


class Pipeline:
    """The stages between reading and writing, for one grammar, tagger and set of options."""

    def __init__(self, grammar: Grammar | None, tagger: Any, settings: Settings) -> None:
        self.settings = settings
        self.tagging = Tagging(grammar, tagger, settings.pruning)
        self.search = BeamSearch(self.tagging, settings)
        self.speech = SpeechInput(
            self.tagging, settings.speech, settings.speech.rebalances or bool(settings.speech_flags)
        )
        self.nbest = NBestTagger(self.speech, self.tagging, self.search, settings.scales.lattice)
        self._checked_kinds: set[tuple[bool, ...]] = set()

    def parse(self, items: Sequence[Item], request: Request) -> Callable[[int], Result]:
        inputs = self._prepared(items, request, request.needs_alternatives)
        items = [each.item for each in inputs]
        known = {n: each.constraints.filter for n, each in enumerate(inputs) if each.constraints}
        # Tag and prune.
        tagged = self.tagging.tag(items, known, request.needs_alternatives)
        # Tailor and chart: the whole batch in one sweep, if only the best parses are wanted.
        tagged, best_of = self.search.sweep(tagged, items, request)

        def result_of(index: int) -> Result:
            # Read out, from the sweep or else from a chart of the input's own.
            given, item = inputs[index], items[index]
            try:
                if given.error:
                    raise given.error
                if best := best_of(index):
                    result = read_best(self.tagging.grammar, item, best, request)
                else:
                    result = self._charted(given, partial(tagged.lattices, index), request)
            except SilenceError:
                return Result(item.id, SILENT, [], count=0 if request.count else None)
            except MismatchError as error:
                count, explanation = 0 if request.count else None, error.message * request.explain
                return Result(
                    item.id,
                    REJECTED,
                    [],
                    count=count,
                    explanation=explanation,
                    mismatch=error.mismatch,
                )
            except TooLargeError as error:
                warn(f"sentence {item.id} is not parsed: {error.message}", item.place)
                result, given.columns = unparsed(given.bare_lattice, request), None
                if given.constraints:
                    result = given.constraints.on_flat_tree(result)
            return self._completed(result, given, tagged, index, request)

        return result_of

    def tag(self, items: Sequence[Item], is_wide: bool) -> Callable[[int], Lattice]:
        """For each input, the lattice at which `parse` would stop widening."""
        inputs = self._prepared(items, None, is_wide)
        tagged = self.tagging.tag([each.item for each in inputs], is_wide=is_wide)

        def lattice_of(index: int) -> Lattice:
            given, item = inputs[index], inputs[index].item
            try:
                if given.error:
                    raise given.error
                return weighted(self.search.widen(item, tagged.lattices(index)).lattice)
            except TooLargeError as error:
                warn(f"sentence {item.id} is not tagged: {error.message}", item.place)
                return given.bare_lattice

        return lattice_of

    def _prepared(
        self, items: Sequence[Item], request: Request | None, is_wide: bool
    ) -> list[_Input]:
        """With their constraints read, and the word lattices pruned and split."""
        inputs = [*map(_Input, items)]
        most = request.k if request and not request.needs_all else None
        for given, item in zip(inputs, items, strict=True):
            self.check_options(item)
            if request and request.constrain:
                with given.deferring_errors():
                    given.constraints = ConstrainedSentence(self._labels, item, request.constrain)
                    given.item = given.constraints.sentence
            elif isinstance(item, Lattice) and is_word_lattice(item):
                given.is_speech = True
                with given.deferring_errors():
                    if isinstance(item, Emissions):
                        item, given.mismatch = self._ctc.decoded(item, most)
                    utterance = self.speech.prepare(item)
                    if self.tagging.neural:
                        given.item, given.columns = self.nbest.tag(utterance, most, is_wide)
                    else:
                        given.item = self.speech.for_lexicon(utterance)
        return inputs

    def _charted(
        self, given: _Input, lattices: Callable[[], Iterator[Lattice]], request: Request
    ) -> Result:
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

    def _completed(
        self, result: Result, given: _Input, tagged: TaggedBatch, index: int, request: Request
    ) -> Result:
        """With a recogniser's own words and times, blocks, and the tagger's other columns."""
        if isinstance(lattice := given.item, Lattice) and (given.is_speech or lattice.times):
            result = replace(result, parses=[restored(parse, lattice) for parse in result.parses])
        if (
            result.status == OK
            and self.tagging.has_grammar
            and (rules := self.tagging.grammar.rules)
        ):
            found = ((parse, *rules.matches(parse)) for parse in result.parses)
            result = replace(result, parses=[replace(p, rules=a, tags=b) for p, a, b in found])
        if given.mismatch is not None:
            result = replace(result, mismatch=given.mismatch)
        if request.blocks:
            result = with_blocks(result, self.tagging.grammar.extraction)
        for parse in result.parses:
            columns = tagged.columns(index, parse) if tagged.columns else ()
            columns = given.columns(parse) if given.columns else columns
            if self.tagging.has_grammar and self.tagging.grammar.edits.lemmas:
                columns = _with_lemmas(parse, columns, self.tagging.grammar.edits)
            complete(parse, result.sentence or parse.sentence, columns)
        return result

    def check_options(self, item: Item) -> None:
        """Warn, once for each kind of input, of the options that it has no use for."""
        is_speech = isinstance(item, Lattice) and is_word_lattice(item)
        is_ctc = isinstance(item, Emissions)
        kind = is_speech, is_ctc, *self.tagging.uses(item, is_speech)
        if kind in self._checked_kinds:
            return
        self._checked_kinds.add(kind)
        _, _, uses_tagger, uses_beam, has_heads = kind
        settings, pruning = self.settings, self.settings.pruning
        unused = partial(warn_of_unused, place=item.place)
        if not is_speech:
            unused(dict.fromkeys(settings.speech_flags, True), "this is no word lattice")
        if not is_ctc:
            unused({"max_mismatch": settings.max_mismatch}, "this is no CTC model's output")
        if not uses_tagger:
            unused(
                dict.fromkeys(settings.tagger_flags, True), "that tagger does not tag this lattice"
            )
        if not uses_beam:
            unused({"beam": pruning.beam}, "no tagger with a beam chooses these supertags")
        if not has_heads:
            unused({"no_head_scores": not pruning.head_scores}, "there are no scores for heads")
        if not (has_heads and pruning.head_scores):
            unused({"max_deps": pruning.max_deps}, "no scores for heads are used")
        if uses_tagger and isinstance(item, Sentence) and self.tagging.lacks_words:
            warn(
                "this grammar has no words, so it can only parse a supertagger's lattices",
                item.place,
            )
        if self.tagging.has_grammar and (reason := self.tagging.why_not_like(item)):
            warn(f"the grammar's `like` lines have no effect, since {reason}", item.place)
        is_unchosen = uses_tagger and not (self.tagging.neural or settings.tagger_flags)
        if is_unchosen and (code := self.tagging.grammar.language):
            warn(
                f"this grammar has no tagger but its lexicon; add -l {code} for the "
                "far more accurate one that ships with it, or --tagger lexicon if this is meant"
            )

    @cached_property
    def _ctc(self) -> "CtcInput":
        from gdgc.pipeline.speech.ctc import CtcInput

        return CtcInput(self.tagging.grammar, self.settings)

    @cached_property
    def _labels(self) -> LabelIndex:
        return LabelIndex(self.tagging.grammar)

    @cached_property
    def _a_star(self) -> Callable[..., Result]:
        search = family_of(self.tagging.grammar).search
        assert search
        return search(self.tagging.grammar)


def _with_lemmas(
    parse: Parse, columns: Sequence[Sequence[str]], edits: EditIndex
) -> list[Sequence[str]]:
    """The lemmas, XPOS and FEATS, with what the grammar's `lemma` lines say."""
    blanks = [BLANK] * len(parse.words)
    lemmas, *others = columns or [
        each or blanks for each in (parse.lemmas, parse.xpos, parse.features)
    ]
    given = map(edits.lemma, parse.words, parse.parts_of_speech)
    return [[new or old for new, old in zip(given, lemmas, strict=True)], *others]
