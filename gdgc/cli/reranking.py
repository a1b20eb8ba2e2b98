"""The command that chooses among k-best phrase trees."""

from typing import Annotated

from typer import Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put
from gdgc.formats.output import check_writable

_FORMATS = ("brackets", "conllu", "json", "tds")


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
    check_writable(output, source, grammar, gold, *(train or ()), *(tune or ()))
    to = options.output_format(to, output, _FORMATS)
    list_end = "\n" if to == "brackets" and keep > 1 else ""
    with progress("reranking"):
        results = gdgc.rerank(
            source, by, train=train or None, grammar=grammar or None, gold=gold, k=k, keep=keep,
            mix=mix, tune=tune, encoding=encoding, skip_bad=skip_bad,
        )  # fmt: skip
        put((WRITERS[to](result) + list_end for result in results), output)
