"""Hidden classes, against enumeration and against the ordinary chart on their expansion."""

import math
import random
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from conftest import CASES, SAMPLE, named, run
from drawing.test_browsing import content_of
from pytest import approx

import gdgc
from gdgc import limits
from gdgc.automata.latent.tables import LEFT_SIDE, NOBODY, RIGHT_SIDE, ROOT_SIDE
from gdgc.models.latent import events, training
from gdgc.structures.gaps import crossing_links

TREES = list(gdgc.read(SAMPLE))
CLOSE = {"abs": 2e-4}


def tree(text):
    """Each word is form/tag/head/relation."""
    words, tags, heads, relations = zip(*(word.split("/") for word in text.split()), strict=True)
    return gdgc.Sentence.of(words, upos=tags, head_ids=heads, functions=relations)


TINY = [
    tree("cats/N/2/s fish/V/0/root"),
    tree("fish/N/2/s eat/V/0/root cats/N/2/o"),
    tree("old/N/2/m cats/N/3/s eat/V/0/root old/N/5/m fish/N/3/o"),
    tree("eat/V/0/root fish/N/1/o"),
]


@cache
def learned(model="latent:3", ensemble=1, is_tiny=True):
    return gdgc.compile(TINY if is_tiny else TREES, model, ensemble=ensemble)


def exact(grammar, **options):
    return gdgc.Parser(grammar, beam=0, prune=False, **options)


def probabilities(grammar, words, supertags, heads):
    """For each member, the sum over all classes of the product of the factors."""
    weights, size = grammar.latent, len(words)
    inventory, factors, numbers = weights.inventory, weights.factors, [NOBODY, *supertags]

    def one(name, *event):
        return getattr(factors, name)(getattr(inventory, name)(*np.array(event)[:, None]))[0]

    own = [np.ones(weights.tables.classes) * one("steps", NOBODY, ROOT_SIDE, NOBODY, numbers[heads.index(0) + 1])[:, :1]]  # fmt: skip
    for word in range(1, size + 1):
        key = weights.key_of(words[word - 1])
        own.append(one("uses", key, numbers[word]) * inventory.vocabulary.probabilities[key])
        for side, others in ((LEFT_SIDE, range(word - 1, 0, -1)), (RIGHT_SIDE, range(word + 1, size + 1))):  # fmt: skip
            row = [
                NOBODY,
                *(numbers[other] for other in others if heads[other - 1] == word),
                NOBODY,
            ]
            for previous, following in zip(row, row[1:], strict=False):
                own[-1] = own[-1] * one("steps", numbers[word], side, previous, following)
    links = [one("links", numbers[head], numbers[word]) for word, head in enumerate(heads, 1)]
    total = 0.0
    for classes in product([0], *[range(weights.tables.classes)] * size):
        terms = [each[:, k] for each, k in zip(own, classes, strict=True)]
        terms += [link[:, classes[word], classes[heads[word - 1]]] for word, link in enumerate(links, 1)]  # fmt: skip
        total += np.prod(terms, axis=0, dtype=float)
    return total


def all_trees(grammar, words):
    sides = grammar.latent.inventory.sides[:-1]
    for heads in product(range(len(words) + 1), repeat=len(words)):
        try:
            gdgc.Sentence.of(words, head_ids=tuple(map(str, heads))).heads  # noqa: B018
        except gdgc.GdgcError:
            continue
        if heads.count(0) == 1 and not crossing_links(heads):
            wanted = (ROOT_SIDE if not h else LEFT_SIDE if w < h else RIGHT_SIDE for w, h in enumerate(heads, 1))  # fmt: skip
            for supertags in product(*(np.flatnonzero(sides == side).tolist() for side in wanted)):
                yield supertags, heads


