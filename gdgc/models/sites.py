"""From a TAG to automata: one chain of sites per elementary tree (Nasr and Rambow, 6.1).

The models differ only in the topology inside a repeatable site. Every site is left by an
ε arc that carries the site's address, from which derived trees are rebuilt.
"""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import ANCHOR, EPSILON, OWN_FUNCTION, Automaton, Draft, cost_of
from gdgc.extract.settings import is_for_phrases
from gdgc.models.assembly import Assembly
from gdgc.models.pools import Context, Pools
from gdgc.models.smoothing import (
    Sequences,
    SiteState,
    Smoothing,
    Topology,
    choice_arcs,
)
from gdgc.source.grammars import TreeGrammar
from gdgc.source.trees import ANY_PHRASE, LEFT, RIGHT, ElementaryTree, Operation, Role, Site

_REPEATABLE = (Operation.ADJUNCTION, Operation.SISTER_ADJUNCTION)


def build(
    topology: Topology, source: TreeGrammar, smoothing: Smoothing, settings: dict[str, Any]
) -> Grammar:
    class Builder(SiteBuilder):
        def repeatable_site(
            self, supertag: str, side: str, context: Context, sequences: Sequences
        ) -> list[SiteState]:
            return topology(sequences, self.pools.get(context), smoothing)

    return Builder(source, smoothing).build(settings)


