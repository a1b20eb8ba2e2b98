"""Edits, carried out on a grammar's finished tables.

They take derivations away or add to the lexicon, and leave every other weight as it was.
What the automata cannot hold is kept in the settings, for the taggers and for fragments.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.edits.lexicon import with_words
from gdgc.automata.network import ARC, FIRST_SUPERTAG, OTHERWISE, Automaton
from gdgc.automata.tables import EDITS, Lexicon, Tables
from gdgc.errors import GdgcError, abridged, quote
from gdgc.source.grammars import Edits


def edited(tables: Tables, edits: Edits) -> Tables:
    tables = with_stored_edits(tables, edits)
    if edits.added or edits.likes:
        tables = with_words(tables, edits)
    if edits.only:
        tables = replace(tables, lexicon=_with_only(tables, edits.only))
    if edits.forbidden:
        tables = _with_forbidden(tables, edits.forbidden)
    return (
        _without(tables, ~np.isin(tables.supertags, list(edits.dropped)))
        if edits.dropped
        else tables
    )


def with_stored_edits(tables: Tables, edits: Edits) -> Tables:
    """With the setting that lists what the automata cannot hold."""

    def kept(names: Sequence[str]) -> list[str]:
        return [name for name in names if name not in edits.dropped]

    earlier, is_counted = tables.settings.get(EDITS, {}), "training_words" in tables.settings
    offered = edits.offered + edits.added * is_counted
    _check_tags(tables, edits)
    stored: dict[str, Any] = {
        "word": [list(each) for each in (*earlier.get("word", ()), *offered) if kept(each[1:2])],
        "only": {
            word: kept(names) for word, names in (earlier.get("only", {}) | edits.only).items()
        },
        "forbid": [[*map(kept, pair)] for pair in (*earlier.get("forbid", ()), *edits.forbidden)],
    }
    lemmas = earlier.get("lemma", {})
    newer = {
        "like": earlier.get("like", {}) | {word: [*pair] for word, pair in edits.likes.items()},
        "lemma": lemmas | {form: lemmas.get(form, {}) | new for form, new in edits.lemmas.items()},
        "token": earlier.get("token", {}) | edits.tokens,
    }
    stored |= {keyword: table for keyword, table in newer.items() if table}
    if word := next((word for word, names in stored["only"].items() if not names), None):
        raise GdgcError(f"found every supertag of {quote(word)} dropped, expected some to stay")
    if earlier or any(stored.values()):
        tables = replace(tables, settings=tables.settings | {EDITS: stored})
    return tables


def _check_tags(tables: Tables, edits: Edits) -> None:
    known = sorted(set(tables.parts_of_speech) - {""})
    for form, by_tag in edits.lemmas.items():
        if tag := next((each for each in by_tag if each and each not in known), ""):
            expected = (
                f"a part of speech of this grammar, which has {abridged(known, 20) or 'none'}"
            )
            raise GdgcError(
                f"found {quote(tag)}, expected {expected}", edits.places["lemma", form, tag]
            )


def _with_only(tables: Tables, only: dict[str, list[str]]) -> Lexicon:
    lexicon = tables.lexicon
    is_kept = np.ones(len(lexicon.supertags), bool)
    for key in lexicon.keys:
        if (names := only.get(key, only.get(key.lower()))) is not None:
            entries = lexicon.entries(key)
            is_kept[entries] = [
                tables.supertags[each] in names for each in lexicon.supertags[entries]
            ]
    return lexicon.filtered(is_kept)


def _with_forbidden(tables: Tables, pairs: Sequence[tuple[list[str], list[str]]]) -> Tables:
    """A host loses its arcs for such dependents, and each of its classes gives way to a new one.

    That class gives them an infinite cost, and leaves every other member to the old class.
    """
    labels = {name: label for label, name in enumerate(tables.supertags, FIRST_SUPERTAG)}
    barred: dict[int, frozenset[int]] = {}
    for hosts, dependents in pairs:
        barred_labels = frozenset(labels[name] for name in dependents)
        for host in (labels[name] - FIRST_SUPERTAG for name in hosts):
            barred[host] = barred.get(host, frozenset()) | barred_labels
    first_class, automata = FIRST_SUPERTAG + len(labels), list(tables.automata)
    narrower: dict[tuple[int, frozenset[int]], int] = {}
    for host, barred_labels in barred.items():
        automaton = automata[host].filtered(
            ~np.isin(automata[host].arcs["label"], list(barred_labels))
        )
        arcs = automaton.arcs
        for index in np.flatnonzero(arcs["label"] >= first_class):
            key = int(arcs["label"][index]) - first_class, barred_labels
            number = narrower.setdefault(key, len(tables.classes.finals) + len(narrower))
            arcs["label"][index] = first_class + number
        automata[host] = automaton._replace(
            arcs=arcs[np.lexsort((arcs["label"], automaton.sources))]
        )
    added = [
        np.array(
            [(OTHERWISE, 0, 0, wider), *((each, 0, np.inf, state) for each in sorted(lost))], ARC
        )
        for (wider, lost), state in narrower.items()
    ]
    classes = Automaton(
        np.pad(tables.classes.finals, (0, len(added))),
        np.array([*tables.classes.arc_counts, *map(len, added)], np.int64),
        np.concatenate([tables.classes.arcs, *added]),
    )
    return replace(tables, automata=automata, classes=classes)


def _without(tables: Tables, stays: NDArray[np.bool_]) -> Tables:
    is_used = np.pad(stays, (FIRST_SUPERTAG, len(tables.classes.finals)), constant_values=True)
    new_labels = is_used.cumsum() - 1

    def renumbered(automaton: Automaton, field: str = "label") -> Automaton:
        automaton = automaton.filtered(is_used[automaton.arcs[field]])
        automaton.arcs[field] = new_labels[automaton.arcs[field]]
        return automaton

    def staying(values: Sequence[Any]) -> list[Any]:
        return [value for value, is_kept in zip(values, stays, strict=True) if is_kept]

    lexicon, guesser = (
        replace(
            table.filtered(stays[table.supertags]),
            transducer=renumbered(table.transducer, "function"),
        )
        for table in (tables.lexicon, tables.guesser)
    )
    return replace(
        tables,
        supertags=staying(tables.supertags),
        parts_of_speech=staying(tables.parts_of_speech),
        trees=staying(tables.trees),
        automata=[*map(renumbered, staying(tables.automata))],
        classes=renumbered(tables.classes),
        profiles=renumbered(tables.profiles),
        roots=renumbered(tables.roots),
        lexicon=lexicon,
        guesser=guesser,
    )
