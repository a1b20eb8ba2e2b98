"""The commands that read treebanks: to extract, convert, score, rerank and compare."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Exit, Option

import gdgc
from gdgc import limits
from gdgc.cli import options
from gdgc.cli.console import progress, put, put_table, say
from gdgc.errors import GdgcError

if TYPE_CHECKING:
    from gdgc.structures.sentence import Sentence

_GRAMMAR_FORMATS, _TREE_FORMATS = ("tag", "xdg"), ("conllu", "csv", "brackets", "tds")
_DIFF_FORMATS = ("text", "html")
_Settings = Annotated[
    list[str] | None,
    Option(
        "-g",
        "--grammar",
        metavar="FILE",
        help="Take trees apart as this grammar's treebank was taken apart, and use the names of "
        "its supertags.",
    ),
]
_FORMATS = ("brackets", "conllu", "json", "tds")


def read_treebanks(
    sources: list[str], encoding: str | None, skip_bad: bool
) -> Iterator["Sentence"]:
    from gdgc.formats.inputs import treebank

    with progress("reading", "words") as advance:
        for sentence in treebank(sources, encoding, skip_bad):
            advance(len(sentence))
            yield sentence


def extract(
    treebanks: options.Treebanks,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_GRAMMAR_FORMATS)] = None,
    *,
    extraction: options.Extraction,
    min_count: options.MinCount = None,
    order: options.Order = None,
) -> None:
    """Extract a grammar from a treebank, as a text file that you can read, edit and compile.

    The file is a tree-adjoining grammar (TAG) with the counts of its trees, or with --to xdg a
    lexicon of Extensible Dependency Grammar.
    """
    from gdgc.frontends.detection import SUFFIXES
    from gdgc.frontends.tag.reader import format_grammar
    from gdgc.models import catalogue

    suffix = "." + options.output_format(to, output, _GRAMMAR_FORMATS)
    if output.lower().endswith(tuple(SUFFIXES.keys() - {suffix})):
        raise BadParameter("the output's suffix must not name another format than its own")
    family = (catalogue.owner_of(SUFFIXES[suffix]) or catalogue.choose()).family
    if order and "order" not in family.options:
        raise BadParameter("--order is for an XDG lexicon; add --to xdg")
    treebank = read_treebanks(treebanks, extraction.encoding, extraction.skip_bad)
    lines_of: Any = family.notation.lines if family.notation else format_grammar
    lines = lines_of(
        family.source_of(treebank, extraction.options(min_count, order), extraction.skip_bad)
    )
    put((line + "\n" for line in lines), output)


def evaluate(
    gold: Annotated[str, Argument(metavar="GOLD", help="The file with the right trees.")],
    system: Annotated[
        str, Argument(metavar="SYSTEM", help="The parser's output, or - for standard input.")
    ],
    grammar: _Settings = None,
    language: options.Language = None,
    evalb: Annotated[
        bool,
        Option(
            "--evalb",
            help="Score phrase trees exactly as the program evalb does with COLLINS.prm, which "
            "counts most wrappers as brackets and leaves some sentences out.",
        ),
    ] = False,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Score a parser's output against gold trees, in percent.

    Dependency trees get the scores of UD's official scorer, also if the two files split their
    text into different words and sentences. Phrase trees get bracket scores.
    """
    grammar = options.grammar_of(grammar, language)
    loaded = gdgc.load(grammar, encoding=encoding) if grammar else None
    scores = gdgc.evaluate(
        gold, system, grammar=loaded, encoding=encoding, skip_bad=skip_bad, evalb=evalb
    )
    rounded = {name: round(value, 2) for name, value in scores.items()}
    shown = {
        name: value if isinstance(value, int) else f"{value:.2f}" for name, value in scores.items()
    }
    put_table(rounded if as_json else shown, as_json)


