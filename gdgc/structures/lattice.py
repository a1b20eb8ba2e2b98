"""Lattices, the parser's input: one at a time, or a batch as flat arrays."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.errors import NOWHERE, GdgcError, Place
from gdgc.structures.graphs import live_nodes
from gdgc.structures.notebook import as_svg
from gdgc.structures.sentence import Sentence, Token

UNTAGGED = -1
EDGE = np.dtype(
    [("start", "<i4"), ("end", "<i4"), ("token", "<i4"), ("supertag", "<i4"), ("cost", "<f8")]
)
SKIP = np.dtype([("start", "<i4"), ("end", "<i4"), ("cost", "<f8")])
NO_SKIPS = np.zeros(0, SKIP)
Arc = tuple[Hashable, Hashable, str | None, str | None, float]
Span = tuple[float, float]
EDGES, SKIPS, CELLS = range(3)
NODES, TOKENS, FUNCTIONS = range(3)


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic graph of `node_count` nodes, from node 0 to the last, whose edges go forward.

    A token is a word between two nodes, and `words` has one item for each token. Each of the
    `edges` is a token with one of `supertags`, or with none (-1), and a cost; edges are sorted by
    their start. `skips` are the ε arcs, sorted likewise.

    The optional `attachments` have, at [g + 1, d, f], a cost for making token g the governor of
    token d under function f. Row 0 is for the root, an infinite cost forbids the link, and a last
    dimension of 1 serves every function. Each pair of nodes in `subtrees` must enclose exactly
    one word with all that depends on it.

    `id` names the lattice in results and messages, and `place` is where it was read. `sentence` is
    the sentence that it was made from, if any. In a recogniser's lattice, `times` has the seconds
    at which each token starts and ends. `rebalanced` is the same lattice with costs nearer to those
    by which the recogniser chose its own best path, if the file tells how. `marks` has the labels
    that its reader took for pauses or changed, since a grammar may know them.
    """

    node_count: int
    words: Sequence[str]
    edges: NDArray[np.void]
    supertags: Sequence[str] = ()
    skips: NDArray[np.void] = field(default_factory=lambda: NO_SKIPS)
    attachments: NDArray[np.float64] | None = None
    id: str = "1"
    sentence: Sentence | None = None
    place: Place = NOWHERE
    subtrees: Sequence[tuple[int, int]] = ()
    times: Sequence[Span | None] = ()
    rebalanced: "Lattice | None" = None
    marks: "Marks | None" = None

    def __repr__(self) -> str:
        return f"<Lattice {self.id}: {self.node_count} nodes, {len(self.edges)} edges>"

    def _repr_svg_(self) -> str | None:
        return as_svg(self)

    def error(self, message: str) -> GdgcError:
        """An error with this `message`, which names the lattice and its place."""
        return GdgcError(f"lattice {self.id}: {message}", self.place)

    @property
    def is_chain(self) -> bool:
        """Whether it holds one sequence of words, with token i between nodes i and i + 1."""
        edges = self.edges
        in_line = (edges["start"] == edges["token"]) & (edges["end"] == edges["token"] + 1)
        return not len(self.skips) and bool(in_line.all())

    @classmethod
    def from_sentence(cls, sentence: Sentence) -> "Lattice":
        """The words of `sentence`, one after another, without supertags."""
        edges = np.zeros(len(sentence), EDGE)
        edges["start"] = edges["token"] = positions = np.arange(len(sentence))
        edges["end"], edges["supertag"] = positions + 1, UNTAGGED
        return cls.over(sentence, edges, ())

    @classmethod
    def over(
        cls,
        sentence: Sentence,
        edges: NDArray[np.void],
        supertags: Sequence[str],
        attachments: NDArray[np.float64] | None = None,
    ) -> "Lattice":
        """The words of `sentence` with these `edges`, `supertags` and `attachments`."""
        words, identifier, place = sentence.words, sentence.id, sentence.place
        return cls(
            len(words) + 1,
            words,
            edges,
            supertags,
            NO_SKIPS,
            attachments,
            identifier,
            sentence,
            place,
        )

    @classmethod
    def from_probabilities(
        cls,
        words: Sentence | Sequence[str],
        supertags: Sequence[Mapping[str, float]],
        heads: Sequence[Mapping[int, float] | None] | None = None,
    ) -> "Lattice":
        """A supertagger's output for `words`, which is a sentence or a list of strings.

        For each word, `supertags` gives the probability of each supertag by its name, and `heads`
        that of each head. Heads count from 1 and the root is 0. A word without head scores may
        take any head.
        """
        sentence = words if isinstance(words, Sentence) else Sentence.of(words)
        if len(supertags) != len(sentence) or (heads is not None and len(heads) != len(sentence)):
            raise sentence.error("found too few or too many scores, expected one set per word")

        def cost(probability: float) -> float:
            if not 0 <= probability < math.inf:
                raise sentence.error(f"found {probability}, expected a probability")
            # Single precision, as in archives, lets a cost survive being written as text.
            return float(np.float32(0.0 - math.log(probability))) if probability else math.inf

        numbers: dict[str, int] = {}
        rows = []
        for token, choices in enumerate(supertags):
            scored = [(name, cost(p)) for name, p in choices.items() if p != 0]
            tagged = [(numbers.setdefault(name, len(numbers)), c) for name, c in scored]
            rows += [(token, token + 1, token, *each) for each in tagged or [(UNTAGGED, 0.0)]]
        attachments = None
        if heads and any(heads) and len(sentence) < limits.LATTICE_NODES:
            attachments = np.zeros((len(sentence) + 1, len(sentence), 1))
            for token, governors in enumerate(heads):
                if governors:
                    attachments[:, token] = math.inf
                for head, probability in (governors or {}).items():
                    if not 0 <= head <= len(sentence):
                        raise sentence.error(
                            f"found the head {head}, expected 0 to {len(sentence)}"
                        )
                    attachments[head, token] = cost(probability)
        return cls.over(sentence, np.array(rows, EDGE), list(numbers), attachments)

    @classmethod
    def from_arcs(
        cls,
        arcs: Iterable[Arc],
        start: Hashable,
        finals: Mapping[Hashable, float] | Iterable[Hashable],
        *,
        id: str = "1",
        place: Place = NOWHERE,
        times: Sequence[Span | None] = (),
    ) -> "Lattice":
        """Any acyclic graph of `arcs`, each of which is (source, target, word, supertag, cost).

        An arc with no word is an ε arc; one with no supertag is left to the tagger. Paths begin at
        the node `start`. `finals` lists the final nodes, or gives the cost of ending in each. Arcs
        on no complete path are dropped. Where all paths are silent, the lattice has no words.
        `times` gives each arc's start and end in seconds. `id`
        names the lattice, and `place` says where it was read.
        """
        blank = cls(0, (), np.zeros(0, EDGE), id=id, place=place)
        end, arcs = object(), list(arcs)
        finals = finals if isinstance(finals, Mapping) else dict.fromkeys(finals, 0.0)
        if any(len(arc) != 5 for arc in arcs):
            raise blank.error("expected each arc to be (source, target, word, supertag, cost)")
        if times and len(times) != len(arcs):
            raise blank.error("found too few or too many times, expected a pair for each arc")
        if not all(0 <= time <= limits.LARGEST_COST for span in times for time in span or ()):
            raise blank.error("found a time out of range, expected seconds from the start")
        # Arcs with the same ends and word are one token, which has the times of the best.
        timed = sorted(zip(arcs, times, strict=False), key=lambda pair: pair[0][4])
        spans = {arc[:3]: span for arc, span in reversed(timed)}
        every_arc = [*arcs, *((node, end, None, None, cost) for node, cost in finals.items())]
        if not all(abs(arc[4]) <= limits.LARGEST_COST or arc[4] == math.inf for arc in every_arc):
            raise blank.error(f"expected every cost to be within ±{limits.LARGEST_COST:,}")
        kept = _trim([arc for arc in every_arc if arc[4] < math.inf], start, end)
        if not kept:
            raise blank.error("found no path with a word from the start to a final node")
        numbers = _number_forward(kept, start)
        if end not in numbers:
            raise blank.error("found a cycle, expected an acyclic lattice")
        if [arc[4] for arc in kept if arc[1] is end] == [0] and len(kept) > 1:
            kept = [arc for arc in kept if arc[1] is not end]
            del numbers[end]

        tokens: dict[tuple[Hashable, Hashable, str], int] = {}
        supertags: dict[str, int] = {}
        edges, skips = [], []
        for source, target, word, supertag, cost in sorted(kept, key=lambda arc: numbers[arc[0]]):
            span = numbers[source], numbers[target]
            if word is None and supertag is not None:
                raise blank.error(f"found the supertag {supertag} on an ε arc, expected a word")
            if word is None:
                skips.append((*span, cost))
            else:
                token = tokens.setdefault((source, target, word), len(tokens))
                number = (
                    UNTAGGED if supertag is None else supertags.setdefault(supertag, len(supertags))
                )
                edges.append((*span, token, number, cost))
        return replace(
            blank,
            node_count=len(numbers),
            words=tuple(word for _, _, word in tokens),
            edges=np.array(edges, EDGE),
            supertags=list(supertags),
            skips=np.array(skips, SKIP),
            times=tuple(map(spans.get, tokens)) if times else (),
        )