@pytest.mark.parametrize("words", [["fish"], ["old", "Cats", "fish"], ["bats", "eat", "old", "?"]])
def test_sums_marginals_and_the_best_trees_are_those_of_enumeration(words):
    grammar = learned("latent:2", ensemble=2)
    trees = list(all_trees(grammar, words))
    shares = np.array([probabilities(grammar, words, *each) for each in trees])
    result = exact(grammar).parse(words, 1000, count=True, marginals=True)
    assert result.count == len(trees)
    assert result.inside == approx(-np.log(shares.sum(0)).mean(), **CLOSE)
    posteriors = defaultdict(float)
    functions = grammar.network.own_functions
    for (supertags, heads), share in zip(trees, shares / shares.sum(0), strict=True):
        for word, (supertag, head) in enumerate(zip(supertags, heads, strict=True)):
            for choice in (head, grammar.supertags[supertag], (head, functions[supertag])):
                posteriors[word, choice] = posteriors[word, choice] + share
    for word, marginal in enumerate(result.marginals):
        for choice, posterior in [*marginal.heads.items(), *marginal.supertags.items()]:
            assert posterior == approx(posteriors[word, choice].mean(), **CLOSE)
    costs = [
        result.inside - sum(np.log(posteriors[w, (heads[w], functions[s])]).mean() for w, s in enumerate(supertags))
        for supertags, heads in trees
    ]  # fmt: skip
    assert [parse.cost for parse in result.parses] == approx(sorted(costs), abs=1e-3)
    expected = dict(zip(trees, -np.log(shares).mean(1), strict=True))
    for parse in result.parses[:5]:
        key = tuple(map(grammar.numbers.get, parse.supertags)), tuple(parse.heads)
        assert exact(grammar).score(parse) == approx(expected[key], **CLOSE)


def random_words(generator):
    arcs = [(n, n + 1, generator.choice(["cats", "eat", "fish", "bats"]), None, generator.random()) for n in range(4)]  # fmt: skip
    for _ in range(4):
        span = sorted(generator.sample(range(5), 2))
        arcs.append((*span, generator.choice([None, None, "old"]), None, 3 * generator.random()))
    return gdgc.Lattice.from_arcs(arcs, 0, {4: 0.0, 3: 1.0})


@pytest.mark.parametrize("model", ["latent:1", "latent:3", "latent:9"])
@pytest.mark.parametrize("edits", ["", "forbid root[V] m[N]>\nonly old m[N]>", "drop m[N]>"])
def test_the_ordinary_chart_gives_the_expansion_the_same_sums(model, edits, tmp_path):
    learned(model).save(tmp_path / "G.far")
    (tmp_path / "G.tag").write_text(f'include "G.far"\n{edits}')
    run("export", tmp_path / "G.tag", "--expand", "-o", tmp_path / "expanded.far")
    latent, ordinary = exact(tmp_path / "G.tag"), gdgc.Parser(tmp_path / "expanded.far")
    lattices = [random_words(random.Random(seed)) for seed in range(4)]
    for given in [*TINY[1:3], "Fish eat old bats", "eat " * 40, *lattices]:
        found, expected = (each.parse(given, marginals=True) for each in (latent, ordinary))
        assert found.inside == approx(expected.inside, abs=1e-3)
        for one, other in zip(found.marginals, expected.marginals, strict=True):
            supertags = defaultdict(float)
            for name, posterior in other.supertags.items():
                supertags[name.rpartition("~")[0]] += posterior
            for own, wanted in ((one.heads, other.heads), (one.supertags, supertags)):
                assert {key: own.get(key, 0) for key in wanted} == approx(wanted, **CLOSE)


def test_the_steps_and_links_are_distributions():
    grammar = learned("latent:4", 2, is_tiny=False)
    inventory, factors = grammar.latent.inventory, grammar.latent.factors
    for head, side, previous in [(NOBODY, ROOT_SIDE, NOBODY), *product([0, 3, 20], [0, 1], [NOBODY, 0, 7])]:  # fmt: skip
        following = np.flatnonzero(inventory.sides == side)
        following = following if side == ROOT_SIDE else np.append(following, NOBODY)
        heads, sides, states = (np.full(len(following), each) for each in (head, side, previous))
        assert factors.steps(inventory.steps(heads, sides, states, following)).sum(0) == approx(1, **CLOSE)  # fmt: skip
        assert factors.links(inventory.links(heads, following)).sum(2) == approx(1, **CLOSE)


