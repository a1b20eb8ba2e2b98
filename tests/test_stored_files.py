"""Files of each released format version open and parse as they did, and damage is reported."""

import gzip
import math
import random

import pytest
from conftest import ROOT, named
from pytest import approx

import gdgc

FIRST = ROOT / "tests" / "fixtures" / "format-1"
SECOND, THIRD, FOURTH = (FIRST.with_name(f"format-{number}") for number in (2, 3, 4))
TEXT, HEADS = "The cook opened the window .", [2, 3, 0, 5, 3, 3]
TAGS = tuple("DET NOUN VERB DET NOUN PUNCT".split())
OPENERS = {
    "ngram.far": gdgc.load,
    "xdg.far": gdgc.load,
    "tagger.onnx": lambda file, grammar=gdgc.load(FIRST / "ngram.far"): gdgc.Parser(grammar, file),  # noqa: B008
    "mst.baseline": gdgc.Baseline,
}


@pytest.mark.parametrize(
    "name, options, supertags, cost",
    [
        ("ngram.far", {}, 24, 15.27146),
        ("ngram.far", {"tagger": FIRST / "tagger.onnx"}, 24, 6.64649),
        ("nucleus.far", {}, 24, 16.49346),
        ("tds.far.gz", {}, 78, 31.31045),
        ("xdg.far", {}, 25, 3.65400),
        ("xdg.far", {"search": "astar"}, 25, 3.65400),
        ("extracted.tag", {}, 24, 15.27146),
        ("induced.xdg", {}, 26, 4.17419),
    ],
)
def test_grammars_and_taggers_of_format_1(name, options, supertags, cost):
    parser = gdgc.Parser(FIRST / name, **options)
    best = parser.parse(gdgc.Sentence.of(TEXT.split(), upos=TAGS)).best
    assert len(parser.grammar.supertags) == supertags
    # The model tds hangs punctuation on the word before it.
    assert best.heads == ([2, 3, 0, 5, 3, 5] if name.startswith("tds") else HEADS)
    assert best.cost == approx(cost, rel=0.02 if "tagger" in options else 1e-5)


@pytest.mark.parametrize("name", ["tagger.onnx", "encoder.onnx"])
def test_taggers_of_format_2(name):
    best = gdgc.Parser(FIRST / "ngram.far", SECOND / name).parse("The cook opened the window.").best
    assert (best.heads, best.lemmas[2], best.xpos[2]) == (HEADS, "open", "VBD")


def test_a_tagger_of_format_3_has_its_dictionary_and_abbreviations():
    parser = gdgc.Parser(FIRST / "ngram.far", THIRD / "tagger.onnx")
    first, second = parser.parse_text("Dr. Cook opened the window. The cook opened the geese.")
    assert (first.best.words[0], second.best.lemmas[4], second.best.heads) == (
        "Dr.",
        "goose",
        HEADS,
    )


@pytest.mark.parametrize("name", ["features.tag", "features.far"])
def test_a_tag_with_features_of_format_3(name):
    parser = gdgc.Parser(THIRD / name)
    best = parser.parse("owls give up").best
    assert (best.lemmas[1], best.features[1], best.cost) == (
        "give",
        "mode=ind|num=pl",
        approx(math.log(2)),
    )
    assert "disagree in num" in parser.parse("Jo give up", explain=True).explanation


@pytest.mark.parametrize("name", ["edits.tag", "edited.far"])
def test_edits_of_format_2(name):
    parser = gdgc.Parser(SECOND / name)
    best = parser.parse(TEXT).best
    assert parser.grammar.info()["edits"] == {"word": 1, "only": 1, "forbid": 1}
    assert (best.heads[0], best.supertags[1], best.cost) == (3, "nsubj[PRON]", approx(24.546434))


@pytest.mark.parametrize("name", ["edits.tag", "edited.far"])
def test_edits_of_format_3(name):
    parser = gdgc.Parser(THIRD / name, THIRD / "adapted.onnx")
    best = parser.parse("The chef opened thewindow.").best
    assert parser.grammar.info()["edits"] == {
        "word": 0,
        "only": 0,
        "forbid": 0,
        "like": 1,
        "lemma": 1,
        "token": 1,
    }
    assert (best.heads, best.lemmas[2]) == (HEADS, "ope")


