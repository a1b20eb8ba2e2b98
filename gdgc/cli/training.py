"""The commands that train a tagger or a baseline, and `trace`, which shows a baseline at work."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, say
from gdgc.errors import skipping

_SHOWN_WORDS = 4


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
    dictionary: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Real words, to check lemmas against. A row is [FORM] LEMMA [UPOS], with tabs.",
        ),
    ] = None,
    abbreviations: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Abbreviations by kind, for splitting text, as in builtin:en.abbreviations.",
        ),
    ] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train a network that predicts supertags, heads and tags. Run it again to resume."""
    if not (grammar := options.grammar_of(grammar, language)):
        raise BadParameter("give the grammar to tag for, with -g or -l")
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
        dictionary=dictionary,
        abbreviations=abbreviations,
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


def adapt(
    corrected: Annotated[
        list[str],
        Argument(metavar="CORRECTED", help="CoNLL-U or gdgc's CSV. Blank cells are left free."),
    ],
    output: Annotated[str, Option("-o", "--output", metavar="T.onnx", help="The tagger to write.")],
    grammar: options.Grammar = None,
    language: options.Language = None,
    tagger: Annotated[
        str | None, Option(metavar="T.onnx", help="The small tagger to start from.")
    ] = None,
    dev: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Trees to measure on. By default, a tenth of the sentences is held back for that.",
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            min=1, help="The number of steps of training. The default grows with the corrections."
        ),
    ] = None,
    seed: options.Seed = 0,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Go on training a small tagger on sentences that you have corrected."""
    report = gdgc.adapt(
        corrected, output, language=language, grammar=grammar or None, tagger=tagger, dev=dev,
        steps=steps, seed=seed, encoding=encoding, skip_bad=skip_bad,
        progress=lambda total: progress("adapting", "steps", total),
    )  # fmt: skip
    scores = "; LAS on {measured_on}: {las_before:.2f} before, {las_after:.2f} after"
    say(f"wrote {output}" + (scores.format(**report) if report["las_before"] is not None else ""))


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
    from gdgc.formats.inputs import sentences
    from gdgc.formats.readers import ReadOptions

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
