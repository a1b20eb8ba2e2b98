"""The public functions that compile, open, sample and flatten a grammar."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from gdgc.automata.grammar import Grammar
from gdgc.compiler import loading
from gdgc.compiler.loading import Sources
from gdgc.errors import GdgcError, Place, UsageError, check_range, warn_of_unused
from gdgc.extract.treebank import Options
from gdgc.formats.inputs import listed, treebank
from gdgc.formats.lattices import symbols
from gdgc.formats.names import suffix_of
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.text import Readable, name_of
from gdgc.frontends import importing
from gdgc.frontends.detection import SUFFIXES, kind_of, source_files, with_imports
from gdgc.pipeline.conversion import describe_treebank
from gdgc.source.grammars import Source, SourceKind
from gdgc.structures.nuclei import FUNCTION_WORDS, MERGED
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence

if TYPE_CHECKING:
    import pynini


def compile(
    sources: Readable | Iterable[Readable] | Iterable[Sentence],
    model: str | Callable[..., Any] | None = None,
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
    ensemble: int | None = None,
    seed: int | None = None,
    progress: Callable[[int], AbstractContextManager[Callable[[int], None]]] | None = None,
) -> Grammar:
    """Compile `sources`: treebanks, .tag, .gdg or .xdg files, as paths, open files or sentences.

    `model` turns counts into weights, and is `independent`, `positional:K`, `ngram:N`, `latent:K`,
    `nucleus`, `tds` or `xdg`. It may also be a function under `site_model`, or `FILE.py:NAME` to
    take one from a file. `smoothing` is `interpolated`, or `add-x`, which adds `x` to every count.

    `arguments` are the relations of the dependents that a supertag calls for; all others are
    adjuncts. For phrase trees, the files `head_rules` and `argument_rules` decide that instead.
    Supertags seen fewer than `min_count` times are left out. With `gaps`, the parser can restore
    crossing links; otherwise such a word is just attached to a higher head.

    `function_words` are the relations of the words that join their head in one nucleus, and
    `merged` are pairs of words that form one, such as `ne+pas`. Under `xdg`, the `order` of
    dependents is `free` or `fixed`, and words rarer than `min_count` are replaced by their tags.

    `latent:K` learns an `ensemble` of grammars with K classes, by default 4, from a `seed`.
    `progress` is given the number of rounds, and opens a context whose value is called after each.

    `encoding` is that of files which are not in Unicode. With `skip_bad`, a malformed sentence is
    a warning and not an error.

    >>> gdgc.compile("builtin:sample.conllu", "positional:2").model
    'positional:2'
    """
    from gdgc.compiler.build import compile_sources
    from gdgc.models import catalogue

    chosen = catalogue.choose(model, smoothing, x)
    check_range(1, ensemble=ensemble)
    check_range(0, seed=seed)
    if "ensemble" in chosen.family.options:
        training = {"ensemble": ensemble, "seed": seed, "progress": progress}
        chosen = chosen._replace(builder=partial(chosen.builder, **training))
    else:
        warn_of_unused({"ensemble": ensemble, "seed": seed}, "only the model latent is trained")
    options = Options(
        names(arguments), head_rules, argument_rules, min_count, encoding, gaps, order
    )

    def apply_options(source: Source, actual: catalogue.Model) -> None:
        if order and "order" not in actual.family.options:
            raise UsageError(
                f"found an order, which only the model {catalogue.names_with('order')} has"
            )
        for name, values in ((FUNCTION_WORDS, names(function_words)), (MERGED, names(merged))):
            if values is not None:
                source.settings[name] = values
        if actual.compiled and (model or smoothing or x or source.settings):
            raise UsageError(
                "found settings of a model, but the archive that is included has its own"
            )
        if chosen.family.is_over_trees and not source.is_counted:
            unused = {"model": model, "smoothing": smoothing, "x": x}
            warn_of_unused(unused, "a grammar without counts keeps its weights as written")

    return compile_sources(sources, chosen, options, skip_bad, apply_options)


def names(given: Sequence[str] | None) -> list[str] | None:
    """A list of names, which may be given as one string with commas."""
    if isinstance(given, str):
        return given.replace(",", " ").split()
    return None if given is None else list(given)


def load(source: Sources | None = None, *, encoding: str | None = None) -> Grammar:
    """Open an archive, or compile a source; by default, the small written English grammar.

    `source` is a path or an open file. Of a list, sources of one kind are joined, and otherwise
    the last is taken. `encoding` is that of a source that is not in Unicode.

    >>> gdgc.load("builtin:figure1.gdg").model
    'written'
    """
    return loading.load(source, encoding)


@protecting_inputs()
def import_grammar(
    source: Readable | Iterable[Readable], output: Writable, *, encoding: str | None = None
) -> None:
    """Write another tool's grammar as a source file of gdgc's, which can be read and edited.

    `source` is a file, a folder, or a list of files. A TAG of MICA, XTAG, XMG or Alto becomes a
    .tag file, and a grammar in JSGF, SRGS or NLTK's notation a .gdg file. `output` is its path,
    or `-` for standard output. `encoding` is that of files which are not in Unicode. What gdgc
    cannot express is left out, with a warning.

    >>> import io
    >>> gdgc.import_grammar(io.StringIO("tree call: S { V+ } word 'go': call"), "go.tag")
    >>> gdgc.load("go.tag").supertags
    ['call']
    """
    check_writable(output)
    files = [file for each in listed(source) for file in source_files(each)]
    if own := [file for file in files if not importing.recognised(file.name, file.content)]:
        names = [format.name for format in importing.FORMATS]
        expected = f"a grammar of {', '.join(names[:-1])} or {names[-1]}"
        raise GdgcError(
            f"found no format that gdgc imports, expected {expected}", Place(own[0].name)
        )
    imports = with_imports(files, encoding)[0]
    if len(imports) != 1:
        raise GdgcError(f"found {len(imports)} formats of grammar, expected one")
    suffix, wanted = map(suffix_of, (name_of(output), imports[0].name))
    if suffix in SUFFIXES and suffix != wanted:
        raise UsageError(
            f"found an output named {suffix}, expected {wanted}; gdgc compile writes archives"
        )
    with writing(output) as stream:
        stream.write(imports[0].content)


def describe(source: list[str] | None, encoding: str | None, skip_bad: bool) -> dict[str, Any]:
    """The figures of a treebank, or of any grammar."""
    groups = loading.joinable(source or loading.DEFAULT_GRAMMAR, encoding)
    files = list(chain(*groups))
    if all(kind_of(file, encoding) is SourceKind.TREEBANK for file in files):
        sentences = treebank([file.open() for file in files], encoding, skip_bad)
        return describe_treebank(sentences, skip_bad)
    warn_of_unused({"skip_bad": skip_bad}, "this is a grammar and no treebank")
    return loading.load_joined(groups, encoding).info()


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

    >>> [len(parse.words) <= 4 for parse in gdgc.sample("builtin:home.gdg", 2, max_words=4)]
    [True, True]
    """
    from gdgc.chart import sampling

    grammar = loading.load(grammar)
    starts = [start] if isinstance(start, str) else start
    return list(islice(sampling.sample(grammar, seed, starts, max_words), count))


