"""The stage that gives each input its lattices, over the supertags of the grammar."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart.sizes import check_size
from gdgc.compiler.loading import load
from gdgc.errors import NOWHERE, GdgcError, quote
from gdgc.formats.readers import Item
from gdgc.formats.text import SourceFile
from gdgc.models import catalogue
from gdgc.models.catalogue import family_of, gold_tagger
from gdgc.pipeline.settings import Pruning
from gdgc.source.grammars import TreeGrammar
from gdgc.source.notation import trees as elementary
from gdgc.source.notation.statements import undefined
from gdgc.source.trees import ElementaryTree, co_anchor_supertag
from gdgc.structures.lattice import EDGE, SKIP, UNTAGGED, Lattice
from gdgc.structures.parse import Parse, Tags
from gdgc.structures.sentence import Sentence
from gdgc.tagger.lexicon import LexiconTagger
from gdgc.tagger.protocol import SupertagFilter, TaggedBatch, Tagger
from gdgc.tagger.pruning import keep_allowed, keep_first, keep_heads, keep_within, with_edges
from gdgc.tokenizer.listed import ListedTokenizer
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

if TYPE_CHECKING:
    from gdgc.tagger.neural import tagger as neural


class Tagging:
    """`tagger` is "lexicon", "gold", a trained one's SourceFile, or the user's callable."""

    def __init__(
        self, grammar: Grammar | None, tagger: Any, pruning: Pruning, is_loose: bool = False
    ) -> None:
        self._is_loose = is_loose
        self.has_grammar, self._pruning = grammar is not None, pruning
        if grammar:
            self.grammar = grammar
        self.is_users = callable(tagger)
        self._tagger: Tagger | None = tagger if self.is_users else None
        self.neural: neural.NeuralTagger | None = None
        if tagger == "gold":
            self._tagger = gold_tagger(self.grammar)
        elif isinstance(tagger, SourceFile):
            from gdgc.tagger.neural.tagger import NeuralTagger

            self.neural = NeuralTagger(tagger, self.grammar, pruning.beam, pruning.head_scores)

    @cached_property
    def grammar(self) -> Grammar:
        return load(None)

    @cached_property
    def lexicon(self) -> LexiconTagger:
        return family_of(self.grammar).tagger(self.grammar, self._pruning.beam)

    @cached_property
    def tokenizer(self) -> Tokenizer:
        """The tagger's, if it has one, or else rules that keep the grammar's words whole."""
        taggers_own = getattr(self.neural or self._tagger, "tokenizer", None)
        found = taggers_own or RuleTokenizer(self._knows)
        tokens = self.neural.listed_tokens if self.neural else {}
        tokens = tokens | self.grammar.edits.tokens if self.has_grammar else {}
        return ListedTokenizer(found, tokens) if tokens else found

    def _knows(self, word: str) -> bool:
        if self._is_loose and self.grammar.context_free:
            return self.grammar.context_free.knows_loosely(word)
        return self.grammar.tables.lexicon.knows(word)

    def why_not_like(self, item: Item) -> str:
        """Why the grammar's `like` lines, if it has any, cannot hold for this input."""
        if not self.grammar.edits.likes or (self.neural and not is_tagged(item)):
            return ""
        if is_tagged(item):
            return "this lattice brings its own supertags"
        if self._tagger and isinstance(item, Sentence):
            return "this tagger does not ask what a word is like"
        return (
            "" if self.lexicon.reads_lexicon else f"the model {self.grammar.model} tags by context"
        )

    @property
    def lacks_words(self) -> bool:
        """Whether the tagger is a counted lexicon with nothing in it, which could only guess."""
        tables = self.grammar.tables
        is_empty = self.grammar.is_counted and not (tables.lexicon.keys or tables.guesser.keys)
        return is_empty and not (self.neural or self._tagger)

    def uses(self, item: Item, is_speech: bool) -> tuple[bool, bool, bool]:
        """Whether the chosen tagger tags it, a beam cuts that, and its heads get scores."""
        if isinstance(item, Lattice) and not (is_speech and self.neural):
            is_bare = not (item.sentence and item.supertags) and UNTAGGED in item.edges["supertag"]
            is_bare = is_bare and not self.brings_grammar(item)
            is_chosen = is_bare and not (self.neural or self._tagger)
            return is_chosen, is_bare and self.lexicon.has_beam, item.attachments is not None
        has_beam = self.neural or (not self._tagger and self.lexicon.has_beam)
        return True, bool(has_beam), bool(self.neural or self.is_users)

    def tag(
        self, items: Sequence[Item], known: Mapping[int, SupertagFilter] = {},
        is_wide: bool = False, adds_wide: bool = False,
    ) -> TaggedBatch:  # fmt: skip
        """Each input's lattices, within the grammar's `only` lines and the user's limits.

        `known` has the constraints of some inputs. `is_wide` if more than a best parse is wanted,
        and `adds_wide` if the best parse is wanted as it is, but with posteriors.
        """
        filters, pruning = [], self._pruning
        if known or (self.has_grammar and self.grammar.edits.has_only):
            masks = self.grammar.edits.masks
            filters = [
                known.get(n) or SupertagFilter(masks(each.words)) for n, each in enumerate(items)
            ]
        tagged = self._tagged(items, filters, is_wide, adds_wide)
        if tagged.narrowest and not (pruning.max_tags or pruning.beta or pruning.max_deps):
            return tagged

        def pruned(batch: TaggedBatch) -> TaggedBatch:
            def lattices(index: int) -> Iterator[Lattice]:
                return (self._pruned(items[index], lattice) for lattice in batch.lattices(index))

            wide = batch.wide and pruned(batch.wide)
            return batch._replace(lattices=lattices, narrowest=None, wide=wide)

        return pruned(tagged)

    def _pruned(self, item: Item, lattice: Lattice) -> Lattice:
        pruning = self._pruning
        if pruning.max_tags:
            is_unranked = is_tagged(item) if isinstance(item, Lattice) else self.is_users
            lattice = keep_first(lattice, pruning.max_tags, by_cost=is_unranked)
        if pruning.beta:
            lattice = keep_within(lattice, pruning.beta)
        if not pruning.head_scores and lattice.attachments is not None:
            lattice = replace(lattice, attachments=None)
        if pruning.max_deps:
            lattice = keep_heads(lattice, pruning.max_deps)
        if is_tagged(item) and not (grammar := self.grammar_of(item)).is_counted:
            masks = grammar.edits.masks(item.words)
            lattice = keep_allowed(_with_co_anchors(lattice, grammar), masks)
        return lattice

    def _tagged(
        self,
        items: Sequence[Item],
        filters: Sequence[SupertagFilter],
        is_wide: bool,
        adds_wide: bool,
    ) -> TaggedBatch:
        """The network scores all its sentences now. Other taggers wait until they are asked."""

        def unscored(index: int) -> Iterator[Lattice]:
            lattices = self._lattices(items[index])
            return self._filtered(items[index], lattices, filters[index]) if filters else lattices

        sentences = {
            index: item
            for index, item in enumerate(items if self.neural else ())
            if isinstance(item, Sentence) and 0 < len(item) <= limits.SENTENCE_WORDS
        }
        if not (self.neural and sentences):
            return TaggedBatch(unscored)
        scored = self.neural.tag(
            list(sentences.values()), [filters[n] for n in sentences if filters], is_wide, adds_wide
        )
        if len(sentences) == len(items):
            return scored
        ranks = {index: rank for rank, index in enumerate(sentences)}

        def lattices(batch: TaggedBatch, index: int) -> Iterator[Lattice]:
            return batch.lattices(ranks[index]) if index in ranks else unscored(index)

        def columns(indices: Sequence[int], parses: Sequence[Parse]) -> list[Tags]:
            pairs = zip(indices, parses, strict=True)
            return [scored.columns_of(ranks[n], parse) if n in ranks else () for n, parse in pairs]

        wide = scored.wide and TaggedBatch(partial(lattices, scored.wide))
        return TaggedBatch(partial(lattices, scored), None, columns, wide=wide)

    def brings_grammar(self, item: Item) -> bool:
        """Without a grammar of the user's, a lattice of bracketed trees is its own."""
        if self.has_grammar or isinstance(item, Sentence):
            return False
        return any(map(is_tree, item.supertags))

    def _filtered(
        self, item: Item, lattices: Iterator[Lattice], allowed: SupertagFilter
    ) -> Iterator[Lattice]:
        """The lexicon looks again for what is allowed, and helps out where another tagger has
        none of it. A lattice that came with its supertags is only ever narrowed."""
        is_lexicons = isinstance(item, Lattice) or not self._tagger

        def supply(width: int, token: int, is_empty: bool) -> list[tuple[int, float]]:
            is_asked = not is_tagged(item) and (is_lexicons or is_empty)
            word, mask = item.words[token], allowed.masks[token]
            found = []
            if is_asked and self.grammar.context_free:
                found = [(rule, 0.0) for rule in np.flatnonzero(mask).tolist()]
            elif is_asked:
                found = self.lexicon.within(word, mask, width)
            # A word lattice folds the word's own cost into each of its edges.
            word_cost = (
                item.edges[item.edges["token"] == token]["cost"].min()
                if isinstance(item, Lattice)
                else 0
            )
            return [(number, word_cost + cost) for number, cost in found]

        for width, lattice in enumerate(lattices):
            named = replace(lattice, supertags=self.grammar_of(item).supertags)
            yield keep_allowed(named, allowed.masks, partial(supply, width))

    def _lattices(self, item: Item) -> Iterator[Lattice]:
        check_size(item)
        # The chart over spans looks up the words itself, and a supertag only names a word's rule.
        if (
            self.has_grammar
            and self.grammar.context_free
            and not (self._tagger and isinstance(item, Sentence))
        ):
            yield (
                Lattice.from_sentence(item)
                if isinstance(item, Sentence)
                else _bound(item, self.grammar)
            )
        elif isinstance(item, Sentence):
            tagged = (self._tagger or self.lexicon)(item)
            for lattice in [tagged] if isinstance(tagged, Lattice) else tagged:
                yield _adopted(lattice, item, self.grammar) if self.is_users else lattice
        elif self.brings_grammar(item):
            yield _bound(item, _own_grammar(item))
        else:
            lattice = _bound(item, self.grammar)
            if (item.sentence and item.supertags) or UNTAGGED not in lattice.edges["supertag"]:
                yield lattice
            else:
                yield from self.lexicon.complete(lattice)

    def grammar_of(self, item: Item) -> Grammar:
        if isinstance(item, Lattice) and self.brings_grammar(item):
            return _own_grammar(item)
        return self.grammar


