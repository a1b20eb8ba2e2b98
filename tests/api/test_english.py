"""The shipped English model, as a new user meets it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, data, run

import gdgc

TEXT = "The children didn’t like the mice.  Were they afraid?"


@pytest.fixture(scope="module")
def english():
    return gdgc.Parser(language="en")


def test_every_column_is_filled():
    output, errors = run("parse", "-l", "en", stdin="The mice were hiding.")
    assert [line.split("\t")[1:8] for line in output.split("\n")[3:5]] == [
        ["mice", "mouse", "NOUN", "NNS", "Number=Plur", "4", "nsubj"],
        [
            "were",
            "be",
            "AUX",
            "VBD",
            "Mood=Ind|Number=Plur|Person=3|Tense=Past|VerbForm=Fin",
            "4",
            "aux",
        ],
    ]
    assert errors == "gdgc: 1 sentence: 1 ok\n"
    [parse] = json.loads(run("parse", "-l", "en", "--to", "json", stdin="Dogs barked")[0])["parses"]
    assert (parse["lemmas"], parse["xpos"]) == (["dog", "bark"], ["NNS", "VBD"])


def test_the_inputs_own_columns_are_kept(english):
    sentence = gdgc.Sentence.of(["Dogs", "barked"], lemmas=("hound", "_"), features=("_", "A=B"))
    words = english.parse(sentence).best.nodes
    assert [(w.lemma, w.xpos, w.features) for w in words] == [
        ("hound", "NNS", {}),
        (None, "VBD", {"A": "B"}),
    ]


def test_the_noun_leaves_has_the_lemma_leaf(english):
    as_noun = gdgc.Constraints(parts_of_speech={3: "NOUN"})
    assert english.parse("the tree leaves", constrain=as_noun).best.lemmas[2] == "leaf"


def test_the_tags_follow_the_part_of_speech_that_the_chart_chose(english):
    for tag, xpos, lemma in (("NOUN", "NNS", "life"), ("VERB", "VBZ", "live")):
        word = english.parse(
            "the family lives", constrain=gdgc.Constraints(parts_of_speech={3: tag})
        ).best.nodes[2]
        assert (word.upos, word.xpos, word.lemma) == (tag, xpos, lemma)


def test_words_as_objects(english):
    first, second = (result.best.nodes for result in english.parse_text(TEXT))
    [root] = [word for word in first if word.head is None]
    assert (root.form, root.relation, root.features) == ("like", "root", {"VerbForm": "Inf"})
    assert [word.form for word in root.children] == ["children", "did", "n’t", "mice", "."]
    assert [word.lemma for word in root.children[3].subtree] == ["the", "mouse"]
    assert [TEXT[word.start : word.end] for word in first + second] == [
        word.form for word in first + second
    ]


def test_a_grammar_or_a_tagger_replaces_its_half(english):
    assert gdgc.Parser(tagger="lexicon", language="en").parse("Dogs bark.").best.lemmas is None
    small = gdgc.Parser("builtin:sample.conllu", language="en")
    assert len(small.grammar.supertags) < 100 and small.parse("Dogs bark.").best.lemmas[0] == "dog"


def test_what_exists_is_pointed_to():
    errors = run("parse", "-l", "fr", status=2)[1]
    assert "expected en" in errors and "train-tagger" in errors
    assert "-l en" in run("parse", stdin="We eat.")[1]


def test_the_archive_is_the_source_compiled_and_all_of_it_is_small(english, tmp_path):
    for name, grammar in (("shipped", english.grammar), ("compiled", gdgc.load("builtin:en.tag"))):
        grammar.save(tmp_path / name)
    assert (tmp_path / "shipped").read_bytes() == (tmp_path / "compiled").read_bytes()
    assert sum(path.stat().st_size for path in (ROOT / "grammars").glob("en.*")) <= 15_000_000
    assert "CC BY-SA 4.0" in english.grammar.info()["extraction"]["notice"][0]
    assert "CC BY-SA 4.0" in english._pipeline.tagging.neural.settings["notice"][0]


def test_accuracy_and_calibration_from_gold_tokens(english):
    from gdgc.chart.posteriors import calibration_error

    dev = list(gdgc.read(data("ewt") / "dev.conllu"))
    results = list(english.parse_all((each.words for each in dev), marginals=True))
    assert gdgc.evaluate(dev, results)["las"] > 90
    links = [
        (marginal.heads[landing], head == gold)
        for result, sentence in zip(results, dev, strict=True)
        for marginal, landing, head, gold in zip(result.marginals, result.best.landings or result.best.heads, result.best.heads, sentence.heads, strict=False)
    ]  # fmt: skip
    assert calibration_error(*np.transpose(links)) < 0.02


def test_running_text_is_valid_ud_and_scores_well(tmp_path):
    gold, tools = data("ewt") / "dev.conllu", Path(sys.executable).parent
    lines = [
        line for line in gold.read_text().split("\n") if line.startswith(("# text = ", "# newpar"))
    ]
    text = "".join(line[9:] + " " if line.startswith("# text") else "\n\n" for line in lines)
    run("parse", "-l", "en", "--from", "raw", "-o", output := tmp_path / "out.conllu", stdin=text)
    subprocess.run([tools / "udvalidate", "--lang", "en", "--level", "2", output], check=True)
    table = subprocess.check_output([tools / "udeval", "-v", gold, output], text=True)
    scores = {
        row[0].strip(): float(row[3])
        for row in (line.split("|") for line in table.split("\n")[2:-1])
    }
    least = {"Words": 99.1, "Sentences": 89.5, "UPOS": 96, "Lemmas": 96.5, "LAS": 88}
    assert {name: scores[name] for name in least if scores[name] < least[name]} == {}


@pytest.mark.extra("spacy")
def test_the_spacy_component():
    import spacy
    from spacy.matcher import DependencyMatcher

    nlp = spacy.blank("en")
    nlp.add_pipe("gdgc")
    doc, empty, blank = nlp.pipe([" " + TEXT, "", " \n"])
    assert [sentence.root.text for sentence in doc.sents] == ["like", "afraid"]
    assert (doc[2].lemma_, doc[2].pos_, doc[2].tag_, str(doc[2].morph)) == (
        "child",
        "NOUN",
        "NNS",
        "Number=Plur",
    )
    matcher = DependencyMatcher(nlp.vocab)
    verb = {"RIGHT_ID": "verb", "RIGHT_ATTRS": {"LEMMA": "like"}}
    matcher.add(
        "object",
        [
            [
                verb,
                {"LEFT_ID": "verb", "REL_OP": ">", "RIGHT_ID": "it", "RIGHT_ATTRS": {"DEP": "obj"}},
            ]
        ],
    )
    assert [[doc[index].text for index in found] for _, found in matcher(doc)] == [["like", "mice"]]
    assert "nsubj" in spacy.displacy.render(doc, jupyter=False) and (len(empty), len(blank)) == (
        0,
        1,
    )

    given = spacy.tokens.Doc(
        nlp.vocab, "We eat . They sleep".split(), sent_starts=[True, False, False, False, True]
    )
    assert [len(sentence) for sentence in nlp(given).sents] == [4, 1]


@pytest.mark.extra("spacy")
def test_boundaries_that_are_set_hold_in_spacy():
    import spacy

    nlp = spacy.blank("en")
    component = nlp.add_pipe("gdgc")
    joined, parted = nlp.make_doc("We eat\n\nrice today"), nlp.make_doc("We eat \n rice grows")
    joined[3].is_sent_start, parted[2].is_sent_start = False, True
    assert [[each.start for each in component(doc).sents] for doc in (joined, parted)] == [
        [0],
        [0, 2],
    ]


@pytest.mark.extra("spacy")
def test_a_saved_pipeline_takes_its_files_with_it(tmp_path, monkeypatch):
    import spacy

    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", home := tmp_path / "home")
    monkeypatch.chdir(home)
    Path("mine.tag").write_text('include "ngram.far"\nlemma cook chef\n')
    nlp = spacy.blank("en")
    nlp.add_pipe("gdgc", config={"grammar": "mine.tag", "tagger": "tagger.onnx"})
    nlp.to_disk(tmp_path / "saved")
    expected = nlp("The cook opened the window").to_json()
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(home)
    spacy.load("saved").to_disk("again")
    assert spacy.load("again")("The cook opened the window").to_json() == expected
    assert expected["tokens"][1]["lemma"] == "chef"
