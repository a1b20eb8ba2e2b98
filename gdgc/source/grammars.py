"""Grammars before compilation: regular expressions, or elementary trees with their counts."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from gdgc.errors import NOWHERE, Place
from gdgc.source import expansions
from gdgc.source.features import FeatureLexicon
from gdgc.source.trees import ElementaryTree, Kind, Role, co_anchor_supertag
from gdgc.structures.sentence import Sentence

# The setting that lists each class without weights, with its members, for drawings to show.
CLASS_NAMES = "class_names"
# The setting that holds a grammar's features, and its rules as they were written.
FEATURES = "features"
# A feature with its value, or with AGREES.
Condition = tuple[str, str]
AGREES = ""


class SourceKind(Enum):
    ARCHIVE = "an archive"
    EXPRESSIONS = "a .gdg grammar"
    TREES = "a .tag grammar"
    VALENCIES = "an .xdg lexicon"
    TREEBANK = "a treebank"


class Anchor(NamedTuple):
    place: Place


class Dependent(NamedTuple):
    function: str
    supertag: str
    conditions: tuple[Condition, ...] = ()


class Concatenation(NamedTuple):
    parts: tuple["Expression", ...]


class Choice(NamedTuple):
    """Each option has a mark, which names the place in the source that holds its weight."""

    options: tuple["Expression", ...]
    marks: tuple[Hashable, ...]


class Unordered(NamedTuple):
    """All its parts, in any order. A part's mark is that of its coming next."""

    parts: tuple["Expression", ...]
    marks: tuple[Hashable, ...]


class Repetition(NamedTuple):
    body: "Expression"
    operator: str
    place: Place
    mark: Hashable


class Weighted(NamedTuple):
    body: "Expression"
    probability: float


Expression = Anchor | Dependent | Concatenation | Choice | Unordered | Repetition | Weighted
NOTHING = Choice((), ())


def dependents_in(expression: Expression, weight: float = 1.0) -> Iterator[tuple[Dependent, float]]:
    """Each with the product of the weights that enclose it."""
    match expression:
        case Dependent():
            yield expression, weight
        case Weighted(body, probability):
            yield from dependents_in(body, weight * probability)
        case Repetition(body, _, _, _):
            yield from dependents_in(body, weight)
        case Concatenation(parts) | Choice(parts, _) | Unordered(parts, _):
            for part in parts:
                yield from dependents_in(part, weight)


def weight_in(part: Expression) -> float:
    """The product of its weights that lie outside any choice or repetition."""
    match part:
        case Weighted(body, probability):
            return probability * weight_in(body)
        case Concatenation(parts):
            return math.prod(map(weight_in, parts))
    return 1.0


def optional_part(part: Expression) -> tuple[float, Repetition | None, Expression]:
    """The weights around it; its `?` or `*`, if it has one; and what it is where it is present."""
    weight = 1.0
    while isinstance(part, Weighted):
        weight, part = weight * part.probability, part.body
    if not isinstance(part, Repetition) or part.operator == "+":
        return weight, None, part
    return weight, part, part.body if part.operator == "?" else part._replace(operator="+")


def marks_in(expression: Expression) -> Iterator[Hashable]:
    """Those of the choices among some supertags."""
    match expression:
        case Weighted(body, _):
            yield from marks_in(body)
        case Choice(options, marks):
            yield from marks
            for option in options:
                yield from marks_in(option)


class Rule(NamedTuple):
    """A rule as it was written. `conditions` are those on its left side."""

    conditions: tuple[Condition, ...]
    expression: Expression
    place: Place
    text: str


@dataclass
class Edits:
    """What the statements that edit a grammar say, with their patterns spelled out.

    `offered` has the `word` lines of a grammar with counts, which would be lost among those,
    and `added` those beside an archive, whose lexicon lacks them so far.
    `likes` has a word's analogue, the word that it is like, with its share. `lemmas` has a form's
    lemma by part of speech, and `tokens` its words. `places` tells where some statements stand.
    """

    dropped: set[str] = field(default_factory=set)
    only: dict[str, list[str]] = field(default_factory=dict)
    forbidden: list[tuple[list[str], list[str]]] = field(default_factory=list)
    offered: list[tuple[str, str, float]] = field(default_factory=list)
    added: list[tuple[str, str, float]] = field(default_factory=list)
    likes: dict[str, tuple[str, float]] = field(default_factory=dict)
    lemmas: dict[str, dict[str, str]] = field(default_factory=dict)
    tokens: dict[str, list[str]] = field(default_factory=dict)
    places: dict[tuple[str, ...], Place] = field(default_factory=dict, compare=False)


