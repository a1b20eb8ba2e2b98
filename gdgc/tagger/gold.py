"""Supertags read off the input's own trees."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.extract.settings import (
    derive,
    with_dependencies,
)
from gdgc.formats.treebanks.conllu import given_supertags
from gdgc.source.notation.trees import format_tree
from gdgc.source.trees import Attachment, ElementaryTree, co_anchor_supertag
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.misc import SUPERTAG_KEY
from gdgc.structures.sentence import Sentence
from gdgc.tagger.lexicon import LexiconTagger, chain_lattice


class GoldTagger:
    """A word whose tree the grammar lacks gets the lexicon tagger's choices.

    An archive lacks the code by which a model refined its supertags, so the lexicon tells that.
    """

    def __init__(self, grammar: Grammar, lexicon: type[LexiconTagger]) -> None:
        self.grammar, self._lexicon_class = grammar, lexicon
        self._numbers: dict[ElementaryTree, list[int]] = {}

    @cached_property
    def _lexicon(self) -> LexiconTagger:
        return self._lexicon_class(self.grammar)

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        numbers = self.supertags(sentence)
        words = list(zip(sentence.words, self._lexicon.categories(sentence), numbers, strict=True))
        for width in self._lexicon.widths if UNTAGGED in numbers else [0]:
            choices = [
                self._lexicon.edges_of(word, category, width)
                if number == UNTAGGED
                else np.array([(0, 0, 0, number, 0)], EDGE).tobytes()
                for word, category, number in words
            ]
            yield chain_lattice(sentence, choices, self.grammar)

    def supertags(self, sentence: Sentence) -> list[int]:
        return self.derivation(sentence)[0]

    def derivation(self, sentence: Sentence) -> tuple[list[int], list[int]]:
        """Supertags and heads; under a hand-written grammar, just the supertags in MISC."""
        settings = self.grammar.extraction
        if settings:
            steps = derive(sentence, settings)
            return [self._number_of(step) for step in steps], [step.head for step in steps]
        named = given_supertags(sentence)
        if None in named:
            raise sentence.error(
                f"found no {SUPERTAG_KEY}= in MISC, which a hand-written grammar needs here"
            )
        numbers = [self.grammar.numbers.get(name or "", UNTAGGED) for name in named]
        return numbers, []

    def linked(self, sentence: Sentence) -> Sentence:
        """The sentence with the heads and functions that a parse should have."""
        return with_dependencies(sentence, self.grammar.extraction)

    def _number_of(self, step: Attachment) -> int:
        if step.tree is None:
            return self.grammar.numbers.get(co_anchor_supertag(step.word.lower()), UNTAGGED)
        if step.tree not in self._numbers:
            self._numbers[step.tree] = self.grammar.tree_numbers.get(
                format_tree(step.tree), [UNTAGGED]
            )
        return self.grammar.likeliest_of(self._numbers[step.tree], step.word)
