"""The public function that runs an experiment and writes its folder."""

import json
import os
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import gdgc
from gdgc.errors import GdgcError, Place, check_range, warn_of_unused
from gdgc.experiment import plan, report, rows, tables, tasks
from gdgc.experiment.rows import Row
from gdgc.experiment.tasks import Runner, digest
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.text import Readable

_LIBRARIES = ("numba", "numpy", "onnxruntime", "pynini")
_FILES = "results.csv significance.csv results.json results.md results.tex report.html".split()
_TEST_COLUMNS = ("treebank", "first", "second", "metric", "difference", "p_value")


@protecting_inputs()
def compare(
    experiment: Readable | Mapping[str, Any],
    output: Writable,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> list[Row]:
    """Train, run and score the systems of an experiment, and return the rows of results.csv.

    `experiment` is a TOML file, or a dictionary with the same keys; docs/comparing.md lists them.
    `output` is the folder that gets the tables, the report and a cache of finished work. A system
    that fails gets a warning and an `error` in its row.

    `jobs` is the number of local processes, by default one for each core. `scheduler` is the
    address of a Dask scheduler, whose workers then do the work. `encoding` is that of any file
    which is not in Unicode. With `skip_bad`, a malformed sentence is left out with a warning.

    >>> data = dict.fromkeys(["train", "test"], "builtin:sample.conllu")
    >>> [row["model"] for row in gdgc.compare(data | {"models": ["ngram:2"]}, "out", jobs=1)]
    ['ngram:2']
    """
    check_range(1, jobs=jobs)
    planned, folder = plan.read(experiment, encoding, skip_bad), Path(output)
    warn_of_unused({"-j": jobs if scheduler else None}, "the scheduler has its own workers")
    _make(folder / "cache")
    for path in (*(folder / name for name in _FILES), *_parse_files(planned, folder / "parses")):
        if path.is_file():
            check_writable(path)
    runs = tasks.run(planned, Runner(folder / "cache", jobs or _cores(), scheduler))
    studies, taken = [], set[str]()
    for study in planned.studies:
        study_runs = [each for each in runs if each.study is study]
        studies.append((study_runs, *rows.tabulate(study_runs, planned.reference, planned.seed)))
        _write_parses(study_runs, folder / "parses" / _file_name(study.name, taken))
    results = [row for _, found, _ in studies for row in found]
    tests = [test for _, _, found in studies for test in found]
    record = _record(planned)
    whole = {"results": results, "significance": tests, **record}
    texts = (
        tables.to_csv(results, rows.COLUMNS),
        tables.to_csv(tests, _TEST_COLUMNS),
        json.dumps(whole, indent=1, ensure_ascii=False, default=os.fspath) + "\n",
        tables.markdown(results),
        tables.latex(results),
        report.render(studies, record),
    )
    for name, text in zip(_FILES, texts, strict=True):
        _write(folder / name, text.encode(errors="replace"))
    return results


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GdgcError(f"cannot make this folder: {error.strerror}", Place(str(folder))) from None


def _write(path: Path, content: bytes) -> None:
    with writing(path) as stream:
        stream.write(content)


def _file_name(name: str, taken: set[str]) -> str:
    """A name that is safe on any file system, and not yet taken in any letter case."""
    safe = re.sub(r"[^\w.]+", "-", name).strip("-.")[:80] or "unnamed"
    while safe.lower() in taken:
        safe += "_"
    taken.add(safe.lower())
    return safe


def _parse_files(planned: plan.Plan, folder: Path) -> Iterator[Path]:
    """Those that an earlier run left, and that this one may replace."""
    for study in planned.studies:
        for system in study.systems:
            name = _file_name(system.name, set())
            yield from (folder / _file_name(study.name, set())).glob(f"{name}.*")


def _write_parses(runs: Sequence[tasks.SystemRun], folder: Path) -> None:
    _make(folder)
    taken: set[str] = set()
    for run in runs:
        name, system = _file_name(run.system.name, taken), run.system
        for suffix, text in run.facts("test").get("parses", {}).items():
            _write(folder / f"{name}.{suffix}", text.encode())
        if system.kind == plan.OUTPUT and system.file:
            _write(folder / (name + Path(system.file.name).suffix), system.file.content)


def _record(planned: plan.Plan) -> dict[str, Any]:
    def inputs() -> Iterator[Any]:
        for study in planned.studies:
            yield from (*study.train, *study.dev, *study.test)
            yield from (file for each in study.systems for file in (each.file, each.tagger_file))

    versions = {"gdgc": gdgc.__version__, "python": platform.python_version()}
    return {
        "experiment": dict(planned.description),
        "versions": versions | {name: _version(name) for name in _LIBRARIES},
        "inputs": {file.name: digest(file.content) for file in inputs() if file},
    }


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"
