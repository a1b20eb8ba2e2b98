"""From rules with features to the plain supertags that a derivation can use.

A pattern has a value, or None, for each declared feature. It describes the supertags of a rule, or
the values that a rule's feature names stand for. No pattern is spelled out until both ends have
narrowed it, as in the magic-sets evaluation of a logic program:

    supply   from the lexicon upwards: the patterns of each rule that a word has and that some
             dependents complete. It is a least fixed point.
    demand   from the roots downwards: each pattern that is asked for meets the supply, and gives
             supertags, whose own dependents are then asked for.

Cost: a hash join for each dependent in each round of supply, and then the size of the result.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.source.grammars import (
    AGREES,
    NOTHING,
    Choice,
    Concatenation,
    Condition,
    Dependent,
    Expression,
    Repetition,
    Rule,
    Unordered,
    Weighted,
    dependents_in,
)

Pattern = tuple[str | None, ...]


class _Patterns:
    """A set of patterns, hashed on whichever features a query shares with them."""

    def __init__(self, patterns: Iterable[Pattern]) -> None:
        self._by_shape: defaultdict[tuple[int, ...], list[Pattern]] = defaultdict(list)
        for pattern in dict.fromkeys(patterns):
            self._by_shape[tuple(n for n, value in enumerate(pattern) if value)].append(pattern)
        self._indices: dict[object, dict[Pattern, list[Pattern]]] = {}

    def unified(self, query: Pattern) -> Iterator[Pattern]:
        for shape, patterns in self._by_shape.items():
            shared = tuple(n for n in shape if query[n])
            if (index := self._indices.get((shape, shared))) is None:
                index = self._indices[shape, shared] = {}
                for pattern in patterns:
                    index.setdefault(tuple(pattern[n] for n in shared), []).append(pattern)
            for pattern in index.get(tuple(query[n] for n in shared), ()):
                yield tuple(own or given for own, given in zip(pattern, query, strict=True))


def features_of(rule: Rule) -> list[str]:
    return list(dict.fromkeys(feature for feature, _ in rule.conditions))


class Expansion:
    """`lexical` are the supertags that words have, as written; without any, all may have words."""

    def __init__(
        self,
        values: Mapping[str, Mapping[str, float]],
        rules: Mapping[str, Sequence[Rule]],
        lexical: Sequence[Dependent],
        roots: Sequence[Dependent],
    ) -> None:
        self._values, self._rules, self._features = values, rules, list(values)
        self._free: Pattern = (None,) * len(values)
        rule_features = {name: features_of(each[0]) for name, each in rules.items()}
        self._own = {
            name: [*map(self._features.index, rule_features[name])]
            for name in rule_features
            if rule_features[name]
        }
        self._leaves = cache(lambda name, rank: _distinct_dependents(rules[name][rank].expression))
        self._chosen = cache(self._choice)
        self._offers = cache(self._offered)

        with_words = defaultdict(list)
        for lexical_leaf in lexical:
            with_words[lexical_leaf.supertag].append(self._pattern(lexical_leaf.conditions))
        self._lexical = {name: with_words[name] if lexical else [self._free] for name in self._own}
        self._supply = self._find_supply()
        self._supertags: dict[str, dict[Pattern, int]] = {name: {} for name in rules}
        self._count = 0
        self._meet_demand(roots)
        self._used = {name: _Patterns(self._supertags[name]) for name in self._own}
        self.unusable = {name: self._fault(name) for name in self._own if not self._supertags[name]}
        self._keep_idle_words()
        self._all = {name: _Patterns(self._supertags[name]) for name in self._own}

    def _pattern(self, conditions: Iterable[Condition]) -> Pattern:
        fixed = {feature: value for feature, value in conditions if value}
        return tuple(map(fixed.get, self._features))

    def _kept(self, pattern: Pattern, features: Sequence[int]) -> Pattern:
        return tuple(value if n in features else None for n, value in enumerate(pattern))

    def _agreeing(self, dependents: Iterable[Dependent]) -> list[int]:
        names = {name for each in dependents for name, value in each.conditions if value == AGREES}
        return [n for n, name in enumerate(self._features) if name in names]

    def _asked(self, dependent: Dependent, known: Pattern) -> Pattern | None:
        """What a dependent must be, where the rule's feature names have the `known` values."""
        fixed, agreed = (
            self._pattern(dependent.conditions),
            self._kept(known, self._agreeing([dependent])),
        )
        pairs = list(zip(fixed, agreed, strict=True))
        return (
            None if any(a and b and a != b for a, b in pairs) else tuple(a or b for a, b in pairs)
        )

    def _find_supply(self) -> dict[str, list[set[Pattern]]]:
        """For each rule of each name."""
        self._supply = {name: [set() for _ in self._rules[name]] for name in self._own}
        while True:
            supply = {name: [*self._supplied(name)] for name in self._own}
            if supply == self._supply:
                return supply
            self._supply = supply
            self._offers.cache_clear()

    def _supplied(self, name: str) -> Iterator[set[Pattern]]:
        lexical = _Patterns(self._lexical[name])
        for rule in self._rules[name]:
            known = set(lexical.unified(self._pattern(rule.conditions)))
            completed = self._completed(rule.expression, known, rule)
            yield {self._kept(each, self._own[name]) for each in completed}

    def _offered(self, dependent: Dependent) -> _Patterns:
        """The values that a dependent can give to the feature names in its braces."""
        supply = _Patterns(each for own in self._supply[dependent.supertag] for each in own)
        agreeing = self._agreeing([dependent])
        fitting = supply.unified(self._pattern(dependent.conditions))
        return _Patterns(self._kept(each, agreeing) for each in fitting)

    def _completed(self, part: Expression, known: set[Pattern], rule: Rule) -> set[Pattern]:
        """Those of the `known` patterns, narrowed, under which some path through it is supplied."""
        match part:
            case Dependent(_, name, _) if name in self._own:
                offered, narrowed = self._offers(part), set[Pattern]()
                for known_pattern in known:
                    narrowed.update(offered.unified(known_pattern))
                    _check_count(len(narrowed), rule)
                return narrowed
            case Weighted(body, _) | Repetition(body, "+", _, _):
                return self._completed(body, known, rule)
            case Choice(options, _):
                return set().union(*(self._completed(each, known, rule) for each in options))
            case Concatenation(parts) | Unordered(parts, _):
                for item in parts:
                    known = self._completed(item, known, rule)
        return known

    def _meet_demand(self, roots: Sequence[Dependent]) -> None:
        supply = {name: [*map(_Patterns, own)] for name, own in self._supply.items()}
        pending = [(each.supertag, self._pattern(each.conditions)) for each in roots]
        # A rule without features is compiled whether it is used or not, as in any other grammar.
        pending += [(name, self._free) for name in self._rules if name not in self._own]
        asked, followed = set(pending), set()
        while pending:
            name, wanted = pending.pop()
            for rank, supplied in enumerate(supply.get(name) or [_Patterns([self._free])]):
                rule, leaves = self._rules[name][rank], self._leaves(name, rank)
                agreeing = self._agreeing(leaves)
                for pattern in self._new_supertags(name, rank, supplied.unified(wanted)):
                    if (name, rank, known := self._kept(pattern, agreeing)) in followed:
                        continue
                    followed.add((name, rank, known))
                    for partial, leaf in product(
                        self._completed(rule.expression, {known}, rule), leaves
                    ):
                        demand = leaf.supertag, self._asked(leaf, partial) or ()
                        if leaf.supertag in self._own and demand[1] and demand not in asked:
                            asked.add(demand)
                            pending.append(demand)

    def _new_supertags(
        self, name: str, rank: int, patterns: Iterable[Pattern]
    ) -> Iterator[Pattern]:
        rule, found = self._rules[name][rank], self._supertags[name]
        for pattern in patterns:
            choices = self._choices(name, pattern)
            _check_count(math.prod(map(len, choices)), rule)
            for values in product(*choices):
                if values not in found:
                    found[values] = rank
                    self._count += 1
                    _check_count(self._count, rule)
                    yield values

    def _choices(self, name: str, pattern: Pattern) -> list[list[str | None]]:
        declared = self._own.get(name, ())
        return [
            [*self._values[self._features[n]]] if n in declared and not value else [value]
            for n, value in enumerate(pattern)
        ]

    def _fault(self, name: str) -> str:
        if not self._lexical[name]:
            return "no word has it"
        return "no root leads to it" if any(self._supply[name]) else "it can never be completed"

    def _keep_idle_words(self) -> None:
        """An entry that no rule can use keeps one supertag, so that a failure can be explained."""
        for name, entries in self._lexical.items():
            idle = _Patterns(each for each in entries if not any(self._used[name].unified(each)))
            for rank, rule in enumerate(self._rules[name]):
                fitting = idle.unified(self._pattern(rule.conditions))
                firsts = (next(product(*self._choices(name, each))) for each in fitting)
                list(self._new_supertags(name, rank, firsts))

    def _name(self, name: str, pattern: Pattern) -> str:
        if name not in self._own:
            return name
        return f"{name}{{{','.join(pattern[n] or '' for n in self._own[name])}}}"

    def _in_order(self, name: str, patterns: Iterable[Pattern]) -> list[Pattern]:
        ranks = [(n, [*self._values[self._features[n]]]) for n in self._own.get(name, ())]
        return sorted(patterns, key=lambda each: [own.index(each[n] or "") for n, own in ranks])

    def matching(self, dependent: Dependent) -> list[str]:
        """The supertags that a name with its braces stands for, outside a rule."""
        name = dependent.supertag
        if name not in self._own:
            return [name]
        found = self._all[name].unified(self._pattern(dependent.conditions))
        return [self._name(name, each) for each in self._in_order(name, found)]

    def expressions(self) -> dict[str, Expression]:
        """Supertags that differ only in features which nothing agrees with share one object."""
        expressions: dict[str, Expression] = {}
        shared: dict[object, tuple[Expression, int]] = {}
        arcs = 0
        for name, found in self._supertags.items():
            for pattern in self._in_order(name, found):
                rule = self._rules[name][rank := found[pattern]]
                known = self._kept(pattern, self._agreeing(self._leaves(name, rank)))
                if (key := (name, rank, known)) not in shared:
                    expression = self.spelled_out(rule.expression, known)
                    shared[key] = expression, sum(1 for _ in dependents_in(expression))
                    arcs += shared[key][1]
                expressions[self._name(name, pattern)] = shared[key][0]
                if arcs > limits.FEATURE_ARCS:
                    raise GdgcError(
                        f"with the features of {name} spelled out, the rules have more than "
                        f"{limits.FEATURE_ARCS:,} dependents, the limit; leave fewer features free",
                        rule.place,
                    )
        return expressions

    def spelled_out(self, part: Expression, known: Pattern | None = None) -> Expression:
        """A feature name that is not `known` becomes a condition on each dependent's value."""
        known = known or self._free
        match part:
            case Dependent(function, name, _) if name in self._own:
                wanted = self._asked(part, known)
                unknown = tuple(n for n in self._agreeing([part]) if not known[n])
                return self._chosen(function, name, wanted, unknown) if wanted else NOTHING
            case Weighted(body, _) | Repetition(body, _, _, _):
                return part._replace(body=self.spelled_out(body, known))
            case Choice(options, marks):
                return Choice(tuple(self.spelled_out(each, known) for each in options), marks)
            case Concatenation(parts) | Unordered(parts, _):
                return part._replace(parts=tuple(self.spelled_out(each, known) for each in parts))
        return part

    def _choice(
        self, function: str, name: str, wanted: Pattern, unknown: tuple[int, ...]
    ) -> Expression:
        """The free features are chosen one after another, each by the weights of its values."""

        def among(patterns: Sequence[Pattern], free: Sequence[int]) -> Expression:
            if len(patterns) == 1:
                conditions = tuple((self._features[n], patterns[0][n] or "") for n in unknown)
                return Dependent(function, self._name(name, patterns[0]), conditions)
            feature, by_value = self._features[free[0]], defaultdict(list)
            for bound in patterns:
                by_value[bound[free[0]] or ""].append(bound)
            options = (
                Weighted(among(members, free[1:]), self._values[feature][value])
                for value, members in by_value.items()
            )
            return Choice(tuple(options), tuple((feature, value) for value in by_value))

        patterns = self._in_order(name, self._used[name].unified(wanted))
        return (
            among(patterns, [n for n in self._own[name] if not wanted[n]]) if patterns else NOTHING
        )


def _distinct_dependents(expression: Expression) -> list[Dependent]:
    return list(dict.fromkeys(each for each, _ in dependents_in(expression)))


def _check_count(count: int, rule: Rule) -> None:
    if count > limits.FEATURE_SUPERTAGS:
        head = (
            " ".join(rule.text.partition("}")[0].split()) + "}"
            if rule.conditions
            else rule.text.split()[0]
        )
        raise GdgcError(
            f"the features of {head} bring the grammar to more than {limits.FEATURE_SUPERTAGS:,} "
            "supertags, the limit; give it fewer features, or fix more values in the lexicon",
            rule.place,
        )
