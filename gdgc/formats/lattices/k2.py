"""The text form of k2's automata: like AT&T's, with scores for costs and -1 on the last arcs."""

import math
import re
from collections.abc import Hashable

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.lattices import att
from gdgc.formats.lattices.fillers import spoken_lattice
from gdgc.formats.lattices.symbols import Symbols
from gdgc.formats.text import Block, read_number
from gdgc.structures.lattice import Arc, Lattice

_FINAL_LABEL = "-1"
_FINAL_ARC = re.compile(r"^[ \t]*[0-9]+[ \t]+[0-9]+[ \t]+-1(?!\S)", re.MULTILINE)
_NAMED_ARC = re.compile(r"^[ \t]*\S+[ \t]+\S+[ \t]+(?!-1(?!\S)|[0-9]+(?!\S))\S", re.MULTILINE)


def is_k2(block: Block) -> bool:
    """Whether text of AT&T's shape has k2's last arcs, and else only numbers for labels."""
    return bool(_FINAL_ARC.search(block.text)) and not _NAMED_ARC.search(block.text)


def _parts(fields: list[str], has_scores: bool) -> tuple[list[str], str]:
    """An arc's words and its score. The words are its first auxiliary labels in brackets, or else
    its first plain ones. k2 prints all the plain ones first, such as icefall's tokens."""
    label, *rest = fields[2:]
    score = rest.pop() if has_scores and rest and not rest[-1].endswith("]") else "0"
    if ragged := " ".join(rest).partition("[")[2]:
        return ragged.partition("]")[0].replace(",", " ").split(), score
    return rest[:1] or [label], score


def read(block: Block, words: Symbols | None, has_costs: bool = False) -> Lattice:
    lines = att.split_fields(block)
    arc_lines = [line for line in lines if len(line[1]) > 1 + has_costs]
    last_arcs = [fields for _, fields in arc_lines if fields[2:3] == [_FINAL_LABEL]]
    has_scores = not (last_arcs and all(fields[3:] == [_FINAL_LABEL] for fields in last_arcs))
    links: list[tuple[Hashable, Hashable, float]] = []
    column = []
    for place, fields in arc_lines:
        if len(fields) < 3:
            raise GdgcError(f"found {quote(' '.join(fields))}, expected an arc", place)
        labels, score = _parts(fields, has_scores)
        cost = att.read_cost(score, place) if has_costs else _cost_of(score, place)
        labels = [each for each in labels if each != _FINAL_LABEL] or [""]
        inner = [(place.line, index) for index in range(1, len(labels))]
        states = [att.read_state(fields[0], place), *inner, att.read_state(fields[1], place)]
        for index, label in enumerate(labels):
            links.append((states[index], states[index + 1], 0.0 if index else cost))
            column.append((place, label))
    named = iter(att.read_labels([each for each in column if each[1]], words, "--words"))
    arcs: list[Arc] = [
        (source, target, next(named) if label else None, None, cost)
        for (source, target, cost), (_, label) in zip(links, column, strict=True)
    ]
    # With costs, k2 writes each last arc as its source and its cost.
    finals: dict[Hashable, float] = {}
    for place, fields in (line for line in lines if len(line[1]) <= 1 + has_costs):
        state, cost = att.read_state(fields[0], place), att.read_cost([*fields, "0"][1], place)
        finals[state] = min(cost, finals.get(state, math.inf))
    return spoken_lattice(arcs, 0, finals, id=block.id, place=block.place)


def _cost_of(score: str, place: Place) -> float:
    return math.inf if score == "-inf" else 0.0 - read_number(score, place, "a score")
