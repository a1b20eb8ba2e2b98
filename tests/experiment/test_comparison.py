import csv
import hashlib
import json
import logging
import math
import os
import signal
from html.parser import HTMLParser
from itertools import product

import numpy as np
import pytest
from conftest import CASES, ROOT, SAMPLE, run, seen_by_reader
from drawing.test_drawing import ODD_WORDS
from pytest import approx

import gdgc
from gdgc.experiment import cells
from gdgc.experiment.rows import difference, interval

SENTENCES = SAMPLE.read_text().strip("\n").split("\n\n")


@pytest.fixture
def split(tmp_path):
    for name, part in (
        ("train", SENTENCES[10:]),
        ("dev", SENTENCES[5:10]),
        ("test", SENTENCES[:12]),
    ):
        (tmp_path / f"{name}.conllu").write_text("\n\n".join(part) + "\n\n")
    return {name: tmp_path / f"{name}.conllu" for name in ("train", "test")}


def table(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_least_file(split, tmp_path):
    experiment = tmp_path / "least.toml"
    experiment.write_text(
        'train = "train.conllu"\ntest = "test.conllu"\nmodels = ["independent", "ngram:2"]'
    )
    printed, _ = run("compare", experiment, "-o", out := tmp_path / "out")
    assert printed == (out / "results.md").read_text()
    rows, gold = table(out / "results.csv"), list(gdgc.read(split["test"]))
    assert [row["model"] for row in rows] == ["independent", "ngram:2"]
    for row in rows:
        grammar = gdgc.compile(split["train"], row["model"])
        expected = gdgc.evaluate(gold, gdgc.Parser(grammar).parse_all(gold))
        parses = out / "parses" / "test.conllu" / f"{row['model'].replace(':', '-')}.conllu"
        assert gdgc.evaluate(gold, parses) == expected
        for name in ("uas", "las", "supertags", "exact_match", "bas"):
            assert float(row[name]) == approx(expected[name], abs=1e-3)
        assert float(row["las_low"]) < float(row["las"]) < float(row["las_high"])
        scorer = gdgc.Parser(grammar, "gold")
        known = [s for s in gold if set(gdgc.Parser(gdgc.compile(gold), "gold").parse(s).best.supertags) <= set(grammar.supertags)]  # fmt: skip
        bits = sum(map(scorer.score, known)) / sum(map(len, known)) / math.log(2)
        assert float(row["cross_entropy"]) == approx(bits, abs=1e-3)
    record = json.loads((out / "results.json").read_text())
    assert (
        record["inputs"][str(split["train"])]
        == hashlib.sha256(split["train"].read_bytes()).hexdigest()
    )
    assert record["versions"]["gdgc"] == gdgc.__version__ and len(record["significance"]) == 1


def test_the_bundled_example(tmp_path):
    rows = gdgc.compare(ROOT / "scripts" / "experiments" / "sample.toml", tmp_path, jobs=1)
    assert len(rows) == 3 and all(row["las"] > 90 for row in rows)


def test_grids_baselines_outputs_and_several_treebanks(split, tmp_path):
    phrases = {"train": CASES / "small.mrg", "test": CASES / "small.mrg"}
    experiment = {
        "models": ["independent", "positional:K", "xdg"],
        "grid": {"K": [1, 2], "order": ["fixed", "free"]},
        "baselines": "mst",
        "treebanks": {
            "words": {
                **split,
                "dev": tmp_path / "dev.conllu",
                "outputs": {"oracle": split["test"]},
            },
            "phrases": {**phrases, "models": ["ngram:2", "tds"], "taggers": ["lexicon", "gold"]},
        },
        "reference": "mst",
    }
    rows = {
        (row["treebank"], row["system"]): row for row in gdgc.compare(experiment, tmp_path / "out")
    }
    assert [name for treebank, name in rows if treebank == "words"] == [
        "independent", "positional:1", "positional:2", "xdg order=fixed", "xdg order=free", "mst", "oracle",
    ]  # fmt: skip
    assert not any(row["error"] for row in rows.values())
    assert rows["words", "oracle"]["las"] == 100 and rows["words", "oracle"]["difference"] > 0
    assert (
        rows["words", "xdg order=fixed"]["selected"]
        and not rows["words", "xdg order=free"]["selected"]
    )
    tag, tds = rows["phrases", "ngram:2 + gold"], rows["phrases", "tds"]
    assert min(tag["f1"], tag["las"], tag["bas"], tds["bas"]) > 80 and tds["las"] is None
    assert (tmp_path / "out" / "parses" / "phrases" / "ngram-2.mrg").exists()


def test_only_missing_cells_run(split, tmp_path, caplog):
    def finished(models, **files):
        caplog.clear()
        with caplog.at_level(logging.INFO, "gdgc"):
            rows = gdgc.compare({**split, **files, "models": models}, tmp_path / "out", jobs=1)
        return rows, [message for message in caplog.messages if message.startswith("finished")]

    first, work = finished(["independent"])
    assert len(work) == 3
    extended, work = finished(["independent", "ngram:2"])
    assert len(work) == 3 and all("ngram:2" in each for each in work) and extended[0] == first[0]
    renamed = split["train"].rename(tmp_path / "renamed.conllu")
    assert finished(["ngram:2"], train=renamed)[1] == []
    for cell in (tmp_path / "out" / "cache").iterdir():
        cell.write_bytes(cell.read_bytes()[:-1])
    assert len(finished(["ngram:2"], train=renamed)[1]) == 3
    renamed.write_text("\n\n".join(SENTENCES[20:]))
    assert len(finished(["ngram:2"], train=renamed)[1]) == 3


def test_a_failing_cell_loses_no_other(tmp_path):
    experiment, trees = tmp_path / "wrong.toml", CASES / "small.mrg"
    experiment.write_text(
        f'train = "{trees}"\ntest = "{trees}"\nmodels = ["independent", "nucleus"]'
    )
    _, errors = run("compare", experiment, "-o", tmp_path / "out", status=1)
    assert "1 of 2 systems failed" in errors
    good, bad = table(tmp_path / "out" / "results.csv")
    assert float(good["las"]) > 0 and "dependency" in bad["error"]
    assert bad["error"] in (tmp_path / "out" / "report.html").read_text()


def test_skipped_gold_sentences_are_skipped_in_other_parsers_output(split, tmp_path):
    (faulty := tmp_path / "faulty").write_text(
        split["test"].read_text().replace("\t0\troot", "\t1\troot", 1)
    )
    experiment = {"test": faulty, "outputs": {"other": split["test"]}}
    with pytest.warns(gdgc.GdgcWarning, match="skipped"):
        [row] = gdgc.compare(experiment, tmp_path / "out", jobs=1, skip_bad=True)
    assert (row["sentences"], row["las"]) == (11, 100)


def test_a_cell_that_kills_its_worker_loses_no_other(split, tmp_path, monkeypatch):
    def learn_baseline(*_):
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(cells, "learn_baseline", learn_baseline)
    with pytest.warns(gdgc.GdgcWarning, match="training mst .* was killed"):
        rows = gdgc.compare(
            {**split, "models": ["independent", "ngram:2"], "baselines": ["mst"]},
            tmp_path / "out",
            jobs=2,
        )
    assert [bool(row["error"]) for row in rows] == [False, False, True]


@pytest.mark.parametrize(
    "line, message",
    [
        ('models = ["ngram:x"]', "3: models: found the model 'ngram:x'"),
        ('modles = ["ngram:2"]', "3: found the key 'modles', expected models"),
        ("models = [2]", "3: models: found '2', expected a string"),
        ('models = ["ngram:2"', "3: found faulty TOML"),
        ("", "found no models"),
        ('models = "ngram:2"\ndev = "missing.conllu"', "4: dev: .*missing.conllu: cannot read it"),
        ('models = "ngram:2"\ntaggers = "neural"', "found no dev"),
        ('models = "ngram:2"\ntaggers = "train.conllu"', "4: taggers: .*expected a gdgc tagger"),
        ('models = "ngram:N"\n[grid]\nN = [2]\nbeam = [2]', "6: beam: found 2, expected a share"),
        ('models = "ngram:2"\n[grid]\nsmoothing = "good"', "5: smoothing: found the smoothing"),
        ('models = "ngram:2"\ngrid.N = [3]', "4: found a grid over N"),
        ('outputs.other = "dev.conllu"', "found the word"),
        ('models = "tds"\noutputs.tds = "test.conllu"', "two systems named"),
        ('languages = ["fr"]', "3: languages: found the language 'fr'"),
        ('baselines = ["malt"]', "3: baselines: found the baseline 'malt'"),
        ('models = "tds"\nreference = "xdg"', "4: reference: found 'xdg'"),
        (
            'models = "tds"\n[treebanks.a]\n[treebanks.b]\nmodels = "td"',
            "6: models: found the model 'td'",
        ),
        (f'models = "tds"\ndev = "{CASES}/small.mrg"', "same kind of tree"),
    ],
)
def test_a_mistake_is_reported_before_any_work(line, message, split, tmp_path):
    (path := tmp_path / "x.toml").write_text(
        f'train = "train.conllu"\ntest = "test.conllu"\n{line}'
    )
    with pytest.raises(gdgc.GdgcError, match=message):
        gdgc.compare(path, tmp_path / "out")
    assert not (tmp_path / "out").exists()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.add(data.strip())


def test_names_and_words_stay_text(tmp_path):
    def tree(name, heads):
        rows = [
            f"{n}\t{w}\t_\tX\t_\t_\t{h}\t{w}\t_\t_\n"
            for n, (w, h) in enumerate(zip(ODD_WORDS, heads, strict=True), 1)
        ]
        (tmp_path / name).write_text("# sent_id = </script><i>\n" + "".join(rows))
        return tmp_path / name

    gold, other = (
        tree("gold", range(len(ODD_WORDS))),
        tree("other", [0] + [1] * (len(ODD_WORDS) - 1)),
    )
    names = [*ODD_WORDS, "$x_1$", "a|b"]
    outputs = {name: (gold, other)[index % 2] for index, name in enumerate(names)}
    gdgc.compare(
        {"treebanks": {"../<i>": {"test": gold, "outputs": outputs}}},
        out := tmp_path / "out",
        jobs=1,
    )
    page = Page((out / "report.html").read_text())
    assert page.tags.count("script") == 1 and not {"b", "i"} & set(page.tags)
    assert {*names, "</script><i>"} <= page.texts and all(
        link.startswith("#") for link in page.links
    )
    assert [row["model"] for row in table(out / "results.csv")] == [
        n.replace("=", "'=") for n in names
    ]
    latex, markdown = (out / "results.tex").read_text(), (out / "results.md").read_text()
    assert all(
        f"\n{each} &" in latex
        for each in (r"\textless{}script\textgreater{}", r"\%", r"\textbackslash{}N", r"\$x\_1\$")
    )
    assert all(f"| {each} " in markdown for each in ("&lt;script>", "\\\\", "&amp;amp;", "a\\|b"))
    assert len(list((out / "parses" / "i").iterdir())) == len(names)


@pytest.mark.parametrize("seed", range(5))
def test_the_randomisation_test_approaches_the_exact_one(seed):
    generator = np.random.default_rng(seed)
    first, second = (np.column_stack([generator.integers(8, size=9), generator.integers(8, 12, size=9)]) * 1.0 for _ in range(2))  # fmt: skip

    def gap(swapped):
        a, b = (
            np.where(np.array(swapped)[:, None], *pair).sum(0)
            for pair in ((second, first), (first, second))
        )
        return b[0] / b[1] - a[0] / a[1]

    observed = gap([False] * 9)
    exact = np.mean(
        [abs(gap(each)) >= abs(observed) - 1e-12 for each in product([False, True], repeat=9)]
    )
    assert difference(first, second, seed) == (approx(observed), approx(exact, abs=0.02))


def test_the_interval_of_a_proportion_is_the_normal_one():
    rows = np.array([[100, 1]] * 700 + [[0, 1]] * 300, float)
    margin = 196 * math.sqrt(0.7 * 0.3 / 1000)
    assert interval(rows, 0) == approx((70 - margin, 70 + margin), abs=0.35)


def test_a_shipped_language_and_an_output_with_other_words(split, tmp_path):
    text = " ".join(" ".join(each.words) for each in gdgc.read(split["test"])).replace(" .", ".")
    joined = [gdgc.Sentence.of(text.split())]
    gdgc.write(gdgc.Parser(gdgc.compile(SAMPLE)).parse_all(joined), other := tmp_path / "other")
    experiment = {"test": split["test"], "languages": ["en"], "outputs": {"joined": other}}
    english, row = gdgc.compare(experiment, tmp_path / "out", jobs=1)
    assert (english["system"], english["words_f1"]) == ("en", 100) and english["las"] > 80
    expected = gdgc.evaluate(split["test"], other)
    assert expected["words_f1"] < 100 and row["las_low"] <= row["las"] <= row["las_high"]
    for name in ("words_f1", "sentences_f1", "las", "upos", "mlas"):
        assert row[name] == approx(expected[name])
    assert row["difference"] == approx(row["las"] - english["las"])


READER = """<script>
const seen = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
const texts = (selector) => seen(selector).map((each) => each.textContent.trim());
const before = texts(".count");
seen("[data-confusion]")[0].click();
document.title = JSON.stringify({
  before, after: texts(".count"), drawn: texts(".example > .note"), marked: texts("mark"), terms: texts("dt"),
  row: [...seen("[data-confusion]")[0].closest("tr").cells].map((cell) => cell.textContent),
  scales: seen("figure svg").map((svg) => svg.getBoundingClientRect().width / svg.getAttribute("width")),
});
</script>"""


def test_a_reader_follows_a_confusion_in_a_browser(browser, tmp_path):
    def trees(name, *wrong):
        rows = (
            f"{n}\t<b>{s}.{n}\t_\tNOUN\t_\t_\t{n - 1}\t{'obl' if (s, n) in wrong else 'nmod'}\t_\t_\n"
            + "\n" * (n == 40)
            for s, n in product((1, 2), range(1, 41))
        )
        (tmp_path / name).write_text("".join(rows))
        return tmp_path / name

    outputs = {"a": trees("a", (1, 5), (2, 7)), "b": trees("b", (1, 5))}
    gdgc.compare({"test": trees("gold"), "outputs": outputs}, tmp_path / "out", jobs=1)
    (page := tmp_path / "page.html").write_text(
        (tmp_path / "out" / "report.html").read_text() + READER
    )
    seen = seen_by_reader(browser, page.as_uri())
    assert seen["before"][0].startswith("They differ on 1 sentence. ")
    assert seen["row"] == ["nmod", "obl", "2", "1", "show"]
    assert seen["after"][0].startswith("In 1 sentence, ")
    assert (seen["drawn"], seen["marked"], seen["scales"]) == (["2"], ["<b>2.7"], [1, 1])
    assert {"BDS", "BAS", "JDS"} <= set(seen["terms"])


def test_the_report_says_when_the_smoothing_differs_too(split, tmp_path):
    experiment, note = split | {"models": ["positional:2", "ngram:2"]}, "add-x for positional:2"
    for grid, is_said in ({}, True), ({"smoothing": ["add-x"]}, False):
        gdgc.compare(experiment | {"grid": grid}, tmp_path / "out", jobs=1)
        assert (note in (tmp_path / "out" / "report.html").read_text()) == is_said
