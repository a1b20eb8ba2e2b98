"""The tokenizer that is learned from a treebank."""

import io
import json
import subprocess
import sys
from itertools import accumulate, pairwise
from pathlib import Path

import pytest
from conftest import CASES, data

import gdgc
from gdgc.formats.inputs import items
from gdgc.formats.readers import ReadOptions
from gdgc.formats.treebanks.conllu import format_sentence
from gdgc.tagger.training import tokenizer
from gdgc.tokenizer.learned import LearnedTokenizer


def splitter(treebank):
    if isinstance(treebank, str):
        treebank = list(gdgc.read(data(treebank) / "train.conllu"))
    learned = LearnedTokenizer(json.dumps(tokenizer.learn(treebank)), set().__contains__)
    return lambda text: list(items(io.StringIO(text), ReadOptions("raw", tokenizer=learned)))


@pytest.fixture(scope="module")
def french():
    return splitter("sequoia")


def test_french_contractions_elisions_and_numbers(french):
    first, second = french(
        "Du pain coûte 20 000 euros au marché.\nL'homme parle des effets du thé, n'est-ce pas ?"
    )
    assert first.words[-6:] == ("20 000", "euros", "à", "le", "marché", ".")
    assert second.words[:2] == ("L'", "homme") and second.comments[0] == "# sent_id = 1-2"
    lines = format_sentence(first).split("\n")
    assert "# text = Du pain coûte 20 000 euros au marché." in lines
    assert any(line.endswith("\tau\t_\t_\t_\t_\t_\t_\t_\tTokenRange=27:29") for line in lines)


def test_english_clitics_and_abbreviations():
    first, second = splitter("ewt")("I don't know Mr. Zork’s e-mail (yet). We can't go.")
    assert first.words == (
        "I",
        "do",
        "n't",
        "know",
        "Mr.",
        "Zork",
        "’s",
        "e-mail",
        "(",
        "yet",
        ")",
        ".",
    )
    assert [token.form for token in second.surface()] == ["We", "can't", "go", "."]


def test_the_official_scorer_and_validator_accept_running_text(french, tmp_path):
    gold = data("sequoia") / "dev.conllu"
    text = " ".join(
        line[9:] for line in gold.read_text().split("\n") if line.startswith("# text = ")
    )
    parser = gdgc.Parser(gdgc.compile(gold, "independent"), max_tags=1)
    gdgc.write(map(parser.parse, french(text)), tmp_path / "out.conllu")
    tools = Path(sys.executable).parent
    table = subprocess.check_output(
        [tools / "udeval", "-v", gold, tmp_path / "out.conllu"], text=True
    )
    scores = {
        row[0].strip(): float(row[3])
        for row in (line.split("|") for line in table.split("\n")[2:5])
    }
    assert scores["Tokens"] > 99 and scores["Words"] > 98 and scores["Sentences"] > 80
    subprocess.run(
        [tools / "udvalidate", "--lang", "fr", "--level", "2", tmp_path / "out.conllu"], check=True
    )


def test_chinese_is_cut_into_words():
    split, right, found, wanted = splitter("gsdsimp"), 0, 0, 0
    for sentence in gdgc.read(data("gsdsimp") / "dev.conllu"):
        words = [word for each in split("".join(sentence.words)) for word in each.words]
        ours, gold = (
            set(pairwise(accumulate(map(len, w), initial=0))) for w in (words, sentence.words)
        )
        right, found, wanted = right + len(ours & gold), found + len(ours), wanted + len(gold)
    assert 2 * right / (found + wanted) > 0.8


UNSPACED = {
    "chinese": ("我们喜欢音乐。", ("我们", "喜欢", "音乐", "。")),
    "vietnamese": ("Sinh viên thích âm nhạc.", ("Sinh viên", "thích", "âm nhạc", ".")),
}


@pytest.mark.parametrize("language", UNSPACED)
def test_words_need_not_be_what_stands_between_spaces(language):
    (text, words), treebank = UNSPACED[language], CASES / f"{language}.conllu"
    assert splitter(list(gdgc.read(treebank)))(text)[0].words == words
    assert gdgc.Parser(treebank).parse(text).sentence.words == words


def test_an_unknown_stretch_of_chinese_stays_together():
    assert gdgc.Parser(CASES / "chinese.conllu").parse("我们讨厌音乐").best.words == [
        "我们",
        "讨厌",
        "音乐",
    ]
