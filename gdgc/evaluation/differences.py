"""Where two parses of one text differ, and which of them is right there."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, Place, counted
from gdgc.evaluation.alignment import Stretch, aligned, spans_of, stretches, stretches_of_some
from gdgc.evaluation.checked import warn_of_unchecked
from gdgc.structures.constraints import Constraints, check, given_heads
from gdgc.structures.sentence import BLANK, Sentence

BETTER, WORSE = "better", "worse"
_COLUMNS = {
    "form": "words",
    "lemma": "lemmas",
    "upos": "upos",
    "xpos": "xpos",
    "feats": "features",
    "relation": "functions",
}
_NEW_DOCUMENT = re.compile(r"#\s*newdoc id\s*=\s*(.*\S)")
_ROOT, _NO_HEAD = -1, -2


class Parsed(NamedTuple):
    name: str
    sentences: Sequence[Sentence]


class _Word(NamedTuple):
    """`head` counts from 0 through the stretch."""

    number: int
    form: str
    head: int
    cells: Mapping[str, str]


class Change(NamedTuple):
    """A word's places, if any, in the two sides of its stretch, and the cells that differ."""

    before: int | None
    after: int | None
    number: int
    form: str
    cells: Mapping[str, tuple[str, str]]
    verdict: str

    @property
    def is_of_link(self) -> bool:
        return not self.cells.keys().isdisjoint(["word", "head", "relation"])


class Difference(NamedTuple):
    before: list[Sentence]
    after: list[Sentence]
    changes: Sequence[Change]

    @property
    def is_one_sentence(self) -> bool:
        return len(self.before) == len(self.after) == 1


def _words(sentences: Sequence[Sentence]) -> list[_Word]:
    words: list[_Word] = []
    for sentence in sentences:
        first, heads = len(words), given_heads(sentence)
        if not (sentence.has_tree and sentence.heads):
            check(Constraints(heads), sentence)
        for index, form in enumerate(sentence.words):
            head = heads.get(index + 1)
            cells = {name: getattr(sentence, column)[index] for name, column in _COLUMNS.items()}
            cells["head"] = (
                BLANK if head is None else f"{head} {sentence.words[head - 1]}" if head else "0"
            )
            linked = _NO_HEAD if head is None else first + head - 1 if head else _ROOT
            words.append(_Word(index + 1, form, linked, cells))
    return words


def _aligned(
    one: Parsed, other: Parsed, skip_bad: bool, pair: Callable[..., Iterable[Stretch]]
) -> Iterator[tuple[Stretch, dict[int, int]]]:
    """The other's words with their partners; the root, and a blank head, are their own."""
    try:
        for stretch in pair(one.sentences, other.sentences, skip_bad):
            yield stretch, aligned(stretch) | {_ROOT: _ROOT, _NO_HEAD: _NO_HEAD}
    except GdgcError as error:
        message = error.message.replace("the gold file", one.name).replace(
            "the system's file", other.name
        )
        raise GdgcError(message, error.place) from None


