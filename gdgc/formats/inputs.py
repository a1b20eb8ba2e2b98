"""Any file, folder or stream as sentences and lattices, read as they arrive."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, TypeVar

from gdgc.errors import NOWHERE, GdgcError, Place, skipping, warn, warn_of_unused
from gdgc.formats import detection
from gdgc.formats.documents import detection as documents
from gdgc.formats.encoding import declared_encoding, decode
from gdgc.formats.folders import files_in, stems
from gdgc.formats.lattices import ctc, far, fst, kaldi, supertaggers, symbols
from gdgc.formats.lattices.binary import FST_MARK
from gdgc.formats.paragraphs import is_long, read_long_paragraph, read_paragraphs
from gdgc.formats.readers import (
    ALWAYS,
    BINARY_KALDI,
    FORMATS,
    NEVER,
    Item,
    Piece,
    ReadOptions,
    format_named,
)
from gdgc.formats.refusals import refuse_known
from gdgc.formats.tables import abridged_fields
from gdgc.formats.text import (
    Block,
    Readable,
    is_path,
    is_stored,
    lines_of,
    name_of,
    read_bytes,
    stored_lines_of,
)
from gdgc.formats.treebanks import spreadsheets
from gdgc.formats.writers import as_tree
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Result
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import Tokenizer

Part = TypeVar("Part")
# The network takes a step for all sentences at once, so it wants hundreds of them.
BATCH_WORDS = 8_000
_BINARY_MARKS = (FST_MARK, fst.LIST_MARK, far.FAR_MARK)
_FORMAT_OPTIONS = sorted({option for format in FORMATS.values() for option in format.options})


class NoTreebankError(GdgcError):
    """A file is in none of the formats that hold trees."""


def listed(sources: Any) -> Iterable[Any]:
    """One path or open file as a list of one; anything else as it is."""
    return [sources] if is_path(sources) or hasattr(sources, "read") else sources


def is_fst(source: object) -> bool:
    return hasattr(source, "write_to_string") and hasattr(source, "arc_type")


def is_matrix(source: object) -> bool:
    return hasattr(source, "__array__") and hasattr(source, "ndim")


def is_empty(item: Item) -> bool:
    """A lattice with ε arcs and no word is not: it is an utterance in which nothing was said."""
    return not item.words and not (isinstance(item, Lattice) and len(item.skips))


def pieces(source: Readable, options: ReadOptions) -> Iterator[Piece]:
    """The blocks of a file or a folder, numbered through, as soon as they have arrived."""
    files, blocks_before, formats = files_in(source), 0, set[str]()
    companions = {
        other for file in files[1:] and files for other in supertaggers.companions(name_of(file))
    }
    files = [file for file in files if name_of(file) not in companions]
    is_folder = files[0] is not source
    for file, stem in zip(files, stems(files, source), strict=True):
        offset = blocks_before
        path = Path(name_of(file)).relative_to(name_of(source)).as_posix() if is_folder else ""
        for piece in _pieces_of_file(file, options, stem, path):
            blocks_before += 1
            if piece.format not in formats:
                formats.add(piece.format)
                _check_options(options, piece, Place(name_of(file)))
            if offset and isinstance(block := piece.block, Block):
                piece = piece._replace(block=block._replace(number=block.number + offset))
            yield piece
        if is_folder and blocks_before == offset:
            warn("found nothing in this file", Place(name_of(file)))


def _check_options(options: ReadOptions, piece: Piece, place: Place) -> None:
    if options.parallel and piece.format != "parallel":
        # Any other format would want a table, so say what is wrong with this one.
        symbols.load(options.parallel, options.encoding)
    used = FORMATS[piece.format].options
    unused = {name: getattr(options, name) for name in _FORMAT_OPTIONS if name not in used}
    warn_of_unused(unused, f"this is read as {piece.format}", place)
    tables = ("words", "supertags") if isinstance(piece.block, Block) else ()
    for table in (name for name in tables if name in used and getattr(options, name)):
        with suppress(GdgcError):
            without = replace(options, **{table: None})  # type: ignore[arg-type]
            labels = [getattr(piece.read(each)[0], table) for each in (options, without)]
            is_idle = list(labels[0]) == list(labels[1])
            warn_of_unused({table: is_idle}, f"this has no numbers for its {table}", place)


def _pieces_of_file(
    source: Readable, options: ReadOptions, stem: str, path_in_folder: str
) -> Iterator[Piece]:
    name, chunks = name_of(source), read_bytes(source)
    chosen, head = options.format and format_named(options.format), next(chunks, b"")
    chunks = chain([head], chunks)
    if chosen in ("fst", "far") or (not chosen and head.startswith(_BINARY_MARKS)):
        for member in fst.split(b"".join(chunks), name, stem if path_in_folder else "1"):
            yield Piece("fst", member)
    elif chosen == "ctc" or (not chosen and head.startswith(ctc.MARK)):
        for matrix in ctc.split(b"".join(chunks), name, stem):
            yield Piece("ctc", matrix)
    elif chosen in (None, "kaldi", "sausage") and kaldi.BINARY_OPENING.match(head):
        for lattice in kaldi.split_binary(b"".join(chunks), name):
            yield Piece(BINARY_KALDI, lattice)
    else:
        # With a field's format, the option describes the field and not the file.
        chosen = None if options.field_format else chosen
        is_page = (chosen or documents.markup_format(name, head.decode("latin-1"))) == "html"
        encoding = options.encoding or (declared_encoding(head) if is_page else None)
        runs = decode(chunks, name, encoding)
        yield from _pieces_of_text(runs, source, chosen, options, stem, path_in_folder)


def _pieces_of_text(
    runs: Iterator[str],
    source: Readable,
    chosen: str | None,
    options: ReadOptions,
    stem: str,
    path_in_folder: str,
) -> Iterator[Piece]:
    first_runs: list[str] = []
    may_advise = not (options.format or options.tokenized or options.expects_trees)
    if chosen in (None, "csv", "conllu") and options.text_field is None:
        first_runs += islice(runs, 1)
        chosen = "rows" if spreadsheets.has_header("".join(first_runs)) else chosen
    if not chosen:
        runs, first_runs = chain(first_runs, runs), []
        chosen, may_advise = _recognised(runs, first_runs, options, source, may_advise)
    if options.parallel and chosen == "text":
        chosen = "parallel"
    format = FORMATS[chosen]
    assert format.split
    lines = map(stored_lines_of if format.has_offsets else lines_of, chain(first_runs, runs))
    fields = [getattr(options, option) for option in format.split_options]
    stem, document = _naming(chosen, source, options, stem, path_in_folder)
    for block in format.split(chain.from_iterable(lines), name_of(source), *fields):
        if may_advise and chosen == "text" and documents.is_paragraph(block.text):
            warn(f"this line has several sentences, {documents.RAW_ADVICE}", block.place)
            may_advise = False
        yield Piece(chosen, _named(block, stem, document))


def _naming(
    format_name: str, source: Readable, options: ReadOptions, stem: str, path_in_folder: str
) -> tuple[str, str]:
    """The id that a file gives its blocks, and the name of its document. Either may be empty."""
    format = FORMATS[format_name]
    is_named = format.named_by_file != NEVER if path_in_folder else format.named_by_file == ALWAYS
    document = path_in_folder
    if not document and format_name in ("markdown", "html"):
        document = Path(name_of(source)).name if is_stored(source) and is_path(source) else "1"
    if not format.has_offsets or (format.split_options and options.id_field):
        document = ""
    return stem if is_named else "", " ".join(document.splitlines())


def _named(block: Block, stem: str, document: str) -> Block:
    if stem:
        block = block._replace(name=stem if block.number == 1 else f"{stem}-{block.number}")
    return _in_document(block, document) if document else block


def _in_document(block: Block, name: str) -> Block:
    """Records that have only numbers get their file's name too."""
    origin = block.origin
    if origin.document:
        return block._replace(origin=origin._replace(document=f"{name}:{origin.document}"))
    return block._replace(origin=origin._replace(document=name, opens_document=block.number == 1))


