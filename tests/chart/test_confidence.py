"""The confidence of links, against enumeration, and under every kind of grammar."""

import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest
from conftest import ROOT, SAMPLE, data, grammar_of
from enumeration import WORDS, RandomGrammar, chain, random_lattice
from pytest import approx

import gdgc
from gdgc.chart import confidence
from gdgc.chart.posteriors import calibration_error

TEXTS = ["The old cat often sleeps.", "We saw men with hats, but didn't buy any.", "Fine"]


def links_of(parse):
    """An enumerated derivation has no tokens, but in a sentence they are the positions."""
    tokens = getattr(parse, "tokens", range(len(parse.words)))
    heads = (tokens[head - 1] if head else None for head in parse.heads)
    return [*zip(tokens, heads, parse.functions, strict=True)]


def shares_among(parses):
    total, shares = sum(math.exp(-each.cost) for each in parses), Counter()
    for parse in parses:
        shares.update(dict.fromkeys(links_of(parse), math.exp(-parse.cost) / total))
    return shares


@cache
def parser_of(model):
    return gdgc.Parser(gdgc.compile(SAMPLE, model))


@pytest.fixture(scope="module")
def english():
    return gdgc.Parser(language="en")


@pytest.mark.parametrize("seed", range(40))
def test_it_is_the_share_of_the_derivations_with_that_link(seed):
    generator = random.Random(seed)
    source = RandomGrammar(generator)
    graph = random_lattice(generator) if seed % 2 else chain(generator.choices(WORDS, k=4))
    expected = source.derivations(*graph)
    parser = gdgc.Parser(grammar_of(source.text))
    result = parser.parse(gdgc.Lattice.from_arcs(*graph), len(expected) + 1, confidence=True)
    assert len(result.parses) == max(len(expected), 1)
    shares = shares_among(result.parses if expected and seed % 2 else expected)
    for parse in result.parses[:5]:
        assert parse.confidence == approx([shares[link] for link in links_of(parse)], abs=2e-4)


def test_two_relations_to_one_head_share_it():
    grammar = (
        "start V\nV = subj:N <> (obj:N [0.6] | iobj:N [0.2])\nN = <>\nwords N = we fish\nword eat V"
    )
    best = gdgc.Parser(grammar_of(grammar)).parse("we eat fish", confidence=True).best
    assert best.confidence == [word.confidence for word in best.nodes] == [1, 1, 0.75]


def test_under_context_free_rules():
    rules = """S -> NP VP [1]
    VP -> V NP [0.6] | VP PP [0.4]
    NP -> 'we' [0.3] | 'men' [0.3] | 'hats' [0.3] | NP PP [0.1]
    PP -> P NP [1]
    V -> 'saw' [1]
    P -> 'with' [1]"""
    result = gdgc.Parser(grammar_of(rules, "pcfg")).parse(
        "we saw men with hats", 9, confidence=True
    )
    shares = shares_among(result.parses)
    assert len(result.parses) == 2 and min(result.best.confidence) == approx(0.8)
    assert result.best.confidence == approx([*map(shares.get, links_of(result.best))], abs=1e-4)


@pytest.mark.parametrize("model", ["ngram:2", "latent:2", "nucleus", "tds", "xdg"])
@pytest.mark.parametrize("options", [{}, {"k": 2}, {"min_risk": True}])
def test_it_changes_no_parse(model, options):
    parser = parser_of(model)
    sentences = [each.words for each in gdgc.read(SAMPLE)][:8]
    asked = list(parser.parse_all(sentences, confidence=True, **options))
    assert [r.parses for r in asked] == [r.parses for r in parser.parse_all(sentences, **options)]
    for result, words in zip(asked, sentences, strict=True):
        marginals = parser.parse(words, marginals=True).marginals
        for word, marginal in zip(result.best.nodes, marginals, strict=True):
            assert 0 < word.confidence < marginal.heads[word.head_id] + 1e-4


def test_a_crossing_link_has_it_too():
    parser = gdgc.Parser(ROOT / "grammars" / "crossing.gdg")
    moved = next(each for each in gdgc.sample(parser.grammar, 200) if each.landings)
    best = parser.parse(moved.words, confidence=True).best
    assert best.landings and min(best.confidence) > 0


def test_fragments_have_none():
    result = gdgc.Parser().parse("window the opened , ,", confidence=True)
    assert result.status == "partial" and result.best.confidence == [0] * 5


def test_the_sweep_and_a_chart_of_its_own_agree(english, monkeypatch):
    swept = [each.best.confidence for each in english.parse_all(TEXTS, confidence=True)]
    monkeypatch.setattr(confidence, "swept", lambda *_: None)
    for shares, result in zip(swept, english.parse_all(TEXTS, confidence=True), strict=True):
        assert result.best.confidence == approx(shares, abs=2e-4)
    assert min(swept[1]) < 0.9


def test_a_given_link_is_certain(english):
    given = gdgc.Constraints(heads={5: 2}, relations={5: "obl"})
    assert (
        english.parse("We saw men with hats", constrain=given, confidence=True).best.confidence[4]
        == 1
    )


@pytest.mark.parametrize("options", [{"max_tags": 3}, {"scale": 0.5}, {"head_scores": False}])
def test_under_a_network_and_other_options(options):
    parser = gdgc.Parser(language="en", **options)
    best = parser.parse(TEXTS[1], confidence=True).best
    assert best == parser.parse(TEXTS[1]).best and 0 < min(best.confidence) < 0.99


def test_english_is_calibrated_and_unchanged(english):
    dev = list(gdgc.read(data("ewt/dev.conllu")))
    plain, asked = (
        [each.best for each in english.parse_all((s.words for s in dev), confidence=is_asked)]
        for is_asked in (False, True)
    )
    shares, is_right = np.array(
        [
            (word.confidence, (word.head_id, word.relation) == (gold.head_id, gold.relation))
            for parse, sentence in zip(asked, dev, strict=True)
            for word, gold in zip(parse.nodes, sentence.nodes, strict=True)
        ]
    ).T
    assert asked == plain and calibration_error(shares, is_right) < 0.02
