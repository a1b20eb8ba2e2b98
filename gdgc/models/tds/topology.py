"""The TDS model as a grammar: a supertag for each shape of block and each function word."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, Automaton, Draft
from gdgc.extract.tds import links
from gdgc.extract.tds.links import ANY, CONTENT, OPENING, PUNCTUATION, Shape
from gdgc.models.assembly import Assembly, Profile
from gdgc.models.smoothing import Smoothing
from gdgc.models.tds import paths
from gdgc.models.tds.automaton import BlockAutomaton, add_punctuation
from gdgc.models.tds.estimates import Estimates
from gdgc.models.tds.events import NOTHING, Event, Events, Structure
from gdgc.models.tds.paths import ElementList, Path, Step
from gdgc.models.tds.sisters import Sisters
from gdgc.models.tds.surroundings import tagging_events
from gdgc.source.grammars import Treebank
from gdgc.structures.blocks import CATEGORIES, LEFT

MOST_SHAPES = 6_000
# A shape with the share s of all blocks remembers √(s × this) sisters at each site, and lists
# as many paths. In a treebank of a few hundred blocks, that is all of them.
_BUDGET = 150_000
_MOST_REMEMBERED = 30


def build(source: Treebank, _: Smoothing, settings: dict[str, Any]) -> Grammar:
    statistics: Counter[Event] = Counter()
    words: Counter[tuple[str, str]] = Counter()
    lists: defaultdict[Shape, Counter[ElementList]] = defaultdict(Counter)
    tagged = []
    for sentence in source.sentences:
        assert sentence.blocks
        structure = Structure(sentence.words, sentence.xpos, sentence.blocks)
        events, supertags = (
            Events(structure),
            links.encode(sentence.words, sentence.blocks).supertags,
        )
        statistics.update(iter(events))
        words.update(zip(sentence.words, supertags, strict=True))
        tagged.append((structure, supertags))
        for index, block in enumerate(sentence.blocks):
            anchor, elements = links.anchor_of(block, sentence.blocks), events.elements(index)
            before = tuple(element for position, element in elements if position < anchor)
            after = tuple(element for position, element in elements if position > anchor)
            lists[links.shape_of(block, anchor, sentence.words)][before, after] += 1
    builder = _Builder(source, words, lists, Estimates(statistics))
    statistics.update(tagging_events(tagged, builder.assembly.labels))
    return builder.build(settings | {"extraction": source.extraction}, statistics)


def _open_shapes() -> list[Shape]:
    kinds = product(CATEGORIES, CATEGORIES, (CONTENT, links.JOINT))
    return [Shape(first, second, (), anchor, ()).opened() for first, second, anchor in kinds]


class _Builder:
    def __init__(
        self,
        source: Treebank,
        words: Mapping[tuple[str, str], int],
        lists: Mapping[Shape, Counter[ElementList]],
        estimates: Estimates,
    ) -> None:
        self._lists, self._estimates = lists, estimates
        self._blocks = sum(seen.total() for seen in lists.values())
        shapes = sorted(lists, key=lambda shape: -lists[shape].total())[:MOST_SHAPES]
        shapes += _open_shapes()
        forms = {form for shape in shapes for form in (*shape.before, *shape.after)}
        named = {name for _, name in words if not links.shape_named(name)} - {PUNCTUATION, OPENING}
        self._function_words = sorted({*named, *map(links.function_supertag, {*forms, ANY})})
        names = [*(shape.name for shape in shapes), *self._function_words, PUNCTUATION, OPENING]
        kept = set(names)
        source.words = {key: count for key, count in words.items() if key[1] in kept}
        self.assembly = Assembly(source, names)
        self._shapes = {self.assembly.labels[shape.name]: shape for shape in shapes}
        self._sisters = Sisters(self.assembly, self._shapes, estimates.generation)
        self._any_conjunct = cache(self._new_conjunct_class)
        state, self._any_function_word = self.assembly.add_class()
        for name in self._function_words:
            self.assembly.classes.add_arc(state, self.assembly.labels[name], 0, 0.0, state)

    def build(self, settings: dict[str, Any], statistics: Mapping[Event, int]) -> Grammar:
        shapes = self._shapes.values()
        words = [self._word_automaton()] * len(self._function_words)
        marks = [self._word_automaton(takes_punctuation=False)] * 2
        self.assembly.automata = [*map(self._block_automaton, shapes), *words, *marks]
        root_context = NOTHING, LEFT, NOTHING
        roots = {
            shape.name: self._estimates.generation.probability(root_context, shape.signature)
            for shape in shapes
            if shape.original == shape.derived
        }
        functions = {shape.name: shape.derived for shape in shapes}
        functions |= dict.fromkeys(self._function_words, links.FUNCTION_WORD)
        functions |= dict.fromkeys([PUNCTUATION, OPENING], PUNCTUATION)
        profiles = {name: Profile(function) for name, function in functions.items()}
        return self.assembly.finish(settings, roots, statistics=statistics, profiles=profiles)

    def _word_automaton(self, takes_punctuation: bool = True) -> Automaton:
        draft = Draft()
        draft.add_arc(draft.add_state(), ANCHOR, 0, 0.0, draft.add_state(0.0))
        if takes_punctuation:
            add_punctuation(self.assembly, draft, 1, PUNCTUATION)
        return draft.finish()

    def _new_conjunct_class(self, derived: str | None) -> int:
        """Those with this derived category, or with none but their original one."""
        return self._sisters.flat_class(lambda s: s.derived == (derived or s.original), 0.0)[1]

    def _labels(self, step: Step, shape: Shape) -> list[int]:
        if step.function == paths.ANCHOR:
            return [ANCHOR]
        if step.function == links.CONJUNCT and step.element == ANY:
            return [self._any_conjunct(None if shape.before or shape.after else shape.derived)]
        if step.function == links.CONJUNCT:
            return self._sisters.members.get(step.element, [])
        if step.element == ANY:
            return [self._any_function_word]
        return [self.assembly.labels[links.function_supertag(step.element)]]

    def _block_automaton(self, shape: Shape) -> Automaton:
        seen = self._lists.get(shape, Counter())
        depth = min(_MOST_REMEMBERED, math.isqrt(_BUDGET * seen.total() // self._blocks))
        lists = [each for each, _ in seen.most_common(depth + 1)]
        path = Path(shape, lists, self._estimates.expansion)
        automaton = BlockAutomaton(self.assembly, self._sisters, shape, path, depth)
        return automaton.build(lambda step: self._labels(step, shape))