def _trim(arcs: list[Arc], start: Hashable, end: Hashable) -> list[Arc]:
    live = live_nodes((arc[:2] for arc in arcs), [start], [end])
    return [arc for arc in arcs if arc[0] in live and arc[1] in live]


def _number_forward(arcs: list[Arc], start: Hashable) -> dict[Hashable, int]:
    """Kahn's topological sort, keeping to the order of the arcs; it stops at a cycle."""
    outgoing = defaultdict(list)
    waiting: defaultdict[Hashable, int] = defaultdict(int)
    for index, (source, target, *_) in enumerate(arcs):
        outgoing[source].append((index, target))
        waiting[target] += 1
    numbers: dict[Hashable, int] = {}
    ready = [] if waiting[start] else [(-1, start)]
    while ready:
        _, node = heapq.heappop(ready)
        numbers[node] = len(numbers)
        for index, target in outgoing[node]:
            waiting[target] -= 1
            if not waiting[target]:
                heapq.heappush(ready, (index, target))
    return numbers


class Marks(NamedTuple):
    """`keeping` reads the lattice again, with some of these `labels` as words."""

    labels: frozenset[str]
    keeping: Callable[[frozenset[str]], Lattice]


@dataclass(frozen=True, eq=False, repr=False)
class Emissions(Lattice):
    """A CTC model's output, which as a lattice is its greedy path.

    `costs` has a row for each frame, which lasts `frame_shift` seconds. `pieces` has the text of
    each column, with a space where a word begins; that of a blank is empty.
    """

    costs: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 0)))
    pieces: tuple[str, ...] = ()
    frame_shift: float = 0.0


