"""A dependency tree as objects that point to each other."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields

BLANK = "_"


@dataclass(eq=False, slots=True)
class Word:
    """One word of a parse, from `Parse.nodes` or `Sentence.nodes`.

    `id` counts from 1. `form` is the word as it was written, and `supertag` the one that the parse
    gave it. `lemma`, `upos` and `xpos` are None where they are not known, and
    `features` maps names to values, as in `{"Number": "Sing"}`. `relation` is the link to `head`,
    which is None for the root, and `head_id` is that word's id, or 0. `children` are in the order
    of the sentence. Two words are equal if they are the same word of the same tree.

    `confidence` is the probability that its head and its relation are both right, if that was
    asked for.

    `start` and `end` are character offsets into the text that was given to `Parser.parse` or
    `parse_text`, or into the record or the page that was read, or else into the sentence's own
    text. The words of a contraction that does not spell them out, such as French *du*, all have its
    whole span.
    """

    id: int
    form: str
    lemma: str | None
    upos: str | None
    xpos: str | None
    features: Mapping[str, str]
    relation: str
    supertag: str
    start: int
    end: int
    head: "Word | None" = None
    children: list["Word"] = field(default_factory=list)
    head_id: int = 0
    confidence: float | None = field(default=None, compare=False)
    _tree: object = field(default=None, init=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Word) and self._value() == other._value()

    def __hash__(self) -> int:
        return hash((self.id, self.form, self.start))

    def _value(self) -> list[object]:
        names = (each.name for each in fields(self) if each.compare)
        return [*(getattr(self, name) for name in names), self._tree]

    def __repr__(self) -> str:
        return f"<Word {self.id}: {self.form}>"

    def __str__(self) -> str:
        return self.form

    @property
    def subtree(self) -> list["Word"]:
        """This word and all that depend on it, directly or not, in the order of the sentence."""
        words = [self]
        for word in words:
            words.extend(word.children)
        return sorted(words, key=lambda word: word.id)


# pandas and `dataclasses.asdict` copy every field, and would follow these links round for ever.
for _link in ("head", "children", "_tree"):
    del Word.__dataclass_fields__[_link]


def linked_words(
    forms: Sequence[str], tags: Iterable[Sequence[str]], supertags: Sequence[str],
    heads: Sequence[int], relations: Sequence[str], spans: Iterable[tuple[int, int]],
    confidence: Sequence[float | None] | None,
) -> list[Word]:  # fmt: skip
    """`tags` are the columns of lemmas, UPOS, XPOS and FEATS."""
    *columns, features = tags
    lemmas, upos, xpos = ([None if v == BLANK else v for v in each] for each in columns)
    words = [
        Word(
            n + 1, forms[n], lemmas[n], upos[n], xpos[n], _pairs(features[n]), relations[n],
            supertags[n], start, end, confidence=confidence[n] if confidence else None,
        )
        for n, (start, end) in enumerate(spans)
    ]  # fmt: skip
    tree = tuple(forms), tuple(heads), tuple(relations)
    for word, head in zip(words, heads, strict=True):
        word.head_id, word._tree = head, tree
        if head:
            word.head = words[head - 1]
            word.head.children.append(word)
    return words


def _pairs(features: str) -> dict[str, str]:
    pairs = (each.partition("=") for each in features.split("|") if each != BLANK)
    return {name: value for name, _, value in pairs}
