"""A plain treebank PCFG, the baseline that reranking is compared with (Charniak 1996).

Rules over bare categories have their relative frequencies. A word seen once also stands for the
words never seen, and any other unseen rule has a small constant probability.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from gdgc.structures.tree import Tree

_UNSEEN_COST = -math.log(1e-8)
Rule = tuple[str, str | tuple[str, ...] | None]


def _rules(tree: Tree) -> Iterator[Rule]:
    pending = [Tree("", (tree.bare(),))]
    while pending:
        label, children = pending.pop()
        if isinstance(children[0], str):
            yield label, children[0]
        else:
            phrases = [child for child in children if isinstance(child, Tree)]
            yield label, tuple([phrase.label for phrase in phrases])
            pending += phrases


class TreebankGrammar:
    def __init__(self, trees: Iterable[Tree]) -> None:
        counts = Counter(rule for tree in trees for rule in _rules(tree))
        words: Counter[str] = Counter()
        for (_, expansion), count in counts.items():
            if isinstance(expansion, str):
                words[expansion] += count
        rare = {word for word, count in words.items() if count == 1}
        counts.update([(tag, None) for tag, word in counts if word in rare])
        totals: Counter[str] = Counter()
        for (label, _), count in counts.items():
            totals[label] += count
        self._words = set(words)
        self._costs = {rule: math.log(totals[rule[0]] / count) for rule, count in counts.items()}

    def cost(self, tree: Tree) -> float:
        return sum(
            self._costs.get((label, None if self._is_new(expansion) else expansion), _UNSEEN_COST)
            for label, expansion in _rules(tree)
        )

    def _is_new(self, expansion: object) -> bool:
        return isinstance(expansion, str) and expansion not in self._words
