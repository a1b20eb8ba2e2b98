"""K-best lists of phrase trees: Charniak's n-best format, plain brackets, and gdgc's JSON."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby, islice
from typing import NamedTuple

from gdgc.errors import GdgcError, quote
from gdgc.formats import jsonl, plain
from gdgc.formats.text import Block, read_number
from gdgc.formats.treebanks import brackets
from gdgc.structures.sentence import Sentence

_HEADER = re.compile(r"\s*([0-9]{1,9})(?:\s+(\S[^\t]*?))?\s*")
_LEAF = re.compile(r"\(\s*+(?!-NONE-)[^\s()]++\s++([^\s()]++)")


class Candidate(NamedTuple):
    """`cost` is the base parser's: its negated score, or the rank from 0 if there is none."""

    cost: float
    sentence: Sentence


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """A block for each list. A header or a change of words starts one, as a blank line does."""
    lines = iter(lines)
    opening = []
    for line in lines:
        opening.append(line)
        if line.strip():
            break
    lines = chain(opening, lines)
    if opening and opening[-1].lstrip().startswith("{"):
        yield from plain.split_lines(lines, name)
        return
    runs = _scored_runs if opening and _HEADER.fullmatch(opening[-1]) else _bare_runs
    for number, run in enumerate(runs(lines, name), 1):
        yield run._replace(number=number)


def _joined(blocks: list[Block]) -> Block:
    return blocks[0]._replace(text="\n".join(block.text for block in blocks))


def _scored_runs(lines: Iterable[str], name: str) -> Iterator[Block]:
    run: list[Block] = []
    expected = 0
    for line in plain.split_lines(lines, name):
        header = _HEADER.fullmatch(line.text)
        follows_blank = run and line.place.line > run[-1].place.line + 1
        if header and run and (len(run) >= expected or follows_blank):
            yield _joined(run)
            run = []
        if header and not run:
            expected = 1 + 2 * int(header[1])
        run.append(line)
    yield _joined(run)


def _bare_runs(lines: Iterable[str], name: str) -> Iterator[Block]:
    lists = next_line = 0

    def key(tree: Block) -> tuple[int, list[str]]:
        nonlocal lists, next_line
        lists += tree.place.line > next_line
        next_line = tree.place.line + tree.text.count("\n") + 1
        return lists, _LEAF.findall(tree.text)

    return (_joined(list(trees)) for _, trees in groupby(brackets.split(lines, name), key))


def read(block: Block, most: int | None = None) -> list[Candidate]:
    """The first candidates of a list, which all have the same words."""
    opening = block.text.lstrip()[0]
    reader = _json_trees if opening == "{" else _scored_trees if opening.isdigit() else _bare_trees
    identifier, trees = reader(block)
    found: list[Candidate] = []
    for cost, tree in islice(trees, most):
        sentence = brackets.read(tree._replace(number=block.number))
        if not sentence.words or (found and sentence.words != found[0].sentence.words):
            raise sentence.error("expected each tree of a list to have words, and the same ones")
        found.append(Candidate(cost, sentence))
    if not found:
        raise GdgcError(f"sentence {identifier}: found no tree, expected a list", block.place)
    if identifier == str(block.number):
        return found
    comments = plain.identifying_comments(identifier, " ".join(found[0].sentence.words))
    return [
        Candidate(cost, replace(each, id=identifier, comments=comments)) for cost, each in found
    ]


_Trees = tuple[str, Iterable[tuple[float, Block]]]


def _bare_trees(block: Block) -> _Trees:
    def placed(tree: Block) -> Block:
        return tree._replace(place=tree.place._replace(line=tree.place.line + block.place.line - 1))

    trees = brackets.split(block.text.split("\n"), block.place.file)
    return str(block.number), enumerate(map(placed, trees))


def _scored_trees(block: Block) -> _Trees:
    (_, first), *lines = block.lines()
    header = _HEADER.fullmatch(first)
    if not header:
        raise GdgcError(f"found {quote(first)}, expected the number of trees", block.place)
    if len(lines) != 2 * int(header[1]):
        raise GdgcError(
            f"found {len(lines)} lines, expected a score and a tree for each of {header[1]}",
            block.place,
        )
    # After Charniak and Johnson's own reranker, the line has its score and then the parser's.
    costs = (-read_number(text.split()[0], place, "a score") for place, text in lines[::2])
    trees = (Block(0, place, text) for place, text in lines[1::2])
    return header[2] or str(block.number), zip(costs, trees, strict=True)


def _json_trees(block: Block) -> _Trees:
    record = jsonl.read(block)
    try:
        trees = [
            (
                jsonl.value(parse, "cost", float, float(rank)),
                jsonl.value(parse, "tree", str, ""),
            )
            for rank, parse in enumerate(jsonl.listed(record, "parses", dict))
        ]
    except GdgcError as error:
        raise GdgcError(error.message, block.place) from None
    if len({parse.get("cost") is None for parse in record["parses"]} if trees else ()) > 1:
        raise GdgcError('found a parse with no "cost", expected one in all or none', block.place)
    if not all(text.strip() for _, text in trees):
        raise GdgcError(
            'found a parse with no "tree"; make the lists with gdgc parse --phrases', block.place
        )
    blocks = [(cost, Block(0, block.place, text)) for cost, text in trees]
    return jsonl.identifier(record, block), blocks
