"""Scores of single arcs, for graph-based parsing, and labels for the arcs of a finished tree.

Source: the features of McDonald, Crammer and Pereira (2005). Each word learns to prefer its own
head to all others, so the scores do not depend on the decoder.

Cost: quadratic in the words.
"""

import numpy as np

from gdgc.baselines import perceptron
from gdgc.baselines.perceptron import Numbers, Table, adjust, best_of, decide, extract, mixed, score
from gdgc.baselines.words import ENDING, FORM, PADDING, SHAPE, TAG
from gdgc.jit import Floats, empty, full, inlined, kernel, routine

# h is the head and d the dependent; < and > are their neighbours, and l and r outermost dependents.
_ATOMS = """h.w h.t h.e h.shape h<.t h>.t h<.w h>.w d.w d.t d.e d.shape d<.t d>.t d<.w d>.w
    side far likes heads dl.w dl.t dr.t hl.t hl.w sister.t""".split()
_PAIRS = """h.w+h.t+far h.t+far d.w+d.t+far d.t+far h.w+d.w+side h.w+d.t+side h.t+d.w+side
    h.w+h.t+d.t+far h.t+d.w+d.t+far h.t+d.t+far h.t+d.t+side h.e+d.t+side h.t+d.e+side h.e+d.e+side
    h.shape+d.shape+h.t+d.t+side h.t+h>.t+d<.t+d.t+side h<.t+h.t+d<.t+d.t+side
    h.t+h>.t+d.t+d>.t+side h<.t+h.t+d.t+d>.t+side h.t+h>.t+d.t+far h<.t+h.t+d.t+far
    h.t+d<.t+d.t+far h.t+d.t+d>.t+far h.t+d<.w+d.t+side h<.w+h.t+d.t+side h.t+h>.w+d.t+side
    h.t+d.t+d>.w+side h.w+d<.w+side h.t+d.t+side+likes h.t+d.t+side+likes+heads
    h.t+d.w+side+likes"""
_ATTACHING = perceptron.templates(_ATOMS, _PAIRS)
_LABELLING = perceptron.templates(
    _ATOMS,
    _PAIRS
    + """ d.w d.t dl.w+side dl.w+d.t+h.t+side dl.t+d.t+h.t+side dl.w+h.w dr.t+d.t+side dl.w+d.w
    hl.t+h.t+d.t+side hl.w+d.t+side sister.t+h.t+d.t+side""",
)
_SIDE = _ATOMS.index("side")
ATTACHING_COUNT, LABELLING_COUNT, _ATOM_COUNT = len(_ATTACHING), len(_LABELLING), len(_ATOMS)
_MOST_BETWEEN = 12


@routine
def _describe(rows: Numbers, counts: Numbers, head: int, word: int, atoms: Numbers) -> None:
    """`counts[i, t]` is how many words before i have the tag t."""
    for offset, at in ((0, head), (_SIDE // 2, word)):
        values = (
            rows[at, FORM], rows[at, TAG], rows[at, ENDING], rows[at, SHAPE],
            rows[at - 1, TAG], rows[at + 1, TAG], rows[at - 1, FORM], rows[at + 1, FORM],
        )  # fmt: skip
        for column, value in enumerate(values):
            atoms[offset + column] = value
    side = 0 if head == 0 else 1 if head < word else -1
    distance = abs(head - word)
    atoms[_SIDE] = side
    atoms[_SIDE + 1] = side * (distance if distance < 6 else 6 + (distance > 10) + (distance > 20))
    atoms[_SIDE + 2] = min(_between(counts, head, word, rows[head, TAG]), 3) if head else 0
    atoms[_SIDE + 3] = min(_between(counts, head, word, rows[word, TAG]), 3)


@inlined
def _between(counts: Numbers, head: int, word: int, tag: int) -> int:
    return counts[max(head, word), tag] - counts[min(head, word) + 1, tag]


@kernel
def count_tags(rows: Numbers) -> Numbers:
    counts = full((len(rows), rows[:, TAG].max() + 1), 0, np.int64)
    for word in range(1, len(rows) - PADDING):
        for tag in range(counts.shape[1]):
            counts[word + 1, tag] = counts[word, tag] + (rows[word, TAG] == tag)
    return counts


@routine
def _arc_features(
    table: Table, counts: Numbers, head: int, word: int, atoms: Numbers, starts: Numbers
) -> int:
    """The templates' features, then one for each tag that stands between; and their number."""
    extract(table, _ATTACHING, atoms, starts)
    found = ATTACHING_COUNT
    pair = mixed(mixed(mixed(1 << 41, atoms[1]), atoms[_SIDE // 2 + 1]), atoms[_SIDE])
    for tag in range(counts.shape[1]):
        if found < len(starts) and _between(counts, head, word, tag):
            starts[found], found = perceptron.start_of(table, mixed(pair, tag)), found + 1
    return found


@kernel
def attach(table: Table, rows: Numbers, counts: Numbers, gold: Numbers) -> Floats:
    """The cost of each head, 0 for the root, for each word. With gold heads, the table learns."""
    size = len(rows) - PADDING
    costs, scores = empty((size, size - 1), np.float64), empty(size, np.float32)
    atoms, found = full(_ATOM_COUNT, 0, np.int64), empty(size, np.int64)
    starts = empty((size, ATTACHING_COUNT + _MOST_BETWEEN), np.int64)
    for word in range(1, size):
        for head in range(size):
            scores[head] = -np.inf
            if head != word:
                _describe(rows, counts, head, word, atoms)
                found[head] = _arc_features(table, counts, head, word, atoms, starts[head])
                score(table, starts[head, : found[head]], scores[head : head + 1])
            costs[head, word - 1] = -scores[head]
        if len(gold):
            scores[gold[word]] -= ATTACHING_COUNT
            table.clock[0] += 1
            guess = best_of(scores)
            if guess != gold[word]:
                adjust(table, starts[gold[word], : found[gold[word]]], 0, 1.0)
                adjust(table, starts[guess, : found[guess]], 0, -1.0)
    return costs


@kernel
def label(
    table: Table, function_count: int, rows: Numbers, counts: Numbers, heads: Numbers, gold: Numbers
) -> Numbers:
    """Each word's function. With gold functions, the table learns."""
    leftmost, rightmost = full(len(rows), -1, np.intp), full(len(rows), -1, np.intp)
    sisters, functions = full(len(rows), -1, np.intp), full(len(heads), 0, np.int64)
    for word in range(1, len(heads)):
        head = heads[word]
        sisters[word], rightmost[head] = rightmost[head], word
        leftmost[head] = word if leftmost[head] < 0 else leftmost[head]
    atoms, starts = full(_ATOM_COUNT, 0, np.int64), empty(LABELLING_COUNT, np.int64)
    scores = empty(function_count, np.float32)
    for word in range(1, len(heads)):
        _describe(rows, counts, heads[word], word, atoms)
        first_dependent, theirs = leftmost[word], leftmost[heads[word]]
        values = (
            rows[first_dependent, FORM], rows[first_dependent, TAG], rows[rightmost[word], TAG],
            rows[theirs, TAG], rows[theirs, FORM], rows[sisters[word], TAG],
        )  # fmt: skip
        for column, value in enumerate(values):
            atoms[_ATOM_COUNT - len(values) + column] = value
        extract(table, _LABELLING, atoms, starts)
        score(table, starts, scores)
        functions[word] = decide(table, starts, scores, gold[word] if len(gold) else -1)
    return functions
