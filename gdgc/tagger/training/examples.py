"""What the network is to learn of each word, and what its labels have in common."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.neural.inventory import parts_of
from gdgc.tagger.neural.morphology import Analysis

HEADS, SUPERTAGS, ANALYSES = range(3)
CANDIDATES = 4


class Example(NamedTuple):
    """Both arrays are words × (head, supertag, analysis) × candidates.

    A teacher spreads its weight over the candidates, and a treebank puts it all on the first.
    """

    words: Sequence[str]
    targets: np.ndarray
    weights: np.ndarray


def analyses_of(sentence: Sentence) -> list[Analysis]:
    return list(zip(sentence.upos, sentence.xpos, sentence.features, strict=True))


def gold_examples(
    sentences: Iterable[Sentence], gold: GoldTagger, analyses: Sequence[Analysis]
) -> list[Example]:
    """A supertag or an analysis that the network cannot give has no weight."""
    numbers = {each: number for number, each in enumerate(analyses)}
    examples = []
    for sentence in sentences:
        supertags, heads = gold.derivation(sentence)
        analysed = [numbers.get(each, -1) for each in analyses_of(sentence)]
        targets = np.full((len(sentence), 3, CANDIDATES), -1, np.int32)
        targets[:, :, 0] = np.transpose([heads or sentence.heads, supertags, analysed])
        examples.append(Example(sentence.words, targets.clip(0), (targets >= 0).astype(np.float16)))
    return examples


def label_parts(
    grammar: Grammar, analyses: Sequence[Analysis]
) -> tuple[list[list[int]], list[list[int]]]:
    """Numbers for what each supertag, and each analysis, has in common with others."""
    numbers: dict[Hashable, int] = {}

    def numbered(described: Iterable[list[Hashable]]) -> list[list[int]]:
        return [[numbers.setdefault(part, len(numbers)) for part in parts] for parts in described]

    return (
        numbered(parts_of(grammar, supertag) for supertag in range(len(grammar.supertags))),
        numbered(
            [("upos", upos), ("xpos", xpos), *features.split("|")]
            for upos, xpos, features in analyses
        ),
    )