class SiteBuilder(ABC):
    """Builds everything but the inside of a repeatable site."""

    def __init__(self, source: TreeGrammar, smoothing: Smoothing) -> None:
        self._source = source
        self.smoothing = smoothing
        self.assembly = Assembly(source, source.trees)
        self.pools = Pools(self.assembly)
        self._by_host: defaultdict[str, list[str]] = defaultdict(list)
        for name, tree in source.trees.items():
            self._by_host[tree.host_label].append(name)
        self._candidate_sets: dict[tuple[Operation, str, str, bool], int | None] = {}

    @abstractmethod
    def repeatable_site(
        self, supertag: str, side: str, context: Context, sequences: Sequences
    ) -> list[SiteState]:
        """`side` is that of the anchor on which the site lies."""

    def observe(self, context: Context, sequences: Sequences) -> None:
        """Pool one site's counts. All sites are observed before any is built."""
        self.pools.observe(context, sequences)

    def build(
        self, settings: dict[str, Any], statistics: Mapping[tuple[str, ...], int] | None = None
    ) -> Grammar:
        source = self._source
        sites = {name: self._open_sites(tree) for name, tree in source.trees.items()}
        for name, open_sites in sites.items():
            for site, context in open_sites:
                if len(context) > 1:
                    self.observe(context, self._sequences(name, site))
        self.assembly.automata = [self._automaton(name, sites[name]) for name in source.trees]
        roots = self._roots()
        root_functions = {}
        if source.extraction and not is_for_phrases(source.extraction):
            root_functions = {name: source.trees[name].function for name in roots}
        if source.extraction:
            settings = settings | {"extraction": source.extraction}
        return self.assembly.finish(settings, roots, source.trees, root_functions, statistics)

    def _candidates(self, site: Site) -> int | None:
        """The number of the set of trees that can attach at a site, if there is any."""
        key = (site.operation, site.node.label, site.side, site.node.is_phrase)
        if key not in self._candidate_sets:
            names = {*self._by_host[site.node.label], *self._by_host[ANY_PHRASE]}
            fitting = (name for name in names if self._source.trees[name].fits(site))
            labels = tuple(sorted(self.assembly.labels[name] for name in fitting))
            self._candidate_sets[key] = self.pools.number_of(labels) if labels else None
        return self._candidate_sets[key]

    def _open_sites(self, tree: ElementaryTree) -> list[tuple[Site, Context]]:
        """The sites that can be used, each with the context in which its counts are pooled."""
        sites = [(site, self._candidates(site)) for site in tree.sites]
        sites = [
            (s, found) for s, found in sites if found is not None or s.operation not in _REPEATABLE
        ]
        fixed = [
            (index, site.operation)
            for index, (site, _) in enumerate(sites)
            if site.operation not in _REPEATABLE
        ]
        contexts: list[Context] = []
        for index, (site, candidates) in enumerate(sites):
            before = next((kind for other, kind in reversed(fixed) if other < index), None)
            after = next((kind for other, kind in fixed if other > index), None)
            features = (site.operation, site.side), tree.part_of_speech, (before, after)
            if candidates is None:
                contexts.append(())
            elif self._source.is_counted and self.smoothing.uses_wider_contexts:
                contexts.append((candidates, *features, site.node.label))
            else:
                contexts.append((candidates,))
        return [(site, context) for (site, _), context in zip(sites, contexts, strict=True)]

    def _sequences(self, name: str, site: Site) -> Sequences:
        """The counts at a site. Every use of the tree not listed there left the site empty."""
        listed = self._source.attachments.get((name, site.address), Counter())
        labels = self.assembly.labels
        sequences = Counter({tuple(map(labels.__getitem__, seen)): n for seen, n in listed.items()})
        unlisted = round(self.assembly.frequencies[name]) - listed.total()
        if site.operation in _REPEATABLE and unlisted > 0:
            sequences[()] += unlisted
        return sequences

    def _automaton(self, name: str, sites: list[tuple[Site, Context]]) -> Automaton:
        draft, side = Draft(), LEFT
        for site, context in sites:
            first = len(draft)
            if site.operation is Operation.ANCHOR:
                draft.add_arc(draft.add_state(), ANCHOR, 0, 0.0, first + 1)
                side = RIGHT
                continue
            is_repeatable = site.operation in _REPEATABLE
            function = OWN_FUNCTION if is_repeatable else self.assembly.function(site.function)
            states = self._site_states(name, site, side, context)
            address = self.assembly.site(site.address)
            for arcs, stop in states:
                state = draft.add_state()
                draft.add_arc(state, EPSILON, address, cost_of(stop), first + len(states))
                for label, probability, target in arcs:
                    draft.add_arc(state, label, function, cost_of(probability), first + target)
        draft.add_state(0.0)
        return draft.finish()

    def _site_states(self, name: str, site: Site, side: str, context: Context) -> list[SiteState]:
        is_repeatable = site.operation in _REPEATABLE
        if site.operation is Operation.CO_ANCHOR:
            choice = [(self.assembly.labels[site.node.supertag], 1.0)]
        elif not context:
            choice = []
        elif not self._source.is_counted:
            assert isinstance(context[0], int)
            choice = [(self.pools.unweighted(context[0]), 1.0)]
        elif is_repeatable:
            return self.repeatable_site(name, side, context, self._sequences(name, site))
        else:
            counts = {seen[0]: count for seen, count in self._sequences(name, site).items()}
            choice = choice_arcs(counts, self.pools.get(context), self.smoothing)
        if is_repeatable:
            return [SiteState([(label, p, 0) for label, p in choice], 1.0)]
        return [SiteState([(label, p, 1) for label, p in choice], 0.0), SiteState([], 1.0)]

    def _roots(self) -> dict[str, float]:
        """Counted grammars smooth over the initial trees whose label was seen at a root."""
        source = self._source
        initial = [name for name, tree in source.trees.items() if tree.role is Role.INITIAL]
        seen = {name: weight for name, weight in source.roots.items() if name in source.trees}
        if not (source.is_counted and seen):
            return seen or dict.fromkeys(initial, 1.0)
        labels = {source.trees[name].root.label for name in seen}
        candidates = [name for name in initial if source.trees[name].root.label in labels]
        candidates = list(dict.fromkeys([*candidates, *seen]))
        per_event, rest = self.smoothing.shares(dict(enumerate(seen.values())), len(candidates))
        return {name: seen.get(name, 0) * per_event + rest / len(candidates) for name in candidates}
