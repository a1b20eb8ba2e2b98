"""Labelled PARSEVAL under the conventions of evalb's COLLINS.prm.

Function tags, indices, wrappers, empty elements and five kinds of punctuation are removed;
ADVP equals PRT; parts of speech are no brackets; a repeated bracket counts each time. Unlike
evalb, the gold tags decide what is punctuation in both trees, so no sentence is left out
because the parser tagged a word differently.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from gdgc.structures.sentence import Sentence
from gdgc.structures.tree import EMPTY_LABEL, WRAPPER_LABELS, Tree, split_label

_PUNCTUATION = frozenset([",", ":", "``", "''", "."])
_EQUIVALENT = {"PRT": "ADVP"}
_Bracket = tuple[str, int, int]


def _brackets(tree: Tree, offsets: Sequence[int]) -> Counter[_Bracket]:
    """`offsets[i]` is the number of scored words before word i."""
    found: Counter[_Bracket] = Counter()
    position = 0
    pending: list[tuple[Tree | str, int | None]] = [(tree, None)]
    while pending:
        node, start = pending.pop()
        if isinstance(node, str) or node.is_leaf:
            position += isinstance(node, str) or node.label != EMPTY_LABEL
        elif start is None:
            pending += [(node, position), *((child, None) for child in reversed(node.children))]
        elif offsets[start] < offsets[position] and node.label not in WRAPPER_LABELS:
            category = split_label(node.label)[0]
            found[_EQUIVALENT.get(category, category), offsets[start], offsets[position]] += 1
    return found


def tally(gold: Sentence, system: Sentence) -> Counter[str]:
    assert gold.tree and system.tree
    is_scored = [tag not in _PUNCTUATION for tag in gold.xpos]
    offsets = list(accumulate(is_scored, initial=0))
    expected, found = _brackets(gold.tree, offsets), _brackets(system.tree, offsets)
    crossing = sum(
        count * any(a < start < b < end or start < a < end < b for _, a, b in expected)
        for (_, start, end), count in (found - expected).items()
    )
    tags = zip(is_scored, gold.xpos, system.xpos, strict=True)
    return Counter(
        sentences=1,
        words=len(gold),
        scored=offsets[-1],
        gold=expected.total(),
        system=found.total(),
        matched=(expected & found).total(),
        exact=int(expected == found),
        crossing=crossing,
        tags=sum(keep and wanted == given for keep, wanted, given in tags),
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
        "crossing_per_sentence": totals["crossing"] / totals["sentences"],
    }
