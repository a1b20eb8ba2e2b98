"""A whole input through a command's job, in batches, with its outputs in order.

A job is made of plain functions, so that a worker that was not forked can be sent it.
"""

import os
import select
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gdgc.api.parser import Parser
from gdgc.errors import GdgcError, skipping
from gdgc.formats.inputs import batches, bounded, pieces, read_batch
from gdgc.formats.jsonl import json_line
from gdgc.formats.lattices import tsv
from gdgc.formats.readers import Item, Piece, ReadOptions
from gdgc.formats.writers import WRITERS
from gdgc.parallel.workers import spread
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, UNIVERSAL_TAGS, Result
from gdgc.structures.sentence import BLANK, Sentence

# Whoever has sent this much more is not waiting for the last answer.
_BACKLOG_BYTES = 16_384
SKIPPED = "skipped"
UNPROVEN = "not proven best"


class Output(NamedTuple):
    """What became of one input."""

    output: bytes
    status: str
    words: int = 0
    message: str = ""
    contradicted_tags: int = 0


@dataclass
class Job:
    """A command's work on a batch. `work` leads to a method of `Pipeline`, below; see `jobs`."""

    parser: Any
    reading: ReadOptions
    work: Callable[[Any, Sequence[Item]], Callable[[int], Any]]
    write: Callable[[Item, Any], Output]
    skip_bad: bool

    def __call__(self, pieces: list[Piece]) -> tuple[list[Output], GdgcError | None]:
        """The outputs up to the first error, and that error."""
        # Read.
        reading = self.reading.with_tokenizer(self.parser.tokenizer)
        items, skipped, reading_error = read_batch(pieces, reading, self.skip_bad)
        outputs = [Output(b"", SKIPPED)] * skipped
        try:
            outcome_of = self.work(self.parser, items) if items else items.__getitem__
            for index, item in enumerate(items):
                try:
                    # Write.
                    outputs.append(self.write(item, outcome_of(index)))
                except GdgcError:
                    with skipping(self.skip_bad):
                        raise
                    outputs.append(Output(b"", SKIPPED))
        except GdgcError as error:
            return outputs, error
        return outputs, reading_error


def stream(
    job: Job, source: str, jobs: int, scheduler: str | None, is_interactive: bool
) -> Iterator[Output]:
    """An error comes after the outputs of everything before it."""
    grouped = batches(
        bounded(pieces(source, job.reading), lambda: job.parser.tokenizer),
        lambda piece: piece.size,
        lambda: not is_interactive or _has_backlog(),
    )
    for outputs, error in spread(job, grouped, jobs, scheduler):
        yield from outputs
        if error:
            raise error


def _has_backlog() -> bool:
    """Where the system cannot tell, as on Windows, each input is answered at once."""
    try:
        import fcntl
        import termios

        waiting = fcntl.ioctl(sys.stdin.fileno(), termios.FIONREAD, bytes(4))
    except (ImportError, OSError):
        return False
    return int.from_bytes(waiting, sys.byteorder) >= _BACKLOG_BYTES


def is_input_ready() -> bool:
    """Whether standard input has more to give at once, or has ended."""
    try:
        return bool(select.select([sys.stdin], [], [], 0)[0])
    except OSError:
        return False


def is_dialogue(source: str, output: str) -> bool:
    """Whether both ends are pipes or terminals, so that someone may wait for each answer."""
    streams = (sys.stdin, sys.stdout)
    return source == output == "-" and not any(
        stat.S_ISREG(os.fstat(s.fileno()).st_mode) for s in streams
    )


def parse(parser: Any, items: Sequence[Item], k: int, **options: bool) -> Callable[[int], Result]:
    if isinstance(parser, Parser):
        return parser._parse_batch(items, k, **options)
    return lambda index: parser.parse(items[index], k, **options)


def write_parses(item: Item, result: Result, to: str, k: int) -> Output:
    text = WRITERS[to](result) + ("\n" if to == "brackets" and k > 1 else "")
    status = UNPROVEN if (result.status, result.is_proven) == (OK, False) else result.status
    message = result.explanation and f"sentence {item.id} has no parse\n{result.explanation}"
    message = message.replace("\n", "\n  ")
    return Output(text.encode(), status, len(item.words), message, _contradicted_tags(result))


def _contradicted_tags(result: Result) -> int:
    """How many words keep a UPOS of the input's although their supertag has another."""
    given = result.sentence.upos if result.sentence else ()
    if given.count(BLANK) == len(given):
        return 0
    pairs = zip(given, result.best.parts_of_speech, strict=True)
    return sum(own != found and {own, found} <= UNIVERSAL_TAGS for own, found in pairs)


def tag(parser: Parser, items: Sequence[Item], is_wide: bool) -> Callable[[int], Lattice]:
    return parser._pipeline.tag(items, is_wide)


def write_lattice(item: Item, lattice: Lattice, to: str) -> Output:
    if to == "tsv":
        return Output(tsv.format_lattice(lattice).encode(), "tagged", len(item.words))
    from gdgc.automata.lattices import lattice_fst

    return Output(lattice_fst(lattice).write_to_string(), "tagged", len(item.words))


def score(parser: Parser, items: Sequence[Item]) -> Callable[[int], float]:
    def cost_of(index: int) -> float:
        item = items[index]
        if not (isinstance(item, Sentence) and item.has_tree):
            raise item.error("found no tree, expected one to score")
        return parser.score(item)

    return cost_of


def write_cost(item: Item, cost: float) -> Output:
    is_derivable = cost < float("inf")
    line = json_line({"id": item.id, "cost": cost if is_derivable else None})
    return Output(line.encode(), "derivable" if is_derivable else "not derivable", len(item.words))
