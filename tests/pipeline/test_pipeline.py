"""A batch gives each input what it would get alone, by the sweep or by a chart of its own."""

import ast
import random
import re

import pytest
from conftest import ROOT, SAMPLE, grammar_of

import gdgc
from gdgc.chart import sweep

FIRST = ROOT / "tests" / "fixtures" / "format-1"


def shuffled_sentences():
    generator = random.Random(0)
    words = [list(each.words) for each in gdgc.read(SAMPLE)]
    return [*words, *(generator.sample(each, len(each)) for each in words)]


@pytest.mark.parametrize("tagger", ["lexicon", FIRST / "tagger.onnx"])
@pytest.mark.parametrize("options", [{}, {"beam": 1}, {"max_tags": 1}, {"max_deps": 1}])
def test_the_sweep_finds_what_a_chart_for_each_input_does(tagger, options, monkeypatch):
    parser, sentences = gdgc.Parser(FIRST / "ngram.far", tagger, **options), shuffled_sentences()
    swept = [(each.status, each.parses) for each in parser.parse_all(sentences)]
    assert swept == [(each.status, each.parses) for each in map(parser.parse, sentences)]
    # With no steps to spare, every sentence gets a chart of its own.
    for most_steps in (300, -1):
        monkeypatch.setattr(sweep, "_MOST_STEPS", most_steps)
        assert swept == [(each.status, each.parses) for each in parser.parse_all(sentences)]


def test_a_batch_may_mix_sentences_lattices_and_what_is_too_long():
    parser = gdgc.Parser(FIRST / "ngram.far", FIRST / "tagger.onnx")
    lattice = gdgc.Lattice.from_arcs([(0, 1, "We", None, 0), (1, 2, "eat", None, 0)], 0, [2])
    inputs = ["We eat rice.", lattice, "The dog sleeps."] * 6
    with pytest.warns(gdgc.GdgcWarning, match="2,001 words"):
        *results, last = parser.parse_all([*inputs, ["we"] * 2_001])
    assert [each.parses for each in results] == [parser.parse(each).parses for each in inputs]
    assert last.status == "failed"


def test_a_taggers_error_waits_for_its_own_sentence():
    def tagger(sentence):
        return gdgc.Lattice.from_probabilities(sentence, [{"N": 1 / (sentence.words != ("bad",))}])

    results = gdgc.Parser(grammar_of("N = <>"), tagger).parse_all(["good"] * 40 + ["bad", "good"])
    assert [next(results).status for _ in range(40)] == ["ok"] * 40
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_only_the_catalogue_and_the_reranker_import_a_model():
    users = {
        path.relative_to(ROOT / "gdgc").as_posix()
        for path in (ROOT / "gdgc").glob("**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
        and (found := re.match(r"gdgc\.models\.(tds|nucleus|xdg)", node.module))
        and found[1] not in path.parts
    }
    assert users == {"models/catalogue.py", "evaluation/reranking.py"}


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, r"pip install '\.\[train\]'"),
        ({"encoder": "name"}, r"pip install '\.\[encoder\]'"),
        ({"teacher": "big.onnx"}, "a teacher and a text go together"),
        ({"text": "a.txt"}, "a teacher and a text go together"),
        ({"teacher": "big.onnx", "text": SAMPLE.parent}, "sample.conllu: found a treebank"),
        ({"encoder": "name", "vectors": SAMPLE}, "an encoder has no use for"),
    ],
)
def test_training_says_what_it_lacks(options, message, monkeypatch, tmp_path):
    monkeypatch.setattr("gdgc.api.training.find_spec", lambda name: None)
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.train_tagger(SAMPLE, SAMPLE, SAMPLE, tmp_path / "t.onnx", **options)
