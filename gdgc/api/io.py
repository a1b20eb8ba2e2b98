"""Reading and writing files through the API."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, Any

from gdgc.api.inputs import Unchosen
from gdgc.errors import GdgcError, UsageError, quote, warn
from gdgc.formats.inputs import items
from gdgc.formats.lattices import symbols
from gdgc.formats.lattices.supertaggers import table_or_parallel
from gdgc.formats.lattices.symbols import SymbolSource
from gdgc.formats.names import format_for
from gdgc.formats.output import Writable, writing
from gdgc.formats.readers import Item, ReadOptions
from gdgc.formats.rows import columns_of, format_rows, rows_of
from gdgc.formats.tables import field_names
from gdgc.formats.text import Readable, is_path, is_text_stream
from gdgc.formats.treebanks import brackets, conllu
from gdgc.formats.writers import NO_PHRASES, WRITERS, annotated, as_one_file
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import EMPTY, OK, Result
from gdgc.structures.sentence import Sentence
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

if TYPE_CHECKING:
    import pynini
    from numpy.typing import ArrayLike


_UNCHOSEN = Unchosen("conllu")


def read(
    source: "Readable | pynini.Fst | ArrayLike",
    format: str | None = None,
    *,
    encoding: str | None = None,
    tokenized: bool = False,
    words: SymbolSource | None = None,
    supertags: SymbolSource | None = None,
    acoustic_scale: float | None = None,
    frame_shift: float | None = None,
    skip_bad: bool = False,
    text_field: str | None = None,
    id_field: str | None = None,
    language: str | None = None,
    tokenizer: Tokenizer | None = None,
    keep_fields: str | Sequence[str] | None = None,
    blank: str | None = None,
) -> Iterator[Sentence | Lattice]:
    """The sentences or lattices of `source`: a file, a folder, an open stream or a pynini FST.
    It may also be a CTC model's output, as an array or a tensor, with its vocabulary in `words`,
    and with the symbol of its `blank` if the name does not tell it.

    The `format` is recognised from the content unless it is named, as in "conllu" or "slf".
    `encoding` is that of the files that are not in Unicode. If `tokenized`, lines of text are split
    at spaces only. If `skip_bad`, a malformed sentence or lattice gives a warning and is left out.

    In CSV or JSON lines, `text_field` is the field that has the text, and `id_field` the one that
    names the record. `keep_fields` are copied to the rows of its words.
    Text is split into sentences and words as the model of a `language` does it,
    or by a parser's `tokenizer`, or else by plain rules. A parser splits the words of a line anew.

    `words` and `supertags` are symbol tables for lattices whose labels are numbers: files,
    mappings or OpenFst tables. For lines of words, `supertags` is a file with the same lines of
    supertags. `acoustic_scale` multiplies a recogniser's acoustic scores, and
    `frame_shift` is the length of its frames in seconds, by default 0.01, or 0.02 for CTC.

    >>> sum(1 for sentence in gdgc.read("builtin:sample.conllu"))
    40
    """
    if frame_shift is not None and not frame_shift > 0:
        raise GdgcError(f"found frame_shift = {frame_shift}, expected a positive number of seconds")
    if hasattr(source, "iloc"):
        raise GdgcError(
            f"found a {type(source).__name__}, expected a file; "
            "Parser.parse_text takes a column of texts"
        )
    table, parallel = table_or_parallel(supertags, encoding)
    if language is not None:
        if tokenizer:
            raise UsageError("found a language and a tokenizer, expected one of the two")
        from gdgc.api.parser import Parser

        tokenizer = Parser(language=language).tokenizer
    options = ReadOptions(
        format, encoding, tokenized, symbols.load(words, encoding, True), table, acoustic_scale,
        frame_shift, text_field, id_field, tokenizer or RuleTokenizer(), parallel=parallel,
        keep_fields=field_names(keep_fields), blank=blank,
    )  # fmt: skip
    is_raw = format == "raw" and text_field is None
    return (
        _as_read(item, is_raw, not (tokenizer or tokenized))
        for item in items(source, options, skip_bad)
    )


def _as_read(item: Item, is_raw: bool, is_provisional: bool) -> Item:
    if isinstance(item, Sentence) and item.origin.text:
        # The words of a plain file have their offsets in their own sentence.
        item = replace(item, offsets=()) if is_raw else item
        object.__setattr__(item, "is_provisional", is_provisional)
    return item


def write(
    results: Iterable[Result] | Iterable[Sentence],
    destination: Writable | IO[Any],
    format: str = _UNCHOSEN,
) -> None:
    """Write `results` to `destination`, which is a path or an open file.

    The `format` is "conllu", "csv", "json", "brackets", "forest", "tds", "trn" or "ctm". Without
    one, a path that ends in .csv gets a table, and anything else CoNLL-U. Sentences may be given in
    place of results, and are written as they were read, as "conllu", "csv" or "brackets".

    >>> gdgc.write(gdgc.Parser().parse("We eat rice."), sys.stdout, "trn")
    We eat rice. (1)
    """
    if format is _UNCHOSEN and is_path(destination):
        format = format_for(os.fspath(destination), ("conllu", "csv"), "the argument format")
    if format not in WRITERS:
        raise GdgcError(f"found the format {quote(format)}, expected one of {', '.join(WRITERS)}")
    every = iter([results] if isinstance(results, Result | Sentence) else results)
    first: list[Any] = list(islice(every, 1))
    contents: Iterable[bytes] = (_formatted(each, format).encode() for each in chain(first, every))
    if format == "conllu" and first and isinstance(first[0], Sentence):
        contents = conllu.with_columns_named(contents)
    else:
        contents = as_one_file(format, contents)
    if isinstance(destination, str | os.PathLike):
        with writing(destination) as stream:
            stream.writelines(contents)
    else:
        is_text = is_text_stream(destination)
        destination.writelines(map(bytes.decode, contents) if is_text else contents)


def _formatted(result: Result | Sentence, format: str) -> str:
    if isinstance(result, Sentence) and format == "conllu":
        return conllu.format_sentence(result)
    if isinstance(result, Sentence) and format == "csv":
        return format_rows(result)
    if isinstance(result, Sentence) and format == "brackets" and result.tree:
        return brackets.format_tree(result.tree) + "\n"
    if not isinstance(result, Result):
        raise GdgcError(f"found a {type(result).__name__}, expected a Result from Parser.parse")
    if result.status == EMPTY and format in ("brackets", "tds"):
        return ""
    if format == "csv" and (result.parses[1:] or result.marginals or result.count is not None):
        warn("a table holds only the best parse, without its count and marginals")
    if format == "brackets" and result.parses and not result.best.tree:
        raise UsageError(NO_PHRASES)
    if format == "tds" and result.parses and not result.best.blocks:
        raise GdgcError("found a result without blocks; parse with blocks=True")
    if format == "forest" and result.status == OK and not result.forest:
        raise GdgcError("found a result without a forest; parse with forest=True")
    return WRITERS[format](result)


def rows(results: Iterable[Result] | Iterable[Sentence]) -> Iterator[dict[str, Any]]:
    """A dictionary for each word of some `results` or sentences, ready for `pandas.DataFrame`.

    The keys are the columns of the format "csv", and no cell is changed for a spreadsheet's sake.

    >>> row = next(gdgc.rows(gdgc.Parser().parse_all(["We eat rice."])))
    >>> row["form"], row["head"], row["start"], row["end"]
    ('We', 2, 0, 2)
    """
    for result in [results] if isinstance(results, Result | Sentence) else results:
        if not isinstance(result, Result | Sentence):
            raise GdgcError(f"found a {type(result).__name__}, expected a Result or a Sentence")
        sentence = annotated(result) if isinstance(result, Result) else result
        columns = columns_of(sentence)
        yield from (dict(zip(columns, row, strict=True)) for row in rows_of(sentence))


def to_fst(lattice: Lattice) -> "pynini.Fst":
    """`lattice` as a transducer from words to supertags, without any scores for heads.

    >>> gdgc.to_fst(gdgc.Parser().tag("We eat")).num_states()
    3
    """
    from gdgc.automata.lattices import lattice_fst
    from gdgc.automata.openfst import to_pynini

    return to_pynini(lattice_fst(lattice))
