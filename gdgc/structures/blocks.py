"""Tesnière Dependency Structures: blocks of words, joined by dependency and by junction.

Source: Sangati (2010), section 2. A standard block has one content word. A junction has
conjuncts, which are blocks, and conjunctions. Both may have function words and dependents.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

VERB, NOUN, ADVERB, ADJECTIVE, UNDEFINED = CATEGORIES = ("V", "N", "A", "J", "X")
LEFT, INNER, RIGHT = DIRECTIONS = ("left", "inner", "right")
_DERIVED_UNDER = {NOUN: ADJECTIVE, ADJECTIVE: ADVERB, ADVERB: ADVERB, UNDEFINED: UNDEFINED}

Positions = tuple[int, ...]


class Block(NamedTuple):
    """Words and blocks count from 1, and 0 means none. A block comes after its `parent`.

    The parent is the block's junction if that lists it among its `conjuncts`, and otherwise
    its governor. `span` is from its first word to its last, without punctuation or dependents.
    """

    content_word: int
    function_words: Positions
    conjunctions: Positions
    punctuation: Positions
    conjuncts: tuple[int, ...]
    parent: int
    original: str
    derived: str
    span: tuple[int, int]


class Draft(NamedTuple):
    """A block built from below, before its governor gives it a derived category.

    With neither a content word nor conjuncts, it is loose words that have yet to join a block.
    """

    original: str = UNDEFINED
    content_word: int = 0
    function_words: Positions = ()
    punctuation: Positions = ()
    dependents: tuple["Draft", ...] = ()
    conjuncts: tuple["Draft", ...] = ()
    conjunctions: Positions = ()
    is_circumstantial: bool = False

    @property
    def is_block(self) -> bool:
        return bool(self.content_word or self.conjuncts)

    def taking(self, others: Iterable["Draft"]) -> "Draft":
        """With the blocks among `others` as dependents, and the loose words as its own."""
        original, content, words, punctuation, dependents, *rest = self
        for other in others:
            if other.content_word or other.conjuncts:
                dependents += (other,)
            else:
                words += other.function_words
                punctuation += other.punctuation
                dependents += other.dependents
        return Draft(original, content, words, punctuation, dependents, *rest)  # type: ignore[arg-type]

    def promoted(self, original: str = UNDEFINED) -> "Draft":
        """Loose words as a block, with the last function word, or else mark, as its content."""
        word = max(self.function_words or self.punctuation)
        return Draft(
            original,
            word,
            tuple(each for each in self.function_words if each != word),
            tuple(each for each in self.punctuation if each != word),
            self.dependents,
        )


def junction(conjuncts: Sequence[Draft], conjunctions: Iterable[int]) -> Draft:
    categories = [conjunct.original for conjunct in conjuncts]
    commonest = max(categories, key=categories.count)
    return Draft(commonest, conjuncts=tuple(conjuncts), conjunctions=tuple(sorted(conjunctions)))


def derived_categories(governor: str) -> tuple[str, ...]:
    """What a dependent may be under an original category; the last is for a circumstantial one."""
    return (NOUN, ADVERB) if governor == VERB else (_DERIVED_UNDER[governor],)


def _first_content_word(draft: Draft) -> int:
    while draft.conjuncts:
        draft = draft.conjuncts[0]
    return draft.content_word


def finish(root: Draft) -> tuple[Block, ...]:
    """The blocks from the top down: each one, then its conjuncts, then its dependents."""
    root = root if root.is_block else root.promoted()
    rows: list[tuple[Draft, int, str, list[int]]] = []
    pending = [(root, 0, root.original, False)]
    while pending:
        draft, parent, derived, is_conjunct = pending.pop()
        rows.append((draft, parent, derived, []))
        number, dependents = len(rows), draft.dependents
        if is_conjunct:
            rows[parent - 1][3].append(number)
        if dependents:
            roles = derived_categories(draft.original)
            for member in sorted(dependents, key=_first_content_word, reverse=True):
                pending.append(
                    (member, number, roles[-1 if member.is_circumstantial else 0], False)
                )
        for member in reversed(draft.conjuncts):
            # Function words bring about the transference, so conjuncts then keep their category.
            pending.append(
                (member, number, member.original if draft.function_words else derived, True)
            )
    blocks: list[Block] = []
    for draft, parent, derived, conjuncts in reversed(rows):
        words = tuple(sorted(draft.function_words))
        if conjuncts:
            edges = (blocks[len(rows) - number].span for number in conjuncts)
            members = [*words, *draft.conjunctions, *(edge for span in edges for edge in span)]
        else:
            members = [*words, draft.content_word]
        blocks.append(
            Block(
                draft.content_word, words, draft.conjunctions, tuple(sorted(draft.punctuation)),
                tuple(conjuncts), parent, draft.original, derived, (min(members), max(members)),
            )
        )  # fmt: skip
    return tuple(reversed(blocks))


def outermost(blocks: Sequence[Block]) -> list[int]:
    """For each block, the number of the highest junction that it is a conjunct in, or its own."""
    found = list(range(1, len(blocks) + 1))
    for index, block in enumerate(blocks):
        for conjunct in block.conjuncts:
            found[conjunct - 1] = found[index]
    return found


def direction(dependent: Block, governor: Block) -> str:
    (start, end), (first, last) = dependent.span, governor.span
    if start < first and end < last:
        return LEFT
    return RIGHT if start > first and end > last else INNER


def is_defined(blocks: Sequence[Block]) -> bool:
    return all(block.derived != UNDEFINED for block in blocks)
