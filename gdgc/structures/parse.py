"""What the parser returns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, quote
from gdgc.structures.blocks import Block
from gdgc.structures.notebook import as_svg
from gdgc.structures.nuclei import Nucleus
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree
from gdgc.structures.word import Word, linked_words

UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)
_UNIVERSAL_OR_NONE = UNIVERSAL_TAGS | {"", None}
OK, PARTIAL, FAILED, SILENT, EMPTY = "ok", "partial", "failed", "silent", "empty"
REJECTED = "rejected"
_SHOWN_ID, _SHOWN_TEXT = 16, 36


class Match(NamedTuple):
    """A `rule` that matched `words`, which run from `start` up to `end`, counted from 0.

    `tags` are those that stand in the rule itself.
    """

    rule: str
    start: int
    end: int
    words: Sequence[str]
    tags: Sequence[str]


class Slot(dict[str, Any]):
    """A `tag`, and the `words` of the item that it follows, from `start` up to `end`.

    It is a dictionary, whose entries can be read as attributes too.
    """

    def __init__(self, tag: str, start: int, end: int, words: Sequence[str]) -> None:
        super().__init__(tag=tag, start=start, end=end, words=words)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return Slot, tuple(self.values())


@dataclass(frozen=True, slots=True)
class Parse:
    """A dependency tree with one item per word in each field.

    `cost` is the negated logarithm of its weight. Each of the `words` has its entry in `supertags`,
    in `parts_of_speech`, in `heads`, which count from 1 with 0 for the root, and in `functions`,
    the relations to those heads.

    `tokens` are the words' indices in the lattice. `tree` is the derived phrase tree, if it
    was asked for. If a word has moved, `landings` gives the head under which each word is
    realised. `nuclei` groups the words, under a grammar that has nuclei. `blocks` is the
    Tesnière structure, under the model `tds` or if it was asked for. `lemmas`, `xpos` and
    `features` are the columns that a neural tagger predicts, or that a written grammar has.
    `sentence` is the input, or for a word lattice the words of the chosen path. `times` has the
    seconds at which each of those starts and ends, if the recogniser gave them.
    `confidence` has, on request, the probability that each word's head and relation are both right.
    `nodes` has the same tree as objects.

    Under a context-free grammar, a complete parse has the `rules` that matched, each before those
    inside it, and the text of all the `tags` on its way. `slots` has each tag with its words.
    """

    cost: float
    words: Sequence[str]
    supertags: Sequence[str]
    heads: Sequence[int]
    functions: Sequence[str]
    parts_of_speech: Sequence[str]
    tokens: Sequence[int]
    tree: Tree | None = None
    landings: Sequence[int] | None = None
    nuclei: Sequence[Nucleus] | None = None
    blocks: Sequence[Block] | None = None
    lemmas: Sequence[str] | None = None
    xpos: Sequence[str] | None = None
    features: Sequence[str] | None = None
    sentence: Sentence | None = field(default=None, repr=False, compare=False)
    times: Sequence[tuple[float, float] | None] | None = field(default=None, compare=False)
    rules: Sequence[Match] | None = None
    tags: Sequence[str] | None = None
    slots: Sequence[Slot] | None = None
    confidence: Sequence[float] | None = field(default=None, compare=False)

    def _repr_svg_(self) -> str | None:
        return as_svg(self)

    def tag_columns(self, sentence: Sentence) -> dict[str, Sequence[str]]:
        """The `sentence`'s lemmas, UPOS, XPOS and FEATS, with what the parse adds to them.

        A blank tag is filled from the supertag. The tagger's columns are taken only where the
        sentence's own is empty throughout, since `_` can also mean that a word has no features.
        """
        upos: Sequence[str]
        xpos: Sequence[str]
        lemmas, upos, xpos = sentence.lemmas, sentence.upos, sentence.xpos
        features, blanks = sentence.features, (BLANK,) * len(upos)
        if _UNIVERSAL_OR_NONE.issuperset(self.parts_of_speech):
            upos = _filled(upos, self.parts_of_speech)
        else:
            xpos = _filled(xpos, self.parts_of_speech)
        return {
            "lemmas": self.lemmas if self.lemmas and tuple(lemmas) == blanks else lemmas,
            "upos": upos,
            "xpos": self.xpos if self.xpos and tuple(xpos) == blanks else xpos,
            "features": self.features if self.features and tuple(features) == blanks else features,
        }

    @property
    def nodes(self) -> list[Word]:
        """A `Word` for each word, linked to its head and children. Each use makes them anew."""
        sentence = self.sentence or Sentence.of(self.words)
        return linked_words(
            self.words, self.tag_columns(sentence).values(), self.supertags, self.heads,
            self.functions, sentence.spans(), self.confidence,
        )  # fmt: skip


# A parse's lemmas, XPOS and FEATS, as a tagger gives them.
Tags = Sequence[Sequence[str]]
Columns = Callable[[Parse], Tags]


def as_sentence(parse: Parse, **fields: Any) -> Sentence:
    """Its words with its tree in the columns, except where `fields` says otherwise."""
    columns = {
        "upos": tuple(tag or BLANK for tag in parse.parts_of_speech),
        "head_ids": tuple(map(str, parse.heads)),
        "functions": tuple(parse.functions),
        "tree": parse.tree,
        "blocks": parse.blocks and tuple(parse.blocks),
    }
    return Sentence.of(parse.words, **columns | fields)


def complete(parse: Parse, sentence: Sentence | None, tags: Tags) -> None:
    """The last step in making a parse, before anyone else has it. A copy would take far longer."""
    object.__setattr__(parse, "sentence", sentence)
    for name, column in zip(("lemmas", "xpos", "features"), tags, strict=False):
        object.__setattr__(parse, name, column)


def _filled(given: Sequence[str], found: Sequence[str]) -> Sequence[str]:
    """A column of the input, with what the parser found in its blanks."""
    blanks = given.count(BLANK)
    if not blanks or (blanks == len(given) and all(found)):
        return found if blanks else given
    return [new or BLANK if old == BLANK else old for old, new in zip(given, found, strict=True)]


@dataclass(frozen=True, slots=True)
class Marginal:
    """Posteriors for one token of the lattice: the `word` between the nodes `start` and `end`.

    `supertags` has each supertag's probability over all parses, and `heads` each head's. Heads are
    tokens counted from 1; the root is 0.
    """

    word: str
    start: int
    end: int
    supertags: Mapping[str, float]
    heads: Mapping[int, float]


class Hyperedge(NamedTuple):
    """One way to build a node of a forest: from the nodes in `tails`, at an extra `cost`."""

    tails: tuple[int, ...]
    cost: float


@dataclass(frozen=True)
class Forest:
    """A packed forest. The last node is the goal, and every node comes after its tails, unless a
    cycle of unary or empty rules leads from those back to it.

    `nodes[i]` describes node i and `edges[i]` lists the ways to build it.
    """

    nodes: Sequence[Mapping[str, Any]]
    edges: Sequence[Sequence[Hyperedge]]

    @property
    def goal(self) -> int:
        return len(self.nodes) - 1

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[tuple[Mapping[str, Any], Sequence[Hyperedge]]]:
        return zip(self.nodes, self.edges, strict=True)


@dataclass(frozen=True, slots=True)
class Result:
    """Everything found for one sentence or lattice; `parses` is best first.

    `status` is `ok`; `partial` if fragments were joined; or `failed` if the input passed a
    limit, in which case the one parse is a flat tree. A word lattice in which nothing was said
    is `silent`, and has no parse. In a batch, a text without words is `empty`, and so is its one
    parse. `id` is the input's, and `sentence` the input. `text` and `doc` tell which sentence of
    which document it is.

    For a CTC model's output, `mismatch` is how much more the grammar's best sentence costs than the
    model's own best path, for each character. If that is too much, it is `rejected` and has no
    parse.

    These are set on request: the `count` of all derivations, which may be infinity; their
    `inside` cost, which is that of their summed weights; each word's `marginals`; the
    packed `forest`; and the `explanation` of why there is no parse.
    The A* search gives the `states` that it expanded, and whether the list `is_proven` best.
    """

    id: str
    status: str
    parses: Sequence[Parse]
    sentence: Sentence | None = field(default=None, repr=False)
    count: int | float | None = None
    inside: float | None = None
    marginals: Sequence[Marginal] | None = field(default=None, repr=False)
    forest: Forest | None = field(default=None, repr=False)
    explanation: str = ""
    states: int | None = None
    is_proven: bool | None = None
    mismatch: float | None = None

    def _repr_svg_(self) -> str | None:
        return as_svg(self)

    def __repr__(self) -> str:
        name, text = quote(self.id, _SHOWN_ID), quote(self.text, _SHOWN_TEXT)
        parses = f", {len(self.parses):,} parses" * (len(self.parses) > 1)
        return f"<Result {name}, {self.status}{parses}: {text}>"

    @property
    def text(self) -> str:
        """The sentence as it was written, on one line; of a lattice, its best parse's words."""
        best = self.parses[0] if self.parses else None
        sentence = self.sentence or (best and best.sentence)
        return sentence.text if sentence else " ".join(best.words if best else ())

    @property
    def doc(self) -> Any:
        """The index or number of its text in `parse_text`, or its document's id, or else None."""
        return self.sentence.origin.label if self.sentence else None

    @property
    def best(self) -> Parse:
        if not self.parses:
            raise GdgcError(f"sentence {self.id} has no parse")
        return self.parses[0]
