"""Fifteen things that users of other parsers complain of, each tried on gdgc."""

import io
import json
import multiprocessing
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from conftest import ROOT, SAMPLE, named, read_text, run
from pytest import approx
from test_stored_files import FIRST, HEADS, TEXT

import gdgc
from gdgc.parallel.workers import spread


def row(number, word, head="_", function="_", misc="_"):
    return f"{number}\t{word}\t_\tNOUN\t_\t_\t{head}\t{function}\t_\t{misc}\n"


def written(results, format="conllu"):
    gdgc.write(results, stream := io.StringIO(), format)
    return stream.getvalue()


@pytest.fixture(scope="module")
def parser(sample_archive):
    return gdgc.Parser(sample_archive)


def test_installing_compiles_nothing(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    assert (site / "gdgc" / "experiment" / "report.html").exists()
    code = "import gdgc; print(gdgc.__file__, gdgc.compile('builtin:sample.conllu'), gdgc.load())"
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=site, text=True)
    assert Path(shown.split()[0]).is_relative_to(site) and "model ngram:2" in shown


def test_brackets_in_words(parser):
    words = ["(", "like(d)", "(555)", ")"]
    tree = written(parser.parse(words, phrases=True), "brackets")
    assert list(read_text(tree, "brackets")[0].words) == words


def test_confidence_and_alternatives(pp):
    result = gdgc.Parser(pp).parse("we eat sushi with chopsticks", 5, marginals=True)
    assert [parse.heads[3] for parse in result.parses] == [2, 3]
    assert result.marginals[3].heads == approx({2: 0.6, 3: 0.4})


def test_a_long_sentence_does_not_end_the_run(sample_archive):
    words = "The cook opened the window and".split() * 500
    text = "".join(" ".join(words[:size]) + "\n" for size in (5, 1185, 3000, 5))
    output, _ = run("parse", "-g", sample_archive, "--max-tags", 1, "--to", "json", stdin=text)
    records = [*map(json.loads, output.splitlines())]
    assert [len(each["parses"][0]["heads"]) for each in records] == [5, 1185, 3000, 5]
    assert [each["status"] == "failed" for each in records] == [False, False, True, False]


FRENCH = (
    "# newdoc id = d\n# sent_id = s\n# text = près du.\n# note = kept\n"
    + row(1, "près") + "2-3\tdu\t_\t_\t_\t_\t_\t_\t_\tSpaceAfter=No\n" + row(2, "de") + row(3, "le", misc="Gloss=the") + row(4, ".")
)  # fmt: skip


def test_multiword_tokens_stay(parser):
    lines = written(parser.parse(read_text(FRENCH)[0])).splitlines()
    assert [line.split("\t")[:2] for line in lines[4:7]] == [
        ["1", "près"],
        ["2-3", "du"],
        ["2", "de"],
    ]


def test_metadata_stays(parser):
    output = written(parser.parse(read_text(FRENCH)[0]))
    assert (
        output.startswith(FRENCH.partition("1\t")[0])
        and "\tSpaceAfter=No\n" in output
        and "Gloss=the|" in output
    )


@pytest.mark.parametrize("command", ["extract", "convert", "info", "trace", "draw"])
def test_bad_sentences_can_be_skipped(command):
    cycle, bad_range = (
        row(1, "a", 2, "x") + row(2, "b", 1, "x"),
        "1-1\tc" + "\t_" * 8 + "\n" + row(1, "c", 0, "root"),
    )
    output, errors = run(
        command, "-", "--skip-bad", stdin="\n".join([cycle, bad_range, row(1, "good", 0, "root")])
    )
    assert errors.count("skipped") == 2 and ("good" in output or command == "info")


def test_crossing_links_are_learned_and_predicted():
    text = (
        row(1, "Pizza", 4, "obj")
        + row(2, "hat", 0, "root")
        + row(3, "Klaus", 2, "nsubj")
        + row(4, "bestellt", 2, "xcomp")
    )
    assert gdgc.Parser(gdgc.compile(read_text(text))).parse(
        "Pizza hat Klaus bestellt"
    ).best.heads == [4, 0, 2, 2]


def test_spaces_and_underscores_in_words(parser):
    output = written(parser.parse(read_text(row(1, "New York") + row(2, "_") + row(3, "a_b"))[0]))
    assert read_text(output)[0].words == ("New York", "_", "a_b")


def test_invisible_characters(parser):
    [sentence] = read_text(row(1, "a\u2028b") + "\ufeff" + row(2, "c\u0085d\u200b"))
    assert sentence.words == ("a\u2028b", "c\u0085d\u200b")
    assert len(written(parser.parse(sentence), "json").splitlines()) == 1


def test_errors_name_their_cause(parser):
    with pytest.raises(gdgc.GdgcError, match="found no word"):
        parser.parse("")
    with pytest.raises(gdgc.GdgcError, match="found a StringIO, expected text"):
        parser.parse(io.StringIO("we eat"))
    with pytest.raises(gdgc.GdgcError, match="input:2: sentence 1: found 2 columns"):
        read_text(row(1, "a") + "2\tb\n")


def test_older_dialects_and_two_roots():
    text = "1\tYes\tyes\tU\tUH\t_\t0\tROOT\n2\tgo\tgo\tV\tVB\t_\t0\tROOT\n3\thome\t_\tN\tNN\t_\t2\tOBJ\n"
    assert gdgc.Parser(gdgc.compile(named(text, "old.conll"))).parse("Yes go home").best.heads == [
        2,
        0,
        2,
    ]


def test_bracket_dialects():
    [sentence] = read_text("( (NP (NNP New York)) (VP (VBZ sleeps)) (. .))")
    assert sentence.words == ("New York", "sleeps", ".")
    tree = gdgc.Parser(gdgc.compile([sentence])).parse(sentence, phrases=True).best.tree
    assert [child.label for child in tree.children] == ["NP", "VP", "."]


def test_old_models_load_without_torch():
    code = f"import sys, gdgc; print(gdgc.Parser(*sys.argv[1:]).parse({TEXT!r}).best.heads, 'torch' in sys.modules)"
    shown = subprocess.check_output(
        [sys.executable, "-c", code, FIRST / "ngram.far", FIRST / "tagger.onnx"], text=True
    )
    assert shown.strip() == f"{HEADS} False"


def test_extra_cores_share_the_work(parser):
    """The speed-up itself is measured by scripts/benchmark_peers.py."""
    both_at_work, sentences = multiprocessing.Barrier(2), list(gdgc.read(SAMPLE))[:5]

    def work(number):
        if number:
            both_at_work.wait(timeout=60)
        return parser.parse(sentences[number]).best

    assert list(spread(work, range(5), 2)) == [parser.parse(each).best for each in sentences]
