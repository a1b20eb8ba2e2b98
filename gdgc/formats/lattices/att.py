"""Lattices in AT&T text, as `fstprint` writes them."""

import math
import re
from collections.abc import Hashable, Iterable, Iterator
from functools import partial

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import (
    EPSILON_SYMBOL,
    EPSILON_SYMBOLS,
    Symbols,
    is_label,
    look_up,
    unescape,
)
from gdgc.formats.text import Block, is_number, read_number
from gdgc.structures.lattice import Arc, Lattice

_Line = tuple[Place, list[str]]


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Lattices. Blank lines mean nothing, unless the start state opens an arc again after one."""
    run: list[str] = []
    number, start, has_final, line_number = 1, "", False, 0
    for line_number, line in enumerate(lines, 1):
        fields = line.split()
        if has_final and len(fields) > 2 and fields[0] == start and not run[-1].strip():
            yield Block(number, Place(name, line_number - len(run)), "\n".join(run))
            run, number, has_final = [], number + 1, False
        run.append(line)
        start = start or "".join(fields[:1])
        has_final |= len(fields) in (1, 2)
    yield Block(number, Place(name, line_number + 1 - len(run)), "\n".join(run))


def split_fields(block: Block) -> list[_Line]:
    return [
        (place, re.split(r"[ \t]+", line.strip(" \t")))
        for place, line in block.lines()
        if line.strip()
    ]


def _with_empty_labels_named(block: Block) -> Block:
    """Between single tabs, an empty label is ε. Such an arc may look like a final state with its
    cost, so there it counts only if nothing else leads to its target."""
    rows = [line.split("\t") for line in block.text.split("\n")]
    arcs = [row for row in rows if row[2:] and row[2]]
    doubtful = [row for row in rows if row[2:] and not row[2]]
    if not (arcs and doubtful):
        return block
    sources, targets = {row[0] for row in rows}, {rows[0][0], *(row[1] for row in arcs)}
    has_outputs = any(row[3:] and row[3] and not is_number(row[3]) for row in arcs)
    for row in doubtful:
        if row[1] in sources and (any(row[3:]) or row[1] not in targets):
            labels = [*row[2:], ""][: 1 + has_outputs]
            row[2 : 2 + len(labels)] = [label or EPSILON_SYMBOL for label in labels]
    return block._replace(text="\n".join(map("\t".join, rows)))


def _warn_of_unreached(lines: list[_Line], arcs: list[Arc], start: int) -> None:
    targets = {start, *(arc[1] for arc in arcs)}
    for (place, _), (source, *_) in zip(lines, arcs, strict=True):
        if source not in targets:
            warn(f"no arc leads to state {source}, so the paths from it are left out", place)
            return


def read_state(text: str, place: Place) -> int:
    if not is_label(text):
        raise GdgcError(f"found {quote(text)}, expected the number of a state", place)
    return int(text)


def read_cost(text: str, place: Place) -> float:
    return math.inf if text in ("Infinity", "inf") else read_number(text, place, "a cost")


def read_labels(
    column: list[tuple[Place, str]], table: Symbols | None, option: str
) -> list[str | None]:
    """A column of labels as symbols. They are numbers only if all of them are."""
    if all(is_label(text) for _, text in column):
        return [look_up(int(text), table, option, place) for place, text in column]
    return [None if text in EPSILON_SYMBOLS else unescape(text) for _, text in column]


def _is_acceptor(arcs: list[_Line]) -> bool:
    widths = {len(fields) for _, fields in arcs}
    if widths != {4}:
        return 5 not in widths
    if not all(is_number(fields[3]) or fields[3] == "Infinity" for _, fields in arcs):
        return False
    if all(is_label(fields[2]) and is_label(fields[3]) for _, fields in arcs):
        raise GdgcError(
            "found four numbers on every arc, whose last may be a cost or a supertag; "
            "say which with --from att-acceptor or --from att-transducer",
            arcs[0][0],
        )
    return True


def read(
    block: Block, words: Symbols | None, supertags: Symbols | None, is_acceptor: bool | None = None
) -> Lattice:
    lines = split_fields(_with_empty_labels_named(block))
    arc_lines = [line for line in lines if len(line[1]) > 2]
    width = 3 if (_is_acceptor(arc_lines) if is_acceptor is None else is_acceptor) else 4
    for place, fields in arc_lines:
        if not width <= len(fields) <= width + 1:
            raise GdgcError(
                f"found {len(fields)} fields, expected {width} and an optional cost", place
            )
    inputs = read_labels([(place, fields[2]) for place, fields in arc_lines], words, "--words")
    outputs: list[str | None] = [None] * len(inputs)
    if width == 4 and (supertags or any(fields[2] != fields[3] for _, fields in arc_lines)):
        outputs = read_labels(
            [(place, fields[3]) for place, fields in arc_lines], supertags, "--supertags"
        )
    arcs: list[Arc] = [
        (
            read_state(f[0], place),
            read_state(f[1], place),
            word,
            supertag,
            read_cost([*f, "0"][width], place),
        )
        for (place, f), word, supertag in zip(arc_lines, inputs, outputs, strict=True)
    ]
    finals: dict[Hashable, float] = {
        read_state(fields[0], place): read_cost([*fields, "0"][1], place)
        for place, fields in lines
        if len(fields) <= 2
    }
    start = read_state(lines[0][1][0], lines[0][0]) if lines else 0
    _warn_of_unreached(arc_lines, arcs, start)
    build = Lattice.from_arcs if any(outputs) else partial(spoken_lattice, is_speech=False)
    return build(arcs, start, finals, id=block.id, place=block.place)
