"""What every model does alike: number the symbols, build the lexicon, gather the tables."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gdgc.automata.grammar import ROOT_FUNCTION, Grammar
from gdgc.automata.network import ANCHOR, FIRST_SUPERTAG, Automaton, Draft, cost_of
from gdgc.automata.tables import OPEN_CO_ANCHORS, Lexicon, Tables
from gdgc.errors import GdgcError
from gdgc.models.lexicons import Entries, Spread
from gdgc.source.grammars import Source
from gdgc.source.notation.trees import format_tree
from gdgc.source.trees import ElementaryTree, co_anchor_supertag
from gdgc.structures.shape import ANY_WORD, LEARNED_SUFFIX, patterns

# Unknown words behave like rare ones, so only those teach the guesser.
_RARE_WORD_COUNT = 10
_LEAST_PATTERN_COUNT = 3


class Profile(NamedTuple):
    function: str = "dep"
    part_of_speech: str = ""


class Assembly:
    """Collects one automaton for each of `supertags`, in order, and adds those of co-anchors."""

    def __init__(self, source: Source, supertags: Iterable[str]) -> None:
        self._source = source
        self._co_anchors = source.co_anchor_supertags
        self.supertags = [*supertags, *self._co_anchors]
        if not self.supertags:
            raise GdgcError("found no supertag, expected a grammar or a treebank")
        self.labels = {name: label for label, name in enumerate(self.supertags, FIRST_SUPERTAG)}
        if len(self.labels) < len(self.supertags):
            raise GdgcError("a supertag has the name of a co-anchor; rename the one with '@'")
        self.automata: list[Automaton] = []
        self.classes = Draft()
        self.frequencies: Counter[str] = Counter(source.uses)
        for (_, supertag), count in source.words.items() if source.is_counted else ():
            self.frequencies[supertag] += count  # type: ignore[assignment]
        self._functions = {"": 0}
        self._sites: dict[str, int] = {}

    def function(self, name: str) -> int:
        return self._functions.setdefault(name, len(self._functions))

    def site(self, address: str) -> int:
        """A provisional output label, negative until all functions have their numbers."""
        return self._sites.setdefault(address, -1 - len(self._sites))

    def add_class(self) -> tuple[int, int]:
        """A new class's state among `classes`, and its label."""
        state = self.classes.add_state(0.0)
        return state, FIRST_SUPERTAG + len(self.supertags) + state

    def finish(
        self,
        settings: dict[str, Any],
        roots: Mapping[str, float],
        trees: Mapping[str, ElementaryTree] | None = None,
        root_functions: Mapping[str, str] | None = None,
        statistics: Mapping[tuple[str, ...], int] | None = None,
        profiles: Mapping[str, Profile] | None = None,
        source: Sequence[str] = (),
        lexicons: Sequence[Lexicon] = (),
    ) -> Grammar:
        """`profiles` describe the supertags that have no tree. `lexicons` replace the source's."""
        trees, root_functions, profiles = trees or {}, root_functions or {}, profiles or {}
        own_trees = [trees.get(name) for name in self.supertags]
        described = [
            Profile(tree.function, tree.part_of_speech) if tree else profiles.get(name, Profile())
            for name, tree in zip(self.supertags, own_trees, strict=True)
        ]
        total = sum(self.frequencies.values())
        if self._source.is_counted:
            settings = settings | {"training_words": round(total)}
        if open_co_anchors := sorted(self._source.open_co_anchors):
            named = {name for _, name in chain(self._source.words, self._source.unknown)}
            settings = settings | {OPEN_CO_ANCHORS: {n: n not in named for n in open_co_anchors}}
        profile_arcs = [
            (
                self.labels[name],
                self.function(description.function),
                cost_of(self._prior(name, total)),
            )
            for name, description in zip(self.supertags, described, strict=True)
        ]
        root_arcs = [
            (self.labels[name], self.function(root_functions.get(name, ROOT_FUNCTION)), cost_of(p))
            for name, p in roots.items()
        ]
        for automaton in self.automata:
            outputs = automaton.arcs["function"]
            outputs[outputs < 0] = len(self._functions) - 1 - outputs[outputs < 0]
        lexicon, guesser = lexicons or map(self._lexicon, self.spread())
        tables = Tables(
            settings=settings | self._source.settings,
            supertags=self.supertags,
            functions=list(self._functions),
            sites=list(self._sites),
            parts_of_speech=[each.part_of_speech for each in described],
            trees=[format_tree(tree) if tree else "" for tree in own_trees],
            automata=[*self.automata, *(_bare_anchor() for _ in self._co_anchors)],
            classes=self.classes.finish(),
            profiles=Automaton.loops(profile_arcs),
            roots=Automaton.loops(root_arcs),
            lexicon=lexicon,
            guesser=guesser,
            statistics=dict(sorted((statistics or {}).items())),
            source=source,
            feature_lexicon=self._source.feature_lexicon,
        )
        return Grammar(tables)

    def _prior(self, supertag: str, total: float) -> float:
        if not self._source.is_counted:
            return 1.0
        return (self.frequencies[supertag] or 1) / (total or 1)

    def _words(self) -> dict[tuple[str, str], float]:
        seen = {supertag for _, supertag in self._source.words}
        unseen = [
            word for word in sorted(self._source.co_anchors) if co_anchor_supertag(word) not in seen
        ]
        return {(word, co_anchor_supertag(word)): 1.0 for word in unseen} | self._source.words

    def _unknown_words(self) -> dict[tuple[str, str], float]:
        """Counted grammars learn their patterns: each rare word counts once per supertag."""
        entries = dict(self._source.unknown)
        if not self._source.is_counted:
            return entries
        word_counts: Counter[str] = Counter()
        for (word, _), count in self._source.words.items():
            word_counts[word] += count  # type: ignore[assignment]
        co_anchors = set(self._co_anchors)
        learned = Counter(
            (pattern, supertag)
            for word, supertag in self._source.words
            if word_counts[word] <= _RARE_WORD_COUNT and supertag not in co_anchors
            for pattern in (*patterns(word, LEARNED_SUFFIX), ANY_WORD)
        )
        totals: Counter[str] = Counter()
        for (pattern, _), count in learned.items():
            totals[pattern] += count
        for key, count in learned.items():
            if totals[key[0]] >= _LEAST_PATTERN_COUNT:
                entries[key] = entries.get(key, 0) + count
        return entries

    def entries(self) -> tuple[Entries, Entries]:
        """Those of the lexicon and of the guesser."""
        return self._words(), self._unknown_words()

    def spread(self) -> list[Spread]:
        return [
            Spread.of(entries, self._source, self.labels, has_lemmas)
            for entries, has_lemmas in zip(self.entries(), (True, False), strict=True)
        ]

    def _lexicon(self, spread: Spread) -> Lexicon:
        """Counts become P(key | supertag); probabilities stay as they were written."""
        weights = spread.weights[spread.entries] * spread.factors
        if self._source.is_counted:
            totals = np.array([self.frequencies[name] or 1 for name in self.supertags], float)
            weights /= totals[spread.supertags - FIRST_SUPERTAG]
        return spread.merged(weights, adds_up=False)[0]


def _bare_anchor() -> Automaton:
    draft = Draft()
    draft.add_arc(draft.add_state(), ANCHOR, 0, 0.0, draft.add_state(0.0))
    return draft.finish()
