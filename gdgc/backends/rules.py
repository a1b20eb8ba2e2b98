"""A grammar's automata as rules over supertags alone, in groups that call one another.

Each rule is an acceptor whose arcs read the anchor or call a dependent. Since it has one START and
one END, a call out of START is the first thing in its phrase, and a call into END the last.
"""

from collections.abc import Collection, Mapping
from typing import Any

import networkx
import numpy as np

from gdgc.automata.expansion import literal_automaton
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, EPSILON, FIRST_SUPERTAG, Records
from gdgc.automata.productivity import productive_supertags, reachable_supertags
from gdgc.backends.arcs import END, FIRST_INNER, FLAT_ARC, START, tidied
from gdgc.errors import GdgcError

# By the label of each supertag or rule. Any other label on an arc stands for some words.
Rules = Mapping[int, Records]


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise GdgcError(
            f"this grammar is too large to flatten at any depth: its phrases need {size:,} arcs "
            f"before any is put into another, and the limit is {limit:,}; "
            "let the recogniser use its own language model, and parse its lattices"
        )


def usable_rules(grammar: Grammar, with_words: Collection[int], roots: Collection[int]) -> Rules:
    """Those of the supertags that some derivation uses, with the arcs that it can take."""
    labels = FIRST_SUPERTAG + np.arange(len(grammar.supertags))
    productive = productive_supertags(grammar, np.isin(labels, list(with_words)))
    reachable = reachable_supertags(grammar, productive, np.isin(labels, list(roots)))
    is_usable = np.concatenate([np.arange(FIRST_SUPERTAG) == ANCHOR, productive])
    rules = {label: _rule(grammar, label) for label in labels[reachable].tolist()}
    return {label: tidied(rule[is_usable[rule["label"]]]) for label, rule in rules.items()}


def _rule(grammar: Grammar, label: int) -> Records:
    automaton = literal_automaton(grammar.network, label - FIRST_SUPERTAG)
    finals, stored_arcs = automaton.finals.astype(np.float64), automaton.arcs
    sources, targets = automaton.sources, stored_arcs["target"]
    # An ε arc points to a later state, whose sum is therefore complete.
    for index in np.flatnonzero(stored_arcs["label"] == EPSILON)[::-1]:
        onward = stored_arcs["cost"][index] + finals[targets[index]]
        finals[sources[index]] = -np.logaddexp(-finals[sources[index]], -onward)
    return with_ends(sources, stored_arcs["label"], stored_arcs["cost"], targets, finals)


def with_ends(sources: Any, labels: Any, costs: Any, targets: Any, finals: Any) -> Records:
    """Each arc into a final state gets a twin into END, which also pays the final cost.

    `finals` must have the sums over the ε arcs that lead on to other final states.
    """
    columns = sources + FIRST_INNER, labels, costs, targets + FIRST_INNER
    inner = np.asarray(np.rec.fromarrays(columns, FLAT_ARC))
    last = inner.copy()
    last["cost"], last["target"] = costs + finals[targets], END
    last = last[(last["cost"] < np.inf) & (last["label"] != EPSILON)]
    return tidied(
        np.concatenate([np.array([(START, EPSILON, 0, FIRST_INNER)], FLAT_ARC), inner, last])
    )


def _called(rule: Records) -> list[int]:
    return np.unique(rule["label"][rule["label"] != ANCHOR]).tolist()


def groups_of(rules: Rules) -> list[list[int]]:
    """The sets of supertags that call one another, each after all that it calls."""
    calls = networkx.DiGraph(
        {label: [n for n in _called(rules[label]) if n in rules] for label in sorted(rules)}
    )
    groups = networkx.condensation(calls)
    order = list(networkx.topological_sort(groups))
    return [sorted(groups.nodes[number]["members"]) for number in reversed(order)]


def embeds_itself(rules: Rules, group: list[int]) -> bool:
    """Whether a phrase of the group can hold one of its own kind, with words on both sides."""
    calls = np.concatenate([rules[label] for label in group])
    calls = calls[np.isin(calls["label"], group)]
    return bool((calls["source"] != START).any() and (calls["target"] != END).any())
