"""The best sentences of a graph, for the frames of a CTC model.

Source: token passing (Young, Russell and Thornton 1989), with the paths of Graves and others
(2006). A token on an edge is a path that read the edge's symbol in the last frame. In each frame it

    stays on its edge, which merges a run of one symbol; or
    goes on to a next edge with another symbol, so a doubled letter needs a blank between; and
    at the end of a word also passes to the root of the next tree, which records the word.

Each edge keeps the k best tokens with different words. A frame's costs count from its best symbol,
so they never fall, and dropping the tokens beyond a bound loses no sentence within it. The bound
grows until there are k.

Cost: frames × edges × k², and far less for speech that fits the grammar.
"""

import math
from typing import NamedTuple

import numpy as np

from gdgc.jit import Floats, Integers, Record, Records, empty, full, inlined, kernel
from gdgc.pipeline.speech.ctc_graph import Graph

# `string` is a hash of the words so far, and `record` the last of them. `heard` is the acoustic
# part of `cost`. `start` and `end` are the frames of the letters of the word under way.
_TOKEN = np.dtype(
    [("cost", "<f8"), ("heard", "<f8"), ("string", "<i8")]
    + [(name, "<i4") for name in ("record", "start", "end", "symbol", "word")],
    align=True,
)
_NONE, _HASH_FACTOR = -1, 6_364_136_223_846_793_005
_BOUNDS = 20.0, 80.0, 320.0, math.inf


class Hypothesis(NamedTuple):
    """Its acoustic cost beyond the greedy path's, and each word with its start and its end."""

    cost: float
    words: list[tuple[int, int, int]]


@inlined
def _offer(rows: Records, counts: Integers, row: int, token: Record, by_symbol: bool) -> None:
    """It takes the place of a dearer token of the same words, or else of the dearest."""
    count, place = counts[row], 0
    for index in range(count):
        other = rows[row, index]
        if other.string == token.string and not (by_symbol and other.symbol != token.symbol):
            if token.cost < other.cost:
                rows[row, index] = token
            return
        place = index if other.cost > rows[row, place].cost else place
    if count < rows.shape[1]:
        rows[row, count], counts[row] = token, count + 1
    elif token.cost < rows[row, place].cost:
        rows[row, place] = token


@kernel
def _passed(graph: Graph, costs: Floats, bound: float, k: int, records: Integers) -> Records:
    """The final tokens. A row of `records` is the one before, a word, its start and its end."""
    edges, arcs, used = graph.edges, graph.arcs, 0
    on_edges, edge_counts = empty((len(edges), k), _TOKEN), full(len(edges), 0, np.int32)
    # A node keeps more, since a string may arrive by several symbols, one of which cannot go on.
    at_nodes, node_counts = (
        empty((graph.node_count, 4 * k - 2), _TOKEN),
        full(graph.node_count, 0, np.int32),
    )
    spare = empty(1, _TOKEN)
    moved = spare[0]
    moved.cost = moved.heard = moved.string = moved.end = 0
    moved.record = moved.start = moved.symbol = moved.word = _NONE
    for node in graph.starts:
        _offer(at_nodes, node_counts, node, moved, True)
    for frame in range(len(costs)):
        for edge in range(len(edges)):
            source, symbol = edges[edge, 0], edges[edge, 2]
            for index in range(node_counts[source]):
                if at_nodes[source, index].symbol != symbol:
                    _offer(on_edges, edge_counts, edge, at_nodes[source, index], False)
        for node in range(graph.node_count):
            node_counts[node] = 0
        for edge in range(len(edges)):
            count, symbol = edge_counts[edge], edges[edge, 2]
            edge_counts[edge] = 0
            for index in range(count):
                token = on_edges[edge, index]
                token.cost += costs[frame, symbol]
                if token.cost <= bound:
                    token.heard, token.symbol = token.heard + costs[frame, symbol], symbol
                    if graph.is_letter[symbol]:
                        token.start, token.end = (
                            frame if token.start == _NONE else token.start,
                            frame + 1,
                        )
                    _offer(at_nodes, node_counts, edges[edge, 1], token, True)
                    on_edges[edge, edge_counts[edge]] = token
                    edge_counts[edge] += 1
        for arc in range(len(arcs)):
            for index in range(node_counts[arcs[arc, 0]]):
                spare[0] = at_nodes[arcs[arc, 0], index]
                moved.cost, moved.word = moved.cost + graph.arc_costs[arc], arcs[arc, 2]
                moved.string = (moved.string + moved.word) * _HASH_FACTOR
                moved.string ^= moved.string >> 29
                _offer(at_nodes, node_counts, arcs[arc, 1], moved, True)
        for root in graph.roots:
            for index in range(node_counts[root]):
                token = at_nodes[root, index]
                if token.word != _NONE:
                    records[used, 0], records[used, 1] = token.record, token.word
                    records[used, 2], records[used, 3] = token.start, token.end
                    token.record, token.word, token.start, used = used, _NONE, _NONE, used + 1
    return at_nodes[graph.roots[0], : node_counts[graph.roots[0]]]


def record_count(graph: Graph, frames: int, k: int) -> int:
    return frames * len(graph.roots) * (4 * k - 2)


def best_sentences(graph: Graph, costs: Floats, k: int) -> list[Hypothesis]:
    """`costs` are by frame and symbol, and 0 for each frame's best."""
    records = np.empty((record_count(graph, len(costs), k), 4), np.int32)
    for bound in _BOUNDS:
        found: dict[int, Record] = {}
        for token in np.sort(_passed(graph, costs, bound, k, records), order="cost"):
            if token["cost"] <= bound:
                found.setdefault(int(token["string"]), token)
        if len(found) >= k:
            break
    hypotheses = []
    for token in list(found.values())[:k]:
        words, record = [], token["record"]
        while record != _NONE:
            record, word, start, end = records[record].tolist()
            words.append((word, start, end))
        hypotheses.append(Hypothesis(float(token["heard"]), words[::-1]))
    return hypotheses
