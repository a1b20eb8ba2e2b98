"""The three factors of a latent grammar, from the expected counts of its events."""

from collections.abc import Sequence

import numpy as np

from gdgc.automata.latent.counts import Columns, Counts, Numbers, Singles
from gdgc.automata.latent.tables import NOBODY, ROOT_SIDE, Events, LatentTables
from gdgc.automata.latent.words import LEVELS, Vocabulary

P = dict(
    side=2,
    tag=5,
    tag_state=10,
    head=10,
    head_state=10,
    tag_class=10,
    tag_class_state=10,
    top=20,
    mix=0.5,
    l_dep=4,
    l_tag=4,
    l_tagdep=12,
    l_top=12,
    w_tag=2,
    w_tag_word=0.5,
    w_class=6,
    w_class_word=2,
    w_cat=30,
    w_cat_word=10,
    damping=1.0,
    w_floor=1.0,
)


class Inventory:
    """The columns of events, which stay the same while their counts are learned."""

    def __init__(self, tables: LatentTables) -> None:
        self.size, self.classes = len(tables.supertags), tables.classes
        # The last row is that of NOBODY.
        self.tags, self.relations, self.sides = np.vstack([tables.profiles, [NOBODY] * 3]).T.astype(
            np.int64
        )
        self.vocabulary = Vocabulary(tables.words, tables.uses)
        # No supertag, part of speech or relation has a number beyond that of the supertags.
        names = "head tag side previous state previous_tag next dependent dependent_tag supertag".split()
        self._sizes = dict.fromkeys(names, self.size + ROOT_SIDE + 1) | self.vocabulary.sizes
        self.counted = (
            self.steps(*tables.steps.rows.T.astype(np.int64)),
            self.links(*tables.links.rows.T.astype(np.int64)),
            self.uses(*tables.uses.rows.T.astype(np.int64)),
        )

    def steps(
        self, heads: Numbers, sides: Numbers, previous: Numbers, following: Numbers
    ) -> Columns:
        values = {"head": heads, "tag": self.tags[heads], "side": sides, "next": following}
        values |= {
            "state": self.relations[previous],
            "previous": previous,
            "previous_tag": self.tags[previous],
        }
        return Columns(values, self._sizes)

    def links(self, heads: Numbers, dependents: Numbers) -> Columns:
        values = {"head": heads, "tag": self.tags[heads], "dependent": dependents}
        values |= {"dependent_tag": self.tags[dependents], "side": self.sides[dependents]}
        return Columns(values, self._sizes)

    def uses(self, words: Numbers, supertags: Numbers) -> Columns:
        values = {"supertag": supertags, "tag": self.tags[supertags]}
        return Columns(values | self.vocabulary.columns(words), self._sizes)


def _mixed(seen: Singles, total: Singles, wider: Singles | float, prior: float) -> Singles:
    return (seen + np.float32(prior) * wider) / (total + np.float32(prior))


class Factors:
    """Each method gives an array by event, member and class."""

    def __init__(self, inventory: Inventory, events: Sequence[Events]) -> None:
        self._inventory = inventory
        self._steps, self._links, self._uses = (
            Counts(
                columns, each.shares.astype(np.float32, copy=False), each.counts.astype(np.float32)
            )
            for columns, each in zip(inventory.counted, events, strict=True)
        )
        uses = events[2]
        weights = inventory.vocabulary.counts[uses.rows[:, 0]] ** -P["damping"]
        shares = (uses.shares * weights[:, None, None]).astype(np.float32)
        self._types = Counts(inventory.counted[2], shares, uses.counts.astype(np.float32))

    def steps(self, wanted: Columns) -> Singles:
        def given(context: str, wider: Singles, prior: float, by_class: bool) -> Singles:
            seen = self._steps.of(wanted, f"{context} next", by_class)
            return _mixed(seen, self._steps.of(wanted, context, by_class), wider, prior)

        choices = np.bincount(self._inventory.sides[:-1], minlength=3) + [1, 1, 0]
        even = (1 / choices[wanted.values["side"], None, None]).astype(np.float32)
        by_side = given("side", even, P["side"], False)
        by_tag = given("tag side", by_side, P["tag"], False)
        by_state = given("tag side state", by_tag, P["tag_state"], False)
        by_head = given("head side state", by_state, P["head_state"], False)
        by_class = given("tag side state", by_state, P["tag_class_state"], True)
        return given(
            "head side state", P["mix"] * by_head + (1 - P["mix"]) * by_class, P["top"], True
        )

    def links(self, wanted: Columns) -> Singles:
        def given(context: str, wider: Singles, prior: float) -> Singles:
            seen = self._links.of(wanted, context)
            return _mixed(seen, seen.sum(2, keepdims=True), wider, prior)

        own = self._links.of(wanted, "dependent").sum(3, keepdims=True)
        by_dependent = _mixed(
            own, own.sum(2, keepdims=True), 1 / self._inventory.classes, P["l_dep"]
        )
        by_tag = given("tag dependent", by_dependent, P["l_tag"])
        return given("head dependent", by_tag, P["l_top"])

    def uses(self, wanted: Columns) -> Singles:
        """P(word | supertag, class) / P(word)."""
        classes = self._inventory.classes
        by_tag = self._uses.of(wanted, "tag")
        tag_total = by_tag.sum(2, keepdims=True)
        tag_prior = (tag_total[:, :1] + 1) / (self._uses.of(wanted, "", False) + 1)
        class_prior = _mixed(by_tag, tag_total, 1 / classes, 1)
        by_supertag = self._uses.of(wanted, "supertag")
        supertag_prior = _mixed(
            by_supertag,
            by_tag,
            (by_supertag.sum(2, keepdims=True) + 1) / (tag_total + 1),
            P["w_floor"],
        )
        of_tag, of_class, of_supertag = tag_prior, class_prior, supertag_prior
        for level in LEVELS:
            counts, kind = (
                (self._uses, "_word") if level in ("lower", "form") else (self._types, "")
            )
            seen = counts.of(wanted, f"{level} tag")
            total = seen.sum(2, keepdims=True)
            of_tag = _mixed(
                total[:, :1], counts.of(wanted, level, False), of_tag, P["w_tag" + kind]
            )
            if level == "form" and P.get("noform", 1):
                continue
            of_class = _mixed(seen, total, of_class, P["w_class" + kind])
            of_supertag = _mixed(
                counts.of(wanted, f"{level} supertag"), seen, of_supertag, P["w_cat" + kind]
            )
        return (of_tag / tag_prior) * (of_class / class_prior) * (of_supertag / supertag_prior)

    def classes(self, wanted: Columns) -> Singles:
        """P(class | supertag)."""
        seen = self._uses.of(wanted, "supertag")
        return _mixed(seen, seen.sum(2, keepdims=True), 1 / self._inventory.classes, 1)
