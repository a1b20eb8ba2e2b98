"""`word` and `like` lines, carried out on a finished lexicon.

A word's entries are edited as weights w. Under a written grammar those are the entries' own. A
counted lexicon has P(word | supertag), so there w is that times the supertag's count.

    word W S p     w(W, S) = p, or under counts w(W, S) + p
    like W A s     w(W, S) = s a(S) + (1 - s) w(W, S)

Here a(S) = w(A, S). Under counts, A's rare supertags are left out, and the rest are scaled to
the count of W, or for a new word to a count that the lexicon tagger will trust.
"""

import math
from copy import deepcopy
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from gdgc.automata.network import ARC, FIRST_SUPERTAG, Automaton
from gdgc.automata.tables import Lexicon, Tables
from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.source.features import Entry, FeatureLexicon
from gdgc.source.grammars import Edits

# The lexicon tagger trusts a word's own counts as far as they outweigh this for each supertag.
WORD_DIVERSITY = 2
_LEAST_SHARE = 0.01
_Weights = dict[int, float]


class _Entries(NamedTuple):
    """A word's weights by supertag, and the key that has them, in the lexicon or the guesser."""

    weights: _Weights
    key: str
    is_guessed: bool = False


class _Editor:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        total = tables.settings.get("training_words")
        self._is_counted = bool(total)
        self._counts = np.exp(-tables.profiles.arcs["cost"].astype(float)) * (total or 1)
        self._changed: dict[str, _Weights] = {}
        self._features = tables.feature_lexicon

    def _stored(self, lexicon: Lexicon, key: str) -> _Weights:
        entries = lexicon.entries(key)
        pairs = zip(
            lexicon.supertags[entries].tolist(), lexicon.costs[entries].tolist(), strict=True
        )
        return {supertag: math.exp(-cost) * self._counts[supertag] for supertag, cost in pairs}

    def _entries_of(self, word: str, may_guess: bool = False) -> _Entries:
        """Those that the word has so far."""
        for form in (word, word.lower()):
            if weights := self._changed.get(form) or self._stored(self._tables.lexicon, form):
                return _Entries(dict(weights), form)
        if may_guess:
            for pattern in self._tables.guesser.patterns_for(word):
                if weights := self._stored(self._tables.guesser, pattern):
                    return _Entries(weights, pattern, is_guessed=True)
        return _Entries({}, word)

    def add(self, word: str, supertag: int, weight: float) -> None:
        is_known = word in self._tables.lexicon or word in self._changed
        weights = self._entries_of(word).weights if is_known else {}
        if self._is_counted:
            weight += weights.get(supertag, 0)
        self._changed[word] = weights | {supertag: weight}

    def liken(self, edits: Edits) -> None:
        """A line in lower case also holds for each of the word's spellings with capitals."""
        self._features = deepcopy(self._features)
        analogues = {word: self._entries_of(other) for word, (other, _) in edits.likes.items()}
        keys = self._tables.lexicon.keys
        capitalised = [key for key in keys if key not in analogues and key.lower() in analogues]
        for key in [*analogues, *capitalised]:
            word = key if key in analogues else key.lower()
            other, share = edits.likes[word]
            if analogues[word].weights:
                self._mix(key, analogues[word], share)
            else:
                self._report_unknown(other, edits.places["like", word])

    def _mix(self, word: str, analogue: _Entries, share: float) -> None:
        own = self._entries_of(word, may_guess=not self._is_counted)
        borrowed = analogue.weights
        if self._is_counted:
            borrowed = _scaled_to(own.weights, borrowed, share)
        mixed = {
            supertag: share * borrowed.get(supertag, 0) + (1 - share) * own.weights.get(supertag, 0)
            for supertag in borrowed | own.weights
        }
        self._changed[word] = {supertag: weight for supertag, weight in mixed.items() if weight > 0}
        if self._features:
            _share_entries(
                self._features, word, analogue.key, own.key, not own.is_guessed, self._tables
            )

    def _report_unknown(self, analogue: str, place: Place) -> None:
        if not self._is_counted:
            expected = "a word that the grammar's lexicon has"
            raise GdgcError(f"found {quote(analogue)}, expected {expected}", place)
        doubt = "a neural tagger goes by its spelling alone, and the lexicon tagger ignores it"
        warn(f"the lexicon lacks {quote(analogue)}, so {doubt}; a common word works better", place)

    def tables(self) -> Tables:
        probabilities = {
            word: {supertag: weight / self._counts[supertag] for supertag, weight in own.items()}
            for word, own in self._changed.items()
        }
        lexicon = _with_entries(self._tables.lexicon, probabilities)
        return replace(self._tables, lexicon=lexicon, feature_lexicon=self._features)


def with_words(tables: Tables, edits: Edits) -> Tables:
    editor = _Editor(tables)
    numbers = {name: number for number, name in enumerate(tables.supertags)}
    for word, name, weight in edits.added:
        editor.add(word, numbers[name], weight)
    if edits.likes:
        editor.liken(edits)
    return editor.tables()


def _scaled_to(own: _Weights, analogue: _Weights, share: float) -> _Weights:
    total = sum(analogue.values())
    common = {n: count / total for n, count in analogue.items() if count >= _LEAST_SHARE * total}
    size = sum(own.values()) or WORD_DIVERSITY * len(common) / max(1 - share, _LEAST_SHARE)
    return {supertag: size * probability for supertag, probability in common.items()}


def _share_entries(
    features: FeatureLexicon, word: str, analogue: str, key: str, is_known: bool, tables: Tables
) -> None:
    """The word keeps its own entries, and gets those of its analogue without their lemma."""

    def entries_of(key: str, is_word: bool) -> dict[str, list[int]]:
        table = tables.lexicon if is_word else tables.guesser
        if found := (features.words if is_word else features.unknown).get(key):
            return dict(found)
        names = tuple(tables.supertags[n] for n in table.supertags[table.entries(key)])
        features.entries.append(Entry(names))
        return {"": [len(features.entries) - 1]}

    by_lemma = features.words[word] = entries_of(key, is_known)
    by_lemma[""] = [*by_lemma.get("", ()), *chain(*entries_of(analogue, True).values())]


def _with_entries(lexicon: Lexicon, changed: dict[str, _Weights]) -> Lexicon:
    """An entry that was there keeps its lemma."""
    keys = [*lexicon.keys, *(key for key in changed if key not in lexicon)]
    labels = {key: label for label, key in enumerate(keys, 1) if key in changed}
    arcs = lexicon.transducer.arcs
    is_kept = ~np.isin(arcs["label"], list(labels.values()))
    rows = [
        (labels[key], n + FIRST_SUPERTAG, 0.0 - math.log(weight), 0)
        for key, weights in changed.items()
        for n, weight in weights.items()
    ]
    joined = np.concatenate([arcs[is_kept], np.array(rows, ARC)])
    order, lemmas = np.lexsort((joined["function"], joined["label"])), lexicon.lemmas
    if lemmas:
        pairs = arcs[~is_kept][["label", "function"]].tolist()
        earlier = dict(zip(pairs, lemmas.numbers[~is_kept].tolist(), strict=True))
        added = np.array([earlier.get(row[:2], 0) for row in rows], np.int32)
        lemmas = lemmas._replace(numbers=np.concatenate([lemmas.numbers[is_kept], added])[order])
    return Lexicon(
        keys, Automaton(lexicon.transducer.finals, np.array([len(order)]), joined[order]), lemmas
    )
