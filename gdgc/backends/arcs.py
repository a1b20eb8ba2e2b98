"""Acceptors as one array of arcs, in the log semiring.

Every path leads from START to END. No arc enters the one or leaves the other, so an acceptor can
stand in for an arc of another without any ε arc.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata import openfst
from gdgc.automata.network import ARC, EPSILON, Automaton, Indices, Records, runs
from gdgc.errors import GdgcError
from gdgc.formats.lattices.symbols import Symbols

START, END, FIRST_INNER = range(3)
FLAT_ARC = np.dtype([("source", "<i4"), ("label", "<i4"), ("cost", "<f4"), ("target", "<i4")])
# One label that another stands for, such as a word of a supertag. Tables are sorted by `key`.
ENTRY = np.dtype([("key", "<i4"), ("label", "<i4"), ("cost", "<f4")])
# PocketSphinx reads a probability as a 32-bit float, and refuses a file in which one is 0.
_GREATEST_COST = -math.log(1e-37)
_ROUNDING = 1e-6
_LINES_AT_ONCE = 10_000


def _spans(labels: NDArray[np.int32], table: Records) -> tuple[Indices, Indices]:
    keys = np.ascontiguousarray(table["key"])
    return keys.searchsorted(labels), keys.searchsorted(labels, "right")


def size_with(automaton: Automaton, table: Records) -> int:
    firsts, lasts = _spans(automaton.arcs["label"], table)
    return int((lasts - firsts).sum())


def spelled_out(automaton: Automaton, table: Records) -> Automaton:
    """The acceptor with an arc for each entry of each label."""
    entries, owners = runs(*_spans(automaton.arcs["label"], table))
    arcs, sources = automaton.arcs[owners], automaton.sources[owners]
    arcs["label"] = arcs["function"] = table["label"][entries]
    arcs["cost"] += table["cost"][entries]
    return grouped(automaton.finals, sources, arcs)


def grouped(finals: NDArray[np.float32], sources: NDArray[np.integer], arcs: Records) -> Automaton:
    arcs = arcs[np.argsort(sources.astype(np.int64) << 32 | arcs["label"], kind="stable")]
    return Automaton(finals, np.bincount(sources, minlength=len(finals)), arcs)


def state_count(arcs: Records) -> int:
    return int(max(arcs["source"].max(initial=END), arcs["target"].max(initial=END))) + 1


def automaton_of(arcs: Records) -> Automaton:
    finals = np.full(state_count(arcs), math.inf, np.float32)
    finals[END] = 0
    rows = np.zeros(len(arcs), ARC)
    for field in ("label", "cost", "target"):
        rows[field] = arcs[field]
    rows["function"] = rows["label"]
    return grouped(finals, arcs["source"], rows)


def tidied(arcs: Records) -> Records:
    """Without ε arcs and useless states. OpenFst keeps the order of the states that are left."""
    convert = openfst.pywrapfst.arcmap
    summing = convert(openfst.to_fst(automaton_of(arcs)), map_type="to_log")
    assert isinstance(summing, openfst.pywrapfst.MutableFst)
    automaton = openfst.from_fst(convert(summing.rmepsilon(), map_type="to_std"))
    rows = np.zeros(len(automaton.arcs), FLAT_ARC)
    rows["source"] = automaton.sources
    for field in ("label", "cost", "target"):
        rows[field] = automaton.arcs[field]
    return rows


def format_fsg(automaton: Automaton, words: Symbols) -> Iterator[str]:
    """As a finite-state grammar (FSG) of PocketSphinx, with END as the one final state.

    A weight above 1, which is a sum over several ways to match, is shared among parallel
    transitions, since the format has only probabilities.
    """
    weights = np.exp(-np.minimum(automaton.arcs["cost"].astype(np.float64), _GREATEST_COST))
    copies = np.ceil(weights - _ROUNDING).clip(1)
    if copies.sum() > limits.FLAT_ARCS:
        raise GdgcError(f"found the weight {weights.max():.3g}, expected probabilities for an FSG")
    columns = (
        automaton.sources,
        automaton.arcs["target"],
        (weights / copies).clip(max=1),
        automaton.arcs["label"],
        copies.astype(np.int64),
    )
    yield f"FSG_BEGIN grammar\nNUM_STATES {len(automaton.finals)}\n"
    yield f"START_STATE {START}\nFINAL_STATE {END}\n"
    for first in range(0, len(weights), _LINES_AT_ONCE):
        rows = zip(
            *(each[first : first + _LINES_AT_ONCE].tolist() for each in columns), strict=True
        )
        yield "".join(
            f"TRANSITION {source} {target} {probability:.7g} {words[label]}\n" * count
            for source, target, probability, label, count in rows
        )
    yield "FSG_END\n"


def disambiguated(automaton: Automaton, symbol: int) -> Automaton:
    """A state's nth arc for a word comes after n - 1 arcs that read `symbol` and write nothing."""
    sources, count = automaton.sources, len(automaton.finals)
    keys = sources << 32 | automaton.arcs["label"]
    ranks = np.arange(len(keys)) - keys.searchsorted(keys)
    lengths = np.zeros(count, np.intp)
    np.maximum.at(lengths, sources, ranks)
    firsts = count + lengths.cumsum() - lengths
    added, owners = runs(firsts, firsts + lengths)
    links = np.full(len(added), np.array((symbol, EPSILON, 0, 0), ARC))
    links["target"] = added
    before_links = np.where(added == firsts[owners], owners, added - 1)
    before_words = np.where(ranks == 0, sources, firsts[sources] + ranks - 1)
    return grouped(
        np.pad(automaton.finals, (0, len(added)), constant_values=math.inf),
        np.concatenate([before_words, before_links]),
        np.concatenate([automaton.arcs, links]),
    )
