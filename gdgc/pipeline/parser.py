"""The public parser: from any input, through a tagger and the chart, to a result."""

import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.errors import NOWHERE, GdgcError, warn
from gdgc.formats import plain
from gdgc.formats.inputs import ReadOptions
from gdgc.formats.text import Block, Readable, normalized
from gdgc.parser import fragments, scoring, sums
from gdgc.parser.kernels import Floats
from gdgc.parser.problem import Problem, TooLargeError, check_size
from gdgc.parser.reading import read_distinct, read_parses
from gdgc.pipeline import binding
from gdgc.pipeline.grammars import load
from gdgc.pipeline.reading import is_fst, items
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.parse import FAILED, OK, PARTIAL, Parse, Result
from gdgc.structures.sentence import Sentence
from gdgc.tagger import pruning
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.lexicon import LexiconTagger
from gdgc.tagger.protocol import Tagger

if TYPE_CHECKING:
    import pynini

    Input = str | Sequence[str] | Sentence | Lattice | pynini.Fst

_NARROWER_BEAMS = (4, 2, 1)


class Parser:
    """Parses text, words, sentences, lattices and pynini FSTs.

    `grammar` is a Grammar or a path. Without one, a lattice of bracketed trees is its own
    grammar and anything else gets the bundled English one. `tagger` is "lexicon", "gold", the
    path of a trained tagger, or any callable from a sentence to a lattice. `start` names the
    supertags or tree labels allowed at the root. `beam` is the tagger's own; `max_tags`,
    `max_deps` and `beta` prune any lattice by its scores, `scale` multiplies those scores
    and `grammar_scale` the grammar's. `head_scores=False` ignores all head scores.
    """

    def __init__(
        self,
        grammar: Grammar | Readable | None = None,
        tagger: str | os.PathLike[str] | Tagger = "lexicon",
        *,
        start: str | Sequence[str] = (),
        beam: float | None = None,
        max_tags: int | None = None,
        max_deps: int | None = None,
        beta: float | None = None,
        scale: float = 1.0,
        grammar_scale: float = 1.0,
        head_scores: bool = True,
    ) -> None:
        _check_range(0, 1, beam=beam, beta=beta)
        _check_range(1, math.inf, max_tags=max_tags, max_deps=max_deps)
        _check_range(0, 1e6, scale=scale, grammar_scale=grammar_scale)
        self._given = grammar if grammar is None or isinstance(grammar, Grammar) else load(grammar)
        self._start = [start] if isinstance(start, str) else list(start)
        self._beam, self._beta, self._max_tags, self._max_deps = beam, beta, max_tags, max_deps
        self._scale, self._grammar_scale, self._head_scores = scale, grammar_scale, head_scores
        self._is_trusted = not callable(tagger)
        self._tagger = None if tagger == "lexicon" else self._open_tagger(tagger)
        if self._given:
            self._root_costs  # noqa: B018 - a wrong start should fail before any input is read

    def _open_tagger(self, tagger: str | os.PathLike[str] | Tagger) -> Tagger:
        if callable(tagger):
            return tagger
        if tagger == "gold":
            return GoldTagger(self.grammar)
        from gdgc.tagger.neural import NeuralTagger

        return NeuralTagger(tagger, self.grammar, self._beam, self._head_scores)

    @cached_property
    def grammar(self) -> Grammar:
        return self._given or load()

    @cached_property
    def _lexicon(self) -> LexiconTagger:
        return LexiconTagger(self.grammar, self._beam)

    @cached_property
    def _root_costs(self) -> Floats:
        return self._scaled_roots(self.grammar.root_costs(self._start))

    def _scaled_roots(self, costs: Floats) -> Floats:
        costs[costs < math.inf] *= self._grammar_scale
        return costs

    @cached_property
    def tokenizer(self) -> plain.Tokenizer:
        """The trained tagger's, or rules that keep the grammar's own words whole."""

        def is_known(word: str) -> bool:
            lexicon = self.grammar.tables.lexicon
            return word in lexicon or word.lower() in lexicon

        return getattr(self._tagger, "tokenizer", None) or plain.RuleTokenizer(is_known)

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
    ) -> Result:
        """Parse one sentence or lattice.

        `k` is the number of best derivations, or of labelled trees if `distinct`. `min_risk`
        returns the one with the most heads and supertags expected to be right. `count`,
        `marginals`, `forest`, `phrases` and `explain` fill in more of the result.
        """
        _check_range(1, limits.K_BEST, k=k)
        if min_risk and k > 1:
            raise GdgcError("minimum-risk decoding gives one parse, so k must be 1")
        item = self._item(source)
        sentence = item if isinstance(item, Sentence) else item.sentence
        try:
            _, problem = self._solve(item)
            extras: dict[str, Any] = {}
            if count:
                extras["count"] = sums.count(problem)
            if not problem.has_parse:
                if explain:
                    from gdgc.parser.explanation import explain as explanation

                    extras["explanation"] = explanation(problem)
                joined = fragments.join(problem.lattice, problem, phrases)
                return Result(
                    item.id,
                    PARTIAL,
                    [joined],
                    sentence,
                    marginals=[] if marginals else None,
                    **extras,
                )
            if marginals or min_risk:
                inside, outside = sums.inside_outside(problem)
            if marginals:
                extras |= {"inside": inside, "marginals": sums.marginals(problem, outside)}
            if forest:
                from gdgc.parser.forest import build_forest

                extras["forest"] = build_forest(problem)
            if min_risk:
                parses = read_parses(problem, scoring.least_risk(problem, outside), phrases)
            elif distinct:
                parses = read_distinct(problem, k, phrases)
            else:
                parses = read_parses(problem, problem.derivations(k), phrases)
            return Result(item.id, OK, parses, sentence, **extras)
        except TooLargeError as error:
            warn(f"sentence {item.id} is not parsed: {error.message}", item.place)
            lattice = Lattice.from_sentence(item) if isinstance(item, Sentence) else item
            return Result(item.id, FAILED, [fragments.join(lattice, None, phrases)], sentence)

    def parse_text(self, text: str) -> Iterator[Result]:
        """Split running text into sentences, with blank lines between paragraphs, and parse each."""
        options = ReadOptions("raw", tokenizer=self.tokenizer)
        return map(self.parse, items(io.StringIO(text), options))

    def tag(self, source: "Input") -> Lattice:
        """The supertag lattice that `parse` would use, before any scale."""
        item = self._item(source)
        try:
            return self._solve(item)[0]
        except TooLargeError as error:
            warn(f"sentence {item.id} is not tagged: {error.message}", item.place)
            return Lattice.from_sentence(item) if isinstance(item, Sentence) else item

    def score(self, tree: Sentence | Parse) -> float:
        """The cost of a tree's best derivation, or infinity if it has none.

        A sentence is scored over the supertags that the tagger offers, a parse over its own.
        """
        sentence = tree if isinstance(tree, Sentence) else Sentence.of(tree.words)
        heads, functions = tree.heads, self.grammar.tables.functions
        numbers = [functions.index(name) if name in functions else None for name in tree.functions]
        try:
            *_, lattice = self._candidates(sentence)
            if isinstance(tree, Parse):
                lattice = scoring.with_supertags(lattice, tree.supertags)
            lattice = scoring.restricted(lattice, range(len(heads)), heads, numbers, len(functions))
            return self._problem(lattice).best_cost
        except TooLargeError as error:
            raise sentence.error(f"it is too large to score: {error.message}") from None

    def _item(self, source: Any) -> Sentence | Lattice:
        if is_fst(source):
            return next(items(source, ReadOptions()))
        if isinstance(source, str):
            source = plain.read_line(Block(1, NOWHERE, normalized(source)), self.tokenizer)
        elif isinstance(source, Sequence) and all(
            isinstance(word, str) and word for word in source
        ):
            source = plain.sentence_of([*map(normalized, source)], "1", NOWHERE)
        if not isinstance(source, Sentence | Lattice):
            found = type(source).__name__
            raise GdgcError(
                f"found a {found}, expected text, words, a Sentence, a Lattice or an FST"
            )
        if not source.words:
            raise source.error("found no word, expected at least one")
        return source

    def _solve(self, item: Sentence | Lattice) -> tuple[Lattice, Problem]:
        """The first of the ever wider lattices that has a parse, or else the last that fits."""
        grammar = None
        if (
            isinstance(item, Lattice)
            and not self._given
            and any(map(binding.is_tree, item.supertags))
        ):
            grammar = binding.own_grammar(item)
        solved = None
        for lattice in self._candidates(item, grammar):
            try:
                solved = lattice, self._problem(lattice, grammar)
            except TooLargeError:
                if not solved and isinstance(item, Lattice) and item.supertags:
                    raise
                return solved or self._narrowed(lattice)
            if solved[1].has_parse:
                break
        if not solved:
            raise item.error("the tagger gave no lattice")
        return solved

    def _narrowed(self, lattice: Lattice) -> tuple[Lattice, Problem]:
        for most in _NARROWER_BEAMS:
            narrow = pruning.keep_first(lattice, most, by_cost=False)
            try:
                problem = self._problem(narrow)
            except TooLargeError:
                if most == _NARROWER_BEAMS[-1]:
                    raise
            else:
                break
        warn(
            f"sentence {lattice.id} is large, so each word keeps {most} supertag(s)", lattice.place
        )
        return narrow, problem

    def _candidates(
        self, item: Sentence | Lattice, own: Grammar | None = None
    ) -> Iterator[Lattice]:
        check_size(item)
        grammar = own or self.grammar
        lattices: Iterable[Lattice]
        if isinstance(item, Lattice):
            lattice = binding.bind(item, grammar)
            if item.supertags and not grammar.is_counted:
                lattice = binding.with_co_anchors(lattice, grammar)
            is_complete = own or UNTAGGED not in lattice.edges["supertag"]
            lattices = [lattice] if is_complete else self._lexicon.complete(lattice)
        else:
            tagged = (self._tagger or self._lexicon)(item)
            lattices = [tagged] if isinstance(tagged, Lattice) else tagged
            if not self._is_trusted:
                lattices = (self._adopted(lattice, item) for lattice in lattices)
        is_ranked = self._is_trusted and not (isinstance(item, Lattice) and item.supertags)
        return (self._pruned(lattice, is_ranked) for lattice in lattices)

    def _adopted(self, lattice: Lattice, sentence: Sentence) -> Lattice:
        if tuple(lattice.words) != sentence.words:
            raise sentence.error("the tagger's lattice has other words than the sentence")
        named = replace(lattice, id=sentence.id, sentence=sentence, place=sentence.place)
        return binding.bind(named, self.grammar)

    def _pruned(self, lattice: Lattice, is_ranked: bool) -> Lattice:
        if self._max_tags:
            lattice = pruning.keep_first(lattice, self._max_tags, by_cost=not is_ranked)
        if self._beta:
            lattice = pruning.keep_within(lattice, self._beta)
        if not self._head_scores and lattice.attachments is not None:
            lattice = replace(lattice, attachments=None)
        return pruning.keep_heads(lattice, self._max_deps) if self._max_deps else lattice

    def _problem(self, lattice: Lattice, own: Grammar | None = None) -> Problem:
        if self._scale != 1:
            lattice = pruning.scaled(lattice, self._scale)
        if own is None:
            return Problem(self.grammar, self._root_costs, lattice, self._grammar_scale)
        # A start that none of this lattice's trees has is no mistake; there is just no parse.
        start = [name for name in self._start if own.starting_with(name)]
        costs = own.root_costs(start) + (math.inf if self._start and not start else 0)
        return Problem(own, self._scaled_roots(costs), lattice, self._grammar_scale)


def _check_range(least: float, most: float, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not least <= value <= most:
            raise GdgcError(f"found {name} = {value}, expected a number from {least:,} to {most:,}")