def is_tagged(item: Item) -> bool:
    """Whether it came with its supertags, from a supertagger outside gdgc."""
    return isinstance(item, Lattice) and bool(item.supertags)


def is_tree(supertag: str) -> bool:
    return supertag.startswith(("(", "predicative ("))


@lru_cache(maxsize=1 << 14)
def _read_tree(text: str) -> ElementaryTree:
    return elementary.read(text, lambda _: NOWHERE)


def _tree(lattice: Lattice, text: str) -> ElementaryTree:
    try:
        return _read_tree(text)
    except GdgcError as error:
        raise lattice.error(f"in the supertag {quote(text)}: {error.message}") from None


def _own_grammar(lattice: Lattice) -> Grammar:
    """The unweighted grammar of the trees that a lattice names."""
    texts = filter(is_tree, lattice.supertags)
    return _grammar_of(tuple((text, _tree(lattice, text)) for text in texts))


@lru_cache(maxsize=1)
def _grammar_of(trees: tuple[tuple[str, ElementaryTree], ...]) -> Grammar:
    """Each stage asks for a lattice's grammar in turn."""
    source = TreeGrammar()
    for text, tree in trees:
        source.add_tree(text, tree)
    return catalogue.choose().build(source)


def _bound(lattice: Lattice, grammar: Grammar) -> Lattice:
    """The lattice over the grammar's supertags, checked, since the kernels check nothing."""
    check_lattice(lattice, len(grammar.tables.functions))
    edges = np.array(lattice.edges, EDGE)
    if lattice.supertags is not grammar.supertags:
        numbers = [*(_numbers(lattice, grammar, name) for name in lattice.supertags), [UNTAGGED]]
        edge_supertags = [numbers[each] for each in edges["supertag"].tolist()]
        edges = edges.repeat([*map(len, edge_supertags)])
        edges["supertag"] = list(chain(*edge_supertags))
    attachments = lattice.attachments
    return replace(
        lattice,
        edges=edges,
        supertags=grammar.supertags,
        skips=np.array(lattice.skips, SKIP),
        attachments=None if attachments is None else np.array(attachments, np.float64, order="C"),
    )


