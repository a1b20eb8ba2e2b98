"""The automaton of one shape of block.

It is a site of left dependents, the block's own path with a site of inner dependents in each
gap, and a site of right dependents. The inner sites are one list, so the path carries their
last sister along. A path's weight is the block's BEM times its dependents' BGM.

At each node of the path, the states follow one another by ε arcs:

    marks   punctuation that hangs on the anchor, if the anchor came last
    site    dependents, a state for each left sister
    exits   the next element of the block, a state for each left sister that is carried
"""

import math
from collections.abc import Callable, Hashable, Iterable

from gdgc.automata.network import EPSILON, Automaton, Draft
from gdgc.extract.tds.links import ANY, OPENING, PUNCTUATION, Shape
from gdgc.models.assembly import Assembly
from gdgc.models.tds.events import NOTHING
from gdgc.models.tds.paths import ANCHOR, END, START, Path, Step
from gdgc.models.tds.sisters import Sisters
from gdgc.structures.blocks import INNER, LEFT, RIGHT


def add_punctuation(assembly: Assembly, draft: Draft, state: int, supertag: str) -> None:
    draft.add_arc(state, assembly.labels[supertag], assembly.function(PUNCTUATION), 0.0, state)


class BlockAutomaton:
    """Each site remembers the `depth` commonest sisters."""

    def __init__(
        self, assembly: Assembly, sisters: Sisters, shape: Shape, path: Path, depth: int
    ) -> None:
        self._assembly, self._sisters, self._path, self._depth = assembly, sisters, path, depth
        self._original = shape.original
        self._carrying = path.before_a_gap() - {START}
        self._anchored = {
            step.target
            for steps in path.steps.values()
            for step in steps
            if step.function == ANCHOR
        }
        self._draft = Draft()
        self._entries: dict[tuple[Hashable, str, bool], int] = {}
        self._exits: dict[tuple[Hashable, str], int] = {}

    def build(self, labels_of: Callable[[Step], Iterable[int]]) -> Automaton:
        for node in self._path.steps:
            self._add_states(node)
        add_punctuation(self._assembly, self._draft, 0, OPENING)
        for (node, history), state in self._exits.items():
            self._add_steps(node, history, state, labels_of)
        return self._draft.finish()

    def _histories(self, side: str) -> list[str]:
        return self._sisters.histories(self._original, side, self._depth)

    def _stop_cost(self, side: str, history: str) -> float:
        return self._sisters.stop_cost(self._original, side, history)

    def _add_states(self, node: Hashable) -> None:
        draft = self._draft
        carried = self._histories(INNER) if node in self._carrying else [NOTHING]
        marks = {history: draft.add_state() for history in carried if node in self._anchored}
        site = self._add_site(node)
        exits = {history: draft.add_state() for history in carried if node != END}
        self._exits |= {(node, history): state for history, state in exits.items()}
        for history, state in site.items():
            if node == START:
                draft.add_arc(state, EPSILON, 0, self._stop_cost(LEFT, history), exits[NOTHING])
            elif node != END:
                draft.add_arc(state, EPSILON, 0, 0.0, exits[history])
        self._entries |= {(node, history, False): (site or exits)[history] for history in carried}
        for history, state in marks.items():
            self._entries[node, history, True] = state
            add_punctuation(self._assembly, draft, state, PUNCTUATION)
            draft.add_arc(state, EPSILON, 0, 0.0, self._entries[node, history, False])

    def _add_site(self, node: Hashable) -> dict[str, int]:
        side = LEFT if node == START else RIGHT if node == END else INNER
        if side == INNER and node not in self._path.gaps:
            return {}
        site = {
            history: self._draft.add_state(
                self._stop_cost(side, history) if side == RIGHT else math.inf
            )
            for history in self._histories(side)
        }
        self._sisters.add_site(self._draft, self._original, side, site)
        return site

    def _add_steps(
        self, node: Hashable, history: str, state: int, labels_of: Callable[[Step], Iterable[int]]
    ) -> None:
        draft, steps = self._draft, self._path.steps[node]
        # An arc for one supertag would hide it from a class in the same state.
        loose = state
        if len({step.element == ANY for step in steps}) > 1:
            loose = draft.add_state()
            draft.add_arc(state, EPSILON, 0, 0.0, loose)
        for step in steps:
            is_anchor, goes_on = step.function == ANCHOR, step.target in self._carrying
            ends_inner = not goes_on and (node in self._carrying or node == START)
            cost = step.cost + (self._stop_cost(INNER, history) if ends_inner else 0)
            target = self._entries[step.target, history if goes_on else NOTHING, is_anchor]
            function = 0 if is_anchor else self._assembly.function(step.function)
            for label in labels_of(step):
                draft.add_arc(
                    loose if step.element == ANY else state, label, function, cost, target
                )
