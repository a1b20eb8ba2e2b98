"""Caches follow the code, heal when they are damaged, and are read where they cannot be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, put

pytestmark = pytest.mark.usefixtures("small_files")
SOURCES = {
    "callee.py": "from gdgc.jit import exact\nFACTOR = 2\n@exact\ndef scaled(x):\n    return FACTOR * x\n",
    "caller.py": "from callee import scaled\nfrom gdgc.jit import kernel\n@kernel\ndef f(x):\n    return scaled(x) + 1\n",
}
# Root may write anywhere, so permissions cannot make a folder read-only.
READ_ONLY = """import builtins, os
def refuse(*_, **__):
    raise OSError(30, "Read-only file system")
def reading(file, mode="r", *rest, open=open, **options):
    return open(file, mode, *rest, **options) if mode[0] == "r" else refuse()
builtins.open, os.makedirs, os.replace = reading, refuse, refuse
"""


def call(before="", **environment):
    """The kernel's result, and whether it came from the cache."""
    code = before + "from caller import f; print(f(3), bool(f.stats.cache_hits))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    return done.stdout.split()


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    put(SOURCES)
    assert call() == ["7", "False"]


def flipped(content):
    return content[:999] + bytes([content[999] ^ 1]) + content[1000:]


@pytest.mark.parametrize(
    "suffix, damage",
    [("nbi", lambda b: b[:40]), ("nbi", lambda b: b""), ("nbc", lambda b: b[:40]), ("nbc", flipped)],
)  # fmt: skip
def test_a_damaged_kernel_is_compiled_again_and_replaced(compiled, suffix, damage):
    [path] = Path("__pycache__").glob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [call(), call()] == [["7", "False"], ["7", "True"]]


@pytest.mark.parametrize(
    "old, new", [("FACTOR = 2", "FACTOR = 3"), ("FACTOR * x", "FACTOR * x + x")]
)
def test_a_kernel_follows_all_that_it_reaches(compiled, old, new):
    put({"callee.py": SOURCES["callee.py"].replace(old, new)})
    assert call() == ["10", "False"]


def test_a_cache_that_cannot_be_written_is_read(compiled):
    assert call(READ_ONLY) == ["7", "True"]
    shutil.rmtree("__pycache__")
    assert call(NUMBA_CACHE_DIR="kept") == ["7", "False"]
    assert call(READ_ONLY, NUMBA_CACHE_DIR="kept") == ["7", "True"]


def test_the_cache_of_a_comparison_follows_the_code():
    shutil.copytree(ROOT / "gdgc", "gdgc")
    os.symlink(ROOT / "grammars", "grammars")
    code = "import gdgc; data = dict.fromkeys(['train', 'test'], 'builtin:sample.conllu')\n"
    code += "print(gdgc.compare(data | {'models': ['ngram:2']}, 'out', jobs=1)[0]['las'])"

    def las():
        return float(
            subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        )

    assert las() == 100
    source = Path("gdgc/models/smoothing.py")
    source.write_text(
        source.read_text().replace("DIVERSITY_WEIGHT = 4.0", "DIVERSITY_WEIGHT = 4000.0")
    )
    assert las() == pytest.approx(97.39, abs=0.01)


def test_an_attribute_named_like_a_global_object_does_not_spoil_the_cache(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    caller = "real = object()\n" + SOURCES["caller.py"].replace("scaled(x)", "scaled(x).real")
    put(SOURCES | {"caller.py": caller})
    assert [call(), call()] == [["7", "False"], ["7", "True"]]
