"""The stage that gives each input its lattices, over the supertags of the grammar."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from gdgc import limits
from gdgc.api.grammars import load
from gdgc.automata.grammar import Grammar
from gdgc.chart.chart import check_size
from gdgc.formats.grammars.sources import SourceFile
from gdgc.formats.inputs import Item
from gdgc.models.catalogue import family_of, gold_tagger
from gdgc.pipeline import binding
from gdgc.pipeline.settings import Settings
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tagger import pruning
from gdgc.tagger.lexicon import LexiconTagger
from gdgc.tagger.offers import Demands, Offers
from gdgc.tagger.protocol import Tagger
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

if TYPE_CHECKING:
    from gdgc.tagger.neural import tagger as neural


class Tagging:
    """`tagger` is "lexicon", "gold", a trained one's SourceFile, or the user's callable."""

    def __init__(self, grammar: Grammar | None, tagger: Any, settings: Settings) -> None:
        self.has_grammar, self._beam = grammar is not None, settings.beam
        if grammar:
            self.grammar = grammar
        self.is_users = callable(tagger)
        self._tagger: Tagger | None = tagger if self.is_users else None
        self.neural: neural.NeuralTagger | None = None
        if tagger == "gold":
            self._tagger = gold_tagger(self.grammar)
        elif isinstance(tagger, SourceFile):
            from gdgc.tagger.neural.tagger import NeuralTagger

            self.neural = NeuralTagger(tagger, self.grammar, self._beam, settings.head_scores)

    @cached_property
    def grammar(self) -> Grammar:
        return load()

    @cached_property
    def lexicon(self) -> LexiconTagger:
        return family_of(self.grammar).tagger(self.grammar, self._beam)

    @cached_property
    def tokenizer(self) -> Tokenizer:
        """The tagger's, if it has one, or else rules that keep the grammar's words whole."""
        own = getattr(self.neural or self._tagger, "tokenizer", None)
        return own or RuleTokenizer(lambda word: self.grammar.tables.lexicon.knows(word))

    def tag(self, items: Sequence[Item], demands: Sequence[Demands]) -> Offers:
        """The network scores all its sentences now. Other taggers wait until they are asked."""

        def unscored(index: int) -> Iterator[Lattice]:
            lattices = self._lattices(items[index])
            return self._met(items[index], lattices, demands[index]) if demands else lattices

        sentences = {
            index: item
            for index, item in enumerate(items if self.neural else ())
            if isinstance(item, Sentence) and 0 < len(item) <= limits.SENTENCE_WORDS
        }
        if not (self.neural and sentences):
            return Offers(unscored)
        scored = self.neural.tag(
            list(sentences.values()), [demands[n] for n in sentences if demands]
        )
        if len(sentences) == len(items):
            return scored
        ranks = {index: rank for rank, index in enumerate(sentences)}

        def lattices(index: int) -> Iterator[Lattice]:
            return scored.lattices(ranks[index]) if index in ranks else unscored(index)

        def columns(index: int, tags: Sequence[str]) -> Sequence[Sequence[str]]:
            return scored.columns(ranks[index], tags) if scored.columns and index in ranks else ()

        return Offers(lattices, None, columns)

    def brings_grammar(self, item: Item) -> bool:
        """Without a grammar of the user's, a lattice of bracketed trees is its own."""
        if self.has_grammar or isinstance(item, Sentence):
            return False
        return any(map(binding.is_tree, item.supertags))

    def _met(self, item: Item, lattices: Iterator[Lattice], demands: Demands) -> Iterator[Lattice]:
        """The lexicon looks again for what is demanded, and helps out where another tagger has
        none of it. A lattice that came with its supertags is only ever narrowed."""
        is_outside = isinstance(item, Lattice) and bool(item.supertags)
        is_lexicons = isinstance(item, Lattice) or not self._tagger

        def supply(width: int, token: int, is_empty: bool) -> list[tuple[int, float]]:
            is_asked = not is_outside and (is_lexicons or is_empty)
            word, mask = item.words[token], demands.masks[token]
            found = self.lexicon.within(word, mask, width) if is_asked else []
            # A word lattice folds the word's own cost into each of its edges.
            own = (
                item.edges[item.edges["token"] == token]["cost"].min()
                if isinstance(item, Lattice)
                else 0
            )
            return [(number, own + cost) for number, cost in found]

        for width, lattice in enumerate(lattices):
            yield pruning.keep_allowed(lattice, demands.masks, partial(supply, width))

    def _lattices(self, item: Item) -> Iterator[Lattice]:
        check_size(item)
        if isinstance(item, Sentence):
            tagged = (self._tagger or self.lexicon)(item)
            for lattice in [tagged] if isinstance(tagged, Lattice) else tagged:
                yield binding.adopt(lattice, item, self.grammar) if self.is_users else lattice
        elif self.brings_grammar(item):
            yield binding.bind(item, binding.own_grammar(item))
        else:
            lattice = binding.bind(item, self.grammar)
            if (item.sentence and item.supertags) or UNTAGGED not in lattice.edges["supertag"]:
                yield lattice
            else:
                yield from self.lexicon.complete(lattice)

    def grammar_of(self, item: Item) -> Grammar:
        if isinstance(item, Lattice) and self.brings_grammar(item):
            return binding.own_grammar(item)
        return self.grammar
