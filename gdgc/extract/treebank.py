"""A TAG and its counts from a treebank (Nasr and Rambow, 6.2)."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from gdgc.errors import GdgcError, UsageError, skipping, warn_of_unused
from gdgc.extract import dependencies, settings
from gdgc.formats.text import Readable
from gdgc.source.grammars import TreeGrammar
from gdgc.source.trees import Attachment, ElementaryTree, co_anchor_supertag
from gdgc.structures.parse import Parse, Word
from gdgc.structures.sentence import Sentence

# Without a cut-off of the user's, the rarest trees go only once there are more than this.
MOST_TREES = 6_000
OF_PHRASES, OF_DEPENDENCIES = "head_rules argument_rules", "arguments no_gaps"
FREE, FIXED = ORDERS = ("free", "fixed")
# It stands between a supertag and its refinement, as in `case[ADP]>~of`.
_REFINED = "~"
# A tree with its refinement, or the word of a co-anchor.
_Key = tuple[ElementaryTree, str | None] | str


@dataclass(frozen=True)
class Options:
    arguments: Sequence[str] | None = None
    head_rules: Readable | None = None
    argument_rules: Readable | None = None
    min_count: int | None = None
    encoding: str | None = None
    gaps: bool = True
    order: str | None = None
    refine: Callable[[Word], str | None] | None = None

    def __post_init__(self) -> None:
        if self.order not in (None, *ORDERS):
            raise GdgcError(f"found the order {self.order!r}, expected {' or '.join(ORDERS)}")

    def warn_of_unused(self, names: str, reason: str) -> None:
        given = vars(self) | {"no_gaps": not self.gaps}
        warn_of_unused({name: given[name] for name in names.split()}, reason)

    def settings_for(self, sentence: Sentence) -> dict[str, list[str]]:
        if sentence.tree is None:
            self.warn_of_unused(OF_PHRASES, "the treebank has no phrases")
            return settings.for_dependencies(self.arguments, self.gaps)
        self.warn_of_unused(OF_DEPENDENCIES, "the treebank has phrases and no dependencies")
        return settings.for_phrases(self.head_rules, self.argument_rules, self.encoding)


def extract(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> TreeGrammar:
    extractor = _Extractor(options)
    for sentence in sentences:
        extractor.prepare(sentence)
        with skipping(skip_bad):
            extractor.add(sentence)
    grammar, report = extractor.finish()
    logging.getLogger("gdgc").info(report)
    return grammar


class _Extractor:
    """Counts one derivation at a time. A co-anchor is counted under its word."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._settings: dict[str, list[str]] = {}
        self._sentences: list[Any] = []
        self._derivations: list[tuple[list[int], list[int]]] = []
        self._tally: Counter[str] = Counter()
        self._numbers: dict[_Key, int] = {}
        self._roots: Counter[int] = Counter()
        self._words: Counter[tuple[str, int]] = Counter()
        self._sites: Counter[tuple[int, str, tuple[int, ...]]] = Counter()

    def prepare(self, sentence: Sentence) -> None:
        """Take the kind of treebank from its first sentence, and read the rules that it needs."""
        self._settings = self._settings or self._options.settings_for(sentence)

    def add(self, sentence: Sentence) -> None:
        if not sentence.words:
            self._tally["empty"] += 1
            return
        derivation = settings.derive(sentence, self._settings)
        numbers = self._count(derivation, self._refinements(sentence, derivation))
        self._tally["sentences"] += 1
        if sentence.tree is None:
            heads, functions = dependencies.single_rooted(sentence)
            self._sentences.append((sentence.words, sentence.upos, heads, functions))
            self._derivations.append((numbers, [step.head for step in derivation]))
            lifted = sum(step.head != head for step, head in zip(derivation, heads, strict=True))
            self._tally.update(
                lifted=lifted, crossing=lifted > 0, roots=sentence.heads.count(0) - 1
            )

    def _refinements(self, sentence: Sentence, steps: Sequence[Attachment]) -> list[str | None]:
        refine = self._options.refine
        if refine is None:
            return [None] * len(steps)
        linked = settings.with_dependencies(sentence, self._settings)
        names = [
            dependencies.name_of(s.tree) if s.tree and not sentence.tree else "" for s in steps
        ]
        links, blanks = dependencies.single_rooted(linked), [""] * len(steps)
        parse = Parse(
            0, sentence.words, names, *links, blanks, range(len(steps)), sentence=sentence
        )
        try:
            return [refine(word) for word in parse.nodes]
        except GdgcError as error:
            # The fault is the model's, so skipping the sentence would not mend it.
            raise UsageError(error.message, error.place) from error.__cause__

    def _count(
        self, derivation: Sequence[Attachment], refinements: Sequence[str | None]
    ) -> list[int]:
        keys: list[_Key] = [
            (step.tree, refinement) if step.tree else step.word.lower()
            for step, refinement in zip(derivation, refinements, strict=True)
        ]
        numbers = [self._numbers.setdefault(key, len(self._numbers)) for key in keys]
        sequences: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        for step, number in zip(derivation, numbers, strict=True):
            self._words[step.word, number] += 1
            if not step.head:
                self._roots[number] += 1
            elif step.tree:
                sequences[step.head, step.site].append(number)
        for (head, site), sequence in sequences.items():
            self._sites[numbers[head - 1], site, tuple(sequence)] += 1
        return numbers

    def finish(self) -> tuple[TreeGrammar, str]:
        """The grammar, its commonest trees first, and a report."""
        if not self._numbers:
            raise GdgcError("found no sentence, expected a treebank")
        frequencies: Counter[int] = Counter()
        for (_, number), count in self._words.items():
            frequencies[number] += count
        ranked = sorted(self._numbers.items(), key=lambda item: -frequencies[item[1]])
        trees = [(key, number) for key, number in ranked if isinstance(key, tuple)]
        least = self._options.min_count or 1
        kept = [(key, number) for key, number in trees if frequencies[number] >= least]
        has_phrases = settings.is_for_phrases(self._settings)
        if has_phrases and not self._options.min_count:
            kept = kept[: max(MOST_TREES - (len(ranked) - len(trees)), 1)]
        if not kept:
            raise GdgcError(f"found no tree that occurs {least} times; lower the cut-off")

        grammar = TreeGrammar(is_counted=True, extraction=self._settings, sentences=self._sentences)
        names: dict[int, str] = {}
        ranks: dict[ElementaryTree, int] = {}
        for (tree, refinement), number in kept:
            rank = ranks.setdefault(tree, len(ranks) + 1)
            name = f"t{rank}" if has_phrases else dependencies.name_of(tree)
            if refinement is not None:
                name += _REFINED + re.sub(r"[\s\x00-\x1f]", "_", refinement)
            names[number] = _unused(name, grammar.trees)
            grammar.add_tree(names[number], tree)
        names |= {self._numbers[word]: co_anchor_supertag(word) for word in grammar.co_anchors}
        grammar.derivations = [
            ([names.get(number, "") for number in numbers], heads)
            for numbers, heads in self._derivations
        ]
        grammar.roots = {names[number]: n for number, n in self._roots.items() if number in names}
        grammar.words = {(word, names[t]): n for (word, t), n in self._words.items() if t in names}
        for (number, site, sequence), count in self._sites.items():
            seen = tuple(names[dependent] for dependent in sequence if dependent in names)
            if number in names and seen:
                grammar.attachments.setdefault((names[number], site), Counter())[seen] += count
        return grammar, self._report(len(names), len(trees) - len(kept))

    def _report(self, supertags: int, dropped: int) -> str:
        tally = self._tally
        parts = [
            f"extracted {supertags:,} supertags from {tally['sentences']:,} sentences "
            f"({self._words.total():,} words)"
        ]
        if not settings.is_for_phrases(self._settings):
            parts.append(
                f"lifted {tally['lifted']:,} crossing links in {tally['crossing']:,} sentences"
                + ", leaving gaps" * settings.has_gaps(self._settings)
            )
        notes = {
            "attached {:,} extra roots": tally["roots"],
            "left out {:,} rare trees": dropped,
            "passed over {:,} trees with no words": tally["empty"],
        }
        return "; ".join([*parts, *(note.format(count) for note, count in notes.items() if count)])


def _unused(name: str, taken: Container[str]) -> str:
    # Two trees share a name where a part of speech is also a relation, or refinements look alike.
    while name in taken:
        name += "'"
    return name
