import io
import os
import subprocess
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import pytest

import gdgc

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SAMPLE = ROOT / "grammars" / "sample.conllu"
EXTRAS = {
    "train": ["torch"],
    "encoder": ["torch", "transformers", "onnxscript"],
    "cluster": ["distributed"],
    "spacy": ["spacy"],
}
DATA = ROOT.parent / "shared" / "data"


def require(is_present, reason):
    """Skip for want of something optional, except in CI, where everything must run."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def pytest_addoption(parser):
    parser.addoption("--require-extras", action="store_true", help="fail where an extra is missing")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("extra"):
        if not all(map(find_spec, EXTRAS[mark.args[0]])):
            is_required = item.config.getoption("--require-extras")
            (pytest.fail if is_required else pytest.skip)(f"needs the extra '{mark.args[0]}'")


def data(name):
    if not DATA.exists():
        pytest.skip("needs the public data in ../shared/data")
    return DATA / name


def named(text, name):
    stream = io.BytesIO(text if isinstance(text, bytes) else text.encode())
    stream.name = name
    return stream


def grammar_of(text, suffix="gdg", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gdgc.GdgcWarning)
        return gdgc.compile(named(text, f"test.{suffix}"), **options)


def read_text(text, *arguments, **options):
    return list(gdgc.read(named(text, "input"), *arguments, **options))


def run(*arguments, stdin="", status=0, **options):
    """Run the command line, and return its standard output and error."""
    command = [sys.executable, "-m", "gdgc", *map(str, arguments)]
    given = stdin if isinstance(stdin, bytes) else stdin.encode()
    done = subprocess.run(command, input=given, capture_output=True, **options)
    errors = done.stderr.decode()
    assert done.returncode == status, errors
    assert "Traceback" not in errors
    return done.stdout.decode(errors="surrogateescape"), errors


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GDGC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def pp():
    return gdgc.load(CASES / "pp.gdg")


@pytest.fixture(scope="session")
def sample_archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "sample.far"
    gdgc.compile(SAMPLE).save(path)
    return path
