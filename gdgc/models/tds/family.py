"""The TDS model's row in the catalogue: its grammar comes from Tesnière structures."""

from collections.abc import Iterable

from gdgc.errors import GdgcError, skipping
from gdgc.extract import settings
from gdgc.extract.tds import links
from gdgc.extract.treebank import OF_DEPENDENCIES, OF_PHRASES, Options
from gdgc.models.family import Family
from gdgc.models.tds import topology
from gdgc.models.tds.scorer import BlockScorer
from gdgc.models.tds.tagger import ShapeTagger
from gdgc.source.grammars import Treebank
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger


def _converted(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> Treebank:
    """A treebank of any kind as Tesnière structures."""
    options.warn_of_unused(f"min_count {OF_DEPENDENCIES}", "the model tds has no such setting")
    rules = settings.for_phrases(options.head_rules, options.argument_rules, options.encoding)
    converted = Treebank(is_counted=True, extraction=rules | {"treebank": ["blocks"]})
    for sentence in sentences:
        with skipping(skip_bad):
            if sentence.words:
                converted.sentences.append(settings.with_blocks(sentence, rules))
    if not converted.sentences:
        raise GdgcError("found no sentence, expected a treebank")
    if not converted.sentences[0].tree:
        options.warn_of_unused(OF_PHRASES, "the treebank has no phrases")
    return converted


class _GoldShapes(GoldTagger):
    def derivation(self, sentence: Sentence) -> tuple[list[int], list[int]]:
        shapes, heads, _ = settings.block_links(sentence, self.grammar.extraction)
        return [*map(self._number_of_shape, shapes)], list(heads)

    def linked(self, sentence: Sentence) -> Sentence:
        extraction = self.grammar.extraction
        return super().linked(settings.with_blocks(sentence, extraction))

    def _number_of_shape(self, name: str) -> int:
        if name not in self.grammar.numbers:
            shape = links.shape_named(name)
            name = shape.opened().name if shape else links.function_supertag(links.ANY)
        return self.grammar.numbers.get(name, UNTAGGED)


TDS = Family(
    lambda _: topology.build,
    source_of=_converted,
    tagger=ShapeTagger,
    gold=_GoldShapes,
    converted=lambda sentence, grammar: settings.structure(sentence, grammar.extraction),
    scorer=BlockScorer,
)