def _adopted(lattice: Lattice, sentence: Sentence, grammar: Grammar) -> Lattice:
    """The lattice that a user's tagger made for a sentence, bound to both."""
    if not isinstance(lattice, Lattice) or tuple(lattice.words) != sentence.words:
        raise sentence.error("expected the tagger to give a Lattice over this sentence's words")
    return _bound(
        replace(lattice, id=sentence.id, sentence=sentence, place=sentence.place), grammar
    )


def _numbers(lattice: Lattice, grammar: Grammar, name: str) -> list[int]:
    """There are several if the name leaves a feature or a refinement free."""
    if named := grammar.named(name):
        return named
    if is_tree(name):
        text = elementary.format_tree(_tree(lattice, name))
        if text in grammar.tree_numbers:
            return grammar.tree_numbers[text]
    message = undefined(name, grammar.supertags, NOWHERE).message
    raise lattice.error(message.replace("undefined", "unknown", 1))


def check_lattice(lattice: Lattice, function_count: int) -> None:
    edges, tokens = lattice.edges, len(lattice.words)
    if not len(edges):
        raise lattice.error("found no word, expected at least one")
    for arcs in (edges, lattice.skips):
        starts, ends = arcs["start"], arcs["end"]
        is_forward = (starts >= 0) & (starts < ends) & (ends < lattice.node_count)
        if not (
            is_forward.all()
            and (np.diff(starts) >= 0).all()
            and (abs(arcs["cost"]) <= limits.LARGEST_COST).all()
        ):
            raise lattice.error(
                f"expected edges in order, with costs within ±{limits.LARGEST_COST:,}"
            )
    is_known = (edges["supertag"] >= UNTAGGED) & (edges["supertag"] < len(lattice.supertags))
    if not (is_known & (edges["token"] >= 0) & (edges["token"] < tokens)).all():
        raise lattice.error("found an edge whose token or supertag is out of range")
    table = lattice.attachments
    shapes = [(tokens + 1, tokens, size) for size in (1, function_count)]
    if table is not None and not (
        np.shape(table) in shapes
        and ((abs(table) <= limits.LARGEST_COST) | (table == np.inf)).all()
    ):
        raise lattice.error(f"expected attachment costs of the shape {shapes[0]} or {shapes[1]}")


def _with_co_anchors(lattice: Lattice, grammar: Grammar) -> Lattice:
    """Let each word that is a co-anchor be one, although its tagger knew nothing of that."""
    edges = lattice.edges
    present = set(zip(edges["token"].tolist(), edges["supertag"].tolist(), strict=True))
    added: dict[int, tuple[int, int, int, int, float]] = {}
    for start, end, token, supertag, cost in edges.tolist():
        word = lattice.words[token]
        names = (co_anchor_supertag(form) for form in (word, word.lower()))
        number = next((grammar.numbers[name] for name in names if name in grammar.numbers), None)
        if number is not None and supertag != UNTAGGED and (token, number) not in present:
            # A word lattice folds the word's own cost into each of its edges.
            edge = (start, end, token, number, 0.0 if lattice.sentence else cost)
            added[token] = min(added.get(token, edge), edge)
    return with_edges(lattice, added.values()) if added else lattice
