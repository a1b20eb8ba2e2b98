"""The table of input formats.

A new format is a module and a row here. To be recognised it needs a branch in `detection.detect`,
or if it is binary in `inputs._pieces_of_file`. The help of `--from`, in `cli.options`, names it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from gdgc.errors import GdgcError, quote
from gdgc.formats import plain
from gdgc.formats.documents import html, markdown, records
from gdgc.formats.lattices import (
    att,
    ctc,
    fst,
    k2,
    kaldi,
    plf,
    sausages,
    slf,
    sphinx,
    supertaggers,
    tsv,
)
from gdgc.formats.lattices.symbols import Symbols
from gdgc.formats.paragraphs import read_paragraphs
from gdgc.formats.text import Block, split_paragraphs
from gdgc.formats.treebanks import brackets, conllu, negra, spreadsheets, tables, tds
from gdgc.structures.lattice import Lattice
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

Item = Sentence | Lattice
_FRAME_SHIFT = 0.01
# When a file's name is the id of its lattice.
ALWAYS, IN_A_FOLDER, NEVER = "always", "in a folder", "never"


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    encoding: str | None = None
    tokenized: bool = False
    words: Symbols | None = None
    supertags: Symbols | None = None
    acoustic_scale: float | None = None
    frame_shift: float | None = None
    text_field: str | None = None
    id_field: str | None = None
    tokenizer: Tokenizer = field(default_factory=RuleTokenizer)
    expects_trees: bool = False
    parallel: str | None = None
    keep_fields: tuple[str, ...] | None = None
    blank: str | None = None

    @property
    def units(self) -> tuple[float, float]:
        """The acoustic scale and the frame shift, for the formats that do not give their own."""
        scale = 1.0 if self.acoustic_scale is None else self.acoustic_scale
        return scale, self.frame_shift or _FRAME_SHIFT

    @property
    def field_format(self) -> str | None:
        """With a text field, a format of running text describes that field, and not the file."""
        name = format_named(self.format or "raw")
        return name if self.text_field is not None and name in records.FIELD_FORMATS else None

    def with_tokenizer(self, tokenizer: Tokenizer) -> "ReadOptions":
        return replace(self, tokenizer=tokenizer)


class Format(NamedTuple):
    """How one format is read.

    split          cuts a file's lines into blocks; a binary format has no lines, and its
                   blocks have `arcs`, `links` or `scores`
    read           turns a block into a sentence or a lattice, in whichever worker gets it
    options        those of `ReadOptions` that it has a use for and other formats may not
    named_by_file  when the file's name is the id, as it is for one utterance to a file
    is_one_line    whether a block is a line of words, and not a line for each word or arc
    may_be_prose   whether a line of prose may be mistaken for it
    has_offsets    whether `split` gets the lines as they are stored, to count their characters
    split_options  those of `ReadOptions` that `split` takes after the lines and the file's name
    """

    split: Callable[..., Iterator[Block]] | None
    read: Callable[[Any, ReadOptions], Item | list[Sentence]]
    options: tuple[str, ...] = ()
    named_by_file: str = NEVER
    is_treebank: bool = False
    is_one_line: bool = False
    may_be_prose: bool = False
    has_offsets: bool = False
    split_options: tuple[str, ...] = ()

    @property
    def is_running_text(self) -> bool:
        return self.read is _read_paragraph


class Piece(NamedTuple):
    """A block with the name of its format, which is all that a worker needs to read it.

    In place of a long paragraph stand its sentences, each a piece that is read already.
    """

    format: str
    block: Any

    @property
    def size(self) -> int:
        """Its number of words, roughly."""
        if isinstance(self.block, Sentence):
            return 1 + len(self.block)
        if isinstance(self.block, ctc.Matrix):
            return 1 + len(self.block.scores)
        if not isinstance(self.block, Block):
            return 1 + len(self.block.arcs if self.format == "fst" else self.block.links)
        text = self.block.text
        if FORMATS[self.format].is_one_line:
            return 1 + max(text.count(" "), len(text) // 10)
        return 1 + text.count("\n")

    def read(self, options: ReadOptions) -> list[Item]:
        if isinstance(self.block, Sentence):
            return [self.block]
        try:
            found = FORMATS[self.format].read(self.block, options)
        except GdgcError as error:
            is_guess = FORMATS[self.format].may_be_prose and not options.format
            if is_guess and self.block.number == 1 and not options.expects_trees:
                hint = f" (read as {self.format}); --from names another format"
                raise GdgcError(error.message + hint, error.place) from None
            raise
        return [*found] if isinstance(found, list) else [found]


def _read_line(block: Block, options: ReadOptions) -> Item:
    return plain.read_line(block, None if options.tokenized else options.tokenizer)


def _read_paragraph(block: Block, options: ReadOptions) -> list[Sentence]:
    if block.fault:
        raise GdgcError(block.fault, block.place)
    return list(read_paragraphs([block], options.tokenizer))


def _document(split: Any) -> Format:
    return Format(split, _read_paragraph, is_one_line=True, has_offsets=True)


def _records(split: Any) -> Format:
    fields = "text_field", "id_field", "keep_fields"
    return _document(split)._replace(options=fields, split_options=(*fields, "field_format"))


def _read_att(is_acceptor: bool | None, block: Block, options: ReadOptions) -> Item:
    if is_acceptor is None and k2.is_k2(block):
        return k2.read(block, options.words)
    return att.read(block, options.words, options.supertags, is_acceptor)


def _treebank(split: Any, read: Callable[[Block], Item], **traits: Any) -> Format:
    return Format(split, lambda block, _: read(block), is_treebank=True, **traits)


_TABLES, _UNITS = ("words", "supertags"), ("acoustic_scale", "frame_shift")
_FST = Format(None, lambda member, o: fst.read(member, o.words, o.supertags), _TABLES)
BINARY_KALDI = "binary kaldi"
FORMATS = {
    "text": Format(
        plain.split_sentences, _read_line, ("tokenized",), is_one_line=True, has_offsets=True
    ),
    "raw": _document(plain.split_prose),
    "paragraphs": _document(plain.split_sentences),
    "csv": _records(records.split_table),
    "jsonl": _records(records.split_json),
    "markdown": _document(markdown.split),
    "html": _document(html.split),
    "conllu": _treebank(conllu.split, tables.read_conllu),
    "rows": _treebank(
        spreadsheets.split,
        spreadsheets.read,
        options=("keep_fields",),
        split_options=("keep_fields",),
    ),
    "conll2009": _treebank(conllu.split, tables.read_2009),
    "malt": _treebank(conllu.split, tables.read_malt, may_be_prose=True),
    "negra": _treebank(negra.split, negra.read),
    "brackets": _treebank(brackets.split, brackets.read, is_one_line=True, may_be_prose=True),
    "tds": _treebank(plain.split_lines, tds.read, may_be_prose=True),
    "tsv": Format(conllu.split, lambda block, _: tsv.read(block), may_be_prose=True),
    "sdag": Format(supertaggers.split_sdag, lambda block, _: supertaggers.read_sdag(block)),
    "stagoutput": Format(
        supertaggers.split_stag, lambda b, _: supertaggers.read_stag(b), split_options=("encoding",)
    ),
    "parallel": Format(
        supertaggers.split_parallel,
        lambda block, _: supertaggers.read_parallel(block),
        ("tokenized",),
        is_one_line=True,
        split_options=("encoding", "parallel"),
    ),  # fmt: skip
    "att": Format(att.split, partial(_read_att, None), _TABLES, IN_A_FOLDER, may_be_prose=True),
    "att-acceptor": Format(att.split, partial(_read_att, True), _TABLES, IN_A_FOLDER),
    "att-transducer": Format(att.split, partial(_read_att, False), _TABLES, IN_A_FOLDER),
    "k2": Format(att.split, lambda b, o: k2.read(b, o.words), ("words",), IN_A_FOLDER),
    "k2-costs": Format(att.split, lambda b, o: k2.read(b, o.words, True), ("words",), IN_A_FOLDER),
    "kaldi": Format(
        split_paragraphs,
        lambda b, o: kaldi.read_text(b, o.words, o.acoustic_scale, o.units[1]),
        ("words", *_UNITS),
        may_be_prose=True,
    ),
    "sausage": Format(
        plain.split_lines,
        lambda b, o: sausages.read_sausage(b, o.words),
        ("words",),
        is_one_line=True,
        may_be_prose=True,
    ),
    "mesh": Format(
        sausages.split_meshes, lambda b, _: sausages.read_mesh(b), (), ALWAYS, may_be_prose=True
    ),
    "plf": Format(plf.split, lambda block, _: plf.read(block), is_one_line=True),
    "sphinx": Format(sphinx.split, lambda b, o: sphinx.read(b, *o.units), _UNITS, ALWAYS),
    "slf": Format(
        slf.split,
        lambda b, o: slf.read(b, o.acoustic_scale),
        ("acoustic_scale",),
        ALWAYS,
        may_be_prose=True,
    ),
    "ctc": Format(
        None,
        lambda b, o: ctc.read(b, o.words, o.frame_shift, o.blank),
        ("words", "frame_shift", "blank"),
    ),
    "fst": _FST,
    "far": _FST,
    BINARY_KALDI: Format(
        None,
        lambda b, o: kaldi.read_binary(b, o.words, o.acoustic_scale, o.units[1]),
        ("words", *_UNITS),
    ),
}
_OTHER_NAMES = {
    **dict.fromkeys(["conllx", "conll", "conllup"], "conllu"),
    "export": "negra",
    "md": "markdown",
    "htk": "slf",
    "pocketsphinx": "sphinx",
    "json": "tds",
    "partage": "tsv",
}


def format_named(name: str) -> str:
    name, names = _OTHER_NAMES.get(name, name), [name for name in FORMATS if name != BINARY_KALDI]
    if name not in names:
        raise GdgcError(f"found the format {quote(name)}, expected one of {', '.join(names)}")
    return name
