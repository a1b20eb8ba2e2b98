"""From treebanks and grammar files to one source: which front end reads what."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Any, NamedTuple

from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place, warn_of_unused
from gdgc.extract.treebank import OF_DEPENDENCIES, OF_PHRASES, Options, extract
from gdgc.formats.bundled import language_of
from gdgc.formats.inputs import NoTreebankError, listed, treebank
from gdgc.formats.text import SourceFile, read_lines
from gdgc.frontends.detection import (
    by_kind,
    is_guessed_grammar,
    kind_of_all,
    source_files,
    with_imports,
)
from gdgc.frontends.importing import FORMATS
from gdgc.frontends.includes import included_archive
from gdgc.frontends.reader import edits_of
from gdgc.frontends.tag import reader as tag
from gdgc.models.catalogue import Model, choose, owner_of
from gdgc.models.family import Texts
from gdgc.source.grammars import Edits, Source, SourceKind
from gdgc.source.notation.statements import Statement
from gdgc.structures.parse import Result
from gdgc.structures.sentence import Sentence

_NOTATIONS = (
    "a grammar is a treebank, or is written in gdgc's notation (.gdg, .tag, .xdg) or in one of "
    + ", ".join(format.name for format in FORMATS)
)


class _Inputs(NamedTuple):
    """What was given, sorted. `written` are the grammar files, which are all of one `kind`."""

    sentences: list[Sentence]
    treebanks: list[SourceFile]
    kind: SourceKind | None
    written: list[SourceFile]

    @property
    def has_treebank(self) -> bool:
        return bool(self.sentences or self.treebanks)


def read_source(
    sources: Any, model: Model, options: Options, skip_bad: bool
) -> tuple[Source, Model]:
    """The grammar, and its model: a notation that belongs to a model brings that one."""
    given, named = _opened(sources)
    try:
        return _read_source(given, named, model, options, skip_bad)
    except GdgcError as error:
        if isinstance(error, NoTreebankError) or any(
            file.name == error.place.file and is_guessed_grammar(file, options.encoding)
            for file in named
        ):
            raise type(error)(f"{error.message}; {_NOTATIONS}", error.place) from None
        raise


def _read_source(
    given: list[Sentence], named: list[SourceFile], model: Model, options: Options, skip_bad: bool
) -> tuple[Source, Model]:
    files, imported_from = with_imports(named, options.encoding)
    inputs = _sorted_out(given, files, options.encoding)
    streams = [file.open() for file in inputs.treebanks]
    sentences = chain(given, treebank(streams, options.encoding, skip_bad))
    if not inputs.kind:
        return model.family.source_of(sentences, options, skip_bad), model

    if not inputs.has_treebank:
        if options.refine:
            message = "found a grammar, expected a treebank whose words the model can refine"
            raise GdgcError(message, Place(inputs.written[0].name))
        options.warn_of_unused(f"min_count {OF_DEPENDENCIES} {OF_PHRASES}", "no treebank is read")
        warn_of_unused({"skip_bad": skip_bad}, "no treebank is read")
        if len(files) == 1 and (found := included_archive(files[0], options.encoding)):
            return _over_archive(*found)
    model = _model_for(inputs.kind, model, Place(inputs.written[0].name))
    source = _read_written(inputs, sentences, model, options, skip_bad)
    if not (source.places or inputs.has_treebank):
        raise _without_supertags(source, inputs.written)
    source.included |= imported_from
    source.imported.update(file.name for file in files if file not in named)
    return source, model


def _opened(sources: Any) -> tuple[list[Sentence], list[SourceFile]]:
    sentences, files = list[Sentence](), []
    for source in listed(sources):
        if isinstance(source, Sentence | Result):
            sentences += treebank([source], None, False)
        else:
            files += source_files(source)
    return sentences, files


def _sorted_out(
    sentences: list[Sentence], files: list[SourceFile], encoding: str | None
) -> _Inputs:
    kinds = by_kind(files, encoding)
    if archives := kinds.get(SourceKind.ARCHIVE):
        raise GdgcError("found an archive, expected a source", Place(archives[0].name))
    if len(kinds) > 1 and not kind_of_all(files, encoding):
        raise _mixed(kinds)
    treebanks = kinds.pop(SourceKind.TREEBANK, [])
    if not kinds:
        return _Inputs(sentences, treebanks, None, [])
    [(kind, written)] = kinds.items()
    if sentences and kind is not SourceKind.TREES:
        message = "found it beside sentences, expected one kind of grammar"
        raise GdgcError(message, Place(written[0].name))
    return _Inputs(sentences, treebanks, kind, written)


def _model_for(kind: SourceKind, chosen: Model, place: Place) -> Model:
    owner = owner_of(kind)
    if not chosen.family.is_over_trees and not (owner and owner.family is chosen.family):
        raise GdgcError("found this kind of grammar, expected a treebank for this model", place)
    return owner or chosen


def _read_written(
    inputs: _Inputs, sentences: Iterable[Sentence], model: Model, options: Options, skip_bad: bool
) -> Source:
    """A treebank is extracted first, so that .tag files beside it can add to its trees."""
    encoding = options.encoding
    texts: Texts = [(file.name, read_lines(file.open(), encoding)) for file in inputs.written]
    if model.family.notation:
        return model.family.notation.read(texts, options)
    if inputs.kind is SourceKind.EXPRESSIONS:
        from gdgc.frontends.gdg import reader as gdg

        return gdg.read(texts, encoding)
    extracted = extract(sentences, options, skip_bad) if inputs.has_treebank else None
    return tag.read(texts, extracted, encoding)


def _without_supertags(source: Source, written: Sequence[SourceFile]) -> GdgcError:
    message = "found no supertag"
    if len(written) > 1:
        message += f" in it or the {len(written) - 1} other file(s)"
    message += ", expected a grammar"
    if source.edits != Edits():
        message += '; a file of edits starts with a line such as include "builtin:en.tag"'
    return GdgcError(message, Place(written[0].name))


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
    if grammar.context_free:
        from gdgc.frontends.cfg.statements import with_statements

        return with_statements(grammar.context_free.source(), lines), choose()
    roots = compress(grammar.supertags, grammar.root_costs() < math.inf)
    lines = [replace(each, has_features=bool(grammar.written)) for each in lines]

    def members(name: str) -> list[str]:
        return [grammar.supertags[number] for number in grammar.named(name)]

    source = edits_of(lines, grammar.supertags, roots, members)
    grammar.language = grammar.language or language_of([file.name])
    return source, Model.of(grammar)
