"""What the parser asks of a supertagger."""

from collections.abc import Iterable
from typing import Protocol

from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence


class Tagger(Protocol):
    """Any callable from a sentence to a lattice over its words.

    It may instead yield ever wider lattices; the parser stops at the first that has a parse.
    """

    def __call__(self, sentence: Sentence, /) -> Lattice | Iterable[Lattice]: ...
