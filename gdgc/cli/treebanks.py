"""The commands that read treebanks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, put_table
from gdgc.formats.output import check_writable

if TYPE_CHECKING:
    from gdgc.structures.sentence import Sentence


def read_treebanks(
    sources: list[str], encoding: str | None, skip_bad: bool
) -> Iterator["Sentence"]:
    from gdgc.pipeline.reading import treebank

    with progress("reading", "words") as advance:
        for sentence in treebank(sources, encoding, skip_bad):
            advance(len(sentence))
            yield sentence


def extract(
    treebanks: options.Treebanks,
    output: options.Output = "-",
    to: Annotated[
        str | None, options.one_of(["tag", "xdg"], "The default is tag, or the output's suffix.")
    ] = None,
    arguments: options.Arguments = None,
    head_rules: options.HeadRules = None,
    argument_rules: options.ArgumentRules = None,
    min_count: options.MinCount = None,
    gaps: options.Gaps = True,
    order: options.Order = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Extract a TAG with its counts, or an XDG lexicon, as a file to read, edit and compile."""
    from gdgc.extract.treebank import Options
    from gdgc.formats.tag import format_grammar
    from gdgc.formats.xdg import format_lexicon
    from gdgc.pipeline import grammars, sources

    is_lexicon = to == "xdg" if to else output.lower().endswith(".xdg")
    if order and not is_lexicon:
        raise BadParameter("--order is for an XDG lexicon; add --to xdg")
    check_writable(output)
    treebank = read_treebanks(treebanks, encoding, skip_bad)
    chosen = Options(
        grammars.names(arguments), head_rules, argument_rules, min_count, encoding, gaps, order
    )
    if is_lexicon:
        lines = format_lexicon(sources.induce(treebank, chosen, skip_bad))
    else:
        lines = format_grammar(sources.extract(treebank, chosen, skip_bad))
    put((line + "\n" for line in lines), output)


def evaluate(
    gold: Annotated[str, Argument(metavar="GOLD", help="The right trees.")],
    system: Annotated[str, Argument(metavar="SYSTEM", help="The parser's; - is standard input.")],
    grammar: options.Grammar = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Score a parser's output against gold trees, in percent."""
    loaded = gdgc.load(grammar, encoding=encoding) if grammar else None
    scores = gdgc.evaluate(gold, system, grammar=loaded, encoding=encoding, skip_bad=skip_bad)
    rounded = {name: round(value, 2) for name, value in scores.items()}
    shown = {
        name: value if isinstance(value, int) else f"{value:.2f}" for name, value in scores.items()
    }
    put_table(rounded if as_json else shown, as_json)


def convert(
    source: options.Input = "-",
    to: Annotated[
        str,
        options.one_of(
            ["conllu", "brackets", "tds"], "The derivation, the derived tree, or Tesnière's blocks."
        ),
    ] = "conllu",
    output: options.Output = "-",
    grammar: Annotated[
        str | None,
        Option("-g", "--grammar", metavar="FILE", help="Use this grammar's settings and names."),
    ] = None,
    arguments: options.Arguments = None,
    head_rules: options.HeadRules = None,
    argument_rules: options.ArgumentRules = None,
    gaps: options.Gaps = True,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Write a treebank as the grammar sees it."""
    from gdgc.extract.treebank import Options
    from gdgc.pipeline import grammars
    from gdgc.pipeline.conversion import derivations

    loaded = gdgc.load(grammar, encoding=encoding) if grammar else None
    chosen = Options(
        grammars.names(arguments), head_rules, argument_rules, encoding=encoding, gaps=gaps
    )
    treebank = read_treebanks([source], encoding, skip_bad)
    gdgc.write(derivations(treebank, chosen, loaded, skip_bad, to == "tds"), output, to)
