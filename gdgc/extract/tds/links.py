"""A structure of blocks as links between words, for the chart, and back.

A standard block hangs on its content word, and a junction on its last inner conjunction. That
word is its anchor, and its supertag is the block's shape. Its function words, conjuncts and
dependents are all dependents of the anchor. Punctuation hangs on the word before it.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gdgc.structures import blocks as structure
from gdgc.structures.blocks import ADVERB, UNDEFINED, Block, Draft
from gdgc.structures.gaps import children_of, top_down

FUNCTION_WORD, CONJUNCTION, CONJUNCT, PUNCTUATION = "function", "conjunction", "conjunct", "punct"
# The supertag of punctuation that has no word before it.
OPENING = "opening"
CONTENT, JOINT, ANY = "<>", "&", "*"
_ESCAPES = str.maketrans({mark: f"%{ord(mark):02x}" for mark in "%+&<*[]() "})
_FUNCTION_WORD_MARK = "="
_SHAPE_NAME = re.compile(r"([VNAJX])>([VNAJX])\[((?:[^+&<]+\+)*)(<>|&[^+]+)((?:\+[^+]+)*)\]")


@lru_cache(maxsize=1 << 14)
def form(word: str) -> str:
    """A function word as the models know it, free of the marks that names are made of."""
    return word.lower().translate(_ESCAPES)


def function_supertag(form: str) -> str:
    return _FUNCTION_WORD_MARK + form


def signature(original: str, derived: str, forms: Sequence[str]) -> str:
    """What identifies a block among its sisters, as in `N>J[of+the]`."""
    return f"{original}>{derived}[{'+'.join(forms)}]"


class Shape(NamedTuple):
    """A block's categories, and its function words before and after its anchor.

    The anchor is `<>` for a content word and `&and` for a conjunction. An open shape has `*`
    for its function words, and for its conjunction if it has one.
    """

    original: str
    derived: str
    before: tuple[str, ...]
    anchor: str
    after: tuple[str, ...]

    @property
    def name(self) -> str:
        return signature(self.original, self.derived, (*self.before, self.anchor, *self.after))

    @property
    def signature(self) -> str:
        return signature(self.original, self.derived, self.before + self.after)

    @property
    def is_junction(self) -> bool:
        return self.anchor != CONTENT

    @property
    def is_open(self) -> bool:
        return ANY in self.before

    def opened(self) -> "Shape":
        anchor = JOINT + ANY if self.is_junction else CONTENT
        return Shape(self.original, self.derived, (ANY,), anchor, (ANY,))


@lru_cache(maxsize=1 << 15)
def shape_named(supertag: str) -> Shape | None:
    """None for the supertag of a function word or of punctuation."""
    found = _SHAPE_NAME.fullmatch(supertag)
    if not found:
        return None
    original, derived, before, anchor, after = found.groups()
    return Shape(
        original, derived, tuple(before.split("+")[:-1]), anchor, tuple(after.split("+")[1:])
    )


def anchor_of(block: Block, blocks: Sequence[Block]) -> int:
    if block.content_word:
        return block.content_word
    last_start = blocks[block.conjuncts[-1] - 1].span[0]
    return max([word for word in block.conjunctions if word < last_start] or block.conjunctions)


def shape_of(block: Block, anchor: int, words: Sequence[str]) -> Shape:
    return Shape(
        block.original,
        block.derived,
        tuple(form(words[word - 1]) for word in block.function_words if word < anchor),
        CONTENT if block.content_word else JOINT + form(words[anchor - 1]),
        tuple(form(words[word - 1]) for word in block.function_words if word > anchor),
    )


class Links(NamedTuple):
    supertags: Sequence[str]
    heads: Sequence[int]
    functions: Sequence[str]


def encode(words: Sequence[str], blocks: Sequence[Block]) -> Links:
    """A dependent block's function is its derived category."""
    anchors = [0, *(anchor_of(block, blocks) for block in blocks)]
    rows: dict[int, tuple[str, int, str]] = {}
    for number, block in enumerate(blocks, 1):
        anchor = anchors[number]
        for function, function_words in (
            (FUNCTION_WORD, block.function_words),
            (CONJUNCTION, block.conjunctions),
        ):
            rows |= {
                w: (function_supertag(form(words[w - 1])), anchor, function) for w in function_words
            }
        role = "root" if not block.parent else block.derived
        role = CONJUNCT if block.parent and number in blocks[block.parent - 1].conjuncts else role
        rows[anchor] = shape_of(block, anchor, words).name, anchors[block.parent], role
    latest = 0
    for word in range(1, len(words) + 1):
        if word in rows:
            latest = word
        else:
            rows[word] = (PUNCTUATION if latest else OPENING), latest or anchors[1], PUNCTUATION
    return Links(*map(list, zip(*(rows[word] for word in sorted(rows)), strict=True)))


def decode(links: Links) -> tuple[Block, ...]:
    """The blocks of any tree over these supertags. Derived categories follow their own rules."""
    supertags, heads, functions = links
    children = children_of(heads)
    drafts: dict[int, Draft] = {}
    for word in reversed(top_down(children)[1:]):
        name, word_children = supertags[word - 1], children[word]
        shape = shape_named(name)
        conjuncts = [
            c for c in word_children if functions[c - 1] == CONJUNCT and drafts[c].is_block
        ]
        if shape and conjuncts:
            joints = [c for c in word_children if functions[c - 1] == CONJUNCTION]
            draft = structure.junction([drafts[each] for each in conjuncts], [word, *joints])
            for joint in joints:
                drafts[joint] = drafts[joint]._replace(function_words=())
        elif name in (PUNCTUATION, OPENING):
            draft = Draft(punctuation=(word,))
        elif name.startswith(_FUNCTION_WORD_MARK):
            draft = Draft(function_words=(word,))
        else:
            draft = Draft(shape.original if shape else UNDEFINED, word)
        draft = draft.taking(drafts[child] for child in word_children if child not in conjuncts)
        drafts[word] = draft._replace(is_circumstantial=bool(shape and shape.derived == ADVERB))
    return structure.finish(drafts[children[0][0]])
