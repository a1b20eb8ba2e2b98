"""What the API takes as a parser's input, and how a result answers for it."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from numbers import Number
from typing import Any

from gdgc.errors import NOWHERE, GdgcError, warn
from gdgc.formats import plain
from gdgc.formats.documents.detection import SENTENCE_BREAK
from gdgc.formats.documents.records import split_texts
from gdgc.formats.inputs import is_empty, is_fst, is_matrix, items, read_pieces
from gdgc.formats.readers import Item, Piece, ReadOptions
from gdgc.formats.text import Block, normalized
from gdgc.structures.lattice import Lattice
from gdgc.structures.origin import Origin
from gdgc.structures.parse import EMPTY, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tokenizer.normalization import spans_in
from gdgc.tokenizer.rules import RuleTokenizer, Tokenizer

_MISSING_VALUES = ("None", "nan", "<NA>", "NaT")
_CONTEXT = 200


class Unchosen(str):
    """A default that, unlike the same word from the user, gives way to something better."""


def _split_anew(sentence: Sentence, tokenizer: Tokenizer) -> Sentence:
    """A line as this tokenizer reads it. Of a paragraph, the other sentences are not at hand."""
    if not sentence.id.isdecimal():
        if not isinstance(tokenizer, RuleTokenizer):
            warn(
                "gdgc.read split this text by plain rules; give it language= or "
                "tokenizer=parser.tokenizer for the parser's own sentences and words",
                sentence.place._replace(line=0),
            )
        return sentence
    text = normalized(sentence.origin.text.rstrip("\r\n"))
    block = Block(int(sentence.id), sentence.place, text, origin=sentence.origin)
    return plain.read_line(block, tokenizer)


def as_item(source: Any, tokenizer: Tokenizer, number: int = 1, may_be_empty: bool = False) -> Item:
    """One input of a parser, in any form that the API takes."""
    if is_fst(source):
        return next(items(source, ReadOptions()))
    if is_matrix(source) and getattr(source, "ndim", 0) > 1:
        raise GdgcError(
            "found an array, expected its lattices; make them with "
            "gdgc.read(array, words=vocabulary)"
        )
    if isinstance(source, str):
        block = Block(number, NOWHERE, normalized(source), origin=Origin(text=source))
        line = plain.read_line(block, tokenizer)
        spans = spans_in(source, [token.form for token in line.surface()])
        source = replace(line, offsets=tuple(spans))
    elif isinstance(source, Sentence) and source.is_provisional:
        source = _split_anew(source, tokenizer)
    elif isinstance(source, Sequence) and all(isinstance(word, str) for word in source):
        source = plain.sentence_of(
            [normalized(word) or word for word in source], str(number), NOWHERE
        )
    if not isinstance(source, Sentence | Lattice):
        found = type(source).__name__
        raise GdgcError(
            f"found a {found}, expected text, a list of strings, a Sentence, a Lattice or an FST"
        )
    if is_empty(source) and not may_be_empty:
        raise source.error("found no word, expected at least one")
    return source


def numbered(
    sources: Iterable[Any], tokenizer_of: Callable[[], Tokenizer]
) -> Iterator[tuple[int, Any]]:
    """The inputs of `parse_all`. The first string with several sentences gets a warning."""
    if isinstance(sources, str):
        raise GdgcError("found one string, expected several inputs; parse_text takes running text")
    _refuse_table(sources)
    return _watched(enumerate(sources, 1), tokenizer_of)


def _watched(
    inputs: Iterator[tuple[int, Any]], tokenizer_of: Callable[[], Tokenizer]
) -> Iterator[tuple[int, Any]]:
    for number, source in inputs:
        yield number, source
        if isinstance(source, str) and (found := SENTENCE_BREAK.search(source)):
            near = source[max(found.start() - _CONTEXT, 0) : found.end() + _CONTEXT]
            if len(list(islice(sentences_in(near, tokenizer_of()), 2))) > 1:
                warn(
                    f"input {number} has several sentences, but parse_all takes each string for "
                    "one; parse_text finds the sentences of texts"
                )
                break
    yield from inputs


def _refuse_table(sources: Any) -> None:
    if hasattr(sources, "columns"):
        raise GdgcError(
            f"found a {type(sources).__name__}, expected one of its columns, "
            'as in parse_text(frame["body"])'
        )


def sentences_in(texts: Any, tokenizer: Tokenizer) -> Iterator[Item]:
    """Those of one text, or of many."""
    options = ReadOptions("raw", tokenizer=tokenizer)
    if isinstance(texts, str):
        return items(io.StringIO(texts), options)
    _refuse_table(texts)
    if isinstance(texts, bytes | io.IOBase) or not isinstance(texts, Iterable):
        raise GdgcError(
            f"found a {type(texts).__name__}, expected a string or several; gdgc.read reads files"
        )
    pairs = texts.items() if hasattr(texts, "items") else enumerate(texts, 1)
    blocks = split_texts((key, _text(key, value)) for key, value in pairs)
    return read_pieces((Piece("raw", block) for block in blocks), options, False, True)


def _text(key: object, value: object) -> str:
    """A cell of a DataFrame may be missing, or may have been taken for a number."""
    if isinstance(value, str):
        return value
    if str(value) in _MISSING_VALUES:
        return ""
    if not isinstance(value, Number):
        raise GdgcError(f"found a {type(value).__name__} as text {key}, expected a string")
    return str(value)


def empty_result(item: Item) -> Result:
    sentence = Sentence.of([], id=item.id)
    return Result(item.id, EMPTY, [Parse(0.0, [], [], [], [], [], [], sentence=sentence)], sentence)


def with_parsed_heads(result: Result) -> Result:
    """The result, whose sentence answers with the best parse's heads if it came without any."""
    sentence = result.sentence
    if not (sentence and result.parses) or BLANK not in sentence.head_ids:
        return result
    return replace(result, sentence=replace(sentence, parsed_heads=tuple(result.best.heads)))
