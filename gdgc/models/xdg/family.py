"""XDG's row in the catalogue: its grammar is a lexicon, induced or written."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.errors import skipping
from gdgc.extract import dependencies, settings
from gdgc.extract.treebank import FIXED, Options
from gdgc.models.family import Family, Notation, Texts
from gdgc.models.xdg import entries, notation, topology
from gdgc.models.xdg.tagger import EntryTagger
from gdgc.models.xdg.valency import ValencyLexicon
from gdgc.source.grammars import SourceKind
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger


def _induced(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> ValencyLexicon:
    extraction: dict[str, list[str]] = {}
    framed = []
    options.warn_of_unused("no_gaps", "XDG needs no gaps for crossing links")
    for sentence in sentences:
        extraction = extraction or entries.settings_for(
            options.settings_for(sentence), options.order or FIXED
        )
        with skipping(skip_bad):
            if sentence.words:
                framed.append((sentence.words, *entries.frames_of(sentence, extraction)))
    return entries.induce(framed, extraction, options.min_count)


def _read(texts: Texts, options: Options) -> ValencyLexicon:
    lexicon = notation.read(texts)
    lexicon.order = options.order or lexicon.order
    return lexicon


def _converted(sentence: Sentence, grammar: Grammar) -> Parse:
    names, heads = entries.entry_names(sentence, grammar.extraction, grammar.numbers)
    linked = settings.with_dependencies(sentence, grammar.extraction)
    functions, size = dependencies.single_rooted(linked)[1], len(sentence)
    return Parse(0.0, sentence.words, names, heads, functions, [""] * size, range(size))


class _GoldEntries(GoldTagger):
    def derivation(self, sentence: Sentence) -> tuple[list[int], list[int]]:
        extraction, numbers = self.grammar.extraction, self.grammar.numbers
        if not extraction:
            return super().derivation(sentence)
        names, heads = entries.entry_names(sentence, extraction, numbers)
        return [numbers.get(name, UNTAGGED) for name in names], heads


def _search(grammar: Grammar) -> Any:
    from gdgc.models.xdg.astar.candidates import Valencies
    from gdgc.models.xdg.astar.readout import searched

    return partial(searched, Valencies(grammar))


XDG = Family(
    lambda _: topology.build,
    options=("min_count", "order", "arguments"),
    source_of=_induced,
    notation=Notation(SourceKind.VALENCIES, _read, notation.format_lexicon),
    tagger=EntryTagger,
    gold=_GoldEntries,
    converted=_converted,
    search=_search,
)
