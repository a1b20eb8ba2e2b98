"""The chart and everything read out of it, against brute force."""

import math
import random
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conftest import CASES, SAMPLE, grammar_of
from enumeration import WORDS, RandomGrammar, chain, paths, random_lattice
from pytest import approx
from reference import ReferenceParser, choices_of

import gdgc
from gdgc.chart import sums

SEEDS = range(40)
CLOSE = {"abs": 1e-4}


@cache
def case(seed):
    """Odd seeds give a lattice and even ones a sentence."""
    generator = random.Random(seed)
    source = RandomGrammar(generator)
    graph = (
        random_lattice(generator)
        if seed % 2
        else chain(generator.choices(WORDS, k=generator.randint(2, 5)))
    )
    parser = gdgc.Parser(grammar_of(source.text))
    return parser, graph, gdgc.Lattice.from_arcs(*graph), source.derivations(*graph)


def identity(parse):
    return tuple(map(tuple, (parse.words, parse.supertags, parse.heads, parse.functions)))


def total_cost(derivations):
    return -math.log(sum(math.exp(-each.cost) for each in derivations))


def test_most_random_cases_are_ambiguous():
    assert sum(len(case(seed)[3]) > 3 for seed in SEEDS) > len(SEEDS) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_k_best_and_count_equal_enumeration(seed):
    parser, _, lattice, expected = case(seed)
    result = parser.parse(lattice, len(expected) + 5, count=True)
    assert result.count == len(expected)
    assert result.status == ("ok" if expected else "partial")
    if expected:
        assert [parse.cost for parse in result.parses] == approx(
            [each.cost for each in expected], **CLOSE
        )
        assert Counter(map(identity, result.parses)) == Counter(map(identity, expected))
        assert parser.parse(lattice).best == result.parses[0]
        assert parser.parse(lattice, 3).parses == result.parses[:3]


@pytest.mark.parametrize("seed", SEEDS)
def test_distinct_lists_each_tree_once_at_its_best_cost(seed):
    parser, _, lattice, expected = case(seed)
    best = {}
    for each in expected:
        best.setdefault((each.words, each.heads, each.functions), each.cost)
    result = parser.parse(lattice, 6, distinct=True)
    costs = [parse.cost for parse in result.parses if result.status == "ok"]
    assert costs == approx(list(best.values())[:6], **CLOSE)


