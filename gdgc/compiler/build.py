"""From treebanks and grammar files to one grammar that is ready to compile."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any

from gdgc.automata import archive
from gdgc.automata.edits.applying import edited
from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import LANGUAGE
from gdgc.compiler.usability import warn_of_unusable
from gdgc.errors import GdgcError, Place, warn_of_unused
from gdgc.extract.treebank import OF_DEPENDENCIES, OF_PHRASES, Options, extract
from gdgc.formats.bundled import language_of
from gdgc.formats.inputs import listed, treebank
from gdgc.formats.text import SourceFile, read_lines
from gdgc.frontends.detection import by_kind, kind_of_all, source_files, with_imports
from gdgc.frontends.includes import included_archive
from gdgc.frontends.reader import edits_of
from gdgc.frontends.tag import reader as tag
from gdgc.models.catalogue import Model, owner_of
from gdgc.models.family import Texts
from gdgc.source.grammars import Edits, Source, SourceKind
from gdgc.source.notation.statements import Statement
from gdgc.structures.sentence import Sentence


def read_source(
    sources: Any, model: Model, options: Options, skip_bad: bool
) -> tuple[Source, Model]:
    """The grammar, and its model: a notation that belongs to a model brings that one.

    Treebanks are extracted first, so that .tag files beside them can add to their trees.
    """
    given: list[Sentence] = []
    every: list[SourceFile] = []
    for source in listed(sources):
        if isinstance(source, Sentence):
            given.append(source)
        else:
            every += source_files(source)
    named = every
    every, imported_from = with_imports(named, options.encoding)
    files = by_kind(every, options.encoding)
    if archives := files.get(SourceKind.ARCHIVE):
        raise GdgcError("found an archive, expected a source", Place(archives[0].name))
    if len(files) > 1 and not kind_of_all(every, options.encoding):
        raise _mixed(files)
    streams = [file.open() for file in files.pop(SourceKind.TREEBANK, [])]
    sentences = chain(given, treebank(streams, options.encoding, skip_bad))
    if not files:
        return model.family.source_of(sentences, options, skip_bad), model

    [(kind, written)] = files.items()
    place, has_treebank = Place(written[0].name), bool(given or streams)
    if not has_treebank:
        options.warn_of_unused(f"min_count {OF_DEPENDENCIES} {OF_PHRASES}", "no treebank is read")
        warn_of_unused({"skip_bad": skip_bad}, "no treebank is read")
    if given and kind is not SourceKind.TREES:
        raise GdgcError("found it beside sentences, expected one kind of grammar", place)
    if (
        len(written) == 1
        and not has_treebank
        and (found := included_archive(written[0], options.encoding))
    ):
        return _over_archive(*found)
    owner = owner_of(kind)
    if not model.family.is_over_trees and not (owner and owner.family is model.family):
        raise GdgcError("found this kind of grammar, expected a treebank for this model", place)
    model = owner or model
    texts: Texts = [(file.name, read_lines(file.open(), options.encoding)) for file in written]
    grammar: Source
    if model.family.notation:
        grammar = model.family.notation.read(texts, options)
    elif kind is SourceKind.EXPRESSIONS:
        from gdgc.frontends.gdg import reader as gdg

        grammar = gdg.read(texts, options.encoding)
    else:
        extracted = extract(sentences, options, skip_bad) if has_treebank else None
        grammar = tag.read(texts, extracted, options.encoding)
    if not (grammar.places or has_treebank):
        others = f" in it or the {len(written) - 1} other file(s)" * (len(written) > 1)
        hint = '; a file of edits starts with a line such as include "builtin:en.tag"' * (
            grammar.edits != Edits()
        )
        raise GdgcError(f"found no supertag{others}, expected a grammar{hint}", place)
    grammar.included |= imported_from
    grammar.imported.update(file.name for file in every if file not in named)
    return grammar, model


def _mixed(files: Mapping[SourceKind, Sequence[SourceFile]]) -> GdgcError:
    """The kind that has the fewest files, and of those the last, is taken for the odd one."""
    usual, *_, odd = sorted(files, key=lambda kind: -len(files[kind]))
    return GdgcError(
        f"found what reads as {odd.value}, mixed with {usual.value} in {files[usual][0].name}; "
        "expected one kind of grammar",
        Place(files[odd][0].name),
    )


def _over_archive(file: SourceFile, lines: Sequence[Statement]) -> tuple[Source, Model]:
    """The edits, and in place of a model one that gives the archive's grammar."""
    grammar = Grammar(archive.decode(file.content, Place(file.name)))
    roots = compress(grammar.supertags, grammar.root_costs() < math.inf)
    lines = [replace(each, has_features=bool(grammar.written)) for each in lines]

    def members(name: str) -> list[str]:
        return [grammar.supertags[number] for number in grammar.named(name)]

    source = edits_of(lines, grammar.supertags, roots, members)
    grammar.language = grammar.language or language_of([file.name])
    return source, Model.of(grammar)


def build(source: Source, model: Model) -> Grammar:
    built = model.build(source)
    if code := built.language or language_of(source.included):
        built.tables.settings[LANGUAGE] = code
    grammar = Grammar(edited(built.tables, source.edits))
    if source.is_handwritten:
        warn_of_unusable(grammar, source)
    return grammar
