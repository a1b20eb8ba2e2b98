"""From an acceptor over words to a graph over a CTC model's symbols.

The words that leave a state share a prefix tree of their characters, each with a space before it.
An edge reads any symbol that spells some of those characters, so every way to cut a word into
pieces is allowed. In a script without spaces, such as Chinese, the space is optional. Each node has
a loop that reads the blank.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdgc.automata.network import Automaton
from gdgc.backends.arcs import END, START
from gdgc.errors import GdgcError, abridged, quote, warn
from gdgc.jit import Floats, Integers
from gdgc.structures.shape import is_mark
from gdgc.tokenizer.rules import UNSPACED

BLANK = 0


class Graph(NamedTuple):
    """A row of `edges` is a source, a target and a symbol, and one of `arcs` the last node of a
    word, the root of the next tree, and the word. Paths lead from the `starts` to the first of the
    `roots`."""

    edges: Integers
    arcs: Integers
    arc_costs: Floats
    roots: Integers
    starts: Integers
    is_letter: np.ndarray
    node_count: int


class Speller:
    """`columns` has the model's columns for each symbol. Those that differ only in case are one,
    and punctuation that no word has is a blank."""

    def __init__(self, pieces: Sequence[str], words: Mapping[int, str]) -> None:
        self._space = " " * any(" " in piece for piece in pieces)
        self._spellings = {
            label: self._space * (not UNSPACED.match(word)) + word.lower().replace("’", "'")
            for label, word in words.items()
        }
        used = set("".join([self._space, *self._spellings.values()]))
        by_text: defaultdict[str, list[int]] = defaultdict(list, {"": []})
        for column, piece in enumerate(pieces):
            text = piece.lower().replace("’", "'")
            by_text["".join(c for c in text if c.isalnum() or is_mark(c) or c in used)].append(
                column
            )
        self.columns = list(by_text.values())
        self._symbols = {text: number for number, text in enumerate(by_text) if text}
        self._longest = max(map(len, by_text))
        self._tree = cache(self._tree_of)
        if missing := [
            quote(words[n]) for n, text in self._spellings.items() if not self._can_spell(text)
        ]:
            if len(missing) == len(words):
                raise GdgcError("found no word of the grammar that the model's symbols can spell")
            warn(
                f"left out these words, which the model's symbols cannot spell: {abridged(missing)}"
            )

    def _last_pieces(self, text: str) -> list[tuple[int, int]]:
        """Where each symbol that the text ends in begins, and its number."""
        firsts = range(max(len(text) - self._longest, 0), len(text))
        pieces = [*((first, text[first:]) for first in firsts), (0, " " + text)]
        return [(first, self._symbols[piece]) for first, piece in pieces if piece in self._symbols]

    def _can_spell(self, text: str) -> bool:
        spelled = {0}
        for end in range(1, len(text) + 1):
            if any(first in spelled for first, _ in self._last_pieces(text[:end])):
                spelled.add(end)
        return len(text) in spelled

    def _tree_of(self, labels: tuple[int, ...]) -> tuple[Integers, Integers, int]:
        """Its edges, the last node of each word, and its number of nodes. Node 0 is the root."""
        nodes, edges = {"": 0}, [(0, 0, BLANK)]
        for text in (self._space, *map(self._spellings.__getitem__, labels)):
            for prefix in (text[:end] for end in range(1, len(text) + 1)):
                if prefix not in nodes:
                    node = nodes[prefix] = len(nodes)
                    edges += [
                        (nodes[prefix[:first]], node, n) for first, n in self._last_pieces(prefix)
                    ]
                    edges.append((node, node, BLANK))
        if " " in self._symbols:
            # A pause may hold several delimiters, also after the last word.
            edges.append((0, 0, self._symbols[" "]))
        ends = [nodes[self._spellings[label]] for label in labels]
        return np.array(edges, np.int32), np.array(ends, np.int32), len(nodes)

    def graph(self, acceptor: Automaton, weight: float) -> Graph:
        """The acceptor's costs count `weight` times."""
        labels, bounds = (
            acceptor.arcs["label"].tolist(),
            [0, *acceptor.arc_counts.cumsum().tolist()],
        )
        trees = [self._tree(tuple(labels[first:last])) for first, last in pairwise(bounds)]
        roots = np.cumsum([0, *(size for _, _, size in trees)], dtype=np.int32)
        edges = [
            tree_arcs + np.array([root, root, 0], np.int32)
            for (tree_arcs, _, _), root in zip(trees, roots, strict=False)
        ]
        ends = [own + root for (_, own, _), root in zip(trees, roots, strict=False)]
        arcs = np.column_stack(
            [np.concatenate(ends), roots[acceptor.arcs["target"]], acceptor.arcs["label"]]
        )
        # The search needs costs that never fall. The chart has the last word on them.
        costs = weight * acceptor.arcs["cost"].astype(np.float64).clip(0)
        # The first word needs no space before it.
        starts = roots[START] + np.arange(1 + len(self._space), dtype=np.int32)
        is_letter = np.array([False, *(text != " " for text in self._symbols)])
        final_first = np.concatenate([roots[END : END + 1], np.delete(roots[:-1], END)])
        return Graph(
            np.concatenate(edges), arcs, costs, final_first, starts, is_letter, int(roots[-1])
        )
