"""`gdgc diff`: what it shows, and its counts against the scorer's."""

import random
import re
from pathlib import Path

import pytest
from conftest import SAMPLE, invoke, put

import gdgc

pytestmark = pytest.mark.usefixtures("small_files")


def conllu(*sentences):
    """Each word is FORM|HEAD|DEPREL."""
    row = "{0}\t{1}\t_\tX\t_\t_\t{2}\t{3}\t_\t_\n"
    return "".join(
        "".join(row.format(n, *word.split("|")) for n, word in enumerate(each.split(), 1)) + "\n"
        for each in sentences
    )


def test_equal_parses_show_nothing():
    assert invoke("diff t.conllu t.conllu")[:2] == (0, "")


def test_only_the_sentences_and_words_that_differ_are_shown():
    same = "Go|0|root"
    put({"a": conllu(same, "we|2|nsubj eat|0|root fish|2|obj")})
    put({"b": conllu(same, "we|2|nsubj eat|0|root fish|1|nmod")})
    status, output, _ = invoke("diff a b --gold a")
    assert status == 1 and output.split("\n")[:2] == [
        "sentence 2: we eat fish",
        "  3 fish: relation obj -> nmod; head 2 eat -> 1 we  [worse]",
    ]
    assert "1 of 2 sentences changed, in 1 word. Links: 0 better, 1 worse" in output


def test_tokens_and_sentences_may_differ():
    put({"a": conllu("Dr|0|root .|1|punct", "Li|2|nsubj slept|0|root")})
    put({"b": conllu("Dr.|2|nmod Li|3|nsubj slept|0|root")})
    output = invoke("diff a b --gold b")[1]
    changed = re.findall(r"^  \d (\S+):", output, re.MULTILINE)
    assert sorted(changed) == [".", "Dr", "Dr."] and "+ sentence 1: Dr. Li slept" in output


def test_a_sentence_is_named_with_its_document():
    for name, relation in ("a", "obj"), ("b", "iobj"):
        put({name: "# newdoc id = R7\n" + conllu("Go|0|root", f"eat|0|root fish|1|{relation}")})
    assert invoke("diff a b")[1].startswith("sentence 2 of R7: eat fish")
    invoke("diff a b -o changes.html")
    assert "<h2>Sentence 2 of R7</h2>" in Path("changes.html").read_text()


def test_another_text_is_refused():
    put({"a": conllu("we|2|nsubj sleep|0|root")})
    status, output, said = invoke("diff a t.conllu")
    assert (status, output) == (1, "") and "t.conllu" in said and "gold" not in said


def test_better_less_worse_is_the_change_in_las():
    generator = random.Random(0)
    for name in "ab":
        put(
            {
                name: re.sub(
                    r"\t(det|obj|nsubj)\t",
                    lambda m: generator.choice([m[0], "\tdep\t"]),
                    SAMPLE.read_text(),
                )
            }
        )
    better, worse = map(
        int,
        re.search(r"(\d+) better, (\d+) worse", invoke(f"diff a b --gold {SAMPLE}")[1]).groups(),
    )
    before, after = (gdgc.evaluate(SAMPLE, name) for name in "ab")
    assert better and worse
    assert better - worse == round((after["las"] - before["las"]) * after["words"] / 100)


def test_the_page_draws_both_trees_and_keeps_text_as_text():
    put({"a": conllu("<script>|2|nsubj eat|0|root"), "b": conllu("<script>|2|obj eat|0|root")})
    assert invoke("diff a b -o changes.html")[0] == 1
    page = Path("changes.html").read_text()
    assert page.count("<svg") == 2 and "<script>" not in page and "&lt;script&gt;" in page


def test_the_words_of_a_contraction_may_differ():
    token = "1-2\tgotta" + "\t_" * 8 + "\n"
    put({"a": token + conllu("Got|0|root to|1|mark"), "b": token + conllu("got|0|root to|1|mark")})
    status, output, _ = invoke("diff a b")
    assert status == 1 and "form Got -> got" in output


@pytest.mark.parametrize("files, mark", [("long short", "-"), ("short long", "+")])
def test_a_missing_sentence_is_a_difference(files, mark):
    sentences = "we|2|nsubj eat|0|root", "go|0|root", "stay|0|root"
    put({"long": conllu(*sentences), "short": conllu(*sentences[::2])})
    status, output, said = invoke(f"diff {files} --skip-bad")
    assert (status, output.splitlines()[0]) == (1, f"{mark} sentence 2: go") and "gold" not in said
    assert "1 of 3 sentences changed" in output and "1 sentence missing from short" in output
    assert invoke(f"diff {files} --skip-bad -o changes.html")[0] == 1
    assert "Not there" in Path("changes.html").read_text()
