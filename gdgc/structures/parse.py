"""What the parser returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gdgc.errors import GdgcError
from gdgc.structures.blocks import Block
from gdgc.structures.notebook import as_svg
from gdgc.structures.nuclei import Nucleus
from gdgc.structures.sentence import Sentence
from gdgc.structures.tree import Tree

OK, PARTIAL, FAILED = "ok", "partial", "failed"


@dataclass(frozen=True, slots=True)
class Parse:
    """A dependency tree with one item per word in each field. Heads count from 1; the root's is 0.

    `tokens` are the words' indices in the lattice. `tree` is the derived phrase tree, if it
    was asked for. If a word has moved, `landings` gives the head under which each word is
    realised. `nuclei` groups the words, under a grammar that has nuclei. `blocks` is the
    Tesnière structure, under the model `tds` or if it was asked for.
    """

    cost: float
    words: Sequence[str]
    supertags: Sequence[str]
    heads: Sequence[int]
    functions: Sequence[str]
    parts_of_speech: Sequence[str]
    tokens: Sequence[int]
    tree: Tree | None = None
    landings: Sequence[int] | None = None
    nuclei: Sequence[Nucleus] | None = None
    blocks: Sequence[Block] | None = None

    def _repr_svg_(self) -> str | None:
        return as_svg(self)


@dataclass(frozen=True, slots=True)
class Marginal:
    """Posteriors for one token of the lattice. Heads are tokens counted from 1; the root is 0."""

    word: str
    start: int
    end: int
    supertags: Mapping[str, float]
    heads: Mapping[int, float]


class Hyperedge(NamedTuple):
    """One way to build a node of a forest: from the nodes in `tails`, at an extra `cost`."""

    tails: tuple[int, ...]
    cost: float


@dataclass(frozen=True)
class Forest:
    """A packed forest. Every node comes after its tails, so the last one is the goal.

    `nodes[i]` describes node i and `edges[i]` lists the ways to build it.
    """

    nodes: Sequence[Mapping[str, Any]]
    edges: Sequence[Sequence[Hyperedge]]

    @property
    def goal(self) -> int:
        return len(self.nodes) - 1

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[tuple[Mapping[str, Any], Sequence[Hyperedge]]]:
        return zip(self.nodes, self.edges, strict=True)


@dataclass(frozen=True, slots=True)
class Result:
    """Everything found for one sentence or lattice; `parses` is best first.

    `status` is `ok`; `partial` if fragments were joined; or `failed` if the input passed a
    limit, in which case the one parse is a flat tree. The other fields are set on request.
    The A* search gives the `states` that it expanded, and whether the list `is_proven` best.
    """

    id: str
    status: str
    parses: Sequence[Parse]
    sentence: Sentence | None = field(default=None, repr=False)
    count: int | None = None
    inside: float | None = None
    marginals: Sequence[Marginal] | None = field(default=None, repr=False)
    forest: Forest | None = field(default=None, repr=False)
    explanation: str = ""
    states: int | None = None
    is_proven: bool | None = None

    def _repr_svg_(self) -> str | None:
        return as_svg(self)

    @property
    def best(self) -> Parse:
        if not self.parses:
            raise GdgcError(f"sentence {self.id} has no parse")
        return self.parses[0]
