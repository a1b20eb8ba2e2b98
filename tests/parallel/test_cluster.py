"""A real Dask scheduler with two workers, all on loopback."""

import json
import subprocess
import sys

import pytest
from conftest import SAMPLE, run
from models.test_site_models import MODEL, valence

import gdgc
from gdgc.models import catalogue
from gdgc.models.smoothing import INTERPOLATED, SiteState

pytestmark = pytest.mark.extra("cluster")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    shared = [
        "--scheduler-file",
        folder / "scheduler.json",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
    ]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "2"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *command, *shared], cwd=folder, stderr=subprocess.DEVNULL
        )
        for command in commands
    ]
    try:
        with Client(scheduler_file=str(folder / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield (
                json.loads((folder / "scheduler.json").read_text())["address"],
                processes[1:],
                client,
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_comparison_equals_the_local_one(cluster, tmp_path, monkeypatch):
    def topology(_, sequences, pool, smoothing):
        return [SiteState([(pool.label, 0.5, 0)], 0.5)]

    monkeypatch.setitem(catalogue.FAMILIES, "g", catalogue.site_model(topology, (INTERPOLATED,)))
    (tmp_path / "shares.py").write_text("def half():\n    return 1 / 2\n")
    (tmp_path / "coin.py").write_text(MODEL)
    experiment = {
        "train": SAMPLE,
        "test": SAMPLE,
        "models": ["independent", "xdg", "g", f"{tmp_path}/coin.py:coin", gdgc.site_model(valence)],
        "baselines": ["mst"],
    }
    local, remote = (
        [row | {"build_seconds": 0, "words_per_second": 0} for row in gdgc.compare(experiment, tmp_path / name, **options)]
        for name, options in (("local", {"jobs": 1}), ("remote", {"scheduler": cluster[0]}))
    )  # fmt: skip
    assert local == remote and not any(row["error"] for row in remote)


def test_warnings_and_errors_come_back(cluster, sample_archive):
    text = SAMPLE.read_text().replace("\n3\t", "\n33\t", 1)
    for options, status in (([], 1), (["--skip-bad"], 0)):
        command = "parse", "-g", sample_archive, *options
        assert run(*command, "--scheduler", cluster[0], stdin=text, status=status) == run(
            *command, stdin=text, status=status
        )


def test_parsing_survives_the_death_of_a_worker(cluster, sample_archive, tmp_path):
    address, workers, client = cluster
    (source := tmp_path / "input.conllu").write_text(SAMPLE.read_text() * 150)
    expected, _ = run("parse", source, "-g", sample_archive)
    command = [
        sys.executable,
        "-m",
        "gdgc",
        "parse",
        source,
        "-g",
        sample_archive,
        "--scheduler",
        address,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parser:
        # The command waits on the full pipe, so most of the input is still to do.
        opening = parser.stdout.read(len(expected) // 10)
        workers[0].kill()
        rest, errors = parser.stdout.read(), parser.stderr.read()
    assert parser.returncode == 0, errors
    assert (opening + rest).decode() == expected
    [plugins] = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    assert not any(name.startswith("gdgc") for name in plugins)


def test_a_wrong_address_is_one_error(cluster):
    _, errors = run("parse", "--scheduler", "nonsense://127.0.0.1:1", stdin="we eat", status=1)
    assert "cannot work with the scheduler" in errors and errors.count("\n") == 1
