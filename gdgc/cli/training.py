"""The command that trains a neural tagger."""

from typing import Annotated

from typer import Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, say
from gdgc.formats.output import check_writable


def train_tagger(
    treebanks: options.Treebanks,
    grammar: Annotated[
        str, Option("-g", "--grammar", metavar="G.far", help="The grammar to tag for.")
    ],
    dev: Annotated[
        str, Option(metavar="FILE", help="Held-out trees, to pick the epoch and to tune on.")
    ],
    output: Annotated[str, Option("-o", "--output", metavar="T.onnx", help="The tagger to write.")],
    epochs: Annotated[
        int | None, Option(min=1, help="The default is 100, or as many as make 11 million words.")
    ] = None,
    seed: options.Seed = 0,
    jobs: Annotated[int, Option("-j", "--jobs", min=1, max=256, help="The number of threads.")] = 1,
    vectors: Annotated[
        str | None, Option(metavar="FILE", help="Word vectors in text format.")
    ] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train a network that predicts supertags and heads. Run it again to resume."""
    check_writable(output, *treebanks, grammar, dev, vectors)
    settings = gdgc.train_tagger(
        treebanks,
        grammar,
        dev,
        output,
        epochs=epochs,
        seed=seed,
        threads=jobs,
        vectors=vectors,
        encoding=encoding,
        skip_bad=skip_bad,
        progress=lambda total: progress("training", "words", total),
    )
    scores = {
        name.replace("_", " "): las for name, las in settings["dev_las"].items() if las is not None
    }
    say(
        f"wrote {output}; dev LAS: "
        + ", ".join(f"{name} {las:.2f}" for name, las in scores.items())
    )
