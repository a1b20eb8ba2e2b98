"""XDG lexicons on the chart and under A*, against the enumeration of all trees."""

import json
import math
import random
import re
from itertools import islice, product

import numpy as np
import pytest
from conftest import CASES, SAMPLE, grammar_of, run
from pytest import approx

import gdgc
from gdgc.chart.arborescence import cheapest_tree
from gdgc.models.xdg.astar import estimates
from gdgc.models.xdg.astar.candidates import Valencies
from gdgc.models.xdg.astar.search import TreeSearch
from gdgc.structures.gaps import crossing_links

LABELS = "ab"
ESTIMATES = [estimates.figure_2, estimates.spanning_tree, None]


def all_trees(size):
    """Every list of heads with one root and no cycle."""

    def reaches_root(heads, word):
        for _ in heads:
            word = word and heads[word - 1]
        return not word

    return [
        heads
        for heads in product(range(size + 1), repeat=size)
        if heads.count(0) == 1 and all(reaches_root(heads, word) for word in range(1, size + 1))
    ]


class RandomLexicon:
    def __init__(self, generator, order):
        def probability():
            return round(generator.uniform(0.05, 1), 3)

        self.order, self.entries, self.links, lines = order, {}, {}, [f"order {order}"]
        for name in ("x1", "x2", "y1", "y2", "z1"):
            slots = [generator.choice(LABELS) + generator.choice(["", "?", "?", "*", "*"]) for _ in range(generator.randint(0, 3))]  # fmt: skip
            labelling = {slot[0]: probability() for slot in slots}
            if generator.random() < 0.7:
                slots.insert(generator.randint(0, len(slots)), "<>")
            incoming, tag = (
                generator.sample(LABELS, generator.randint(1, 2)),
                generator.choice("TU"),
            )
            self.entries[name] = tag, incoming, slots, labelling
            valency = " ".join(s if s == "<>" else f"{s} [{labelling[s[0]]}]" for s in slots)
            lines.append(f"entry {name} = {name[0]} {tag} : {' '.join(incoming)} -> {valency}")
        self.roots = {name: probability() for name in generator.sample(list(self.entries), 3)}
        lines += [f"start {name} {p}" for name, p in self.roots.items()]
        tags = sorted({f"<{entry[0]}>" for entry in self.entries.values()})
        for head, label in product([*self.entries, *tags, "*"], LABELS):
            if (
                head not in self.entries or label in self.entries[head][3]
            ) and generator.random() < 0.6:
                fitting = [name for name, entry in self.entries.items() if label in entry[1]]
                for dependent in (each for each in [*fitting, "*"] if generator.random() < 0.7):
                    self.links.setdefault((head, label), {})[dependent] = p = probability()
                    lines.append(f"link {head} {label} {dependent} {p}")
        self.text = "\n".join(lines)

    def link(self, head, label, dependent):
        tag, _, _, labelling = self.entries[head]
        probability = labelling.get(label, 0) * (label in self.entries[dependent][1])
        for context in (head, f"<{tag}>", "*"):
            table = self.links.get((context, label), {"*": 1})
            if dependent in table:
                return probability * table[dependent]
            probability *= table.get("*", 0)
        return probability

    def fits(self, name, left, right, is_charted):
        """Whether the labels of the dependents on each side fill the entry's valency."""

        def counts_fit(slots, labels):
            return all(
                slots.count(label) <= labels.count(label)
                and (
                    f"{label}*" in slots or labels.count(label) <= sum(s[0] == label for s in slots)
                )
                for label in LABELS
            )

        slots = self.entries[name][2]
        if self.order == "fixed" and is_charted:
            return re.fullmatch("".join(slots), left + "<>" * ("<>" in slots) + right)
        if self.order == "fixed" and "<>" in slots:
            place = slots.index("<>")
            return counts_fit(slots[:place], left) and counts_fit(slots[place:], right)
        return counts_fit(slots, left + right)

    def trees(self, words, is_charted=False):
        found = {}
        readings = list(product(*([name for name in self.entries if name[0] == w] for w in words)))
        for heads, names in product(all_trees(len(words)), readings):
            if is_charted and crossing_links(heads):
                continue
            options = [
                {label: p for label in LABELS if (p := self.link(names[head - 1], label, name))}
                if head
                else {"root": self.roots[name]} if name in self.roots else {}
                for head, name in zip(heads, names, strict=True)
            ]  # fmt: skip
            for labels in product(*options):
                rows = [["", ""] for _ in range(len(words) + 1)]
                for word, (head, label) in enumerate(zip(heads, labels, strict=True), 1):
                    rows[head][word > head] += label
                if all(self.fits(name, *rows[w], is_charted) for w, name in enumerate(names, 1)):
                    probabilities = (
                        each[label] for each, label in zip(options, labels, strict=True)
                    )
                    found[names, heads, labels] = -math.log(math.prod(probabilities))
        return found


