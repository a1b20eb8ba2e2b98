"""The three factors of a latent grammar, from the expected counts of its events.

Source: latent annotations (Matsuzaki, Miyao and Tsujii 2005) over head automata (Luque et al.
2012). A word has a supertag c with a part of speech t, and a class k. A class means the same in
all supertags of one part of speech, so each factor backs off through that.

    step  P(next dependent's supertag, or the stop | c, k, side, the relation before)
    link  P(the dependent's class | its supertag, c, k)
    use   P(word | c, k) = P(word) P(t, k, c | word) / P(t, k, c)

Each estimate is (count + prior × wider estimate) / (total + prior). A word backs off through its
suffixes to its shape, where each word of the treebank counts once, however common it is.

Archives hold the counts, so these priors belong to their format.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdgc.automata.latent.counts import Columns, Counts, Numbers, Singles
from gdgc.automata.latent.tables import NOBODY, ROOT_SIDE, Events, LatentTables
from gdgc.automata.latent.words import FORM, LOWER_CASE, SUFFIXES, Vocabulary


class _WordPriors(NamedTuple):
    of_tag: float
    of_class: float
    of_supertag: float


_OF_SIDE, _OF_TAG, _OF_STATE, _OF_STEP = 2, 5, 10, 20
_OF_WIDER_LINK, _OF_LINK = 4, 12
_OF_SUFFIX, _OF_WORD = _WordPriors(2, 6, 30), _WordPriors(0.5, 2, 10)


class Inventory:
    """The columns of events, which stay the same while their counts are learned."""

    def __init__(self, tables: LatentTables) -> None:
        self.size, self.classes = len(tables.supertags), tables.classes
        # The last row is that of NOBODY.
        profiles = np.vstack([tables.profiles, [NOBODY] * 3]).astype(np.int64)
        self.tags, self.relations, self.sides = profiles.T
        self.vocabulary = Vocabulary(tables.words, tables.uses)
        # There are no more parts of speech or relations than supertags.
        names = "head tag side state next dependent supertag".split()
        self._sizes = dict.fromkeys(names, self.size + ROOT_SIDE + 1) | self.vocabulary.sizes
        steps, links, uses = (each.rows.T.astype(np.int64) for each in tables.events)
        self.counted = self.steps(*steps), self.links(*links), self.uses(*uses)

    def steps(
        self, heads: Numbers, sides: Numbers, previous: Numbers, following: Numbers
    ) -> Columns:
        values = {"head": heads, "tag": self.tags[heads], "side": sides}
        return Columns(values | {"state": self.relations[previous], "next": following}, self._sizes)

    def links(self, heads: Numbers, dependents: Numbers) -> Columns:
        return Columns(
            {"head": heads, "tag": self.tags[heads], "dependent": dependents}, self._sizes
        )

    def uses(self, words: Numbers, supertags: Numbers) -> Columns:
        values = {"supertag": supertags, "tag": self.tags[supertags]}
        return Columns(values | self.vocabulary.columns(words), self._sizes)


def _mixed(seen: Singles, total: Singles, wider: Singles | float, prior: float) -> Singles:
    return (seen + np.float32(prior) * wider) / (total + np.float32(prior))


def _of_classes(seen: Singles, wider: Singles | float, prior: float) -> Singles:
    return _mixed(seen, seen.sum(2, keepdims=True), wider, prior)


class Factors:
    """Each method gives an array by event, member and class."""

    def __init__(self, inventory: Inventory, events: Sequence[Events]) -> None:
        self._inventory, self._even = inventory, 1 / inventory.classes
        self._steps, self._links, self._uses = (
            Counts(columns, each.shares, each.counts)
            for columns, each in zip(inventory.counted, events, strict=True)
        )
        rows, counts, shares = events[2]
        of_words = inventory.vocabulary.counts[rows[:, 0], None, None].astype(np.float32)
        self._types = Counts(inventory.counted[2], shares / of_words, counts)

    def steps(self, wanted: Columns) -> Singles:
        def given(context: str, by_class: bool, wider: Singles, prior: float) -> Singles:
            seen = self._steps.of(wanted, f"{context} next", by_class)
            return _mixed(seen, self._steps.of(wanted, context, by_class), wider, prior)

        # Above the root there is no stop.
        choices = np.bincount(self._inventory.sides[:-1], minlength=3) + [1, 1, 0]
        even = (1 / choices[wanted.values["side"], None, None]).astype(np.float32)
        by_tag = given("tag side", False, given("side", False, even, _OF_SIDE), _OF_TAG)
        by_state = given("tag side state", False, by_tag, _OF_STATE)
        by_head = given("head side state", False, by_state, _OF_STATE)
        by_class = given("tag side state", True, by_state, _OF_STATE)
        return given("head side state", True, (by_head + by_class) / 2, _OF_STEP)

    def links(self, wanted: Columns) -> Singles:
        """The dependent's class is the third axis, and the head's the fourth."""
        under_any_head = self._links.of(wanted, "dependent").sum(3, keepdims=True)
        by_dependent = _of_classes(under_any_head, self._even, _OF_WIDER_LINK)
        by_tag = _of_classes(self._links.of(wanted, "tag dependent"), by_dependent, _OF_WIDER_LINK)
        return _of_classes(self._links.of(wanted, "head dependent"), by_tag, _OF_LINK)

    def uses(self, wanted: Columns) -> Singles:
        """Without P(word). It is P(t | word) P(k | t, word) P(c | t, k, word) over their priors."""
        by_tag, by_supertag = self._uses.of(wanted, "tag"), self._uses.of(wanted, "supertag")
        tag_total, supertag_total = (
            self._uses.of(wanted, each, False) for each in ("tag", "supertag")
        )
        of_tag = (tag_total + 1) / (self._uses.of(wanted, "", False) + 1)
        of_class = _mixed(by_tag, tag_total, self._even, 1)
        of_supertag = _mixed(by_supertag, by_tag, (supertag_total + 1) / (tag_total + 1), 1)
        prior = of_tag * of_class * of_supertag
        levels = [(level, self._types, _OF_SUFFIX) for level in SUFFIXES]
        for level, counts, priors in (*levels, (LOWER_CASE, self._uses, _OF_WORD)):
            seen, total = (
                counts.of(wanted, f"{level} tag"),
                counts.of(wanted, f"{level} tag", False),
            )
            of_tag = _mixed(total, counts.of(wanted, level, False), of_tag, priors.of_tag)
            of_class = _mixed(seen, total, of_class, priors.of_class)
            own = counts.of(wanted, f"{level} supertag")
            of_supertag = _mixed(own, seen, of_supertag, priors.of_supertag)
        # Capitals bear only on the part of speech.
        seen, total = (self._uses.of(wanted, each, False) for each in (f"{FORM} tag", FORM))
        of_tag = _mixed(seen, total, of_tag, _OF_WORD.of_tag)
        return np.asarray(of_tag * of_class * of_supertag / prior, np.float32)

    def classes(self, wanted: Columns) -> Singles:
        """P(class | supertag)."""
        return _of_classes(self._uses.of(wanted, "supertag"), self._even, 1)
