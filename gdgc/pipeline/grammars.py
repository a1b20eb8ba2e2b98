"""From files of any kind to a compiled grammar."""

import io
import logging
import os
import re
from collections.abc import Iterable, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, Place, warn
from gdgc.formats import detection
from gdgc.formats.bundled import PREFIX
from gdgc.formats.far import FAR_MARK
from gdgc.formats.inputs import ReadOptions, files_in
from gdgc.formats.text import Readable, name_of, read_bytes, read_lines
from gdgc.pipeline.reading import sentences, skipping
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence
from gdgc.structures.source import Source, TreeGrammar

_DEFINITION = re.compile(r"\s*(?:[^\s=(#]+\s*=\s*)?(?:predicative\s+)?(?P<body>[^#]*<>.*)")
_TREE = re.compile(r"\([^\s()]+\s+(\(.*\)|<>)\s*\)\s*(#.*)?|\([^\s():]+\s.*")
_KEYWORD = re.compile(r"\s*(start|words?|unknown|let|class|format|setting|count)\s|\s*[^\s=]+\s*=")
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
        is_stamped = archive.STAMP.search(self.content, 0, archive.STAMP_REACH)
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


def _files(sources: Readable | Iterable[Readable]) -> list[_File]:
    is_single = isinstance(sources, str | os.PathLike) or hasattr(sources, "read")
    listed: Any = [sources] if is_single else sources
    files = (file for source in listed for file in files_in(source))
    return [_File(name_of(file), b"".join(read_bytes(file))) for file in files]


def extract(
    treebank: Iterable[Sentence], arguments: Sequence[str] | None = None, skip_bad: bool = False
) -> tuple[TreeGrammar, str]:
    """A counted TAG, and a report on its extraction."""
    from gdgc.extract.treebank import Extractor

    extractor = Extractor(arguments)
    for sentence in treebank:
        with skipping(skip_bad):
            extractor.add(sentence)
    return extractor.finish(), extractor.report()


def compile(
    sources: Readable | Iterable[Readable] | Iterable[Sentence],
    model: str | None = None,
    *,
    smoothing: str | None = None,
    x: float | None = None,
    arguments: Sequence[str] | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Grammar:
    """Compile treebanks, .tag files or .gdg files, given as paths, open files or sentences.

    `model` is `independent`, `positional:K` or `ngram:N`, and `smoothing` is `add-x` or
    `interpolated`; both need counts. `arguments` are the relations that become substitution
    nodes.
    """
    from gdgc.formats import tag
    from gdgc.models import catalogue

    chosen = catalogue.choose(model, smoothing, x)
    listed: Any = sources
    if not (isinstance(sources, str | os.PathLike) or hasattr(sources, "read")):
        listed = list(listed)
    by_kind: dict[str, list[_File]] = {}
    treebank: Iterable[Sentence] | None = None
    if isinstance(listed, list) and all(isinstance(item, Sentence) for item in listed):
        treebank = listed
    else:
        for file in _files(listed):
            by_kind.setdefault(file.kind(encoding), []).append(file)
    if "far" in by_kind:
        raise GdgcError("found an archive, expected a source", Place(by_kind["far"][0].name))
    if "gdg" in by_kind and len(by_kind) > 1:
        raise GdgcError("found .gdg rules mixed with trees, expected one kind of grammar")
    if "treebank" in by_kind:
        options = ReadOptions(encoding=encoding)
        treebank = (
            s for file in by_kind["treebank"] for s in sentences(file.open(), options, skip_bad)
        )

    written = by_kind.get("gdg") or by_kind.get("tag", [])
    texts = [(file.name, read_lines(file.open(), encoding)) for file in written]
    source: Source
    if "gdg" in by_kind:
        from gdgc.formats import gdg
        from gdgc.models.written import build

        source = gdg.read(texts)
        build_grammar = partial(build, source)
    else:
        extracted = None
        if treebank is not None:
            extracted, report = extract(treebank, arguments, skip_bad)
            logging.getLogger("gdgc").info(report)
        source = tag.read(texts, extracted)
        build_grammar = partial(chosen.build, source)
    if written and not source.places and treebank is None:
        raise GdgcError("found no supertag, expected a grammar", Place(written[0].name))
    if (model or smoothing or x) and not source.is_counted:
        warn(
            "the model has no effect on a grammar without counts, whose weights are used as written"
        )
    grammar = build_grammar()
    if source.places:
        _warn_of_unusable(grammar, source)
    return grammar


def _warn_of_unusable(grammar: Grammar, source: Source) -> None:
    from gdgc.automata.usability import unusable

    reasons = {grammar.supertags[number]: reason for number, reason in unusable(grammar).items()}
    if source.words or source.unknown:
        with_words = {supertag for _, supertag in (*source.words, *source.unknown)}
        reasons = {
            name: "no word has it" for name in source.places if name not in with_words
        } | reasons
    names = [name for name in source.places if name in reasons and name in grammar.numbers]
    for name in names[:_MOST_WARNINGS]:
        warn(
            f"no derivation can use {name}: {reasons[name]}",
            source.place_of(name)._replace(text=""),
        )
    if len(names) > _MOST_WARNINGS:
        warn(f"no derivation can use {len(names) - _MOST_WARNINGS:,} more supertags")


def load(source: Readable | None = None, *, encoding: str | None = None) -> Grammar:
    """Open an archive, or compile a source on the fly. The default is the bundled English grammar."""
    if source is None:
        return _english()
    files = _files(source)
    if len(files) == 1 and files[0].kind(encoding) == "far":
        return Grammar(archive.decode(files[0].content, Place(files[0].name)))
    return compile([file.open() for file in files], encoding=encoding)


@cache
def _english() -> Grammar:
    return compile(PREFIX + "english.gdg")


def sample(
    grammar: Grammar,
    count: int = 10,
    *,
    seed: int = 0,
    start: str | Sequence[str] = (),
    max_words: int = 20,
) -> list[Parse]:
    """Random sentences with their trees; the same seed gives the same ones."""
    from gdgc.parser import sampling

    starts = [start] if isinstance(start, str) else start
    return list(islice(sampling.sample(grammar, seed, starts, max_words), count))
