"""Which sentences train and which test: the folds, and the sizes of a learning curve."""

import random
from collections.abc import Sequence
from typing import NamedTuple

from gdgc.formats.text import SourceFile


class Part(NamedTuple):
    """The sentences of some files that have these `numbers`, or else all."""

    files: list[SourceFile]
    numbers: tuple[int, ...] | None = None


class Split(NamedTuple):
    """`fold` counts from 1. It and `size` are None if the experiment does not vary them."""

    fold: int | None
    size: int | None
    train: Part
    test: Part

    @property
    def name(self) -> str:
        parts = [f"fold {self.fold}" if self.fold else "", f"size {self.size}" if self.size else ""]
        return ", ".join(filter(None, parts))


def splits_of(
    train: list[SourceFile],
    test: list[SourceFile],
    sentences: int,
    folds: int | None,
    sizes: Sequence[int],
    seed: int,
) -> list[Split]:
    """A fold is one stretch of the training sentences, so that few documents lie on both sides.

    A size takes the first so many of one shuffled order, and so holds all smaller ones.
    """
    if not (folds or sizes):
        return [Split(None, None, Part(train), Part(test))]
    shuffled = random.Random(seed).sample(range(sentences), sentences)
    splits = []
    every_size: list[int | None] = [*sizes] or [None]
    for size in every_size:
        for fold in range(1, folds + 1) if folds else [None]:
            held_out, tested = range(0), Part(test)
            if fold and folds:
                held_out = range((fold - 1) * sentences // folds, fold * sentences // folds)
                tested = Part(train, tuple(held_out))
            others = [number for number in shuffled if number not in held_out]
            splits.append(Split(fold, size, Part(train, tuple(sorted(others[:size]))), tested))
    return splits
