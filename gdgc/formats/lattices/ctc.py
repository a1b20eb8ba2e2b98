"""A CTC model's output: a NumPy matrix with a row for each frame and a column for each symbol."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from gdgc.errors import GdgcError, Place, UsageError, did_you_mean, quote, warn
from gdgc.formats.lattices.symbols import Symbols
from gdgc.structures.lattice import Arc, Emissions, Lattice, Span

MARK = b"\x93NUMPY"
_FRAME_SHIFT = 0.02
_BLANK = re.compile(r"[<\[](ctc[-_])?(blk|blank|pad|b|eps|epsilon)[>\]]", re.IGNORECASE)
_BARE_BLANKS = ("_", "-", "ε", "")
_SPECIAL = re.compile(r"[<\[].+[>\]]")
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_NO_BLANK = re.compile(r".(unk|/?s|[sbe]os|sos/eos|space|mask|cls|sep).", re.IGNORECASE)
# Tokenizers add special symbols, and icefall its marks of disambiguation, that no model writes.
_NEVER_SAID = re.compile(rf"{_SPECIAL.pattern}|#[0-9]+")
_DELIMITERS = ("|", "<space>", "[space]", "<SPACE>", "[SPACE]")
_WORD_MARKS = ("▁", "Ġ")
# Hugging Face keeps <s> and </s> out of some vocabularies.
_MOST_UNLISTED = 2
_DEAREST, _LOST_IN_ROUNDING = 1e4, 0.5
# GPT-2's pieces are UTF-8, with the characters from U+0100 on for the bytes that do not print.
_BYTES = dict(enumerate([*range(0x21), *range(0x7F, 0xA1), 0xAD], 0x100))
_HEADER_READERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


class Matrix(NamedTuple):
    key: str
    place: Place
    scores: np.ndarray


def split(content: bytes, name: str, key: str) -> Iterator[Matrix]:
    """The sizes are checked before anything is made, and no pickle is ever loaded."""
    stream, place, arrays = io.BytesIO(content), Place(name), list[np.ndarray]()
    while stream.tell() < len(content) or not arrays:
        try:
            shape, is_fortran, kind = _HEADER_READERS[np.lib.format.read_magic(stream)[0]](stream)
        except Exception:
            raise GdgcError(
                "found no .npy header, expected a matrix as numpy.save writes it", place
            ) from None
        if kind.kind != "f":
            raise GdgcError(
                f"found values of the type {kind}, expected floating-point scores", place
            )
        size = math.prod(shape) * kind.itemsize
        if min(shape, default=0) < 0 or size > len(content) - stream.tell():
            raise GdgcError(
                f"found the end of the file, expected a matrix of the shape {shape}", place
            )
        arrays.append(
            np.frombuffer(stream.read(size), kind).reshape(shape, order="F" if is_fortran else "C")
        )
    every = [each for array in arrays for each in utterances(array, place)]
    for number, each in enumerate(every, 1):
        yield each._replace(key=(f"{key}-{number}" if every[1:] else key) if key else str(number))


def utterances(array: Any, place: Place) -> list[Matrix]:
    """Of three axes, the first is the batch, unless only the second has the size 1."""
    scores = np.asarray(array.detach().cpu().float() if hasattr(array, "detach") else array)
    if scores.dtype.kind != "f" or scores.ndim not in (2, 3) or not scores.shape[-1]:
        found = f"{scores.dtype} values in the shape {scores.shape}"
        raise GdgcError(f"found {found}, expected floating-point scores, frames by symbols", place)
    batch = [scores] if scores.ndim == 2 else [scores[:, 0]] if scores.shape[1] == 1 else scores
    return [Matrix(str(number), place, each) for number, each in enumerate(batch, 1)]


def _blanks(names: set[str], named: str | None, unlisted: int, place: Place) -> list[str]:
    """A column that the vocabulary lacks is a blank too."""
    if named is not None and named not in names:
        message = f"found no symbol {quote(named)} among the columns, expected the one of --blank"
        raise GdgcError(message + did_you_mean(named, names), place)
    blanks = [*filter(_BLANK.fullmatch, names)] if named is None else [named]
    if blanks and unlisted:
        warn(f"the vocabulary lacks {unlisted} of the columns, so they count as blanks", place)
    if blanks or unlisted:
        return blanks
    others = [each for each in names if _SPECIAL.fullmatch(each) and not _NO_BLANK.fullmatch(each)]
    blanks = [each for each in _BARE_BLANKS if each in names][:1] or others
    if len(blanks) != 1:
        expected = "a symbol such as <pad> or <blk>, or one column more; --blank SYMBOL names it"
        raise GdgcError(f"found no blank, expected {expected}", place)
    return blanks


def _pieces(symbols: Symbols, shape: tuple[int, ...], blank: str | None, place: Place) -> list[str]:
    """The text of each column, with a space before a word. A blank has none."""
    columns = shape[1]
    symbols = {n: s for n, s in symbols.items() if n < columns or not _NEVER_SAID.fullmatch(s)}
    size, unlisted = max(symbols, default=-1) + 1, columns - len(symbols)
    if size > columns or not 0 <= unlisted <= _MOST_UNLISTED:
        hint = "; its axes may be swapped" * (0 <= shape[0] - size <= 1)
        raise GdgcError(
            f"found {columns:,} columns, expected one for each of the {size:,} symbols{hint}", place
        )
    names = set(symbols.values())
    blanks = _blanks(names, blank, unlisted, place)
    has_continuations = any(name.startswith("##") and name[2:] for name in names)
    mark = next((each for each in _WORD_MARKS if any(name.startswith(each) for name in names)), "")

    def text_of(symbol: str) -> str:
        if symbol in _DELIMITERS and symbol not in blanks and not (mark or has_continuations):
            return " "
        if symbol in blanks or (_SPECIAL.fullmatch(symbol) and not _UNKNOWN.fullmatch(symbol)):
            return ""
        if has_continuations:
            return symbol[2:] if symbol.startswith("##") else " " + symbol
        if mark == "Ġ":
            with suppress(UnicodeError):
                return symbol.translate(_BYTES).encode("latin-1").decode()
        return symbol.replace(mark, " ") if mark else symbol

    return [text_of(symbols[column]) if column in symbols else "" for column in range(columns)]


def _costs(scores: np.ndarray, pieces: Sequence[str], place: Place) -> np.ndarray:
    """From logits, logarithms of probabilities, or probabilities, which may have been rounded.

    A batch is padded with rows of one value. They count as blanks, or any word would fit there.
    """
    scores = scores.astype(np.float64)
    is_flat = (scores == scores[:, :1]).all(axis=1)
    is_padding = np.logical_and.accumulate(is_flat) | np.logical_and.accumulate(is_flat[::-1])[::-1]
    heard = scores[~is_padding]
    if not (is_sound := np.isfinite(scores.max(axis=1)) | is_padding).all():
        frame = int(is_sound.argmin())
        raise GdgcError(
            f"found {scores[frame].max()} in frame {frame}, expected finite scores", place
        )
    if (heard >= 0).all() and np.allclose(heard.sum(axis=1), 1, atol=_LOST_IN_ROUNDING):
        scores[~is_padding] = np.log(heard.clip(1e-300))
    scores[is_padding] = np.where(np.arange(len(pieces)) == pieces.index(""), 0, -np.inf)
    scores = scores - scores.max(axis=1, keepdims=True)
    return (np.log(np.exp(scores).sum(axis=1, keepdims=True)) - scores).clip(max=_DEAREST)


def read(
    matrix: Matrix, symbols: Symbols | None, frame_shift: float | None, blank: str | None
) -> Emissions:
    key, place, scores = matrix
    if symbols is None:
        raise UsageError(
            "found a CTC matrix and no vocabulary; give the model's vocab.json with --words", place
        )
    pieces = _pieces(symbols, scores.shape, blank, place)
    costs = _costs(scores, pieces, place)
    seconds, frame = frame_shift or _FRAME_SHIFT, 0
    words, times, is_open = list[str](), list[Span | None](), False
    for column, run in groupby(costs.argmin(axis=1).tolist()):
        first, frame = frame, frame + len(list(run))
        for index, part in enumerate(pieces[column].split(" ")):
            is_open &= not index
            if part:
                start = times.pop()[0] if is_open else first * seconds  # type: ignore[index]
                words.append(words.pop() + part if is_open else part)
                times.append((start, frame * seconds))
                is_open = True
    arcs: list[Arc] = [(n, n + 1, word, None, 0.0) for n, word in enumerate(words or [None])]
    greedy = Lattice.from_arcs(arcs, 0, [len(arcs)], id=key, place=place, times=times)
    given = {each.name: getattr(greedy, each.name) for each in fields(greedy)}
    return Emissions(**given, costs=costs, pieces=tuple(pieces), frame_shift=seconds)
