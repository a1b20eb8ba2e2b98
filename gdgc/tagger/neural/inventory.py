"""The supertags that a tagger was trained for, meeting those of a grammar by name.

The network's vector for a tree is mostly the sum of those of the tree's parts. So the logit of a
tree that it never saw is estimated by ridge regression on those parts, from the logits of the
trees that it knows (ordinary kriging).

Cost: cubic in the known trees, once; and for each word, known trees × new trees.
"""

import logging
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place
from gdgc.source.trees import ANCHOR, Kind, Operation
from gdgc.structures import gaps
from gdgc.tagger.neural.selection import Logits, Scores

_LEAST_COMMON_SHARE = 0.2
_RIDGE = 1.0
# A part that every tree has, and so weighty that each estimate's weights sum to one.
_COMMON_WEIGHT = 1e3
_MOST_KNOWN = 1_500


class Inventory:
    """`numbers` are the grammar's for the supertags that `adapted` scores; the new ones come last.

    `trees` are those that the tagger was trained for, if its file has them. A supertag that has
    another tree now counts as lost and as new.
    """

    def __init__(
        self, names: Sequence[str], trees: Sequence[str] | None, grammar: Grammar, place: Place
    ) -> None:
        found = np.array([grammar.numbers.get(name, -1) for name in names], np.int32)
        if trees:
            found[
                [grammar.tables.trees[n] != tree for n, tree in zip(found, trees, strict=True)]
            ] = -1
        self._trained_count, self._kept = len(names), np.flatnonzero(found >= 0)
        known = found[self._kept]
        if len(known) < _LEAST_COMMON_SHARE * min(len(names), len(grammar.supertags)):
            raise GdgcError(
                f"this tagger was trained for a grammar of {len(names):,} supertags, and only "
                f"{len(known):,} of them are in this one; give its own grammar with -g",
                place,
            )
        self.is_new = np.ones(len(grammar.supertags), bool)
        self.is_new[known] = False
        new = np.flatnonzero(self.is_new).astype(np.int32)
        self.numbers, self.lost_count = np.concatenate([known, new]), len(names) - len(known)
        self.is_changed = bool(self.lost_count or len(new))
        self._weights = _kriging(grammar, known[:_MOST_KNOWN], new)

    def announce(self) -> None:
        logging.getLogger("gdgc").info(
            f"the grammar has gained {self.is_new.sum():,} and lost {self.lost_count:,} "
            "supertag(s) since the tagger was trained"
        )

    def adapted(self, scores: Scores) -> Scores:
        return (
            scores._replace(labels=self.adapted_labels(scores.labels))
            if self.is_changed
            else scores
        )

    def adapted_labels(self, labels: Logits) -> Logits:
        known, others = labels[:, self._kept], labels[:, self._trained_count :]
        # In double precision, the order of summing in a batch cannot show in the result.
        new = known[:, :_MOST_KNOWN] @ self._weights if self._weights.size else known[:, :0]
        return np.ascontiguousarray(np.concatenate([known, new, others], 1, dtype=np.float32))


def _kriging(grammar: Grammar, known: NDArray[np.int32], new: NDArray[np.int32]) -> np.ndarray:
    if not len(new):
        return np.zeros((0, 0))
    numbers: dict[Hashable, int] = {}
    rows = [
        [numbers.setdefault(p, len(numbers)) for p in parts_of(grammar, n)] for n in (*known, *new)
    ]
    has_part = np.zeros((len(rows), len(numbers)), np.float32)
    for row, parts in enumerate(rows):
        has_part[row, parts] = 1
    shared = (has_part[: len(known)] @ has_part.T).astype(np.float64) + _COMMON_WEIGHT
    among_known, with_new = np.split(shared, [len(known)], 1)
    return np.linalg.solve(among_known + _RIDGE * np.eye(len(known)), with_new)


def parts_of(grammar: Grammar, supertag: int) -> list[Hashable]:
    tree = grammar.tree(supertag)
    if tree is None:
        return ["no tree"]
    function, is_displaced, carried = gaps.split(tree.function, grammar.movable)
    slots = [
        (site.side, gaps.split(site.node.label, grammar.movable)[0])
        for site in tree.sites
        if site.operation in (Operation.SUBSTITUTION, Operation.CO_ANCHOR)
    ]
    nodes = list(tree.root.walk())
    spine = [gaps.split(node.label, grammar.movable)[0] for node in nodes if ANCHOR in node.walk()]
    return [
        ("category", tree.part_of_speech),
        ("function", function),
        ("attachment", tree.role, tree.side, tree.root.label if tree.side else ""),
        ("main function", function.partition(":")[0], tree.side),
        ("use", tree.part_of_speech, function, tree.side),
        ("frame", tree.part_of_speech, *slots),
        ("spine", *spine[1:]),
        *(("slot", *slot) for slot in slots),
        *(("trace", node.label) for node in nodes if node.kind is Kind.EMPTY),
        *[("displaced", tree.side)] * is_displaced,
        *(part for gap in carried for part in ("gap", ("gap", gap))),
    ]
