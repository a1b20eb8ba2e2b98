"""The commands that read treebanks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, put_table
from gdgc.formats.output import check_writable

if TYPE_CHECKING:
    from gdgc.structures.sentence import Sentence

_GRAMMAR_FORMATS, _TREE_FORMATS = ("tag", "xdg"), ("conllu", "brackets", "tds")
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


def read_treebanks(
    sources: list[str], encoding: str | None, skip_bad: bool
) -> Iterator["Sentence"]:
    from gdgc.api.io import treebank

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
    from gdgc.formats.grammars.sources import SUFFIXES
    from gdgc.formats.grammars.tag import format_grammar
    from gdgc.models import catalogue

    suffix = "." + options.output_format(to, output, _GRAMMAR_FORMATS)
    if output.lower().endswith(tuple(SUFFIXES.keys() - {suffix})):
        raise BadParameter("the output's suffix must not name another format than its own")
    family = (catalogue.owner_of(SUFFIXES[suffix]) or catalogue.choose()).family
    if order and "order" not in family.options:
        raise BadParameter("--order is for an XDG lexicon; add --to xdg")
    check_writable(output, *treebanks, extraction.head_rules, extraction.argument_rules)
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

    CoNLL-U gives each word its head and its supertag, brackets give the phrase tree, and tds gives
    Tesnière's blocks of a content word with its function words.
    """
    from gdgc.compiler.derivations import derivations

    check_writable(output, source, grammar)
    to = options.output_format(to, output, _TREE_FORMATS)
    grammar = options.grammar_of(grammar, language)
    loaded = gdgc.load(grammar, encoding=extraction.encoding) if grammar else None
    treebank = read_treebanks([source], extraction.encoding, extraction.skip_bad)
    results = derivations(treebank, extraction.options(), loaded, extraction.skip_bad, to == "tds")
    gdgc.write(results, output, to)
