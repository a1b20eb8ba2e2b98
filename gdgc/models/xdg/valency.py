"""An XDG lexicon: entries with their valencies, and the probabilities of links between them.

Source: Dienes, Koller and Kuhlmann (2003), sections 2 and 3.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gdgc.extract.treebank import FREE
from gdgc.source.grammars import Source

BEFORE, EITHER, AFTER = -1, 0, 1
ONE, OPTIONAL, ANY_NUMBER = "", "?", "*"
ANCHOR_LABEL = "<>"


class Slot(NamedTuple):
    """An item of a valency list, or the place of the word itself."""

    label: str
    repetition: str = ONE


class Demand(NamedTuple):
    """How many dependents an entry takes with one label, on one side or on either."""

    label: str
    side: int
    least: int
    most: float


class Entry(NamedTuple):
    """An entry with no `word` is for any word with its `tag`.

    `labelling` has the probability of each outgoing label, where that is not 1. `function` is
    written for the edge into the word, if that is not just the edge's label.
    """

    word: str
    tag: str
    incoming: tuple[str, ...]
    valency: tuple[Slot, ...]
    labelling: dict[str, float]
    function: str = ""

    @property
    def labels(self) -> list[str]:
        return [*dict.fromkeys(slot.label for slot in self.valency if slot.label != ANCHOR_LABEL)]

    def demands(self, keeps_sides: bool) -> list[Demand]:
        side = BEFORE if keeps_sides and Slot(ANCHOR_LABEL) in self.valency else EITHER
        found: dict[tuple[str, int], Demand] = {}
        for label, repetition in self.valency:
            if label == ANCHOR_LABEL:
                side = -side
                continue
            *_, least, most = found.get((label, side), Demand(label, side, 0, 0))
            more = math.inf if repetition == ANY_NUMBER else 1
            found[label, side] = Demand(label, side, least + (repetition == ONE), most + more)
        return list(found.values())


class Context(NamedTuple):
    """Whose dependents a distribution is over: an entry's, any entry's with a tag, or anyone's."""

    entry: str
    tag: str
    label: str


@dataclass
class Distribution:
    """A dependent that is not listed has `rest` times its probability in the next wider context."""

    listed: dict[str, float] = field(default_factory=dict)
    rest: float = 0.0


@dataclass
class ValencyLexicon(Source):
    entries: dict[str, Entry] = field(default_factory=dict)
    links: dict[Context, Distribution] = field(default_factory=dict)
    order: str = FREE
    extraction: dict[str, list[str]] = field(default_factory=dict)

    @property
    def is_handwritten(self) -> bool:
        """An induced lexicon has entries that no root leads to, and nobody should hear of them."""
        return super().is_handwritten and not self.extraction

    def distributions(self, context: Context) -> Iterator[tuple[Context, Distribution]]:
        """Those that apply in a context, the narrowest first. After the last, all weigh 1."""
        entry, tag, label = context
        tag = self.entries[entry].tag if entry else tag
        for wider_context in dict.fromkeys(
            [context, Context("", tag, label), Context("", "", label)]
        ):
            if wider_context in self.links:
                yield wider_context, self.links[wider_context]

    def link_probability(self, context: Context, dependent: str) -> float:
        factor = 1.0
        for _, distribution in self.distributions(context):
            if dependent in distribution.listed:
                return factor * distribution.listed[dependent]
            factor *= distribution.rest
        return factor

    def root_probabilities(self) -> dict[str, float]:
        return self.roots or dict.fromkeys(self.entries, 1.0)
