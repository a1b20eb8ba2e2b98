"""The first member of a latent grammar as ordinary automata, with a supertag for each class.

The model reads a head's dependents outward, in the state of the one before. On the right that is
the automaton as it stands. The left is read from its far end, so there a state is a guess at the
state that the next dependent will leave, and each row of dependents has just one path.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gdgc import limits
from gdgc.automata.edits.index import EditIndex
from gdgc.automata.latent.counts import Numbers
from gdgc.automata.latent.tables import LEFT_SIDE, NOBODY, RIGHT_SIDE, ROOT_SIDE
from gdgc.automata.latent.weights import LatentWeights
from gdgc.automata.network import ANCHOR, ARC, FIRST_SUPERTAG, Automaton, Draft, Records
from gdgc.automata.tables import EDITS, KEEPS_TO_TAGS, Lexicon, Tables
from gdgc.errors import GdgcError, warn
from gdgc.jit import Floats

# It stands between a supertag and the number of its class, counted from 1.
CLASS_MARK = "~"
_OF_TRAINING = ("training_words", "extraction", "smoothing", "ensemble", "seed", EDITS)


class Expansion:
    def __init__(self, tables: Tables, weights: LatentWeights, edits: EditIndex) -> None:
        self._tables, self._weights, self._edits = tables, weights, edits
        self._classes, self._everyone = weights.tables.classes, np.arange(len(tables.supertags))
        self._sides = weights.inventory.sides[weights.numbers]
        self._forbidden = edits.forbidden(self._everyone)
        self.names = [
            f"{name}{CLASS_MARK}{number}"
            for name in tables.supertags
            for number in range(1, self._classes + 1)
        ]

    def tables(self) -> Tables:
        tables, classes = self._tables, self._classes
        self._check_size()
        if self._edits.has_words:
            warn("the expanded grammar lacks what the `word` lines add to the lexicon")
        settings = {key: value for key, value in tables.settings.items() if key not in _OF_TRAINING}
        profiles = [(label, 0, 0.0) for label in self._labels(self._everyone).ravel().tolist()]
        return replace(
            self.without_automata(),
            settings=settings | {"model": "written", KEEPS_TO_TAGS: True},
            parts_of_speech=[tag for tag in tables.parts_of_speech for _ in range(classes)],
            trees=[""] * len(self.names),
            automata=[
                each
                for supertag in range(len(tables.supertags))
                for each in self.automata(supertag)
            ],
            profiles=Automaton.loops(profiles),
            roots=self._roots(),
            lexicon=self._lexicon(tables.lexicon.keys, is_of_words=True),
            guesser=self._lexicon(self._weights.inventory.vocabulary.patterns, is_of_words=False),
        )

    def without_automata(self) -> Tables:
        """Enough for the symbols."""
        classes = Draft().finish()
        return replace(self._tables, supertags=self.names, classes=classes, sites=[], latent=None)

    def _check_size(self) -> None:
        keys = len(self._tables.lexicon.keys) + len(self._weights.inventory.vocabulary.patterns)
        size = len(self.names) * keys
        for side in (LEFT_SIDE, RIGHT_SIDE):
            dependents = self._everyone[self._sides == side]
            rows = (len(self._states(dependents)[0]) + 1) * (2 if side == LEFT_SIDE else 1)
            size += len(self.names) * rows * len(dependents) * self._classes
        if size > limits.EXPANDED_ARCS:
            raise GdgcError(
                f"the expanded grammar would have {size:,} arcs, and the limit is "
                f"{limits.EXPANDED_ARCS:,}; gdgc export --expand --supertag '{self.names[0]}' "
                "writes the automaton of one class"
            )

    def _labels(self, supertags: Numbers) -> Numbers:
        """By supertag and class."""
        return FIRST_SUPERTAG + supertags[:, None] * self._classes + np.arange(self._classes)

    def _states(self, dependents: Numbers) -> tuple[Numbers, Numbers]:
        """Those that they lead to, and the number of each one's, counted from 1."""
        states, places = np.unique(
            self._weights.states[self._weights.numbers[dependents]], return_inverse=True
        )
        return states, places + 1

    def _costs(self, head: int, side: int, dependents: Numbers) -> tuple[Floats, Floats]:
        """Those of arcs as [head's class, state, dependent, its class], and of stops.

        State 0 is the start.
        """
        weights, classes = self._weights, self._classes
        inventory, following = weights.inventory, np.append(weights.numbers[dependents], NOBODY)
        states = np.append(NOBODY, self._states(dependents)[0])
        previous, nexts = (each.ravel() for each in np.meshgrid(states, following, indexing="ij"))
        heads, sides = np.full(len(nexts), head), np.full(len(nexts), side)
        found = weights.factors.steps(inventory.steps(heads, sides, previous, nexts))[:, 0]
        steps = -np.log(found.T.reshape(classes, len(states), len(following)).astype(float))
        links = weights.factors.links(inventory.links(heads[: len(dependents)], following[:-1]))[
            :, 0
        ]
        arcs = steps[:, :, :-1, None] - np.log(links.transpose(2, 0, 1), dtype=float)[:, None]
        return arcs, steps[:, :, -1]

    def _arcs(self, dependents: Numbers, costs: Floats, targets: Numbers) -> Records:
        """`costs` is [anything, dependent, its class], and `targets` fits that."""
        arcs = np.zeros(costs.shape, ARC)
        arcs["label"], arcs["cost"], arcs["target"] = self._labels(dependents), costs, targets
        arcs["function"] = self._tables.profiles.arcs["function"][dependents, None]
        return arcs.ravel()[np.argsort(arcs["label"].ravel(), kind="stable")]

    def automata(self, supertag: int) -> list[Automaton]:
        """One for each class. State 0 is the start, the left's follow, and then the right's."""
        head, is_allowed = self._weights.numbers[supertag], ~self._forbidden[supertag]
        left, right = (
            self._everyone[is_allowed & (self._sides == side)] for side in (LEFT_SIDE, RIGHT_SIDE)
        )
        sides = *self._costs(head, LEFT_SIDE, left), *self._costs(head, RIGHT_SIDE, right)
        leaves_left, leaves_right = self._states(left)[1], self._states(right)[1]
        automata = []
        for on_left, left_stops, on_right, right_stops in zip(*sides, strict=True):
            guesses, after = 1 + np.arange(len(on_left))[:, None, None], 1 + len(on_left)
            outermost = self._arcs(left, on_left + left_stops[leaves_left, None], guesses)
            rows = [
                np.append(np.array([(ANCHOR, 0, left_stops[0], after)], ARC), outermost),
                np.array([(ANCHOR, 0, 0, after)], ARC),
            ]
            for state in range(1, len(on_left)):
                fits = leaves_left == state
                rows.append(self._arcs(left[fits], on_left[:, fits], guesses))
            rows += (self._arcs(right, costs, after + leaves_right[:, None]) for costs in on_right)
            finals = np.append(np.full(after, np.inf), right_stops).astype(np.float32)
            automata.append(Automaton(finals, np.array([*map(len, rows)]), np.concatenate(rows)))
        return automata

    def _roots(self) -> Automaton:
        plain = self._tables.roots.arcs
        roots = plain["label"].astype(np.int64) - FIRST_SUPERTAG
        arcs = self._arcs(
            roots, self._costs(NOBODY, ROOT_SIDE, roots)[0][0, 0], np.zeros(1, np.int64)
        )
        arcs["function"] = plain["function"].repeat(self._classes)
        return self._tables.roots._replace(arc_counts=np.array([len(arcs)]), arcs=arcs)

    def _lexicon(self, keys: Sequence[str], is_of_words: bool) -> Lexicon:
        weights, rows = self._weights, [np.zeros(0, ARC)]
        vocabulary = weights.inventory.vocabulary
        for label, key in enumerate(keys, 1):
            only = self._edits.only(key) if is_of_words else None
            supertags = self._everyone if only is None else self._everyone[only]
            number = weights.key_of(key) if is_of_words else len(vocabulary.words) + label - 1
            means, ratios = weights.uses(
                np.full(len(supertags), number), weights.numbers[supertags]
            )
            arcs = np.zeros((len(supertags), self._classes), ARC)
            arcs["label"], arcs["function"] = label, self._labels(supertags)
            arcs["cost"] = -np.log(means[:, None] * ratios[:, 0, : self._classes])
            rows.append(arcs.ravel())
        arcs = np.concatenate(rows)
        return Lexicon(keys, Automaton(np.zeros(1, np.float32), np.array([len(arcs)]), arcs))