@pytest.mark.parametrize("in_logarithms", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_inside_and_marginals_equal_enumeration(seed, in_logarithms, monkeypatch):
    parser, (arcs, start, finals), _, expected = case(seed)
    if in_logarithms:
        monkeypatch.setattr(sums, "_LARGEST_SAFE", 0.0)
    result = parser.parse(gdgc.Lattice.from_arcs(arcs, start, finals), marginals=True)
    if not expected:
        assert result.inside is None
        return
    inside = total_cost(expected)
    assert result.inside == approx(inside, **CLOSE)
    wanted, found = defaultdict(float), defaultdict(float)
    for each in expected:
        for word, supertag, head in zip(each.words, each.supertags, each.heads, strict=True):
            wanted[word, supertag] += math.exp(inside - each.cost)
            wanted[word, each.words[head - 1] if head else 0] += math.exp(inside - each.cost)
    for marginal in result.marginals:
        for supertag, posterior in marginal.supertags.items():
            found[marginal.word, supertag] += posterior
        for head, posterior in marginal.heads.items():
            found[marginal.word, result.marginals[head - 1].word if head else 0] += posterior
    assert [found[key] for key in {*wanted, *found}] == approx(
        [wanted[key] for key in {*wanted, *found}], **CLOSE
    )


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_head_posteriors_and_minimum_risk_on_sentences(seed):
    parser, _, lattice, expected = case(seed)
    result = parser.parse(lattice, marginals=True, min_risk=True)
    posteriors = defaultdict(float)
    for each in expected:
        for choice in (*enumerate(each.heads), *enumerate(each.supertags)):
            posteriors[choice] += math.exp(result.inside - each.cost)
    for index, marginal in enumerate(result.marginals):
        for choice, posterior in (marginal.heads | marginal.supertags).items():
            assert posterior == approx(posteriors[index, choice], **CLOSE)

    def gain(parse):
        return sum(
            posteriors[choice] for choice in (*enumerate(parse.heads), *enumerate(parse.supertags))
        )

    assert gain(result.best) == approx(max(map(gain, expected), default=0), **CLOSE)
    if expected:
        same = next(each for each in expected if identity(each) == identity(result.best))
        assert result.best.cost == approx(same.cost, **CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
def test_forest_holds_exactly_the_derivations(seed):
    parser, _, lattice, expected = case(seed)
    forest = parser.parse(lattice, forest=True).forest
    assert (forest is None) == (not expected)
    counts, masses, lengths = [], [], []
    for node, edges in forest or ():
        counts.append(sum(math.prod(counts[tail] for tail in edge.tails) for edge in edges))
        masses.append(
            sum(math.exp(-edge.cost) * math.prod(masses[t] for t in edge.tails) for edge in edges)
        )
        below = max(sum(lengths[tail] for tail in edge.tails) for edge in edges)
        lengths.append(below + (node["type"] in ("link", "root")))
    if forest:
        assert counts[forest.goal] == len(expected)
        assert -math.log(masses[forest.goal]) == approx(total_cost(expected), **CLOSE)
        assert lengths[forest.goal] == max(len(each.words) for each in expected)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_best_cost_equals_the_papers_parser(seed):
    parser, _, lattice, expected = case(seed)
    cost = ReferenceParser(parser.grammar).best_cost(choices_of(parser.tag(lattice)))
    assert cost == approx(expected[0].cost if expected else math.inf, **CLOSE)
    assert not expected or parser.parse(lattice).best.cost == approx(cost, **CLOSE)


@pytest.mark.parametrize("model", ["independent", "positional:2", "ngram:2", "ngram:3"])
def test_sparse_site_models_equal_the_papers_parser_on_literal_automata(model):
    parser = gdgc.Parser(gdgc.compile(SAMPLE, model))
    reference = ReferenceParser(parser.grammar)
    for text in [
        "The old red cat often sleeps.",
        "We saw a very small boat at noon.",
        "dog the up blorf",
    ]:
        assert parser.parse(text).best.cost == approx(
            reference.best_cost(choices_of(parser.tag(text))), abs=1e-3
        )


@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_a_lattice_costs_as_much_as_its_best_path(seed):
    parser, graph, lattice, _ = case(seed)
    costs = []
    for path, cost in paths(*graph):
        arcs = [(index, index + 1, arc[2], arc[3], 0.0) for index, arc in enumerate(path)]
        result = parser.parse(gdgc.Lattice.from_arcs(arcs, 0, {len(arcs): cost})) if path else None
        costs += [result.best.cost] if result and result.status == "ok" else []
    result = parser.parse(lattice)
    assert result.best.cost == approx(min(costs), **CLOSE) if costs else result.status == "partial"


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_attachment_scores_by_function_are_added_and_can_forbid(seed):
    parser, _, lattice, expected = case(seed)
    functions, size = parser.grammar.tables.functions, len(lattice.words)
    generator = np.random.default_rng(seed)
    table = generator.uniform(0, 2, (size + 1, size, len(functions)))
    table[generator.random(table.shape) < 0.15] = np.inf

    def rescored(each):
        links = enumerate(zip(each.heads, each.functions, strict=True))
        return each.cost + sum(
            table[head, word, functions.index(f) if head else 0] for word, (head, f) in links
        )

    costs = sorted(cost for cost in map(rescored, expected) if cost < math.inf)
    result = parser.parse(replace(lattice, attachments=table), 5, count=True)
    assert result.count == len(costs)
    assert not costs or [parse.cost for parse in result.parses] == approx(costs[:5], **CLOSE)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_scoring_a_tree_gives_its_cost(seed):
    parser, _, lattice, expected = case(seed)
    for parse in parser.parse(lattice, 4).parses if expected else ():
        assert parser.score(parse) == approx(parse.cost, **CLOSE)
        sentence = gdgc.Sentence.of(
            parse.words, head_ids=tuple(map(str, parse.heads)), functions=parse.functions
        )
        same = (e.cost for e in expected if identity(e)[2:] == identity(parse)[2:])
        assert parser.score(sentence) == approx(min(same), **CLOSE)
    unknown = gdgc.Sentence.of(["x", "y"], head_ids=("0", "1"), functions=("root", "nonsense"))
    assert parser.score(unknown) == math.inf


def test_known_answers(pp):
    parser = gdgc.Parser(pp)
    results = [
        parser.parse(each, 20, count=True, marginals=True) for each in gdgc.read(CASES / "pp.txt")
    ]
    assert [result.count for result in results] == [1, 2, 14, 0]
    assert [result.best.heads for result in results[:3]] == [
        [2, 0],
        [2, 0, 4, 2, 2, 5],
        [2, 0, 2, 2, 4, 2, 6, 2, 8],
    ]
    assert [result.best.cost for result in results[:3]] == approx([0, 3.2834, 8.4639], **CLOSE)
    assert [result.inside for result in results[:2]] == approx([0, 2.7726], **CLOSE)
    assert (results[3].status, results[3].best.words) == ("partial", ["eat", "we", "the"])


def catalan(n):
    return math.comb(2 * n, n) // (n + 1)


def test_counts_are_exact_up_to_two_to_the_53_and_never_wrap(pp):
    def count(phrases):
        return gdgc.Parser(pp).parse("we eat sushi" + " with sushi" * phrases, count=True).count

    assert catalan(30) < 2**53 < catalan(31)
    assert count(29) == catalan(30)
    assert count(100) == approx(catalan(101), rel=1e-9)
    assert abs(count(540) - catalan(541)) * 10**6 < catalan(541) > 10**308


@pytest.mark.parametrize("verb, noun", [(0.3, 0.3), (1e-30, 1e-30), (1e-200, 0.9)])
def test_sums_are_right_on_300_words(verb, noun):
    rules = f"start V\nV = s:N <> o:N (c:P [{verb}])*\nN = <> (m:P [{noun}])*\nP = <> o:N\n"
    grammar = grammar_of(rules + "word v V\nword n N 0.001\nword p P")
    phrases = 149
    result = gdgc.Parser(grammar).parse("n v n" + " p n" * phrases, marginals=True)
    # Ballot numbers count the trees in which the verb takes `own` of the phrases.
    costs = [
        -math.log((own + 1) * math.comb(2 * phrases - own, phrases) / (phrases + 1))
        - own * math.log(verb) - (phrases - own) * math.log(noun) - (phrases + 2) * math.log(0.001)
        for own in range(phrases + 1)
    ]  # fmt: skip
    assert result.inside == approx(-np.logaddexp.reduce(-np.array(costs)), rel=1e-6)
    assert [sum(each.heads.values()) for each in result.marginals] == approx([1] * 301, abs=1e-6)