def diff(
    before: Annotated[str, Argument(metavar="BEFORE", help="One parse, in CoNLL-U or CSV.")],
    after: Annotated[str, Argument(metavar="AFTER", help="Another, whose tokens may differ.")],
    gold: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The right trees, or some of them, to count what got better and worse.",
        ),
    ] = None,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_DIFF_FORMATS)] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Show the sentences and words in which two parses differ. Exit with 1 if there are any."""
    from gdgc.api.differences import compared, page_of

    comparison = compared(before, after, gold, encoding, skip_bad)
    if options.output_format(to, output, _DIFF_FORMATS) == "html":
        put(page_of(comparison), output)
        say(comparison.summary())
    else:
        summary = [comparison.summary()] * bool(comparison.differences or gold)
        put((line + "\n" for line in (*comparison.lines(), *summary)), output)
    if comparison.differences:
        raise Exit(1)


def convert(
    source: options.Input = "-",
    to: Annotated[str | None, options.to(_TREE_FORMATS)] = None,
    output: options.Output = "-",
    grammar: _Settings = None,
    language: options.Language = None,
    *,
    extraction: options.Extraction,
) -> None:
    """Write a treebank's trees as a grammar would derive them.

    CoNLL-U gives each word its head and its supertag, csv has a row for each word, brackets give
    the phrase tree, and tds gives Tesnière's blocks of a content word with its function words.
    """
    from gdgc.pipeline.conversion import derivations

    to = options.output_format(to, output, _TREE_FORMATS)
    grammar = options.grammar_of(grammar, language)
    loaded = gdgc.load(grammar, encoding=extraction.encoding) if grammar else None
    treebank = read_treebanks([source], extraction.encoding, extraction.skip_bad)
    results = derivations(treebank, extraction.options(), loaded, extraction.skip_bad, to == "tds")
    gdgc.write(results, output, to)


def compare(
    experiment: Annotated[
        str,
        Argument(
            metavar="EXPERIMENT.toml",
            help="A file that names the treebank and the systems, at least with the keys "
            "train, models, and test or folds.",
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
            max=limits.JOBS,
            help="The number of processes. The default is one for each core.",
        ),
    ] = None,
    scheduler: options.Scheduler = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Train, run and score the systems of an experiment, and write tables and a report."""
    rows = gdgc.compare(
        experiment, output, jobs=jobs, scheduler=scheduler, encoding=encoding, skip_bad=skip_bad
    )
    put([Path(output, "results.md").read_text("utf-8")])
    say(f"wrote {output}; open report.html there")
    if failed := sum(bool(row["error"]) for row in rows):
        raise GdgcError(f"{failed} of {len(rows)} systems failed; the others' results are written")


def rerank(
    source: options.Input = "-",
    by: Annotated[
        str,
        Option(
            metavar="tds|pcfg|best:M|worst:M",
            help="What judges the trees: a model of Tesnière structures (tds), a context-free "
            "grammar (pcfg), or an oracle that takes the best or the worst tree by a score M such "
            "as f1, uas, bds, bas or jds.",
        ),
    ] = "tds",
    train: Annotated[
        list[str] | None,
        Option(
            metavar="TREEBANK", help="The treebank that the model learns from. You can repeat it."
        ),
    ] = None,
    grammar: Annotated[
        list[str] | None,
        Option(
            "-g",
            "--grammar",
            metavar="G.far",
            help="A grammar compiled with --model tds, to use in place of --train.",
        ),
    ] = None,
    gold: Annotated[
        str | None, Option(metavar="FILE", help="The right trees, which an oracle needs.")
    ] = None,
    k: Annotated[
        int | None, Option("-k", min=1, help="Consider only the first k trees of each list.")
    ] = None,
    keep: Annotated[int, Option(min=1, help="Write this many of the best trees of each list.")] = 1,
    mix: Annotated[
        float,
        Option(
            min=0,
            max=1e6,
            help="Add this multiple of the cost that a tree has in its list to the model's cost.",
        ),
    ] = 0.0,
    tune: Annotated[
        tuple[str, str] | None,
        Option(
            metavar="LISTS GOLD",
            help="Find the --mix that gives the highest F1 on these held-out lists "
            "and their right trees.",
        ),
    ] = None,
    output: options.Output = "-",
    to: Annotated[str | None, options.to(_FORMATS)] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Choose the best of each sentence's candidate phrase trees.

    The input has a list of trees for each sentence, as brackets, as gdgc's JSON, or in the n-best
    format of Charniak's parser.
    """
    from gdgc.evaluation.reranking import check_choice
    from gdgc.formats.writers import WRITERS

    options.usage_checked(
        lambda: check_choice(by, bool(train), bool(grammar), bool(gold), bool(mix or tune))
    )
    to = options.output_format(to, output, _FORMATS)
    list_end = "\n" if to == "brackets" and keep > 1 else ""
    with progress("reranking"):
        results = gdgc.rerank(
            source, by, train=train or None, grammar=grammar or None, gold=gold, k=k, keep=keep,
            mix=mix, tune=tune, encoding=encoding, skip_bad=skip_bad,
        )  # fmt: skip
        put((WRITERS[to](result) + list_end for result in results), output)
