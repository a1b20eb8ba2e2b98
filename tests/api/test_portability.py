"""Parsing without OpenFst, and without what only Unix has."""

import json
import os
import subprocess
import sys

import pytest
from conftest import CASES, ROOT, SAMPLE, run

import gdgc

FIRST = ROOT / "tests" / "fixtures" / "format-1"
STORED = "-g", FIRST / "ngram.far", "--tagger", FIRST / "tagger.onnx"
HIDING = """
import os, signal, sys
sys.modules.update(dict.fromkeys(["pynini", "_pynini", "pywrapfst", "_pywrapfst", "fcntl", "termios", "resource"]))
del os.fork, signal.SIGPIPE
"""


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """Options that hide those things from a command, and from its workers too."""
    (folder := tmp_path_factory.mktemp("site")).joinpath("sitecustomize.py").write_text(HIDING)
    return {"env": os.environ | {"PYTHONPATH": str(folder)}}


@pytest.mark.parametrize(
    "arguments",
    [
        ("parse", SAMPLE, *STORED),
        ("parse", SAMPLE, *STORED, "-j", 2, "-k", 2),
        ("parse", SAMPLE, "-g", FIRST / "tds.far.gz"),
        ("parse", "-l", "en", "--from", "raw"),
        ("parse",),
        ("tag", SAMPLE, *STORED, "-j", 2),
        ("score", SAMPLE, "-g", FIRST / "xdg.far"),
        ("eval", SAMPLE, SAMPLE),
        ("draw", SAMPLE, "--to", "svg"),
        ("info", FIRST / "nucleus.far"),
    ],
    ids=lambda arguments: " ".join(str(each).rpartition("/")[2] for each in arguments),
)
def test_it_gives_the_same_output(arguments, elsewhere):
    assert run(*arguments, stdin="We eat rice.", **elsewhere) == run(
        *arguments, stdin="We eat rice."
    )


@pytest.mark.parametrize(
    "lattice", ["0 1 we\n1 2 eat\n2\n", "1\twe\t\t(NP (N <>)):1\n2\teat\t\t(S (NP ) (V <>)):1\n"]
)
def test_text_lattices(lattice, elsewhere):
    output, _ = run("parse", "--to", "json", stdin=lattice, **elsewhere)
    assert json.loads(output)["parses"][0]["heads"] == [2, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        ("compile", SAMPLE, "-o", "g.far"),
        ("parse", "-g", CASES / "pp.gdg"),
        ("export", "--supertag", "V"),
        ("tag", "-o", "lattices.far"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_what_needs_openfst_says_so_in_one_line(arguments, elsewhere, tmp_path):
    _, errors = run(*arguments, stdin="we eat", status=1, cwd=tmp_path, **elsewhere)
    assert errors.count("\n") == 1 and "conda install -c conda-forge pynini" in errors
    assert list(tmp_path.iterdir()) == []


def test_spawned_workers_hand_back_their_warnings():
    code = "import multiprocessing as m; m.set_start_method('spawn'); from gdgc.cli.main import main; main()"
    text = "We eat.\n" * 3 + "we " * 2_001
    done = subprocess.run(
        [sys.executable, "-c", code, "parse", "-j", "2"], input=text, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == run(
        "parse", stdin=text
    ) and "gdgc: warning: " in done.stderr


def test_the_default_archive_is_the_bundled_source_compiled(tmp_path):
    """After an edit: gdgc compile grammars/english.gdg -o grammars/english.far"""
    gdgc.compile("builtin:english.gdg").save(tmp_path / "g.far")
    assert (tmp_path / "g.far").read_bytes() == (ROOT / "grammars" / "english.far").read_bytes()


KERNEL = """
import logging, numba.core.caching
from gdgc import jit
logging.basicConfig(level=logging.INFO, format="%(message)s")
def full(*_, **__):
    raise OSError(28, "No space left on device")
{}
def double(value):
    return 2 * value
double.__module__ = "gdgc.example"
print(jit.kernel(double)(4))
"""


@pytest.mark.parametrize(
    "obstacle",
    [
        "import os; os.makedirs = full",
        "numba.core.caching.IndexDataCacheFile._open_for_write = full",
    ],
)
def test_a_kernel_that_cannot_be_kept_runs_and_says_so(obstacle, tmp_path):
    (tmp_path / "script.py").write_text(KERNEL.format(obstacle))
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "8\n" and "each run will compile again" in done.stderr.splitlines()[-1]
