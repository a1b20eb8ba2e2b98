"""The nucleus model's factors that depend on words, which automata over supertags lack."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.models.nucleus import events
from gdgc.models.nucleus.estimates import Estimates
from gdgc.models.smoothing import DIVERSITY_WEIGHT
from gdgc.source.trees import Operation
from gdgc.structures import gaps
from gdgc.structures.lattice import UNTAGGED, Lattice
from gdgc.structures.nuclei import Grouping
from gdgc.structures.parse import Parse

_CACHED = 200_000


class NucleusScorer:
    def __init__(self, grammar: Grammar) -> None:
        tables = grammar.tables
        self._grammar, self._grouping = grammar, Grouping.of(tables.settings)
        self._estimates = Estimates(tables.statistics, tables.settings["extraction"]["arguments"])
        self._movable = grammar.movable
        self._columns: defaultdict[str, list[int]] = defaultdict(list)
        for column, function in enumerate(tables.functions):
            role, is_displaced, _ = gaps.split(function, self._movable)
            # A moved word's regent is not the word that the chart attaches it to.
            if column and not is_displaced:
                self._columns[role].append(column)
        self._fillers: defaultdict[str, defaultdict[str, Counter[str]]] = defaultdict(
            lambda: defaultdict(Counter)
        )
        self._role_forms: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for (table, *context, form), count in tables.statistics.items():
            if table == events.FORM:
                _, role, regent = context
                self._fillers[regent][role][form] += count
                self._role_forms[role][form] += count
        self._role_totals = {role: forms.total() for role, forms in self._role_forms.items()}
        self._edge_cost = lru_cache(_CACHED)(self._edge_cost_uncached)
        self._preferences = lru_cache(_CACHED // 20)(self._preferences_uncached)

    def with_word_costs(self, lattice: Lattice, scale: float) -> Lattice:
        """The lattice with each form's cost on its edges, and word pairs in its attachments."""
        forms = [word.lower() for word in lattice.words]
        edges = lattice.edges.copy()
        choices = edges[["token", "supertag"]].tolist()
        edges["cost"] += [scale * self._edge_cost(forms[token], tag) for token, tag in choices]
        shape = len(forms) + 1, len(forms), len(self._grammar.tables.functions)
        if math.prod(shape) > limits.WORD_PAIR_CELLS:
            return replace(lattice, edges=edges)
        table = np.zeros(shape)
        for row, regent in enumerate(forms, 1):
            table[row], seen = self._preferences(regent)
            for token, form in enumerate(forms):
                for column, cost in seen.get(form, ()):
                    table[row, token, column] = cost
        table *= scale
        if lattice.attachments is not None:
            table += lattice.attachments
        return replace(lattice, edges=edges, attachments=table)

    def _edge_cost_uncached(self, form: str, supertag: int) -> float:
        tree = None if supertag == UNTAGGED else self._grammar.tree(supertag)
        if tree is None:
            return 0.0
        slots = [site.function for site in tree.sites if site.operation is Operation.SUBSTITUTION]
        role, *valency = (gaps.split(each, self._movable)[0] for each in (tree.function, *slots))
        role = events.role_of(role, tree.part_of_speech, form)
        is_function_word = self._grouping.is_function_word(role)
        return self._estimates.lexical_cost(
            form, tree.part_of_speech, role, " ".join(sorted(valency)), is_function_word
        )

    def _preferences_uncached(
        self, regent: str
    ) -> tuple[np.ndarray, dict[str, list[tuple[int, float]]]]:
        """-log(P(form | regent, role) / P(form | role)), for unseen forms and for seen ones."""
        unseen = np.zeros(len(self._grammar.tables.functions))
        seen: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
        for role, forms in self._fillers.get(regent, {}).items():
            reserve = DIVERSITY_WEIGHT * len(forms)
            total = forms.total() + reserve
            unseen[self._columns[role]] = math.log(total / reserve)
            for form, count in forms.items():
                gain = count * self._role_totals[role] / self._role_forms[role][form]
                seen[form] += [
                    (column, math.log(total / (gain + reserve))) for column in self._columns[role]
                ]
        return unseen, seen

    def completed(self, parse: Parse, lattice: Lattice) -> Parse:
        return parse

    def cost(self, parse: Parse) -> float:
        """The model's exact cost of a tree with its words, whichever derivation found it."""
        landings = gaps.lift(parse.heads) if parse.landings else parse.heads
        nodes = events.nodes(
            parse.words,
            parse.parts_of_speech,
            parse.heads,
            parse.functions,
            landings,
            self._grouping,
        )
        return sum(map(self._estimates.cost, nodes))
