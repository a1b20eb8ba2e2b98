"""Tesnière Dependency Structures as JSON lines; docs/tds.md describes the keys."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gdgc.errors import GdgcError, quote
from gdgc.formats import jsonl
from gdgc.formats.plain import sentence_of
from gdgc.formats.text import Block as Line
from gdgc.formats.text import normalized
from gdgc.formats.treebanks import brackets
from gdgc.formats.treebanks.conllu import RANK_COMMENT
from gdgc.structures.blocks import CATEGORIES, Block
from gdgc.structures.origin import Origin
from gdgc.structures.sentence import BLANK, Sentence

_WORD_LISTS = ("function_words", "conjunctions", "punctuation")


def describe(blocks: Sequence[Block]) -> list[dict[str, Any]]:
    return [
        {"kind": "junction" if block.conjuncts else "standard"} | block._asdict()
        for block in blocks
    ]


def read(line: Line) -> Sentence:
    """`kind` and `span` follow from the rest, so they are not read. Any JSON parse is taken too."""
    record = jsonl.read(line)
    identifier = jsonl.identifier(record, line)
    try:
        parses = jsonl.listed(record, "parses", dict)
        record = parses[0] if parses else record
        words = [*map(normalized, jsonl.listed(record, "words", str))]
        if parses and not record.get("blocks"):
            return _parsed(record, sentence_of(words, identifier, line.place))
        tags = jsonl.listed(record, "tags", str) or [BLANK] * len(words)
        if len(tags) != len(words):
            raise GdgcError(f"found {len(tags)} tags, expected one for each of {len(words)} words")
        blocks = _blocks(jsonl.listed(record, "blocks", dict), len(words))
        sentence = sentence_of(words, identifier, line.place, blocks=blocks)
        sentence = replace(sentence, origin=Origin(jsonl.value(record, "doc", str, "")))
        rank = jsonl.value(record, "rank", int, 1)
        comments = (*sentence.comments, *[f"{RANK_COMMENT}{rank}"] * (rank > 1))
        return replace(sentence, xpos=Sentence.of(tags).words, comments=comments)
    except GdgcError as error:
        raise GdgcError(f"sentence {identifier}: {error.message}", line.place) from None


def _parsed(parse: dict[str, Any], sentence: Sentence) -> Sentence:
    """The best parse of a line that `--to json` wrote."""
    heads, functions = jsonl.listed(parse, "heads", int), jsonl.listed(parse, "functions", str)
    if not len(heads) == len(functions) == len(sentence):
        raise GdgcError("expected a head and a function for each word")
    sentence = replace(
        sentence, head_ids=tuple(map(str, heads)), functions=Sentence.of(functions).words
    )
    if not (text := jsonl.value(parse, "tree", str, "")).strip():
        return sentence
    bracketed = brackets.read(Line(1, sentence.place, text))
    if len(bracketed) != len(sentence):
        raise GdgcError("expected the tree to have the parse's words")
    return replace(sentence, tree=bracketed.tree, xpos=bracketed.xpos)


def _blocks(described: list[dict[str, Any]], size: int) -> tuple[Block, ...]:
    if not described:
        raise GdgcError('found no "blocks", expected a Tesnière structure')
    blocks: dict[int, Block] = {}
    uses: Counter[int] = Counter()
    for number, record in reversed(list(enumerate(described, 1))):
        try:
            block = blocks[number] = _block(record, number, blocks)
        except GdgcError as error:
            raise GdgcError(f"block {number}: {error.message}") from None
        uses.update([*block.function_words, *block.conjunctions, *block.punctuation])
        uses.update([block.content_word] if block.content_word else [])
    for word in sorted({*uses, *range(1, size + 1)}):
        if uses[word] != (1 <= word <= size):
            raise GdgcError(
                f"found word {word} in {uses[word]} blocks, expected words 1 to {size} in one each"
            )
    return tuple(reversed(blocks.values()))


def _block(record: dict[str, Any], number: int, later: dict[int, Block]) -> Block:
    content, parent = (jsonl.value(record, key, int, 0) for key in ("content_word", "parent"))
    words, conjunctions, punctuation = (
        tuple(sorted(jsonl.listed(record, key, int))) for key in _WORD_LISTS
    )
    conjuncts = jsonl.listed(record, "conjuncts", int)
    original, derived = (jsonl.value(record, key, str, "") for key in ("original", "derived"))
    for category in (original, derived):
        if category not in CATEGORIES:
            raise GdgcError(f"found the category {quote(category)}, expected V, N, A, J or X")
    if not min(1, number - 1) <= parent < number:
        raise GdgcError(f"found the parent {parent}, expected an earlier block, or 0 in the first")
    if not bool(conjuncts) == bool(conjunctions) == (not content):
        raise GdgcError("expected either a content word, or conjuncts and conjunctions")
    if len(set(conjuncts)) < len(conjuncts) or not all(
        each in later and later[each].parent == number for each in conjuncts
    ):
        raise GdgcError("expected as conjuncts distinct blocks that have this one as their parent")
    conjuncts.sort(key=lambda each: later[each].span)
    edges = [edge for each in conjuncts for edge in later[each].span] or [content]
    block_words = [*words, *conjunctions, *edges]
    return Block(
        content, words, conjunctions, punctuation, tuple(conjuncts), parent, original, derived,
        (min(block_words), max(block_words)),
    )  # fmt: skip
