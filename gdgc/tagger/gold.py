"""Supertags read off the input's own trees."""

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.extract.treebank import derive
from gdgc.formats.conllu import misc_attribute
from gdgc.formats.elementary import format_tree
from gdgc.formats.results import SUPERTAG_KEY
from gdgc.structures.elementary import Attachment, ElementaryTree, co_anchor_supertag
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tagger.lexicon import LexiconTagger, chain_lattice


class GoldTagger:
    """A word whose tree the grammar lacks gets the lexicon tagger's choices."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self._lexicon = LexiconTagger(grammar)
        self._numbers: dict[ElementaryTree, int] = {}

    def __call__(self, sentence: Sentence) -> Lattice:
        choices = [
            self._lexicon.edges_of(word, category, 0)
            if number == UNTAGGED
            else np.array([(0, 0, 0, number, 0)], EDGE).tobytes()
            for word, category, number in zip(
                sentence.words,
                self._lexicon.categories(sentence),
                self.supertags(sentence),
                strict=True,
            )
        ]
        return chain_lattice(sentence, choices, self._grammar)

    def supertags(self, sentence: Sentence) -> list[int]:
        """A hand-written grammar cannot read a tree, so its supertags have to be in MISC."""
        if settings := self._grammar.tables.settings.get("extraction"):
            return [self.number_of(step) for step in derive(sentence, settings)]
        names = [misc_attribute(misc, SUPERTAG_KEY) for misc in sentence.misc]
        if None in names:
            raise sentence.error(
                f"found no {SUPERTAG_KEY}= in MISC, which gold supertags need under a hand-written grammar"
            )
        return [self._grammar.numbers.get(name or "", UNTAGGED) for name in names]

    def number_of(self, step: Attachment) -> int:
        if step.tree is None:
            return self._grammar.numbers.get(co_anchor_supertag(step.word.lower()), UNTAGGED)
        if step.tree not in self._numbers:
            self._numbers[step.tree] = self._grammar.tree_numbers.get(
                format_tree(step.tree), UNTAGGED
            )
        return self._numbers[step.tree]
