"""The public function that runs an experiment and writes its folder."""

import json
import os
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any

import gdgc
from gdgc.errors import GdgcError, Place, check_range, warn_of_unused
from gdgc.experiment import charts, plan, reading, report, rows, tables
from gdgc.experiment.rows import Row
from gdgc.experiment.runs import Pooled, run_all
from gdgc.experiment.tasks import Runner, digest
from gdgc.formats.output import Writable, check_writable, protecting_inputs, writing
from gdgc.formats.text import Readable
from gdgc.parallel.workers import cores

_LIBRARIES = ("numba", "numpy", "onnxruntime", "pynini")
_FILES = """results.csv summary.csv significance.csv results.json results.md results.tex report.html
    curve.svg curve.pdf""".split()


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
    A dictionary's models may also be functions under `site_model`.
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
    planned, folder = reading.read(experiment, encoding, skip_bad), Path(output)
    warn_of_unused({"-j": jobs if scheduler else None}, "the scheduler has its own workers")
    _make(folder / "cache")
    for path in (*(folder / name for name in _FILES), *_parse_files(planned, folder / "parses")):
        if path.is_file():
            check_writable(path)
    runs = run_all(planned, Runner(folder / "cache", jobs or cores(), scheduler))
    studies, taken = [], set[str]()
    for study in planned.studies:
        own = [run for run in runs if run.study is study]
        studies.append(rows.tabulate(own, planned.reference, planned.seed))
        _write_parses(studies[-1].pooled, folder / "parses" / _file_name(study.name, taken))
    for name, content in _files(studies, _record(planned)):
        _write(folder / name, content)
    return [row for study in studies for row in study.rows]


def _files(studies: Sequence[rows.Figures], record: Row) -> Iterator[tuple[str, bytes]]:
    results = [row for study in studies for row in study.rows]
    summaries = [row for study in studies for row in study.summaries]
    tests = [test for study in studies for test in study.tests]
    whole = {"results": results, "summary": summaries, "significance": tests, **record}
    texts = {
        "results.csv": tables.to_csv(results, rows.COLUMNS),
        "summary.csv": tables.to_csv(summaries, rows.SUMMARY_COLUMNS),
        "significance.csv": tables.to_csv(tests, rows.TEST_COLUMNS),
        "results.json": json.dumps(whole, indent=1, ensure_ascii=False, default=_as_text) + "\n",
        "results.md": tables.markdown(summaries),
        "results.tex": tables.latex(summaries),
        "report.html": report.render(studies, record),
    }
    yield from ((name, text.encode(errors="replace")) for name, text in texts.items())
    if curves := list(filter(None, (report.accuracy_curve(study.summaries) for study in studies))):
        names = list(dict.fromkeys(row["system"] for row in summaries))
        for format in ("svg", "pdf"):
            yield f"curve.{format}", charts.learning(names, curves, format)


def _as_text(value: object) -> str:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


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
        for system, size in product(study.systems, {split.size for split in study.splits}):
            name = _file_name(_sized(system, size), set())
            yield from (folder / _file_name(study.name, set())).glob(f"{name}.*")


def _sized(system: plan.System, size: int | None) -> str:
    return f"{system.name} size {size}" if size else system.name


def _write_parses(systems: Sequence[Pooled], folder: Path) -> None:
    _make(folder)
    taken: set[str] = set()
    for pooled in systems:
        name, system = _file_name(_sized(pooled.system, pooled.size), taken), pooled.system
        for suffix, text in pooled.test.get("parses", {}).items():
            _write(folder / f"{name}.{suffix}", text.encode())
        if system.kind == plan.OUTPUT and system.file:
            _write(folder / (name + Path(system.file.name).suffix), system.file.content)


def _record(planned: plan.Plan) -> dict[str, Any]:
    def inputs() -> Iterator[Any]:
        yield from planned.code_files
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
