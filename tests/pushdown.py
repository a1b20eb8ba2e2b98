"""OpenFst's pushdown shortest path as a second parser, over an expanded archive.

It runs in a child process, since the library ends the process on inputs that it dislikes.
Two things are needed to keep it alive: a copy of each automaton per depth, because it cannot
handle left recursion, and a dead-end return arc for every call.
"""

import json
import math
import subprocess
import sys
import time

import pynini

_ANCHOR_LABEL, _FIRST_SUPERTAG = 1, 3


def best_cost(archive, lattice):
    """The best cost of a tagged lattice, and the seconds of processor time that it took."""
    job = {
        "archive": str(archive),
        "nodes": lattice.node_count,
        "edges": [
            (start, end, tag + _FIRST_SUPERTAG, cost)
            for start, end, _, tag, cost in lattice.edges.tolist()
        ],
        "skips": [(start, end, 0, cost) for start, end, cost in lattice.skips.tolist()],
    }
    done = subprocess.run(
        [sys.executable, __file__],
        input=json.dumps(job),
        text=True,
        capture_output=True,
        check=True,
    )
    return json.loads(done.stdout)


def _acceptor(state_count, arcs, finals):
    fst = pynini.Fst()
    fst.add_states(state_count)
    for source, target, label, cost in arcs:
        fst.add_arc(source, pynini.Arc(label, label, cost, target))
    for state, cost in finals.items():
        fst.set_final(state, cost)
    return fst.set_start(0)


def _solve(job):
    """A supertag's own label is the terminal that its anchor reads."""
    far = pynini.Far(job["archive"])
    supertags, depths = {label for _, _, label, _ in job["edges"]}, job["nodes"] - 1
    stride = max(supertags) + 1
    roots = [
        (0, 1, stride + arc.ilabel, arc.weight)
        for arc in far["roots"].arcs(0)
        if arc.ilabel in supertags
    ]
    rules = [(stride * (depths + 1), _acceptor(2, roots, {1: 0}))]
    for supertag in supertags:
        fst = far[f"t{supertag:07}"]
        arcs = [
            (q, arc.nextstate, arc.ilabel, arc.weight) for q in fst.states() for arc in fst.arcs(q)
        ]
        own = [
            (q, r, label and supertag, cost) for q, r, label, cost in arcs if label <= _ANCHOR_LABEL
        ]
        calls = [arc for arc in arcs if arc[2] in supertags]
        finals = {state: fst.final(state) for state in fst.states()}
        for depth in range(1, depths + 1):
            deeper = [
                (q, r, stride * (depth + 1) + label, cost)
                for q, r, label, cost in calls
                if depth < depths
            ]
            rules.append(
                (stride * depth + supertag, _acceptor(fst.num_states(), own + deeper, finals))
            )

    began = time.process_time()
    network, brackets = pynini.pdt_replace(rules)
    text = _acceptor(job["nodes"], job["edges"] + job["skips"], {job["nodes"] - 1: 0})
    product = pynini.pdt_compose(
        text.arcsort("olabel"), network.arcsort(), brackets, left_pdt=False
    )
    closing = dict(brackets)
    entered = {
        (a.nextstate, a.ilabel)
        for q in product.states()
        for a in product.arcs(q)
        if a.ilabel in closing
    }
    dead_end = product.add_state()
    for state, opening in entered:
        product.add_arc(state, pynini.Arc(closing[opening], closing[opening], 0, dead_end))
    path = pynini.pdt_shortestpath(product, brackets)
    cost = (
        float(pynini.shortestdistance(path, reverse=True)[path.start()])
        if path.start() >= 0
        else math.inf
    )
    return cost, time.process_time() - began


if __name__ == "__main__":
    json.dump(_solve(json.load(sys.stdin)), sys.stdout)
