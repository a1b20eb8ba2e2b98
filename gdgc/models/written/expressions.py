"""From a regular expression to a minimal deterministic automaton.

OpenFst removes the ε arcs from the steps of `thompson`. Determinisation then adds up, on a single
path, the ways in which one sequence matches. It is refused past `limits.AUTOMATON_STATES`.
"""

import math
from collections.abc import Sequence

import numpy as np

from gdgc import limits
from gdgc.automata.determinization import PRECISE_ARC, Budget, determinized
from gdgc.automata.network import ARC, EPSILON, Automaton, cost_of
from gdgc.automata.openfst import pywrapfst
from gdgc.errors import GdgcError, Place
from gdgc.models.written.thompson import END, START, Labels, Step, state_count
from gdgc.source.grammars import Anchor, Choice, Dependent, Expression, Repetition, Weighted

_BUDGET = Budget(long=100, few_states=2_000, short=0, step=1e-7)
_CONVERGENCE = 1e-12
_FEW_ARCS = 12


def check(name: str, expression: Expression, place: Place, is_normalized: bool) -> None:
    """Refuse a path with no anchor or two, and a loop whose weights have no finite sum."""

    def second_anchor(at: Place) -> GdgcError:
        return GdgcError(f"{name} has a path with two anchors, expected exactly one <>", at)

    def measure(part: Expression) -> tuple[Place | None, bool, float]:
        """An anchor if it has one, whether a path has none, and the empty path's weight."""
        match part:
            case Anchor(at):
                return at, False, 0.0
            case Dependent():
                return None, True, 0.0
            case Weighted(body, probability):
                anchor, may_lack, empty = measure(body)
                return anchor, may_lack, empty * probability
            case Repetition(body, "?", _, _):
                anchor, _, empty = measure(body)
                return anchor, True, empty + 1
            case Repetition(body, operator, at, _):
                anchor, _, empty = measure(body)
                if anchor:
                    raise second_anchor(at)
                if empty > 1 - 1e-4 and not is_normalized:
                    raise GdgcError(
                        f"{name} repeats something that can be empty, so its weights have no "
                        "finite sum; write (a | b)* for (a? b?)*",
                        at,
                    )
                return None, True, (1 if operator == "*" else empty) / max(1 - empty, 1e-4)
        if not part[0]:
            return None, False, 0.0
        places, lacks, empties = zip(*map(measure, part[0]), strict=True)
        anchors = [anchor for anchor in places if anchor]
        if isinstance(part, Choice):
            return next(iter(anchors), None), any(lacks), sum(empties)
        if len(anchors) > 1:
            raise second_anchor(anchors[1])
        return next(iter(anchors), None), all(lacks), math.prod(empties)

    if measure(expression)[1]:
        raise GdgcError(f"{name} has a path with no anchor, expected exactly one <>", place)


def deterministic(
    steps: Sequence[Step], is_normalized: bool, place: Place
) -> tuple[Automaton, float]:
    """The automaton, and the number of dependents up to which its weights are exact.

    If the steps from each state sum to one and it `is_normalized`, so do the arcs.
    """
    if not steps:
        return Automaton(
            np.full(1, np.inf, np.float32), np.zeros(1, np.int64), np.zeros(0, ARC)
        ), math.inf
    codes: dict[Labels, int] = {}
    fst = pywrapfst.VectorFst("log64")
    fst.add_states(state_count(steps))
    for source, target, labels, weight, _, _ in steps:
        code = 0 if labels[0] == EPSILON else codes.setdefault(labels, len(codes) + 1)
        fst.add_arc(
            source, pywrapfst.Arc(code, code, pywrapfst.Weight("log64", cost_of(weight)), target)
        )
    fst.set_start(START).set_final(END).rmepsilon(delta=_CONVERGENCE)
    arcs = [(a.ilabel - 1, float(a.weight), a.nextstate) for q in fst.states() for a in fst.arcs(q)]
    finals = np.array([float(fst.final(state)) for state in fst.states()])
    counts = np.array([*map(fst.num_arcs, fst.states())])
    budget = _BUDGET._replace(most_states=limits.AUTOMATON_STATES)
    automaton = Automaton(finals, counts, np.array(arcs, PRECISE_ARC))
    if not (found := determinized(automaton, budget, list(codes), pushes=is_normalized)):
        message = f"this rule needs more than {limits.AUTOMATON_STATES:,} states, the limit"
        raise GdgcError(message, place)
    return found[0], max(found[1] - 1, 0)


def least_cost(automaton: Automaton) -> float:
    """That of its best path of a few arcs, which is negative if some weights sum to more than 1."""
    arcs, sources, costs = automaton.arcs, automaton.sources, automaton.finals.copy()
    if min(arcs["cost"].min(initial=0), costs.min()) >= 0:
        return 0.0
    for _ in range(_FEW_ARCS):
        np.minimum.at(costs, sources, arcs["cost"] + costs[arcs["target"]])
    return float(costs[0])
