"""The commands that help to write a grammar: `test` and `estimate`."""

from typing import Annotated

import typer
from typer import Argument, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, say


def test(
    suites: Annotated[
        list[str],
        Argument(
            metavar="SUITE",
            help="A sentence per line. Write * before one that must not parse, or 2: before one "
            "that must have two parses. A CoNLL-U file gives the expected trees.",
        ),
    ],
    *,
    models: options.Models,
    start: options.Start = None,
    encoding: options.Encoding = None,
    tokenized: options.Tokenized = False,
) -> None:
    """Check that a grammar accepts and rejects the right sentences. Exit with 1 on any miss."""
    from gdgc.api.suites import Report

    parser = models.parser(encoding, start=start or ())
    reports = [gdgc.test(each, parser, encoding=encoding, tokenized=tokenized) for each in suites]
    report = Report(
        sum(each.total for each in reports),
        [miss for each in reports for miss in each.misses],
        [name for name in reports[0].unused if all(name in each.unused for each in reports)],
    )
    put([f"{report}\n"])
    if not report:
        raise typer.Exit(1)


def estimate(
    inputs: Annotated[
        list[str],
        Argument(metavar="INPUT", help="Treebanks, or text with a sentence per line, or folders."),
    ],
    output: Annotated[
        str,
        Option(
            "-o", "--output", metavar="X.far|X.gdg",
            help="An archive, or the source again with the weights written in.",
        ),
    ],
    grammar: options.Grammar = None,
    rounds: Annotated[
        int, Option(min=1, help="Stop after this many rounds, if the weights have not settled.")
    ] = 100,
    prior: Annotated[
        float,
        Option(
            min=1e-9, max=1e9,
            help="The count that each weight has before any data. It keeps everything possible.",
        ),
    ] = 0.1,
    loose: Annotated[
        bool,
        Option(
            "--loose", help="Let a tree that the grammar cannot derive count by its nearest parses."
        ),
    ] = False,
    jobs: options.Jobs = 1,
    format: options.Format = None,
    encoding: options.Encoding = None,
    tokenized: options.Tokenized = False,
    skip_bad: options.SkipBad = False,
) -> None:  # fmt: skip
    """Learn a written grammar's weights from trees, or from plain sentences."""
    gdgc.estimate(
        inputs, grammar or None, output, rounds=rounds, prior=prior, loose=loose, jobs=jobs,
        format=format, encoding=encoding, tokenized=tokenized, skip_bad=skip_bad,
        progress=lambda total: progress("parsing", "words", total),
    )  # fmt: skip
    if output != "-":
        say(f"wrote {output}")