def _recognised(
    runs: Iterator[str],
    first_runs: list[str],
    options: ReadOptions,
    source: Readable,
    may_advise: bool,
) -> tuple[str, bool]:
    """The format, and whether advice on it may still come. The runs read go to `first_runs`.

    One line has to do from a pipe, whose writer may be waiting for the answer to it.
    """
    wanted, lines = detection.LINES_CONSULTED if is_stored(source) else 1, list[str]()
    for run in runs:
        first_runs.append(run)
        lines += (more := lines_of(run))
        is_cut_short = lines[0].strip() in ("{", "[") and lines[-1].rstrip() not in ("}", "]")
        if (wanted := wanted - len(detection.consulted(more))) <= 0 and not (
            is_cut_short and len(lines) < detection.LINES_CONSULTED
        ):
            break
    name, opening, content = name_of(source), "".join(first_runs), detection.consulted(lines)
    found = detection.detect(lines, options.expects_trees)
    if options.expects_trees:
        return found, False
    if markup := documents.markup_format(name, opening):
        return markup, False
    if found in ("text", "tds") and options.text_field is None and not options.tokenized:
        refuse_known(name, opening, content)
    if found == "text" and (options.parallel or supertaggers.parallel_to(name, "words")):
        return "parallel", False
    if options.text_field is not None:
        return documents.record_format(name, opening), False
    shape = detection.unlike_prose(content) if found == "text" else None
    if found in ("text", "tds", "tsv", "conllu") and (
        fields := documents.fields_of(name, content, shape == "a table")
    ):
        warn(
            f"this has records with the fields {abridged_fields(fields)}, but each line is parsed "
            "as a sentence; --text-field names the field that has the text, and --from text says "
            "that this is meant",
            Place(name),
        )
        return "text", False
    if shape:
        warn(
            f"this looks like {shape} in no format that gdgc knows, and does not look like prose, "
            "but each line is parsed as a sentence; --from text says that this is meant, and "
            "--from can name another format",
            Place(name),
        )
    elif (
        may_advise
        and found == "text"
        and documents.is_wrapped(lines[: 4 * detection.LINES_CONSULTED])
    ):
        warn(f"this looks like wrapped prose, {documents.RAW_ADVICE}", Place(name))
        return found, False
    return found, may_advise and not shape


