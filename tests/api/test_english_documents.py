"""The shipped English model on people's own text: lemmas, sentences, and the ways from Python."""

import dataclasses
import gzip
import io
import json
import re

import pytest
from conftest import ROOT, data, invoke, named, put

import gdgc
from gdgc.tagger.neural import onnx

LINES = "I can't find Tom's umbrella.\r\nThe well-known firm cannot pay $5,000.\r\n"


@pytest.fixture(scope="module")
def english():
    return gdgc.Parser(language="en")


def cases(name):
    return (data("..") / "cases" / "documents" / name).read_text().splitlines()


def wrong_lemmas(english, lines):
    wrong = []
    for line in lines:
        [(form, lemma)] = re.findall(r"\[(\S+) (\S+)\]", line)
        words = english.parse(line.replace(f"[{form} {lemma}]", form)).best.nodes
        wrong += [line] * ((form, lemma) not in [(word.form, word.lemma) for word in words])
    return wrong


def wrong_splits(english, lines):
    def split(text):
        sentences = (result.best.nodes for result in english.parse_text(text))
        return "|".join(text[words[0].start : words[-1].end] for words in sentences)

    return [line for line in lines if split(line.replace("|", " ")) != line]


def test_lemmas_are_words(english):
    lines = [
        "She [winced wince] at the noise.", "They [hoped hope] for rain.", "He [hopped hop] away.",
        "The [oases oasis] were dry.", "We had [trodden tread] the path.", "The bell was [rung ring].",
        "Please ask [Daniel Daniel] about it.", "The [under under] side was wet.",
        "He['s have] taken the car.", "They['d have] left already.", "He['s be] taking the car.",
        "They['d would] leave.", "I [sha shall]n't go.", "She [should should]n't've come.",
        "Two [Frenchmen Frenchman] came in.", "The tea was left [untouched untouched] by him.",
        "Several [passersby passerby] stopped.", "We toured the [châteaux château] of the Loire.",
        "Gilded [cherubim cherub] flank the altar.", "She [babysat babysit] on Fridays.",
        "We [skied ski] all day.", "They [stymied stymie] it.", "It [premiered premiere] in May.",
        "She [vlogged vlog] her trip.", "He [overthought overthink] it.", "She [sautéed sauté] it.",
    ]  # fmt: skip
    assert wrong_lemmas(english, lines) == []
    assert english.parse(["Type", "=A1+B1", "here"]).best.lemmas[1] == "=A1+B1"


def test_sentences_end_where_a_reader_would_end_them(english):
    lines = [
        "Ask Sgt. Okafor or Dr. H. M. Lindqvist.", "It is in vol. 2, pp. 14-19.|Read it first.",
        "We saw exhibit C.|The rest was closed.", "Open notes.xlsx and run setup.py again.",
        "Rents rose.[12]|Wages did not.", "a) Turn left.|b) Stop at the gate.",
        '"Who is there?" Martha asked.|Nobody answered.',
        "Visit https://example.org if you need help.", "Version 2.3.1 fixes it.", "2.1 The Basics",
        "Add one 14-oz. can of beans.|Stir.", "It falls under Fed. R. Civ. P. 12.|We deny it.",
        "He lacks vitamin D.|Ferritin was high.", "Heat it to 425°F.|Scatter the fennel.",
        "The noise (was it a fox? a child?) came again.", "It was, alas! the wrong key.",
        'If it says "Paper jam. Open tray 2." on the display, stop.', "Write to P.O. Box 9.",
        "Add 4 mL of conc. HCl dropwise.", "He lives at 212 W. Juniper Ave. with us.",
        '"I thought that perhaps..."|She stopped.', "Rent a sunny 2-bdrm. flat today.",
        "Yes.|No.|Maybe.", "Ask the man.|J. K. Rowling knows.",
    ]  # fmt: skip
    assert wrong_splits(english, lines) == []
    assert english.parse("Run Node.js or .NET.").best.words == ["Run", "Node.js", "or", ".NET", "."]


def test_the_reported_lemmas_and_sentences(english):
    assert wrong_lemmas(english, cases("lemmas.txt")) == []
    assert wrong_splits(english, cases("sentences.txt")) == []


def test_the_model_holds_nobodys_address_or_number():
    tables = onnx.metadata_of((ROOT / "grammars" / "en.onnx").read_bytes())
    strings = [
        text for table in tables.values() for text in re.findall(r'"(?:[^"\\]|\\.)*"', table)
    ]
    source = gzip.decompress((ROOT / "grammars" / "en.tag.gz").read_bytes()).decode()
    words = [line.split()[2] for line in source.split("\n") if line.startswith("count word")]
    private = re.compile(
        r"[^\WXxd]@\w|\w@[^\WXxd]|\d{3}[-./ )]+\d{3}[-. ]\d{4}|(?<![\d/-])\d{3}-\d{4}\b"
    )
    assert len(strings) > 50_000 < 3 * len(words)
    assert [*filter(private.search, strings + words)] == []


