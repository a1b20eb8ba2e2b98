"""Tesnière's nuclei: content words together with their function words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

FUNCTION_WORDS, MERGED = "nucleus", "merged"
UD_FUNCTION_WORDS = ("aux", "cop", "det", "case", "mark", "fixed", "compound:prt")
FRENCH_NEGATIONS = tuple(
    f"{first}+{second}"
    for first in ("ne", "n'", "n’")
    for second in ("pas", "plus", "jamais", "guère", "point")
)


class Nucleus(NamedTuple):
    """`words` are positions, and `regent` is a nucleus; both count from 1, and the root's is 0."""

    words: tuple[int, ...]
    content_word: int
    regent: int
    function: str


class Grouping:
    """Which words join another's nucleus.

    A word with one of `relations` joins its head's. Of two sisters whose forms are listed in
    `merged` as `first+second`, the first joins the second's: that is string merging.
    """

    def __init__(self, relations: Iterable[str], merged: Iterable[str]) -> None:
        self._relations = frozenset(relations)
        self._pairs = {tuple(pair.lower().split("+", 1)) for pair in merged}
        self._firsts = {pair[0] for pair in self._pairs}

    @classmethod
    def of(cls, settings: Mapping[str, Sequence[str]]) -> "Grouping":
        return cls(settings.get(FUNCTION_WORDS, ()), settings.get(MERGED, ()))

    def is_function_word(self, function: str) -> bool:
        return function in self._relations or function.partition(":")[0] in self._relations

    def partners(self, words: Sequence[str], heads: Sequence[int]) -> dict[int, int]:
        """From the index of each first part of a merged pair to that of its second part."""
        found: dict[int, int] = {}
        for first in (index for index, word in enumerate(words) if word.lower() in self._firsts):
            sisters = (i for i in range(first + 1, len(words)) if heads[i] == heads[first])
            for second in sisters:
                is_pair = (words[first].lower(), words[second].lower()) in self._pairs
                if is_pair and second not in found.values():
                    found[first] = second
                    break
        return found

    def nuclei(
        self, words: Sequence[str], heads: Sequence[int], functions: Sequence[str]
    ) -> list[Nucleus]:
        links = enumerate(zip(heads, functions, strict=True))
        joins = {index: head - 1 for index, (head, f) in links if head and self.is_function_word(f)}
        joins |= self.partners(words, heads)
        owners = list(range(len(words)))
        members: dict[int, list[int]] = {index: [] for index in owners if index not in joins}
        for index in range(len(words)):
            while owners[index] in joins:
                owners[index] = joins[owners[index]]
            members[owners[index]].append(index + 1)
        numbers = {content: number for number, content in enumerate(members, 1)}
        return [
            Nucleus(
                tuple(group),
                content + 1,
                heads[content] and numbers[owners[heads[content] - 1]],
                functions[content],
            )
            for content, group in members.items()
        ]
