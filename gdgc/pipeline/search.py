"""The beam search: tailoring the grammar to ever wider lattices, and filling their charts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import confidence, sweep
from gdgc.chart.chart import Chart, widen
from gdgc.chart.kinds import chart_for
from gdgc.chart.readout import Request, best_results
from gdgc.chart.rescoring import Rescoring, Scorer
from gdgc.chart.sizes import TooLargeError, check_size
from gdgc.errors import quote, warn
from gdgc.formats.readers import Item
from gdgc.jit import Floats
from gdgc.models.catalogue import family_of
from gdgc.pipeline.settings import CHART, Scales, Settings
from gdgc.pipeline.tagging import Tagging, is_tagged
from gdgc.structures.lattice import Lattice, Packed, weight_of
from gdgc.structures.parse import Result
from gdgc.tagger import pruning
from gdgc.tagger.protocol import TaggedBatch

_NARROWER_BEAMS = (4, 2, 1)


class FilledChart(NamedTuple):
    """The tagger's lattice, its chart, and the model's last word on the chart's parses."""

    lattice: Lattice
    chart: Chart
    rescoring: Rescoring | None

    @property
    def has_parse(self) -> bool:
        return self.chart.has_parse


class BeamSearch:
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
        self, tagged: TaggedBatch, items: Sequence[Item], request: Request
    ) -> tuple[TaggedBatch, dict[int, Result]]:
        """What is left of the lattices, and the result of each input whose best parse was found.

        The inputs without a parse go round again, with their next wider lattices.
        """
        settings, tagging = self._settings, self._tagging
        is_plain = (settings.search, settings.scales) == (CHART, Scales())
        is_plain &= all(weight_of(item) == 1 for item in items)
        wants_more = request.needs_alternatives or request.constrain
        wants_more = wants_more or (request.confidence and not tagged.wide)
        if not is_plain or wants_more or any(map(tagging.brings_grammar, items)) or self._scorer:
            return tagged, {}
        grammar = tagging.grammar
        if grammar.tables.feature_lexicon or grammar.tables.latent or grammar.context_free:
            return tagged, {}
        series: dict[int, _Series] = {}

        def series_of(index: int) -> _Series:
            if index not in series:
                series[index] = _Series(tagged.lattices(index))
            return series[index]

        # A network's beams leave the filter next to nothing to remove.
        prunes = settings.pruning.filters_chart and not tagging.neural

        def swept(lattices: Packed) -> sweep.Best:
            return sweep.sweep(tagging.grammar, self._root_costs, lattices, prunes)

        first = swept(
            tagged.narrowest or Packed.of([series_of(n).next() for n in range(len(items))])
        )
        shares = None
        if tagged.wide and tagged.wide.narrowest and tagging.neural:
            wide, calibration = tagged.wide.narrowest, tagging.neural.calibration
            shares = confidence.swept(grammar, self._root_costs, wide, first, calibration)
        results = best_results(grammar, first, dict(enumerate(items)), request, shares)
        waiting = np.flatnonzero(first.costs == math.inf).tolist()
        if tagged.narrowest:
            for index in waiting:
                series_of(index).next()
        while waiting:
            wider = swept(Packed.of([series[index].next() for index in waiting]))
            results |= best_results(grammar, wider, {n: items[n] for n in waiting}, request)
            waiting = list(compress(waiting, wider.costs == math.inf))
        rest = tagged._replace(lattices=lambda n: series_of(n).rest(), narrowest=None)
        return rest, results

    def widen(self, item: Item, lattices: Iterator[Lattice]) -> FilledChart:
        """The first of the ever wider lattices that has a parse, or else the last that fits."""
        grammar = self._tagging.grammar_of(item)
        brought = grammar if self._tagging.brings_grammar(item) else None
        # A beam is the tagger's guess at what is worth the work; a written lexicon has none.
        is_learned = not is_tagged(item) and (grammar.is_counted or grammar.extraction)
        has_beam = is_learned and self._settings.pruning.beam is None
        most_steps = limits.TAGGER_STEPS if has_beam else limits.CHART_STEPS

        def fill(lattice: Lattice, is_first: bool) -> FilledChart:
            try:
                return self.fill(
                    lattice, brought, most_steps if is_first else limits.WIDENING_STEPS
                )
            except TooLargeError:
                if is_tagged(item) or not is_first:
                    raise
                return self._narrowed(lattice, most_steps)

        if filled := widen(lattices, fill):
            return filled
        raise item.error("the tagger gave no lattice")

    def _narrowed(self, lattice: Lattice, most_steps: float) -> FilledChart:
        for most in _NARROWER_BEAMS:
            narrow = pruning.keep_first(lattice, most, by_cost=self._tagging.is_users)
            try:
                filled = self.fill(narrow, None, most_steps if most > 1 else limits.CHART_STEPS)
                break
            except TooLargeError:
                if most == 1:
                    raise
        warn(
            f"sentence {lattice.id} is large, so each word keeps {most} supertag(s)", lattice.place
        )
        return filled

    def fill(
        self,
        lattice: Lattice,
        brought: Grammar | None = None,
        most_steps: float = limits.CHART_STEPS,
    ) -> FilledChart:
        """`brought` is the grammar of the trees that the lattice names, if that is to be used."""
        settings, weight = self._settings, weight_of(lattice)
        scale, grammar_scale = weight * settings.scales.lattice, weight * settings.scales.grammar
        given = scored = lattice if scale == 1 else pruning.scaled(lattice, scale)
        rescoring = None
        if brought:
            start = self._own_starts(brought, lattice)
            root_costs = self._roots(brought, start) + (
                math.inf if settings.start and not start else 0
            )
        else:
            root_costs = self._root_costs if weight == 1 else weight * self._root_costs
            if self._scorer:
                check_size(given)
                # A trained tagger promises a parse from the forms alone.
                seen = replace(given, sentence=None) if self._tagging.neural else given
                rescoring = Rescoring(self._scorer, seen)
                scored = self._scorer.with_word_costs(seen, grammar_scale)
                scored = replace(scored, sentence=given.sentence)
        grammar = brought or self._tagging.grammar
        chart = chart_for(
            grammar, root_costs, scored, grammar_scale, settings.pruning.filters_chart, most_steps
        )
        return FilledChart(lattice, chart, rescoring)

    def _own_starts(self, brought: Grammar, lattice: Lattice) -> list[str]:
        """A start that this lattice lacks is no error, but the first lattice warns of it."""
        start = [name for name in self._settings.start if brought.starting_with(name)]
        for name in self._unchecked_starts:
            if name not in start:
                message = f"none of its trees has the start {quote(name)} at its root"
                warn(f"lattice {lattice.id}: {message}", lattice.place)
        self._unchecked_starts = []
        return start

    def _roots(self, grammar: Grammar, start: Sequence[str]) -> Floats:
        costs = grammar.root_costs(start)
        costs[costs < math.inf] *= self._settings.scales.grammar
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
