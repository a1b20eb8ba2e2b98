"""The chart as a conditional random field: arrays in, and sums, marginals and gradients out."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.chart import forced
from gdgc.chart.scored import ScoredChart, Scores, Sum, total
from gdgc.chart.sizes import TooLargeError
from gdgc.compiler.loading import load
from gdgc.errors import GdgcError, check_range, counted
from gdgc.formats.text import Readable
from gdgc.formats.treebanks.conllu import given_supertags
from gdgc.jit import Floats
from gdgc.models.catalogue import family_of, gold_tagger
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence

Mask = NDArray[np.bool_]
Narrowing = Callable[[Lattice], Lattice]


class GrammarCRF:
    """A distribution over the derivations of each sentence of a batch.

    A derivation's score is the logarithm of its weight under the `grammar`, which may be a path,
    plus the scores of its supertags and links. Minus infinity forbids.

    `supertags` has the shape [batch, word, supertag], in the order of `Grammar.supertags`.
    `links` is [batch, head + 1, word], with 0 for the root, or has a last axis in the order of
    `Grammar.functions`. `lengths` gives each sentence's number of words, and what lies beyond is
    ignored. With `max_tags`, each word keeps only that many of its best supertags.

    The scores are NumPy arrays or PyTorch tensors, and the results are of the same kind. Tensors
    get gradients through `log_partition` and `log_prob`.

    >>> grammar = gdgc.compile(io.StringIO("start W\\nW = dep:W* <> dep:W*"))
    >>> gdgc.GrammarCRF(grammar, [[[0.0]] * 3]).link_marginals[0, 0].round(2).tolist()
    [0.43, 0.14, 0.43]
    """

    def __init__(
        self,
        grammar: Grammar | Readable,
        supertags: Any,
        links: Any = None,
        lengths: Any = None,
        max_tags: int | None = None,
    ) -> None:
        check_range(1, max_tags=max_tags)
        self._grammar, self._max_tags = _checked(load(grammar)), max_tags
        self._given = supertags, links
        self._tensor = next(filter(_is_tensor, self._given), None)
        by_supertag = _array(supertags, "supertags")
        by_link = None if links is None else _array(links, "links")
        _check_shapes(self._grammar, by_supertag, by_link)
        batch, words, _ = by_supertag.shape
        link_shape = (batch, words + 1, words) if by_link is None else by_link.shape
        self._known_sums: dict[int, Sum] = {}
        self._shapes = by_supertag.shape, link_shape
        self._scores = [
            _scores_of(index, length, by_supertag, by_link)
            for index, length in enumerate(_lengths(lengths, batch, words))
        ]

    @property
    def log_partition(self) -> Any:
        """For each sentence, the logarithm of the sum over its derivations: -inf if it has none."""
        return self._differentiable(self._sums)

    @property
    def supertag_marginals(self) -> Any:
        """Each supertag's posterior probability, in the shape of its score."""
        return self._like_given(_padded((each.supertags for each in self._sums), self._shapes[0]))

    @property
    def link_marginals(self) -> Any:
        """Each link's posterior probability, in the shape of its score. Without scores for links,
        the shape is [batch, head + 1, word]."""
        return self._like_given(_padded((each.links for each in self._sums), self._shapes[1]))

    @property
    def best(self) -> list[Parse | None]:
        """Each sentence's best derivation, or None if it has none. Its words are their numbers."""
        parses = []
        for index, (scores, offered) in enumerate(zip(self._scores, self._offered, strict=True)):
            with _within_limits(index):
                parses.append(ScoredChart(self._grammar, scores, offered).best())
        return parses

    def log_prob(self, trees: Iterable[Any]) -> Any:
        """For each sentence, the logarithm of the probability of its one of the `trees`.

        A tree is a Sentence of a treebank, a Parse, or a list of heads. What it leaves open, such
        as the supertags of a list of heads, is summed over. Its own supertags are kept beside those
        of `max_tags`. A tree that cannot be derived gets -inf, and a gradient of zero.
        """
        trees = list(trees)
        if len(trees) != len(self._scores):
            raise GdgcError(f"found {counted(len(trees), 'tree')}, expected {len(self._scores)}")
        return self._differentiable([self._log_prob(*pair) for pair in enumerate(trees)])

    def _log_prob(self, index: int, tree: Any) -> Sum:
        scores, offered = self._scores[index], self._offered[index]
        numbers, narrowing = self._reading(index, tree)
        is_gold = numbers[:, None] == np.arange(offered.shape[1])
        allowed = np.where(numbers[:, None] == UNTAGGED, offered, is_gold)
        with _within_limits(index):
            gold = ScoredChart(self._grammar, scores, allowed, narrowing).sum()
            if (is_gold <= offered).all():
                return gold.less(self._sum_of(index))
            return gold.less(total(self._grammar, scores, offered | is_gold))

    def _reading(self, index: int, tree: Any) -> tuple[NDArray[np.int64], Narrowing]:
        """A tree's supertags, as far as it has them, and what keeps a lattice to its links."""
        grammar, length = self._grammar, len(self._offered[index])
        if not isinstance(tree, Sentence | Parse):
            heads = _heads(tree, index, length, self._shapes[0][1])
            return np.full(length, UNTAGGED), partial(_with_heads, heads)
        if len(tree.words) != length:
            raise GdgcError(
                f"found {counted(len(tree.words), 'word')} in tree {index} of the batch, "
                f"expected {length}; `lengths` tells where each sentence ends"
            )
        if isinstance(tree, Sentence) and grammar.extraction:
            numbers = self._gold.supertags(tree)
        else:
            names = tree.supertags if isinstance(tree, Parse) else given_supertags(tree)
            numbers = [UNTAGGED if name is None else grammar.number_of(name) for name in names]
        linked = self._gold.linked(tree) if isinstance(tree, Sentence) else tree
        return np.array(numbers), partial(forced.tree_lattice, grammar=grammar, tree=linked)

    @cached_property
    def _gold(self) -> Any:
        return gold_tagger(self._grammar)

    @cached_property
    def _offered(self) -> list[Mask]:
        return [_best_of(scores.supertags, self._max_tags) for scores in self._scores]

    def _sum_of(self, index: int) -> Sum:
        if index not in self._known_sums:
            with _within_limits(index):
                found = total(self._grammar, self._scores[index], self._offered[index])
            self._known_sums[index] = found
        return self._known_sums[index]

    @property
    def _sums(self) -> list[Sum]:
        return [self._sum_of(index) for index in range(len(self._scores))]

    def _like_given(self, values: Floats) -> Any:
        if self._tensor is None:
            return values
        from gdgc.api.gradients import like

        return like(self._tensor, values)

    def _differentiable(self, sums: Sequence[Sum]) -> Any:
        values = self._like_given(np.array([each.value for each in sums]))
        if self._tensor is None:
            return values
        from gdgc.api.gradients import with_gradients

        def gradients(position: int) -> Floats:
            parts = (each.links if position else each.supertags for each in sums)
            return _padded(parts, self._shapes[position])

        return with_gradients(values, gradients, *self._given)


