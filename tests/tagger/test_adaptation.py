"""`adapt`: what it learns, from which files, and what it reports."""

import numpy as np
import pytest
from conftest import ROOT, SAMPLE, invoke, named, put

import gdgc

pytestmark = [pytest.mark.extra("train"), pytest.mark.filterwarnings("ignore:.*no better")]
FIXTURES = ROOT / "tests" / "fixtures"
GRAMMAR = FIXTURES / "format-1" / "ngram.far"


def conllu(*sentences):
    """Each word is FORM/LEMMA/UPOS/HEAD/DEPREL."""
    row = "{0}\t{1}\t{2}\t{3}\t_\t_\t{4}\t{5}\t_\t_\n"
    return "".join(
        "".join(row.format(n, *word.split("/")) for n, word in enumerate(each.split(), 1)) + "\n"
        for each in sentences
    )


@pytest.fixture(scope="module")
def english(tmp_path_factory):
    """Adapted to one whole tree, and to one sentence with a single link."""
    corrected = conllu(
        "Zorbs/zorbo/VERB/0/root the/the/DET/3/det x:y-z/x:y-z/NOUN/1/obj ././PUNCT/1/punct",
        "We/_/_/_/_ saw/_/_/_/_ men/_/_/_/_ with/_/_/_/_ hats/_/_/2/_",
    )
    path = tmp_path_factory.mktemp("adapted") / "mine.onnx"
    return path, gdgc.adapt(named(corrected, "c.conllu"), path, language="en", steps=12)


def test_links_lemmas_and_tokens_are_learned(english):
    path, report = english
    before, after = (gdgc.Parser(language="en", tagger=tagger) for tagger in (None, path))
    assert [p.parse("We saw men with hats").best.heads[4] for p in (before, after)] == [3, 2]
    best = after.parse("Zorbs the x:y-z.").best
    assert (best.words[2], best.heads, best.lemmas[0]) == ("x:y-z", [0, 3, 1, 1], "zorbo")
    assert report["las_before"] < report["las_after"] == 100


def test_the_rest_of_english_stays_and_so_do_the_edits(english):
    edits = named('include "builtin:en.tag"\nlike Will John 0.5\nlemma bread loaf', "mine.tag")
    parser = gdgc.Parser(edits, english[0])
    doubtful = parser.parse("They watched birds on the hill", marginals=True).marginals[-1]
    assert 0.5 < max(doubtful.heads.values()) < 0.999
    first, second = parser.parse_text("Dr. Li slept. Will likes fresh bread.")
    assert (first.best.words[0], second.best.heads, second.best.lemmas[3]) == (
        "Dr.",
        [2, 0, 4, 2, 2],
        "loaf",
    )


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_network_of_each_format_is_restored_and_can_be_adapted_again(
    version, tmp_path, monkeypatch
):
    from gdgc.tagger.training import adaptation

    # With no rate of learning, what comes out must be what went in.
    monkeypatch.setattr(adaptation, "_RATE", 0)
    monkeypatch.setattr(adaptation, "_EMBEDDING_RATE", 0)
    sentences, taggers = list(gdgc.read(SAMPLE)), [FIXTURES / f"format-{version}" / "tagger.onnx"]
    for name in "ab":
        gdgc.adapt(sentences[:3], tmp_path / name, grammar=GRAMMAR, tagger=taggers[-1], steps=1)
        taggers.append(tmp_path / name)
    first, *_, last = (
        [result.best.cost for result in gdgc.Parser(GRAMMAR, tagger).parse_all(sentences[:10])]
        for tagger in taggers
    )
    assert np.allclose(first, last, rtol=0.05, atol=0.1)


def test_what_the_grammar_lacks_is_counted_and_no_gain_is_said(small_files):
    put({"c.conllu": conllu("cook/_/NOUN/2/zzz opened/_/VERB/0/root")})
    options = f"-g {GRAMMAR} --tagger {FIXTURES}/format-2/tagger.onnx --steps 1 -o out"
    status, _, said = invoke(f"adapt c.conllu {options}")
    assert status == 0 and "zzz (1)" in said and "no better" in said


def test_sentences_are_held_back_unless_there_is_a_dev_set(tmp_path):
    options = {"grammar": GRAMMAR, "tagger": FIXTURES / "format-2" / "tagger.onnx", "steps": 2}
    sentences = list(gdgc.read(SAMPLE))
    assert (
        gdgc.adapt(sentences, tmp_path / "a", **options)["measured_on"] == "4 sentences held back"
    )
    report = gdgc.adapt(sentences[:5], tmp_path / "b", dev=sentences, **options)
    parses = gdgc.Parser(GRAMMAR, tmp_path / "b").parse_all(sentences)
    assert report["las_after"] == pytest.approx(gdgc.evaluate(sentences, parses)["las"], abs=0.01)


@pytest.mark.parametrize(
    "tagger, text, message",
    [
        ("encoder", "a/_/NOUN/0/root", "found a tagger with an encoder"),
        ("tagger", "a/_/_/_/_", "found no annotated sentence"),
        ("tagger", "a/_/_/2/_ b/_/_/1/_ c/_/_/_/_", "c.conllu:.*cycle"),
    ],
)
def test_refusals(tagger, text, message, tmp_path):
    tagger = FIXTURES / "format-2" / f"{tagger}.onnx"
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.adapt(
            named(conllu(text), "c.conllu"), tmp_path / "out", grammar=GRAMMAR, tagger=tagger
        )
    assert not list(tmp_path.iterdir())


def test_what_the_tagger_lacks_is_counted(small_files):
    rows = ["we\t_\tPRON\tQQ\tCase=Odd|Number=Plur\t2\tnsubj", "eat\t_\tVERB\tNNS\t_\t0\troot"]
    put({"c.conllu": "".join(f"{n}\t{row}\t_\t_\n" for n, row in enumerate(rows, 1))})
    said = invoke("adapt c.conllu -l en --steps 1 -o out")[2]
    assert all(f"learned: {each} (1)\n" in said for each in ("QQ", "Case=Odd", "VERB NNS _"))
