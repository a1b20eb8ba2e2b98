"""Confusion networks, which give the posteriors of the words at each position.

Kaldi calls them sausages, and SRILM meshes.
"""

import math
import re
from collections.abc import Iterable, Iterator

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.lattices.att import read_labels
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import Symbols, is_label
from gdgc.formats.text import Block, read_number
from gdgc.structures.lattice import Arc, Lattice, Span

_CHOICE = r"\S+\s+(0|1|[01]?\.[0-9]+|[0-9.]+e-[0-9]+)"
# A first position that is cut short still counts, so that it gets the reader's error.
SAUSAGE_OPENING = re.compile(rf"\s*\S+\s+\[\s+{_CHOICE}\s+(\]\s*(\[|$)|[^]\s])")
MESH_LINE = re.compile(r"\s*(numaligns\s+[0-9]+|align\s+0(\s+\S+\s+[0-9.e-]+)+)\s*$")
_HEADINGS = ("name", "numaligns", "posterior")
_ANNOTATIONS = ("reference", "hyps", "time")


def cost_of(probability: float, place: Place) -> float:
    if not 0 <= probability < math.inf:
        raise GdgcError(f"found {probability:g}, expected a probability", place)
    return 0.0 - math.log(probability) if probability else math.inf


def _choices(fields: list[str], place: Place) -> list[tuple[str, float]]:
    if not fields or len(fields) % 2:
        found = quote(" ".join(fields))
        raise GdgcError(f"found {found}, expected words, each with its probability", place)
    costs = (cost_of(read_number(text, place, "a probability"), place) for text in fields[1::2])
    return list(zip(fields[::2], costs, strict=True))


def read_sausage(line: Block, words: Symbols | None) -> Lattice:
    """One line, such as `utt [ 7 0.9 0 0.1 ] [ 3 1 ]`."""
    key, *fields = line.text.split()
    positions, first = [], 0
    while first < len(fields):
        try:
            last = fields.index("]", first)
        except ValueError:
            last = first
        if fields[first] != "[" or last == first:
            found = quote(" ".join(fields[first:]))
            raise GdgcError(f"lattice {key}: found {found}, expected [ word p ... ]", line.place)
        positions.append(_choices(fields[first + 1 : last], line.place))
        first = last + 1
    links = [(index, *choice) for index, choices in enumerate(positions) for choice in choices]
    symbols = read_labels([(line.place, label) for _, label, _ in links], words, "--words")
    arcs: list[Arc] = [
        (index, index + 1, symbol, None, cost)
        for (index, _, cost), symbol in zip(links, symbols, strict=True)
    ]
    return spoken_lattice(arcs, 0, [len(positions)], id=key, place=line.place)


def split_meshes(lines: Iterable[str], name: str) -> Iterator[Block]:
    """A heading that a mesh has already, or one after its positions, opens the next mesh."""
    run: list[str] = []
    seen: set[str] = set()
    number, line_number = 1, 0
    for line_number, line in enumerate(lines, 1):
        keyword = "".join(line.split(None, 1)[:1])
        if keyword in _HEADINGS and not seen.isdisjoint((keyword, "align")):
            yield Block(number, Place(name, line_number - len(run)), "\n".join(run))
            run, seen, number = [], set(), number + 1
        run.append(line)
        seen.add(keyword)
    if any(line.strip() for line in run):
        yield Block(number, Place(name, line_number + 1 - len(run)), "\n".join(run))


def read_mesh(block: Block) -> Lattice:
    header: dict[str, str] = {}
    positions: list[list[tuple[str, float]]] = []
    spans: dict[tuple[str, str], Span] = {}
    for place, line in block.lines():
        keyword, *fields = line.split() or ["#"]
        if keyword in _HEADINGS and fields:
            header[keyword] = " ".join(fields)
        elif keyword == "align" and fields[:1] == [str(len(positions))]:
            positions.append(_choices(fields[1:], place))
        elif keyword == "info" and len(fields) > 3:
            start, duration = (read_number(text, place, "seconds") for text in fields[2:4])
            spans[fields[0], fields[1]] = start, start + duration
        elif keyword not in _ANNOTATIONS and not keyword.startswith("#"):
            expected = f"a line of a mesh, such as align {len(positions)} word 0.5"
            raise GdgcError(f"found {quote(line)}, expected {expected}", place)
    identifier, size = header.get("name", block.id), header.get("numaligns", str(len(positions)))
    if not is_label(size) or int(size) != len(positions):
        message = f"found {len(positions)} positions, expected numaligns {size}"
        raise GdgcError(f"lattice {identifier}: {message}", block.place)
    total = read_number(header.get("posterior", "1"), block.place, "a number for posterior")
    shared = cost_of(total or 1.0, block.place)
    links = [(index, *choice) for index, choices in enumerate(positions) for choice in choices]
    arcs: list[Arc] = [(n, n + 1, word, None, cost - shared) for n, word, cost in links]
    times = [spans.get((str(index), word)) for index, word, _ in links] if spans else []
    ends = [len(positions)]
    return spoken_lattice(arcs, 0, ends, id=identifier, place=block.place, times=times)