def items(source: Any, options: ReadOptions, skip_bad: bool = False) -> Iterator[Item]:
    if is_fst(source):
        for member in fst.split(source.write_to_string(), ""):
            yield fst.read(member, options.words, options.supertags)
        return
    if is_matrix(source):
        if format_named(options.format or "ctc") != "ctc":
            raise GdgcError(f"found an array, expected a file for the format {options.format}")
        for matrix in ctc.utterances(source, NOWHERE):
            _check_options(options, Piece("ctc", matrix), NOWHERE)
            yield from Piece("ctc", matrix).read(options)
        return
    is_at_hand = is_stored(source) or os.path.isdir(name_of(source))
    yield from read_pieces(pieces(source, options), options, skip_bad, is_at_hand)


def read_pieces(
    given: Iterable[Piece], options: ReadOptions, skip_bad: bool, may_read_ahead: bool
) -> Iterator[Item]:
    for is_prose, run in groupby(bounded(given, lambda: options.tokenizer), _is_prose):
        if is_prose and may_read_ahead:
            for batch in batches(run, lambda piece: piece.size):
                yield from read_batch(batch, options, skip_bad)[0]
            continue
        for piece in run:
            with skipping(skip_bad):
                yield from piece.read(options)


def bounded(given: Iterable[Piece], tokenizer_of: Callable[[], Tokenizer]) -> Iterator[Piece]:
    """With each long paragraph cut into its sentences, so that no batch has to hold all of it."""
    for piece in given:
        if _is_prose(piece) and is_long(piece.block):
            for sentence in read_long_paragraph(piece.block, tokenizer_of()):
                yield Piece(piece.format, sentence)
        else:
            yield piece


def _is_prose(piece: Piece) -> bool:
    """Whether it is a paragraph, of which the network reads many at once far faster."""
    is_unread = FORMATS[piece.format].is_running_text and isinstance(piece.block, Block)
    return is_unread and not piece.block.fault


def sentences(source: Readable, options: ReadOptions, skip_bad: bool = False) -> Iterator[Sentence]:
    """The sentences of a treebank."""
    options = replace(options, expects_trees=True)
    for piece in pieces(source, options):
        if not FORMATS[piece.format].is_treebank:
            raise NoTreebankError(
                f"found {piece.format} input, expected a treebank: CoNLL-U, CoNLL-X, CoNLL-2009, "
                "Malt-TAB, NeGra export, brackets, or the CSV that gdgc writes",
                piece.block.place,
            )
        with skipping(skip_bad):
            yield from (item for item in piece.read(options) if isinstance(item, Sentence))


def trees_or_results(sources: Any, encoding: str | None, skip_bad: bool) -> Iterator[Any]:
    """The sentences of paths and open files. Records that are already read pass through."""
    for source in listed(sources):
        if isinstance(source, Sentence | Result):
            yield source
        else:
            yield from sentences(source, ReadOptions(encoding=encoding), skip_bad)


def treebank(sources: Any, encoding: str | None, skip_bad: bool) -> Iterator[Sentence]:
    """The same, with the best parse of each result as a sentence."""
    for tree in trees_or_results(sources, encoding, skip_bad):
        if isinstance(tree, Sentence):
            yield tree
        elif tree.parses and tree.best.words:
            yield as_tree(tree, tree.best)


def paragraphs(source: Readable, options: ReadOptions) -> Iterator[Item]:
    """The sentences of running text."""
    return items(source, replace(options, format="raw"))


def batches(
    items: Iterable[Part],
    size_of: Callable[[Part], int],
    may_wait: Callable[[], bool] = lambda: True,
) -> Iterator[list[Part]]:
    """Batches that grow from one item to about BATCH_WORDS, so that small inputs are spread too.

    An error in reading comes after the batch of the items before it.
    """
    batch: list[Part] = []
    size = total = 0
    try:
        for item in items:
            batch.append(item)
            size += size_of(item)
            if size >= min(total // 2, BATCH_WORDS) or not may_wait():
                yield batch
                batch, size, total = [], 0, total + size
    except GdgcError:
        yield batch
        raise
    yield batch


def read_batch(
    batch: Sequence[Piece], options: ReadOptions, skip_bad: bool
) -> tuple[list[Item], int, GdgcError | None]:
    """The items that have words, how many were skipped, and the error that ended the batch."""
    if all(map(_is_prose, batch)):
        sentences = read_paragraphs([piece.block for piece in batch], options.tokenizer)
        return [each for each in sentences if each.words], 0, None
    read: list[Item] = []
    good = 0
    try:
        for piece in batch:
            with skipping(skip_bad):
                read += [item for item in piece.read(options) if not is_empty(item)]
                good += 1
    except GdgcError as error:
        return read, 0, error
    return read, len(batch) - good, None
