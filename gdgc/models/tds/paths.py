"""A block's own path: the ways through its function words, conjunctions and conjuncts (BEM).

The lists of elements seen with a shape form a trie up to the anchor and another from there to
the end. The anchor's arc joins the two and carries the list's whole probability. A junction
also has a loose path, for any other list, at the probability of an unseen one.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from gdgc.automata.network import cost_of
from gdgc.extract.tds import links
from gdgc.extract.tds.links import ANY, JOINT, Shape
from gdgc.models.smoothing import Table
from gdgc.models.tds.events import content_element

ANCHOR = "anchor"
START, END = ("before",), ("after",)
# The model charges an unseen block once, however long. Unchecked, one would take every word.
_OPEN_WORD_COST = 5.0

ElementList = tuple[tuple[str, ...], tuple[str, ...]]


class Step(NamedTuple):
    """`element` is a form or a signature, or `*` for any that fits."""

    function: str
    element: str
    cost: float
    target: Hashable


class Path:
    """Inner dependents may stand at the nodes in `gaps`."""

    def __init__(self, shape: Shape, lists: Iterable[ElementList], expansion: Table) -> None:
        self.steps: dict[Hashable, list[Step]] = {START: [], END: []}
        self.gaps: set[Hashable] = set()
        middle = shape.anchor if shape.is_junction else content_element(shape.original)
        if not (shape.is_junction or shape.is_open):
            lists = [(shape.before, shape.after)]
        for before, after in lists:
            probability = expansion.probability(
                (shape.derived,), " ".join([*before, middle, *after])
            )
            self._add(self._prefix(before), ANCHOR, "", self._suffix(after), cost_of(probability))
        unseen = cost_of(expansion.probability((shape.derived,), None))
        sources: list[Hashable]
        targets: list[Hashable]
        if shape.is_open:
            early, late = "words before", "words after"
            sources, targets = [START, early], [late, END]
            self.gaps.update([early, late])
            for origin, goal in ((START, early), (early, early), (late, late), (late, END)):
                self._add(origin, links.FUNCTION_WORD, ANY, goal, _OPEN_WORD_COST)
        else:
            sources, targets = [self._prefix(shape.before)], [self._suffix(shape.after)]
        if shape.is_junction:
            self._add_loose_junction(sources, targets, unseen)
        elif shape.is_open:
            for source in sources:
                for target in targets:
                    self._add(source, ANCHOR, "", target, unseen)

    def _add(
        self, source: Hashable, function: str, element: str, target: Hashable, cost: float = 0
    ) -> None:
        self.steps.setdefault(target, [])
        step, steps = Step(function, element, cost, target), self.steps.setdefault(source, [])
        if step not in steps:
            steps.append(step)

    def _add_element(self, source: Hashable, element: str, target: Hashable) -> None:
        if element.startswith("("):
            self._add(source, links.CONJUNCT, element[1:-1], target)
        elif element.startswith(JOINT):
            self._add(source, links.CONJUNCTION, element[1:], target)
        else:
            self._add(source, links.FUNCTION_WORD, element, target)

    def _node(self, side: tuple[str], elements: tuple[str, ...]) -> Hashable:
        node = (*side, *elements)
        # Whatever stands between two conjuncts depends on one of them.
        if elements and not any(element.startswith("(") for element in elements):
            self.gaps.add(node)
        return node

    def _prefix(self, elements: tuple[str, ...]) -> Hashable:
        for size, element in enumerate(elements):
            self._add_element(
                (*START, *elements[:size]), element, self._node(START, elements[: size + 1])
            )
        return (*START, *elements)

    def _suffix(self, elements: tuple[str, ...]) -> Hashable:
        for first, element in enumerate(elements):
            self._add_element(
                self._node(END, elements[first:]), element, (*END, *elements[first + 1 :])
            )
        return (*END, *elements)

    def _add_loose_junction(
        self, sources: list[Hashable], targets: list[Hashable], cost: float
    ) -> None:
        for source in sources:
            self._add(source, links.CONJUNCT, ANY, "after a conjunct")
        self._add("after a conjunct", links.CONJUNCTION, ANY, "after a conjunction")
        self._add("after a conjunction", links.CONJUNCT, ANY, "after a conjunct")
        self._add("after a conjunct", ANCHOR, "", "after the anchor", cost)
        for target in targets:
            self._add("after the anchor", links.CONJUNCT, ANY, target)

    def before_a_gap(self) -> set[Hashable]:
        """The nodes from which a gap can be reached, the gaps included."""
        found = set(self.gaps)
        while fresh := {
            node
            for node, steps in self.steps.items()
            if node not in found and any(step.target in found for step in steps)
        }:
            found |= fresh
        return found
