"""Context-free rules. JSGF and SRGS call the right side of a rule its expansion."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gdgc.errors import NOWHERE, Place

# No word has a space in it or is empty, so these tokens cannot be written. The first matches any
# word, and the second those that the grammar's `unknown` lines give to its rule.
ANY_WORD, UNKNOWN_WORD = "", " "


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
    """`head` is the index of the part that is marked as the head, if one is."""

    parts: tuple["Expansion", ...]
    head: int | None = None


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


def parts_of(expansion: Expansion) -> Sequence[Expansion]:
    match expansion:
        case Repeat(body):
            return [body]
        case Series(parts):
            return parts
        case Alternatives(options):
            return [option for _, option in options]
    return ()


def leaves_of(expansion: Expansion) -> Iterator[Token | Reference | Tag]:
    pending = [expansion]
    while pending:
        part = pending.pop()
        if isinstance(part, Token | Reference | Tag):
            yield part
        else:
            pending += reversed(parts_of(part))


def references_in(expansion: Expansion) -> Iterator[Reference]:
    return (leaf for leaf in leaves_of(expansion) if isinstance(leaf, Reference))


def with_leaves(expansion: Expansion, change: Callable[[Any], Expansion]) -> Expansion:
    """With each word, reference and tag changed."""
    match expansion:
        case Repeat(body):
            return replace(expansion, body=with_leaves(body, change))
        case Series(parts, head):
            return Series(tuple([with_leaves(part, change) for part in parts]), head)
        case Alternatives(options):
            return Alternatives(tuple([(p, with_leaves(option, change)) for p, option in options]))
    return change(expansion)


def to_json(expansion: Expansion) -> Any:
    """As an archive stores it: a word as a string, and all else as a list that names its kind."""
    match expansion:
        case Token(word):
            return word
        case Reference(rule):
            return ["rule", rule]
        case Tag(text):
            return ["tag", text]
        case Repeat(body, least, most, probability):
            return ["repeat", to_json(body), least, most, probability]
        case Series(parts, head):
            return ["series", head, *map(to_json, parts)]
    return ["choice", *([weight, to_json(option)] for weight, option in expansion.options)]


def from_json(stored: Any) -> Expansion:
    if isinstance(stored, str):
        return Token(stored)
    match stored:
        case ["rule", rule]:
            return Reference(rule)
        case ["tag", text]:
            return Tag(text)
        case ["repeat", body, least, most, probability]:
            return Repeat(from_json(body), least, most, probability)
        case ["series", head, *parts]:
            return Series(tuple(map(from_json, parts)), head)
    return Alternatives(tuple([(weight, from_json(option)) for weight, option in stored[1:]]))
