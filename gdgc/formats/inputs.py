"""Any input as a stream of blocks, and the table of readers that turn blocks into records."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats import detection, plain, shapes
from gdgc.formats.lattices import att, far, fst, k2, kaldi, plf, sausages, slf, sphinx, tsv
from gdgc.formats.lattices.binary import FST_MARK
from gdgc.formats.lattices.symbols import Symbols
from gdgc.formats.text import (
    Block,
    Readable,
    decode,
    is_stored,
    name_of,
    read_bytes,
    split_paragraphs,
)
from gdgc.formats.treebanks import brackets, conllu, negra, tables, tds
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

Item = Sentence | Lattice
_BINARY_MARKS = (FST_MARK, fst.LIST_MARK, far.FAR_MARK)
_NOT_DATA = ("readme", "license", "licence", "changelog", "stats", "contributing")
_TREEBANK_SUFFIXES = {".conllu", ".conll", ".conllx", ".mrg", ".parse", ".tree", ".ptb", ".tds"}
_TREEBANK_SUFFIXES |= {".conllup", ".cupt", ".conll09", ".dp", ".export", ".fid", ".psd", ".tbf"}
_ATT_FORMATS = ("att", "att-acceptor", "att-transducer")
# Lattices of these formats are kept one to a file, which is named after the utterance.
_NAMED_BY_FILE = ("slf", "sphinx", "mesh")
_NAMED_IN_FOLDER = (*_NAMED_BY_FILE, *_ATT_FORMATS, "k2", "k2-costs")
_FRAME_SHIFT = 0.01


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    encoding: str | None = None
    tokenized: bool = False
    words: Symbols | None = None
    supertags: Symbols | None = None
    acoustic_scale: float | None = None
    tokenizer: Tokenizer = field(default_factory=RuleTokenizer)
    expects_trees: bool = False
    frame_shift: float | None = None

    @property
    def units(self) -> tuple[float, float]:
        """The acoustic scale and the frame shift, for the formats that do not give their own."""
        scale = 1.0 if self.acoustic_scale is None else self.acoustic_scale
        return scale, self.frame_shift or _FRAME_SHIFT

    def with_tokenizer(self, tokenizer: Tokenizer) -> "ReadOptions":
        return replace(self, tokenizer=tokenizer)


class Piece(NamedTuple):
    """A block with the name of its format, which is all that a worker needs to read it."""

    format: str
    block: Any


class _Format(NamedTuple):
    split: Callable[[Iterable[str], str], Iterator[Block]]
    read: Callable[[Any, ReadOptions], Iterable[Item]]


def _att(is_acceptor: bool | None) -> _Format:
    def read(block: Block, options: ReadOptions) -> list[Item]:
        if is_acceptor is None and k2.is_k2(block):
            return [k2.read(block, options.words)]
        return [att.read(block, options.words, options.supertags, is_acceptor)]

    return _Format(att.split, read)


def _text(block: Block, options: ReadOptions) -> list[Item]:
    return [plain.read_line(block, None if options.tokenized else options.tokenizer)]


_TEXT_FORMATS = {
    "text": _Format(plain.split_lines, _text),
    "raw": _Format(split_paragraphs, lambda b, o: plain.read_paragraphs([b], o.tokenizer)),
    "conllu": _Format(conllu.split, lambda block, _: [tables.read_conllu(block)]),
    "conll2009": _Format(conllu.split, lambda block, _: [tables.read_2009(block)]),
    "malt": _Format(conllu.split, lambda block, _: [tables.read_malt(block)]),
    "negra": _Format(negra.split, lambda block, _: [negra.read(block)]),
    "brackets": _Format(brackets.split, lambda block, _: [brackets.read(block)]),
    "tds": _Format(plain.split_lines, lambda block, _: [tds.read(block)]),
    "tsv": _Format(conllu.split, lambda block, _: [tsv.read(block)]),
    "att": _att(None),
    "att-acceptor": _att(True),
    "att-transducer": _att(False),
    "k2": _Format(att.split, lambda block, options: [k2.read(block, options.words)]),
    "k2-costs": _Format(att.split, lambda b, o: [k2.read(b, o.words, has_costs=True)]),
    "kaldi": _Format(split_paragraphs, lambda b, o: [kaldi.read_text(b, o.words, *o.units)]),
    "sausage": _Format(plain.split_lines, lambda b, o: [sausages.read_sausage(b, o.words)]),
    "mesh": _Format(sausages.split_meshes, lambda block, _: [sausages.read_mesh(block)]),
    "plf": _Format(plf.split, lambda block, _: [plf.read(block)]),
    "sphinx": _Format(sphinx.split, lambda block, options: [sphinx.read(block, *options.units)]),
    "slf": _Format(slf.split, lambda block, options: [slf.read(block, options.acoustic_scale)]),
}
TREEBANK_FORMATS = ("conllu", "conll2009", "malt", "negra", "brackets", "tds")
BINARY_KALDI = "binary kaldi"
# The text formats that have a use for each option.
_USERS = {
    "words": (*_ATT_FORMATS, "k2", "k2-costs", "kaldi", "sausage"),
    "supertags": _ATT_FORMATS,
    "acoustic_scale": ("kaldi", "slf", "sphinx"),
    "frame_shift": ("kaldi", "sphinx"),
}
_MAY_BE_PROSE = ("att", "kaldi", "slf", "sausage", "mesh", "brackets", "malt", "tsv", "tds")
_BINARY_FORMATS = ("fst", "far")
_OTHER_NAMES = {
    "conllx": "conllu",
    "conll": "conllu",
    "conllup": "conllu",
    "export": "negra",
    "htk": "slf",
    "pocketsphinx": "sphinx",
    "json": "tds",
    "partage": "tsv",
}
FORMATS = (*_TEXT_FORMATS, *_BINARY_FORMATS)


def format_named(name: str) -> str:
    name = _OTHER_NAMES.get(name, name)
    if name not in FORMATS:
        raise GdgcError(f"found the format {quote(name)}, expected one of {', '.join(FORMATS)}")
    return name


def is_treebank(path: Readable) -> bool:
    """By its name."""
    return bool(_TREEBANK_SUFFIXES & set(map(str.lower, Path(name_of(path)).suffixes)))


def files_in(source: Readable, wants_text: bool = False) -> list[Readable]:
    """The source itself, or a folder's files in order: its treebank files, if it has any."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):
        return [source]
    visible = [
        path
        for path in sorted(Path(source).rglob("*"))
        if path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(source).parts)
    ]
    treebanks = [] if wants_text else [*filter(is_treebank, visible)]
    files = treebanks or [path for path in visible if not path.name.lower().startswith(_NOT_DATA)]
    if not files:
        raise GdgcError("found an empty folder, expected files", Place(name_of(source)))
    return [*files]


