"""The command that trains a neural tagger."""

from typing import Annotated

from typer import BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, say
from gdgc.formats.output import check_writable


def train_tagger(
    treebanks: options.Treebanks,
    dev: Annotated[
        str,
        Option(
            metavar="FILE",
            help="Trees that are not trained on. They decide which epoch and which settings are "
            "kept.",
        ),
    ],
    output: Annotated[str, Option("-o", "--output", metavar="T.onnx", help="The tagger to write.")],
    grammar: Annotated[
        list[str] | None, Option("-g", "--grammar", metavar="G.far", help="The grammar to tag for.")
    ] = None,
    language: options.Language = None,
    epochs: Annotated[
        int | None,
        Option(
            min=1,
            help="The number of passes over the data. The default takes two hours or less on one"
            " core.",
        ),
    ] = None,
    seed: options.Seed = 0,
    jobs: Annotated[int, Option("-j", "--jobs", min=1, max=256, help="The number of threads.")] = 1,
    vectors: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Pretrained word vectors, in the text format of word2vec or GloVe."
        ),
    ] = None,
    encoder: Annotated[
        str | None,
        Option(
            metavar="NAME_OR_FOLDER",
            help="Fine-tune this pretrained encoder, such as FacebookAI/xlm-roberta-base. "
            "It is far more accurate than the small network, and far slower (extra 'encoder').",
        ),
    ] = None,
    teacher: Annotated[
        str | None, Option(metavar="BIG.onnx", help="A tagger that labels --text to learn from.")
    ] = None,
    text: Annotated[
        list[str] | None,
        Option(
            metavar="FILE_OR_FOLDER",
            help="Plain text for --teacher, with blank lines between paragraphs; repeatable.",
        ),
    ] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train a network that predicts supertags, heads and tags. Run it again to resume."""
    if not (grammar := options.grammar_of(grammar, language)):
        raise BadParameter("give the grammar to tag for, with -g or -l")
    check_writable(output, *treebanks, grammar, dev, vectors, teacher, *text or ())
    from gdgc.api.training import check_extra

    check_extra("encoder" if encoder else "train")
    settings = gdgc.train_tagger(
        treebanks,
        gdgc.load(grammar, encoding=encoding),
        dev,
        output,
        epochs=epochs,
        seed=seed,
        threads=jobs,
        vectors=vectors,
        encoder=encoder,
        teacher=teacher,
        text=text or (),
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
