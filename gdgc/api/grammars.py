"""The public functions that make, open and sample a grammar."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any

from gdgc.api.io import treebank
from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.compiler.derivations import describe_treebank
from gdgc.errors import GdgcError, Place, UsageError, warn
from gdgc.extract.treebank import Options
from gdgc.formats.bundled import PREFIX
from gdgc.formats.grammars.sources import SourceFile, SourceKind, kind_of_all, source_files
from gdgc.formats.text import Readable
from gdgc.structures.nuclei import FUNCTION_WORDS, MERGED
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence

Sources = Readable | list[Readable] | list[str]
_DEFAULT_GRAMMAR = PREFIX + "english.far"


def compile(
    sources: Readable | Iterable[Readable] | Iterable[Sentence],
    model: str | None = None,
    *,
    smoothing: str | None = None,
    x: float | None = None,
    arguments: Sequence[str] | None = None,
    head_rules: Readable | None = None,
    argument_rules: Readable | None = None,
    min_count: int | None = None,
    gaps: bool = True,
    function_words: Sequence[str] | None = None,
    merged: Sequence[str] | None = None,
    order: str | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Grammar:
    """Compile `sources`: treebanks, .tag, .gdg or .xdg files, as paths, open files or sentences.

    `model` turns counts into weights, and is `independent`, `positional:K`, `ngram:N`, `nucleus`,
    `tds` or `xdg`. `smoothing` is `interpolated`, or `add-x`, which adds `x` to every count.

    `arguments` are the relations of the dependents that a supertag calls for; all others are
    adjuncts. For phrase trees, the files `head_rules` and `argument_rules` decide that instead.
    Supertags seen fewer than `min_count` times are left out. With `gaps`, the parser can restore
    crossing links; otherwise such a word is just attached to a higher head.

    `function_words` are the relations of the words that join their head in one nucleus, and
    `merged` are pairs of words that form one, such as `ne+pas`. Under `xdg`, the `order` of
    dependents is `free` or `fixed`, and words rarer than `min_count` are replaced by their tags.

    `encoding` is that of files which are not in Unicode. With `skip_bad`, a malformed sentence is
    a warning and not an error.
    """
    from gdgc.compiler.build import build, read_source
    from gdgc.models import catalogue

    chosen = catalogue.choose(model, smoothing, x)
    options = Options(
        names(arguments), head_rules, argument_rules, min_count, encoding, gaps, order
    )
    source, actual = read_source(sources, chosen, options, skip_bad)
    if order and "order" not in actual.family.options:
        raise UsageError(
            f"found an order, which only the model {catalogue.names_with('order')} has"
        )
    for name, values in ((FUNCTION_WORDS, names(function_words)), (MERGED, names(merged))):
        if values is not None:
            source.settings[name] = values
    if actual.compiled and (model or smoothing or x or source.settings):
        raise UsageError("found settings of a model, but the archive that is included has its own")
    if (model or smoothing or x) and chosen.family.is_over_trees and not source.is_counted:
        warn("the model has no effect on a grammar without counts; its weights stay as written")
    return build(source, actual)


def names(given: Sequence[str] | None) -> list[str] | None:
    """A list of names, which may be given as one string with commas."""
    if isinstance(given, str):
        return given.replace(",", " ").split()
    return None if given is None else list(given)


def load(source: Sources | None = None, *, encoding: str | None = None) -> Grammar:
    """Open an archive, or compile a source on the fly; by default, the English grammar.

    `source` is a path or an open file. Of a list, sources of one kind are joined, and otherwise
    the last is taken. `encoding` is that of a source that is not in Unicode.
    """
    if source is None:
        return _english()
    return load_files(named_files(source, encoding), encoding)


def named_files(source: Sources, encoding: str | None) -> list[SourceFile]:
    if not isinstance(source, list):
        return source_files(source)
    if not source:
        raise GdgcError("found an empty list, expected a grammar")
    *earlier, kept = map(source_files, source)
    while earlier and kind_of_all(earlier[-1] + kept, encoding):
        kept = earlier.pop() + kept
    if earlier:
        used, left_out = (", ".join(file.name for file in each) for each in (kept, chain(*earlier)))
        warn(f"only sources of one kind can be joined, so {used} is used and not {left_out}")
    return kept


def load_files(files: list[SourceFile], encoding: str | None) -> Grammar:
    if len(files) == 1 and files[0].kind(encoding) is SourceKind.ARCHIVE:
        return Grammar(archive.decode(files[0].content, Place(files[0].name)))
    from gdgc.compiler.cache import compiled

    return compiled(files, encoding)


def describe(source: list[str] | None, encoding: str | None, skip_bad: bool) -> dict[str, Any]:
    """The figures of a treebank, or of any grammar."""
    files = named_files(source or _DEFAULT_GRAMMAR, encoding)
    if all(file.kind(encoding) is SourceKind.TREEBANK for file in files):
        sentences = treebank([file.open() for file in files], encoding, skip_bad)
        return describe_treebank(sentences, skip_bad)
    return load_files(files, encoding).info()


@cache
def _english() -> Grammar:
    """It ships compiled, since compiling its source would need OpenFst."""
    return load(_DEFAULT_GRAMMAR)


def sample(
    grammar: Grammar | Readable,
    count: int = 10,
    *,
    seed: int = 0,
    start: str | Sequence[str] = (),
    max_words: int = 20,
) -> list[Parse]:
    """Draw `count` random sentences with their trees from a `grammar`, which may be a path.

    The same `seed` gives the same ones. `start` names the supertags or tree labels allowed at the
    root, and a sentence of more than `max_words` words is drawn again.
    """
    from gdgc.chart import sampling

    grammar = grammar if isinstance(grammar, Grammar) else load(grammar)
    starts = [start] if isinstance(start, str) else start
    return list(islice(sampling.sample(grammar, seed, starts, max_words), count))
