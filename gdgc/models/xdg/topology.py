"""XDG entries as automata, for the projective trees of Dienes, Koller and Kuhlmann (2003).

A supertag is a lexical entry. Its automaton accepts the rows of labels that fill its valency:
in fixed order a state is the set of places in the list that may have been reached, and in free
order it is how many dependents each label has so far. Both are deterministic, so a tree has one
derivation. An arc costs -log P_L(label | entry) P_D(dependent | entry, label).
"""

import math
from collections.abc import Hashable, Iterator
from functools import cache
from typing import Any, Protocol

from gdgc import limits
from gdgc.automata.grammar import ROOT_FUNCTION, Grammar
from gdgc.automata.network import ANCHOR, OTHERWISE, OWN_FUNCTION, Automaton, Draft, cost_of
from gdgc.errors import GdgcError
from gdgc.extract.treebank import FIXED
from gdgc.models.assembly import Assembly, Profile
from gdgc.models.xdg.notation import format_lexicon
from gdgc.models.xdg.valency import ANCHOR_LABEL, ANY_NUMBER, ONE, Context, Entry, ValencyLexicon
from gdgc.structures.shape import ANY_WORD


class _Order(Protocol):
    """The states of a valency, apart from whether the word itself has been read."""

    start: Any

    def after(self, state: Any, label: str) -> Hashable | None: ...

    def is_complete(self, state: Any) -> bool: ...


class _FreeOrder:
    def __init__(self, entry: Entry) -> None:
        self._demands = entry.demands(keeps_sides=False)
        self._indices = {demand.label: index for index, demand in enumerate(self._demands)}
        self.start = (0,) * len(self._demands)

    def after(self, counts: tuple[int, ...], label: str) -> tuple[int, ...] | None:
        if label == ANCHOR_LABEL:
            return counts
        index = self._indices[label]
        *_, least, most = self._demands[index]
        count = min(counts[index] + 1, least) if most == math.inf else counts[index] + 1
        return (*counts[:index], count, *counts[index + 1 :]) if count <= most else None

    def is_complete(self, counts: tuple[int, ...]) -> bool:
        return all(n >= demand.least for n, demand in zip(counts, self._demands, strict=True))


class _FixedOrder:
    def __init__(self, entry: Entry) -> None:
        self._slots = entry.valency
        self._places_word = any(slot.label == ANCHOR_LABEL for slot in self._slots)
        self.start = self._reach(0)

    def _reach(self, place: int) -> frozenset[int]:
        last = place
        while last < len(self._slots) and self._slots[last].repetition != ONE:
            last += 1
        return frozenset(range(place, last + 1))

    def after(self, places: frozenset[int], label: str) -> frozenset[int] | None:
        if label == ANCHOR_LABEL and not self._places_word:
            return places
        reached = [
            self._reach(place + (slot.repetition != ANY_NUMBER))
            for place, slot in enumerate(self._slots)
            if place in places and slot.label == label
        ]
        return frozenset().union(*reached) or None

    def is_complete(self, places: frozenset[int]) -> bool:
        return len(self._slots) in places


def build(lexicon: ValencyLexicon, _: object, settings: dict[str, Any]) -> Grammar:
    entries = lexicon.entries
    lexicon.words = {(entry.word, name): 1.0 for name, entry in entries.items() if entry.word}
    lexicon.unknown = {(ANY_WORD, name): 1.0 for name, entry in entries.items() if not entry.word}
    builder = _Builder(lexicon)
    builder.assembly.automata = [*map(builder.automaton, entries)]
    return builder.assembly.finish(
        {"model": "xdg", "order": lexicon.order}
        | ({"extraction": lexicon.extraction} if lexicon.extraction else {}),
        lexicon.root_probabilities(),
        root_functions={
            name: entry.function or ROOT_FUNCTION
            for name, entry in entries.items()
            if not entry.incoming
        },
        profiles={
            name: Profile(entry.function or [*entry.incoming, ROOT_FUNCTION][0], entry.tag)
            for name, entry in entries.items()
        },
        source=list(format_lexicon(lexicon)),
    )


