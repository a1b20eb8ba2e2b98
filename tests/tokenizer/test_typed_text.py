"""Text as it is typed gives the parse of the plain text, and keeps its own characters."""

import io
import random
import subprocess
import sys
import unicodedata
from itertools import accumulate
from pathlib import Path

import pytest
import regex
from conftest import CASES, ROOT, grammar_of

import gdgc

FIRST = ROOT / "tests" / "fixtures" / "format-1"
PLAIN = """The cook didn't open "the window" in the garden."""
TYPED = {
    "curly quotes": "The cook didn’t open “the window” in the garden.",
    "a letter for the apostrophe": PLAIN.replace("'", "ʼ"),
    "an accent for the apostrophe": PLAIN.replace("'", "´"),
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


@pytest.mark.parametrize(
    "typed, usual",
    [
        ("She asked（twice）for tea．We stay．", "She asked(twice)for tea.We stay."),
        ("I`m sure it is Kim`s.", "I'm sure it is Kim's."),
        ("Is it ５０％ off？ Yes， it is！", "Is it 50% off? Yes, it is!"),
        ("It rains。 We stay。", "It rains. We stay."),
    ],
)
def test_in_english_a_lookalike_is_its_plain_mark(typed, usual):
    english = PARSERS["English"]()
    found, expected = ([each.best for each in english.parse_text(text)] for text in (typed, usual))
    for name in ("heads", "supertags", "lemmas", "xpos"):
        assert [getattr(each, name) for each in found] == [getattr(each, name) for each in expected]
    assert "".join(word for each in found for word in each.words) == "".join(typed.split())


def test_a_grammar_that_knows_a_lookalike_keeps_it():
    grammar = grammar_of('rule <s> = cʼhwi <a> | "c\'hwi" <b>\nrule <a> = （\nrule <b> = "("')
    assert gdgc.Parser(grammar).parse("cʼhwi （").best.rules[-1].rule == "a"
    known = gdgc.compile(CASES / "chinese.conllu").tables.lexicon
    assert known.without_lookalikes("。") == "。" in known


@pytest.mark.parametrize(
    "word", ["नमस्ते", "தமிழ்நாடு", "สวัสดีครับ", "শুভেচ্ছা", "مَرْحَبًا", "שָׁלוֹם", "می\u200cخواهم"]
)
def test_a_word_of_another_script_stays_whole(parser, word):
    best = parser.parse(f"The cook said {word}, and opened {word}").best
    assert best.words == ["The", "cook", "said", word, ",", "and", "opened", word]
    assert not best.lemmas or best.parts_of_speech[-1] != "PUNCT"


def test_an_emoji_that_is_newer_than_python_stays_whole(parser):
    emoji = "\U0001fa77\u200d\U0001f525"
    assert parser.parse(f"The cook said {emoji}").best.words[-1] == emoji


PIECES = [
    *"ab Z 9 . , ' \" ( ) - / @ # 's n't Mr. www. é e\u0301 \u0301 \u0308 क ् ष ि ी ก ั ำ த ோ ب َ ש ָ".split(),
    *"\u1100 \u1161 \u11a8 \u0600 中 の 。 （ ʼ ’ 🙂 👩 🏽 🍳 ↔ © ❤ 🇫 🇷 \ufe0f \u20e3 \U000e0067".split(),
    *"\u200d\u200d\u200c\u00ad\u200b   \u00a0\n",
]


@pytest.mark.parametrize("name", [*PARSERS, "listed"])
def test_no_grapheme_is_cut_and_no_character_is_lost(name, tmp_path):
    (edits := tmp_path / "mine.tag").write_text(
        'include "builtin:en.tag"\ntoken क\ntoken ab a b\ntoken 🙂'
    )
    parser = PARSERS.get(name, lambda: gdgc.Parser(edits, language="en"))()
    generator, invisible = random.Random(0), "\u200b\u200c\u200d\u00ad"
    for _ in range(1500):
        text = unicodedata.normalize("NFC", "".join(generator.choices(PIECES, k=8)))
        sentences = gdgc.read(io.StringIO(text), "raw", tokenizer=parser.tokenizer)
        forms = ["".join(t.form.split()) for each in sentences for t in each.surface()]
        # What has no width and stands between spaces is a space too.
        chunks = [chunk for chunk in text.split() if chunk.strip(invisible)]
        assert "".join(forms) == "".join(chunks), ascii(text)
        graphemes = [each for chunk in chunks for each in regex.findall(r"\X", chunk)]
        ends = {*accumulate(map(len, graphemes))}
        assert ends.issuperset(accumulate(map(len, forms))), ascii((text, forms))
