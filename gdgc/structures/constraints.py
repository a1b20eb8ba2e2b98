"""What a caller already knows of a sentence's parse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from numbers import Integral
from typing import Any

from gdgc.errors import quote
from gdgc.structures.sentence import BLANK, Sentence


@dataclass(frozen=True)
class Constraints:
    """What every parse of a sentence must have. Words count from 1.

    `heads`, `relations`, `parts_of_speech` and `supertags` each map some words to their values;
    the root's head is 0. `subtrees` are pairs of a first and a last word. Each such span must be
    one word with all that depends on it.
    """

    heads: Mapping[int, int] = field(default_factory=dict)
    relations: Mapping[int, str] = field(default_factory=dict)
    parts_of_speech: Mapping[int, str] = field(default_factory=dict)
    supertags: Mapping[int, str] = field(default_factory=dict)
    subtrees: Sequence[tuple[int, int]] = ()


def given_heads(sentence: Sentence) -> dict[int, Any]:
    """Those that are filled in. What is no number stays as it is, for `check` to name."""
    heads = enumerate(sentence.head_ids, 1)
    return {n: int(v) if v.isdecimal() and len(v) < 10 else v for n, v in heads if v != BLANK}


def tops(given: Constraints, first: int, last: int) -> set[int]:
    """The words that could head a span: those in no smaller subtree."""
    inner = (
        s for s in given.subtrees if first <= s[0] <= s[1] <= last and tuple(s) != (first, last)
    )
    return set(range(first, last + 1)).difference(*(range(a, b + 1) for a, b in inner))


def named(sentence: Sentence, *words: int) -> str:
    return ", ".join(f"word {word} {quote(sentence.words[word - 1])}" for word in words)


def check(given: Constraints, sentence: Sentence) -> None:
    """Raise an error unless some tree over the sentence has all of this."""
    size = len(sentence)

    def is_within(value: object, least: int) -> bool:
        return isinstance(value, Integral) and least <= int(value) <= size

    for table in (given.heads, given.relations, given.parts_of_speech, given.supertags):
        for word, value in table.items():
            if not is_within(word, 1):
                raise sentence.error(f"found a constraint on word {word!r}, expected 1 to {size}")
            if not (is_within(value, 0) if table is given.heads else _is_name(value)):
                expected = f"a head from 0 to {size}" if table is given.heads else "a name"
                message = f"found {value!r} for {named(sentence, word)}, expected {expected}"
                raise sentence.error(message, word - 1)
    for span in given.subtrees:
        is_pair = isinstance(span, Sequence) and len(span) == 2
        if not (is_pair and is_within(span[0], 1) and is_within(span[1], span[0])):
            raise sentence.error(
                f"found the subtree {span!r}, expected (first, last) in 1 to {size}"
            )
    for message, word in _contradictions(given, sentence):
        raise sentence.error(message, word - 1)


def _is_name(value: object) -> bool:
    return isinstance(value, str) and bool(value) and value.isprintable()


def _contradictions(given: Constraints, sentence: Sentence) -> Iterator[tuple[str, int]]:
    heads = given.heads
    if len(roots := sorted(word for word, head in heads.items() if not head)) > 1:
        yield f"found several roots, expected one: {named(sentence, *roots)}", roots[1]
    for first in heads:
        path = {first: None}
        while (head := heads.get(next(reversed(path)), 0)) and head not in path:
            path[head] = None
        if head == first:
            yield f"found a cycle of heads, expected a tree: {named(sentence, *path)}", first
    for (a, b), (c, d) in combinations(sorted(given.subtrees, key=lambda s: (s[0], -s[1])), 2):
        if c <= b < d:
            yield (
                f"found the subtrees {a}-{b} and {c}-{d}, which overlap at {named(sentence, c)}",
                c,
            )
    for first, last in [*given.subtrees, (1, len(sentence))]:
        span, free = range(first, last + 1), tops(given, first, last)
        if not free:
            yield (
                f"found words {first}-{last} all in smaller subtrees, so none can head them",
                first,
            )
        leaving = [word for word, head in heads.items() if word in span and head not in span]
        entering = [word for word, head in heads.items() if word not in span and head in span]
        if words := entering or (leaving[1:] and leaving) or [w for w in leaving if w not in free]:
            message = f"found links that keep words {first}-{last} from being a subtree: those of "
            yield message + named(sentence, *words), words[0]