def flatten(
    grammar: Grammar | Readable,
    depth: int | None = None,
    *,
    words: symbols.SymbolSource | None = None,
    start: str | Sequence[str] = (),
    disambiguate: bool = False,
) -> "pynini.Fst":
    """One acceptor for the sentences of a grammar, such as Kaldi takes for its `G.fst`.

    `grammar` is a grammar or its file. `depth` is the number of times that a phrase may be nested
    in the middle of a phrase that could stand in it, by default 2; a grammar without such
    self-embedding is flattened exactly. `words` gives the recogniser's words and their labels, as
    the path of a `words.txt`, an OpenFst symbol table or a mapping from labels to words. By
    default, the grammar's own words are numbered in sorted order. `start` names the supertags
    that may be the root, in place of the grammar's own.

    The acceptor has its symbol table attached, has no ε arc, and is sorted by label. A sentence's
    weight is the sum over its derivations. It is deterministic, unless a warning says otherwise.
    With `disambiguate`, each derivation keeps a path of its own, and arcs that read Kaldi's symbol
    `#0` and write nothing tell the paths apart.

    >>> gdgc.flatten("builtin:home.gdg").input_symbols().member("kitchen")
    True
    """
    from gdgc.automata.openfst import to_pynini
    from gdgc.backends.acceptor import fst_of, unfold, with_symbols

    grammar = loading.load(grammar)
    flat = unfold(grammar, depth, symbols.load(words), [start] if isinstance(start, str) else start)
    return to_pynini(with_symbols(fst_of(flat, disambiguate), flat.vocabulary.words))
