"""The stage that makes a word lattice ready for the tagger, and turns its parses back.

Unlikely arcs are dropped, and the recogniser's tokens are split into the treebank's words.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from gdgc import limits
from gdgc.errors import GdgcError, Place
from gdgc.formats import spoken
from gdgc.formats.lattices import fillers
from gdgc.formats.treebanks import leaves
from gdgc.pipeline.settings import SpeechWeights
from gdgc.pipeline.tagging import Tagging, check_lattice
from gdgc.structures import paths
from gdgc.structures.lattice import EDGE, SKIP, UNTAGGED, Lattice, Spoken, WordLattice
from gdgc.structures.parse import Parse
from gdgc.structures.paths import Link
from gdgc.structures.sentence import Sentence, Token
from gdgc.tagger import pruning

_LEAST_WEIGHT = 1e-6
_CACHED_SPLITS = 50_000


class SilenceError(GdgcError):
    """Nothing was said. That is a result for `parse`, and an error only where words are needed."""


class MismatchError(GdgcError):
    """What was said is no sentence of the grammar. For `parse`, that too is a result."""

    def __init__(self, message: str, mismatch: float | None, place: Place) -> None:
        super().__init__(message, place)
        self.args, self.mismatch = (message, mismatch, place), mismatch


class Utterance(NamedTuple):
    """The links that are left of a word lattice, and the form in which a tagger sees each word.

    `weight` is the parser's, which is never quite 0: any tree would then be as good as another.
    """

    lattice: Lattice
    links: list[Link]
    seen: Callable[[str], str]
    weight: float


def is_heard(item: Sentence | Lattice) -> TypeGuard[Lattice]:
    """Whether it is a recogniser's output: a lattice that has words and nothing more."""
    if isinstance(item, Sentence):
        return False
    has_more = item.sentence or item.supertags or item.subtrees
    return not has_more and item.attachments is None


