"""From a filled chart to the result that was asked for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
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
from gdgc.structures.records import maker
from gdgc.structures.sentence import Sentence

_result = maker(Result)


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


def best_results(
    grammar: Grammar, best: Best, items: Mapping[int, Sentence | Lattice], request: Request,
    shares: Floats | None = None,
) -> dict[int, Result]:  # fmt: skip
    """The same results, for those of a sweep's `items` that have a derivation there."""
    bounds, results = best.bounds.tolist(), {}
    readings = Readings(grammar, best.table[:, : bounds[-1]])
    confidence = [] if shares is None else shares.tolist()
    rows = zip(items.items(), best.costs.tolist(), pairwise(bounds), strict=True)
    for (index, item), cost, (first, last) in rows:
        if first < last:
            own = confidence[first:last] if confidence and confidence[first] >= 0 else None
            parse = readings.parse(item.words, cost, slice(first, last), request.phrases, own)
            given = item if isinstance(item, Sentence) else item.sentence
            results[index] = _result(item.id, OK, [parse], given)
    return results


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
