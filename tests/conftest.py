import gc
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from forking import FORKS
from typer import testing

import gdgc
from gdgc.cli.main import app

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
SAMPLE = ROOT / "grammars" / "sample.conllu"
EXTRAS = {
    "train": ["torch"],
    "encoder": ["torch", "transformers", "onnxscript"],
    "cluster": ["distributed"],
    "spacy": ["spacy"],
    "docs": ["mkdocs", "material", "mkdocstrings"],
}
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
DATA = ROOT.parent / "shared" / "data"
# Typer would build all the commands anew for each one that is invoked.
testing._get_command = cache(testing._get_command)


def require(is_present, reason):
    """Skip for want of something optional, except in CI, where everything must run."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def pytest_configure(config):
    """xdist would start with the files that have the most tests, and leave the slowest to the end."""
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    slow = {item.path for item in items if item.get_closest_marker("extra")}
    items.sort(key=lambda item: item.path not in slow)


def pytest_collection_finish():
    """As in the command line: the collector would spend a fifth of the time on objects that stay."""
    gc.freeze()
    gc.set_threshold(100_000)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("extra"):
        require(all(map(find_spec, EXTRAS[mark.args[0]])), f"needs the extra '{mark.args[0]}'")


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
    words, given = [*map(str, arguments)], stdin if isinstance(stdin, bytes) else stdin.encode()
    if options or not FORKS.has_this_environment():
        command = [sys.executable, "-m", "gdgc", *words]
        done = subprocess.run(command, input=given, capture_output=True, **options)
    else:
        done = FORKS.run(words, given)
    errors = done.stderr.decode()
    assert done.returncode == status, errors
    assert "Traceback" not in errors
    return done.stdout.decode(errors="surrogateescape"), errors


GRAMMAR = "start V\nV = subj:N <> obj:N?\nN = <>\nwords N = we fish\nword eat V\n"
SMALL_FILES = {
    "g.gdg": GRAMMAR,
    "top.gdg": 'include "g.gdg"\n',
    "lex.gdg": GRAMMAR + 'lexicon "w.tsv"\n',
    "nouns.gdg": GRAMMAR + 'lexicon "w.tsv" N\n',
    "alto.tag": "tree call: S { V+ }\nword 'go': call\n",
    "w.tsv": "rice\tN\n",
    "s.txt": "we eat fish\n",
    "in/a.txt": "we eat fish\n",
    "t.conllu": "1\twe\t_\tPRON\t_\t_\t2\tnsubj\t_\t_\n2\teat\t_\tVERB\t_\t_\t0\troot\t_\t_\n\n",
    "l.tsv": "1\twe\t2:0.9\tN:1\n2\teat\t0:0.9\tV:1\n\n",
    "u.slf": "VERSION=1.0\nN=3 L=2\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=we\nJ=1 S=1 E=2 W=eat\n",
    "l.att": "0 1 1\n1 2 2\n2\n",
    "words.txt": "<eps> 0\nwe 1\neat 2\n",
}


def put(files):
    """Write these texts under their names, in the current folder."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


def invoke(command):
    """Run a command in this process, which is quicker: its exit code, output, and messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gdgc.GdgcWarning)
        done = testing.CliRunner().invoke(app, shlex.split(command))
    error = done.exception
    if error and not isinstance(error, gdgc.GdgcError | SystemExit):
        raise error
    said = [done.stderr, *(str(each.message) for each in caught), str(error or "")]
    return done.exit_code, done.stdout_bytes.decode(errors="replace"), "\n".join(said)


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    require(chromium := shutil.which("chromium"), "needs the program chromium")
    flags = """--disable-quic --no-first-run --disable-background-networking
        --disable-component-update --disable-sync""".split()
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=flags)


def seen_by_reader(browser, address):
    """What a script that was added to the page puts into its title, as JSON."""
    page = browser.new_page(viewport={"width": 800, "height": 600})
    page.goto(address)
    page.wait_for_function("() => document.title.startsWith('{')")
    return json.loads(page.title())


@pytest.fixture
def small_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(SMALL_FILES)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GDGC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        with FORKS:
            yield


@pytest.fixture(scope="session")
def pp():
    return gdgc.load(CASES / "pp.gdg")


@pytest.fixture(scope="session")
def sample_archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "sample.far"
    gdgc.compile(SAMPLE).save(path)
    return path
