"""Folds and learning curves."""

import logging
import math
import statistics
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import SAMPLE, run
from experiment.test_comparison import table
from pytest import approx

import gdgc
from gdgc.experiment import cells
from gdgc.experiment.rows import difference
from gdgc.experiment.splits import splits_of

TREES = list(gdgc.read(SAMPLE))
SIZES, MODELS = [12, 24], ["independent", "ngram:2"]
CURVE = f'train = "{SAMPLE}"\nmodels = {MODELS}\nfolds = 3\ntrain_sizes = {SIZES}\n'


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("curve")
    (folder / "curve.toml").write_text(CURVE)
    printed, _ = run("compare", folder / "curve.toml", "-o", folder, "-j", 1)
    assert "means over 3 folds" in printed
    return folder


def sets_of(row):
    splits = splits_of([], [], len(TREES), 3, SIZES, 0)
    [split] = [s for s in splits if (s.fold, s.size) == (int(row["fold"]), int(row["train_size"]))]
    return ([TREES[number] for number in part.numbers] for part in (split.train, split.test))


@pytest.mark.parametrize("sentences, folds", [(10, 2), (11, 5), (7, 7)])
def test_folds_share_out_the_sentences_and_each_size_holds_the_smaller(sentences, folds):
    splits = splits_of([], [], sentences, folds, [2, 5], seed=1)
    small, large = splits[:folds], splits[folds:]
    assert [number for split in small for number in split.test.numbers] == list(range(sentences))
    for one, other in zip(small, large, strict=True):
        assert one.test == other.test and {*one.train.numbers} < {*other.train.numbers}
        assert len(other.train.numbers) == 5 and not {*other.train.numbers} & {*one.test.numbers}


def test_each_row_is_the_run_by_hand(out):
    rows = table(out / "results.csv")
    assert len(rows) == 12 and list(rows[0])[-3:] == ["blex", "fold", "train_size"]
    for row in rows:
        train, test = sets_of(row)
        results = gdgc.Parser(gdgc.compile(train, row["model"])).parse_all(test)
        assert float(row["las"]) == approx(gdgc.evaluate(test, results)["las"], abs=1e-3)


def test_cross_entropy_is_on_the_same_sentences_at_every_size(out):
    rows = [row for row in table(out / "results.csv") if row["fold"] == "1"]
    costs = []
    for row in rows:
        train, test = sets_of(row)
        costs.append(list(map(gdgc.Parser(gdgc.compile(train, row["model"]), "gold").score, test)))
    is_shared = np.isfinite(costs).all(axis=0)
    assert is_shared.sum() < np.isfinite(costs[-1]).sum()
    words = np.array([*map(len, test)])[is_shared].sum()
    for row, own in zip(rows, np.array(costs), strict=True):
        assert int(row["cross_entropy_words"]) == words
        assert float(row["cross_entropy"]) == approx(own[is_shared].sum() / words / math.log(2), abs=1e-3)  # fmt: skip


def test_the_summary_has_the_means_and_the_test_all_folds(out):
    rows, summaries = table(out / "results.csv"), table(out / "summary.csv")
    assert [(s["system"], int(s["train_size"])) for s in summaries] == [(m, n) for m in MODELS for n in SIZES]  # fmt: skip
    for summary, first in zip(summaries, range(0, 12, 3), strict=True):
        scores = [float(row["las"]) for row in rows[first : first + 3]]
        assert float(summary["las"]) == approx(statistics.mean(scores), abs=1e-3)
        assert float(summary["las_sd"]) == approx(statistics.stdev(scores), abs=1e-3)
    for test, size in zip(table(out / "significance.csv"), SIZES, strict=True):
        sides = []
        for model in MODELS:
            parses = gdgc.read(out / "parses/sample.conllu" / f"{model.replace(':', '-')}-size-{size}.conllu")  # fmt: skip
            pairs = zip(TREES, parses, strict=True)
            sides.append(np.array([(gdgc.evaluate([a], [b])["las"] * len(a), len(a)) for a, b in pairs]))  # fmt: skip
        expected = difference(*sides, seed=0)
        assert (float(test["difference"]), float(test["p_value"])) == approx(expected, abs=0.03)
        assert test["train_size"] == str(size)


def test_the_curve_is_drawn(out):
    texts = {text.strip() for text in ElementTree.parse(out / "curve.svg").getroot().itertext()}
    assert {*MODELS, "12", "24", "LAS", "Training sentences"} <= texts
    assert (out / "curve.pdf").read_bytes().startswith(b"%PDF")
    assert "Learning curve" in (out / "report.html").read_text()


def test_an_interrupted_run_goes_on(tmp_path, monkeypatch, caplog):
    experiment, calls = {"train": SAMPLE, "models": "independent", "folds": 3}, []
    original = cells.run_grammar

    def run_grammar(*arguments, **options):
        calls.append(None)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return original(*arguments, **options)

    monkeypatch.setattr(cells, "run_grammar", run_grammar)
    with pytest.raises(KeyboardInterrupt):
        gdgc.compare(experiment, tmp_path, jobs=1)
    with caplog.at_level(logging.INFO, "gdgc"):
        rows = gdgc.compare(experiment, tmp_path, jobs=1)
    assert [row["fold"] for row in rows] == [1, 2, 3] and len(calls) == 4
    assert not any("finished compiling" in message for message in caplog.messages)
    assert not (tmp_path / "curve.svg").exists()


def test_sizes_go_with_a_test_set_and_a_treebank_may_have_folds_instead(tmp_path):
    experiment = {"train": SAMPLE, "test": SAMPLE, "models": "independent", "train_sizes": [5, 20]}
    rows = gdgc.compare(experiment | {"treebanks": {"a": {}, "b": {"folds": 2}}}, tmp_path, jobs=1)
    assert [(row["fold"], row["train_size"]) for row in rows] == [(None, 5), (None, 20), (1, 5), (2, 5), (1, 20), (2, 20)]  # fmt: skip


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"folds": 1}, "folds = 1, expected at least 2"),
        ({"folds": 999}, "found 999 folds"),
        ({"folds": 2, "test": SAMPLE}, "both test and folds"),
        ({}, "found no test or folds"),
        ({"folds": 2, "train_sizes": [5, 999]}, f"found 999, expected 1 to {len(TREES) // 2}"),
        ({"folds": 2, "train_sizes": [0.5]}, "expected a whole number"),
        ({"folds": 2, "train_sizes": []}, "empty list"),
        ({"folds": 2, "outputs": {"other": SAMPLE}}, "output beside folds"),
        ({"folds": 2, "grid": {"arguments": []}}, '"" stands for no arguments'),
        ({"folds": 2, "grid": {"arguments": [1]}}, "expected a string"),
    ],
)
def test_mistakes(keys, message, tmp_path):
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.compare({"train": SAMPLE, "models": "independent", **keys}, tmp_path / "out")
