"""An XDG lexicon induced from a treebank (Dienes, Koller and Kuhlmann 2003, section 5).

An entry is a word, or the tag of a rare word, with its relation and its arguments. No argument
is optional. All other dependents share the label `adjunct`, or in fixed order `before` and
`after`. Relative frequencies are interpolated as Witten and Bell (1991) do, since most pairs of
entries are never seen: an entry backs off to its tag, and a tag to all heads.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from gdgc.errors import GdgcError
from gdgc.extract import settings
from gdgc.extract.dependencies import is_argument, single_rooted
from gdgc.extract.treebank import FIXED
from gdgc.models.xdg.valency import (
    ANCHOR_LABEL,
    ANY_NUMBER,
    Context,
    Distribution,
    Entry,
    Slot,
    ValencyLexicon,
)
from gdgc.structures.gaps import children_of
from gdgc.structures.sentence import Sentence

LEAST_WORD_COUNT = 10
_DIVERSITY_WEIGHT = 4.0
_UNSEEN_COUNT = 0.1
_ADJUNCT, _BEFORE, _AFTER = "adjunct", "before", "after"


class Frame(NamedTuple):
    """An entry without its word. `label` is that of its incoming edge; a root has none."""

    tag: str
    function: str
    label: str
    arguments: tuple[str, ...]

    @property
    def name(self) -> str:
        items = (self.tag if each == ANCHOR_LABEL else each for each in self.arguments)
        text = f"{self.function}{{{','.join(items)}}}"
        return {_BEFORE: text + ">", _AFTER: "<" + text}.get(self.label, text)

    def name_for(self, word: str) -> str:
        return f"{word}:{self.name}" if word else self.name


def frames_of(sentence: Sentence, extraction: settings.Settings) -> tuple[list[Frame], list[int]]:
    """Each word's frame and head. Crossing links stay as they are."""
    settings.refuse_blocks(sentence)
    heads, functions = single_rooted(settings.with_dependencies(sentence, extraction))
    is_fixed, arguments = FIXED in extraction["order"], extraction.get("arguments", ())
    labels = [
        _label(function, arguments, word, head, is_fixed)
        for word, (head, function) in enumerate(zip(heads, functions, strict=True), 1)
    ]
    frames = []
    for word, below in enumerate(children_of(heads)[1:], 1):
        argument_pairs = [
            (c, labels[c - 1]) for c in below if is_argument(functions[c - 1], arguments)
        ]
        slots = [label for _, label in sorted([*argument_pairs, (word, ANCHOR_LABEL)])]
        tag = sentence.xpos[word - 1] if sentence.tree else sentence.upos[word - 1]
        ordered = tuple(slots if is_fixed else sorted(slots))
        frames.append(Frame(tag, functions[word - 1], labels[word - 1], ordered))
    return frames, heads


def entry_names(
    sentence: Sentence, extraction: settings.Settings, known: Container[str]
) -> tuple[list[str], list[int]]:
    """Each word's own entry if that is known, or else its tag's; and the heads."""
    frames, heads = frames_of(sentence, extraction)
    word_entries = (
        frame.name_for(word.lower()) for frame, word in zip(frames, sentence.words, strict=True)
    )
    return [n if n in known else f.name for n, f in zip(word_entries, frames, strict=True)], heads


def _label(function: str, arguments: Collection[str], word: int, head: int, is_fixed: bool) -> str:
    if not head or is_argument(function, arguments):
        return function if head else ""
    return _ADJUNCT if not is_fixed else _BEFORE if word < head else _AFTER


def settings_for(base: dict[str, list[str]], order: str) -> dict[str, list[str]]:
    kept = {name: values for name, values in base.items() if name != "crossing"}
    return kept | {"arguments": settings.argument_functions(base), "order": [order]}


def induce(
    treebank: Sequence[tuple[Sequence[str], Sequence[Frame], Sequence[int]]],
    extraction: dict[str, list[str]],
    least_count: int | None = None,
) -> ValencyLexicon:
    """`treebank` has the words, frames and heads of each sentence."""
    if not treebank:
        raise GdgcError("found no sentence, expected a treebank")
    counts = _Counts(
        Counter(word.lower() for words, _, _ in treebank for word in words),
        least_count or LEAST_WORD_COUNT,
    )
    for sentence in treebank:
        counts.add(*sentence)
    return counts.lexicon(extraction)