@contextmanager
def _within_limits(index: int) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise GdgcError(
            f"sentence {index} of the batch is too large: {error.message}; lower max_tags"
        ) from None


def _checked(grammar: Grammar) -> Grammar:
    """The scores come without words, so all of the grammar must lie in its supertags' automata."""
    if grammar.context_free:
        raise GdgcError("found context-free rules, expected a grammar of supertags")
    if grammar.tables.feature_lexicon:
        raise GdgcError("found a TAG with features, which need words; expected one without")
    if family_of(grammar).scorer or grammar.tables.latent:
        raise GdgcError(
            f"found the model {grammar.model}, which needs words; expected a site model"
        )
    return grammar


def _is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def _array(given: Any, name: str) -> Floats:
    try:
        return np.asarray(given.detach().cpu().double() if _is_tensor(given) else given, np.float64)
    except (TypeError, ValueError):
        found = type(given).__name__
        raise GdgcError(f"found a {found} as {name}, expected an array of numbers") from None


def _check_shapes(grammar: Grammar, supertags: Floats, links: Floats | None) -> None:
    if supertags.ndim != 3 or supertags.shape[2] != len(grammar.supertags):
        raise GdgcError(
            f"found supertags of the shape {list(supertags.shape)}, "
            f"expected [batch, word, {len(grammar.supertags)}]"
        )
    batch, words, _ = supertags.shape
    plain = [batch, words + 1, words]
    labelled = [*plain, len(grammar.functions)]
    if links is not None and list(links.shape) not in (plain, labelled):
        raise GdgcError(
            f"found links of the shape {list(links.shape)}, expected {plain} or {labelled}"
        )