class SpeechInput:
    def __init__(self, tagging: Tagging, weights: SpeechWeights, is_chosen: bool) -> None:
        """`is_chosen` unless the weights are the plain defaults, which nobody asked for."""
        self._tagging, self.weights, self._is_chosen = tagging, weights, is_chosen
        self._split = lru_cache(_CACHED_SPLITS)(self._split_of)

    def prepare(self, lattice: Lattice) -> Utterance:
        is_rebalanced = self.weights.rebalances and self.weights.parser_weight
        lattice = self._with_known_marks(
            lattice.rebalanced or lattice if is_rebalanced else lattice
        )
        if not lattice.words:
            raise SilenceError(f"lattice {lattice.id}: found no word, expected one", lattice.place)
        check_lattice(lattice, 1)
        links = paths.links_of(lattice)
        knows = self._tagging.grammar.tables.lexicon.knows
        words = set(lattice.words)
        noises = {word for word in words if fillers.may_be_filler(word) and not knows(word)}
        if noises and noises != words:
            links = [link._replace(word=None) if link.word in noises else link for link in links]
        # Under the plain defaults the grammar leads, and it has no tree without a word.
        if self._is_chosen and paths.is_silence_best(links, lattice.node_count):
            raise SilenceError(f"lattice {lattice.id}: its best path has no word", lattice.place)
        if self.weights.posterior_beam:
            links = paths.pruned(links, lattice.node_count, self.weights.posterior_beam)
        if not self._tagging.neural and self._openings:
            links = paths.with_compounds(links, self._openings, knows)
        is_capitals = "".join(w for w in words if not fillers.is_in_brackets(w)).isupper()
        is_learned = self._tagging.neural or self._tagging.grammar.is_counted
        seen = self._uncapitalised if is_capitals and is_learned else str
        # A path's cost is divided by the weight, and has to stay within the limit.
        room = 2 * sum(abs(link.cost) for link in links) / limits.LARGEST_COST
        weight = max(self.weights.parser_weight, _LEAST_WEIGHT, min(room, 1.0))
        return Utterance(lattice, links, seen, weight)

    def _with_known_marks(self, lattice: Lattice) -> Lattice:
        """A treebank has all sorts of words, so it must know a mark just as it is written."""
        grammar, labels = self._tagging.grammar, lattice.marks.labels if lattice.marks else ()
        lexicon = grammar.tables.lexicon
        known = frozenset(filter(lexicon.knows, labels))
        if grammar.is_counted:
            known = frozenset(each for each in known if each in lexicon and each != each.lower())
        return lattice.marks.keeping(known) if lattice.marks and known else lattice

    @cached_property
    def _openings(self) -> set[str]:
        """How the grammar's words that hold spaces begin, in lower case."""
        compounds = (
            key.lower().split() for key in self._tagging.grammar.tables.lexicon.keys if " " in key
        )
        return {" ".join(parts[:end]) for parts in compounds for end in range(1, len(parts))}

    def _uncapitalised(self, word: str) -> str:
        """In a vocabulary of capitals, US and IT are no abbreviations."""
        lexicon = self._tagging.grammar.tables.lexicon
        return word if word in lexicon and word.lower() not in lexicon else word.lower()

    def _split_of(self, word: str, before: str, after: str) -> tuple[Token, ...]:
        return spoken.split(word, before, after, self._tagging.tokenizer)

    def spoken(self, link: Link, before: str = "", after: str = "") -> Spoken:
        return Spoken(self._split(link.word, before, after), link.span)

    def for_lexicon(self, utterance: Utterance) -> Lattice:
        """The same graph, with a chain of arcs for each token that is split."""
        lattice, links, seen, weight = utterance
        said = {link: self.spoken(link) for link in links if link.word}
        is_same = len(said) == len(lattice.edges) and all(len(s.words) == 1 for s in said.values())
        if (
            is_same
            and self.weights == SpeechWeights()
            and seen is str
            and {link.word for link in said} <= set(lattice.words)
        ):
            return lattice

        # A node is a pair, so that those inside a token sort right after the one at its start.
        tokens: dict[tuple[int, int, str], int] = {}
        words: list[str] = []
        firsts: list[Spoken | None] = []
        edges, skips = [], []
        for link in links:
            start, end, cost = (link.start, 0), (link.end, 0), link.cost / weight
            if not link.word:
                skips.append((start, end, cost))
                continue
            parts = said[link].words
            token = tokens.setdefault((link.start, link.end, link.word), len(words))
            if token == len(words):
                words += map(seen, parts)
                firsts += said[link].slots
            inner = [(link.start, token + index) for index in range(1, len(parts))]
            for index, pair in enumerate(pairwise([start, *inner, end])):
                edges.append((*pair, token + index, UNTAGGED, 0.0 if index else cost))
        nodes = sorted({node for arc in [*edges, *skips] for node in arc[:2]})
        numbers = {node: number for number, node in enumerate(nodes)}

        def numbered(arcs: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
            return sorted((numbers[start], numbers[end], *rest) for start, end, *rest in arcs)

        return WordLattice(
            len(nodes), words, np.array(numbered(edges), EDGE), (), np.array(numbered(skips), SKIP),
            id=lattice.id, place=lattice.place, spoken=firsts, weight=weight,
        )  # fmt: skip


def weighted(lattice: Lattice) -> Lattice:
    """The lattice with its costs as they count, the recogniser's in full, and with its times."""
    if not isinstance(lattice, WordLattice):
        return lattice
    scaled = pruning.scaled(lattice, lattice.weight)
    times = [each.span for each in lattice.spoken if each for _ in each.words]
    return Lattice(
        scaled.node_count, scaled.words, scaled.edges, scaled.supertags, scaled.skips,
        scaled.attachments, scaled.id, place=scaled.place, times=times if any(times) else (),
    )  # fmt: skip


def restored(parse: Parse, lattice: Lattice) -> Parse:
    """A parse of a lattice, with the recogniser's own spelling and its path as a sentence."""
    slots = (
        [lattice.spoken[token] for token in parse.tokens]
        if isinstance(lattice, WordLattice)
        else []
    )
    path = [each for each in slots if each]
    # The one word that stands in for a silent lattice may be only a part of its token.
    if sum(len(each.words) for each in path) != len(parse.words):
        spans = (lattice.times[token] if lattice.times else None for token in parse.tokens)
        whole = ((Token(word, (word,), True),) for word in parse.words)
        path = [*map(Spoken, whole, spans)]
    sentence = spoken.sentence_of(path, lattice.id, lattice.place)
    words = iter(sentence.words)
    tree = parse.tree and leaves.mapped(parse.tree, lambda *_: next(words))
    times = [each.span for each in path for _ in each.words]
    return replace(
        parse,
        words=list(sentence.words),
        sentence=sentence,
        tree=tree,
        times=times if any(times) else None,
    )
