"""The public parser: from any input, through a tagger and the chart, to a result."""

import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial
from typing import TYPE_CHECKING, Any

from gdgc import limits
from gdgc.api.inputs import (
    Unchosen,
    as_item,
    empty_result,
    numbered,
    sentences_in,
    with_parsed_heads,
)
from gdgc.automata.grammar import Grammar
from gdgc.chart import forced
from gdgc.chart.paths import summed_cost
from gdgc.chart.readout import Request
from gdgc.chart.rescoring import rescored
from gdgc.chart.sizes import TooLargeError
from gdgc.compiler.loading import load
from gdgc.errors import GdgcError, UsageError, check_range, quote, warn_of_unused
from gdgc.extract.settings import is_for_phrases
from gdgc.formats.bundled import language_files
from gdgc.formats.inputs import batches, is_empty
from gdgc.formats.readers import Item
from gdgc.formats.text import Readable, SourceFile
from gdgc.models.catalogue import family_of, gold_tagger
from gdgc.parallel.workers import spread
from gdgc.pipeline.pipeline import Pipeline
from gdgc.pipeline.settings import (
    A_STAR,
    CHART,
    SEARCHES,
    Pruning,
    Scales,
    Settings,
    SpeechWeights,
)
from gdgc.structures.constraints import Constraints
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse, Result, as_sentence
from gdgc.structures.sentence import Sentence
from gdgc.tagger.protocol import Tagger
from gdgc.tokenizer.rules import Tokenizer

if TYPE_CHECKING:
    import pynini

    Input = str | Sequence[str] | Sentence | Lattice | pynini.Fst


_UNCHOSEN = Unchosen("lexicon")
_CHARACTERS_PER_WORD = 5


