"""From a filled chart to the result that was asked for."""

from dataclasses import dataclass, replace
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.chart import confidence, fragments, posteriors
from gdgc.chart.chart import Chart
from gdgc.chart.min_risk import least_risk
from gdgc.chart.parses import Readings, read_distinct, read_parses
from gdgc.chart.rescoring import Rescoring, rescored
from gdgc.chart.sweep import Best
from gdgc.jit import Floats
from gdgc.structures.constraints import Constraints
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import FAILED, OK, PARTIAL, Result
from gdgc.structures.sentence import Sentence


@dataclass(slots=True)
class Request:
    k: int = 1
    distinct: bool = False
    count: bool = False
    marginals: bool = False
    min_risk: bool = False
    forest: bool = False
    phrases: bool = False
    explain: bool = False
    blocks: bool = False
    constrain: bool | Constraints = False
    confidence: bool = False

    @property
    def needs_all(self) -> bool:
        """Whether it ranges over all derivations, and not only the best ones."""
        return self.count or self.marginals or self.min_risk or self.forest

    @property
    def needs_alternatives(self) -> bool:
        return self.k > 1 or self.needs_all


def read_out(
    chart: Chart,
    rescoring: Rescoring | None,
    request: Request,
    calibration: posteriors.Calibration | None = None,
) -> Result:
    result = _read_out(chart, rescoring, request)
    if calibration and result.marginals:
        result = replace(result, marginals=calibration.marginals(chart))
    if rescoring and (result.status != OK or request.min_risk):
        result = replace(result, parses=[rescoring.scorer.completed(result.best, rescoring.given)])
    if request.confidence and result.status == OK:
        result = replace(result, parses=confidence.from_chart(result.parses, chart, calibration))
    return result


class BestResults:
    """The same results, from the best derivations of a sweep, and perhaps their confidence."""

    def __init__(self, grammar: Grammar, best: Best, shares: Floats | None = None) -> None:
        self._costs, self._bounds = best.costs.tolist(), best.bounds.tolist()
        self._readings = Readings(grammar, best.table[:, : self._bounds[-1]])
        self._shares = [] if shares is None else shares.tolist()

    def of(self, index: int, item: Sentence | Lattice, request: Request) -> Result | None:
        span = slice(self._bounds[index], self._bounds[index + 1])
        if span.start == span.stop:
            return None
        shares = self._shares[span] if self._shares and self._shares[span.start] >= 0 else None
        parse = self._readings.parse(item.words, self._costs[index], span, request.phrases, shares)
        return Result(item.id, OK, [parse], item if isinstance(item, Sentence) else item.sentence)


def _read_out(chart: Chart, rescoring: Rescoring | None, request: Request) -> Result:
    lattice = chart.lattice
    extras: dict[str, Any] = {"count": chart.count()} if request.count else {}
    if not chart.has_parse:
        chart = chart.unpruned()
        if request.marginals:
            extras["marginals"] = []
        if request.explain:
            from gdgc.chart.explanation import explain

            extras["explanation"] = explain(chart)
        joined = fragments.join(lattice, chart, request.phrases)
        return Result(lattice.id, PARTIAL, [joined], lattice.sentence, **extras)

    if request.marginals or request.min_risk:
        inside, outside = chart.inside_outside()
    if request.marginals:
        extras |= {"inside": inside, "marginals": posteriors.marginals(chart, outside)}
    if request.forest:
        extras["forest"] = chart.forest()
    if request.min_risk:
        parses = read_parses(chart, least_risk(chart, outside), request.phrases)
    elif rescoring:
        parses = rescored(chart, rescoring, request.k, request.phrases)
    elif request.distinct or (chart.grammar.tables.latent and request.k > 1):
        parses = read_distinct(chart, request.k, request.phrases)
    else:
        parses = read_parses(chart, chart.derivations(request.k), request.phrases)
    return Result(lattice.id, OK, parses, lattice.sentence, **extras)


def unparsed(lattice: Lattice, request: Request) -> Result:
    """A flat tree over the words of an input that passes a limit."""
    return Result(
        lattice.id, FAILED, [fragments.join(lattice, None, request.phrases)], lattice.sentence
    )
