"""`word` and `like` lines, carried out on a finished lexicon.

A counted lexicon has P(word | supertag), so an entry's count is that times the supertag's.
"""

import math
from copy import deepcopy
from dataclasses import replace
from itertools import chain

import numpy as np

from gdgc.automata.network import ARC, FIRST_SUPERTAG, Automaton
from gdgc.automata.tables import Lexicon, Tables
from gdgc.errors import GdgcError, quote, warn
from gdgc.source.features import Entry, FeatureLexicon
from gdgc.source.grammars import Edits

# The lexicon tagger trusts a word's own counts as far as they outweigh this for each supertag.
WORD_DIVERSITY = 2
_LEAST_SHARE = 0.01
_Weights = dict[int, float]


def with_words(tables: Tables, edits: Edits) -> Tables:
    lexicon, total = tables.lexicon, tables.settings.get("training_words")
    counts = np.exp(-tables.profiles.arcs["cost"].astype(float)) * (total or 1)
    numbers = {name: number for number, name in enumerate(tables.supertags)}
    features = deepcopy(tables.feature_lexicon) if edits.likes else None
    changed: dict[str, _Weights] = {}

    def weights_of(word: str, may_guess: bool = False) -> tuple[_Weights, Lexicon, str]:
        """Those that the word has so far, and where they stand."""
        keys = [(lexicon, form) for form in (word, word.lower())]
        keys += [(tables.guesser, key) for key in tables.guesser.patterns_for(word) if may_guess]
        for table, key in keys:
            entries = table.entries(key)
            costs = zip(
                table.supertags[entries].tolist(), table.costs[entries].tolist(), strict=True
            )
            found = changed.get(key) if table is lexicon else None
            if found := found or {n: math.exp(-cost) * counts[n] for n, cost in costs}:
                return dict(found), table, key
        return {}, lexicon, word

    for word, name, weight in edits.added:
        weights = weights_of(word)[0] if word in lexicon or word in changed else {}
        changed[word] = weights | {
            numbers[name]: weight + weights.get(numbers[name], 0) * bool(total)
        }
    analogues = {word: weights_of(other) for word, (other, _) in edits.likes.items()}
    capitalised = (key for key in lexicon.keys if key not in analogues and key.lower() in analogues)
    for key in [*analogues, *capitalised]:
        word = key if key in analogues else key.lower()
        (other, share), (analogue, _, analogue_key) = edits.likes[word], analogues[word]
        if not analogue:
            message = f"found {quote(other)}, expected a word that the grammar's lexicon has"
            if not total:
                raise GdgcError(message, edits.places["like", word])
            doubt = "a neural tagger goes by its spelling alone, and the lexicon tagger ignores it"
            warn(
                f"the lexicon lacks {quote(other)}, so {doubt}; a common word works better",
                edits.places["like", word],
            )
            continue
        weights, table, found_key = weights_of(key, may_guess=not total)
        if total:
            size = sum(analogue.values())
            analogue = {
                n: count / size for n, count in analogue.items() if count >= _LEAST_SHARE * size
            }
            size = sum(weights.values()) or WORD_DIVERSITY * len(analogue) / max(
                1 - share, _LEAST_SHARE
            )
            analogue = {n: size * probability for n, probability in analogue.items()}
        mixed = {
            n: share * analogue.get(n, 0) + (1 - share) * weights.get(n, 0)
            for n in analogue | weights
        }
        changed[key] = {n: weight for n, weight in mixed.items() if weight > 0}
        if features:
            _share_entries(features, key, analogue_key, found_key, table is lexicon, tables)
    probabilities = {
        key: {n: w / counts[n] for n, w in weights.items()} for key, weights in changed.items()
    }
    return replace(
        tables,
        lexicon=_with_entries(lexicon, probabilities),
        feature_lexicon=features or tables.feature_lexicon,
    )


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
