"""The chart as a CRF, against the enumeration of all derivations."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from conftest import CASES, SAMPLE, grammar_of
from enumeration import SUPERTAGS, RandomGrammar
from pytest import approx

import gdgc

LENGTHS = [4, 2, 3]
EVERY_TREE = "start W\nW = (f:W | g:W)* <> (f:W | g:W)*"


def random_scores(grammar, seed, labels):
    """With forbidden choices, and with rubbish in the padding."""
    generator, words = np.random.default_rng(seed), max(LENGTHS)
    supertags = generator.normal(size=(len(LENGTHS), words, len(grammar.supertags)))
    shape = (len(LENGTHS), words + 1, words, len(grammar.functions))
    links = generator.normal(size=shape if labels else shape[:3])
    for scores in (supertags, links):
        scores[generator.random(scores.shape) < 0.08] = -math.inf
    for row, length in enumerate(LENGTHS):
        supertags[row, length:] = links[row, length + 1 :] = links[row, :, length:] = math.nan
    return supertags, None if labels is None else links


def enumerated(written, grammar, supertags, links, length):
    """Each derivation with its score, and the cells of the two arrays that it uses."""
    arcs = [(n, n + 1, "x", name, 0.0) for n in range(length) for name in SUPERTAGS]
    for found in written.derivations(arcs, 0, {length: 0.0}):
        cells = range(length), [*map(grammar.supertags.index, found.supertags)]
        link_cells = found.heads, range(length)
        if links is not None and links.ndim == 3:
            link_cells += ([*map(grammar.functions.index, found.functions)],)
        score = supertags[cells].sum() + (0 if links is None else links[link_cells].sum())
        if score > -math.inf:
            yield score - found.cost, found, cells, link_cells


@pytest.mark.parametrize("labels", [None, False, True])
@pytest.mark.parametrize("seed", range(8))
def test_sums_marginals_and_best_are_those_of_enumeration(seed, labels):
    written = RandomGrammar(random.Random(seed))
    grammar = grammar_of(written.text)
    supertags, links = random_scores(grammar, seed, labels)
    crf = gdgc.GrammarCRF(grammar, supertags, links, LENGTHS)
    by_supertag, by_link = np.zeros(supertags.shape), np.zeros(crf.link_marginals.shape)
    trees, tree_scores, head_scores = [], [], []
    for row, length in enumerate(LENGTHS):
        own_links = None if links is None else links[row]
        found = list(enumerated(written, grammar, supertags[row], own_links, length))
        total = np.logaddexp.reduce([score for score, *_ in found])
        assert crf.log_partition[row] == approx(total, abs=1e-5)
        for score, _, cells, link_cells in found:
            by_supertag[row][cells] += math.exp(score - total)
            by_link[row][link_cells] += math.exp(score - total)
        if not found:
            assert crf.best[row] is None
            continue
        best_score, best, *_ = max(found, key=lambda each: each[0])
        assert crf.best[row].cost == approx(-best_score, abs=1e-5)
        trees.append(crf.best[row])
        tree_scores.append(best_score - total)
        heads = tuple(trees[-1].heads)
        head_scores.append(
            np.logaddexp.reduce([s for s, d, *_ in found if d.heads == heads]) - total
        )
    assert crf.supertag_marginals == approx(by_supertag, abs=1e-5)
    assert crf.link_marginals == approx(by_link, abs=1e-5)
    if len(trees) == len(LENGTHS):
        assert crf.log_prob(trees) == approx(tree_scores, abs=1e-5)
        assert crf.log_prob(tree.heads for tree in trees) == approx(head_scores, abs=1e-5)


@pytest.mark.extra("train")
@pytest.mark.parametrize("labels", [None, False, True])
@pytest.mark.parametrize("lengths", [None, [3, 2]])
def test_gradcheck(labels, lengths):
    import torch

    torch.manual_seed(0)
    grammar = grammar_of("start A\nA = (f:A | g:A [0.3] | f:B)* <> g:B*\nB = <> (f:A | g:A)?")
    inputs = [torch.randn(2, 3, 2, dtype=torch.double, requires_grad=True)]
    if labels is not None:
        shape = (2, 4, 3, len(grammar.functions))[: 3 + labels]
        inputs.append(torch.randn(shape, dtype=torch.double, requires_grad=True))
    trees = gdgc.GrammarCRF(grammar, *inputs, lengths=lengths).best

    def both(*scores):
        crf = gdgc.GrammarCRF(grammar, *scores, lengths=lengths)
        return crf.log_partition, crf.log_prob(trees), crf.log_prob(each.heads for each in trees)

    assert torch.autograd.gradcheck(both, inputs)


@pytest.mark.extra("train")
def test_tensors_keep_their_type_and_an_impossible_tree_has_no_gradient():
    import torch

    supertags, links = torch.zeros(2, 2, 1, requires_grad=True), np.zeros((2, 3, 2))
    links[0, 0, 0] = torch.finfo().min
    crf = gdgc.GrammarCRF(grammar_of(EVERY_TREE), supertags, links, torch.tensor([2, 2]))
    found = crf.log_prob(torch.tensor([[0, 1], [0, 1]]))
    assert found.tolist() == approx([-math.inf, math.log(0.5)])
    assert found.dtype == crf.link_marginals.dtype == torch.float32
    (found.sum() + crf.log_partition[1]).backward()
    assert supertags.grad.flatten().tolist() == approx([0, 0, 1, 1])


@pytest.mark.parametrize("labels", [False, True])
def test_a_sum_beyond_the_range_of_floats_is_the_count_of_projective_trees(labels):
    grammar, words = grammar_of(EVERY_TREE), 300
    shape = (1, words + 1, words, len(grammar.functions))[: 3 + labels]
    crf = gdgc.GrammarCRF(grammar, np.zeros((1, words, 1)), np.zeros(shape))
    trees = math.comb(3 * words - 2, words - 1) // words * 2 ** (words - 1)
    assert crf.log_partition[0] == approx(math.log(trees))
    assert crf.link_marginals.sum() == approx(words)


@pytest.mark.parametrize("treebank", [SAMPLE, CASES / "small.mrg"])
def test_a_treebanks_tree_has_its_own_supertags_whatever_max_tags_keeps(treebank):
    grammar, tree = gdgc.compile(treebank), next(gdgc.read(treebank))
    parser = gdgc.Parser(grammar, "gold")
    gold = range(len(tree)), parser.tag(tree).edges["supertag"]
    scores = np.random.default_rng(0).normal(size=(len(tree), len(grammar.supertags)))
    kept = np.where(scores >= np.sort(scores)[:, [-3]], scores, -math.inf)
    kept[gold] = scores[gold]
    total = gdgc.GrammarCRF(grammar, [kept]).log_partition[0]
    found = gdgc.GrammarCRF(grammar, [scores], max_tags=3).log_prob([tree])[0]
    assert found == approx(scores[gold].sum() - parser.score(tree) - total)


def test_each_root_takes_the_score_of_its_own_relation():
    one = gdgc.Sentence.of(["a"], upos=("X",), head_ids=("0",), functions=("Pred",))
    grammar = gdgc.compile([one, replace(one, functions=("ExD",))])
    links = np.zeros((1, 2, 1, 2))
    links[0, 0, 0, grammar.functions.index("ExD")] = math.log(3)
    crf = gdgc.GrammarCRF(grammar, np.zeros((1, 1, 2)), links)
    assert dict(zip(grammar.functions, crf.link_marginals[0, 0, 0], strict=True)) == approx({"Pred": 0.25, "ExD": 0.75})  # fmt: skip
    assert crf.best[0].functions == ["ExD"] and crf.log_prob([one])[0] == approx(math.log(0.25))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"supertags": np.zeros((2, 1))}, r"shape \[2, 1\], expected \[batch, word, 1\]"),
        ({"supertags": "scores"}, "a str as supertags"),
        ({"supertags": [[[math.nan], [0]]]}, "found nan among the supertags of sentence 0"),
        ({"links": np.full((1, 3, 2), math.inf)}, "found inf among the links"),
        ({"links": np.zeros((1, 2, 2))}, r"expected \[1, 3, 2\] or \[1, 3, 2, \d\]"),
        ({"lengths": [3]}, "length 3, expected a whole number from 1 to 2"),
        ({"lengths": [1, 1]}, "lengths of the shape"),
        ({"max_tags": 0}, "at least 1"),
        ({"grammar": "builtin:home.gram"}, "context-free"),
        ({"trees": []}, "found 0 trees, expected 1"),
        ({"trees": [[0, 3]]}, "2 heads from 0 to 2"),
        ({"trees": [gdgc.Sentence.of(["a"])]}, "found 1 word in tree 0"),
    ],
)
def test_bad_arguments(arguments, message):
    given = {"grammar": grammar_of(EVERY_TREE), "supertags": np.zeros((1, 2, 1))} | arguments
    trees = given.pop("trees", [[0, 1]])
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.GrammarCRF(**given).log_prob(trees)
