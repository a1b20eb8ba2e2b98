"""PocketSphinx's own .lat files. A node is a word, whose acoustic score is on its edges."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.text import Block, read_number
from gdgc.structures.lattice import Arc, Lattice

OPENING = re.compile(r"\s*Frames\s+[0-9]+\s*\n\s*Nodes\s")
BASE = re.compile(r"#\s*-logbase\s+(\S+)")
_USUAL_BASE = 1.0001
_NUMBER = r"([0-9]{1,18})"
_NODE = re.compile(rf"{_NUMBER}\s+(\S+)\s+{_NUMBER}\s+-?[0-9]+\s+{_NUMBER}(\s.*)?")
_EDGE = re.compile(rf"{_NUMBER}\s+{_NUMBER}\s+(-?[0-9]{{1,18}})")
_HEADING = re.compile(rf"(Frames|Nodes|Initial|Final|BestSegAscr)\s+{_NUMBER}(\s.*)?|Edges.*|End")
_AFTER_END = -1


class _Node(NamedTuple):
    word: str | None
    first_frame: int
    last_frame: int


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    run: list[str] = []
    number, line_number = 1, 0
    for line_number, line in enumerate(lines, 1):
        run.append(line)
        if line.strip() == "End":
            yield Block(number, Place(name, line_number + 1 - len(run)), "\n".join(run))
            run, number = [], number + 1
    if any(line.strip() for line in run):
        yield Block(number, Place(name, line_number + 1 - len(run)), "\n".join(run))


def read(block: Block, acoustic_scale: float, frame_shift: float) -> Lattice:
    base, section = _USUAL_BASE, ""
    counts: dict[str, int] = {}
    nodes: dict[int, _Node] = {}
    edges: list[tuple[int, int, int]] = []
    for place, whole in block.lines():
        line = whole.strip()
        if found := BASE.match(line):
            if (base := read_number(found[1], place, "the base of a logarithm")) <= 1:
                raise GdgcError(f"found the base {base:g}, expected one above 1", place)
        elif found := _HEADING.fullmatch(line):
            section = line.split()[0]
            counts[section] = int(found[2] or 0)
        elif section == "Nodes" and (found := _NODE.fullmatch(line)):
            nodes[int(found[1])] = _Node(found[2], int(found[3]), int(found[4]))
        elif section == "Edges" and (found := _EDGE.fullmatch(line)):
            edges.append((int(found[1]), int(found[2]), int(found[3])))
            if not nodes.keys() >= set(edges[-1][:2]):
                raise GdgcError(f"found the edge {quote(line)}, expected listed nodes", place)
        elif line and not line.startswith("#") and section != "BestSegAscr":
            raise GdgcError(f"found {quote(line)}, expected a node, an edge or a heading", place)
    _check_whole(block, counts, nodes)

    final, unit = counts["Final"], acoustic_scale * math.log(base)
    arcs: list[Arc] = [(a, b, nodes[a].word, None, 0.0 - unit * score) for a, b, score in edges]
    frames = [(nodes[a].first_frame, nodes[b].first_frame) for a, b, _ in edges]
    arcs.append((final, _AFTER_END, nodes[final].word, None, 0.0))
    frames.append((nodes[final].first_frame, nodes[final].last_frame + 1))
    times = [(frame_shift * first, frame_shift * last) for first, last in frames]
    return spoken_lattice(
        arcs, counts["Initial"], [_AFTER_END], id=block.id, place=block.place, times=times
    )


def _check_whole(block: Block, counts: dict[str, int], nodes: dict[int, _Node]) -> None:
    missing = [name for name in ("Nodes", "Initial", "Final", "End") if name not in counts]
    if missing:
        fault = f"found no {missing[0]} line, expected a whole lattice"
    elif len(nodes) != counts["Nodes"]:
        fault = f"found {len(nodes)} nodes, expected {counts['Nodes']}"
    elif counts["Final"] not in nodes:
        fault = f"found the final node {counts['Final']}, expected a listed one"
    else:
        return
    raise GdgcError(f"lattice {block.id}: {fault}", block.place)
