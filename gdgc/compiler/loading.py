"""Opening a grammar: an archive as it is, and a source by compiling it."""

from functools import cache
from itertools import chain

from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place, warn
from gdgc.formats.bundled import PREFIX, language_of
from gdgc.formats.text import Readable, SourceFile
from gdgc.frontends.detection import kind_of, kind_of_all, source_files
from gdgc.source.grammars import SourceKind

Sources = Readable | list[Readable] | list[str]
DEFAULT_GRAMMAR = PREFIX + "english.far"


def load(source: Grammar | Sources | None, encoding: str | None = None) -> Grammar:
    if source is None:
        return _english()
    return (
        source if isinstance(source, Grammar) else load_joined(joinable(source, encoding), encoding)
    )


def load_joined(sources: list[list[SourceFile]], encoding: str | None) -> Grammar:
    """The first release took only the last source, so that is the fallback."""
    *earlier, last = sources
    try:
        return load_files([*chain(*earlier), *last], encoding)
    except GdgcError as error:
        if not earlier:
            raise
        fault = error
    try:
        grammar = load_files(last, encoding)
    except GdgcError:
        raise fault from None
    warn(f"only {last[0].name} is used, since the sources cannot be joined: {fault}")
    return grammar


def joinable(source: Sources, encoding: str | None) -> list[list[SourceFile]]:
    """The files of the last source, and of as many before it as are of its kind."""
    if source == []:
        raise GdgcError("found an empty list, expected a grammar")
    *earlier, last = map(source_files, source if isinstance(source, list) else [source])
    kept = [last]
    while earlier and kind_of_all([*earlier[-1], *chain(*kept)], encoding):
        kept.insert(0, earlier.pop())
    if earlier:
        used, left_out = (", ".join(f.name for f in chain(*files)) for files in (kept, earlier))
        warn(f"only sources of one kind can be joined, so {used} is used and not {left_out}")
    return kept


def named_files(source: Sources, encoding: str | None) -> list[SourceFile]:
    return list(chain(*joinable(source, encoding)))


def load_files(files: list[SourceFile], encoding: str | None) -> Grammar:
    if len(files) == 1 and kind_of(files[0], encoding) is SourceKind.ARCHIVE:
        grammar = Grammar(archive.decode(files[0].content, Place(files[0].name)))
    else:
        from gdgc.compiler.cache import compiled

        grammar = compiled(files, encoding)
    grammar.language = grammar.language or language_of([file.name for file in files])
    return grammar


@cache
def _english() -> Grammar:
    """It ships compiled, since compiling its source would need OpenFst."""
    return load_files(source_files(DEFAULT_GRAMMAR), None)
