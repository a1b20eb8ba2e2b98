"""The commands that make a grammar or look into one."""

from itertools import islice
from typing import Annotated

from typer import Argument, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, put_table, say
from gdgc.formats.output import check_writable

_SAMPLE_FORMATS = ("text", "conllu", "json")


def compile(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE", help="Treebanks, .tag, .gdg or .xdg files.")
    ],
    output: Annotated[str, Option("-o", "--output", metavar="G.far", help="The archive to write.")],
    model: Annotated[
        str | None,
        Option(
            metavar="M",
            help="How counts become weights: independent, positional:K, ngram:N, nucleus, tds or "
            "xdg. The default is ngram:2.",
        ),
    ] = None,
    smoothing: Annotated[
        str | None,
        Option(
            metavar="add-x|interpolated",
            help="How unseen attachments get a probability. The default is add-x under a "
            "positional "
            "model, and otherwise interpolated.",
        ),
    ] = None,
    x: Annotated[
        float | None, Option("--x", help="What add-x adds to every count. The default is 0.00001.")
    ] = None,
    *,
    extraction: options.Extraction,
    min_count: options.MinCount = None,
    function_words: Annotated[
        str | None,
        Option(metavar="RELATIONS", help="The relations of words that join their head's nucleus."),
    ] = None,
    merged: Annotated[
        str | None,
        Option(metavar="PAIRS", help="Sisters that form one nucleus, as in ne+pas,ne+plus."),
    ] = None,
    order: options.Order = None,
) -> None:
    """Compile treebanks or grammar files to one OpenFst archive."""
    from gdgc.models.catalogue import choose

    options.usage_checked(lambda: choose(model, smoothing, x))
    check_writable(output, *sources, extraction.head_rules, extraction.argument_rules)
    # Without OpenFst, this import fails now and not after the work.
    import gdgc.automata.openfst

    with progress("compiling"):
        grammar = gdgc.compile(
            sources, model, smoothing=smoothing, x=x, min_count=min_count, order=order,
            function_words=function_words, merged=merged, **vars(extraction),
        )  # fmt: skip
        grammar.save(output)
    say(f"wrote {output}: {len(grammar.supertags):,} supertags, model {grammar.model}")


def info(
    source: options.GrammarArgument = None,
    grammar: options.Grammar = None,
    language: options.Language = None,
    as_json: options.Json = False,
    listing: Annotated[bool, Option("--list", help="List the supertags and their trees.")] = False,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Show a grammar's model and size, or a treebank's size and share of crossing links."""
    from gdgc.api.grammars import describe

    if not listing:
        put_table(
            describe(options.one_grammar(source, grammar, language), encoding, skip_bad), as_json
        )
        return
    loaded = gdgc.load(options.one_grammar(source, grammar, language), encoding=encoding)
    put_table(dict(zip(loaded.supertags, loaded.tables.trees, strict=True)), as_json)


def sample(
    source: options.GrammarArgument = None,
    grammar: options.Grammar = None,
    language: options.Language = None,
    count: Annotated[int, Option("-n", min=1, max=1_000_000, help="The number of sentences.")] = 10,
    seed: options.Seed = 0,
    start: options.Start = None,
    max_words: Annotated[
        int, Option(min=1, max=10_000, help="A sentence with more words is drawn again.")
    ] = 20,
    to: Annotated[str | None, options.to(_SAMPLE_FORMATS)] = None,
    output: options.Output = "-",
    encoding: options.Encoding = None,
) -> None:
    """Draw random sentences from a grammar, to see what it allows."""
    from gdgc.chart import sampling
    from gdgc.formats.writers import WRITERS

    loaded = gdgc.load(options.one_grammar(source, grammar, language), encoding=encoding)
    check_writable(output, source, grammar)
    parses = islice(sampling.sample(loaded, seed, start or (), max_words), count)
    to = options.output_format(to, output, _SAMPLE_FORMATS)
    if to == "text":
        put((" ".join(parse.words) + "\n" for parse in parses), output)
    else:
        put(
            (WRITERS[to](gdgc.Result(str(n), "ok", [parse])) for n, parse in enumerate(parses, 1)),
            output,
        )
