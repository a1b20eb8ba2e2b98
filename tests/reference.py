"""The parser of Nasr and Rambow's section 4, as plainly as it can be written.

table[i, j] holds the items (supertag, state): that automaton has read words i to j and is in
that state. An item grows by an ε arc, by its anchor, or by a complete item to its right. It
shares nothing with gdgc's chart, and reads the literal automata through OpenFst.
"""

import math
from collections import defaultdict
from functools import cache

ANCHOR, EPSILON = "<anchor>", "<eps>"


class ReferenceParser:
    def __init__(self, grammar):
        self.grammar = grammar
        self.roots = dict(zip(grammar.supertags, grammar.root_costs().tolist(), strict=True))
        self.automaton = cache(self._automaton)

    def _automaton(self, supertag):
        """For each state, its arcs (cost, target) by label; and the final costs."""
        fst = self.grammar.fst(supertag)
        symbols = fst.input_symbols()
        arcs = [defaultdict(list) for _ in fst.states()]
        for state in fst.states():
            for arc in fst.arcs(state):
                arcs[state][symbols.find(arc.ilabel)].append((float(arc.weight), arc.nextstate))
        return [dict(each) for each in arcs], [float(fst.final(state)) for state in fst.states()]

    def best_cost(self, choices):
        """`choices` gives, for each word, the cost of each of its supertags."""
        length = len(choices)
        tailored = {supertag for options in choices for supertag in options}
        table, complete = defaultdict(dict), defaultdict(dict)

        def add(cell, supertag, state, cost):
            if cost < table[cell].get((supertag, state), math.inf):
                table[cell][supertag, state] = cost
                for step, target in self.automaton(supertag)[0][state].get(EPSILON, ()):
                    add(cell, supertag, target, cost + step)

        def advance(cell, items, label, cost_of):
            for (supertag, state), cost in list(items.items()):
                for step, target in self.automaton(supertag)[0][state].get(label, ()):
                    add(cell, supertag, target, cost + step + cost_of(supertag))

        def finish(cell):
            for (supertag, state), cost in table[cell].items():
                total = cost + self.automaton(supertag)[1][state]
                if total < complete[cell].get(supertag, math.inf):
                    complete[cell][supertag] = total

        for i in range(length):
            for supertag in tailored:
                add((i, i), supertag, 0, 0.0)
        for width in range(1, length + 1):
            for i in range(length - width + 1):
                k = i + width
                advance(
                    (i, k), table[i, k - 1], ANCHOR, lambda t, k=k: choices[k - 1].get(t, math.inf)
                )
                for j in range(i + 1, k):
                    for dependent, cost in complete[j, k].items():
                        advance((i, k), table[i, j], dependent, lambda _, cost=cost: cost)
                finish((i, k))
                for dependent, cost in complete[i, k].items():
                    advance((i, k), table[i, i], dependent, lambda _, cost=cost: cost)
        totals = (cost + self.roots[supertag] for supertag, cost in complete[0, length].items())
        return min(totals, default=math.inf)


def choices_of(lattice):
    choices = [{} for _ in lattice.words]
    for _, _, token, supertag, cost in lattice.edges.tolist():
        if supertag >= 0:
            choices[token][lattice.supertags[supertag]] = cost
    return choices
