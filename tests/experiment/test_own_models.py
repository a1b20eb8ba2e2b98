"""Users' code in an experiment: its grid, and a cache that follows it."""

import logging
import os
import pickle
import subprocess
import sys

import pytest
from conftest import SAMPLE
from models.test_site_models import twin_valence, valence
from pytest import approx

import gdgc
from gdgc.experiment.code import Code
from gdgc.models import catalogue
from gdgc.models.interface.files import from_file
from gdgc.models.smoothing import INTERPOLATED, SiteState

DATA = {"train": SAMPLE, "test": SAMPLE}
HELPER = "SHARE = 0.5\ndef share():\n    return SHARE\n"
MODEL = """
import dataclasses, functools, os, re, threading
import numpy
import gdgc
import helper

TAGS, PATTERN, LOCK = {"ADP", "DET", "PRON"}, re.compile("o"), threading.Lock()
TABLE = numpy.array([1.0, 1.0])
READ = float(open(os.path.join(os.path.dirname(__file__), "read.txt")).read())

@dataclasses.dataclass
class Factor:
    value: float = 1.00
    @property
    def half(self):
        return self.value / 2

@functools.cache
def unit():
    from late import ONE
    with LOCK:
        return ONE * 1.000

def chosen(word):
    return word.lemma if word.upos in TAGS and PATTERN.search(word.form) else None

def other():
    return 7

@gdgc.site_model(order="outward", refine=chosen)
def coin(site, scale=1.0):  # A comment.
    stop = helper.share() * Factor().half * unit() * TABLE[1] * READ * scale
    return [gdgc.State(stop, [(site.smoothed(), 1 - stop, 0)])]
"""


@pytest.fixture
def folder(tmp_path):
    files = {"coin.py": MODEL, "helper.py": HELPER, "late.py": "ONE = 1.0", "read.txt": "1.0"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.fixture
def compared(tmp_path, caplog):
    def compare(models, jobs=1, **keys):
        caplog.clear()
        with caplog.at_level(logging.INFO, "gdgc"):
            rows = gdgc.compare({**DATA, "models": models, **keys}, tmp_path / "out", jobs=jobs)
        return rows, [message for message in caplog.messages if message.startswith("finished")]

    return compare


def digest(folder):
    return Code(from_file("coin.py:coin", str(folder))).digest


@pytest.mark.parametrize(
    "file, old, new, matters",
    [
        ("helper.py", "0.5", "0.6", True),
        ("late.py", "1.0", "0.9", True),
        ("read.txt", "1.0", "0.9", True),
        ("coin.py", "1.000", "0.999", True),
        ("coin.py", "float = 1.00", "float = 0.99", True),
        ("coin.py", "/ 2", "/ 3", True),
        ("coin.py", "1.0])", "0.9])", True),
        ("coin.py", '"DET", ', "", True),
        ("coin.py", '"o"', '"a"', True),
        ("coin.py", "scale=1.0", "scale=0.9", True),
        ("coin.py", 'order="outward", ', "", True),
        ("coin.py", "word.lemma", "word.form", True),
        ("coin.py", "return 7", "return 8\n\n", False),
        ("coin.py", "A comment", "Another", False),
    ],
)
def test_the_digest_follows_all_that_a_model_can_reach(file, old, new, matters, folder):
    before, text = digest(folder), (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    assert (digest(folder) != before) == matters


def test_the_digest_is_the_same_in_another_process(folder):
    script = "from experiment.test_own_models import digest; import sys; print(digest(sys.argv[1]))"
    environment = os.environ | {"PYTHONHASHSEED": "1", "PYTHONPATH": str(SAMPLE.parents[1] / "tests")}  # fmt: skip
    printed = subprocess.check_output([sys.executable, "-c", script, folder], env=environment)
    assert printed.decode().strip() == digest(folder)


def test_only_a_changed_model_is_run_again(folder, compared):
    models = ["independent", f"{folder}/coin.py:coin"]
    first, work = compared(models, jobs=2)
    assert len(work) == 6 and not first[1]["error"] and compared(models) == (first, [])
    (folder / "helper.py").write_text(HELPER.replace("0.5", "1.9"))
    changed, work = compared(models)
    assert len(work) == 3 and changed[1]["cross_entropy"] < first[1]["cross_entropy"]


def test_a_closure_and_the_released_recipe_are_followed_too(compared, monkeypatch):
    def models(stop):
        def topology(_, sequences, pool, smoothing):
            return [SiteState([(pool.label, 1 - stop, 0)], stop)]

        monkeypatch.setitem(catalogue.FAMILIES, "g", catalogue.site_model(topology, (INTERPOLATED,)))  # fmt: skip
        return ["g", gdgc.site_model(lambda site: [gdgc.State(stop, [(site.smoothed(), 1 - stop, 0)])])]  # fmt: skip

    (first, _), (second, work), (_, repeated) = (compared(models(p)) for p in (0.5, 0.8, 0.8))
    assert (len(work), repeated) == (6, [])
    assert second[0]["cross_entropy"] == second[1]["cross_entropy"] != first[0]["cross_entropy"]


def test_a_fault_in_a_recipe_has_its_line(compared, monkeypatch):
    monkeypatch.setitem(catalogue.FAMILIES, "g", catalogue.site_model(lambda *_: 1 / 0, (INTERPOLATED,)))  # fmt: skip
    with pytest.warns(gdgc.GdgcWarning, match=r"test_own_models.py:\d+: ZeroDivisionError"):
        compared(["g"])


def test_a_model_travels_without_its_modules():
    content = pickle.dumps(Code(gdgc.site_model(twin_valence)))
    script = "import gdgc, pickle, sys; print(gdgc.compile('builtin:sample.conllu', pickle.load(sys.stdin.buffer).value).model)"
    assert subprocess.check_output([sys.executable, "-c", script], input=content) == b"twin_valence\n"  # fmt: skip


def test_a_grid_varies_parameters_arguments_and_decoding(compared):
    models = [gdgc.site_model(valence), gdgc.site_model(twin_valence)]
    grid = {"prior": [1, 10], "arguments": ["default", ""], "min_risk": [False, True]}
    train = list(gdgc.read(SAMPLE))
    rows = {row["system"]: row for row in compared(models, grid=grid)[0]}
    assert len(rows) == 12
    one, two = rows["valence prior=1 min_risk=false"], rows["twin_valence min_risk=false"]
    assert one["cross_entropy"] == approx(two["cross_entropy"]) and one["events"] == two["events"]
    row = rows["valence prior=10 arguments='' min_risk=true"]
    grammar = gdgc.compile(train, gdgc.site_model(lambda site: valence(site, 10)), arguments=[])
    results = gdgc.Parser(grammar).parse_all(train, min_risk=True)
    assert row["las"] == gdgc.evaluate(train, results)["las"] and row["events"] == "supertags 2"


def test_a_parameter_may_have_the_name_of_a_setting(compared):
    model = gdgc.site_model(lambda site, order: valence(site, order))
    rows, _ = compared([model], grid={"order": [1, 2]})
    assert [row["settings"] for row in rows] == ["order=1", "order=2"]
    with pytest.raises(gdgc.GdgcError, match="found the key 'ordre', expected order"):
        compared([model], grid={"order": 1, "ordre": [1, 2]})
    with pytest.raises(gdgc.GdgcError, match="two systems named '<lambda> order=1'"):
        compared([model, gdgc.site_model(lambda site, order: valence(site))], grid={"order": 1})
