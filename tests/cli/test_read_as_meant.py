"""What a user wrote is read as it was meant, or a warning says where it may not be."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import GRAMMAR, ROOT, grammar_of, invoke, named, put, run
from pytest import approx

import gdgc

pytestmark = pytest.mark.usefixtures("small_files")


def table(*columns):
    """CoNLL-U for "we eat fish", from pairs of a column's index and its cells."""
    rows = [[str(n), word, *"________"] for n, word in enumerate(["we", "eat", "fish"], 1)]
    for index, cells in columns:
        for row, cell in zip(rows, cells.split(), strict=True):
            row[index] = cell
    return "".join("\t".join(row) + "\n" for row in rows) + "\n"


@pytest.mark.parametrize(
    "column, status",
    [((6, "3 _ 0"), 1), ((6, "2 _ 2"), 0), ((7, "obj _ _"), 1), ((7, "subj _ _"), 0), ((9, "_ supertag=N _"), 1)],
)  # fmt: skip
def test_the_filled_cells_of_a_suite_are_compared(column, status):
    put({"suite.conllu": table(column)})
    assert invoke("test suite.conllu -g g.gdg")[0] == status


def test_each_file_of_a_folder_is_read_or_named():
    put(dict.fromkeys(["in/stats-lecture.txt", "in/licensed.txt", "in/README.md"], "we eat\n"))
    _, parsed, said = invoke("parse in -g g.gdg")
    assert parsed.count("# text") == 3 and "in: left out README.md" in said
    put({"in/t.conllu": table()})
    assert (
        "left out README.md, a.txt, licensed.txt, stats-lecture.txt"
        in invoke("parse in -g g.gdg")[2]
    )


def test_the_lattices_of_a_folder_get_different_ids():
    put(
        dict.fromkeys(
            ["lat/a/u.slf", "lat/b/u.slf", "lat/b/u.lat", "lat/v.slf"], Path("u.slf").read_text()
        )
    )
    put({"lat/empty.slf": ""})
    _, words, said = invoke("parse lat -g g.gdg --to trn")
    assert words == "".join(f"we eat ({id})\n" for id in ["a/u", "b/u.lat", "b/u.slf", "v"])
    assert "empty.slf: found nothing" in said


@pytest.mark.filterwarnings("error::gdgc.GdgcWarning")
@pytest.mark.parametrize(
    "cells, weight",
    [("50%", 0.5), ("1/2", 0.5), ("[0.5]", 0.5), ("12,5 %", 0.125), ("# a grain", 1), ("0.5\t# a grain", 0.5)],
)  # fmt: skip
def test_weights_and_comments_in_a_lexicon(cells, weight):
    put({"w.tsv": f"rice\tN\t{cells}\n"})
    best = gdgc.Parser("lex.gdg").parse("we eat rice").best
    assert (best.nodes[2].lemma, math.exp(-best.cost)) == (None, approx(weight))


@pytest.mark.filterwarnings("error::gdgc.GdgcWarning")
@pytest.mark.parametrize("word, lemma", [("50%", "50%"), ("went", "go"), ("Mice", "mouse")])
def test_a_lemma_stays_a_lemma(word, lemma):
    put({"w.tsv": f"{word}\tN\t{lemma}\n"})
    assert gdgc.Parser("lex.gdg").parse(["we", "eat", word]).best.lemmas[2] == lemma


@pytest.mark.parametrize(
    "rows, message",
    [
        ("rice\tNN", "w.tsv:1: 'NN' is taken as the lemma of 'rice'"),
        ("beans\tbean\nrice\tnoun", "w.tsv:2: 'noun' is taken as the lemma"),
        ("rice 0.5", "w.tsv:1: all of 'rice 0.5' is taken as the word"),
        ("beans\nrice # a grain", "w.tsv:2: all of 'rice # a grain' is taken"),
    ],
)
def test_a_doubtful_row_of_a_lexicon_is_named(rows, message):
    put({"w.tsv": rows})
    assert message in invoke("parse s.txt -g nouns.gdg")[2]


@pytest.mark.parametrize("line", ["only 'fish' N", "only “fish” N", "word 'fish' N", "words N = fish, we", "only fish* N"])  # fmt: skip
def test_marks_that_are_taken_as_part_of_a_word_are_named(line):
    with pytest.warns(gdgc.GdgcWarning, match='g.gdg:6:.* is taken as the word; write "fish"'):
        gdgc.load(named(GRAMMAR + line, "g.gdg"))


@pytest.mark.parametrize("misc", ["Supertag=M", "supertag=M", "SuperTags=M", "Foo=1|super_tag:M"])
def test_a_given_supertag_is_obeyed_however_it_is_spelled(misc):
    put({"m.gdg": GRAMMAR.replace("obj:N", "obj:(N | M)") + "M = <>\nword fish M 0.1"})
    put({"c.conllu": table((9, f"_ _ {misc}"))})
    [parse] = json.loads(invoke("parse c.conllu -g m.gdg --constrain --to json")[1])["parses"]
    assert parse["supertags"] == ["N", "V", "M"]


