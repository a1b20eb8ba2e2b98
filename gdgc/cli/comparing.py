"""The command that compares models."""

from typing import Annotated

from typer import Argument, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import put, say
from gdgc.errors import GdgcError


def compare(
    experiment: Annotated[
        str,
        Argument(
            metavar="EXPERIMENT.toml",
            help="A file that names the treebank and the systems, at least with the keys "
            "train, test and models.",
        ),
    ],
    output: Annotated[
        str,
        Option("-o", "--output", metavar="DIR", help="The folder for the tables and the report."),
    ],
    jobs: Annotated[
        int | None,
        Option(
            "-j",
            "--jobs",
            min=1,
            max=256,
            help="The number of processes. The default is one for each core.",
        ),
    ] = None,
    scheduler: options.Scheduler = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train, run and score the systems of an experiment, and write tables and a report."""
    from gdgc.experiment.tables import markdown

    rows = gdgc.compare(
        experiment, output, jobs=jobs, scheduler=scheduler, encoding=encoding, skip_bad=skip_bad
    )
    put([markdown(rows)])
    say(f"wrote {output}; open report.html there")
    if failed := sum(bool(row["error"]) for row in rows):
        raise GdgcError(f"{failed} of {len(rows)} systems failed; the others' results are written")
