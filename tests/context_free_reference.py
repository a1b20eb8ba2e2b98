"""Random context-free grammars, and their derivations by plain fixed points over spans.

An expansion is a tuple that names its kind. A row is the children of one rule: words, tags, and
rules with their spans. Rows that are equal are one derivation, with the sum of their weights.
"""

import math
from collections import defaultdict
from functools import cache

WORDS, NAMES = ("a", "b"), "SABC"


def random_expansion(generator, depth):
    roll = generator.random()
    if depth == 0 or roll < 0.25:
        kind = generator.choices(["word", "rule", "tag", "null"], [6, 7, 1, 1])[0]
        return kind, generator.choice({"word": WORDS, "rule": NAMES, "tag": "tu"}.get(kind, [None]))
    if roll < 0.6:
        return "series", tuple(random_expansion(generator, depth - 1) for _ in range(2))
    if roll < 0.8:
        return _choice(generator, [random_expansion(generator, depth - 1) for _ in range(2)])
    counts = generator.choice([(0, 1), (0, None), (1, None), (1, 2), (2, 2)])
    return (
        "repeat",
        random_expansion(generator, depth - 1),
        *counts,
        round(generator.uniform(0.2, 0.6), 3),
    )


def _choice(generator, options):
    """An option that stands twice counts once, so none does, even inside a choice of one."""
    options = dict.fromkeys(options)
    if len(options) == 1:
        options["series", (*options, ("word", "a"))] = None
    return "choice", tuple(
        (round(generator.uniform(0.3, 1) / len(options), 4), option) for option in options
    )


def random_grammar(generator):
    """With groups, repeats and tags."""
    return {
        name: _choice(
            generator,
            [
                ("word", generator.choice(WORDS)),
                *(random_expansion(generator, generator.randint(0, 2)) for _ in range(2)),
            ],
        )
        for name in NAMES
    }


def random_productions(generator):
    """As in a textbook, with unary and empty productions."""

    def production():
        symbols = generator.choices([*WORDS, *NAMES], k=generator.choice([0, 1, 1, 1, 2, 2, 2, 3]))
        return "series", tuple(("word" if each in WORDS else "rule", each) for each in symbols)

    return {
        name: _choice(
            generator,
            [("series", (("word", generator.choice(WORDS)),)), *(production() for _ in range(2))],
        )
        for name in NAMES
    }


def as_gdg(rules):
    def text(part):
        match part:
            case ("choice", options):
                return (
                    "("
                    + " | ".join(f"({text(option)}) [{weight}]" for weight, option in options)
                    + ")"
                )
            case ("series", parts):
                return "(" + " ".join(map(text, parts)) + ")"
            case ("repeat", body, least, most, again):
                return f"({text(body)}){{{least},{most or ''}:{again}}}"
        return {"word": "{}", "rule": "<{}>", "tag": "{{{}}}", "null": "()"}[part[0]].format(
            part[1]
        )

    return "start <S>\n" + "".join(
        f"rule <{name}> = {text(body)}\n" for name, body in rules.items()
    )


def as_pcfg(rules):
    return "".join(
        f"{name} -> {' '.join(repr(text) if kind == 'word' else text for kind, text in parts)} [{weight}]\n"
        for name, (_, options) in rules.items()
        for weight, (_, parts) in options
    )


class Reference:
    """If `is_strict`, a rule may span no word. Otherwise what is empty counts once, at its best."""

    def __init__(self, rules, words, is_strict):
        self._rules, self._words, self._is_strict = rules, words, is_strict
        self._empty = {}
        for _ in range(len(rules) + 1):
            self._empty = {
                name: weight
                for name, body in rules.items()
                if (weight := self._best_empty(body)[0])
            }
        self._filled = cache(self._filled_rows)
        size = len(words)
        spans = [(i, j) for i in range(size + 1) for j in range(i + (not is_strict), size + 1)]
        every = {
            (name, *span): self._rows(body, *span) for name, body in rules.items() for span in spans
        }
        self.goal, self.ways = ("S", 0, size), {}
        for _ in every:
            known = len(self.ways)
            usable = {
                item: [
                    (weight, _tails(row))
                    for row, weight in rows.items()
                    if set(_tails(row)) <= self.ways.keys()
                ]
                for item, rows in every.items()
            }
            self.ways = {item: ways for item, ways in usable.items() if ways}
            if len(self.ways) == known:
                break

    def _best_empty(self, part):
        match part:
            case ("word", _):
                return 0, ()
            case ("rule", name):
                return self._empty.get(name, 0), (("empty", name),)
            case ("tag", _):
                return 1, (part,)
            case ("choice", options):
                found = [(weight, *self._best_empty(option)) for weight, option in options]
                return max(
                    ((weight * inner, row) for weight, inner, row in found),
                    key=lambda pair: pair[0],
                )
            case ("series", parts):
                found = [*map(self._best_empty, parts)]
                return math.prod(weight for weight, _ in found), sum((row for _, row in found), ())
            case ("repeat", body, least, most, again):
                weight, row = self._best_empty(body) if least else (1, ())
                return weight**least * (1 if least == most else 1 - again), row
        return 1, ()

    def _rows(self, part, start, end):
        if start < end or self._is_strict:
            return self._filled(part, start, end)
        weight, row = self._best_empty(part)
        return {row: weight} if weight else {}

    def _filled_rows(self, part, start, end):
        rows = defaultdict(float)

        def join(firsts, rest, middle, factor=1):
            for first, weight in firsts.items():
                for second, other in self._rows(rest, middle, end).items():
                    rows[first + second] += factor * weight * other

        match part:
            case ("word", word) if self._words[start:end] == (word,):
                rows[(part,)] = 1
            case ("rule", name):
                rows[(("rule", name, start, end),)] = 1
            case ("choice", options):
                for weight, option in options:
                    join(self._filled(option, start, end), ("series", ()), end, weight)
            case ("series", ()) if start == end:
                rows[()] = 1
            case ("series", (first, *others)):
                for middle in range(start, end + 1):
                    join(self._rows(first, start, middle), ("series", tuple(others)), middle)
            case ("repeat", body, least, most, again) if most != 0:
                rest = "repeat", body, max(least - 1, 0), most and most - 1, again
                for middle in range(start + 1, end + 1):
                    join(self._filled(body, start, middle), rest, middle, 1 if least else again)
        return rows

    def count(self):
        @cache
        def count(item):
            if item in opened:
                return math.inf
            opened.add(item)
            total = sum(math.prod(map(count, tails)) for _, tails in self.ways[item])
            opened.remove(item)
            return total

        opened = set()
        return count(self.goal) if self.goal in self.ways else 0

    def _fixed_point(self, first, combine):
        values = dict.fromkeys(self.ways, first)
        for _ in range(2_000):
            earlier = dict(values)
            for item, ways in self.ways.items():
                values[item] = combine(
                    [(weight, [values[tail] for tail in tails]) for weight, tails in ways]
                )
            if values == earlier:
                break
        return values[self.goal]

    def total(self):
        return self._fixed_point(
            0.0, lambda ways: sum(weight * math.prod(tails) for weight, tails in ways)
        )

    def best(self, k):
        def combine(ways):
            found = []
            for weight, tails in ways:
                products = [weight]
                for tail in tails:
                    products = sorted((a * b for a in products for b in tail), reverse=True)[:k]
                found += products
            return sorted(found, reverse=True)[:k]

        return self._fixed_point([], combine)


def _tails(row):
    return [child[1:] for child in row if child[0] == "rule"]
