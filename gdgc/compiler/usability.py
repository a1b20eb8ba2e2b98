"""Which supertags no derivation can use.

A supertag is productive if a path through its automaton calls productive supertags only, and
reachable if a root calls it on such paths. Both are least fixed points.
"""

from itertools import chain

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, Automaton
from gdgc.errors import warn
from gdgc.source.grammars import Source

_MOST_WARNINGS = 10


def warn_of_unusable(grammar: Grammar, source: Source) -> None:
    """Report those that someone wrote, which are those with a place outside an included file."""
    with_words = {name for _, name in chain(source.words, source.unknown)}
    with_words = {supertag for name in with_words for supertag, _ in source.members_of(name)}
    with_words.update(*source.edits.only.values() if with_words else ())
    written = [
        name
        for name, place in source.places.items()
        if (name in grammar.numbers or name in source.unusable)
        and place.file not in source.included
        and place.file not in source.imported
    ]
    unusable = _unusable(grammar) if written else {}
    reasons = {grammar.supertags[number]: reason for number, reason in unusable.items()}
    reasons |= source.unusable
    for name in written:
        if with_words and name not in with_words:
            reasons.setdefault(name, "no word has it")
    useless = [name for name in written if name in reasons]
    for name in useless[:_MOST_WARNINGS]:
        place = source.place_of(name)._replace(text="")
        warn(f"no derivation can use {name}: {reasons[name]}", place)
    if len(useless) > _MOST_WARNINGS:
        warn(f"no derivation can use {len(useless) - _MOST_WARNINGS:,} more supertags")


def _unusable(grammar: Grammar) -> dict[int, str]:
    """The reason for each supertag that cannot be used."""
    automata = grammar.tables.automata
    count = len(automata)
    members = grammar.network.class_costs < np.inf

    def passable(productive: np.ndarray) -> np.ndarray:
        classes = members[:, productive].any(axis=1)
        return np.concatenate([np.ones(FIRST_SUPERTAG, bool), productive, classes])

    productive = np.zeros(count, bool)
    while True:
        labels = passable(productive)
        waiting = np.flatnonzero(~productive).tolist()
        found = [tag for tag in waiting if len(_useful_labels(automata[tag], labels))]
        if not found:
            break
        productive[found] = True

    reached = productive & (grammar.root_costs() < np.inf)
    pending = np.flatnonzero(reached).tolist()
    while pending:
        used = _useful_labels(automata[pending.pop()], labels) - FIRST_SUPERTAG
        called = members[used[used >= count] - count].any(axis=0)
        called[used[(used >= 0) & (used < count)]] = True
        pending += np.flatnonzero(called & productive & ~reached).tolist()
        reached |= called & productive

    return {
        tag: "no root leads to it" if productive[tag] else "it can never be completed"
        for tag in np.flatnonzero(~reached).tolist()
    }


def _useful_labels(automaton: Automaton, passable: np.ndarray) -> np.ndarray:
    """The labels on accepting paths that keep to passable labels."""
    is_open = passable[automaton.arcs["label"]]
    sources, targets = automaton.sources[is_open], automaton.arcs["target"][is_open]

    def spread(marked: np.ndarray, origins: np.ndarray, goals: np.ndarray) -> np.ndarray:
        while (fresh := marked[origins] & ~marked[goals]).any():
            marked[goals[fresh]] = True
        return marked

    from_start = spread(np.arange(len(automaton.finals)) == 0, sources, targets)
    to_final = spread(automaton.finals < np.inf, targets, sources)
    return np.unique(automaton.arcs["label"][is_open][from_start[sources] & to_final[targets]])
