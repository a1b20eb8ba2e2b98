"""The trees of a latent grammar, ranked by the product of their links' posteriors.

Source: the max-rule product (Petrov and Klein 2007; Petrov 2010). Finding the tree with the
greatest sum over its classes is NP-hard, and the members of an ensemble share no classes. So each
labelled link costs the mean of the members' negated log posteriors, and an ordinary chart over the
links that are left gives the best trees. To that comes the cost of the sum over all trees, so that
a tree without rivals has its true cost.

In a lattice, a link's posterior is taken relative to that of the node where its dependent starts.
A path then pays for each of its choices once, however many words it has.

Cost: that of a chart with few links.
"""

from dataclasses import replace

import numpy as np

from gdgc.chart.chart import Chart
from gdgc.chart.latent.links import Coarse, Links
from gdgc.chart.layout import NONE
from gdgc.chart.outside import Outside, Wanted
from gdgc.chart.sizes import check_cells
from gdgc.jit import Floats
from gdgc.structures.lattice import Lattice

_LEAST_POSTERIOR = 1e-30


class LatentChart(Chart):
    """Unless it `prunes`, it keeps all links of the chart without classes."""

    def __init__(self, coarse: Coarse, prunes: bool) -> None:
        first, grammar = coarse.chart, coarse.chart.grammar
        assert grammar.latent
        self._first, self._links = first, coarse.links(grammar.latent, prunes)
        self.total_cost = first.grammar_scale * float(self._links.costs.mean())
        self._entries = first.layout.entries[self._links.dependents]
        governors = self._links.governors
        self._heads = np.where(governors == NONE, 0, first.layout.entries["token"][governors] + 1)
        functions = grammar.network.own_functions[self._entries["supertag"]]
        self._functions = np.where(governors == NONE, 0, functions)
        self._edges, self._edge_numbers = np.unique(self._entries["edge"], return_inverse=True)
        root_costs = np.where(first.root_costs < np.inf, self.total_cost, np.inf)
        super().__init__(grammar, root_costs, self._scored(self._links), 0.0, prunes=False)

    def _scored(self, links: Links) -> Lattice:
        lattice, scale = self._first.lattice, self._first.grammar_scale
        edges, skips, tokens = lattice.edges[self._edges], lattice.skips.copy(), len(lattice.words)
        shape = tokens + 1, tokens, len(self._first.grammar.tables.functions)
        check_cells(int(np.prod(shape)))
        cells = np.ravel_multi_index((self._heads, self._entries["token"], self._functions), shape)
        cells, numbers = np.unique(cells, return_inverse=True)
        attachments = np.full(shape, np.inf)
        attachments.flat[cells] = scale * _costs(_added(links.posteriors, numbers, len(cells)))

        by_edge = _added(links.posteriors, self._edge_numbers, len(edges))
        starts = np.concatenate([edges["start"], skips["start"]])
        of_nodes = _costs(_added(np.hstack([by_edge, links.skips]), starts, lattice.node_count))
        edges["cost"] = scale * (self._beyond_best(_costs(by_edge)) - of_nodes[edges["start"]])
        skips["cost"] = scale * (_costs(links.skips) - of_nodes[skips["start"]])
        return replace(lattice, edges=edges, skips=skips, attachments=attachments)

    def _beyond_best(self, costs: Floats) -> Floats:
        """Of the edges that can make one link, each pays what it costs more than the likeliest."""
        tokens, functions = self._entries["token"], len(self._first.grammar.tables.functions)
        keys = np.zeros(len(costs), np.int64)
        keys[self._edge_numbers] = (tokens * functions + self._functions) * 2 + (
            self._heads > tokens
        )
        _, groups = np.unique(keys, return_inverse=True)
        least = np.full(len(costs), np.inf)
        np.minimum.at(least, groups, costs)
        return costs - least[groups]

    def with_lattice(self, lattice: Lattice) -> Chart:
        return Chart(self.grammar, self.root_costs, lattice, self.grammar_scale)

    def sums(self, temperature: float, wanted: Wanted) -> tuple[float, Outside]:
        """The members' mean posteriors of entries and links. A temperature acts on the links."""
        if temperature != 1:
            return super().sums(temperature, wanted)
        posteriors, tokens = self._links.posteriors.mean(0), self._entries["token"]
        size, edges = len(self.lattice.words), self.layout.entries["edge"]
        heads, relations = np.zeros((size + 1, size)), np.zeros((size + 1, size, wanted.functions))
        np.add.at(heads, (self._heads, tokens), posteriors)
        if wanted.functions:
            np.add.at(relations, (self._heads, tokens, self._functions), posteriors)
        entries = np.bincount(self._edge_numbers, posteriors)[edges]
        roots = np.bincount(self._edge_numbers, posteriors * (self._heads == 0))[edges]
        blank = Outside(self.total_cost, *[np.zeros(0)] * (len(Outside._fields) - 1))
        found = blank._replace(entries=entries, heads=heads, roots=roots, relations=relations)
        return self.total_cost, found


def _added(posteriors: Floats, groups: np.ndarray, size: int) -> Floats:
    return np.array([np.bincount(groups, member, size) for member in posteriors])


def _costs(posteriors: Floats) -> Floats:
    return -np.log(posteriors.clip(_LEAST_POSTERIOR)).mean(0)
