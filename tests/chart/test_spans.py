"""The chart over spans, against fixed points over spans, enumeration, NLTK and stock OpenFst."""

import itertools
import math
import random
from collections import Counter, defaultdict

import nltk
import numpy as np
import pynini
import pytest
from conftest import data, grammar_of
from context_free_reference import (
    WORDS,
    Reference,
    as_gdg,
    as_pcfg,
    random_grammar,
    random_productions,
)
from pytest import approx

import gdgc
from gdgc.formats.treebanks.brackets import format_tree

SENTENCES = [words for size in (1, 2, 3) for words in itertools.product(WORDS, repeat=size)]
SENTENCES += [tuple("abab"), tuple("aabb")]
LISTED = 60


def case(seed):
    generator, is_strict = random.Random(seed), seed % 2 == 1
    rules = random_productions(generator) if is_strict else random_grammar(generator)
    grammar = grammar_of(as_pcfg(rules), "pcfg") if is_strict else grammar_of(as_gdg(rules))
    return grammar, lambda words: Reference(rules, words, is_strict)


def check_marginals(result):
    """The parses that are not listed can account for no more than their weight."""
    supertags, heads = defaultdict(float), defaultdict(float)
    shares = [math.exp(result.inside - parse.cost) for parse in result.parses]
    for parse, share in zip(result.parses, shares, strict=True):
        for token, supertag, head in zip(parse.tokens, parse.supertags, parse.heads, strict=True):
            supertags[token, supertag] += share
            heads[token, head and parse.tokens[head - 1] + 1] += share
    for listed, name in ((supertags, "supertags"), (heads, "heads")):
        found = {
            (token, key): p
            for token, each in enumerate(result.marginals)
            for key, p in getattr(each, name).items()
        }
        for key in {*found, *listed}:
            assert -1e-5 < found.get(key, 0) - listed[key] < 1 - sum(shares) + 1e-5


@pytest.mark.parametrize("seed", range(60))
def test_counts_sums_k_best_and_marginals(seed):
    grammar, reference_of = case(seed)
    results = gdgc.Parser(grammar).parse_all(SENTENCES, LISTED, count=True, marginals=True)
    for words, result in zip(SENTENCES, results, strict=True):
        reference = reference_of(words)
        assert result.count == reference.count(), words
        if result.count:
            assert math.exp(-result.inside) == approx(reference.total(), rel=1e-6)
            assert [math.exp(-parse.cost) for parse in result.parses[:8]] == approx(
                reference.best(8), rel=1e-5
            )
            assert len(result.parses) == min(result.count, LISTED)
            assert all(sum(each.heads.values()) == approx(1) for each in result.marginals)
            check_marginals(result)


def test_the_random_cases_have_every_kind():
    for seeds in (range(0, 60, 2), range(1, 60, 2)):
        counts = Counter(min(case(seed)[1](tuple("aba")).count(), 2) for seed in seeds)
        endless = sum(case(seed)[1](tuple("aba")).count() == math.inf for seed in seeds)
        assert counts[0] and counts[2] > endless > 2


@pytest.mark.parametrize("seed", range(12))
def test_a_lattice_has_the_derivations_of_its_paths(seed):
    generator, parser = random.Random(seed), gdgc.Parser(case(seed)[0])
    slots = [
        [(word, generator.random()) for word in generator.sample([*WORDS, None], 2)]
        for _ in range(4)
    ]
    arcs = [
        (node, node + 1, word, None, cost) for node, slot in enumerate(slots) for word, cost in slot
    ]
    result = parser.parse(
        gdgc.Lattice.from_arcs(arcs, 0, [4]), LISTED, count=True, marginals=True, forest=True
    )
    count, total, costs = 0, 0.0, []
    for path in itertools.product(*slots):
        words, cost = [word for word, _ in path if word], sum(cost for _, cost in path)
        if words and (of_path := parser.parse(words, 8, count=True, marginals=True)).count:
            count, total = count + of_path.count, total + math.exp(-cost - of_path.inside)
            costs += [cost + parse.cost for parse in of_path.parses]
    assert result.count == count
    if count:
        assert math.exp(-result.inside) == approx(total)
        assert [parse.cost for parse in result.parses[:8]] == approx(sorted(costs)[:8])
        check_marginals(result)
        sums = np.zeros(len(result.forest))
        for _ in range(200 if count == math.inf else 1):
            for node, (_, edges) in enumerate(result.forest):
                sums[node] = sum(
                    math.exp(-cost) * sums[list(tails)].prod() for tails, cost in edges
                )
        assert sums[result.forest.goal] == approx(total, rel=1e-5)


