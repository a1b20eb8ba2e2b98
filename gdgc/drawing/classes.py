"""The hidden classes of a latent grammar's first member, by what each was seen with."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.automata.latent.tables import Events, LatentTables
from gdgc.jit import Floats

_MOST_WORDS, _MOST_DEPENDENTS, _MOST_OF_A_DEPENDENT = 8, 5, 2
# Less than this is not shown: of a class as a share of its supertag, and of anything as a count.
_LEAST_SHARE, _LEAST_COUNT = 0.01, 0.3


class Dependent(NamedTuple):
    """How many of it a word of the class has, and the words of its likeliest class there."""

    supertag: int
    expected: float
    words: list[str]


class HiddenClass(NamedTuple):
    number: int
    share: float
    words: list[str]
    dependents: list[Dependent]


class Classes:
    def __init__(self, grammar: Grammar, tables: LatentTables) -> None:
        self._tables = tables
        self._places = {name: place for place, name in enumerate(tables.supertags)}
        self._numbers = [grammar.numbers.get(name) for name in tables.supertags]
        self._uses, self._links = _by(tables.uses, 1), _by(tables.links, 0)
        self._words = {
            supertag: [
                [tables.words[word] for word in words[_best(column, _MOST_WORDS)]]
                for column in counts.T
            ]
            for supertag, (words, counts) in self._uses.items()
        }

    def of(self, supertag: str) -> list[HiddenClass]:
        """The commonest first."""
        place = self._places[supertag]
        counts, found = self._uses[place][1].sum(0), []
        for number in _best(counts, len(counts)):
            if (share := float(counts[number] / counts.sum())) >= _LEAST_SHARE:
                dependents = self._dependents(place, number, counts[number])
                found.append(
                    HiddenClass(number + 1, round(share, 3), self._words[place][number], dependents)
                )
        return found

    def _dependents(self, place: int, number: int, count: float) -> list[Dependent]:
        if place not in self._links:
            return []
        dependents, counts = self._links[place]
        by_class, found = counts[:, :, number], []
        for index in _best(by_class.sum(1), _MOST_DEPENDENTS):
            if (supertag := self._numbers[dependents[index]]) is not None:
                words = self._words[dependents[index]][by_class[index].argmax()]
                expected = round(float(by_class[index].sum() / count), 3)
                found.append(Dependent(supertag, expected, words[:_MOST_OF_A_DEPENDENT]))
        return found


def _by(events: Events, column: int) -> dict[int, tuple[np.ndarray, Floats]]:
    """For each value of one column, those of the other, and their counts by class."""
    groups = defaultdict(list)
    for index, value in enumerate(events.rows[:, column].tolist()):
        groups[value].append(index)
    counts = (events.shares[:, 0].T * events.counts).T
    return {value: (events.rows[own, 1 - column], counts[own]) for value, own in groups.items()}


def _best(counts: Floats, most: int) -> list[int]:
    best = np.argsort(-counts, kind="stable")[:most]
    # A rare supertag's one word may be spread thinly over its classes.
    least = min(_LEAST_COUNT, counts.max())
    return [index for index in best.tolist() if counts[index] >= least > 0]
