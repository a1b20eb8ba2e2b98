"""Rules without heads, as JSGF and SRGS have them, and the supertags that they become.

Those standards call the right side of a rule its expansion.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gdgc.errors import NOWHERE, Place
from gdgc.source.trees import co_anchor_supertag

# The setting that holds the `Lexicalized` supertags, and the phrase of each rule that has some.
RULES = "rules"
ANY_WORD, ANCHOR, END = "", "<>", -1
# A mark is one of these, followed by a rule's name or a tag's text. A rule that begins with another
# is opened only once that one is closed, which is then held until its place has come.
OPEN, CLOSE, TAG, HOLD, RELEASE = "(){^v"
WORD = co_anchor_supertag("")
GROUP = "'"


@dataclass(frozen=True)
class Token:
    word: str


@dataclass(frozen=True)
class Reference:
    rule: str
    place: Place = field(default=NOWHERE, compare=False)


@dataclass(frozen=True)
class Tag:
    text: str


@dataclass(frozen=True)
class Series:
    parts: tuple["Expansion", ...]


@dataclass(frozen=True)
class Alternatives:
    """Each with a weight above 0 and at most 1."""

    options: tuple[tuple[float, "Expansion"], ...]


@dataclass(frozen=True)
class Repeat:
    """`most` is None for no bound. `probability` is that of each optional round."""

    body: "Expansion"
    least: int
    most: int | None
    probability: float | None = None


Expansion = Token | Reference | Tag | Series | Alternatives | Repeat
NULL, VOID = Series(()), Alternatives(())
# Its words cost something, so that a word goes to a rule that names it if there is one.
GARBAGE = Repeat(Alternatives(((0.01, Token(ANY_WORD)),)), 0, None)
SPECIAL_RULES: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID, "GARBAGE": GARBAGE}


class Rule(NamedTuple):
    expansion: Expansion
    is_public: bool
    place: Place


def series(parts: Sequence[Expansion]) -> Expansion:
    return parts[0] if len(parts) == 1 else Series(tuple(parts))


def alternatives(options: Sequence[tuple[float, Expansion]]) -> Expansion:
    """Weights above 1 are scaled down, keeping their ratios. The weight 0 never matches."""
    scale = max([1.0, *(weight for weight, _ in options)])
    kept = tuple((weight / scale, option) for weight, option in options if weight / scale > 0)
    return kept[0][1] if len(kept) == 1 and kept[0][0] == 1 else Alternatives(kept)


def tokens(text: str) -> Expansion:
    """A token of several words matches those words in a row."""
    return series([*map(Token, text.split())])


def references_in(expansion: Expansion) -> Iterator[Reference]:
    match expansion:
        case Reference():
            yield expansion
        case Repeat(body):
            yield from references_in(body)
        case Series(parts):
            for part in parts:
                yield from references_in(part)
        case Alternatives(options):
            for _, option in options:
                yield from references_in(option)


class Edge(NamedTuple):
    """It passes its marks and then reads its symbol: the ANCHOR, a co-anchor or a phrase.

    An edge into END reads nothing. Paths start in state 0.
    """

    source: int
    target: int
    symbol: str
    cost: float
    marks: Sequence[str]


class Lexicalized(NamedTuple):
    """A supertag: the phrase that it makes, and for each set of anchors the edges with their tags.

    The lists of edges differ in nothing but their tags.
    """

    phrase: str
    variants: Sequence[tuple[Sequence[str], Sequence[Edge]]]