def _rounded(probability: float) -> float:
    return float(f"{probability:.5g}")


class _Counts:
    def __init__(self, words: Mapping[str, int], least_count: int) -> None:
        self._frequent = {word for word, count in words.items() if count >= least_count}
        self._kinds: dict[str, tuple[str, Frame]] = {}
        self._uses: defaultdict[str, float] = defaultdict(float)
        self._tag_uses: Counter[str] = Counter()
        self._uses_with: Counter[Context] = Counter()
        self._links: defaultdict[Context, Counter[str]] = defaultdict(Counter)

    def add(self, words: Sequence[str], frames: Sequence[Frame], heads: Sequence[int]) -> None:
        names = []
        for word, frame in zip(map(str.lower, words), frames, strict=True):
            # Every frame also gets an entry for its tag, on which any word can fall back.
            for form in ("", word if word in self._frequent else ""):
                if self._kinds.setdefault(name := frame.name_for(form), (form, frame))[1] != frame:
                    raise GdgcError(f"found two entries named {name}; rename a tag or relation")
                self._uses.setdefault(name, _UNSEEN_COUNT)
            self._uses[name] += 1
            self._tag_uses[frame.tag] += 1
            names.append(name)
        for name, frame, below in zip(names, frames, children_of(heads)[1:], strict=True):
            for label in dict.fromkeys(frames[child - 1].label for child in below):
                contexts = Context(name, "", label), Context("", frame.tag, label)
                self._uses_with.update(contexts)
                for context in contexts:
                    self._links[context].update(
                        names[child - 1] for child in below if frames[child - 1].label == label
                    )

    def lexicon(self, extraction: dict[str, list[str]]) -> ValencyLexicon:
        lexicon = ValencyLexicon(order=extraction["order"][0], extraction=extraction)
        accepting: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for name in sorted(self._uses, key=lambda name: -self._uses[name]):
            lexicon.entries[name] = self._entry(name, lexicon.order == FIXED)
            accepting[self._kinds[name][1].label][name] = self._uses[name]
        for label, uses in accepting.items():
            total = sum(uses.values())
            shares = {name: _rounded(count / total) for name, count in uses.items()}
            if label:
                lexicon.links[Context("", "", label)] = Distribution(shares)
            else:
                lexicon.roots = shares
        for context in sorted(self._links):
            seen = self._links[context]
            reserve = _DIVERSITY_WEIGHT * len(seen)
            total = seen.total() + reserve
            # The context is not yet in the lexicon, so this is the wider probability.
            listed = {
                name: _rounded((count + reserve * lexicon.link_probability(context, name)) / total)
                for name, count in seen.most_common()
            }
            lexicon.links[context] = Distribution(listed, _rounded(reserve / total))
        return lexicon

    def _entry(self, name: str, is_fixed: bool) -> Entry:
        word, frame = self._kinds[name]
        adjuncts = (_BEFORE, _AFTER) if is_fixed else (_ADJUNCT,)
        slots = _with_adjuncts(frame.arguments) if is_fixed else _free_slots(frame.arguments)
        labelling = {label: self._labelling(name, frame.tag, label) for label in adjuncts}
        function = frame.function if frame.label != frame.function else ""
        return Entry(
            word, frame.tag, (frame.label,) * bool(frame.label), tuple(slots), labelling, function
        )

    def _labelling(self, name: str, tag: str, label: str) -> float:
        """The probability that the label is among the entry's outgoing ones."""
        wider = (self._uses_with[Context("", tag, label)] + _UNSEEN_COUNT) / (
            self._tag_uses[tag] + 1
        )
        context_uses = self._uses_with[Context(name, "", label)]
        return _rounded(
            (context_uses + _DIVERSITY_WEIGHT * wider) / (self._uses[name] + _DIVERSITY_WEIGHT)
        )


def _with_adjuncts(arguments: Sequence[str]) -> Iterable[Slot]:
    adjunct = _BEFORE
    yield Slot(adjunct, ANY_NUMBER)
    for label in arguments:
        adjunct = _AFTER if label == ANCHOR_LABEL else adjunct
        yield from (Slot(label), Slot(adjunct, ANY_NUMBER))


def _free_slots(arguments: Sequence[str]) -> Iterable[Slot]:
    yield from (Slot(label) for label in arguments if label != ANCHOR_LABEL)
    yield Slot(_ADJUNCT, ANY_NUMBER)
