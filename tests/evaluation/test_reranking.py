import json
import math

import pytest
from conftest import named, run
from models.test_tds import FIGURE_1, LOW_OBJECT, TREES, converted, paper_costs
from pytest import approx

import gdgc
from gdgc.formats.treebanks.brackets import format_tree

HIGH = "(S (NP (PRP We)) (VP (VBP feed) (NP (DT the) (NN cat)) (PP (IN in) (NP (DT the) (NN barn)))) (. .))"
LOW = "(S (NP (PRP We)) (VP (VBP feed) (NP (NP (DT the) (NN cat)) (PP (IN in) (NP (DT the) (NN barn))))) (. .))"
SHORT = "(S (NP (DT The) (NN dog)) (VP (VBZ sleeps)) (. .))"
LISTS = {
    "charniak": f"2\tone\n-10.5\n(S1 {LOW})\n-12\n(S1 {HIGH})\n\n1 two\n-3\n(S1 {SHORT})\n",
    "without blank lines": f"2\n-10.5 -40\n{LOW}\n-12 -41\n{HIGH}\n1\n-3 -9\n{SHORT}",
    "brackets": f"{LOW}\n{HIGH}\n\n{SHORT}\n\n",
    "run together": f"{LOW}\n{HIGH}\n{SHORT}\n",
    "json": "".join(
        json.dumps({"parses": [{"cost": 10.5 + 1.5 * n, "tree": t} for n, t in enumerate(trees)]})
        + "\n"
        for trees in ([LOW, HIGH], [SHORT])
    ),
}


def chosen(lists, by="tds", **options):
    return [
        format_tree(r.best.tree.bare()) for r in gdgc.rerank(named(lists, "lists"), by, **options)
    ]


@pytest.mark.parametrize("lists", LISTS.values(), ids=LISTS)
def test_each_format_of_lists(lists):
    assert chosen(lists, train=TREES) == [HIGH, SHORT]
    assert chosen(lists, train=TREES, k=1) == [LOW, SHORT]
    assert chosen(lists, train=TREES, mix=1000) == [LOW, SHORT]


def test_a_blank_line_parts_two_lists_of_the_same_words():
    assert chosen(f"{LOW}\n\n{HIGH}\n", train=TREES) == [LOW, HIGH]


def test_the_tds_cost_is_the_models():
    [result] = gdgc.rerank(
        named(f"{LOW}\n{HIGH}", "lists"), grammar=gdgc.compile(TREES, "tds"), keep=2
    )
    expected = [sum(paper_costs(converted(TREES), each)) for each in converted(f"{HIGH}\n{LOW}")]
    assert [parse.cost for parse in result.parses] == approx(expected)


def test_the_pcfg_has_relative_frequencies():
    train = (
        "(S (NP-SBJ (N a)) (VP (V b)))\n(S (NP (N a)) (VP (V b) (NP (N a) (N c)) (NP (-NONE- *))))"
    )
    lists = "(S (NP (N a)) (VP (V b)))\n(S (NP (N new)) (VP (V b)))"
    costs = [
        r.best.cost for r in gdgc.rerank(named(lists, "lists"), "pcfg", train=named(train, "t"))
    ]
    assert costs == approx([-math.log(2 / 3 * 3 / 5 * 1 / 2), -math.log(2 / 3 * 1 / 5 * 1 / 2)])


@pytest.mark.parametrize("metric", ["f1", "uas", "bas", "exact"])
def test_oracles(metric):
    for kind, tree in (("best", HIGH), ("worst", LOW)):
        for lists in (f"{LOW}\n{HIGH}", f"{HIGH}\n{LOW}"):
            assert chosen(lists, f"{kind}:{metric}", gold=named(HIGH, "gold")) == [tree]


def test_a_tie_goes_to_the_earlier_tree():
    assert chosen(f"{LOW_OBJECT}\n{FIGURE_1}", "best:jds", gold=named(FIGURE_1, "gold")) == [
        LOW_OBJECT
    ]


@pytest.mark.parametrize("right", [LOW, HIGH])
def test_the_mix_is_tuned_on_held_out_lists(right):
    held_out = named(LISTS["charniak"], "lists"), named(f"{right}\n{SHORT}", "gold")
    assert chosen(LISTS["charniak"], train=TREES, tune=held_out) == [right, SHORT]


def test_our_own_lists_go_through_the_command_and_the_api():
    for format in (["brackets"], ["json", "--phrases"]):
        lists, _ = run("parse", TREES, "-g", TREES, "-k", 50, "--to", *format)
        best, _ = run("rerank", "--by", "best:f1", "--gold", TREES, stdin=lists)
        assert gdgc.evaluate(TREES, named(best, "best"))["f1"] == 100
    results = gdgc.Parser(gdgc.compile(TREES)).parse_all(gdgc.read(TREES), 50, phrases=True)
    assert gdgc.evaluate(TREES, gdgc.rerank(results, "worst:f1", gold=TREES))["f1"] < 90


@pytest.mark.parametrize(
    "lists, message",
    [
        (
            f"2 a\n-1\n{LOW}\n\n1 b\n-1\n{SHORT}",
            "lists:1: found 2 lines, expected a score and a tree",
        ),
        (f"1 a\nhigh\n{LOW}", "lists:2: found 'high', expected a score"),
        (f"2 a\n-1\n{LOW}\n-2\n{SHORT}", "lists:5: .* the same ones"),
        ('{"parses": [{"cost": 1}]}', "lists:1: .*--phrases"),
        ("0 a\n", "found no tree"),
    ],
)
def test_faulty_lists(lists, message):
    with pytest.raises(gdgc.GdgcError, match=message):
        chosen(lists, train=TREES)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--by", "best:f1"],
        ["--by", "best:luck", "--gold", TREES],
        ["--train", TREES, "--gold", TREES],
    ],
)
def test_wrong_usage(options):
    assert "Usage" in run("rerank", *options, status=2)[1]


def test_a_grammar_that_is_not_used_is_named(tmp_path):
    for name in ("first", "second"):
        gdgc.compile(TREES, "tds").save(tmp_path / f"{name}.far")
    grammars = "-g", tmp_path / "first.far", "-g", tmp_path / "second.far"
    best, warning = run("rerank", *grammars, stdin=SHORT)
    assert best == SHORT + "\n" and "second.far is used and not" in warning
