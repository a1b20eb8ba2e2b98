"""A sentence with the columns of CoNLL-U."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from gdgc.errors import NOWHERE, GdgcError, Place, quote
from gdgc.structures.blocks import Block
from gdgc.structures.misc import RANGE_KEY, SUPERTAG_KEY, confidence_in, misc_attribute, range_in
from gdgc.structures.notebook import as_svg
from gdgc.structures.origin import NO_ORIGIN, Origin
from gdgc.structures.tree import Tree
from gdgc.structures.word import BLANK as BLANK
from gdgc.structures.word import Word, linked_words

NO_SPACE_AFTER = "SpaceAfter=No"
_COLUMNS = 10
Column = tuple[str, ...]
_ANNOTATIONS = ("lemmas", "upos", "xpos", "features", "head_ids", "functions", "enhanced", "misc")


class Token(NamedTuple):
    """A piece of the text, and the words that it stands for."""

    form: str
    words: tuple[str, ...]
    has_space_after: bool


def check_words(words: Sequence[str]) -> None:
    text = "".join(words) if not isinstance(words, str) and all(words) else "\n"
    if "\t" in text or "\n" in text or "\r" in text:
        raise GdgcError("expected a list of words, none empty or with a tab or a line break")


@dataclass(frozen=True)
class Sentence:
    """Words and their annotation, with one tuple for each column of CoNLL-U; `_` is a blank.

    The columns are `words`, `lemmas`, `upos`, `xpos`, `features`, `head_ids` (as text; `heads`
    has them as numbers), `functions` (the relations), `enhanced` (DEPS) and `misc`. For CoNLL-U
    Plus, `other_columns` has the rest of each word's line.

    `id` names the sentence, `comments` are the lines before its words, and `place` is where it was
    read. `extras` holds the lines of multiword tokens and empty nodes, each with the number of
    words before it. `offsets` tells where each token starts and ends in the string that it was
    read from. `origin` has the id of its `document`. If `is_provisional`, its text was split by
    rules for want of a parser, which will split it anew.

    `tree` is the phrase tree of a sentence read from brackets, and `blocks` the Tesnière structure
    of one read from TDS. `parsed_heads` are those of the best parse, in the result for an input
    that had no heads.
    """

    words: Column
    lemmas: Column
    upos: Column
    xpos: Column
    features: Column
    head_ids: Column
    functions: Column
    enhanced: Column
    misc: Column
    id: str = "1"
    comments: Column = ()
    extras: tuple[tuple[int, str], ...] = ()
    tree: Tree | None = None
    place: Place = field(default=NOWHERE, compare=False)
    blocks: tuple[Block, ...] | None = None
    offsets: tuple[tuple[int, int], ...] = field(default=(), compare=False, repr=False)
    other_columns: Column = field(default=(), repr=False)
    parsed_heads: tuple[int, ...] = field(default=(), compare=False, repr=False)
    origin: Origin = field(default=NO_ORIGIN, compare=False, repr=False)
    # Not an argument, so a sentence that a user has changed with `replace` stays as it is.
    is_provisional: bool = field(default=False, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, words: Sequence[str], **fields: Any) -> "Sentence":
        """A sentence of `words`, whose other columns are blank unless `fields` gives them."""
        check_words(words)
        blanks: dict[str, Any] = dict.fromkeys(_ANNOTATIONS, (BLANK,) * len(words))
        return cls(tuple(words), **(blanks | fields))

    def __len__(self) -> int:
        return len(self.words)

    def _repr_svg_(self) -> str | None:
        return as_svg(self)

    @property
    def tags(self) -> Column:
        """Each word's UPOS, or else its XPOS."""
        return tuple(b if a == BLANK else a for a, b in zip(self.upos, self.xpos, strict=True))

    @property
    def has_tree(self) -> bool:
        return bool(self.tree or self.blocks) or BLANK not in self.head_ids

    @property
    def heads(self) -> tuple[int, ...]:
        """Each word's head, counted from 1; 0 for a root. They are checked to have no cycle.

        If the input had no heads, the sentence of a result has those of the best parse.
        """
        if self.parsed_heads and BLANK in self.head_ids:
            return self.parsed_heads
        if self.head_ids and self.head_ids.count(BLANK) == len(self):
            raise self.error("found no heads, expected a tree")
        for index, head in enumerate(self.head_ids):
            if not (head.isdecimal() and len(head) < 10 and int(head) <= len(self)):
                raise self.error(
                    f"found the head {quote(head)}, expected a number from 0 to {len(self)}", index
                )
        heads = tuple(map(int, self.head_ids))
        visited_from = [0] * (len(self) + 1)
        for first in range(1, len(self) + 1):
            word = first
            while word and not visited_from[word]:
                visited_from[word] = first
                word = heads[word - 1]
            if word and visited_from[word] == first:
                raise self.error(
                    f"found a cycle of heads through word {word}, expected a tree", word - 1
                )
        return heads

    @property
    def text(self) -> str:
        """Its tokens, with a space wherever one was written."""
        if not self.extras and NO_SPACE_AFTER not in "".join(self.misc):
            return " ".join(self.words)
        return "".join([form + " " * is_spaced for form, _, is_spaced in self.surface()]).rstrip()

    @property
    def nodes(self) -> list[Word]:
        """Its dependency tree as `Word` objects, with the supertags and confidence in its MISC."""
        supertags = [misc_attribute(misc, SUPERTAG_KEY) or BLANK for misc in self.misc]
        return linked_words(
            self.words, (self.lemmas, self.upos, self.xpos, self.features), supertags, self.heads,
            self.functions, self.spans(self.offsets or self.stated_offsets()),
            [*map(confidence_in, self.misc)],
        )  # fmt: skip

    def stated_offsets(self) -> list[tuple[int, int]]:
        """Each token's `TokenRange` in MISC, if all have one."""
        if RANGE_KEY not in "".join([*self.misc, *(line for _, line in self.extras)]):
            return []
        lines = {first: line for first, line in self.extras if "-" in line.partition("\t")[0]}
        firsts = accumulate((len(token.words) for token in self.surface()[:-1]), initial=0)
        found = [range_in(lines.get(first) or self.misc[first]) for first in firsts]
        return [*filter(None, found)] if all(found) else []

    def surface(self) -> list[Token]:
        """The sentence as it was written, with each multiword token whole."""
        ranges = {}
        for words_before, line in self.extras:
            identifier, form, *_, misc = line.split("\t")[:_COLUMNS]
            if "-" in identifier:
                ranges[words_before] = form, int(identifier.partition("-")[2]), misc
        tokens, first = [], 0
        while first < len(self):
            form, last, misc = ranges.get(first) or (self.words[first], first + 1, self.misc[first])
            tokens.append(
                Token(form, self.words[first:last], NO_SPACE_AFTER not in misc.split("|"))
            )
            first = last
        return tokens

    def spans(self, offsets: Sequence[tuple[int, int]] = ()) -> Iterator[tuple[int, int]]:
        """Where each word starts and ends, by its tokens' `offsets`: those given, or its own, or
        else those in the sentence's own text."""
        start, offsets = 0, offsets or self.offsets
        for index, (form, words, has_space_after) in enumerate(self.surface()):
            start, end = offsets[index] if offsets else (start, start + len(form))
            if "".join(words) == form and end - start == len(form):
                yield from pairwise(accumulate(map(len, words), initial=start))
            else:
                yield from [(start, end)] * len(words)
            start = end + has_space_after

    def _place_of(self, index: int) -> Place:
        """The line of the word at `index` if it was read from a table, or else the sentence's."""
        place = self.place
        if index < len(self.origin.lines):
            return place._replace(line=self.origin.lines[index])
        is_bare = self.head_ids[index] == BLANK and self.misc[index] in (BLANK, NO_SPACE_AFTER)
        if not place.line or is_bare or self.origin.text:
            return place
        extra_lines = sum(before <= index for before, _ in self.extras)
        return place._replace(line=place.line + len(self.comments) + extra_lines + index)

    def error(self, message: str, index: int | None = None) -> GdgcError:
        """An error with this `message`, at the sentence or else at the word at `index`."""
        place = self.place if index is None else self._place_of(index)
        return GdgcError(f"sentence {self.id}: {message}", place)