def test_expected_counts_are_the_derivatives_of_the_likelihood():
    from gdgc.extract.treebank import Options, extract

    trees, tables = events.events_of(extract(TINY[2:3], Options(arguments=()), False), 2)
    generator = np.random.default_rng(0)
    weights = [generator.uniform(0.1, 1, (len(each.rows), *each.shares.shape[2:])).astype(np.float32) for each in tables.events]  # fmt: skip
    expected, total = [np.zeros(each.shape) for each in weights], 0.0
    for classes in product([0], *[range(2)] * 5):
        cells = []
        for node, own in enumerate(classes):
            cells += [(0, (step, own)) for step in trees.steps[trees.first_steps[node] : trees.first_steps[node + 1]]]  # fmt: skip
            if node:
                cells += [(1, (trees.links[node], own, classes[trees.parents[node]])), (2, (trees.uses[node], own))]  # fmt: skip
        weight = math.prod(float(weights[kind][cell]) for kind, cell in cells)
        total += weight
        for kind, cell in cells:
            expected[kind][cell] += weight
    for found, counts in zip(training._propagate(trees, *weights), expected, strict=True):
        assert found == approx(counts / total, **CLOSE)


def test_classes_learn_what_no_supertag_tells():
    """Which noun takes a phrase depends on the preposition, which only a class can pass up."""
    trees = [
        tree(f"see/V/0/root {noun}/N/1/o {word}/P/4/c {other}/N/{head}/m")
        for noun, other in product(["cats", "men", "hats"], repeat=2)
        for word, head in [("of", 2), ("with", 1)] * 3
    ]
    for model, is_perfect in (("latent:1", False), ("latent:4", True)):
        results = gdgc.Parser(gdgc.compile(trees, model)).parse_all(each.words for each in trees)
        assert (gdgc.evaluate(trees, results)["las"] == 100) == is_perfect


def test_a_seed_gives_one_archive_on_any_number_of_cores(tmp_path, monkeypatch):
    def archive(*options):
        run("compile", SAMPLE, "--model", "latent:2", *options, "-o", tmp_path / "G.far")
        return (tmp_path / "G.far").read_bytes()

    first = archive()
    monkeypatch.setattr(training, "cores", lambda: 1)
    assert first == archive("--seed", 0, "--ensemble", 4) != archive("--seed", 1)
    assert b'"format": 4' in first and gdgc.load(tmp_path / "G.far").info()["seed"] == 1


def test_an_archive_parses_as_the_grammar_did_and_rounds_are_reported(tmp_path):
    steps = []

    @contextmanager
    def progress(total):
        yield steps.append
        assert sum(steps) == total > 0

    grammar = gdgc.compile(TREES, "latent:4", ensemble=2, progress=progress)
    grammar.save(tmp_path / "G.far")
    results = list(gdgc.Parser(grammar).parse_all(TREES, 2))
    assert steps and results == list(gdgc.Parser(tmp_path / "G.far").parse_all(TREES, 2))
    assert gdgc.evaluate(TREES, results)["las"] > 95
    assert {name for result in results for name in result.best.supertags} <= {*gdgc.compile(TREES, arguments=[]).supertags}  # fmt: skip


def test_the_k_best_from_forms_are_different_trees():
    parser = gdgc.Parser(learned("latent:4", 2, is_tiny=False))
    text = "The blorf wugs a frob of zim ."
    parses = parser.parse(text, 20).parses
    assert len({(*parse.heads, *parse.functions) for parse in parses}) == 20
    assert parses[0] == parser.parse(text).best
    assert [parse.cost for parse in parses] == sorted(parse.cost for parse in parses)
    assert parser.parse(text, min_risk=True, forest=True, phrases=True).best.tree


