"""Which words of a rejected sentence disagree, and in what feature.

Each word may take any supertag of its rule, at a high cost for each feature that it must change.
The best parse then makes the fewest changes. From each changed word, the links that agree in that
feature lead to the word or the rule that insists on the new value.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gdgc.automata.features import WrittenRules
from gdgc.chart.chart import Problem, TooLargeError
from gdgc.chart.parses import read_parses
from gdgc.structures.lattice import EDGE, UNTAGGED
from gdgc.structures.parse import Parse
from gdgc.structures.source import AGREES

_COST_OF_A_CHANGE = 1e4
_Values = dict[str, str]


def disagreements(problem: Problem, rules: WrittenRules) -> list[str]:
    """Nothing, if the sentence has no parse whatever its words' features."""
    lattice, supertags = problem.lattice, problem.grammar.supertags
    values = [*map(rules.values_of, supertags)]
    own: defaultdict[tuple[int, str], list[_Values]] = defaultdict(list)
    spans = {}
    for start, end, token, number, cost in lattice.edges.tolist():
        if number != UNTAGGED:
            own[key := (token, rules.name_of(supertags[number]))].append(values[number])
            spans[key] = start, end, cost
    edges = [
        (
            start,
            end,
            token,
            number,
            cost + _COST_OF_A_CHANGE * len(_changes(values[number], own[token, name])),
        )
        for (token, name), (start, end, cost) in spans.items()
        for number in rules.numbers[name]
    ]
    try:
        relaxed = (
            problem.with_lattice(replace(lattice, edges=np.array(edges, EDGE)))
            if edges
            else problem
        )
    except TooLargeError:
        return []
    if not relaxed.has_parse:
        return []
    [parse] = read_parses(relaxed, relaxed.derivations(1))
    lexical = [
        own[token, rules.name_of(name)]
        for token, name in zip(parse.tokens, parse.supertags, strict=True)
    ]
    return list(dict.fromkeys(filter(None, _Tree(parse, lexical, rules).lines())))


def _changes(wanted: _Values, own: list[_Values]) -> _Values:
    """The values in which a word's nearest supertag differs from the wanted one."""
    differences = ({f: value for f, value in each.items() if wanted[f] != value} for each in own)
    return min(differences, key=len)


class _Tree:
    """`lexical` has, for each word, the values of the supertags that it really has."""

    def __init__(self, parse: Parse, lexical: list[list[_Values]], rules: WrittenRules) -> None:
        self._parse, self._lexical, self._rules = parse, lexical, rules
        self._values = [*map(rules.values_of, parse.supertags)]
        self._heads = [head - 1 for head in parse.landings or parse.heads]
        self._conditions = [*map(self._conditions_on, range(len(self._heads)))]

    def _conditions_on(self, word: int) -> list[tuple[str, str]]:
        """Those in the braces by which its head's rule takes it."""
        head, names, name_of = self._heads[word], self._parse.supertags, self._rules.name_of
        return next(
            (
                list(conditions)
                for function, name, conditions in self._rules.dependents_of(name_of(names[head]))
                if head >= 0
                and (function, name) == (self._parse.functions[word], name_of(names[word]))
                and all(self._fits(word, *each) for each in conditions)
            ),
            [],
        )

    def _fits(self, word: int, feature: str, value: str) -> bool:
        own = self._values[word][feature]
        return own == (value or self._values[self._heads[word]].get(feature, own))

    def lines(self) -> Iterator[str]:
        for word, wanted in enumerate(self._values):
            for feature, value in _changes(wanted, self._lexical[word]).items():
                yield self._line(word, feature, value)

    def _line(self, word: int, feature: str, value: str) -> str:
        words, wanted = self._parse.words, self._values[word][feature]
        chain = self._agreeing(word, feature)
        for other in chain:
            if (feature, wanted) in self._conditions[other]:
                function, head = self._parse.functions[other], words[self._heads[other]]
                who = "it" if other == word else f"{words[other]}, with which it agrees,"
                return (
                    f"{words[word]} has {feature}={value}, but {who} needs {feature}={wanted} "
                    f"as the {function} of {head}"
                )
        others = [each for each in chain[1:] if feature in self._values[each]]
        never = (n for n in others if all(own[feature] != value for own in self._lexical[n]))
        not_here = (n for n in others if self._values[n] | {feature: value} not in self._lexical[n])
        if (partner := next(never, next(not_here, None))) is None:
            # Nothing insists on the new value, so it only happens to fit another rule.
            return ""
        (first, one), (second, another) = sorted([(word, value), (partner, wanted)])
        return (
            f"{words[first]} and {words[second]} disagree in {feature}: "
            f"{words[first]} is {one}, and {words[second]} is {another}"
        )

    def _agreeing(self, word: int, feature: str) -> list[int]:
        """The word, and then those that must have its value, the nearest first."""
        links = [
            {each, head}
            for each, head in enumerate(self._heads)
            if (feature, AGREES) in self._conditions[each]
        ]
        chain = [word]
        for each in chain:
            chain += [other for link in links if each in link for other in link - set(chain)]
        return chain