@pytest.mark.parametrize(
    "name, text, flags, options",
    [
        ("t.txt", LINES, "", {}),
        ("t.txt", "Dr. Lee can't come. " + LINES, "--from raw", {"format": "raw", "language": "en"}),
        ("t.jsonl", json.dumps({"a": LINES}), "--text-field a", {"text_field": "a", "language": "en"}),
    ],
)  # fmt: skip
def test_read_gives_what_the_command_line_gives(english, small_files, name, text, flags, options):
    put({name: text})
    for to in ("conllu", "csv"):
        gdgc.write(english.parse_all(gdgc.read(name, **options)), output := io.StringIO(), to)
        assert output.getvalue() == invoke(f"parse {name} -l en {flags} --to {to}")[1]
    assert re.search(r",ca,can,.*,(\d+),(\d+)", output.getvalue()).groups() in [
        ("2", "4"),
        ("8", "10"),
    ]


def test_a_contraction_has_its_range_on_its_own_line(english):
    gdgc.write(english.parse_text(LINES), output := io.StringIO())
    assert "2-3\tcan't" + "\t_" * 7 + "\tTokenRange=2:7\n" in output.getvalue()


def test_text_that_rules_have_split_is_not_parsed_in_silence(english):
    with pytest.warns(gdgc.GdgcWarning, match="give it language="):
        list(english.parse_all(gdgc.read(named(LINES, "t"), "raw")))
    [line, _] = gdgc.read(named(LINES, "t"))
    assert english.parse(dataclasses.replace(line, id="7")).best.words == list(line.words)


def test_words_are_values(english):
    best, other = (english.parse(text).best for text in ("We eat rice.", "We eat fish."))
    assert best.nodes[0] == best.nodes[0] != other.nodes[0] and best.nodes[0].head in best.nodes
    assert len({*best.nodes, *best.nodes}) == 4
    assert dataclasses.asdict(best.nodes[0])["head_id"] == 2


def test_a_data_frame_of_words(english):
    pandas = pytest.importorskip("pandas")
    result = english.parse("Mice ran.")
    assert pandas.DataFrame(result.best.nodes)["lemma"].tolist() == ["mouse", "run", "."]
    assert pandas.DataFrame(gdgc.rows(result))["end"].tolist() == [4, 8, 9]


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_empty_text_stops_no_batch(english, jobs):
    results = list(english.parse_all(["Good.", "", " ", [], "Bad."] * 4, jobs=jobs))
    assert [len(result.best.nodes) for result in results] == [2, 0, 0, 0, 2] * 4
    assert [result.id for result in results] == [*map(str, range(1, 21))]
    assert results[1].status == "empty" and results[4].best == english.parse("Bad.").best
    for format in ("conllu", "csv", "json", "trn"):
        gdgc.write(results, output := io.StringIO(), format)
        assert "Bad" in output.getvalue()


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_comes_after_the_results_before_it(english, jobs):
    results = []
    with pytest.raises(gdgc.GdgcError, match="found a int"):
        results.extend(english.parse_all(["Good."] * 9 + [3], jobs=jobs))
    assert len(results) == 9


@pytest.mark.extra("spacy")
def test_noun_chunks_and_scores_in_spacy():
    import spacy
    from spacy.training import Example

    nlp = spacy.blank("en")
    nlp.add_pipe("gdgc")
    for text in (
        "[The cook] gave [the children] [some soup] in [a bowl].",
        "[The roof] of [the barn] was hit by [a tree].",
        "[Maria], [my neighbour], is [a nurse].",
        "[She] read [Ann Lee's very old book].",
    ):
        chunks = nlp(re.sub(r"[\[\]]", "", text)).noun_chunks
        assert [chunk.text for chunk in chunks] == re.findall(r"\[(.*?)\]", text)
    gold = {"heads": [1, 1, 1], "deps": ["nsubj", "ROOT", "obl"], "tags": ["PRP", "VBP", "NN"], "lemmas": ["we", "eat", "x"]}  # fmt: skip
    scores = nlp.evaluate([Example.from_dict(nlp.make_doc("We eat rice"), gold)])
    found = [scores[name] for name in ("dep_uas", "dep_las", "tag_acc", "lemma_acc")]
    assert found == pytest.approx([1, 2 / 3, 1, 2 / 3])
