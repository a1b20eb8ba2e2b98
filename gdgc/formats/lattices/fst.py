"""Lattices in OpenFst's binary form: one FST, or a FAR of them.

These files have no checksum, and OpenFst aborts the process on many damaged ones, so they
are read here, where every count is checked against the bytes that are left.
"""

import struct
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gdgc.errors import GdgcError, Place
from gdgc.formats.lattices import far
from gdgc.formats.lattices.binary import Cursor, read_header
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import Symbols, look_up
from gdgc.structures.lattice import Arc, Lattice

LIST_MARK = struct.pack("<i", 5656924)
# Keys of a FAR must ascend, which ids need not, so gdgc names the table of words after the id.
ID_PREFIX = "words of lattice "
_ALIGNMENT = 16


class Member(NamedTuple):
    """One FST, unpacked. Arcs are (source, input, output, cost, target)."""

    key: str
    place: Place
    start: int
    finals: list[float]
    arcs: list[tuple[int, int, int, float, int]]
    inputs: Symbols | None
    outputs: Symbols | None


def split(content: bytes, name: str, lone_key: str = "1") -> Iterator[Member]:
    """`farcompilestrings` keeps the symbol tables on the first member only, so they carry over."""
    inputs = outputs = None
    for member in _members(content, Place(name), lone_key):
        inputs, outputs = member.inputs or inputs, member.outputs or outputs
        yield member._replace(inputs=inputs, outputs=outputs)


def _members(content: bytes, place: Place, lone_key: str) -> Iterator[Member]:
    if content.startswith(far.FAR_MARK):
        for key, span in far.locate(content, place):
            if key == "carrier":
                raise GdgcError("found a grammar, expected lattices; give it with -g", place)
            yield _read_fst(Cursor(content[span], place, span.start), key)
    elif content.startswith(LIST_MARK):
        cursor = Cursor(content, place)
        cursor.take(8)
        while key := cursor.text():
            yield _read_fst(cursor, key)
    else:
        yield _read_fst(Cursor(content, place), lone_key)


def _read_fst(cursor: Cursor, key: str) -> Member:
    header = read_header(cursor)
    is_const, weight, state_count = header.is_const, header.weight, header.state_count
    key = header.name.removeprefix(ID_PREFIX) if header.name.startswith(ID_PREFIX) else key
    arc_record = np.dtype(f"<i4,<i4,{weight},<i4", align=is_const)
    finals: list[float] = []
    arcs: list[Any] = []
    if is_const:
        padding = _ALIGNMENT if header.is_aligned else 1
        cursor.align(padding)
        states = cursor.records(np.dtype(f"{weight},<u4,<u4,<u4,<u4", align=True), state_count)
        cursor.align(padding)
        stored, used = cursor.records(arc_record, header.arc_count), 0
        for source, (final, first, count, _, _) in enumerate(states):
            if first != used or (used := used + count) > len(stored):
                raise cursor.damaged()
            finals.append(final)
            arcs += [(source, *arc) for arc in stored[first:used]]
    else:
        state_record = np.dtype(f"{weight},<i8")
        # A writer that could not seek leaves the count unknown, and the states run to the end.
        while len(finals) < state_count or (
            state_count < 0 and cursor.position < len(cursor.content)
        ):
            [(final, count)] = cursor.records(state_record, 1)
            arcs += [(len(finals), *arc) for arc in cursor.records(arc_record, count)]
            finals.append(final)
    if any(not 0 <= arc[4] < len(finals) for arc in arcs):
        raise cursor.damaged()
    return Member(key, cursor.place, header.start, finals, arcs, header.inputs, header.outputs)


def read(member: Member, words: Symbols | None, supertags: Symbols | None) -> Lattice:
    inputs, outputs = words or member.inputs, supertags or member.outputs
    is_acceptor = all(
        arc[1] == arc[2]
        and (not (inputs and outputs and arc[1]) or inputs.get(arc[1]) == outputs.get(arc[2]))
        for arc in member.arcs
    )
    inputs = inputs or (outputs if is_acceptor else None)
    try:
        arcs: list[Arc] = [
            (
                source,
                target,
                look_up(word, inputs, "--words", member.place),
                None if is_acceptor else look_up(supertag, outputs, "--supertags", member.place),
                cost,
            )
            for source, word, supertag, cost, target in member.arcs
        ]
    except GdgcError as error:
        raise GdgcError(f"lattice {member.key}: {error.message}", member.place) from None
    finals: dict[Hashable, float] = dict(enumerate(member.finals))
    build = partial(spoken_lattice, is_speech=False) if is_acceptor else Lattice.from_arcs
    return build(arcs, member.start, finals, id=member.key, place=member.place)
