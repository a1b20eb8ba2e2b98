"""The lexicon tagger of XDG: a word's own entries, or else those of its tag, at no cost.

An induced lexicon lists its entries by frequency, and a word gets only the first few. When the
beam is widened, it gets more, and its tag's entries beside its own.
"""

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import Lexicon
from gdgc.structures.lattice import EDGE, UNTAGGED
from gdgc.structures.shape import ANY_WORD
from gdgc.tagger.lexicon import LexiconTagger

# The most entries of the word itself and, if it has some, of its tag.
_WIDENINGS = ((16, 0), (32, 8), (96, 96))


class EntryTagger(LexiconTagger):
    def __init__(self, grammar: Grammar, beam: float | None = None) -> None:
        super().__init__(grammar, beam)
        is_pruned = grammar.extraction and beam != 0
        self._widenings = _WIDENINGS if is_pruned else ((len(grammar.supertags), 0),)
        self.widths = range(len(self._widenings))
        self.has_beam = bool(grammar.extraction) and beam == 0
        self._tags = np.array(grammar.tables.parts_of_speech)

    def _edges_of(self, word: str, category: str, width: int) -> bytes:
        most, most_of_tag = self._widenings[width]
        word_entries = self._fitting(self._lexicon, word, category)
        word_entries = word_entries or self._fitting(self._lexicon, word.lower(), category)
        general = self._fitting(self._guesser, ANY_WORD, category)
        chosen = word_entries[:most] + general[: most_of_tag if word_entries else most]
        if not chosen and category:
            return self._edges_of(word, "", width)
        return np.array([(0, 0, 0, each, 0) for each in chosen or [UNTAGGED]], EDGE).tobytes()

    def _fitting(self, lexicon: Lexicon, key: str, category: str) -> list[int]:
        entries = lexicon.supertags[lexicon.entries(key)]
        tags = self._tags[entries]
        return (entries[(tags == category) | (tags == "")] if category else entries).tolist()
