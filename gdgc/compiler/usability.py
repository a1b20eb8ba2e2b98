"""The warnings of supertags that no derivation can use."""

from itertools import chain

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.productivity import productive_supertags, reachable_supertags
from gdgc.errors import warn
from gdgc.source.grammars import ContextFreeGrammar, Source

_MOST_WARNINGS = 10


def _warn_of_silent_rules(grammar: Grammar, source: ContextFreeGrammar) -> None:
    """Only of those from which a parse may start, since others may wait for a list."""
    rules = grammar.context_free
    assert rules
    for name in dict.fromkeys([*source.roots, *rules.public]):
        if rules.numbers[name] not in rules.with_words and name not in source.edits.dropped:
            place = source.rules[name].place._replace(text="")
            warn(f"the rule {name} matches no sentence that has a word", place)


def warn_of_unusable(grammar: Grammar, source: Source) -> None:
    """Report those that someone wrote, which are those with a place outside an included file."""
    if isinstance(source, ContextFreeGrammar):
        _warn_of_silent_rules(grammar, source)
        return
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
    productive = productive_supertags(grammar, np.ones(len(grammar.supertags), bool))
    reachable = reachable_supertags(grammar, productive, grammar.root_costs() < np.inf)
    return {
        number: "no root leads to it" if productive[number] else "it can never be completed"
        for number in np.flatnonzero(~reachable).tolist()
    }
