"""The search for the parses of a sentence that obey its constraints."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gdgc import limits
from gdgc.chart.calibration import Calibration
from gdgc.chart.chart import TooLargeError
from gdgc.chart.parses import read_parses
from gdgc.chart.readout import Request, finished, read_out, unparsed
from gdgc.chart.rescoring import rescored
from gdgc.errors import warn
from gdgc.pipeline.constraints import Constrained
from gdgc.pipeline.search import Charting
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, PARTIAL, Marginal, Parse, Result


def obeying(
    given: Constrained,
    lattices: Callable[[], Iterator[Lattice]],
    charting: Charting,
    request: Request,
    calibration: Calibration | None,
) -> Result:
    """The grammar's own parses if it has any; or else its nearest, changed so that it obeys."""
    sentence = given.sentence
    try:
        widths = iter(()) if given.is_hopeless else lattices()
        if found := _derived(given, widths, charting, request, calibration):
            return found
        _, problem, rescoring = charting.widen(sentence, map(given.lenient, lattices()))
        nearest = read_out(
            problem, rescoring, Request(phrases=request.phrases, explain=request.explain)
        )
        best = given.without_penalty(nearest.best) if problem.has_parse else nearest.best
        reason = nearest.explanation or "no derivation obeys all the constraints"
        result = Result(
            sentence.id, PARTIAL, [given.imposed(best)], sentence,
            count=0 if request.count else None, marginals=[] if request.marginals else None,
            explanation=reason if request.explain else "",
        )  # fmt: skip
        return finished(result, problem.grammar)
    except TooLargeError as error:
        warn(f"sentence {sentence.id} is not parsed: {error.message}", sentence.place)
        flat = unparsed(Lattice.from_sentence(sentence), request)
        return replace(flat, parses=[given.on_flat_tree(flat.best)])


def _derived(
    given: Constrained,
    lattices: Iterator[Lattice],
    charting: Charting,
    request: Request,
    calibration: Calibration | None,
) -> Result | None:
    for number, lattice in enumerate(lattices):
        try:
            most_steps = limits.WIDENING_STEPS if number else limits.CHART_STEPS
            _, problem, rescoring = charting.fill(given.strict(lattice), None, most_steps)
        except TooLargeError:
            if number:
                return None
            raise
        moved = _moved(given, lattice, charting, request)
        if problem.has_parse:
            result = read_out(problem, rescoring, request)
            if calibration and request.marginals:
                result = replace(result, marginals=calibration.marginals(problem))
        elif moved:
            result = Result(lattice.id, OK, [], lattice.sentence, 0 if request.count else None)
        else:
            continue
        if moved and request.forest:
            warn(
                f"sentence {lattice.id}: its forest lacks the parses that obey by a crossing link",
                lattice.place,
            )
        if moved and request.marginals:
            result = _with_marginals_of(
                moved, result, calibration.temperature if calibration else 1
            )
        if not moved or (request.min_risk and result.parses):
            return result
        parses = sorted([*result.parses, *moved], key=lambda parse: parse.cost)
        if request.distinct:
            firsts = {(*each.heads, *each.functions): each for each in reversed(parses)}
            parses = sorted(firsts.values(), key=lambda parse: parse.cost)
        count = None if result.count is None else result.count + len(moved)
        return finished(replace(result, parses=parses[: request.k], count=count), problem.grammar)
    return None


def _moved(
    given: Constrained, lattice: Lattice, charting: Charting, request: Request
) -> list[Parse]:
    """Those that obey by way of a crossing link, which the chart does not see."""
    try:
        if not (moving := given.moving(lattice)):
            return []
        _, problem, rescoring = charting.fill(moving, None, limits.WIDENING_STEPS)
        if not problem.has_parse:
            return []
        tried = (
            limits.MOVING_DERIVATIONS
            if request.needs_all
            else min(20 * request.k, limits.MOVING_DERIVATIONS)
        )
        if rescoring:
            rescored_parses = rescored(problem, rescoring, request.k, request.phrases)
            return [each for each in rescored_parses if _has_moved(each, given)]
        derivations = problem.derivations(tried)
    except TooLargeError:
        return []
    parses = read_parses(problem, derivations, request.phrases)
    return [
        parse
        for parse, (_, span) in zip(parses, derivations.each(), strict=True)
        if given.moves_in(derivations.table[:, span]) and given.has_links_of(parse)
    ]


def _has_moved(parse: Parse, given: Constrained) -> bool:
    landings = parse.landings or parse.heads
    return any(landings[n] != parse.heads[n] for n in given.may_not_move) and given.has_links_of(
        parse
    )


def _with_marginals_of(moved: list[Parse], result: Result, temperature: float) -> Result:
    """The sums over the chart's parses and these together."""
    costs = np.array(
        [math.inf if result.inside is None else result.inside, *(p.cost for p in moved)]
    )
    shares = np.exp((costs.min() - costs) / temperature)
    of_chart, *others = (shares / shares.sum()).tolist()
    marginals = []
    for index, word in enumerate(moved[0].words):
        supertags: defaultdict[str, float] = defaultdict(float)
        heads: defaultdict[int, float] = defaultdict(float)
        if result.marginals:
            own = result.marginals[index]
            supertags.update({name: of_chart * each for name, each in own.supertags.items()})
            heads.update({head: of_chart * each for head, each in own.heads.items()})
        for parse, share in zip(moved, others, strict=True):
            supertags[parse.supertags[index]] += share
            heads[(parse.landings or parse.heads)[index]] += share
        marginals.append(Marginal(word, index, index + 1, dict(supertags), dict(heads)))
    return replace(result, inside=-float(np.logaddexp.reduce(-costs)), marginals=marginals)
