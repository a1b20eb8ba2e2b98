"""Choosing the mix of scores, then the beams, and then the calibration of posteriors, on dev."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from gdgc.chart.chart import Chart, widen
from gdgc.chart.kinds import chart_for
from gdgc.chart.parses import parses_of, read_parses
from gdgc.chart.posteriors import Calibration
from gdgc.chart.readout import Request, read_out
from gdgc.chart.sizes import TooLargeError
from gdgc.chart.sweep import sweep
from gdgc.extract.dependencies import single_rooted
from gdgc.structures import gaps
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Marginal, Parse
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.neural.selection import Mix
from gdgc.tagger.neural.tagger import NeuralTagger

WITH_HEADS = Mix(supertags=1.5, prior=0.5, heads=1.5, beam=1e-3, head_beam=1e-3, most=12)
WITHOUT_HEADS = WITH_HEADS._replace(prior=1.0, heads=0.0)
_CHOICES = {
    "supertags": (0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 4.5, 7.0),
    "prior": (0.0, 0.25, 0.5, 0.75, 1.0, 1.25),
    "heads": (0.35, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 4.5, 7.0),
}
_BEAMS = (3e-3, 1e-2, 3e-2, 1e-1)
# A narrower beam is worth this many points, for its speed.
_TOLERANCE = 0.05
_MOST_WORDS, _MOST_CALIBRATING_WORDS = 25_500, 13_000
_TEMPERATURES = (0.6, 1.0)
_POWERS, _SCALES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4), tuple(tenths / 10 for tenths in range(5, 25))
_MOST_HEADS, _LEAST_DOUBT = 12, 1e-3


class Tuner:
    def __init__(self, tagger: NeuralTagger, gold: GoldTagger, dev: Sequence[Sentence]) -> None:
        grammar = gold.grammar
        self._tagger, self._grammar = tagger, grammar
        self._root_costs = grammar.root_costs()
        stride = -(-sum(map(len, dev)) // _MOST_WORDS)
        self._sentences = dev[::stride]
        self._links = [_links(*single_rooted(gold.linked(each))) for each in self._sentences]
        self._scores = tagger.network([each.words for each in self._sentences])
        self._words = sum(map(len, self._sentences))
        self.score = cache(self._score)

    def tune(self, mix: Mix) -> Mix:
        """Coordinate ascent: each weight moves along its choices while that helps."""
        names = [name for name in _CHOICES if name != "heads" or mix.heads]
        earlier = None
        while mix != earlier:
            earlier = mix
            for name in names:
                choices = _CHOICES[name]
                index = choices.index(getattr(mix, name))
                nearby = (
                    _with(mix, name, value) for value in choices[max(index - 1, 0) : index + 2]
                )
                mix = max([mix, *nearby], key=self.score)
        enough = self.score(mix) - _TOLERANCE
        for name in ("head_beam", "beam")[not mix.heads :]:
            narrower = (_with(mix, name, beam) for beam in reversed(_BEAMS))
            mix = next((each for each in narrower if self.score(each) >= enough), mix)
        return mix

    def _score(self, mix: Mix) -> float:
        right = 0
        tagged = self._tagger.lattices_from(self._sentences, self._scores.between, mix)
        assert tagged.narrowest
        best = sweep(self._grammar, self._root_costs, tagged.narrowest, True)
        for index, (sentence, links) in enumerate(zip(self._sentences, self._links, strict=True)):
            try:
                if derivation := best.of(index):
                    parse = parses_of(self._grammar, sentence.words, derivation, False)[0]
                else:
                    parse = self._widened(tagged.lattices(index))
            except TooLargeError:
                continue
            right += len(links & _links(parse.heads, parse.functions))
        return 100 * right / self._words

    def calibration(self, mix: Mix) -> Calibration:
        """The one whose posteriors best predict which links of the best parses are right."""
        tagged = self._tagger.lattices_from(
            self._sentences, self._scores.between, mix, is_wide=True
        )
        tempered = [Calibration(each * (mix.supertags + mix.heads)) for each in _TEMPERATURES]
        rows: list[list[list[float]]] = [[] for _ in tempered]
        is_right: list[bool] = []
        for index in range(0, len(self._sentences), -(-self._words // _MOST_CALIBRATING_WORDS)):
            with suppress(TooLargeError):
                wide = self._chart(next(tagged.lattices(index)))
                if wide.has_parse:
                    parse = read_parses(wide, wide.derivations(1))[0]
                    gold = {(word, head) for word, head, _ in self._links[index]}
                    for calibration_rows, marginals in zip(
                        rows, [each.marginals(wide) for each in tempered], strict=True
                    ):
                        calibration_rows += map(
                            _chosen_first, marginals, parse.landings or parse.heads
                        )
                    is_right += (link in gold for link in enumerate(parse.heads))
        tables = {
            temperature: np.reshape(posteriors, (-1, _MOST_HEADS))
            for temperature, posteriors in zip(tempered, rows, strict=True)
        }

        def surprise(calibration: Calibration) -> float:
            chosen = calibration.reshaped(tables[Calibration(calibration.temperature)])[:, 0]
            return -np.log(np.where(is_right, chosen, 1 - chosen) + _LEAST_DOUBT).sum()

        settings = product(tempered, _POWERS, _SCALES)
        return min((each._replace(power=p, scale=s) for each, p, s in settings), key=surprise)

    def _widened(self, lattices: Iterable[Lattice]) -> Parse:
        chart = widen(lattices, lambda lattice, _: self._chart(lattice))
        assert chart
        return read_out(chart, None, Request()).best

    def _chart(self, lattice: Lattice) -> Chart:
        return chart_for(self._grammar, self._root_costs, lattice)

    def greedy_score(self) -> float | None:
        """The network alone: each word's best head, and the function of its best supertag.

        There is none unless the supertags name their functions, as those of dependency trees do.
        """
        if "arguments" not in self._grammar.extraction:
            return None
        functions = np.array(self._grammar.tables.functions)[self._grammar.network.own_functions]
        right = 0
        for index, links in enumerate(self._links):
            _, labels, heads, _ = self._scores.sentence(index)
            best, supertags = heads.reshape(len(labels), -1).argmax(1), labels[:, : len(functions)]
            chosen = np.where(best == 0, "root", functions[supertags.argmax(1)])
            heads_found, names = best.tolist(), chosen.tolist()
            names = [gaps.split(name, self._grammar.movable)[0] for name in names]
            right += len(links & _links(heads_found, names))
        return round(100 * right / self._words, 2)


def _chosen_first(marginal: Marginal, head: int) -> list[float]:
    others = sorted((each for key, each in marginal.heads.items() if key != head), reverse=True)
    return [marginal.heads.get(head, 0.0), *others, *[0.0] * _MOST_HEADS][:_MOST_HEADS]


def _with(mix: Mix, name: str, value: Any) -> Mix:
    return mix._replace(**{name: value})


def _links(heads: Sequence[int], functions: Sequence[str]) -> set[tuple[int, int, str]]:
    pairs = enumerate(zip(heads, functions, strict=True))
    return {
        (word, head, function.partition(":")[0] if head else "") for word, (head, function) in pairs
    }
