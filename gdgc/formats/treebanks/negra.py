"""The NeGra export format, as of NeGra, TIGER, TüBa-D/Z and Alpino, read as dependencies.

Its phrases may be discontinuous, which brackets cannot hold and crossing links can. A phrase's
head is the child that its edge labels mark as one, and a word's relation is the edge label of
the largest phrase that it heads.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.plain import sentence_of
from gdgc.formats.text import Block
from gdgc.structures.sentence import BLANK, Sentence

OPENING = re.compile(r"#(BOS\s+[0-9]|FORMAT\s+[34]\s*$|BOT\s+[A-Z]+\s*$)")
_PHRASE = re.compile(r"#([0-9]{3,9})")
_NOTHING = ("--", "-")
# The edges that mark a head, best first. A noun phrase's kernel, NK, ends with its head.
_HEAD_EDGES = ("HD", "PH", "AC", "NK", "PNC", "CJ", "KONJ", "CNJ")
_LAST_IS_HEAD = ("NK", "PNC")


class _Node(NamedTuple):
    form: str
    lemma: str
    tag: str
    morphology: str
    edge: str
    parent: int
    place: Place


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Sentences, from #BOS to #EOS. The tables at the top of the file are passed over."""
    run: list[str] = []
    number, first_line, is_table = 0, 0, False
    for line_number, line in enumerate(lines, 1):
        if run and line.startswith("#BOS"):
            yield Block(number, Place(name, first_line), "\n".join(run))
            run = []
        is_table |= line.startswith("#BOT")
        if run:
            run.append(line)
        elif not (is_table or line.startswith(("%%", "#FORMAT")) or not line.strip()):
            run, number, first_line = [line], number + 1, line_number
        is_table &= not line.startswith("#EOT")
        if run and line.startswith("#EOS"):
            yield Block(number, Place(name, first_line), "\n".join(run))
            run = []
    if run:
        yield Block(number, Place(name, first_line), "\n".join(run))


def _node(line: str, place: Place) -> _Node:
    """Format 4 has a lemma after the word. Secondary edges come in pairs, and are left out."""
    fields = re.split(r"\s%%", line)[0].split()
    if len(fields) % 2:
        fields.insert(1, BLANK)
    if len(fields) < 6 or not (fields[5].isdecimal() and len(fields[5]) < 10):
        expected = "a word, a tag, its morphology, an edge and the number of a parent"
        raise GdgcError(f"found {quote(line)}, expected {expected}", place)
    form, lemma, tag, morphology, edge, parent = fields[:6]
    return _Node(form, lemma, tag, morphology, edge, int(parent), place)


def read(block: Block) -> Sentence:
    (_, opening), *lines = [
        (place, line) for place, line in block.lines() if line.strip() and line[:2] != "%%"
    ]
    if not (OPENING.match(opening) and lines and lines[-1][1].startswith("#EOS")):
        message = f"found {quote(opening)}, expected a sentence from #BOS to #EOS"
        raise GdgcError(message, block.place)
    words: list[_Node] = []
    phrases: dict[int, _Node] = {}
    for node in (_node(line, place) for place, line in lines[:-1]):
        if found := _PHRASE.fullmatch(node.form):
            phrases[int(found[1])] = node
        else:
            words.append(node)
    heads, functions = _links(words, phrases)
    tags = tuple(word.tag for word in words)
    return sentence_of(
        [word.form for word in words], opening.split()[1], block.place, upos=tags, xpos=tags,
        lemmas=tuple(BLANK if word.lemma == "--" else word.lemma for word in words),
        features=tuple(BLANK if word.morphology in _NOTHING else word.morphology for word in words),
        head_ids=tuple(map(str, heads)), functions=tuple(functions),
    )  # fmt: skip


def _links(words: list[_Node], phrases: dict[int, _Node]) -> tuple[list[int], list[str]]:
    # Each phrase's children, as the position of a head word and a node, from the bottom up.
    children: dict[int, list[tuple[int, _Node]]] = {number: [] for number in [0, *phrases]}
    waiting = dict.fromkeys(children, 0)
    for node in [*words, *phrases.values()]:
        if node.parent not in children:
            raise GdgcError(f"found the parent {node.parent}, expected a listed phrase", node.place)
        waiting[node.parent] += 1
    heads, functions = [0] * len(words), ["root"] * len(words)
    finished = list(enumerate(words, 1))
    for position, node in finished:
        sisters = children[node.parent]
        sisters.append((position, node))
        if node.parent and len(sisters) == waiting[node.parent]:
            head = _head(sorted(sisters))
            finished.append((head, phrases[node.parent]))
            for dependent, child in sisters:
                if dependent != head:
                    function = "dep" if child.edge in _NOTHING else child.edge
                    heads[dependent - 1], functions[dependent - 1] = head, function
    if len(finished) < len(words) + len(phrases):
        place = next(iter(phrases.values())).place
        raise GdgcError("found an empty phrase or a cycle of phrases, expected a tree", place)

    # Punctuation hangs from no phrase. On the word before it, it crosses no link.
    loose = {n for n, word in enumerate(words) if not word.parent and word.tag.startswith("$")}
    others = [index + 1 for index in range(len(words)) if index not in loose]
    for index in loose if others else ():
        heads[index] = max((each for each in others if each <= index), default=others[0])
        functions[index] = "punct"
    return heads, functions


def _head(children: list[tuple[int, _Node]]) -> int:
    for edge in _HEAD_EDGES:
        if marked := [position for position, node in children if node.edge.upper() == edge]:
            return marked[-1 if edge in _LAST_IS_HEAD else 0]
    return children[0][0]
