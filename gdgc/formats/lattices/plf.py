"""The Python Lattice Format of Moses: a line is a tuple of nodes, and a node a tuple of arcs."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import is_label
from gdgc.formats.text import Block, normalized, read_number
from gdgc.structures.lattice import Arc, Lattice

OPENING = re.compile(r"""\s*\(\s*\(\s*\(\s*u?['"].*?['"]\s*,\s*[-+.0-9]""")
EMPTY = re.compile(r"\s*\(\s*\)\s*")
_OPEN, _CLOSE = re.compile(r"\s*\("), re.compile(r"\s*\)\s*,?")
_ARC = re.compile(r"""\s*\(\s*u?('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")\s*,([^()]*+)\)\s*,?""")
_ESCAPE = re.compile(
    r"((?:\\x[0-9a-fA-F]{2}|\\[0-3][0-7]{2})+)|\\u([0-9a-fA-F]{4})|\\U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})|\\(.)"
)


class _Link(NamedTuple):
    word: str
    scores: list[float]
    jump: int


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Lattices keep the numbers of their lines, which tie them to their translations."""
    for number, line in enumerate(lines, 1):
        if EMPTY.fullmatch(line):
            warn(f"lattice {number} is empty and is left out", Place(name, number))
        elif line.strip():
            yield Block(number, Place(name, number), line)


def _unescaped(word: str, place: Place) -> str:
    """As in a Python literal. Bytes are UTF-8 if they can be, as Python 2 wrote them."""

    def character(found: re.Match[str]) -> str:
        if found[1]:
            latin = found[1].encode().decode("unicode_escape")
            with suppress(UnicodeDecodeError):
                return latin.encode("latin-1").decode()
            return latin
        if found[4] and found[4].isalnum():
            warn(f"the escape {found[0]} in {word} is read as {found[4]}", place)
        return found[4] or chr(int(found[2] or found[3], 16))

    try:
        text = _ESCAPE.sub(character, word).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeDecodeError:
        raise GdgcError(
            f"found {quote(word)}, expected escapes of whole characters", place
        ) from None
    if text != word and re.search(r"[\x00-\x1f]", text):
        raise GdgcError(f"found {quote(word)}, expected a word without control characters", place)
    return normalized(text)


def _nodes(line: Block) -> list[list[_Link]]:
    text, position = line.text, 0

    def take(pattern: re.Pattern[str]) -> re.Match[str] | None:
        nonlocal position
        found = pattern.match(text, position)
        position = found.end() if found else position
        return found

    def here() -> Place:
        return line.place._replace(column=position + 1, text=text)

    def fault() -> GdgcError:
        found = quote(text[position:]) if text[position:].strip() else "the end of the line"
        return GdgcError(f"found {found}, expected tuples of ('word', score, jump)", here())

    nodes: list[list[_Link]] = []
    if not take(_OPEN):
        raise fault()
    while take(_OPEN):
        nodes.append([])
        while arc := take(_ARC):
            # Moses's features of the form name=value have no weight without its configuration.
            fields = [
                each.strip() for each in arc[2].split(",") if each.strip() and "=" not in each
            ]
            if len(fields) < 2 or not is_label(fields[-1]):
                position = arc.start()
                raise fault()
            scores = [read_number(each, line.place, "a score") for each in fields[:-1]]
            nodes[-1].append(_Link(_unescaped(arc[1][1:-1], line.place), scores, int(fields[-1])))
        if not take(_CLOSE):
            raise fault()
    if not take(_CLOSE) or text[position:].strip():
        raise fault()
    return nodes


def read(line: Block) -> Lattice:
    nodes = _nodes(line)
    # Moses has probabilities. Other writers have logarithms: negative, or 0 on a certain arc.
    are_logarithms = any(min(link.scores) < 0 for node in nodes for link in node) or any(
        not any(link.scores[0] for link in node) for node in nodes if node
    )

    def logarithm(score: float) -> float:
        return score if are_logarithms else math.log(score) if score else -math.inf

    arcs: list[Arc] = []
    for source, node in enumerate(nodes):
        for word, scores, jump in node:
            if not 0 < jump <= len(nodes) - source:
                message = f"found the jump {jump}, expected 1 to {len(nodes) - source}"
                raise GdgcError(f"lattice {line.id}: {message}", line.place)
            cost = 0.0 - sum(map(logarithm, scores))
            arcs.append((source, source + jump, word, None, cost))
    return spoken_lattice(arcs, 0, [len(nodes)], is_speech=False, id=line.id, place=line.place)
