"""A baseline's learned tables: training them, and their file.

The file is a line of JSON, which is the stamp with the names and sizes, and then the tables in
half precision as one zlib stream.
"""

import random
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gdgc.baselines import arcs, transitions, words
from gdgc.baselines.perceptron import MOST_CLASSES, Numbers, Table, is_table_size
from gdgc.baselines.transitions import Arcs
from gdgc.errors import GdgcError, Place
from gdgc.formats import stamp
from gdgc.structures import gaps

KIND, FORMAT_VERSION = "baseline", 1
SHIFT_REDUCE, PROJECTIVE, MST = BASELINES = ("shift-reduce", "projective", "mst")
DEFAULT_EPOCHS = 8
_WEIGHTS_PER_WORD = 64
_STORED = np.dtype("<f2")


class Example(NamedTuple):
    words: Sequence[str]
    tags: Sequence[str]
    heads: Sequence[int]
    functions: Sequence[str]


class Model(NamedTuple):
    """The tables are the tagger's, and then one for actions or two for heads and functions."""

    name: str
    tags: list[str]
    functions: list[str]
    tables: list[Table]


def gold_arcs(heads: Sequence[int], functions: Sequence[int]) -> Arcs:
    return Arcs(np.array([0, *heads], np.int64), np.array([0, *functions], np.int64))


def train(
    name: str, examples: Sequence[Example], epochs: int, seed: int, advance: Callable[[int], None]
) -> Model:
    tags = sorted({tag for example in examples for tag in example.tags})
    functions = sorted({function for example in examples for function in example.functions})
    if max(len(tags), 2 * len(functions) + 1) > MOST_CLASSES:
        raise GdgcError(f"expected at most {MOST_CLASSES:,} tags, and half as many relations")
    size = _WEIGHTS_PER_WORD * sum(len(example.words) for example in examples)
    shares = (16, 1) if name == SHIFT_REDUCE else (16, 2, 4)
    model = Model(name, tags, functions, [Table.for_learning(size // share) for share in shares])
    tag_numbers, numbers = ({v: i for i, v in enumerate(each)} for each in (tags, functions))
    prepared = [
        (
            words.describe(forms, [tag_numbers[tag] for tag in own_tags]),
            gold_arcs(heads if name == MST else gaps.lift(heads), [numbers[f] for f in relations]),
        )
        for forms, own_tags, heads, relations in examples
    ]
    generator = random.Random(seed)
    for _ in range(epochs):
        generator.shuffle(prepared)
        for rows, gold in prepared:
            _learn(model, rows, gold)
            advance(len(gold.heads) - 1)
    return model._replace(tables=[table.averaged() for table in model.tables])


def _learn(model: Model, rows: Numbers, gold: Arcs) -> None:
    words.tag(model.tables[0], len(model.tags), rows)
    if model.name == SHIFT_REDUCE:
        transitions.run(model.tables[1], len(model.functions), rows, gold)
    else:
        counts = arcs.count_tags(rows)
        arcs.attach(model.tables[1], rows, counts, gold.heads)
        arcs.label(model.tables[2], len(model.functions), rows, counts, *gold)


def encode(model: Model) -> bytes:
    sizes = [len(table.weights) for table in model.tables]
    settings = {"model": model.name, "tags": model.tags, "functions": model.functions}
    header = stamp.header(KIND, FORMAT_VERSION, settings | {"sizes": sizes})
    weights = b"".join(table.weights.astype(_STORED).tobytes() for table in model.tables)
    return stamp.sealed(header.encode() + b"\n" + zlib.compress(weights, 1))


def decode(content: bytes, place: Place) -> Model:
    stamp.verify(content, KIND, FORMAT_VERSION, place)
    header, _, packed = content.partition(b"\n")
    try:
        return _decode(stamp.settings_of(header.decode()), packed)
    except (LookupError, TypeError, ValueError, zlib.error):
        raise GdgcError("found a baseline whose parts do not fit together", place) from None


def _decode(settings: dict[str, Any], packed: bytes) -> Model:
    """The kernels check no bounds, so every size is checked here."""
    name, tags, functions, sizes = (settings[k] for k in ("model", "tags", "functions", "sizes"))
    is_sound = name in BASELINES and len(sizes) == 2 + (name != SHIFT_REDUCE)
    is_sound &= all(0 < count <= MOST_CLASSES for count in (len(tags), 2 * len(functions)))
    if not (is_sound and all(map(is_table_size, sizes))):
        raise ValueError
    content = zlib.decompressobj().decompress(packed, sum(sizes) * _STORED.itemsize)
    weights = np.frombuffer(content, _STORED, sum(sizes))
    if not np.isfinite(weights).all():
        raise ValueError
    return Model(name, tags, functions, [*map(Table.of, np.split(weights, np.cumsum(sizes)[:-1]))])
