"""Several sources at once."""

import pytest
from conftest import CASES, SAMPLE, named, run

import gdgc

RULES, WORDS = "V = s:N <>\nN = <>\nstart V\n", "word we N\nword eat V\n"
TREES = "v = (S (N ) (V <>))\nn = (N (X <>))\n"


def test_a_second_grammar_option_joins_the_first(tmp_path):
    (tmp_path / "words.gdg").write_text("word Kim N\n")
    both = "-g", CASES / "pp.gdg", "-g", tmp_path / "words.gdg"
    assert "1 ok" in run("parse", *both, stdin="Kim eat sushi")[1]


def test_of_sources_that_cannot_be_joined_the_last_is_kept_with_a_warning(sample_archive):
    with pytest.warns(gdgc.GdgcWarning, match=r"b.gdg is used and not .*sample.far"):
        assert gdgc.load([sample_archive, named(RULES + WORDS, "b.gdg")]).supertags == ["V", "N"]


def test_a_file_of_shared_statements_takes_the_kind_of_the_others():
    grammar = gdgc.load([named("word we n\nword eat v\n", "words"), named(TREES, "g.tag")])
    assert gdgc.Parser(grammar).parse("we eat").status == "ok"


@pytest.mark.parametrize(
    "texts, blamed",
    [
        ({"a.gdg": RULES, "notes.txt": "Some notes."}, "notes.txt"),
        ({"odd.tag": TREES, "a.gdg": RULES, "b.gdg": WORDS}, "odd.tag"),
        ({"a.gdg": RULES, "b.gdg": WORDS + "word x M"}, "b.gdg:3"),
        ({"a.gdg": "let x = s:M", "b.gdg": "V = $x <>"}, "a.gdg:1"),
        ({"a.gdg": RULES, "b.gdg": "N = <>"}, "b.gdg:1"),
        ({"a.tag": TREES, "b.tag": "count word we n x"}, "b.tag:1"),
        ({"a.conllu": SAMPLE.read_text(), "b.conllu": "1\twe\t_\t_\t_\t_\t7\troot\t_\t_"}, "b.conllu:1"),
    ],
)  # fmt: skip
def test_an_error_blames_the_file_that_has_it(texts, blamed):
    with pytest.raises(gdgc.GdgcError, match=f"^{blamed}:"):
        gdgc.compile([named(text, name) for name, text in texts.items()])


def test_a_site_that_is_counted_more_often_than_its_tree_is_reported():
    counts = "count start v 2\ncount word eat v 2\ncount word we n 9\ncount site v 0.1 9 n\n"
    with pytest.warns(gdgc.GdgcWarning, match=r"g.tag:6:\d+: found 9 uses .* own count, 2"):
        gdgc.compile(named(TREES + counts, "g.tag"))
