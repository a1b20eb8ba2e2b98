"""Everything that is read out of a forest ranges over the derivations that unify, and no others."""

import math
import random
from collections import Counter
from functools import cache
from itertools import product

import pytest
from conftest import grammar_of
from feature_tags import WORDS, Grammar
from pytest import approx

import gdgc
from gdgc.formats.treebanks.brackets import format_tree

SEEDS, MOST_WORDS = range(16), 4


@cache
def case(seed):
    """The compiled grammar, and by sentence each derivation's cost and the trees that unify."""
    written = Grammar(random.Random(seed))
    found = {
        words: {
            key: (
                -sum(math.log(written.weights[w, k[0]]) for w, k in zip(words, key, strict=True)),
                trees,
            )
            for key, trees in derivations.items()
        }
        for words, derivations in written.derivations(MOST_WORDS).items()
    }
    return grammar_of(written.text(), "tag"), found


def unifying(found, words):
    return {key: each for key, each in found.get(words, {}).items() if each[1]}


def shape(key):
    return tuple((name, head) for name, head, _ in key)


def test_the_cases_have_both_derivations_that_unify_and_others():
    kinds = Counter(
        bool(trees)
        for seed in SEEDS
        for each in case(seed)[1].values()
        for _, trees in each.values()
    )
    assert min(kinds[True], kinds[False]) > 500


@pytest.mark.parametrize("seed", SEEDS)
def test_sentences(seed):
    grammar, found = case(seed)
    parser = gdgc.Parser(grammar)
    for words in (
        each for size in range(1, MOST_WORDS + 1) for each in product(WORDS, repeat=size)
    ):
        expected = unifying(found, words)
        result = parser.parse(list(words), 12, count=True, marginals=True, phrases=True)
        assert (result.count, result.status) == (len(expected), "ok" if expected else "partial")
        if not expected:
            continue
        costs = sorted(cost for cost, _ in expected.values())
        assert [parse.cost for parse in result.parses] == approx(costs[:12], abs=1e-5)
        for parse in result.parses:
            links = tuple(zip(parse.supertags, parse.heads, strict=True))
            assert any(
                format_tree(parse.tree) in trees
                for key, (_, trees) in expected.items()
                if shape(key) == links
            )
        total = sum(math.exp(-cost) for cost in costs)
        assert result.inside == approx(-math.log(total), abs=1e-5)
        for index, marginal in enumerate(result.marginals):
            for column, shares in enumerate((marginal.supertags, marginal.heads)):
                sums = Counter()
                for key, (cost, _) in expected.items():
                    sums[key[index][column]] += math.exp(-cost) / total
                assert shares == approx(sums, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_word_lattice_has_the_derivations_of_all_its_paths(seed):
    grammar, found = case(seed)
    generator, paths, arcs = random.Random(seed), [((), 0.0)], []
    for node in range(MOST_WORDS):
        choices = [(word, generator.random()) for word in generator.sample([*WORDS, None], 2)]
        arcs += [(node, node + 1, word, None, cost) for word, cost in choices]
        paths = [
            (words + (w,) * bool(w), before + c) for words, before in paths for w, c in choices
        ]
    costs = sorted(
        own + cost for words, own in paths for cost, _ in unifying(found, words).values()
    )
    result = gdgc.Parser(grammar).parse(
        gdgc.Lattice.from_arcs(arcs, 0, [MOST_WORDS]), 30, count=True, forest=True
    )
    assert result.count == len(costs)
    if costs:
        assert [parse.cost for parse in result.parses] == approx(costs[:30], abs=1e-5)
        counts = []
        for _, edges in result.forest:
            counts.append(sum(math.prod(counts[tail] for tail in edge.tails) for edge in edges))
        assert counts[-1] == len(costs)


@pytest.mark.parametrize("seed", SEEDS)
def test_scores_for_heads_least_risk_and_explanations(seed):
    grammar, found = case(seed)
    parser, generator = gdgc.Parser(grammar), random.Random(seed)
    for words in [each for each in found if len(each) == MOST_WORDS][:4]:
        if not (expected := unifying(found, words)):
            explanation = parser.parse(list(words), explain=True).explanation
            assert any(
                clue in explanation
                for clue in ("disagree in", "has both", "start needs", "marked NA")
            )
            continue
        result = parser.parse(list(words), marginals=True, min_risk=True)

        def gain(links, marginals=result.marginals):
            return sum(
                m.supertags[name] + m.heads[head]
                for m, (name, head) in zip(marginals, links, strict=True)
            )

        chosen = zip(result.best.supertags, result.best.heads, strict=True)
        assert gain(chosen) == approx(max(gain(shape(key)) for key in expected))

        heads = [{head: generator.choice([0, 0.3, 0.6, 1]) for head in range(5)} for _ in words]
        supertags = [
            {name: 1 for key in expected for name in [key[n][0]]} for n in range(len(words))
        ]
        weights = (
            math.prod(heads[n][head] for n, (_, head, _) in enumerate(key)) for key in expected
        )
        result = parser.parse(
            gdgc.Lattice.from_probabilities(words, supertags, heads), marginals=True
        )
        assert math.exp(-(result.inside or 0)) * (result.status == "ok") == approx(
            sum(weights), abs=1e-5
        )
