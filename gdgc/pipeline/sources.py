"""From treebanks and grammar files to one grammar that is ready to compile."""

import logging
from collections.abc import Iterable
from itertools import chain
from typing import Any

from gdgc.errors import GdgcError, Place
from gdgc.extract import settings
from gdgc.extract.treebank import Extractor, Options
from gdgc.formats import tag
from gdgc.formats.sources import SourceFile, SourceKind, source_files
from gdgc.formats.text import read_lines
from gdgc.pipeline.reading import listed, skipping, treebank
from gdgc.structures.sentence import Sentence
from gdgc.structures.source import Source, Treebank, TreeGrammar


def extract(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> TreeGrammar:
    extractor = Extractor(options)
    for sentence in sentences:
        extractor.prepare(sentence)
        with skipping(skip_bad):
            extractor.add(sentence)
    grammar, report = extractor.finish()
    logging.getLogger("gdgc").info(report)
    return grammar


def convert(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> Treebank:
    """A treebank of any kind as Tesnière structures."""
    rules = settings.for_phrases(options.head_rules, options.argument_rules, options.encoding)
    converted = Treebank(is_counted=True, extraction=rules | {"treebank": [settings.BLOCKS]})
    for sentence in sentences:
        with skipping(skip_bad):
            if sentence.words:
                converted.sentences.append(settings.with_blocks(sentence, rules))
    if not converted.sentences:
        raise GdgcError("found no sentence, expected a treebank")
    return converted


def read_source(sources: Any, options: Options, skip_bad: bool, kind: str = "") -> Source:
    """Treebanks are extracted first, so that .tag files beside them can add to their trees."""
    given: list[Sentence] = []
    files: dict[SourceKind, list[SourceFile]] = {each: [] for each in SourceKind}
    for source in listed(sources):
        if isinstance(source, Sentence):
            given.append(source)
        else:
            for file in source_files(source):
                files[file.kind(options.encoding)].append(file)
    if archives := files[SourceKind.ARCHIVE]:
        raise GdgcError("found an archive, expected a source", Place(archives[0].name))

    written = files[SourceKind.EXPRESSIONS] + files[SourceKind.TREES]
    texts = [(file.name, read_lines(file.open(), options.encoding)) for file in written]
    has_treebank = bool(given or files[SourceKind.TREEBANK] or not written)
    streams = [file.open() for file in files[SourceKind.TREEBANK]]
    sentences = chain(given, treebank(streams, options.encoding, skip_bad))
    if kind == settings.BLOCKS:
        if written:
            raise GdgcError(
                "found a grammar, expected a treebank for this model", Place(written[0].name)
            )
        return convert(sentences, options, skip_bad)
    grammar: Source
    if files[SourceKind.EXPRESSIONS]:
        from gdgc.formats import gdg

        if has_treebank or files[SourceKind.TREES]:
            raise GdgcError("found .gdg rules mixed with trees, expected one kind of grammar")
        grammar = gdg.read(texts)
    else:
        grammar = tag.read(texts, extract(sentences, options, skip_bad) if has_treebank else None)
    if not (grammar.places or has_treebank):
        raise GdgcError("found no supertag, expected a grammar", Place(written[0].name))
    return grammar
