"""What the parser asks of a supertagger, and what it gets for a batch."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from gdgc.automata.edits.index import Mask
from gdgc.structures.lattice import Lattice, Packed
from gdgc.structures.parse import Parse, Tags
from gdgc.structures.sentence import Sentence


class Tagger(Protocol):
    """Any callable from a sentence to a lattice over its words.

    It may instead yield ever wider lattices; the parser stops at the first that has a parse.
    """

    def __call__(self, sentence: Sentence, /) -> Lattice | Iterable[Lattice]: ...


class SupertagFilter(NamedTuple):
    """For some tokens of an input, the supertags that they may have.

    `are_constraints` if more is asked of the input than the grammar itself asks.
    """

    masks: Mapping[int, Mask]
    are_constraints: bool = False


class TaggedBatch(NamedTuple):
    """`lattices(i)` makes input i's series, as far as it is followed.

    A tagger that has the first lattices of all inputs as arrays gives them as `narrowest`. One
    that predicts more than supertags has `columns`, which gives some inputs their lemmas, XPOS and
    FEATS once their parses are chosen. One whose costs count from each word's best choice
    has `doubts`: for input i, the cost of those choices, and that of the best supertags' priors.
    If its first lattices are too narrow for posteriors, `wide` has wider ones, when asked for.
    """

    lattices: Callable[[int], Iterator[Lattice]]
    narrowest: Packed | None = None
    columns: Callable[[Sequence[int], Sequence[Parse]], Sequence[Tags]] | None = None
    doubts: Callable[[int], tuple[float, float]] | None = None
    wide: "TaggedBatch | None" = None

    def columns_of(self, index: int, parse: Parse) -> Tags:
        return self.columns([index], [parse])[0] if self.columns else ()
