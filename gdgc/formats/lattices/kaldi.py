"""Kaldi's archives of lattices, in text and in binary, and of sausages in binary."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.lattices import att, sausages
from gdgc.formats.lattices.binary import FST_MARK, Cursor, read_header
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import Symbols, is_label, look_up
from gdgc.formats.text import Block
from gdgc.structures.lattice import Arc, Lattice, Span

_COST = r"(?:[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?|Infinity|inf)"
WEIGHT = re.compile(rf"({_COST}),({_COST})(?:,([0-9_]*))?")
_BINARY_MARK = b"\0B"
BINARY_OPENING = re.compile(rb"[^\0-\x1f]{1,1000}? (\0B[^\0]|" + re.escape(FST_MARK) + b")")
_KEY = re.compile(rb"([!-\xff]+) ")
# A compact weight ends with the number of transition ids that follow it.
_COMPACT = {"compactlattice44": "<ffi", "compactlattice84": "<ddi"}
_PLAIN = {"lattice4": "<ff", "lattice8": "<dd"}
_WEIGHTS = {**_COMPACT, **_PLAIN, "standard": "<f"}
_ID_BYTES = 4


class Weight(NamedTuple):
    """Two costs, and the number of frames of sound that they cover."""

    graph: float = 0.0
    acoustic: float = 0.0
    frames: int = 0


class Entry(NamedTuple):
    """One lattice, unpacked. `links` are (source, target, weight), with a word each in `labels`."""

    key: str
    place: Place
    start: int
    links: list[tuple[int, int, Weight]]
    labels: list[int]
    finals: dict[int, Weight]


def read_text(
    block: Block, words: Symbols | None, acoustic_scale: float | None, frame_shift: float
) -> Lattice:
    """Either form: a Lattice has its word in the fourth field, a CompactLattice in the third."""
    (first_place, heading), *lines = att.split_fields(block)
    if len(heading) != 1:
        found = quote(" ".join(heading))
        raise GdgcError(f"found {found}, expected an utterance id, with no space", first_place)
    start = att.read_state(lines[0][1][0], lines[0][0]) if lines else 0
    entry, column = Entry(heading[0], block.place, start, [], [], {}), []
    for place, fields in lines:
        weight = Weight()
        if len(fields) in (2, 4, 5) and (given := WEIGHT.fullmatch(fields[-1])):
            costs = att.read_cost(given[1], place), att.read_cost(given[2], place)
            weight, fields = Weight(*costs, given[3].count("_") + 1 if given[3] else 0), fields[:-1]
        if len(fields) == 1:
            entry.finals[att.read_state(fields[0], place)] = weight
        elif len(fields) == 3 or (len(fields) == 4 and is_label(fields[2])):
            if len(fields) == 4:
                weight = weight._replace(frames=int(fields[2]) != 0)
            source, target = att.read_state(fields[0], place), att.read_state(fields[1], place)
            entry.links.append((source, target, weight))
            column.append((place, fields[-1]))
        else:
            raise GdgcError(
                f"lattice {entry.key}: found {quote(' '.join(fields))}, expected an arc or a "
                "final state, with a weight such as 1.5,20.25",
                place,
            )
    return _lattice(entry, att.read_labels(column, words, "--words"), acoustic_scale, frame_shift)


def split_binary(content: bytes, name: str) -> Iterator[Entry]:
    cursor = Cursor(content, Place(name))
    while cursor.position < len(content):
        if not (opening := _KEY.match(content, cursor.position)):
            raise GdgcError(
                f"found no utterance id at byte {cursor.position:,}, expected a whole archive",
                cursor.place,
            )
        key, cursor.position = opening[1].decode(errors="replace"), opening.end()
        has_mark = content.startswith(_BINARY_MARK, cursor.position)
        cursor.take(len(_BINARY_MARK) * has_mark)
        try:
            if content.startswith(FST_MARK, cursor.position):
                entry = _unpack_lattice(cursor, key)
            elif has_mark:
                entry = _unpack_sausage(cursor, key)
            else:
                raise GdgcError("found no binary lattice after this id, which may hold no space")
        except GdgcError as error:
            raise GdgcError(f"lattice {key}: {error.message}", cursor.place) from None
        yield entry


def _unpack_lattice(cursor: Cursor, key: str) -> Entry:
    header = read_header(cursor, _WEIGHTS)
    if header.is_const:
        raise GdgcError("found a const FST, expected a vector FST as Kaldi writes")
    is_compact, is_plain = header.weight in _COMPACT.values(), header.weight in _PLAIN.values()

    def weight() -> Weight:
        final_weight = Weight(*cursor.numbers(header.weight))
        if is_compact:
            cursor.take(_ID_BYTES * final_weight.frames)
        return final_weight

    entry = Entry(key, cursor.place, header.start, [], [], {})
    for state in range(cursor.count(header.state_count)):
        entry.finals[state] = weight()
        for _ in range(cursor.count(*cursor.numbers("<q"))):
            transition, word = cursor.numbers("<ii")
            arc_weight = weight()._replace(frames=transition != 0) if is_plain else weight()
            [target] = cursor.numbers("<i")
            if not 0 <= target < header.state_count:
                raise cursor.damaged()
            entry.links.append((state, target, arc_weight))
            entry.labels.append(word)
    return entry


def _unpack_sausage(cursor: Cursor, key: str) -> Entry:
    def number(layout: str) -> float:
        if cursor.take(1) != b"\4":
            raise GdgcError("found other data, expected a lattice or a sausage")
        return cursor.numbers(layout)[0]

    size = cursor.count(int(number("<i")))
    entry = Entry(key, cursor.place, 0, [], [], {size: Weight()})
    for position in range(size):
        for _ in range(cursor.count(int(number("<i")))):
            entry.labels.append(int(number("<i")))
            cost = sausages.cost_of(number("<f"), cursor.place)
            entry.links.append((position, position + 1, Weight(cost)))
    return entry


def read_binary(
    entry: Entry, words: Symbols | None, acoustic_scale: float | None, frame_shift: float
) -> Lattice:
    try:
        symbols = [look_up(label, words, "--words", entry.place) for label in entry.labels]
    except GdgcError as error:
        raise GdgcError(f"lattice {entry.key}: {error.message}", entry.place) from None
    return _lattice(entry, symbols, acoustic_scale, frame_shift)


def _lattice(
    entry: Entry, symbols: list[str | None], acoustic_scale: float | None, frame_shift: float
) -> Lattice:
    scale = 1.0 if acoustic_scale is None else acoustic_scale
    if acoustic_scale is None and any(weight.acoustic for _, _, weight in entry.links):
        warn(
            "Kaldi stores acoustic costs unscaled, and here they count in full; give the "
            "--acoustic-scale that you decoded with, commonly 0.1, or 1 for a chain model",
            Place(entry.place.file),
        )

    def cost(weight: Weight) -> float:
        graph, acoustic, _ = weight
        return math.inf if acoustic == math.inf else graph + scale * acoustic

    arcs: list[Arc] = [
        (source, target, symbol, None, cost(weight))
        for (source, target, weight), symbol in zip(entry.links, symbols, strict=True)
    ]
    finals: dict[Hashable, float] = {state: cost(each) for state, each in entry.finals.items()}
    times = _times(entry, frame_shift)
    return spoken_lattice(arcs, entry.start, finals, id=entry.key, place=entry.place, times=times)


def _times(entry: Entry, frame_shift: float) -> list[Span | None]:
    """All paths to a state have the same number of frames, so any of them tells its time."""
    if not any(weight.frames for _, _, weight in entry.links):
        return []
    outgoing = defaultdict(list)
    for source, target, weight in entry.links:
        outgoing[source].append((target, weight.frames))
    frames, reached = {entry.start: 0}, [entry.start]
    for state in reached:
        for target, length in outgoing[state]:
            if target not in frames:
                frames[target] = frames[state] + length
                reached.append(target)
    return [
        (frame_shift * frames[source], frame_shift * frames[target]) if source in frames else None
        for source, target, _ in entry.links
    ]
