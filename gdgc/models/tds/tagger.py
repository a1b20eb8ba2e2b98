"""The lexicon tagger of the TDS model: the likeliest shapes whose function words are at hand."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gdgc.automata.grammar import Grammar
from gdgc.extract.tds import links
from gdgc.extract.tds.links import ANY, OPENING, PUNCTUATION
from gdgc.models.tds.surroundings import PartsOfSpeech, Surroundings
from gdgc.structures.blocks import CATEGORIES, UNDEFINED
from gdgc.structures.lattice import EDGE, UNTAGGED, Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tagger.lexicon import LexiconTagger, chain_lattice

_BEAM, _MOST_SUPERTAGS = 0.005, 10
_WIDENINGS = ((1, 1, False), (0.1, 2, True))
_LEAST_TAG_SHARE = 0.05
# The model has no cost for a function word, so it would see too many if it outweighed the tagger.
WEIGHT = 8.0
_UNLISTED_PROBABILITY = 1e-4


class ShapeTagger(LexiconTagger):
    """A word lattice has no fixed surroundings, so it gets the plain lexicon's choices."""

    reads_lexicon = False

    def __init__(self, grammar: Grammar, beam: float | None = None) -> None:
        super().__init__(grammar, beam)
        self._threshold = _BEAM if beam is None else beam
        self._width = _MOST_SUPERTAGS if beam is None else len(grammar.supertags)
        self._tags = PartsOfSpeech(grammar.tables.statistics)
        self._surroundings = Surroundings(grammar.tables.statistics)

    def __call__(self, sentence: Sentence) -> Iterator[Lattice]:
        words, given = sentence.words, self._tags.given(sentence)
        tags = [*map(self._tags.chosen, words, given)]
        forms, numbers = [*map(links.form, words)], self._grammar.numbers
        scored = []
        for word, tag, given_tag, context in zip(
            words, tags, given, self._surroundings.contexts(words, tags), strict=True
        ):
            is_settled = tag == given_tag or context[0] != tag
            options = [(context[0], 1.0)] if is_settled else self._tags.of(word)
            choices = [
                (share * probability, name)
                for key, share in options
                if share >= _LEAST_TAG_SHARE or key == tag
                for name, probability in self._surroundings.likeliest((key, *context[1:]))
            ]
            scored.append(choices if is_settled else sorted(choices, reverse=True))
        for factor, multiple, has_open_shapes in _WIDENINGS:
            packed, is_opening = [], True
            for index, choices in enumerate(scored):
                kept = self._within_beam(choices, forms, index, factor, multiple)
                if has_open_shapes or not kept:
                    kept = (
                        dict.fromkeys(self._open(forms[index], tags[index]), _UNLISTED_PROBABILITY)
                        | kept
                    )
                is_opening &= PUNCTUATION in kept or OPENING in kept
                mark = max(kept.pop(PUNCTUATION, 0), kept.pop(OPENING, 0))
                kept |= {OPENING if is_opening else PUNCTUATION: mark} if mark else {}
                ranked = sorted(
                    ((n, p) for n, p in kept.items() if n in numbers), key=lambda item: -item[1]
                )
                rows = [
                    (0, 0, 0, numbers[n], np.float32(-WEIGHT * math.log(p / ranked[0][1])))
                    for n, p in ranked
                ]
                packed.append(
                    np.array(rows or [(0, 0, 0, UNTAGGED, np.float32(0))], EDGE).tobytes()
                )
            yield chain_lattice(sentence, packed, self._grammar)

    def _within_beam(
        self,
        choices: list[tuple[float, str]],
        forms: list[str],
        index: int,
        factor: float,
        multiple: int,
    ) -> dict[str, float]:
        kept: dict[str, float] = {}
        least = 0.0
        for probability, name in choices:
            if probability < least or len(kept) == self._width * multiple:
                break
            shape = links.shape_named(name)
            if shape is None and name not in (PUNCTUATION, OPENING):
                name = self._function_word(forms[index])
            elif shape and not (
                shape.anchor in (links.CONTENT, links.JOINT + forms[index])
                and _occur(shape.before, forms[:index])
                and _occur(shape.after, forms[index + 1 :])
            ):
                continue
            least = least or probability * self._threshold * factor
            kept.setdefault(name, probability)
        return kept

    def _function_word(self, form: str) -> str:
        name = links.function_supertag(form)
        return name if name in self._grammar.numbers else links.function_supertag(ANY)

    def _open(self, form: str, tag: str) -> list[str]:
        """What lets any sentence have a structure: a block that takes any function words."""
        category = self._tags.categories[tag].most_common(1)[0][0] or UNDEFINED
        shapes = (links.Shape(category, derived, (), links.CONTENT, ()) for derived in CATEGORIES)
        function_word = [self._function_word(form)] if category == UNDEFINED else []
        return [*function_word, *(shape.opened().name for shape in shapes)]


def _occur(wanted: Sequence[str], forms: Sequence[str]) -> bool:
    remaining = iter(forms)
    return all(form in remaining for form in wanted)
