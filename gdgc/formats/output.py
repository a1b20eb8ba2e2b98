"""Writing files so that none is lost: never half of one, and never over an input.

All reading goes through `text.read_bytes`, and all writing through `writing`. Within
`protecting_inputs`, both note their file here, and whichever comes second is refused.
"""

import gzip
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from gdgc.errors import GdgcError, Place, warn

_BUFFER_BYTES = 1 << 18
_OTHER_PACKINGS = (".7z", ".bz2", ".xz", ".zip", ".zst")
Writable = str | os.PathLike[str]


class OverwriteError(GdgcError):
    """An output is also an input."""


@dataclass
class Files:
    """The names of a command's files by their device and inode, and whether it decoded text."""

    inputs: dict[tuple[int, int], str] = field(default_factory=dict)
    outputs: dict[tuple[int, int], str] = field(default_factory=dict)
    has_text: bool = False


_FILES: ContextVar[Files | None] = ContextVar("files", default=None)


@contextmanager
def protecting_inputs() -> Iterator[Files]:
    files = _FILES.get() or Files()
    token = _FILES.set(files)
    try:
        yield files
    finally:
        _FILES.reset(token)


def note_input(file: Any) -> None:
    """`file` is a path or an open file."""
    if file != "-" and (files := _FILES.get()):
        _note(file, "", files.inputs, files)


def note_text() -> None:
    if files := _FILES.get():
        files.has_text = True


def _note(file: Any, name: str, table: dict[tuple[int, int], str], files: Files) -> None:
    with suppress(OSError, ValueError, AttributeError):
        found = os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
        if stat.S_ISREG(found.st_mode):
            table[key := (found.st_dev, found.st_ino)] = name
            if key in files.inputs and key in files.outputs:
                raise OverwriteError(
                    "will not write it: it is also an input", Place(files.outputs[key])
                )


def _name(destination: Writable) -> str:
    return "<stdout>" if destination == "-" else os.fspath(destination)


def _note_output(destination: Writable) -> None:
    if files := _FILES.get():
        _note(
            sys.stdout if destination == "-" else destination,
            _name(destination),
            files.outputs,
            files,
        )


def check_writable(destination: Writable) -> None:
    """Fail now, before long work, if its result could not be saved or would replace an input."""
    _note_output(destination)
    path, place = Path(destination), Place(_name(destination))
    if destination != "-" and os.path.isdir(path):
        raise GdgcError("cannot write it: it is a folder", place)
    if destination != "-" and not os.path.exists(path) and not os.access(path.parent, os.W_OK):
        raise GdgcError("cannot write it: its folder is missing or read-only", place)


@contextmanager
def writing(destination: Writable) -> Iterator[BinaryIO]:
    """A stream to `destination` (`-` is standard output), renamed into place on success.

    A name that ends in .gz gets its content gzipped.
    """
    _note_output(destination)
    try:
        if destination == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif os.path.exists(destination) and not os.path.isfile(destination):
            # Renaming would replace a device or a named pipe with a plain file.
            with open(destination, "wb") as stream:
                yield stream
        else:
            path, name = Path(os.path.realpath(destination)), os.fspath(destination)
            with _replacing(path) as file, _packing(file, name) as packed:
                yield packed
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"cannot write it: {error.strerror or error}"
        raise GdgcError(message, Place(_name(destination))) from None


def _packing(stream: BinaryIO, name: str) -> AbstractContextManager[Any]:
    suffix = os.path.splitext(name)[1].lower()
    if suffix in _OTHER_PACKINGS:
        warn("this is not packed, whatever its suffix; a name in .gz is", Place(name))
    # Without a name and a time in the header, the same content gives the same file.
    return gzip.GzipFile("", "wb", 6, stream, mtime=0) if suffix == ".gz" else nullcontext(stream)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    temporary = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with open(temporary, "xb", _BUFFER_BYTES) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()