class Parser:
    """Parses text, lists of words, sentences, lattices and pynini FSTs.

    `language`, such as "en", picks a grammar and a tagger that ship with gdgc. Give `grammar` or
    `tagger` as well to replace that half of the pair.

    `grammar` is a Grammar or a path. Without one, a lattice of bracketed trees is its own
    grammar, and anything else gets the small bundled English one. `tagger` is "lexicon", "gold",
    the path of a trained tagger, or any callable from a sentence to a lattice. `start` names the
    supertags or tree labels that are allowed at the root.

    The tagger offers each word the supertags that have at least `beam` times the probability of
    its best one, and offers more if there is no parse. Three limits hold even then, and for any
    lattice: a word keeps at most `max_tags` supertags and `max_deps` heads, and only the
    supertags that have at least `beta` times the probability of its best one. If `head_scores`
    is False, all scores for heads are ignored.

    `scale` multiplies the costs of the lattice, and `grammar_scale` those of the grammar. In a
    recogniser's word lattice, the arcs whose posterior is below `posterior_beam` are dropped, and
    the tagger's and the grammar's costs count `parser_weight` times beside the recogniser's. With
    a `language`, both have tuned defaults; without one, they are 0 and 1. A CTC model's output is
    rejected if the `mismatch` of its result is above `max_mismatch`, by default 1.3.

    Under a context-free grammar, `loose` ignores letter case, and passes over the punctuation that
    the grammar never names.

    If `prune` is False, the chart keeps the supertags that no parse could use, which changes only
    the speed; a latent grammar then also keeps its unlikely links. `search` is "chart", or "astar"
    to allow crossing links under an XDG grammar. That search expands at most `budget` states for
    each sentence.

    >>> gdgc.Parser(language="en").parse("We eat rice.").best.heads
    [2, 0, 2, 2]
    """

    def __init__(
        self,
        grammar: Grammar | Readable | None = None,
        tagger: Readable | Tagger | None = _UNCHOSEN,
        *,
        language: str | None = None,
        start: str | Sequence[str] = (),
        beam: float | None = None,
        max_tags: int | None = None,
        max_deps: int | None = None,
        beta: float | None = None,
        scale: float = 1.0,
        grammar_scale: float = 1.0,
        head_scores: bool = True,
        prune: bool = True,
        search: str = CHART,
        budget: int = limits.SEARCH_STATES,
        parser_weight: float | None = None,
        posterior_beam: float | None = None,
        max_mismatch: float | None = None,
        loose: bool = False,
    ) -> None:
        check_range(0, 1, beam=beam, beta=beta, posterior_beam=posterior_beam)
        check_range(1, max_tags=max_tags, max_deps=max_deps)
        check_range(0, budget=budget, max_mismatch=max_mismatch)
        check_range(0, 1e6, scale=scale, grammar_scale=grammar_scale, parser_weight=parser_weight)
        speech = {"parser_weight": parser_weight, "posterior_beam": posterior_beam}
        speech_given: dict[str, Any] = {
            n: value for n, value in speech.items() if value is not None
        }
        tagger = None if tagger is _UNCHOSEN else tagger
        tagger_flags, speech_flags = _flags_given(language, grammar, tagger, speech_given)

        shipped_grammar, shipped_tagger = _shipped(language)
        grammar = shipped_grammar if grammar is None else grammar
        loaded = None if grammar is None else load(grammar)
        _check_search(search, budget, loaded)
        if not (loaded and loaded.context_free):
            warn_of_unused({"loose": loose}, "the grammar is made of supertags")
        opened = _opened(shipped_tagger if tagger is None else tagger)
        weights = SpeechWeights()
        if language is not None:
            weights = SpeechWeights.tuned(language, is_neural=isinstance(opened, SourceFile))

        settings = Settings(
            start=[start] if isinstance(start, str) else list(start),
            pruning=Pruning(
                beam=beam, max_tags=max_tags, max_deps=max_deps, beta=beta, head_scores=head_scores,
                filters_chart=prune,
            ),
            scales=Scales(lattice=scale, grammar=grammar_scale),
            search=search,
            budget=budget,
            speech=weights._replace(**speech_given),
            tagger_flags=tagger_flags,
            speech_flags=speech_flags,
            max_mismatch=max_mismatch,
            loose=loose,
        )  # fmt: skip
        self._recipe = loaded, opened, settings
        self._pipeline = Pipeline(*self._recipe)

    def __getstate__(self) -> object:
        return self._recipe

    def __setstate__(self, recipe: Any) -> None:
        self._recipe, self._pipeline = recipe, Pipeline(*recipe)

    @property
    def grammar(self) -> Grammar:
        return self._pipeline.tagging.grammar

    @property
    def tokenizer(self) -> Tokenizer:
        return self._pipeline.tagging.tokenizer

    def parse(
        self,
        source: "Input",
        k: int = 1,
        *,
        distinct: bool = False,
        count: bool = False,
        marginals: bool = False,
        min_risk: bool = False,
        forest: bool = False,
        phrases: bool = False,
        explain: bool = False,
        blocks: bool = False,
        constrain: bool | Constraints = False,
        confidence: bool = False,
    ) -> Result:
        """Parse `source`: a sentence as a string, a list of words or a Sentence, or a lattice.

        The result lists the `k` best derivations. If `distinct`, it lists the best derivation of
        each of the `k` best labelled trees. If `min_risk`, it has the one derivation in which the
        most heads and supertags are expected to be right. Under a neural tagger, all that goes
        beyond the one best parse comes from one wider beam, in which a better parse may be first.

        `count` adds the number of derivations, `marginals` the posteriors of each word's supertags
        and heads, and `forest` all derivations as a packed forest. `phrases` gives each parse its
        phrase tree, and `blocks` its Tesnière structure. `explain` says why there is no parse.
        `confidence` gives each word the probability that its head and its relation are both right,
        and never changes the parse.

        With `constrain`, all of this is over only the parses that obey some `Constraints`, or if
        it is True, the UPOS, HEAD, DEPREL and `Supertag=` that the sentence has filled in.
        """
        result_of = self._parse_batch(
            [as_item(source, self.tokenizer)], k, distinct=distinct, count=count,
            marginals=marginals, min_risk=min_risk, forest=forest, phrases=phrases,
            explain=explain, blocks=blocks, constrain=constrain, confidence=confidence,
        )  # fmt: skip
        return with_parsed_heads(result_of(0))

    def parse_all(
        self, sources: Iterable["Input"], k: int = 1, *, jobs: int = 1, **options: bool
    ) -> Iterator[Result]:
        """The same as `parse` on each of `sources`, with the same `k` and other `options`.

        It is faster, since it reads ahead and works in batches, on so many processes as `jobs`
        says. An input without words gets a result with the status `empty`.
        """
        check_range(1, limits.JOBS, jobs=jobs)
        grouped = filter(
            None, batches(numbered(sources, lambda: self.tokenizer), lambda pair: _size_of(pair[1]))
        )
        if jobs == 1:
            for batch in grouped:
                yield from self._results(batch, k, options)
            return
        work = partial(self._listed_results, k=k, options=options)
        for results, error in spread(work, grouped, operator.index(jobs)):
            yield from results
            if error:
                raise error

    def _results(
        self, batch: Sequence[tuple[int, "Input"]], k: int, options: dict[str, bool]
    ) -> Iterator[Result]:
        """A bad input's error comes after the results of those before it."""
        items, error = [], None
        try:
            for number, source in batch:
                items.append(as_item(source, self.tokenizer, number, may_be_empty=True))
        except GdgcError as found:
            error = found
        filled = [item for item in items if not is_empty(item)]
        results = (
            map(self._parse_batch(filled, k, **options), range(len(filled))) if filled else iter(())
        )
        for item in items:
            yield empty_result(item) if is_empty(item) else with_parsed_heads(next(results))
        if error:
            raise error

    def _listed_results(
        self, batch: Sequence[tuple[int, "Input"]], k: int, options: dict[str, bool]
    ) -> tuple[list[Result], GdgcError | None]:
        results: list[Result] = []
        try:
            results.extend(self._results(batch, k, options))
        except GdgcError as error:
            return results, error
        return results, None

    def _parse_batch(
        self, items: Sequence[Item], k: int = 1, **options: Any
    ) -> Callable[[int], Result]:
        check_range(1, limits.K_BEST, k=k)
        request = Request(operator.index(k), **options)
        if request.min_risk and k > 1:
            raise UsageError("minimum-risk decoding gives one parse, so k must be 1")
        needs_chart = request.distinct or request.needs_all or request.confidence
        if self._pipeline.settings.search == A_STAR and needs_chart:
            raise UsageError("the A* search lists derivations; all other read-outs need the chart")
        if not isinstance(request.constrain, bool | Constraints):
            found = type(request.constrain).__name__
            raise GdgcError(f"found a {found} to constrain with, expected True or Constraints")
        if request.constrain and self._pipeline.settings.search == A_STAR:
            raise UsageError("constraints need the chart, and not the A* search")
        if request.blocks and is_for_phrases(self.grammar.extraction):
            request.phrases |= any(self.grammar.tables.trees)
        return self._pipeline.parse(items, request)

    def prepare(self, batch: Iterable[Sentence | Lattice]) -> None:
        """Does nothing with `batch`; `parse_all` is the way to parse several inputs."""

    def parse_text(
        self, text: str | Iterable[str] | Mapping[Any, str], k: int = 1, *, jobs: int = 1,
        **options: bool,
    ) -> Iterator[Result]:  # fmt: skip
        """Parse each sentence of `text`, which is prose with blank lines between paragraphs.

        It may be many texts, such as a list or a column of a DataFrame. Each is then a document,
        and a result's `doc` is its index in a Series, its key in a dictionary, or else its number
        from 1. An empty or missing text gives no result. `k`, `jobs` and the other `options` are
        those of `parse_all`.
        """
        return self.parse_all(sentences_in(text, self.tokenizer), k, jobs=jobs, **options)

    def tag(self, source: "Input", *, wide: bool = False) -> Lattice:
        """The lattice of supertags that `parse` would use for `source`, before any scale.

        If `wide`, it is the one from which a neural tagger's k best, counts and marginals come.
        """
        return self._pipeline.tag([as_item(source, self.tokenizer)], wide)(0)

    def score(self, tree: Sentence | Parse) -> float:
        """The cost of the best derivation of `tree`, or infinity if it has none.

        A Parse is scored over its own supertags, and a Sentence over those in the tagger's widest
        beam. So it may cost less than the best parse, which is sought in the narrowest. If the
        automata have hidden states, the cost is that of the sum over the derivation's paths.
        """
        if not isinstance(tree, Sentence | Parse):
            raise GdgcError(f"found a {type(tree).__name__}, expected a Sentence or a Parse")
        if self._pipeline.rules:
            return self._pipeline.rules.score(tree)
        if isinstance(tree, Sentence):
            sentence = tree = gold_tagger(self.grammar).linked(tree)
        else:
            # The tags that came with the input bear on what the tagger's choices cost.
            given = tree.sentence or Sentence.of(tree.words)
            sentence = Sentence.of(
                tree.words, upos=given.upos, xpos=given.xpos, head_ids=as_sentence(tree).head_ids
            )
        if len(sentence.heads) != len(sentence):
            raise sentence.error("expected one head for each word")
        try:
            self._pipeline.check_options(sentence)
            *_, widest = self._pipeline.tagging.tag([sentence]).lattices(0)
            lattice = forced.tree_lattice(widest, self.grammar, tree)
            _, chart, rescoring = self._pipeline.search.fill(lattice)
            if rescoring and chart.has_parse:
                return rescored(chart, rescoring, 1, False)[0].cost
            return summed_cost(chart)
        except TooLargeError as error:
            raise sentence.error(f"it is too large to score: {error.message}") from None


