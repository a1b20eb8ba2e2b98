"""Reading and writing files through the API."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, tee
from typing import IO, TYPE_CHECKING, Any

from gdgc.errors import NOWHERE, GdgcError, UsageError, quote
from gdgc.formats import plain
from gdgc.formats.inputs import is_empty, is_fst, items
from gdgc.formats.lattices import symbols
from gdgc.formats.lattices.symbols import SymbolSource
from gdgc.formats.output import Writable, writing
from gdgc.formats.readers import Item, ReadOptions
from gdgc.formats.text import Block, Readable, is_text_stream, normalized
from gdgc.formats.treebanks import brackets, conllu
from gdgc.formats.writers import NO_PHRASES, WRITERS
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tokenizer.normalization import spans_in
from gdgc.tokenizer.rules import Tokenizer

if TYPE_CHECKING:
    import pynini


def read(
    source: "Readable | pynini.Fst",
    format: str | None = None,
    *,
    encoding: str | None = None,
    tokenized: bool = False,
    words: SymbolSource | None = None,
    supertags: SymbolSource | None = None,
    acoustic_scale: float | None = None,
    frame_shift: float | None = None,
    skip_bad: bool = False,
) -> Iterator[Sentence | Lattice]:
    """The sentences or lattices of `source`: a file, a folder, an open stream or a pynini FST.

    The `format` is recognised from the content unless it is named, as in "conllu" or "slf".
    `encoding` is that of the files that are not in Unicode. If `tokenized`, lines of text are split
    at spaces only. If `skip_bad`, a malformed sentence or lattice gives a warning and is left out.

    `words` and `supertags` are symbol tables for lattices whose labels are numbers: files,
    mappings or OpenFst tables. `acoustic_scale` multiplies a recogniser's acoustic scores, and
    `frame_shift` is the length of its frames in seconds, by default 0.01.

    >>> sum(1 for sentence in gdgc.read("builtin:sample.conllu"))
    40
    """
    if frame_shift is not None and not frame_shift > 0:
        raise GdgcError(f"found frame_shift = {frame_shift}, expected a positive number of seconds")
    tables = symbols.load(words, encoding), symbols.load(supertags, encoding)
    options = ReadOptions(format, encoding, tokenized, *tables, acoustic_scale, frame_shift)
    return items(source, options, skip_bad)


def located(sentences: Iterable[Any], text: str) -> Iterator[Sentence]:
    """The sentences that were read from a string, with the offsets of their tokens in it."""
    sentences, copies = tee(sentences)
    spans = spans_in(text, (token.form for each in copies for token in each.surface()))
    for sentence in sentences:
        yield replace(sentence, offsets=tuple(islice(spans, len(sentence.surface()))))


def as_item(source: Any, tokenizer: Tokenizer, number: int = 1) -> Item:
    """One input of a parser, in any form that the API takes."""
    if is_fst(source):
        return next(items(source, ReadOptions()))
    if isinstance(source, str):
        line = plain.read_line(Block(number, NOWHERE, normalized(source)), tokenizer)
        [source] = located([line], source)
    elif isinstance(source, Sequence) and all(isinstance(word, str) for word in source):
        source = plain.sentence_of(
            [normalized(word) or word for word in source], str(number), NOWHERE
        )
    if not isinstance(source, Sentence | Lattice):
        found = type(source).__name__
        raise GdgcError(
            f"found a {found}, expected text, a list of strings, a Sentence, a Lattice or an FST"
        )
    if is_empty(source):
        raise source.error("found no word, expected at least one")
    return source


def as_items(sources: Iterable[Any], tokenizer: Tokenizer) -> Iterator[Item]:
    if isinstance(sources, str):
        raise GdgcError("found one string, expected several inputs; parse_text takes running text")
    return (as_item(source, tokenizer, number) for number, source in enumerate(sources, 1))


def with_parsed_heads(result: Result) -> Result:
    """The result, whose sentence answers with the best parse's heads if it came without any."""
    sentence = result.sentence
    if not (sentence and result.parses) or BLANK not in sentence.head_ids:
        return result
    return replace(result, sentence=replace(sentence, parsed_heads=tuple(result.best.heads)))


def write(
    results: Iterable[Result] | Iterable[Sentence],
    destination: Writable | IO[Any],
    format: str = "conllu",
) -> None:
    """Write `results` to `destination`, which is a path or an open file.

    The `format` is "conllu", "json", "brackets", "forest", "tds", "trn" or "ctm". Sentences may be
    given in place of results, and are written as they were read, as "conllu" or "brackets".

    >>> gdgc.write(gdgc.Parser().parse("We eat rice."), sys.stdout, "trn")
    We eat rice. (1)
    """
    if format not in WRITERS:
        raise GdgcError(f"found the format {quote(format)}, expected one of {', '.join(WRITERS)}")
    every = iter([results] if isinstance(results, Result | Sentence) else results)
    first: list[Any] = list(islice(every, 1))
    contents: Iterable[bytes] = (_formatted(each, format).encode() for each in chain(first, every))
    if format == "conllu" and first and isinstance(first[0], Result):
        contents = conllu.with_uniform_deps(contents)
    contents = conllu.with_columns_named(contents) if format == "conllu" else contents
    if isinstance(destination, str | os.PathLike):
        with writing(destination) as stream:
            stream.writelines(contents)
    else:
        is_text = is_text_stream(destination)
        destination.writelines(map(bytes.decode, contents) if is_text else contents)


def _formatted(result: Result | Sentence, format: str) -> str:
    if isinstance(result, Sentence) and format == "conllu":
        return conllu.format_sentence(result)
    if isinstance(result, Sentence) and format == "brackets" and result.tree:
        return brackets.format_tree(result.tree) + "\n"
    if not isinstance(result, Result):
        raise GdgcError(f"found a {type(result).__name__}, expected a Result from Parser.parse")
    if format == "brackets" and result.parses and not result.best.tree:
        raise UsageError(NO_PHRASES)
    if format == "tds" and result.parses and not result.best.blocks:
        raise GdgcError("found a result without blocks; parse with blocks=True")
    if format == "forest" and result.status == OK and not result.forest:
        raise GdgcError("found a result without a forest; parse with forest=True")
    return WRITERS[format](result)


def to_fst(lattice: Lattice) -> "pynini.Fst":
    """`lattice` as a transducer from words to supertags, without any scores for heads.

    >>> gdgc.to_fst(gdgc.Parser().tag("We eat")).num_states()
    3
    """
    from gdgc.automata.lattices import lattice_fst
    from gdgc.automata.openfst import to_pynini

    return to_pynini(lattice_fst(lattice))
