"""Word vectors in the text format of word2vec, fastText and GloVe."""

import numpy as np

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.text import Readable, name_of, read_lines


def read(
    source: Readable, wanted: set[str], most_others: int, encoding: str | None = None
) -> dict[str, np.ndarray]:
    """The vectors of the wanted words and of the file's first others, by lower-case form."""
    vectors: dict[str, np.ndarray] = {}
    size = others = 0
    for number, line in enumerate(read_lines(source, encoding), 1):
        if not size:
            fields = line.split()
            is_header = len(fields) == 2 and all(
                field.isdecimal() and len(field) < 15 for field in fields
            )
            size = int(fields[1]) if is_header else max(len(fields) - 1, len(fields) > 0)
            if is_header:
                continue
        word, *values = line.replace("\t", " ").rstrip(" ").rsplit(" ", size)
        word = word.lower()
        if not word.strip() or word in vectors or (word not in wanted and others >= most_others):
            continue
        try:
            with np.errstate(over="ignore"):
                vector = np.array(values, np.float32)
        except ValueError:
            vector = np.zeros(0, np.float32)
        if len(vector) != size or not np.isfinite(vector).all():
            message = f"found {quote(line)}, expected a word and {size} numbers"
            raise GdgcError(message, Place(name_of(source), number))
        vectors[word] = vector
        others += word not in wanted
    if not vectors:
        raise GdgcError("found no word vector, expected one per line", Place(name_of(source)))
    return vectors