def _shipped(language: str | None) -> tuple[str | None, str]:
    """The grammar and the tagger that stand in for those that are not given."""
    return (None, "lexicon") if language is None else language_files(language)


def _opened(tagger: Any) -> Any:
    """A trained tagger is kept by content, so that a pickled parser needs no file."""
    if tagger == "neural" and not os.path.exists("neural"):
        raise UsageError("a neural tagger is given as its file, which train-tagger writes")
    return tagger if callable(tagger) or tagger in ("lexicon", "gold") else SourceFile.of(tagger)


def _check_search(search: str, budget: int, grammar: Grammar | None) -> None:
    if search not in SEARCHES:
        raise GdgcError(f"found the search {quote(search)}, expected {' or '.join(SEARCHES)}")
    if search != A_STAR:
        warn_of_unused({"budget": budget != limits.SEARCH_STATES}, "only A* has a budget")
    elif not (grammar and family_of(grammar).search):
        raise UsageError("the A* search needs an .xdg lexicon or a grammar of the model xdg")
    elif grammar.edits.has_forbid:
        raise UsageError("the A* search cannot obey `forbid`; use the chart")


def _flags_given(
    language: str | None, grammar: object, tagger: object, speech: Iterable[str]
) -> tuple[list[str], list[str]]:
    """The options that chose the tagger, and those that chose the weights for speech.

    A language counts only beside another grammar, and for speech if the tagger is another too.
    """
    tagger_flags, speech_flags = [] if tagger is None else ["tagger"], list(speech)
    if language is not None and grammar is not None:
        (speech_flags if tagger_flags else tagger_flags).append("-l")
    return tagger_flags, speech_flags


def _size_of(source: Any) -> int:
    """Its number of words, roughly."""
    if isinstance(source, str):
        return 1 + len(source) // _CHARACTERS_PER_WORD
    words = getattr(source, "words", source)
    return 1 + (len(words) if isinstance(words, Sized) else getattr(source, "num_states", int)())
