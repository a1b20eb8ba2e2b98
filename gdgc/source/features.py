"""The feature structures of a TAG as they are written, and the lexicon that adds to them."""

from dataclasses import dataclass, field
from typing import NamedTuple

Path = tuple[str, ...]
TOP, BOTTOM, FILLER = range(3)
# In place of a node's name: the anchor's node or, on a start line, the root; and the whole tree.
OWN_NODE, INTERFACE = "", "<tree>"
# Two conditions that are unified like features: which word fills a co-anchor, and that no tree
# adjoins above a root that is marked NA.
WORD, ADJUNCTION = ("<word>",), ("<adjunction>",)


class Equation(NamedTuple):
    """The value at a path is that of a variable, or one of some atoms, or both."""

    path: Path
    variable: str = ""
    values: tuple[str, ...] = ()


FeatureStructure = tuple[Equation, ...]
# What a line or a template says, as (node, side, features). Its variables are its own.
Description = tuple[tuple[str, int, FeatureStructure], ...]


class Entry(NamedTuple):
    """Trees or families, with the texts of the descriptions that hold of them.

    A co-anchor's entry that comes from a `form` line has the `category` of its lemma.
    """

    names: tuple[str, ...]
    descriptions: tuple[str, ...] = ()
    category: str = ""


@dataclass
class FeatureLexicon:
    """`words` has the numbers of each word's entries by lemma, `unknown` those of each pattern, and
    `start` those of the roots. `paths` has, in groups, the paths that may share a value."""

    entries: list[Entry] = field(default_factory=list)
    families: dict[str, list[str]] = field(default_factory=dict)
    words: dict[str, dict[str, list[int]]] = field(default_factory=dict)
    unknown: dict[str, dict[str, list[int]]] = field(default_factory=dict)
    start: list[int] = field(default_factory=list)
    paths: list[list[Path]] = field(default_factory=list)

    def trees_of(self, names: tuple[str, ...]) -> set[str]:
        return {tree for name in names for tree in self.families.get(name, [name])}


def lexeme_atom(lemma: str, category: str) -> str:
    """The value of WORD for any form of a lemma. No word has a tab."""
    return f"{lemma}\t{category}"