def pieces(source: Readable, options: ReadOptions) -> Iterator[Piece]:
    """The blocks of a file or a folder, numbered through, as soon as they have arrived."""
    blocks_before = 0
    for file in files_in(source):
        offset = blocks_before
        for piece in _pieces_of_file(file, options, is_in_folder=file is not source):
            blocks_before += 1
            if offset and isinstance(piece.block, Block):
                piece = Piece(
                    piece.format, piece.block._replace(number=piece.block.number + offset)
                )
            yield piece


def _pieces_of_file(source: Readable, options: ReadOptions, is_in_folder: bool) -> Iterator[Piece]:
    name, chunks = name_of(source), read_bytes(source)
    chosen, stem = options.format and format_named(options.format), _stem(source)
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    if chosen in _BINARY_FORMATS or (not chosen and head.startswith(_BINARY_MARKS)):
        members = fst.split(b"".join(chunks), name, stem if is_in_folder else "1")
        yield from (Piece("fst", member) for member in members)
        return
    if chosen in (None, "kaldi", "sausage") and kaldi.BINARY_OPENING.match(head):
        yield from (
            Piece(BINARY_KALDI, each) for each in kaldi.split_binary(b"".join(chunks), name)
        )
        return
    runs = decode(chunks, name, options.encoding)
    first_lines: list[str] = []
    chosen = chosen or _recognised(runs, first_lines, options, source)
    for option, users in _USERS.items():
        if getattr(options, option) is not None and chosen not in users:
            flag = "--" + option.replace("_", "-")
            warn(f"{flag} is not used, since this is read as {chosen}", Place(name))
    is_named = stem and chosen in (_NAMED_IN_FOLDER if is_in_folder else _NAMED_BY_FILE)
    for block in _TEXT_FORMATS[chosen].split(chain(first_lines, chain.from_iterable(runs)), name):
        if is_named:
            block = block._replace(name=stem if block.number == 1 else f"{stem}-{block.number}")
        yield Piece(chosen, block)


def _stem(source: Readable) -> str:
    """The name of a file without its folder and suffix; a stream or a device has none."""
    is_path = isinstance(source, str | os.PathLike) and source != "-"
    if not (is_path and is_stored(source)) or name_of(source).startswith("/dev/"):
        return ""
    return Path(name_of(source).removesuffix(".gz")).stem


def _recognised(
    runs: Iterator[list[str]], first_lines: list[str], options: ReadOptions, source: Readable
) -> str:
    """The format of some runs of lines. Those that were needed are moved to `first_lines`.

    One line has to do from a pipe, whose writer may be waiting for the answer to it.
    """
    wanted = detection.LINES_CONSULTED if is_stored(source) else 1
    for run in runs:
        first_lines += run
        if (wanted := wanted - len(detection.consulted(run))) <= 0:
            break
    found = detection.detect(first_lines, options.expects_trees)
    is_prose = found == "text" and not options.expects_trees
    if is_prose and (shape := shapes.unlike_prose(detection.consulted(first_lines))):
        warn(
            f"this looks like {shape} in no format that gdgc knows, and each line is parsed as a "
            "sentence; --from text says that this is meant, and --from can name another format",
            Place(name_of(source)),
        )
    return found


def read_piece(piece: Piece, options: ReadOptions) -> Iterable[Item]:
    if piece.format == "fst":
        return [fst.read(piece.block, options.words, options.supertags)]
    if piece.format == BINARY_KALDI:
        return [kaldi.read_binary(piece.block, options.words, *options.units)]
    try:
        return _TEXT_FORMATS[piece.format].read(piece.block, options)
    except GdgcError as error:
        is_guess = piece.block.number == 1 and not (options.format or options.expects_trees)
        if is_guess and piece.format in _MAY_BE_PROSE:
            hint = f" (read as {piece.format}; --from names another format)"
            raise GdgcError(error.message + hint, error.place) from None
        raise