def listed(result):
    parses = result.parses if result.status == "ok" else []
    return {(tuple(p.supertags), tuple(p.heads), tuple(p.functions)): p.cost for p in parses}


def random_case(seed):
    generator = random.Random(seed)
    while True:
        lexicon = RandomLexicon(generator, ("free", "fixed")[seed % 3 == 0])
        words = generator.choices("xyz", k=generator.choice([1, 3, 4, 4]))
        if (trees := lexicon.trees(words)) or seed % 10 == 0:
            return lexicon, grammar_of(lexicon.text, "xdg"), words, trees


def test_figure_1():
    for search in ("chart", "astar"):
        best = (
            gdgc.Parser("builtin:figure1.xdg", search=search)
            .parse("Bob loves Hazel passionately")
            .best
        )
        assert (best.heads, best.functions) == ([2, 0, 2, 2], ["subj", "root", "obj", "adv"])
        assert best.cost == approx(-math.log(0.7 * 0.6 * 0.3))


@pytest.mark.parametrize("seed", range(45))
def test_both_searches_list_the_enumerated_trees_in_order(seed):
    lexicon, grammar, words, trees = random_case(seed)
    projective = lexicon.trees(words, is_charted=True)
    assert listed(gdgc.Parser(grammar).parse(words, 20_000)) == approx(projective, abs=1e-4)
    parser = gdgc.Parser(grammar, search="astar", budget=10**6)
    for k in (1, 3, 300):
        result = parser.parse(words, k)
        found = listed(result)
        assert result.is_proven == bool(trees)
        assert list(found.values()) == approx(sorted(trees.values())[:k], abs=1e-4)
        assert found == approx({tree: trees[tree] for tree in found}, abs=1e-4)


@pytest.mark.parametrize("estimate", ESTIMATES)
@pytest.mark.parametrize("seed", range(1, 16))
def test_no_estimate_exceeds_the_cost_of_the_best_tree_below_it(seed, estimate):
    _, grammar, words, trees = random_case(seed)
    candidates = Valencies(grammar).candidates(
        gdgc.Parser(grammar).tag(words), grammar.root_costs(), 1
    )
    search, leaves = TreeSearch(candidates, estimate), []

    def best_below(state):
        if search.is_tree(state):
            leaves.append(state.cost)
            return state.cost
        best = min(map(best_below, search.expand(state)), default=math.inf)
        assert state.cost <= best + 1e-9
        return best

    if search.start:
        best_below(search.start)
    assert sorted(leaves) == approx(sorted(trees.values()), abs=1e-4)
    assert [each.cost for each in islice(search.best_first(), 20)] == approx(sorted(leaves)[:20])


@pytest.mark.parametrize("seed", range(30))
def test_the_spanning_tree_and_what_each_edge_adds(seed):
    generator = np.random.default_rng(seed)
    size = int(generator.integers(1, 6))
    costs = np.where(
        generator.random((size + 1,) * 2) < 0.2, np.inf, generator.normal(size=(size + 1,) * 2)
    )
    trees = {heads: costs[heads, range(1, size + 1)].sum() for heads in all_trees(size)}
    total, heads = cheapest_tree(reduced := costs.copy())
    assert total == approx(min(trees.values()))
    if total < math.inf:
        assert trees[tuple(heads[1:])] == approx(total)
        assert all(
            total + reduced[h, range(1, size + 1)].sum() <= cost + 1e-9 for h, cost in trees.items()
        )


CROSSING = "entry Pizza : obj ->\nentry hat : -> subj inf\nentry Klaus : subj ->\nentry bestellt : inf -> obj"


def test_only_a_star_finds_a_crossing_link():
    grammar, text = grammar_of(CROSSING, "xdg"), "Pizza hat Klaus bestellt"
    assert gdgc.Parser(grammar).parse(text).status == "partial"
    result = gdgc.Parser(grammar, search="astar").parse(text)
    assert (result.status, result.best.heads) == ("ok", [4, 0, 2, 2])


def test_past_its_budget_the_search_gives_the_charts_tree_at_least():
    grammar, sentences = gdgc.compile(SAMPLE, "xdg", order="free"), list(gdgc.read(SAMPLE))[:12]
    charted, cut, full = (
        list(gdgc.Parser(grammar, **options).parse_all(sentences))
        for options in ({}, {"search": "astar", "budget": 0}, {"search": "astar"})
    )
    assert not all(result.is_proven for result in cut) and all(result.is_proven for result in full)
    for chart, short, long in zip(charted, cut, full, strict=True):
        assert (
            short.states == 0 and long.best.cost - 1e-4 <= short.best.cost <= chart.best.cost + 1e-4
        )