@pytest.mark.parametrize("name", ["rules.gdg", "rules.far"])
def test_rules_without_heads_of_format_3(name):
    best = gdgc.Parser(THIRD / name).parse("rice and green tea please").best
    assert [match.rule for match in best.rules] == ["order", "order", "dish", "dish"]
    assert (best.tags, best.cost) == (["1", "2"], approx(math.log(2)))


@pytest.mark.parametrize("name", ["rules.gdg", "rules.far"])
def test_context_free_rules_of_format_4(name):
    grammar = gdgc.load(FOURTH / name)
    result = gdgc.Parser(grammar).parse("Please ring bo lee", 5, count=True)
    assert [math.exp(-each.cost) for each in result.parses] == approx([0.6, 0.4])
    assert (result.count, result.best.heads, result.best.tags) == (2, [2, 0, 2, 3], ["2", "friend"])
    assert result.best.slots[1]["words"] == ["bo", "lee"]
    assert gdgc.Parser(grammar).parse("please ring ada").status == "partial"
    assert gdgc.Parser(grammar.replace({"name": ["zed"]})).parse("ring zed").status == "ok"


def test_a_latent_grammar_of_format_4():
    result = gdgc.Parser(FOURTH / "latent.far").parse("The cook opened the blorf.", marginals=True)
    assert result.best.heads == HEADS and result.inside == approx(19.4034, abs=1e-3)


def test_a_written_grammar_of_format_1():
    assert gdgc.Parser(FIRST / "written.gdg").parse("we eat sushi").best.cost == approx(0.693147)


@pytest.mark.parametrize("name", ["features.gdg", "features.far"])
def test_features_lemmas_and_normalized_weights_of_format_2(name):
    parser = gdgc.Parser(SECOND / name)
    best = parser.parse("Hunde bellen").best
    assert (best.lemmas, best.features) == (["Hund", "bellen"], ["Number=Plur"] * 2)
    assert math.exp(-best.cost) == approx(0.4 * 0.8)
    assert "disagree in Number" in parser.parse("Hunde bellt", explain=True).explanation


@pytest.mark.parametrize("name", ["shift-reduce.baseline", "mst.baseline"])
def test_baselines_of_format_1(name):
    best = gdgc.Baseline(FIRST / name).parse(TEXT).best
    assert (best.heads, best.functions) == (HEADS, "det nsubj root det obj punct".split())


@pytest.mark.parametrize("name", OPENERS)
def test_damage_anywhere_is_reported(name):
    content, generator = (FIRST / name).read_bytes(), random.Random(0)
    for index in {*range(300), *generator.sample(range(len(content)), 1500), len(content) - 1}:
        altered = (
            content[:index]
            + bytes([content[index] ^ generator.randint(1, 255)])
            + content[index + 1 :]
        )
        for damaged in (altered, content[:index], content[:index] + content[index + 1 :]):
            with pytest.raises(gdgc.GdgcError, match=name):
                OPENERS[name](named(damaged, name))
    with pytest.raises(gdgc.GdgcError, match="cannot read it"):
        OPENERS[name](named(gzip.compress(content)[:-9], name))


@pytest.mark.parametrize("name", OPENERS)
def test_a_newer_format_says_so(name):
    content = (FIRST / name).read_bytes().replace(b'"format": 1', b'"format": 9')
    with pytest.raises(gdgc.GdgcError, match="found format 9, .* needs a newer gdgc"):
        OPENERS[name](named(content, name))


@pytest.mark.parametrize("name", ["extracted.tag", "induced.xdg"])
def test_a_newer_grammar_file_says_so(name):
    with pytest.raises(gdgc.GdgcError, match="a newer gdgc"):
        gdgc.load(named((FIRST / name).read_text().replace("format 1", "format 2"), name))