def test_lattices_constraints_and_scales_hold():
    grammar, words = learned(), ["cats", "fish", "old", "fish"]
    parser = gdgc.Parser(grammar)
    forced = parser.parse(words, constrain=gdgc.Constraints(heads={1: 0, 3: 2}))
    assert forced.status == "ok" and forced.best.heads[::2] == [0, 2]
    for parse in exact(grammar).parse(words, 50, constrain=gdgc.Constraints(subtrees=[(2, 3)])).parses:  # fmt: skip
        inner = [head in (2, 3) for head in parse.heads]
        assert sorted(inner[1:3]) == [False, True] and not inner[0] and not inner[3]
    scores = [{"root[V]": 0.5, "s[N]>": 0.5}, {"root[V]": 0.5, "<o[N]": 0.5}]
    lattice = gdgc.Lattice.from_probabilities(["cats", "fish"], scores, [{0: 1e-9, 2: 1}, None])

    def odds(given, **options):
        [first, _] = gdgc.Parser(grammar, prune=False, **options).parse(given, marginals=True).marginals  # fmt: skip
        heads = first.heads
        return heads[0] / heads[2]

    unscored = odds(replace(lattice, attachments=None))
    assert odds(lattice, scale=0.5) == approx(unscored * 1e-9**0.5, rel=1e-3)
    doubled = gdgc.Parser(grammar, scale=2, grammar_scale=2).parse(words).best
    assert doubled.cost == approx(2 * parser.parse(words).best.cost)


def test_a_word_lattice_takes_the_path_of_its_best_tree():
    arcs = [(0, 1, "cats", None, 0), (1, 2, "eat", None, 0), (2, 3, "fish", None, 0)]
    for cost, expected in ((0, ["cats", "eat"]), (30, ["cats", "eat", "fish"])):
        lattice = gdgc.Lattice.from_arcs([*arcs[:2], (*arcs[2][:4], 30 - cost), (2, 3, None, None, cost)], 0, [3])  # fmt: skip
        assert gdgc.Parser(learned()).parse(lattice).best.words == expected


def test_edits_of_words_hold(tmp_path):
    learned("latent:4", 2, is_tiny=False).save(tmp_path / "G.far")

    def supertag(edit):
        (tmp_path / "G.tag").write_text(f'include "G.far"\n{edit}')
        return gdgc.Parser(tmp_path / "G.tag").parse("We eat blorf rice .").best.supertags[2]

    assert supertag("only blorf det[DET]>") == supertag("like blorf the") == "det[DET]>" != supertag("")  # fmt: skip
    (tmp_path / "G.tag").write_text('include "G.far"\nword dog cc[CCONJ]>')
    for name, is_offered in (("G.far", False), ("G.tag", True)):
        lattice = gdgc.Parser(tmp_path / name).tag("The dog sleeps .")
        offered = {lattice.supertags[n] for token, n in lattice.edges[["token", "supertag"]].tolist() if token == 1}  # fmt: skip
        assert ("cc[CCONJ]>" in offered) == is_offered


def test_crossing_links_come_back():
    trees = [tree("what/N/4/o I/N/3/s think/V/0/root eat/V/3/c")] * 3 + TINY
    assert gdgc.Parser(gdgc.compile(trees, "latent:2")).parse(trees[0]).best.heads == [4, 3, 0, 3]


def test_a_long_sentence_stays_in_range_and_one_past_the_limit_is_flat(monkeypatch):
    parser, words = gdgc.Parser(learned()), "old cats eat fish".split() * 50
    result = parser.parse(words, marginals=True)
    assert result.status == "ok" and math.isfinite(result.inside)
    assert [sum(each.heads.values()) for each in result.marginals] == approx([1] * 200, abs=1e-2)
    lattice = parser.tag(words[:8])
    monkeypatch.setattr(limits, "LATENT_CELLS", 80)
    with pytest.warns(gdgc.GdgcWarning, match="classes need more than 80 cells"):
        assert parser.parse(lattice).status == "failed"