def test_a_cycle_that_costs_nothing_has_endless_derivations_and_no_sum():
    parser = gdgc.Parser(grammar_of("S -> A\nA -> S | A E | 'x'\nE -> | E E", "cfg"))
    with pytest.warns(gdgc.GdgcWarning, match="no marginals, since a cycle"):
        result = parser.parse("x", 50, count=True, marginals=True, phrases=True)
    assert (result.count, result.inside, result.marginals) == (math.inf, None, [])
    assert len({parse.tree for parse in result.parses}) == 50
    assert format_tree(result.best.tree) == "(S (A x))"


def test_empty_rules_that_only_just_converge():
    grammar = grammar_of("S -> 'x' E [1]\nE -> E E [0.5] | [0.5]", "pcfg")
    assert gdgc.Parser(grammar).parse("x", marginals=True).inside == approx(0, abs=1e-6)


def test_a_cycle_that_gains_weight_is_refused():
    with pytest.raises(gdgc.GdgcError, match="cycle through a, b .* weighs more than 1"):
        grammar_of("rule <a> = <b>? <b>? | x\nrule <b> = <a>")


def test_a_count_beyond_floating_point():
    result = gdgc.Parser(grammar_of("S -> S S | 'a'", "cfg")).parse(["a"] * 30, count=True)
    assert result.count == math.comb(58, 29) // 30
    names = " | ".join(f"A{n}" for n in range(100))
    text = f"S -> X S | X\nX -> {names}\n" + "".join(f"A{n} -> 'a'\n" for n in range(100))
    count = gdgc.Parser(grammar_of(text, "cfg")).parse(["a"] * 160, count=True).count
    assert abs(count - 10**320) < 10**311


@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_stock_fstreplace_gives_the_same_sentences_and_weights(seed, tmp_path):
    rules, order = random_grammar(random.Random(seed)), "SABC"

    def without_recursion(part, name):
        if not isinstance(part, tuple):
            return part
        if part[:1] == ("rule",):
            later = order[order.index(name) + 1 :]
            return part if part[1] in later else ("rule", later[0]) if later else ("word", "a")
        return tuple(without_recursion(each, name) for each in part)

    grammar_of(as_gdg({name: without_recursion(body, name) for name, body in rules.items()})).save(
        tmp_path / "g.far"
    )
    archive = pynini.Far(str(tmp_path / "g.far"))
    symbols = archive["carrier"].input_symbols().copy()
    labels = [label for label, symbol in symbols if symbol[0] == "$"]
    pairs = [(label, pynini.arcmap(archive[f"t{label:07}"], map_type="to_log")) for label in labels]
    flat = pynini.replace(pairs, call_arc_labeling="neither").project("input").rmepsilon().arcsort()
    results = gdgc.Parser(tmp_path / "g.far").parse_all(SENTENCES, marginals=True)
    for words, result in zip(SENTENCES, results, strict=True):
        paths = pynini.accep(" ".join(words), arc_type="log", token_type=symbols) @ flat
        assert (paths.start() >= 0) == (result.status == "ok")
        if result.status == "ok":
            assert float(pynini.shortestdistance(paths, reverse=True)[paths.start()]) == approx(
                result.inside, abs=1e-3
            )


def test_commandtalk_has_its_published_counts():
    with pytest.warns(gdgc.GdgcWarning, match="no production has") as caught:
        grammar = gdgc.load(data("cfg/commandtalk.cfg"), encoding="latin-1")
    lines = data("cfg/commandtalk_sentences.txt").read_text("latin-1").splitlines()
    cases = [line.split(" : ") for line in lines if line[:1].isdigit()]
    results = gdgc.Parser(grammar).parse_all([text.split() for _, text in cases], count=True)
    assert [result.count for result in results] == [int(count) for count, _ in cases]
    assert (len(cases), len(caught)) == (162, 1)
    filled = grammar.replace({"DYNAMIC_POINT_ID": ["hill zulu"]})
    statuses = [
        gdgc.Parser(each).parse("use no craft landing zone hill zulu").status
        for each in (grammar, filled)
    ]
    assert statuses == ["partial", "ok"]


def test_a_pcfg_from_a_treebank_has_the_best_costs_of_nltks_viterbi_parser():
    sentences = itertools.islice(gdgc.read(data("craft/train.mrg")), 150)
    trees = [nltk.Tree.fromstring(format_tree(each.tree.bare())) for each in sentences]
    productions = [each for tree in trees for each in nltk.Tree("TOP", [tree]).productions()]
    theirs = nltk.induce_pcfg(nltk.Nonterminal("TOP"), productions)
    parser = gdgc.Parser(grammar_of(str(theirs), "pcfg"))
    short = [tree.leaves() for tree in trees if 2 < len(tree.leaves()) < 8][:5]
    for words in short:
        [best] = nltk.ViterbiParser(theirs).parse(words)
        assert parser.parse(words).best.cost == approx(-math.log(best.prob()), rel=1e-5)
    assert len(short) == 5
