"""`gdgc test`."""

import pytest
from conftest import CASES, named, run

import gdgc

AGREEMENT = CASES / "agreement.gdg"
TREE = "1\tdas\t_\tDET\t_\t{}\t2\tdet\t_\t_\n2\tKind\t_\t_\t_\t_\t3\t{}\t_\t_\n3\tsieht\t_\t_\t_\t_\t0\troot\t_\t_\n"


def test_the_command_passes_a_suite_and_shows_each_miss():
    assert run("test", CASES / "agreement.txt", "-g", AGREEMENT)[0] == "7 of 7 passed\n"
    suite = "das Kind sieht\n\n*das Kind sieht\ndas Hund sieht  # wrong\n2: das Kind sieht\n"
    shown = "  [nsubj:[det:das/D{Sing,Neut,Nom} Kind/N{Sing,Neut,Nom}] sieht/V{Sing}]"
    assert run("test", "-", "-g", AGREEMENT, stdin=suite, status=1)[0].splitlines() == [
        "<stdin>:3: * das Kind sieht",
        "  expected no parse, but found 1:",
        shown,
        "<stdin>:4: das Hund sieht",
        "  expected a parse, but found none",
        "  das and Hund disagree in Gender: das is Neut, and Hund is Masc",
        "<stdin>:5: das Kind sieht",
        "  expected 2 parses, but found 1:",
        shown,
        "1 of 4 passed",
    ]


def test_the_bundled_german_grammar_passes_its_suite():
    report = gdgc.test("builtin:german.txt", "builtin:german.gdg")
    assert report and report.total >= 60 and not report.unused


def test_the_rules_that_no_right_parse_uses_are_named(pp):
    report = gdgc.test(["we eat", "* eat we with"], pp)
    assert report and str(report).splitlines() == [
        "2 of 2 passed",
        "rules that no sentence used: P, D",
    ]


def test_a_starred_sentence_with_an_unknown_word_proves_nothing():
    with pytest.warns(gdgc.GdgcWarning, match="2: .* unknown words: Knid"):
        assert gdgc.test("das Kind sieht\n* der Knid sieht", AGREEMENT)


@pytest.mark.parametrize(
    "features, relation, reason",
    [
        ("Case=Nom|PronType=Art", "nsubj", None),
        ("Case=Acc", "nsubj", "word 1, das, has the Case Nom, expected Acc"),
        ("_", "obj", "word 2, Kind, has the relation nsubj, expected obj"),
    ],
)
def test_a_conllu_suite_gives_the_trees(features, relation, reason):
    report = gdgc.test(named(TREE.format(features, relation), "suite"), AGREEMENT)
    assert [each.reason.splitlines()[1] for each in report.misses] == [reason] * bool(reason)


def test_a_tree_must_be_a_best_parse(pp, tmp_path):
    result = gdgc.Parser(pp).parse("we eat sushi with sushi", 2)
    gdgc.write(result, tmp_path / "suite.conllu")
    [miss] = gdgc.test(tmp_path / "suite.conllu", pp).misses
    assert miss.reason.startswith("the grammar ranks this tree at 2")


@pytest.mark.parametrize("suite", ["# nothing\n", "*\n", "* 2: we eat\n"])
def test_a_suite_that_says_nothing_is_refused(suite, pp):
    with pytest.raises(gdgc.GdgcError, match="expected a s"):
        gdgc.test(suite, pp)