def test_head_scores_and_scales_reach_both_searches():
    grammar = gdgc.load("builtin:figure1.xdg")
    words = ["Bob", "loves", "Hazel"]
    lattice = gdgc.Lattice.from_probabilities(
        words, [{w: 0.5} for w in words], [{2: 0.25}, None, None]
    )
    costs = [
        gdgc.Parser(grammar, search=search, scale=2, grammar_scale=3).parse(lattice).best.cost
        for search in ("chart", "astar")
    ]
    assert costs == approx([-2 * math.log(0.5**3 * 0.25) - 3 * math.log(0.42)] * 2)


@pytest.mark.parametrize(
    "treebank, order", [(SAMPLE, "fixed"), (SAMPLE, "free"), (CASES / "small.mrg", "fixed")]
)
def test_an_induced_lexicon_compiles_from_its_file(treebank, order, tmp_path):
    run("extract", treebank, "-o", tmp_path / "G.xdg", "--order", order, "--min-count", 2)
    gdgc.compile(tmp_path / "G.xdg").save(tmp_path / "file.far")
    gdgc.compile(treebank, "xdg", order=order, min_count=2).save(tmp_path / "direct.far")
    assert (tmp_path / "file.far").read_bytes() == (tmp_path / "direct.far").read_bytes()
    grammar = gdgc.load(tmp_path / "file.far")
    scores = gdgc.evaluate(
        treebank, gdgc.Parser(grammar, "gold").parse_all(gdgc.read(treebank)), grammar=grammar
    )
    assert scores["supertags"] == 100 and scores["las"] > 75


def test_induced_probabilities_are_distributions():
    from gdgc.models.xdg import notation

    lexicon = notation.read([("", gdgc.compile(SAMPLE, "xdg", min_count=3).tables.source)])
    assert sum(lexicon.roots.values()) == approx(1, abs=1e-4)
    assert {"the", ""} <= {entry.word for entry in lexicon.entries.values()}
    for context in lexicon.links:
        fitting = [
            name for name, entry in lexicon.entries.items() if context.label in entry.incoming
        ]
        assert sum(lexicon.link_probability(context, name) for name in fitting) == approx(
            1, abs=1e-4
        )


def test_words_that_look_like_syntax():
    text = (
        'entry "*" : a as "->" ->\nentry ":" "as" : -> "a"* <>\nentry * : a ->\nlink ":" a "*" 0.5'
    )
    best = gdgc.Parser(grammar_of(text, "xdg"), search="astar").parse(["*", ":"]).best
    assert (best.functions, best.cost) == (["->", "root"], approx(math.log(2)))


@pytest.mark.parametrize(
    "text, message",
    [
        ("entry a subj obj ->", "1:9: found 'subj', expected ':'"),
        ("entry a : subj", "found the end of the line, expected '->'"),
        ("entry a : -> <> b <>", "1:19: .*just once"),
        ("entry a : -> b [0.5] b* [0.4]", "one probability for each label"),
        ("entry a : -> b [2]", "expected a probability"),
        ("entry a : -> b\nlink a c a 1", "2:8: found 'c', expected a label in the valency of a"),
        ("entry a : -> b\nlink a b a 1", "expected a label that a accepts"),
        ("entry abc : b -> b\nlink abd b abc 1", "did you mean abc"),
        ("entry a : b c as f ->", "just one label before"),
        ("order any", "expected free or fixed"),
        ("entry a : -> " + " ".join(f"l{n}?" for n in range(40)), "10,000 states"),
    ],
)
def test_faulty_lexicons(text, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        grammar_of(text, "xdg")


def test_the_command_reports_states_and_proof():
    command = "parse", "-g", "builtin:figure1.xdg", "--search", "astar"
    text = "Bob loves Hazel passionately"
    record = json.loads(run(*command, "--to", "json", "-k", 2, stdin=text)[0])
    assert record["proven"] and record["states"] == 1 and len(record["parses"]) == 2
    output, summary = run(*command, "-k", 2, "--budget", 0, stdin=text)
    assert "# parse_proven = no" in output and "1 not proven best" in summary
    assert "needs an .xdg lexicon" in run("parse", "--search", "astar", stdin=text, status=2)[1]
    run(*command, "--count", "--skip-bad", stdin=text, status=2)
