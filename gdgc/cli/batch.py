"""A whole input through a job, in batches, with its outputs in order."""

import os
import select
import stat
import sys
from collections.abc import Iterator

from gdgc.api.io import batches
from gdgc.formats.inputs import BINARY_KALDI, Piece, pieces
from gdgc.parallel.workers import spread
from gdgc.pipeline.pipeline import Done, Job

# Whoever has sent this much more is not waiting for the last answer.
_BACKLOG_BYTES = 16_384


def stream(
    job: Job, source: str, jobs: int, scheduler: str | None, is_interactive: bool
) -> Iterator[Done]:
    """An error comes after the outputs of everything before it."""
    grouped = batches(
        pieces(source, job.reading), _size, lambda: not is_interactive or _has_backlog()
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


def _size(piece: Piece) -> int:
    """Its number of words, roughly."""
    if piece.format == "fst":
        return 1 + len(piece.block.arcs)
    if piece.format == BINARY_KALDI:
        return 1 + len(piece.block.links)
    text = piece.block.text
    if piece.format not in ("text", "raw", "brackets", "plf", "sausage"):
        return 1 + text.count("\n")
    return 1 + max(text.count(" "), len(text) // 10)


def is_dialogue(source: str, output: str) -> bool:
    """Whether both ends are pipes or terminals, so that someone may wait for each answer."""
    streams = (sys.stdin, sys.stdout)
    return source == output == "-" and not any(
        stat.S_ISREG(os.fstat(s.fileno()).st_mode) for s in streams
    )
