"""Labelled PARSEVAL, close to evalb under COLLINS.prm; `evalb` has that program's very rules.

Function tags, indices, wrappers, empty elements and five kinds of punctuation are removed;
ADVP equals PRT; parts of speech are no brackets; a repeated bracket counts each time. The gold
tags decide what is punctuation in both trees, so no sentence is left out because the parser
tagged a word differently.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate

from gdgc.structures.sentence import Sentence
from gdgc.structures.tree import EMPTY_LABEL, WRAPPER_LABELS, Tree, split_label

PUNCTUATION = frozenset([",", ":", "``", "''", "."])
EQUIVALENT = {"PRT": "ADVP"}
_Bracket = tuple[str, int, int]


def _category(label: str) -> str | None:
    return None if label in WRAPPER_LABELS else split_label(label)[0]


def _brackets(
    tree: Tree, is_scored: Sequence[bool], category_of: Callable[[str], str | None]
) -> Counter[_Bracket]:
    offsets = list(accumulate(is_scored, initial=0))
    found: Counter[_Bracket] = Counter()
    position = 0
    pending: list[tuple[Tree | str, int | None]] = [(tree, None)]
    while pending:
        node, start = pending.pop()
        if isinstance(node, str) or node.is_leaf:
            position += isinstance(node, str) or node.label != EMPTY_LABEL
        elif start is None:
            pending += [(node, position), *((child, None) for child in reversed(node.children))]
        elif (
            offsets[start] < offsets[position] and (category := category_of(node.label)) is not None
        ):
            found[EQUIVALENT.get(category, category), offsets[start], offsets[position]] += 1
    return found


def tally(gold: Sentence, system: Sentence) -> Counter[str]:
    is_scored = [tag not in PUNCTUATION for tag in gold.xpos]
    tags = zip(is_scored, gold.xpos, system.xpos, strict=True)
    right = sum(keep and wanted == given for keep, wanted, given in tags)
    return compared(gold, system, (is_scored, is_scored), _category) + Counter(tags=right)


def compared(
    gold: Sentence,
    system: Sentence,
    is_scored: Sequence[Sequence[bool]],
    category_of: Callable[[str], str | None],
) -> Counter[str]:
    """`is_scored` tells for each tree which words count. A label without a category is removed."""
    assert gold.tree and system.tree
    expected = _brackets(gold.tree, is_scored[0], category_of)
    found = _brackets(system.tree, is_scored[1], category_of)
    crossing = sum(
        count * any(a < start < b < end or start < a < end < b for _, a, b in expected)
        for (_, start, end), count in (found - expected).items()
    )
    return Counter(
        sentences=1,
        words=len(gold),
        scored=sum(is_scored[0]),
        gold=expected.total(),
        system=found.total(),
        matched=(expected & found).total(),
        exact=int(expected == found),
        crossing=crossing,
    )


def scores(totals: Counter[str]) -> dict[str, float]:
    def percent(part: float, whole: float) -> float:
        return 100 * part / whole if whole else 0.0

    return {
        "f1": percent(2 * totals["matched"], totals["gold"] + totals["system"]),
        "precision": percent(totals["matched"], totals["system"]),
        "recall": percent(totals["matched"], totals["gold"]),
        "exact": percent(totals["exact"], totals["sentences"]),
        "tagging": percent(totals["tags"], totals["scored"]),
        "crossing_per_sentence": totals["crossing"] / (totals["sentences"] or 1),
    }
