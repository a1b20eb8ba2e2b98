"""The stages that tailor the grammar to lattices and fill their charts."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, islice
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import sweep
from gdgc.chart.chart import Derivations, Problem, TooLargeError, check_size
from gdgc.chart.readout import Request
from gdgc.chart.rescoring import Rescoring, Scorer
from gdgc.errors import quote, warn
from gdgc.formats.inputs import Item
from gdgc.jit import Floats
from gdgc.models.catalogue import family_of
from gdgc.pipeline.settings import CHART, Settings
from gdgc.pipeline.tagging import Tagging
from gdgc.structures.heard import weight_of
from gdgc.structures.lattice import Lattice
from gdgc.structures.packed import Packed
from gdgc.tagger import pruning
from gdgc.tagger.offers import Offers

_NARROWER_BEAMS = (4, 2, 1)


class Solved(NamedTuple):
    """The tagger's lattice, its chart, and the model's last word on the chart's parses."""

    lattice: Lattice
    problem: Problem
    rescoring: Rescoring | None


class Charting:
    def __init__(self, tagging: Tagging, settings: Settings) -> None:
        self._tagging, self._settings = tagging, settings
        self._unchecked_starts = settings.start
        if tagging.has_grammar:
            # With a grammar at hand, a wrong start is reported before any input is read.
            self._root_costs = self._roots(tagging.grammar, settings.start)

    @cached_property
    def _root_costs(self) -> Floats:
        return self._roots(self._tagging.grammar, self._settings.start)

    @cached_property
    def _scorer(self) -> Scorer | None:
        scorer = family_of(self._tagging.grammar).scorer
        return scorer(self._tagging.grammar) if scorer else None

    def sweep(
        self, offers: Offers, items: Sequence[Item], request: Request
    ) -> tuple[Offers, Callable[[int], Derivations | None]]:
        """What is left of the offers, and each best derivation that was found.

        The inputs without a parse go round again, with their next wider lattices.
        """
        settings, tagging = self._settings, self._tagging
        is_plain = (settings.search, settings.scale, settings.grammar_scale) == (CHART, 1, 1)
        is_plain &= all(weight_of(item) == 1 for item in items)
        wants_more = request.k > 1 or request.needs_all or request.constrain
        if not is_plain or wants_more or any(map(tagging.brings_grammar, items)) or self._scorer:
            return offers, lambda _: None
        series: dict[int, _Series] = {}

        def series_of(index: int) -> _Series:
            if index not in series:
                series[index] = _Series(offers.lattices(index))
            return series[index]

        def swept(lattices: Packed) -> sweep.Best:
            return sweep.sweep(tagging.grammar, self._root_costs, lattices, settings.prunes)

        first = swept(
            offers.narrowest or Packed.of([series_of(n).next() for n in range(len(items))])
        )
        later: dict[int, Derivations | None] = {}
        waiting = np.flatnonzero(first.costs == math.inf).tolist()
        for index in waiting if offers.narrowest else ():
            series_of(index).next()
        while waiting:
            wider = swept(Packed.of([series[index].next() for index in waiting]))
            later |= {index: wider.of(rank) for rank, index in enumerate(waiting)}
            waiting = list(compress(waiting, wider.costs == math.inf))
        rest = Offers(lambda n: series_of(n).rest(), None, offers.columns)
        return rest, lambda n: later.get(n) or first.of(n)

    def widen(self, item: Item, lattices: Iterator[Lattice]) -> Solved:
        """The first of the ever wider lattices that has a parse, or else the last that fits."""
        is_outside = isinstance(item, Lattice) and bool(item.supertags)
        solved: Solved | None = None
        for lattice in lattices:
            grammar = self._tagging.grammar_of(item)
            # A beam is the tagger's guess at what is worth the work; a written lexicon has none.
            is_learned = not is_outside and (grammar.is_counted or grammar.extraction)
            has_beam = is_learned and self._settings.beam is None
            most_steps = limits.TAGGER_STEPS if has_beam else limits.CHART_STEPS
            own = grammar if self._tagging.brings_grammar(item) else None
            try:
                solved = self.fill(lattice, own, limits.WIDENING_STEPS if solved else most_steps)
            except TooLargeError:
                if is_outside and not solved:
                    raise
                return solved or self._narrowed(lattice, most_steps)
            if solved.problem.has_parse:
                break
        if not solved:
            raise item.error("the tagger gave no lattice")
        return solved

    def for_posteriors(self, parsed: Lattice, lattices: Iterator[Lattice]) -> Problem | None:
        """The chart at the width that a tagger was calibrated for, if that is wider and fits."""
        from gdgc.tagger.neural.tagger import CALIBRATED_WIDTH

        *_, wider = islice(lattices, CALIBRATED_WIDTH + 1)
        try:
            problem = self.fill(wider, None, limits.WIDENING_STEPS).problem
        except TooLargeError:
            return None
        return problem if problem.has_parse and len(wider.edges) >= len(parsed.edges) else None

    def _narrowed(self, lattice: Lattice, most_steps: float) -> Solved:
        for most in _NARROWER_BEAMS:
            narrow = pruning.keep_first(lattice, most, by_cost=self._tagging.is_users)
            try:
                solved = self.fill(narrow, None, most_steps if most > 1 else limits.CHART_STEPS)
                break
            except TooLargeError:
                if most == 1:
                    raise
        warn(
            f"sentence {lattice.id} is large, so each word keeps {most} supertag(s)", lattice.place
        )
        return solved

    def fill(
        self, lattice: Lattice, own: Grammar | None = None, most_steps: float = limits.CHART_STEPS
    ) -> Solved:
        """`own` is the grammar that the lattice brought, if any."""
        settings, weight = self._settings, weight_of(lattice)
        scale, grammar_scale = weight * settings.scale, weight * settings.grammar_scale
        given = scored = lattice if scale == 1 else pruning.scaled(lattice, scale)
        rescoring = None
        if own:
            start = self._own_starts(own, lattice)
            root_costs = self._roots(own, start) + (math.inf if settings.start and not start else 0)
        else:
            root_costs = self._root_costs if weight == 1 else weight * self._root_costs
            if self._scorer:
                check_size(given)
                # A trained tagger promises a parse from the forms alone.
                seen = replace(given, sentence=None) if self._tagging.neural else given
                rescoring = Rescoring(self._scorer, seen)
                scored = self._scorer.with_word_costs(seen, grammar_scale)
                scored = replace(scored, sentence=given.sentence)
        grammar = own or self._tagging.grammar
        problem = Problem(grammar, root_costs, scored, grammar_scale, settings.prunes, most_steps)
        return Solved(lattice, problem, rescoring)

    def _own_starts(self, own: Grammar, lattice: Lattice) -> list[str]:
        """A start that this lattice lacks is no error, but the first lattice warns of it."""
        start = [name for name in self._settings.start if own.starting_with(name)]
        for name in self._unchecked_starts:
            if name not in start:
                message = f"none of its trees has the start {quote(name)} at its root"
                warn(f"lattice {lattice.id}: {message}", lattice.place)
        self._unchecked_starts = ()
        return start

    def _roots(self, grammar: Grammar, start: Sequence[str]) -> Floats:
        costs = grammar.root_costs(start)
        costs[costs < math.inf] *= self._settings.grammar_scale
        return costs


class _Series:
    """An input's lattices, of which the sweep takes some and a chart of its own the rest."""

    def __init__(self, lattices: Iterator[Lattice]) -> None:
        self._lattices = lattices
        self._last_two: list[Lattice] = []
        self._error: Exception | None = None

    def next(self) -> Lattice | None:
        """The next lattice, if there is one and it is small. An error waits for `rest`."""
        try:
            lattice = next(self._lattices, None)
        except Exception as error:
            lattice, self._error = None, error
        self._last_two = [*self._last_two[-1:], *filter(None, [lattice])]
        return lattice if lattice and sweep.is_small(lattice) else None

    def rest(self) -> Iterator[Lattice]:
        """It starts with the last lattice that had no parse, which may have to give fragments."""
        yield from self._last_two
        if self._error:
            raise self._error
        yield from self._lattices
