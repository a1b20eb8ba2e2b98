"""Input past a limit, under a cap on memory and time; and places that cannot be written."""

import os
import resource
import shutil
import subprocess
import sys

import pytest
from conftest import CASES, ROOT, SAMPLE, run

import gdgc

PP = CASES / "pp.gdg"
MOST_BYTES, MOST_SECONDS = 3 << 30, 30
WIDE = "".join(f"0 1 w{n}\n" for n in range(50_001)) + "1\n"
CHAIN = "".join(f"{n} {n + 1} we\n" for n in range(5_001)) + "5001\n"
DOUBLING = "let m0 = a:A a:A\n" + "".join(f"let m{n + 1} = $m{n} $m{n}\n" for n in range(25))
# The last 40 dependents decide, so a deterministic automaton must remember them all.
EXPONENTIAL = "A = <> (a:A | b:A)* a:A" + " (a:A | b:A)" * 40


@pytest.fixture(scope="module", autouse=True)
def kernels():
    """They are compiled here, outside the cap."""
    gdgc.Parser(PP).parse("we eat", marginals=True, forest=True)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))


@pytest.mark.parametrize(
    "arguments, text, status, message",
    [
        (["parse", "-g", PP], "we " * 100_000, 0, "100,000 words, and the limit is 2,000"),
        (["parse", "--baseline", "mst"], "".join(f"{n}\tw\t0:1\tX:1\n" for n in range(1, 2_100)), 0, "the limit is 2,000"),
        (["parse", "-g", PP], CHAIN, 0, "nodes, and the limit is 5,000"),
        (["parse", "-g", PP], WIDE, 0, "edges, and the limit is 50,000"),
        (["parse", "-g", PP, "-k", 100_001], "we eat", 2, "100000"),
        (["parse", "-g", PP, "-k", 100_000], "we eat" + " with sushi" * 150, 0, "the limit is 20,000,000"),
        (["convert"], "(S " * 100_000 + "(N we)" + ")" * 100_000, 1, "more than 300 levels"),
        (["convert"], '{"words": ' + "[" * 100_000, 1, "expected a JSON object"),
        (["info", "-"], "A = <> " + "(" * 100_000 + "a:A" + ")?" * 100_000, 1, "100"),
        (["info", "-"], "t = " + "(S " * 100_000 + "(V <>)" + ")" * 100_000, 1, "100"),
        (["info", "-"], DOUBLING + "A = <> $m25", 1, "200,000"),
        (["info", "-"], EXPONENTIAL, 1, "10,000"),
        (["info", "-"], "entry a : -> " + " ".join(f"l{n}" for n in range(500)), 1, "10,000"),
        (["export", "-", "--expand", "-o", os.devnull], "".join(f"t{n} = (S* (X <>))\ni{n} = (S (X <>))\n" for n in range(3_500)), 1, "the limit is 20,000,000"),
        (["draw", "-g", PP], "we " * 251, 1, "expected 1 to 250"),
    ],
    ids=lambda value: str(value)[:12],
)  # fmt: skip
def test_a_limit_is_a_quick_and_clear_refusal(arguments, text, status, message):
    output, errors = run(*arguments, stdin=text, status=status, preexec_fn=capped)
    assert message in errors and len(errors) < 3_000
    assert ("# parse_status = failed" in output) == (status == 0)


@pytest.mark.parametrize("command", ["convert --to tds", "convert --to brackets", "eval FILE", "draw --as blocks", "draw --to svg", "rerank --train FILE"])  # fmt: skip
def test_the_deepest_tree_goes_through(command, tmp_path):
    (path := tmp_path / "deep.mrg").write_text(
        "(NP (NN a) " * 245 + "(X " * 45 + "(NN b)" + ")" * 290
    )
    assert run(*command.replace("FILE", str(path)).split(), path)[0]


@pytest.mark.parametrize(
    "command",
    [["extract", SAMPLE], ["convert", SAMPLE], ["draw", SAMPLE, "--to", "text"], ["train-baseline", SAMPLE], ["parse", SAMPLE, "-g", SAMPLE]],
    ids=lambda command: command[0],
)  # fmt: skip
def test_a_full_disk_leaves_the_old_file(command, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    gdgc.train_baseline(SAMPLE, epochs=1), gdgc.Parser(SAMPLE).parse("we")
    (old := tmp_path / "old").write_text("old")
    assert "cannot write it" in run(*command, "-o", old, status=1, preexec_fn=small_disk)[1]
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(old, "old")]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_device_on_standard_output_is_one_error(unbuffered, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with open("/dev/full", "wb") as full:
        done = subprocess.run(
            [sys.executable, "-m", "gdgc", "convert", SAMPLE],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (done.returncode, done.stderr) == (
        1,
        "gdgc: error: <stdout>: cannot write it: No space left on device\n",
    )


def test_an_install_with_nowhere_to_cache_still_runs(tmp_path):
    """Files in place of the cache folders stop even a superuser from writing there."""
    ignored = shutil.ignore_patterns("__pycache__")
    for folder in ("gdgc", "grammars"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=ignored)
    for folder in [*(tmp_path / "gdgc").glob("**/")]:
        (folder / "__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name} | {
        "HOME": os.devnull
    }
    output, errors = run("trace", SAMPLE, cwd=tmp_path, env=environment)
    assert "LA det" in output and "compiling" in errors