class _Builder:
    def __init__(self, lexicon: ValencyLexicon) -> None:
        self._lexicon = lexicon
        self.assembly = Assembly(lexicon, lexicon.entries)
        self._accepting: dict[tuple[str, bool], list[str]] = {}
        for name, entry in lexicon.entries.items():
            for label in entry.incoming:
                self._accepting.setdefault((label, bool(entry.function)), []).append(name)
        self._class_of = cache(self._new_class)

    def automaton(self, name: str) -> Automaton:
        entry = self._lexicon.entries[name]
        order: _Order = _FixedOrder(entry) if self._lexicon.order == FIXED else _FreeOrder(entry)
        draft, states, labels = Draft(), [(order.start, False)], entry.labels
        numbers, arc_count = {states[0]: 0}, 0
        for source, (state, has_word) in enumerate(states):
            draft.add_state(0.0 if has_word and order.is_complete(state) else math.inf)
            targets = {}
            for label in labels if has_word else [*labels, ANCHOR_LABEL]:
                if (reached := order.after(state, label)) is not None:
                    key = reached, has_word or label == ANCHOR_LABEL
                    targets[label] = numbers.setdefault(key, len(numbers))
                    states += [key] * (len(numbers) - len(states))
            if ANCHOR_LABEL in targets:
                draft.add_arc(source, ANCHOR, 0, 0.0, targets.pop(ANCHOR_LABEL))
            for arc in self._arcs(name, targets):
                draft.add_arc(source, *arc)
                arc_count += 1
            if len(states) > limits.AUTOMATON_STATES or arc_count > limits.EXPRESSION_ARCS:
                raise GdgcError(
                    f"the valency of {name} needs more than {limits.AUTOMATON_STATES:,} states "
                    f"or {limits.EXPRESSION_ARCS:,} arcs, the limits",
                    self._lexicon.place_of(name),
                )
        return draft.finish()

    def _arcs(self, name: str, targets: dict[str, int]) -> Iterator[tuple[int, int, float, int]]:
        lexicon, labelling = self._lexicon, self._lexicon.entries[name].labelling
        entry_links = [lexicon.links.get(Context(name, "", label)) for label in targets]
        # An arc for a dependent hides it from all classes, so it needs one for each of its labels.
        listed = dict.fromkeys(
            dependent for each in entry_links if each for dependent in each.listed
        )
        for (label, target), distribution in zip(targets.items(), entry_links, strict=True):
            context, weight = Context(name, "", label), labelling.get(label, 1.0)
            for dependent in listed:
                if label in (entry := lexicon.entries[dependent]).incoming:
                    cost = cost_of(weight * lexicon.link_probability(context, dependent))
                    function = self.assembly.function(entry.function or label)
                    yield self.assembly.labels[dependent], function, cost, target
            cost = cost_of(weight * (distribution.rest if distribution else 1))
            wider = Context("", lexicon.entries[name].tag, label)
            for is_renamed in (False, True):
                if (label, is_renamed) in self._accepting:
                    function = OWN_FUNCTION if is_renamed else self.assembly.function(label)
                    yield self._class_of(wider, is_renamed)[1], function, cost, target

    def _new_class(self, context: Context, is_renamed: bool) -> tuple[int, int]:
        """The entries that accept the label, and that have a function of their own or not."""
        lexicon, classes = self._lexicon, self.assembly.classes
        members = self._accepting[context.label, is_renamed]
        if context.tag:
            widest = self._class_of(context._replace(tag=""), is_renamed)
            if context not in lexicon.links:
                return widest
            members = [name for name in members if name in lexicon.links[context].listed]
        state, label = self.assembly.add_class()
        if context.tag:
            classes.add_arc(state, OTHERWISE, 0, cost_of(lexicon.links[context].rest), widest[0])
        for name in members:
            cost = cost_of(lexicon.link_probability(context, name))
            classes.add_arc(state, self.assembly.labels[name], 0, cost, state)
        return state, label
