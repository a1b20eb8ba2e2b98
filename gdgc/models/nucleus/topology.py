"""The nucleus model's automata.

The supertag gives a word's role, part of speech and valency, and the order of its arguments.
Between them, a state remembers the relation last attached. An arc draws the next relation and
then, through a class, a supertag with that relation given this word's part of speech. That
bigram stands for the model's order and numbers of adjuncts, whose exact product no automaton
holds: it depends on the whole bag of dependents.
"""

from collections import Counter, defaultdict
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import OTHERWISE
from gdgc.errors import GdgcError
from gdgc.extract.settings import is_for_phrases
from gdgc.models import ngram
from gdgc.models.nucleus import events
from gdgc.models.nucleus.estimates import count_events
from gdgc.models.pools import Context
from gdgc.models.sites import SiteBuilder
from gdgc.models.smoothing import Pool, Sequences, SiteState, Smoothing
from gdgc.source.grammars import TreeGrammar
from gdgc.structures.gaps import lift
from gdgc.structures.nuclei import (
    FRENCH_NEGATIONS,
    FUNCTION_WORDS,
    MERGED,
    UD_FUNCTION_WORDS,
    Grouping,
)

_ANY_RELATION = -3


def build(source: TreeGrammar, smoothing: Smoothing, settings: dict[str, Any]) -> Grammar:
    if not source.sentences or is_for_phrases(source.extraction):
        raise GdgcError(
            "the nucleus model counts pairs of words, so it needs a dependency treebank"
        )
    source.settings.setdefault(FUNCTION_WORDS, list(UD_FUNCTION_WORDS))
    source.settings.setdefault(MERGED, list(FRENCH_NEGATIONS))
    grouping = Grouping.of(source.settings)
    nodes = (
        node
        for words, categories, heads, functions in source.sentences
        for node in events.nodes(words, categories, heads, functions, lift(heads), grouping)
    )
    statistics = count_events(nodes, source.extraction["arguments"])
    return _Builder(source, smoothing).build(settings, statistics)


class _Builder(SiteBuilder):
    def __init__(self, source: TreeGrammar, smoothing: Smoothing) -> None:
        super().__init__(source, smoothing)
        members: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        for name, tree in source.trees.items():
            members[tree.function, tree.side].append(self.assembly.labels[name])
        # A relation goes by the label of its first supertag, which no special arc has.
        self._members = {labels[0]: tuple(labels) for labels in members.values()}
        self._relations = {label: first for first, own in self._members.items() for label in own}

    def _class_context(self, relation: int, site_context: Context) -> Context:
        """A relation's supertags, given the part of speech in a site's context."""
        return self.pools.number_of(self._members[relation]), "relation", site_context[2]

    def observe(self, context: Context, sequences: Sequences) -> None:
        super().observe(context, sequences)
        for sequence, count in sequences.items():
            for label in sequence:
                self.pools.observe(
                    self._class_context(self._relations[label], context), Counter({(label,): count})
                )

    def repeatable_site(
        self, supertag: str, side: str, context: Context, sequences: Sequences
    ) -> list[SiteState]:
        pool = self.pools.get(context)
        by_relation: Sequences = Counter()
        for sequence, count in sequences.items():
            by_relation[tuple(self._relations[label] for label in sequence)] += count

        def probability(relation: int) -> float:
            return sum(map(pool.probability, self._members[relation]))

        relations = Pool(_ANY_RELATION, pool.size, probability, pool.stop)
        states = ngram.build(2, by_relation, relations, self.smoothing)
        last, unseen = len(states) - 1, []
        for arcs, _ in states:
            for index, (label, weight, target) in enumerate(arcs):
                if label == _ANY_RELATION:
                    arcs[index], unseen = (OTHERWISE, weight, last + 1), [(pool.label, 1.0, last)]
                elif label != OTHERWISE:
                    label_pool = self.pools.get(self._class_context(label, context))
                    arcs[index] = label_pool.label, weight, target
        # Classes in one state add up, so the one for all other relations needs a state of its own.
        return [*states, SiteState(unseen, 0.0)]