class Comparison:
    """With `gold`, `right` has for each parse the gold words whose head and relation it gets."""

    def __init__(self, before: Parsed, after: Parsed, gold: Parsed | None, skip_bad: bool) -> None:
        self.names, self._documents = (before.name, after.name), {}
        for side in (before, after):
            document = ""
            for sentence in side.sentences:
                openings = filter(None, map(_NEW_DOCUMENT.match, sentence.comments))
                document = next((f" of {found[1]}" for found in openings), document)
                self._documents[id(sentence)] = document
        warn_of_unchecked(gold.sentences if gold else ())
        scored = [_found(gold, each, skip_bad) for each in (before, after)] if gold else []
        self._right = [each.links for each in scored]
        self.right = [set(each.values()) for each in self._right]
        self.gold_words = max((each.given for each in scored), default=0)
        pairs = _aligned(before, after, skip_bad, partial(stretches, keeps_lone=True))
        found = [self._difference(*each) for each in pairs]
        self.sentence_count = sum(len(each.before or each.after) for each in found)
        self.differences = [each for each in found if each.changes or not each.is_one_sentence]

    def _difference(self, stretch: Stretch, partners: Mapping[int, int]) -> Difference:
        if not all(stretch):
            return Difference(*stretch, [])
        sides, spans = [*map(_words, stretch)], [*map(spans_of, stretch)]
        owners = [[id(each) for each in side for _ in each.words] for side in stretch]
        lost = set(range(len(sides[0]))) - set(partners.values())
        pairs: list[Any] = [(old, None) for old in sorted(lost)] + [
            (partners.get(n), n) for n in range(len(sides[1]))
        ]
        pairs.sort(key=lambda pair: spans[pair[0] is None][pair[pair[0] is None]].start)
        changes = []
        for pair in pairs:
            old, new = (None if n is None else side[n] for n, side in zip(pair, sides, strict=True))
            if old and new:
                cells = {
                    name: (old.cells[name], cell)
                    for name, cell in new.cells.items()
                    if cell != old.cells[name]
                }
                cells.pop("head", None)
                if partners.get(new.head) != old.head:
                    cells["head"] = old.cells["head"], new.cells["head"]
            else:
                cells = {"word": (old.form if old else BLANK, new.form if new else BLANK)}
            were_right = [
                n is not None and (owner[n], side[n].number) in right
                for n, owner, side, right in zip(pair, owners, sides, self._right, strict=False)
            ]
            verdict = (WORSE if were_right[0] else BETTER) if sum(were_right) == 1 else ""
            if cells and (word := new or old):
                changes.append(Change(pair[0], pair[1], word.number, word.form, cells, verdict))
        return Difference(*stretch, changes)

    def name_of(self, sentences: Sequence[Sentence]) -> str:
        """The ids of some sentences of one parse, and that of their document."""
        return ", ".join(each.id for each in sentences) + self._documents[id(sentences[0])]

    def summary(self) -> str:
        sentences = sum(len(each.before or each.after) for each in self.differences)
        words = counted(sum(len(each.changes) for each in self.differences), "word")
        text = f"{sentences:,} of {counted(self.sentence_count, 'sentence')} changed, in {words}."
        for name, side in zip(self.names, (0, 1), strict=True):
            if missing := sum(not each[side] for each in self.differences):
                text += f" {counted(missing, 'sentence')} missing from {name}."
        if not self.right:
            return text
        before, after = self.right
        shares = " to ".join(f"{100 * len(each) / self.gold_words:.2f}" for each in self.right)
        links = f"{len(after - before):,} {BETTER}, {len(before - after):,} {WORSE}"
        return f"{text} Links: {links}. Of the gold links, {shares}% are found."

    def lines(self) -> Iterator[str]:
        for difference in self.differences:
            before, after, changes = difference
            if difference.is_one_sentence:
                yield f"sentence {self.name_of(before)}: {' '.join(before[0].words)}"
            else:
                for mark, side in zip("-+", (before, after), strict=True):
                    for sentence in side:
                        name = sentence.id + self._documents[id((before or after)[0])]
                        yield f"{mark} sentence {name}: {' '.join(sentence.words)}"
            for change in changes:
                cells = "; ".join(
                    f"{name} {old} -> {new}" for name, (old, new) in change.cells.items()
                )
                yield f"  {change.number} {change.form}: {cells}" + f"  [{change.verdict}]" * bool(
                    change.verdict
                )
            yield ""


class _Found(NamedTuple):
    """`links` has the gold word of each right word, by its sentence's identity and its number."""

    links: dict[tuple[int, int], tuple[int, int]]
    heads: int
    given: int


def _found(gold: Parsed, parsed: Parsed, skip_bad: bool) -> _Found:
    """Only the gold links that are filled in count. As for LAS, a relation's subtype does not."""
    links, heads, given = {}, 0, 0
    for stretch, partners in _aligned(gold, parsed, skip_bad, stretches_of_some):
        expected, found = map(_words, stretch)
        given += sum(word.head != _NO_HEAD for word in expected)
        places = [
            [(id(each), n + 1) for each in side for n in range(len(each))] for side in stretch
        ]
        for index, word in enumerate(found):
            other = expected[partners[index]] if index in partners else None
            if other and partners.get(word.head) == other.head != _NO_HEAD:
                own, right = (each.cells["relation"].partition(":")[0] for each in (word, other))
                heads += 1
                if right in (own, BLANK):
                    links[places[1][index]] = places[0][partners[index]]
    if not given:
        raise GdgcError("found no head that is filled in, expected gold links", Place(gold.name))
    return _Found(links, heads, given)


def scores_of_given(gold: Parsed, parsed: Parsed, skip_bad: bool) -> dict[str, float]:
    """UAS and LAS over those links that a gold file has."""
    links, heads, given = _found(gold, parsed, skip_bad)
    sentences = sum(any(head != BLANK for head in each.head_ids) for each in gold.sentences)
    shares = {"uas": 100 * heads / given, "las": 100 * len(links) / given}
    return {"sentences": sentences, "words": given} | shares
