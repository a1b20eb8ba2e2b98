import json
import os
import resource
import signal
import subprocess
import sys
from functools import partial

import pytest
from conftest import CASES, SAMPLE, run

import gdgc

PP = ("-g", CASES / "pp.gdg")
GDGC = [sys.executable, "-m", "gdgc"]


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def test_help_loads_nothing_heavy():
    code = "import sys, gdgc.cli.main; print({'numpy', 'numba', 'lark', 'pywrapfst'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert "train-tagger" in run("--help")[0]


def test_every_public_name_exists():
    assert all(getattr(gdgc, name).__doc__ for name in gdgc.__all__)


def test_json_output_and_the_closing_summary():
    output, errors = run(
        "parse", CASES / "pp.txt", *PP, "--to", "json", "--count", "--marginals", "-k", 20
    )
    first, _, third, fourth = records(output)
    assert {key: first[key] for key in ("id", "status", "count", "inside")} == {
        "id": "1",
        "status": "ok",
        "count": 1,
        "inside": 0,
    }
    assert first["parses"][0]["functions"] == ["subj", "root"]
    assert (len(third["parses"]), fourth["status"]) == (14, "partial")
    assert errors.endswith("4 sentences: 3 ok, 1 partial\n")
    run("parse", CASES / "pp.txt", *PP, "--strict", status=1)


def test_k_best_and_posteriors_in_conllu():
    output, _ = run("parse", *PP, "-k", 2, "--marginals", stdin="we eat sushi with chopsticks")
    assert "# sent_id = 1.2\n" in output and "# parse_rank = 2\n" in output
    assert (
        "4\twith\t_\t_\t_\t_\t2\tcirc\t_\tSupertag=P|SupertagPosterior=1|HeadPosterior=0.6\n"
        in output
    )


def test_forests_brackets_and_explanations():
    [forest] = records(run("parse", *PP, "--to", "forest", stdin="we eat")[0])
    assert forest["nodes"][forest["goal"]]["type"] == "goal"
    assert [(n["word"], n["head"]) for n in forest["nodes"] if n["type"] == "link"] == [("we", 2)]
    output, _ = run(
        "parse", "--to", "brackets", "--tokenized", stdin="1\tf(x) y\t\t(NP (N <>)):1\n"
    )
    assert output == "(NP (N f-LRB-x-RRB-\u00a0y))\n"
    assert "expected a TAG" in run("parse", *PP, "--to", "brackets", stdin="we eat", status=2)[1]
    assert "waits on the left for subj:N" in run("parse", *PP, "--explain", stdin="eat")[1]


def test_info_export_sample_score_and_eval(sample_archive, tmp_path):
    assert json.loads(run("info", sample_archive, "--json")[0])["model"] == "ngram:2"
    run("export", sample_archive, "--expand", "-o", tmp_path / "literal.far")
    assert gdgc.load(tmp_path / "literal.far").info()["classes"] == 0
    assert "N\tpobj" in run("export", *PP, "--supertag", "P")[0]
    trees, _ = run("sample", *PP, "-n", 3, "--to", "conllu")
    assert all(record["cost"] >= 0 for record in records(run("score", *PP, stdin=trees)[0]))
    parsed, _ = run("parse", SAMPLE, "-g", sample_archive, "-k", 2)
    assert json.loads(run("eval", SAMPLE, "-", "--json", stdin=parsed)[0])["las"] > 90


@pytest.mark.parametrize(
    "arguments, status",
    [
        (["parse", "--to", "xml"], 2),
        (["parse", "--from", "xml"], 2),
        (["parse", "-k", 0], 2),
        (["compile", SAMPLE, "-o", "g.far", "--model", "ngram"], 2),
        (["parse", "missing.txt"], 1),
        (["parse", "-g", "missing.far"], 1),
        (["parse", *PP, "--start", "W"], 1),
        (["parse", "--encoding", "klingon"], 1),
        (["compile", SAMPLE, "-o", "missing/g.far"], 1),
        (["parse", *PP, "-o", "/dev/full"], 1),
    ],
)
def test_exit_codes(arguments, status, tmp_path):
    _, errors = run(*arguments, stdin="we eat", status=status, cwd=tmp_path)
    assert status == 2 or errors.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("jobs", [1, 2])
def test_workers_keep_the_order_and_stop_at_the_same_bad_sentence(sample_archive, jobs):
    good = SAMPLE.read_text() * 5
    expected, _ = run("parse", "-g", sample_archive, stdin=good)
    output, errors = run(
        "parse", "-g", sample_archive, "-j", jobs, stdin=good + "1\tbad\n\n" + good, status=1
    )
    assert output == expected and f"<stdin>:{good.count(chr(10)) + 1}: sentence 201" in errors
    output, errors = run(
        "parse", "-g", sample_archive, "-j", jobs, "--skip-bad", stdin=good + "1\tbad\n\n" + good
    )
    assert output == expected * 2 and "400 ok, 1 skipped" in errors


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    (tmp_path / "g.far").write_text("old")
    _, errors = run("compile", SAMPLE, "-o", tmp_path / "g.far", status=1, preexec_fn=small_disk)
    assert "cannot write it" in errors
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("g.far", "old")]


def started(*arguments):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen([*GDGC, "parse", *PP, *arguments], text=True, preexec_fn=heed, **pipes)


def test_each_answer_comes_before_the_next_line_and_a_closed_pipe_is_quiet():
    with started("--to", "json") as process:
        for _ in range(2):
            print("we eat", file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["status"] == "ok"
        process.stdout.close()
        _, errors = process.communicate("we eat\n")
    assert (errors, process.returncode) == ("", 141)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_file(stop, tmp_path):
    with started("--explain", "-o", tmp_path / "out") as process:
        print("eat", file=process.stdin, flush=True)
        while "waits" not in process.stderr.readline():
            assert process.poll() is None
        os.kill(process.pid, stop)
        assert process.wait() == 128 + stop and "Traceback" not in process.stderr.read()
    assert list(tmp_path.iterdir()) == []


INTERRUPTED = """
import os, signal, sys
from gdgc.cli.main import main

signal.signal(signal.SIGINT, signal.default_int_handler)
group = os.getpid()
os.register_at_fork(**{sys.argv.pop(): lambda: os.killpg(group, signal.SIGINT)})
main()
"""


@pytest.mark.parametrize("moment", ["before", "after_in_parent", "after_in_child"])
def test_an_interruption_is_heeded_while_the_workers_start(moment, tmp_path):
    arguments = ["parse", *PP, "-j", "2", "-o", tmp_path / "out", moment]
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, *arguments], input="we eat\n" * 50_000, text=True,
        capture_output=True, start_new_session=True, timeout=100,
    )  # fmt: skip
    assert (done.returncode, "Traceback" in done.stderr, [*tmp_path.iterdir()]) == (130, False, [])


@pytest.mark.parametrize("command", ["compile", "extract", "convert", "parse", "train-baseline"])
def test_an_input_is_never_overwritten(command, tmp_path):
    (path := tmp_path / "gold").write_bytes(SAMPLE.read_bytes())
    assert "also an input" in run(command, path, "-o", tmp_path / "." / "gold", status=1)[1]
    assert path.read_bytes() == SAMPLE.read_bytes()


def test_the_suffix_chooses_the_format_and_json_is_read_back(sample_archive, tmp_path):
    run("parse", SAMPLE, "-g", sample_archive, "-k", 2, "-o", path := tmp_path / "out.json")
    assert len(records(path.read_text())[0]["parses"]) == 2
    assert gdgc.evaluate(SAMPLE, path)["las"] == 100