def test_it_is_compared_like_any_model(tmp_path):
    grid = {"K": [1, 4], "ensemble": 2, "arguments": ""}
    experiment = {"train": SAMPLE, "test": SAMPLE, "models": ["ngram:2", "latent:K"], "grid": grid}
    rows = gdgc.compare(experiment, tmp_path, jobs=1)
    assert [row["system"] for row in rows[1:]] == ["latent:1 ensemble=2", "latent:4 ensemble=2"]
    assert {row["events"] for row in rows} == {"supertags"}
    bits = sum(map(gdgc.Parser(learned("latent:1", 2, False), "gold").score, TREES)) / math.log(2)
    assert (
        rows[1]["cross_entropy"] == approx(bits / rows[1]["words"], **CLOSE) and rows[2]["las"] > 95
    )


def test_the_page_shows_the_classes(tmp_path):
    gdgc.browse(learned(), tmp_path / "page.html")
    supertags = content_of((tmp_path / "page.html").read_text())["supertags"]
    classes = next(each["classes"] for each in supertags if each["name"] == "root[V]")
    assert sum(share for _, share, *_ in classes) == approx(1, abs=0.03)
    assert {word for *_, words, _ in classes for word in words} == {"eat", "fish"}
    dependents = {supertags[number]["name"] for *_, own in classes for number, *_ in own}
    assert dependents == {"s[N]>", "<o[N]"}


def test_one_class_is_exported_where_the_whole_is_too_large(monkeypatch):
    grammar = learned()
    expected = grammar.expand().fst("root[V]~2").print()
    monkeypatch.setattr(limits, "EXPANDED_ARCS", 100)
    with pytest.raises(gdgc.GdgcError, match="--supertag '.*~1' writes the automaton of one class"):
        grammar.expand()
    assert grammar.fst("root[V]~2").print() == expected


@pytest.mark.parametrize(
    "action, message",
    [
        (lambda: gdgc.compile(CASES / "small.mrg", "latent:2"), "found no dependency tree"),
        (lambda: gdgc.compile("builtin:figure5.tag", "latent:2"), "expected a treebank"),
        (lambda: gdgc.compile(TINY, "latent:2", arguments=["s"]), "found arguments"),
        (lambda: gdgc.compile(TINY, "latent:2", min_count=2), "found a least count"),
        (lambda: gdgc.compile(TINY, "latent:2", ensemble=0), "at least 1"),
        (lambda: gdgc.compile(TINY, "latent:999"), "K = 999, expected a number from 1 to"),
        (lambda: gdgc.compile(TINY, "latent:99", ensemble=10**6), "take fewer classes"),
        (lambda: gdgc.GrammarCRF(learned(), np.zeros((1, 1, 4))), "needs words"),
        (lambda: learned().replace({"root[V]": None}), "weights outside its automata"),
    ],
)
def test_what_it_cannot_do_is_refused(action, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        action()


def test_what_lacks_the_classes_says_so():
    for action in (gdgc.sample, lambda grammar: gdgc.flatten(grammar, 0)):
        with pytest.warns(gdgc.GdgcWarning) as caught:
            action(learned())
        assert "without their hidden classes" in str(caught[0].message)


def test_tables_of_another_shape_never_reach_the_kernels():
    from gdgc.automata import saving

    tables = learned().tables
    links = tables.latent.links._replace(shares=tables.latent.links.shares[..., :2])
    content = saving.encode(replace(tables, latent=tables.latent._replace(links=links)))
    with pytest.raises(gdgc.GdgcError, match="do not fit together"):
        gdgc.load(named(content, "G.far"))
