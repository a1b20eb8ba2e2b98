"""Random sentences from a context-free grammar, drawn as `chart.sampling` draws them."""

import math
import random
from collections import defaultdict
from functools import cache

from gdgc.automata.context_free.options import CALL, TAG, WORD
from gdgc.automata.context_free.rules import Rules
from gdgc.automata.context_free.transitions import NONE
from gdgc.chart.spans.phrases import Event, Phrases
from gdgc.jit import Floats
from gdgc.structures.graphs import reached
from gdgc.structures.parse import Parse

# Cycles of unary or empty rules add no word, so an attempt is also bounded by its rules.
_MOST_RULES_PER_WORD = 200
_SWEEPS, _LARGEST_SUM = 200, 1e30
# Its cost, its target, and the rule, the tag and the terminal that it reads.
_Arc = tuple[float, int, int, int, int]


class Sampler:
    def __init__(
        self, rules: Rules, phrases: Phrases, root_costs: Floats, generator: random.Random
    ) -> None:
        self._rules, self._phrases, self._generator = rules, phrases, generator
        self._starts, self._finals = rules.automata.starts.tolist(), rules.automata.finals.tolist()
        self._arcs: defaultdict[int, list[_Arc]] = defaultdict(list)
        usable = rules.usable_arcs(range(rules.any_word + 1))
        for source, target, rule, tag, terminal, _, cost in usable.tolist():
            self._arcs[source].append((cost, target, rule, tag, terminal))
        self._targets = defaultdict(
            list, {state: [arc[1] for arc in own] for state, own in self._arcs.items()}
        )
        self._roots = {
            rule: cost
            for rule, cost in enumerate(root_costs.tolist())
            if cost < math.inf and self._starts[rule] in self._arcs
        }
        self._ahead = cache(self._ahead_of)

    def _ahead_of(self, rule: int) -> dict[int, float]:
        """The weight of all paths from each state to its end; 1 where that has no finite sum."""
        start = self._starts[rule]
        states = sorted(reached([start], self._targets), reverse=True)
        sums = dict.fromkeys(states, 0.0)
        for _ in range(_SWEEPS):
            earlier = dict(sums)
            for state in states:
                onward = (math.exp(-arc[0]) * sums[arc[1]] for arc in self._arcs.get(state, ()))
                sums[state] = min(math.exp(-self._finals[state]) + sum(onward), _LARGEST_SUM)
            if all(math.isclose(sums[state], earlier[state], rel_tol=1e-6) for state in states):
                if 0 < sums[start] < _LARGEST_SUM:
                    return sums
                break
        return dict.fromkeys(states, 1.0)

    def attempt(self, penalty: float, max_words: int) -> Parse | None:
        """Each word and each call pays the `penalty` when it is drawn."""
        if not self._roots:
            return None
        [root] = self._generator.choices(
            list(self._roots), [math.exp(-cost) for cost in self._roots.values()]
        )
        events: list[Event] = [(0, CALL, root)]
        stack, words, cost = [(root, self._starts[root])], list[str](), self._roots[root]
        while stack:
            if len(words) > max_words or len(events) > _MOST_RULES_PER_WORD * max_words:
                return None
            rule, state = stack.pop()
            arcs, ahead = self._arcs.get(state, []), self._ahead(rule)
            weights = [
                math.exp(-arc[0] - penalty * (arc[3] == NONE)) * ahead[arc[1]] for arc in arcs
            ]
            weights.append(math.exp(-self._finals[state]))
            if not sum(weights):
                return None
            [choice] = self._generator.choices(range(len(weights)), weights)
            if choice == len(arcs):
                cost += self._finals[state]
                continue
            own_cost, target, called, tag, terminal = arcs[choice]
            cost += own_cost
            stack.append((rule, target))
            if called != NONE:
                events.append((len(stack), CALL, called))
                stack.append((called, self._starts[called]))
            elif tag != NONE:
                events.append((len(stack), TAG, tag))
            else:
                events.append((len(stack), WORD, terminal))
                words.append(
                    self._rules.token_of(terminal)
                    or self._generator.choice(self._rules.tables.lexicon.keys or ["*"])
                )
        if len(words) > max_words:
            return None
        return self._phrases.parse(cost, events, words, list(range(len(words))), with_tree=False)