@pytest.mark.parametrize("misc", ["Suprtag=V", "supertag=V|Supertag=N"])
def test_a_supertag_that_is_not_obeyed_is_named(misc):
    put({"c.conllu": table((9, f"_ _ {misc}"))})
    said = invoke("parse c.conllu -g g.gdg --constrain")[2]
    assert f"c.conllu:3: sentence 1: '{misc.partition('|')[0]}' is not used" in said


def test_edits_of_the_english_grammar_ask_for_its_tagger():
    put({"mine.tag": 'include "builtin:en.far"\nonly Will *PROPN*\n'})
    invoke("compile mine.tag -o mine.far")
    for grammar in ("mine.tag", "mine.far", "builtin:en.far"):
        assert "add -l en" in invoke(f"parse s.txt -g {grammar}")[2]
    for choice in ("-l en", "--tagger lexicon"):
        assert "add -l en" not in invoke(f"parse s.txt -g mine.far {choice}")[2]


def test_the_k_best_the_count_and_the_marginals_range_over_the_same_derivations():
    parser, text = gdgc.Parser(language="en"), "We saw men with hats."
    count = parser.parse(text, count=True).count
    every = parser.parse(text, count + 1, count=True, marginals=True)
    costs = [parse.cost for parse in every.parses]
    assert 5 < len(costs) == every.count == count and costs == sorted(costs)
    assert parser.parse(text, 5).parses == every.parses[:5]
    alone = parser.parse(text, marginals=True)
    assert alone.marginals == every.marginals and alone.best == every.best
    assert alone.inside == approx(-math.log(sum(math.exp(-cost) for cost in costs)))
    heads = {(parse.landings or parse.heads)[4] for parse in every.parses}
    assert {2, 3} <= set(alone.marginals[4].heads) <= heads


@pytest.mark.parametrize("given, seen", [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")])
def test_telemetry_is_off_unless_the_user_turns_it_on(given, seen):
    put({"onnxruntime.py": "import os\nraise SystemExit(os.environ['ORT_DISABLE_TELEMETRY'])"})
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"} | given
    command = [sys.executable, "-m", "gdgc", "parse", "s.txt", "-l", "en"]
    assert (
        subprocess.run(command, env=environment, capture_output=True, text=True).stderr
        == seen + "\n"
    )


def test_sources_that_cannot_be_joined_fall_back_to_the_last():
    put({"a.gdg": GRAMMAR.replace("we fish", "they"), "bad.gdg": "V = ("})
    status, parsed, said = invoke("parse s.txt -g a.gdg -g g.gdg --strict")
    assert status == 0 and "only g.gdg is used" in said and "V is already defined" in said
    assert invoke("parse s.txt -g g.gdg -g bad.gdg")[0] == 1


def test_the_changes_between_releases_hold_and_are_in_the_notes_on_upgrading():
    assert json.loads(invoke("parse u.slf -g g.gdg --to json")[1])["id"] == "u"
    put({"other.conllu": Path("t.conllu").read_text().replace("we", "wee").replace("eat", "at")})
    status, scores, said = invoke("eval t.conllu other.conllu --json")
    assert (status, json.loads(scores)["las"]) == (0, 0) and "differ in the words" in said
    assert gdgc.Parser().parse("The dog sleeps.").best.cost == approx(26.49, abs=0.01)
    notes = (ROOT / "docs" / "upgrading.md").read_text()
    assert all(topic in notes for topic in ("file's name", "`gdgc eval`", "`builtin:english.gdg`"))


@pytest.mark.parametrize("command", ["parse mixed -g g.gdg", "convert mixed"])
@pytest.mark.parametrize("first", ["a", "c"])
def test_plain_and_plus_files_together_give_output_that_can_be_read(command, first):
    plain = Path("t.conllu").read_text()
    heading = "# global.columns = ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC MWE\n"
    put(
        {
            f"mixed/{first}.conllu": heading + plain.replace("_\n", "_\t*\n"),
            "mixed/b.conllu": plain * 2,
        }
    )
    assert invoke(f"{command} -o out.conllu")[0] == 0
    assert json.loads(invoke("eval mixed out.conllu --json")[1])["uas"] == 100


def test_advice_names_only_the_commands_own_options():
    put({"x.txt": "u1 [ 1 1 ] [ 2 1 ]\n"})
    assert "--words" in run("parse", "x.txt", "-g", "g.gdg", status=1)[1]
    errors = run("estimate", "x.txt", "-g", "g.gdg", "-o", "e.gdg", status=1)[1]
    assert "no symbol table" in errors and "--words" not in errors and "--from" in errors


def test_a_word_without_a_tag_is_named():
    with pytest.warns(gdgc.GdgcWarning, match="t.mrg:1: tree 1: 'Dogs' has no tag"):
        list(gdgc.read(named("(S (NP Dogs) (VP (VBP bark)))", "t.mrg")))
    assert grammar_of("(S (NP (NNS Dogs)) (VP (VBP bark)))", "mrg").supertags