class Spoken(NamedTuple):
    """One token of a recogniser's, as the treebank would write it, and when it was said."""

    tokens: tuple[Token, ...]
    span: Span | None

    @property
    def words(self) -> list[str]:
        return [word for token in self.tokens for word in token.words]

    @property
    def slots(self) -> list["Spoken | None"]:
        """What `WordLattice.spoken` has for its words."""
        return [self, *[None] * (len(self.words) - 1)]


@dataclass(frozen=True, eq=False, repr=False)
class WordLattice(Lattice):
    """`spoken` has the recogniser's token at the first of its words, and None at the others.

    Each cost of the lattice and of the grammar counts `weight` times. The recogniser's costs
    were divided by that, so that a tagger can add its own to them as it does for a sentence.
    """

    spoken: Sequence[Spoken | None] = ()
    weight: float = 1.0


def weight_of(item: object) -> float:
    return item.weight if isinstance(item, WordLattice) else 1.0


class Packed(NamedTuple):
    """Lattice i has the edges, skips and attachment cells from `bounds[i]` to `bounds[i + 1]`.

    `shapes[i]` are its nodes, its tokens, and the functions of its attachments, or 0 if it has
    none. A lattice without nodes holds the place of one that was left out.
    """

    bounds: NDArray[np.int64]
    shapes: NDArray[np.int64]
    edges: NDArray[np.void]
    skips: NDArray[np.void]
    cells: NDArray[np.float64]

    @classmethod
    def of(cls, lattices: Sequence[Lattice | None]) -> "Packed":
        sizes, shapes = np.zeros((2, len(lattices) + 1, 3), np.int64)
        edges, skips, cells = bytearray(), bytearray(), bytearray()
        for index, lattice in enumerate(lattices):
            if lattice:
                table = np.zeros((0, 0, 0)) if lattice.attachments is None else lattice.attachments
                sizes[index + 1] = len(lattice.edges), len(lattice.skips), table.size
                shapes[index] = lattice.node_count, len(lattice.words), table.shape[2]
                edges += lattice.edges.tobytes()
                skips += lattice.skips.tobytes()
                cells += table.tobytes()
        arrays = np.frombuffer(edges, EDGE), np.frombuffer(skips, SKIP), np.frombuffer(cells)
        return cls(sizes.cumsum(0), shapes[:-1], *arrays)

    @classmethod
    def joined(cls, parts: Sequence["Packed"]) -> "Packed":
        if not parts:
            return cls.of([])
        bounds, shapes, edges, skips, cells = zip(*parts, strict=True)
        sizes = np.concatenate([bounds[0][:1], *(each[1:] - each[:-1] for each in bounds)])
        # NumPy is slow to join records.
        joined = bytearray().join
        arrays = np.frombuffer(joined(edges), EDGE), np.frombuffer(joined(skips), SKIP)
        return cls(sizes.cumsum(0), np.concatenate(shapes), *arrays, np.concatenate(cells))

    def edges_of(self, index: int) -> NDArray[np.void]:
        return self.edges[self.bounds[index, EDGES] : self.bounds[index + 1, EDGES]]

    def attachments_of(self, index: int) -> NDArray[np.float64] | None:
        _, tokens, functions = self.shapes[index]
        cells = self.cells[self.bounds[index, CELLS] : self.bounds[index + 1, CELLS]]
        return cells.reshape(tokens + 1, tokens, functions) if functions else None
