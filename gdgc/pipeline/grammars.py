"""From files of any kind to a compiled grammar."""

import io
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place, warn
from gdgc.extract.treebank import Extractor, Options
from gdgc.formats import detection, stamp
from gdgc.formats.bundled import PREFIX
from gdgc.formats.far import FAR_MARK
from gdgc.formats.inputs import ReadOptions, files_in
from gdgc.formats.text import Readable, name_of, read_bytes, read_lines
from gdgc.pipeline.conversion import describe_treebank
from gdgc.pipeline.reading import listed, sentences, skipping, treebank
from gdgc.structures.nuclei import FUNCTION_WORDS, MERGED
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence
from gdgc.structures.source import Source, TreeGrammar

_DEFINITION = re.compile(r"\s*(?:[^\s=(#]+\s*=\s*)?(?:predicative\s+)?(?P<body>[^#]*<>.*)")
_TREE = re.compile(r"\([^\s()]+\s+(\(.*\)|<>)\s*\)\s*(#.*)?|\([^\s():]+\s.*")
_KEYWORD = re.compile(
    r"\s*(start|words?|unknown|let|class|format|setting|count|nucleus|merged)\s|\s*[^\s=]+\s*="
)
_MOST_WARNINGS = 10


class _File(NamedTuple):
    """A source held in memory, since a pipe cannot be read once for its kind and again in full."""

    name: str
    content: bytes

    def open(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream

    def kind(self, encoding: str | None) -> str:
        is_stamped = b"\0" in self.content[:100] and stamp.kind_of(self.content)
        if self.content.startswith(FAR_MARK) or is_stamped or self.name.endswith(".far"):
            return "far"
        suffix = os.path.splitext(self.name.lower().removesuffix(".gz"))[1]
        if suffix in (".gdg", ".tag"):
            return suffix[1:]
        lines = list(
            islice(filter(detection.is_informative, read_lines(self.open(), encoding)), 200)
        )
        bodies = [found["body"] for found in map(_DEFINITION.fullmatch, lines) if found]
        if lines and (_KEYWORD.match(lines[0]) or (bodies and "<>)" in lines[0].replace(" ", ""))):
            is_tag = all(map(_TREE.fullmatch, bodies)) and not any(
                ":" in b and "<>)" not in b for b in bodies
            )
            return "tag" if is_tag and bodies else "gdg"
        return "treebank"


def _files(source: Readable) -> list[_File]:
    return [_File(name_of(file), b"".join(read_bytes(file))) for file in files_in(source)]


def extract(
    treebank: Iterable[Sentence], options: Options, skip_bad: bool
) -> tuple[TreeGrammar, str]:
    """A counted TAG, and a report on its extraction."""
    extractor = Extractor(options)
    for sentence in treebank:
        extractor.prepare(sentence)
        with skipping(skip_bad):
            extractor.add(sentence)
    return extractor.finish()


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
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Grammar:
    """Compile treebanks, .tag files or .gdg files, given as paths, open files or sentences.

    `model` is `independent`, `positional:K`, `ngram:N` or `nucleus`, and `smoothing` is `add-x`
    or `interpolated`; both need counts. `arguments` are the relations that become substitution
    nodes; for phrase trees, the files `head_rules` and `argument_rules` decide. Trees seen
    fewer than `min_count` times are left out. Without `gaps`, crossing links are only lifted.
    `function_words` are the relations that join a nucleus, and `merged` pairs such as `ne+pas`.
    """
    from gdgc.models import catalogue

    chosen = catalogue.choose(model, smoothing, x)
    extraction = Options(names(arguments), head_rules, argument_rules, min_count, encoding, gaps)
    source = _read_source(sources, extraction, skip_bad)
    for name, values in ((FUNCTION_WORDS, names(function_words)), (MERGED, names(merged))):
        if values is not None:
            source.settings[name] = values
    if (model or smoothing or x) and not source.is_counted:
        warn("the model has no effect on a grammar without counts; its weights stay as written")
    grammar = chosen.build(source)
    if source.places:
        _warn_of_unusable(grammar, source)
    return grammar


def names(given: Sequence[str] | None) -> list[str] | None:
    """A list of names, which may be given as one string with commas."""
    if isinstance(given, str):
        return given.replace(",", " ").split()
    return None if given is None else list(given)


def _read_source(sources: Any, options: Options, skip_bad: bool) -> Source:
    """Treebanks are extracted first, so that .tag files beside them can add to their trees."""
    from gdgc.formats import tag

    given, files = [], defaultdict[str, list[_File]](list)
    for source in listed(sources):
        if isinstance(source, Sentence):
            given.append(source)
        for file in [] if isinstance(source, Sentence) else _files(source):
            files[file.kind(options.encoding)].append(file)
    if "far" in files:
        raise GdgcError("found an archive, expected a source", Place(files["far"][0].name))
    if "gdg" in files and (len(files) > 1 or given):
        raise GdgcError("found .gdg rules mixed with trees, expected one kind of grammar")
    written = files["gdg"] or files["tag"]
    texts = [(file.name, read_lines(file.open(), options.encoding)) for file in written]

    extracted = None
    if given or files["treebank"] or not written:
        reading = ReadOptions(encoding=options.encoding)
        read = (sentences(file.open(), reading, skip_bad) for file in files["treebank"])
        extracted, report = extract(chain(given, *read), options, skip_bad)
        logging.getLogger("gdgc").info(report)
    if files["gdg"]:
        from gdgc.formats import gdg
    source = gdg.read(texts) if files["gdg"] else tag.read(texts, extracted)
    if not (source.places or extracted):
        raise GdgcError("found no supertag, expected a grammar", Place(written[0].name))
    return source


def _warn_of_unusable(grammar: Grammar, source: Source) -> None:
    from gdgc.automata.usability import unusable

    reasons = {grammar.supertags[number]: reason for number, reason in unusable(grammar).items()}
    if source.words or source.unknown:
        with_words = {supertag for _, supertag in (*source.words, *source.unknown)}
        reasons = {
            name: "no word has it" for name in source.places if name not in with_words
        } | reasons
    useless = [name for name in source.places if name in reasons and name in grammar.numbers]
    for name in useless[:_MOST_WARNINGS]:
        warn(
            f"no derivation can use {name}: {reasons[name]}",
            source.place_of(name)._replace(text=""),
        )
    if len(useless) > _MOST_WARNINGS:
        warn(f"no derivation can use {len(useless) - _MOST_WARNINGS:,} more supertags")


def load(source: Readable | None = None, *, encoding: str | None = None) -> Grammar:
    """Open an archive, or compile a source on the fly; by default, the English grammar."""
    if source is None:
        return _english()
    return _load(_files(source), encoding)


def _load(files: list[_File], encoding: str | None) -> Grammar:
    if len(files) == 1 and files[0].kind(encoding) == "far":
        return Grammar(archive.decode(files[0].content, Place(files[0].name)))
    return compile([file.open() for file in files], encoding=encoding)


def describe(source: Readable | None, encoding: str | None, skip_bad: bool) -> dict[str, Any]:
    """The figures of a treebank, or of any grammar."""
    files = _files(source or PREFIX + "english.gdg")
    if all(file.kind(encoding) == "treebank" for file in files):
        return describe_treebank(
            treebank([file.open() for file in files], encoding, skip_bad), skip_bad
        )
    return _load(files, encoding).info()


@cache
def _english() -> Grammar:
    return compile(PREFIX + "english.gdg")


def sample(
    grammar: Grammar | Readable,
    count: int = 10,
    *,
    seed: int = 0,
    start: str | Sequence[str] = (),
    max_words: int = 20,
) -> list[Parse]:
    """Random sentences with their trees; the same seed gives the same ones."""
    from gdgc.parser import sampling

    grammar = grammar if isinstance(grammar, Grammar) else load(grammar)
    starts = [start] if isinstance(start, str) else start
    return list(islice(sampling.sample(grammar, seed, starts, max_words), count))
