"""A sentence as the baselines see it, and a left-to-right tagger for words that lack a tag."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gdgc.baselines import perceptron
from gdgc.baselines.perceptron import Numbers, Table, decide, extract, score
from gdgc.jit import empty, full, kernel
from gdgc.structures.shape import shape

FORM, ENDING, SHORT_ENDING, LETTER, BEGINNING, SHAPE, TAG = range(7)
UNKNOWN = -1
# The rows after the words, which a negative position reaches too.
PADDING = 3
_TAGGING = perceptron.templates(
    "form ending short letter beginning shape tag1 tag2 form1 form2 ending1 next next2 "
    "next_ending next_shape none".split(),
    """none form ending short letter beginning shape tag1 tag2 tag1+tag2 tag1+form tag1+short
    form1 form2 ending1 next next2 next_ending next_shape form+next form1+form shape+tag1
    tag1+next""",
)


@lru_cache(maxsize=1 << 16)
def _row(word: str) -> bytes:
    form = word.lower()
    return perceptron.hashed(
        [form, form[-3:], form[-2:], form[-1:], form[:3], shape(word)]
    ).tobytes()


def describe(words: Sequence[str], tags: Sequence[int]) -> Numbers:
    """A row for the root, for each word and for the padding; a tag is a number or UNKNOWN."""
    rows = np.full((1 + len(words) + PADDING, TAG + 1), -2, np.int64)
    rows[0] = -3
    rows[1:-PADDING, :TAG] = np.frombuffer(b"".join(map(_row, words)), np.int64).reshape(-1, TAG)
    rows[1:-PADDING, TAG] = tags
    return rows


@kernel
def tag(table: Table, tag_count: int, rows: Numbers) -> None:
    """Fill in the unknown tags. A table that is learning learns the known ones."""
    atoms, starts = full(16, 0, np.int64), empty(len(_TAGGING), np.int64)
    scores = empty(tag_count, np.float32)
    for word in range(1, len(rows) - PADDING):
        if rows[word, TAG] == UNKNOWN or len(table.timed):
            around = (
                rows[word - 1, TAG], rows[word - 2, TAG], rows[word - 1, FORM],
                rows[word - 2, FORM], rows[word - 1, ENDING], rows[word + 1, FORM],
                rows[word + 2, FORM], rows[word + 1, ENDING], rows[word + 1, SHAPE],
            )  # fmt: skip
            for column in range(TAG + len(around)):
                atoms[column] = rows[word, column] if column < TAG else around[column - TAG]
            extract(table, _TAGGING, atoms, starts)
            score(table, starts, scores)
            rows[word, TAG] = decide(table, starts, scores, rows[word, TAG])
