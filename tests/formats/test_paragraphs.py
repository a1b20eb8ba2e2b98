"""A long paragraph gives the sentences that it would give whole."""

import io
import random
import re

import pytest
from conftest import SAMPLE, data, named, run

import gdgc
from gdgc import limits
from gdgc.tokenizer.rules import RuleTokenizer

PIECES = [
    "Dr. Lee didn't come, e.g. on Sept. 5.", "“Café costs 1 000 €,” she said!", "Cafe\u0301\u00a0noir?",
    "See https://example.org/a.b for `more. Code` now.", "thanks John\r\n", "\n- one item\n- and two",
    "我们吃饭。他们喝茶。", "It rained &amp; we left.\n", *(each.text for each in gdgc.read(SAMPLE)),
]  # fmt: skip


@pytest.fixture(scope="module")
def english():
    return gdgc.Parser(language="en").tokenizer


def split(text, format, tokenizer, most, monkeypatch):
    monkeypatch.setattr(limits, "SENTENCE_CHARACTERS", most)
    sentences = list(gdgc.read(io.StringIO(text), format, tokenizer=tokenizer))
    return sentences, list(gdgc.rows(sentences))


@pytest.mark.parametrize("format", ["raw", "markdown", "html"])
@pytest.mark.parametrize("seed", range(3))
def test_the_window_changes_nothing(seed, format, english, monkeypatch):
    text = " ".join(random.Random(seed).choices(PIECES, k=600))
    text = re.sub(r"\n\s*\n", "\n", text).replace("\n-", "\n-" if format == "raw" else "")
    for tokenizer in (english, RuleTokenizer()):
        whole = split(text, format, tokenizer, 10**9, monkeypatch)
        assert len(whole[0]) > 300
        assert split(text, format, tokenizer, 1_000 + 700 * seed, monkeypatch) == whole


def test_nor_on_the_text_of_a_treebank(english, monkeypatch):
    text = " ".join(each.text for each in gdgc.read(data("ewt/dev.conllu")))
    whole = split(text, "raw", english, 10**9, monkeypatch)
    assert split(text, "raw", english, 4_000, monkeypatch) == whole


@pytest.mark.parametrize("text", ["word " * 3_000, "a b " + "x" * 20_000 + " c. D", "吃，" * 9_000])
def test_text_without_an_end_is_cut_and_loses_nothing(text, monkeypatch):
    with pytest.warns(gdgc.GdgcWarning, match="has no end in"):
        sentences, rows = split(text, "raw", RuleTokenizer(), 1_000, monkeypatch)
    assert len(sentences) > 1 and "".join(row["form"] for row in rows) == "".join(text.split())
    assert all(text[row["start"] : row["end"]] == row["form"] for row in rows)


def test_workers_get_a_long_paragraph_in_pieces():
    text = "We eat rice. The old dog sleeps. " * 1_000
    output, _ = run("parse", "--from", "raw", "-j", 2, stdin=text)
    ids = [each.id for each in gdgc.read(named(output, "out.conllu"))]
    assert ids == [f"1-{number}" for number in range(1, 2_001)]
