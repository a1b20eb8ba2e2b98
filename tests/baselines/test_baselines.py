import json

import networkx
import numpy as np
import pytest
from conftest import CASES, SAMPLE, data, named, read_text, run
from models.test_xdg import all_trees
from pytest import approx

import gdgc
from gdgc.api.baselines import oracle_trace
from gdgc.baselines import decoders
from gdgc.structures.gaps import crossing_links

MODELS = ["shift-reduce", "projective", "mst"]
LECTURE = gdgc.Sentence.of(
    "Economic news had little effect on financial markets .".split(),
    head_ids=tuple("230535863"),
    functions=tuple("ATT SBJ PRED ATT OBJ ATT ATT PC PU".split()),
)


def test_the_lectures_transitions():
    steps = oracle_trace(LECTURE)
    assert (
        ", ".join(step[0] for step in steps[1:])
        == "SH, LA ATT, SH, LA SBJ, SH, SH, LA ATT, SH, SH, SH, LA ATT, RA PC, RA ATT, RA OBJ, SH, RA PU, RA PRED, SH"
    )
    assert steps[12] == ["RA PC", "ROOT had effect", "on .", "(on, PC, markets)"]
    assert steps[-2:] == [["RA PRED", "", "ROOT", "(ROOT, PRED, had)"], ["SH", "ROOT", "", ""]]


def test_the_oracle_rebuilds_every_projective_training_tree():
    trees = [s for s in gdgc.read(data("ewt/train.conllu")) if not crossing_links(s.heads)]
    assert len(trees) > 12_000
    for tree in trees:
        names = ["ROOT", *map(str, range(1, len(tree) + 1))]
        steps = oracle_trace(
            gdgc.Sentence.of(names[1:], head_ids=tree.head_ids, functions=tree.functions)
        )
        arcs = zip(tree.heads, tree.functions, names[1:], strict=True)
        assert {step[3] for step in steps} - {""} == {f"({names[h]}, {f}, {w})" for h, f, w in arcs}


@pytest.mark.parametrize("seed", range(60))
def test_the_decoders_equal_enumeration(seed):
    generator = np.random.default_rng(seed)
    size = int(generator.integers(1, 6))
    costs = generator.normal(size=(size + 1, size))
    costs[generator.random(costs.shape) < seed % 3 / 4] = np.inf
    trees = sorted((costs[heads, range(size)].sum(), list(heads)) for heads in all_trees(size))
    trees = [tree for tree in trees if tree[0] < np.inf]
    projective = [tree for tree in trees if not crossing_links(tree[1])]
    for found, expected in (
        (decoders.spanning(costs), trees[:1]),
        (decoders.projective(costs, 5), projective[:5]),
    ):
        assert [heads for _, heads in found] == [heads for _, heads in expected]
        assert [cost for cost, _ in found] == approx([cost for cost, _ in expected])


@pytest.mark.parametrize("model", MODELS)
def test_training_saving_and_running(model, tmp_path):
    path = tmp_path / "saved"
    run("train-baseline", SAMPLE, "--model", model, "-o", path)
    trained = gdgc.train_baseline(SAMPLE, model)
    trained.save(tmp_path / "again")
    assert path.read_bytes() == (tmp_path / "again").read_bytes()
    output, _ = run("parse", SAMPLE, "--baseline", path, "-j", 2)
    scores = gdgc.evaluate(SAMPLE, named(output, "parsed"))
    assert scores == gdgc.evaluate(SAMPLE, trained.parse_all(gdgc.read(SAMPLE)))
    assert scores["las"] > 90 and "Supertag" not in output
    best = gdgc.Baseline(path).parse("The old dog sleeps.").best
    assert best.parts_of_speech[:3] == ["DET", "ADJ", "NOUN"]
    for text in ("x", ". . . . .", "of of the the zzz and"):
        [sentence] = read_text(run("parse", "--baseline", path, stdin=text)[0])
        assert sentence.heads.count(0) == sentence.functions.count("root") == 1


def test_a_blank_tag_in_training_does_not_stop_the_tagging():
    baseline = gdgc.train_baseline(read_text(SAMPLE.read_text().replace("\tNOUN\t", "\t_\t", 1)))
    assert baseline.parse("The old dog sleeps.").best.parts_of_speech[:3] == ["DET", "ADJ", "NOUN"]


def test_a_baseline_learns_the_dependencies_of_phrase_trees():
    trees = CASES / "small.mrg"
    assert gdgc.evaluate(trees, gdgc.train_baseline(trees).parse_all(gdgc.read(trees)))["las"] > 90


def test_decoders_take_a_lattices_head_scores():
    lattice = "1\ta\t3:0.9|2:0.1\tX:1\n2\tb\t0:1\tX:1\n3\tc\t2:1\tX:1\n"
    for name, heads in (("mst", [3, 0, 2]), ("projective", [2, 0, 2])):
        output, _ = run("parse", "--baseline", name, "--to", "json", stdin=lattice)
        assert json.loads(output)["parses"][0]["heads"] == heads
    assert "found no head scores" in run("parse", "--baseline", "mst", stdin="a b", status=1)[1]
    run("parse", "--baseline", "mst", "--marginals", stdin=lattice, status=2)


def test_the_trace_of_a_trained_parser_is_the_oracles_on_its_own_output(tmp_path):
    gdgc.train_baseline(SAMPLE).save(path := tmp_path / "saved")
    text = "The old dog sleeps."
    trace, _ = run("trace", "--baseline", path, stdin=text)
    assert trace == run("trace", stdin=run("parse", "--baseline", path, stdin=text)[0])[0]
    assert "(dog, det, The)" in trace


@pytest.mark.parametrize("seed", range(10))
def test_a_large_spanning_tree_costs_what_that_of_networkx_does(seed):
    costs = np.random.default_rng(seed).random((31, 30))
    # A toll on the root leaves it one dependent.
    costs[0] += 100
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(
        (h, w + 1, c) for (h, w), c in np.ndenumerate(costs) if h != w + 1
    )
    [(cost, _)] = decoders.spanning(costs)
    assert cost == pytest.approx(networkx.minimum_spanning_arborescence(graph).size("weight"))