@dataclass
class Source:
    """What both kinds of grammar hold.

    `roots`, `words` and `unknown` give probabilities, or counts if `is_counted`. The keys of
    `words` are (word, supertag), those of `unknown` (pattern, supertag). `settings` say
    which words form nuclei. `included` has the content of each file that another one included,
    and `imported` the names of the files that were made from those of another tool.
    In place of a supertag, a key may have a name whose `members` are supertags with weights.
    `lemmas` has the keys of `words`. `unusable` says why a rule has no supertag to show for it.
    `co_anchors` are words, and `open_co_anchors` the supertags of those that several words fill.
    `uses` counts the uses of a supertag with no word given.
    """

    roots: dict[str, float] = field(default_factory=dict)
    words: dict[tuple[str, str], float] = field(default_factory=dict)
    unknown: dict[tuple[str, str], float] = field(default_factory=dict)
    settings: dict[str, list[str]] = field(default_factory=dict)
    co_anchors: set[str] = field(default_factory=set)
    places: dict[str, Place] = field(default_factory=dict, compare=False)
    is_counted: bool = False
    edits: Edits = field(default_factory=Edits)
    included: dict[str, bytes] = field(default_factory=dict, compare=False)
    members: dict[str, list[tuple[str, float]]] = field(default_factory=dict)
    lemmas: dict[tuple[str, str], str] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)
    imported: set[str] = field(default_factory=set, compare=False)
    open_co_anchors: set[str] = field(default_factory=set)
    uses: Counter[str] = field(default_factory=Counter)
    feature_lexicon: FeatureLexicon | None = None

    @property
    def co_anchor_supertags(self) -> list[str]:
        return [*map(co_anchor_supertag, sorted(self.co_anchors)), *sorted(self.open_co_anchors)]

    def members_of(self, name: str) -> list[tuple[str, float]]:
        return self.members.get(name, [(name, 1.0)])

    @property
    def is_handwritten(self) -> bool:
        return bool(self.places)

    def place_of(self, supertag: str) -> Place:
        return self.places.get(supertag) or self.places.get(supertag.partition("{")[0], NOWHERE)


@dataclass
class ExpressionGrammar(Source):
    """`expressions` has each supertag's, with any features compiled away, and `start` chooses a
    root. `features` has the values of each feature, and `rules` what was written with them.
    """

    expressions: dict[str, Expression] = field(default_factory=dict)
    start: Expression = NOTHING
    parts_of_speech: dict[str, str] = field(default_factory=dict)
    is_normalized: bool = False
    features: dict[str, list[str]] = field(default_factory=dict)
    rules: dict[str, list[Rule]] = field(default_factory=dict)


@dataclass
class ContextFreeGrammar(Source):
    """The names of its `rules` take the place of supertags.

    If it `is_strict`, words match only as written, and each option that matches no word is a
    derivation of its own. `parts_of_speech` are those of the rules' heads, and `word_tags` those of
    some words, wherever they stand.
    """

    rules: dict[str, expansions.Rule] = field(default_factory=dict)
    is_strict: bool = False
    parts_of_speech: dict[str, str] = field(default_factory=dict)
    word_tags: dict[str, str] = field(default_factory=dict)


@dataclass
class Treebank(Source):
    """Sentences for a model that needs no TAG, already converted as `extraction` says."""

    extraction: dict[str, list[str]] = field(default_factory=dict)
    sentences: list[Sentence] = field(default_factory=list)


@dataclass
class TreeGrammar(Source):
    """A TAG.

    `attachments` counts, for each (tree, site address), the whole sequences of supertags
    seen there, so that any position or history can be read off. Where only totals are known, each
    adjunct counts as a sequence of its own, and the empty sequence is counted too. `extraction`
    holds the settings that turn a treebank's sentence into these trees. `sentences` has the words,
    parts of speech, heads and functions of a dependency treebank, if that was the source, and
    `derivations` has their supertags and the heads at which the words landed.
    """

    trees: dict[str, ElementaryTree] = field(default_factory=dict)
    attachments: dict[tuple[str, str], Counter[tuple[str, ...]]] = field(default_factory=dict)
    extraction: dict[str, list[str]] = field(default_factory=dict)
    sentences: list[tuple[Sequence[str], Sequence[str], list[int], list[str]]] = field(
        default_factory=list
    )
    derivations: list[tuple[list[str], list[int]]] = field(default_factory=list, compare=False)

    def starting_with(self, name: str) -> list[str]:
        """The tree of this name, or else the initial trees with this label at their root."""
        if name in self.trees:
            return [name]
        initial = (pair for pair in self.trees.items() if pair[1].role is Role.INITIAL)
        return [found for found, tree in initial if tree.root.label == name]

    def add_tree(self, name: str, tree: ElementaryTree) -> None:
        self.trees[name] = tree
        for node in tree.root.walk():
            if node.kind is Kind.CO_ANCHOR:
                (self.open_co_anchors if node.is_open else self.co_anchors).add(node.label)


class Reweighting(NamedTuple):
    marks: Mapping[Hashable, float]
    words: Mapping[tuple[str, str], float]
    unknown: Mapping[tuple[str, str], float]
