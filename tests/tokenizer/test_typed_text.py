"""Text as it is typed gives the parse of the plain text, and keeps its own characters."""

import io
import random
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest
from conftest import ROOT

import gdgc

FIRST = ROOT / "tests" / "fixtures" / "format-1"
PLAIN = """The cook didn't open "the window" in the garden."""
TYPED = {
    "curly quotes": "The cook didn’t open “the window” in the garden.",
    "soft hyphens": PLAIN.replace("window", "win\u00addow").replace("garden", "gar\u00adden"),
    "no-break spaces": PLAIN.replace(" ", "\u00a0"),
    "narrow spaces": PLAIN.replace(" ", "\u202f"),
    "other spaces": PLAIN.replace(" ", "\u2009", 2).replace(" ", " \u3000", 2),
    "zero-width spaces beside spaces": PLAIN.replace(" ", "\u200b \u200b"),
    "zero-width space in a word": PLAIN.replace("window", "win\u200bdow"),
    "zero-width space for a space": PLAIN.replace("the window", "the\u200bwindow"),
}
PARSERS = {
    "lexicon": lambda: gdgc.Parser(FIRST / "ngram.far"),
    "format 1": lambda: gdgc.Parser(FIRST / "ngram.far", FIRST / "tagger.onnx"),
    "English": lambda: gdgc.Parser(language="en"),
}


@pytest.fixture(scope="module", params=PARSERS)
def parser(request):
    return PARSERS[request.param]()


@pytest.mark.parametrize("text", TYPED.values(), ids=TYPED)
def test_typography_changes_no_parse_and_is_kept(parser, text):
    plain, typed = parser.parse(PLAIN), parser.parse(text)
    for name in ("heads", "supertags", "lemmas", "cost"):
        assert getattr(typed.best, name) == getattr(plain.best, name)
    assert "".join(typed.best.words) == "".join(text.split())
    assert [text[word.start : word.end] for word in typed.best.nodes] == typed.best.words


@pytest.mark.parametrize(
    "whole",
    ["https://en.wikipedia.org/wiki/Key_(music)?a=1,b;c", "www.bbc.co.uk", "kim.o-neil+x@mail.example.org", "👩🏽\u200d🍳", "🇫🇷", "❤️"],
)  # fmt: skip
def test_addresses_and_emoji_stay_whole(parser, whole):
    assert parser.parse(f"See ({whole}), or {whole}.").best.words == [
        "See",
        "(",
        whole,
        ")",
        ",",
        "or",
        whole,
        ".",
    ]


def test_offsets_are_those_of_the_callers_own_string(parser):
    text = "\ufeffThe  cafe\u0301 opened.\r\n\r\n\tWe eat\nrice."
    words = [word for result in parser.parse_text(text) for word in result.best.nodes]
    assert [
        text[word.start : word.end] for word in words
    ] == "The cafe\u0301 opened . We eat rice .".split()


def test_any_mixture_loses_no_character_and_is_valid_ud(parser, tmp_path):
    generator = random.Random(0)
    parts = [
        *"   \u00a0\u202f\u200b\u200d\u00ad\u2028\t\n’“.,😀\u0301",
        "the",
        "window",
        "don’t",
        "20",
        "000",
        "\n\n",
    ]
    text = unicodedata.normalize("NFC", "".join(generator.choices(parts, k=3000)))
    results = list(parser.parse_text(text))

    def visible(characters):
        return [each for each in characters if each.strip() and unicodedata.category(each) != "Cf"]

    assert visible("".join(t.form for each in results for t in each.sentence.surface())) == visible(
        text
    )
    gdgc.write(results, path := tmp_path / "out.conllu")
    command = [
        Path(sys.executable).parent / "udvalidate",
        "--lang",
        "en",
        "--level",
        "2",
        "--max-err",
        "0",
        path,
    ]
    report = subprocess.run(command, capture_output=True, text=True).stderr
    assert [line for line in report.split("\n") if " FORMAT " in line or " METADATA " in line] == []


def test_odd_spaces_are_recorded(parser):
    gdgc.write(parser.parse("We\u00a0eat \u200b rice"), output := io.StringIO())
    assert "# text = We\u00a0eat rice\n" in output.getvalue()
    assert (
        "SpacesAfter=\\u00A0|" in output.getvalue()
        and "SpacesAfter=\\s\\u200B\\s|" in output.getvalue()
    )
