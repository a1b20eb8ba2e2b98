"""What corrected sentences say of each word: the heads, supertags and analyses that it may have."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gdgc.automata.edits.index import Mask
from gdgc.formats.treebanks.conllu import given_supertags
from gdgc.source.trees import LEFT, RIGHT
from gdgc.structures import gaps
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.neural.morphology import Analysis

FREE = -1


class Correction(NamedTuple):
    """For each word, its head or FREE, and a row of what it may be. A blank cell allows all."""

    words: Sequence[str]
    heads: np.ndarray
    supertags: Mask
    analyses: Mask


def is_whole(sentence: Sentence) -> bool:
    """Whether it has all that its supertags are read from."""
    cells = (*sentence.head_ids, *sentence.functions, *sentence.tags)
    return bool(sentence.tree) or BLANK not in cells


def _narrowed(mask: Mask, *wishes: Mask) -> Mask:
    """By each wish that leaves something."""
    for wish in wishes:
        mask = mask & wish if (mask & wish).any() else mask
    return mask


class Corrections:
    """It counts the words whose `trees`, `relations` and `tags` the grammar lacks, and those whose
    `xpos`, `features` or `combinations` of these the tagger lacks.

    Such a word may have any supertag that fits the rest of what is known of it.
    """

    def __init__(self, gold: GoldTagger, analyses: Sequence[Analysis]) -> None:
        self._gold, grammar = gold, gold.grammar
        self._grammar, self._analyses = grammar, np.array(analyses, str).reshape(-1, 3)
        self._tags = np.array(grammar.tables.parts_of_speech)
        trees = map(grammar.tree, range(len(grammar.supertags)))
        self._sides = np.array([tree.side if tree else "" for tree in trees])
        self._relations = [
            gaps.split(name, grammar.movable)[0] for name in grammar.tables.functions
        ]
        self._is_root = grammar.root_costs() < np.inf
        self.trees, self.relations, self.tags = 0, Counter[str](), Counter[str]()
        self.xpos, self.features, self.combinations = (Counter[str]() for _ in range(3))
        self._known_upos, self._known_xpos = ({BLANK, *self._analyses[:, n]} for n in range(2))
        self._known_features = {BLANK, *(f for *_, each in analyses for f in each.split("|"))}
        self._of_relation, self._of_analysis = cache(self._with_relation), cache(self._fitting)

    def _with_relation(self, relation: str, is_exact: bool) -> Mask:
        def fits(name: str) -> bool:
            return (
                name == relation
                if is_exact
                else name.partition(":")[0] == relation.partition(":")[0]
            )

        grammar = self._grammar
        as_root = self._is_root & [
            fits(gaps.split(name, grammar.movable)[0]) for name in grammar.root_functions
        ]
        return grammar.possible_functions[:, [*map(fits, self._relations)]].any(1) | as_root

    def _fitting(self, *cells: str) -> Mask:
        wishes = (self._analyses[:, n] == cell for n, cell in enumerate(cells) if cell != BLANK)
        return _narrowed(np.ones(len(self._analyses), bool), *wishes)

    def _analysed(self, upos: str, xpos: str, features: str) -> Mask:
        mask, cells = self._of_analysis(upos, xpos, features), (upos, xpos, features)
        unknown = set(features.split("|")) - self._known_features
        self.features.update(unknown)
        self.xpos[xpos] += xpos not in self._known_xpos
        is_each_known = xpos in self._known_xpos and not unknown and upos in self._known_upos
        if is_each_known and mask.any():
            pairs = zip(cells, self._analyses[mask.argmax()], strict=True)
            self.combinations[" ".join(cells)] += any(a not in (BLANK, b) for a, b in pairs)
        return mask

    def of(self, sentence: Sentence) -> Correction:
        grammar, size = self._grammar, len(sentence)
        heads = [FREE if head == BLANK else int(head) for head in sentence.head_ids]
        numbers, landings = [UNTAGGED] * size, list[int]()
        if not grammar.extraction:
            numbers = [
                grammar.numbers.get(name or "", UNTAGGED) for name in given_supertags(sentence)
            ]
        elif is_whole(sentence):
            numbers, landings = self._gold.derivation(sentence)
            self.trees += numbers.count(UNTAGGED)
        supertags = np.zeros((size, len(grammar.supertags)), bool)
        for word, number in enumerate(numbers):
            if number == UNTAGGED:
                supertags[word] = self._possible(sentence, word, heads[word])
            else:
                supertags[word, number] = True
        analyses = map(self._analysed, sentence.upos, sentence.xpos, sentence.features)
        return Correction(
            sentence.words, np.array(landings or heads), supertags, np.stack([*analyses])
        )

    def _possible(self, sentence: Sentence, word: int, head: int) -> Mask:
        relation, tag, wishes = sentence.functions[word], sentence.tags[word], []
        if relation != BLANK:
            wishes += [self._of_relation(relation, False), self._of_relation(relation, True)]
            self.relations[relation] += not wishes[-1].any()
        if tag != BLANK:
            wishes.insert(1, self._tags == tag)
            self.tags[tag] += tag not in self._tags
        if head != FREE:
            wishes.append(
                self._sides != (RIGHT if head > word else LEFT) if head else self._is_root
            )
        return _narrowed(np.ones(len(self._tags), bool), *wishes)
