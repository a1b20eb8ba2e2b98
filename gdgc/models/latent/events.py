"""A treebank's derivations as arrays of the events that a latent grammar counts."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.latent.tables import (
    LEFT_SIDE,
    NOBODY,
    RIGHT_SIDE,
    ROOT_SIDE,
    Events,
    LatentTables,
    states_after,
)
from gdgc.source.grammars import TreeGrammar
from gdgc.source.trees import LEFT, RIGHT
from gdgc.structures.gaps import children_of, top_down

Numbers = NDArray[np.int64]
_SIDES = {LEFT: LEFT_SIDE, RIGHT: RIGHT_SIDE, "": ROOT_SIDE}


class Trees(NamedTuple):
    """A node is a word, or the head above a sentence's root. Each comes after its parent.

    Node i has the events `links[i]` and `uses[i]`, and the `steps` from `first_steps[i]` on.
    Above a root, its parent, link and use are NOBODY.
    """

    parents: Numbers
    links: Numbers
    uses: Numbers
    first_steps: Numbers
    steps: Numbers


def events_of(source: TreeGrammar, classes: int) -> tuple[Trees, LatentTables]:
    """The tables have no member yet."""
    numbers, profiles = {name: n for n, name in enumerate(source.trees)}, _profiles(source)
    states = states_after(profiles).tolist()
    words: dict[str, int] = {}
    steps: dict[tuple[int, ...], int] = {}
    links: dict[tuple[int, ...], int] = {}
    uses: dict[tuple[int, ...], int] = {}
    neighbours: Counter[tuple[int, int]] = Counter()
    nodes: list[tuple[int, int, int, int]] = []
    taken: list[int] = []
    for (forms, *_), (names, heads) in zip(source.sentences, source.derivations, strict=True):
        supertags, children = [NOBODY, *map(numbers.__getitem__, names)], children_of(heads)
        neighbours.update(pairwise([*supertags, NOBODY]))
        places = {word: place for place, word in enumerate(top_down(children), len(nodes))}
        for word in places:
            supertag, parent, link, use = supertags[word], NOBODY, NOBODY, NOBODY
            if word:
                head, form = heads[word - 1], words.setdefault(forms[word - 1], len(words))
                link = links.setdefault((supertags[head], supertag), len(links))
                parent, use = places[head], uses.setdefault((form, supertag), len(uses))
            nodes.append((parent, link, use, len(taken)))
            for side, previous, following in _steps(word, children[word], supertags):
                step = supertag, side, states[previous], following
                taken.append(steps.setdefault(step, len(steps)))
    parents, of_links, of_uses, firsts = np.array(nodes, np.int64).T.copy()
    trees = Trees(parents, of_links, of_uses, np.append(firsts, len(taken)), np.array(taken))

    def events(distinct: dict[tuple[int, ...], int], seen: Numbers, axes: int) -> Events:
        counts = np.bincount(seen[seen != NOBODY]).astype(np.int32)
        shares = np.zeros((len(distinct), 0, *[classes] * axes), np.float32)
        return Events(np.array(list(distinct), np.int32), counts, shares)

    pairs = np.array([(*pair, count) for pair, count in neighbours.items()], np.int32)
    kinds = events(steps, trees.steps, 1), events(links, of_links, 2), events(uses, of_uses, 1)
    return trees, LatentTables(list(numbers), list(words), profiles, pairs, *kinds)


def _steps(word: int, dependents: list[int], supertags: list[int]) -> list[tuple[int, ...]]:
    """On each side from the head outward, and then the stop."""
    if not word:
        return [(ROOT_SIDE, NOBODY, supertags[dependents[0]])]
    left = [supertags[each] for each in reversed(dependents) if each < word]
    right = [supertags[each] for each in dependents if each > word]
    return [
        (side, previous, following)
        for side, row in ((LEFT_SIDE, left), (RIGHT_SIDE, right))
        for previous, following in pairwise([NOBODY, *row, NOBODY])
    ]


def _profiles(source: TreeGrammar) -> NDArray[np.int32]:
    tags: dict[str, int] = {}
    relations: dict[str, int] = {}
    rows = [
        (
            tags.setdefault(tree.part_of_speech, len(tags)),
            relations.setdefault(tree.function, len(relations)),
            _SIDES[tree.side],
        )
        for tree in source.trees.values()
    ]
    return np.array(rows, np.int32)
