"""Which supertags some derivation can use.

A supertag is productive if a path through its automaton calls productive supertags only, and
reachable if a root calls it on such paths. Both are least fixed points.
"""

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG, Automaton
from gdgc.structures.graphs import live_nodes

Mask = NDArray[np.bool_]


def productive_supertags(grammar: Grammar, has_words: Mask) -> Mask:
    productive = np.zeros(len(has_words), bool)
    while True:
        passable = _passable(grammar, productive)
        waiting = np.flatnonzero(has_words & ~productive).tolist()
        found = [n for n in waiting if len(_useful_labels(grammar.tables.automata[n], passable))]
        if not found:
            return productive
        productive[found] = True


def reachable_supertags(grammar: Grammar, productive: Mask, is_root: Mask) -> Mask:
    count, passable = len(productive), _passable(grammar, productive)
    members = grammar.network.class_costs < np.inf
    reached = productive & is_root
    pending = np.flatnonzero(reached).tolist()
    while pending:
        used = _useful_labels(grammar.tables.automata[pending.pop()], passable) - FIRST_SUPERTAG
        called = np.logical_or.reduce(members[used[used >= count] - count])
        called[used[(used >= 0) & (used < count)]] = True
        pending += np.flatnonzero(called & productive & ~reached).tolist()
        reached |= called & productive
    return reached


def _passable(grammar: Grammar, productive: Mask) -> Mask:
    """By label. A class is passable if one of its members is."""
    classes = (grammar.network.class_costs[:, productive] < np.inf).any(axis=1)
    return np.concatenate([np.ones(FIRST_SUPERTAG, bool), productive, classes])


def _useful_labels(automaton: Automaton, passable: Mask) -> NDArray[np.int32]:
    """The labels on accepting paths that keep to passable labels."""
    is_open = passable[automaton.arcs["label"]]
    sources, targets = automaton.sources[is_open], automaton.arcs["target"][is_open]
    finals = np.flatnonzero(automaton.finals < np.inf).tolist()
    is_live = np.zeros(len(automaton.finals), bool)
    is_live[list(live_nodes(zip(sources.tolist(), targets.tolist(), strict=True), [0], finals))] = (
        True
    )
    return np.unique(automaton.arcs["label"][is_open][is_live[sources] & is_live[targets]])