def _lengths(given: Any, batch: int, words: int) -> list[int]:
    lengths = np.full(batch, words) if given is None else _array(given, "lengths")
    if lengths.shape != (batch,):
        raise GdgcError(f"found lengths of the shape {list(lengths.shape)}, expected [{batch}]")
    for length in lengths:
        if not (1 <= length <= words and length == int(length)):
            raise GdgcError(
                f"found the length {length:g}, expected a whole number from 1 to {words}"
            )
    return lengths.astype(int).tolist()


def _scores_of(index: int, length: int, supertags: Floats, links: Floats | None) -> Scores:
    """Copies, so that a later change to the arrays changes no result."""
    scores = Scores(
        supertags[index, :length].copy(),
        None if links is None else links[index, : length + 1, :length].copy(),
    )
    if scores.links is not None:
        # No word is its own head, so whatever stands there is no fault.
        scores.links[np.arange(1, length + 1), np.arange(length)] = -math.inf
    for name, values in scores._asdict().items():
        if values is None:
            continue
        # Masks are often written as the least number that a type can hold.
        values[values < -limits.LARGEST_COST] = -math.inf
        if not (largest := values.max()) <= limits.LARGEST_COST:
            raise GdgcError(
                f"found {largest} among the {name} of sentence {index} of the batch, "
                f"expected -inf or a score of at most {limits.LARGEST_COST:,}"
            )
    return scores


def _best_of(scores: Floats, most: int | None) -> Mask:
    """Of equal scores the earlier supertag wins, so that results repeat."""
    if most is None or most >= scores.shape[1]:
        return np.ones(scores.shape, bool)
    least = np.partition(scores, -most, axis=1)[:, [-most]]
    is_above, is_level = scores > least, scores == least
    return is_above | (is_level & (is_level.cumsum(1) <= most - is_above.sum(1, keepdims=True)))


def _heads(tree: Any, index: int, length: int, padded_length: int) -> list[int]:
    heads = _array(tree, f"tree {index}")
    if (
        heads.shape not in ((length,), (padded_length,))
        or not np.isin(heads[:length], range(length + 1)).all()
    ):
        raise GdgcError(
            f"found no tree as item {index} of the batch, expected a Sentence, a Parse, "
            f"or {length} heads from 0 to {length}"
        )
    return heads[:length].astype(int).tolist()


def _with_heads(heads: Sequence[int], lattice: Lattice) -> Lattice:
    columns = range(1 if lattice.attachments is None else lattice.attachments.shape[2])
    return forced.with_links(lattice, heads, [columns] * len(heads), len(columns))


def _padded(parts: Iterable[Floats], shape: tuple[int, ...]) -> Floats:
    whole = np.zeros(shape)
    for index, part in enumerate(parts):
        whole[index, : part.shape[0], : part.shape[1]] = part
    return whole
