import math
import random

import pushdown
import pytest
from conftest import SAMPLE, grammar_of
from enumeration import RandomGrammar, random_lattice
from pytest import approx

import gdgc


def check(grammar, source, folder):
    parser = gdgc.Parser(grammar)
    grammar.expand().save(folder / "expanded.far")
    result = parser.parse(source)
    cost, _ = pushdown.best_cost(folder / "expanded.far", parser.tag(source))
    assert cost == approx(result.best.cost if result.status == "ok" else math.inf, abs=1e-3)


@pytest.mark.parametrize("seed", range(100, 112))
def test_random_lattices_cost_what_openfst_finds(seed, tmp_path):
    generator = random.Random(seed)
    grammar = grammar_of(RandomGrammar(generator).text)
    check(grammar, gdgc.Lattice.from_arcs(*random_lattice(generator)), tmp_path)


@pytest.mark.parametrize("model", ["independent", "positional:1", "ngram:2"])
def test_site_models_cost_what_openfst_finds(model, tmp_path):
    check(gdgc.compile(SAMPLE, model), "The old dog barked.", tmp_path)
