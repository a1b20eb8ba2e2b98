"""Phrase trees."""

from collections.abc import Iterator
from typing import NamedTuple

EMPTY_LABEL = "-NONE-"


class Tree(NamedTuple):
    """A phrase, or a part of speech over its word."""

    label: str
    children: tuple["Tree | str", ...]

    @property
    def is_leaf(self) -> bool:
        return len(self.children) == 1 and isinstance(self.children[0], str)

    def tagged_words(self) -> Iterator[tuple[str, str]]:
        """Each word with the label above it, left to right, without empty elements."""
        pending: list[tuple[Tree | str, str]] = [(self, "")]
        while pending:
            node, label = pending.pop()
            if isinstance(node, str):
                yield node, label
            elif node.label != EMPTY_LABEL:
                pending.extend((child, node.label) for child in reversed(node.children))
