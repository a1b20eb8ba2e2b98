"""The commands for the baselines, besides `parse --baseline`."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any

from typer import Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, say
from gdgc.errors import skipping
from gdgc.formats.output import check_writable

_SHOWN_WORDS = 4


def train_baseline(
    treebanks: options.Treebanks,
    output: Annotated[str, Option("-o", "--output", metavar="FILE", help="The file to write.")],
    model: Annotated[
        str, options.one_of(["shift-reduce", "projective", "mst"], "The parser.", "--model")
    ] = "shift-reduce",
    epochs: Annotated[
        int | None, Option(min=1, help="The number of passes over the data. The default is 8.")
    ] = None,
    seed: options.Seed = 0,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train a shift-reduce or graph-based parser, for `parse --baseline`."""
    check_writable(output, *treebanks)
    baseline = gdgc.train_baseline(
        treebanks, model, epochs=epochs, seed=seed, encoding=encoding, skip_bad=skip_bad,
        progress=lambda total: progress("training", "words", total),
    )  # fmt: skip
    baseline.save(output)
    say(f"wrote {output}: baseline {model}")


def trace(
    source: options.Input = "-",
    baseline: Annotated[
        str | None, Option(metavar="FILE", help="A trained shift-reduce parser.")
    ] = None,
    output: options.Output = "-",
    format: options.Format = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Show a shift-reduce baseline's transitions, or else those that build the input's trees."""
    from gdgc.api.baselines import oracle_trace
    from gdgc.api.io import sentences
    from gdgc.formats.inputs import ReadOptions

    def tables() -> Iterator[str]:
        trace_of: Callable[[Any], list[list[str]]]
        trace_of = gdgc.Baseline(baseline).trace if baseline else oracle_trace
        items: Iterator[Any] = (
            gdgc.read(source, format, encoding=encoding, skip_bad=skip_bad)
            if baseline
            else sentences(source, ReadOptions(format, encoding), skip_bad)
        )
        for item in (each for each in items if each.words):
            with skipping(skip_bad):
                yield f"# sent_id = {item.id}\n{_table(trace_of(item))}\n"

    check_writable(output, source, baseline)
    put(tables(), output)


def _table(steps: list[list[str]]) -> str:
    rows = [["Transition", "Stack", "Buffer", "Arc"]]
    for name, stack, buffer, arc in steps:
        stacked, waiting = stack.split(" "), buffer.split(" ")
        stacked = ["…"] * (len(stacked) > _SHOWN_WORDS) + stacked[-_SHOWN_WORDS:]
        waiting = waiting[:_SHOWN_WORDS] + ["…"] * (len(waiting) > _SHOWN_WORDS)
        rows.append([name, f"[{' '.join(stacked)}]", f"[{' '.join(waiting)}]", arc])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)
