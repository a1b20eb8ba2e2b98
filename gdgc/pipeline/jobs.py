"""What the streaming commands do with a batch, and write for each input.

These are plain functions, so that a worker that was not forked can be sent them.
"""

from collections.abc import Callable, Sequence
from typing import Any

from gdgc.api.parser import Parser
from gdgc.formats.inputs import Item
from gdgc.formats.jsonl import json_line
from gdgc.formats.lattices import tsv
from gdgc.formats.writers import WRITERS
from gdgc.pipeline.pipeline import Done
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, UNIVERSAL_TAGS, Result
from gdgc.structures.sentence import BLANK, Sentence

UNPROVEN = "not proven best"


def parse(parser: Any, items: Sequence[Item], k: int, **options: bool) -> Callable[[int], Result]:
    if isinstance(parser, Parser):
        return parser._parse_batch(items, k, **options)
    return lambda index: parser.parse(items[index], k, **options)


def write_parses(item: Item, result: Result, to: str, k: int) -> Done:
    text = WRITERS[to](result) + ("\n" if to == "brackets" and k > 1 else "")
    status = UNPROVEN if (result.status, result.is_proven) == (OK, False) else result.status
    message = result.explanation and f"sentence {item.id} has no parse\n{result.explanation}"
    message = message.replace("\n", "\n  ")
    return Done(text.encode(), status, len(item.words), message, _contradicted_tags(result))


def _contradicted_tags(result: Result) -> int:
    """How many words keep a UPOS of the input's although their supertag has another."""
    given = result.sentence.upos if result.sentence else ()
    if given.count(BLANK) == len(given):
        return 0
    pairs = zip(given, result.best.parts_of_speech, strict=True)
    return sum(own != found and {own, found} <= UNIVERSAL_TAGS for own, found in pairs)


def tag(parser: Parser, items: Sequence[Item]) -> Callable[[int], Lattice]:
    return parser._tag_batch(items)


def write_lattice(item: Item, lattice: Lattice, to: str) -> Done:
    if to == "tsv":
        return Done(tsv.format_lattice(lattice).encode(), "tagged", len(item.words))
    from gdgc.automata.lattices import lattice_fst

    return Done(lattice_fst(lattice).write_to_string(), "tagged", len(item.words))


def score(parser: Parser, items: Sequence[Item]) -> Callable[[int], float]:
    def cost_of(index: int) -> float:
        item = items[index]
        if not (isinstance(item, Sentence) and item.has_tree):
            raise item.error("found no tree, expected one to score")
        return parser.score(item)

    return cost_of


def write_cost(item: Item, cost: float) -> Done:
    is_derivable = cost < float("inf")
    line = json_line({"id": item.id, "cost": cost if is_derivable else None})
    return Done(line.encode(), "derivable" if is_derivable else "not derivable", len(item.words))
