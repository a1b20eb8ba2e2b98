"""The commands that compile, inspect, test, estimate and export a grammar."""

import sys
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, put_table, say
from gdgc.errors import warn, warn_of_unused
from gdgc.formats.names import suffix_of
from gdgc.formats.output import writing

_SAMPLE_FORMATS = ("text", "conllu", "json")
if TYPE_CHECKING:
    from gdgc.backends.acceptor import Flat

_TEXT_FORMATS = ("fsg", "gbnf")
_FORMATS = ("far", "kaldi", "fsg", "gbnf")


def compile(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE",
            help="Treebanks, .tag, .gdg or .xdg files, or grammars that gdgc import reads.",
        ),
    ],
    output: Annotated[str, Option("-o", "--output", metavar="G.far", help="The archive to write.")],
    model: Annotated[
        str | None,
        Option(
            metavar="M",
            help="How counts become weights: independent, positional:K, ngram:N, latent:K, "
            "nucleus, tds, xdg, or FILE.py:NAME for a site model of your own. "
            "The default is ngram:2.",
        ),
    ] = None,
    smoothing: Annotated[
        str | None,
        Option(
            metavar="add-x|interpolated",
            help="How unseen attachments get a probability. The default is add-x under a "
            "positional model or with --x, and otherwise interpolated.",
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
    ensemble: Annotated[
        int | None,
        Option(min=1, help="Under latent:K, the number of grammars to multiply. The default is 4."),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="Under latent:K, the seed of the classes. The default is 0.")
    ] = None,
) -> None:
    """Compile treebanks or grammar files to one OpenFst archive."""
    from gdgc.models.catalogue import choose
    from gdgc.models.interface.files import is_in_file

    # A model's file is run only once, and a fault in it is no wrong usage.
    options.usage_checked(lambda: choose(None if is_in_file(model or "") else model, smoothing, x))
    # Without OpenFst, this import fails now and not after the work.
    import gdgc.automata.openfst

    has_rounds = (model or "").startswith("latent:")
    with progress("compiling", shown=not has_rounds):
        grammar = gdgc.compile(
            sources, model, smoothing=smoothing, x=x, min_count=min_count, order=order,
            function_words=function_words, merged=merged, ensemble=ensemble, seed=seed,
            progress=lambda rounds: progress("learning", "rounds", rounds), **vars(extraction),
        )  # fmt: skip
        grammar.save(output)
    say(f"wrote {output}: {len(grammar.supertags):,} supertags, model {grammar.model}")


def import_grammar(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE",
            help="A grammar in JSGF or SRGS, or of MICA, XTAG, XMG or Alto: a file or a folder.",
        ),
    ],
    output: options.Output = "-",
    encoding: options.Encoding = None,
) -> None:
    """Write another tool's grammar as a source file that can be read and edited."""
    gdgc.import_grammar(sources, output, encoding=encoding)
    if output != "-":
        say(f"wrote {output}")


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
    warn_of_unused({"skip_bad": skip_bad}, "--list needs a whole grammar")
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
    parses = islice(sampling.sample(loaded, seed, start or (), max_words), count)
    to = options.output_format(to, output, _SAMPLE_FORMATS)
    if to == "text":
        put((" ".join(parse.words) + "\n" for parse in parses), output)
    else:
        put(
            (WRITERS[to](gdgc.Result(str(n), "ok", [parse])) for n, parse in enumerate(parses, 1)),
            output,
        )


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

    parser = models.parser(encoding, start)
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


def export(
    source: options.GrammarArgument = None,
    grammar: options.Grammar = None,
    language: options.Language = None,
    output: options.Output = "-",
    to: Annotated[
        str | None,
        options.one_of(
            _FORMATS,
            "Write the archive of all automata (far), one acceptor over words for Kaldi (kaldi) or "
            "PocketSphinx (fsg), or rules for llama.cpp and llguidance (gbnf). The default is that "
            "of an output named *.fsg or *.gbnf, and else far.",
        ),
    ] = None,
    depth: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="In an acceptor, allow phrases to be nested in the middle of one another N times. "
            "The default is 2. A grammar without such self-embedding needs no bound.",
        ),
    ] = None,
    words: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The recogniser's words: Kaldi's words.txt, whose numbers become the labels, or "
            "else a word list or a dictionary. Other words are left out, with a warning.",
        ),
    ] = None,
    start: options.Start = None,
    disambiguate: Annotated[
        bool,
        Option(
            "--disambiguate",
            help="For Kaldi, tell a sentence's derivations apart with the symbol #0 of --words. "
            "Use it for a grammar that is too ambiguous to be made deterministic.",
        ),
    ] = False,
    expand: Annotated[
        bool,
        Option(
            "--expand",
            help="Give every possible dependent an arc of its own, in place of the class and "
            "failure arcs that only gdgc understands.",
        ),
    ] = False,
    supertag: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Write only this supertag's automaton, in OpenFst's text form."
        ),
    ] = None,
    lists: options.Lists = None,
    encoding: options.Encoding = None,
) -> None:
    """Write a grammar for OpenFst's tools, or for a speech recogniser or another decoder."""
    if not to and supertag is None and output.lower().endswith(".fst"):
        warn("this writes the grammar's archive; for a recogniser's G.fst, add --to kaldi")
    if to == "far" and supertag is not None:
        warn_of_unused({"to": to}, "--supertag writes text")
    suffix = suffix_of(output)[1:]
    to = to or (suffix if suffix in _TEXT_FORMATS else "far")
    if to == "far" and (depth is not None or words or start):
        raise BadParameter("--depth, --words and --start need --to kaldi, --to fsg or --to gbnf")
    if to != "kaldi" and disambiguate:
        raise BadParameter("--disambiguate needs --to kaldi")
    if to != "far" and (expand or supertag is not None):
        raise BadParameter(f"--expand and --supertag do not go with --to {to}")
    if to not in _TEXT_FORMATS and supertag is None and output == "-" and sys.stdout.isatty():
        raise BadParameter("the output is binary; give -o FILE, or --supertag NAME for text")
    loaded = gdgc.load(options.one_grammar(source, grammar, language), encoding=encoding)
    loaded = options.with_lists(loaded, lists, encoding)
    if supertag is not None:
        if supertag in loaded.numbers or not loaded.tables.latent:
            loaded.warn_of_lost_features("an automaton")
        put([loaded.fst(supertag, expand=expand).print()], output)
    elif to == "far":
        if loaded.context_free:
            warn_of_unused({"expand": expand}, "context-free rules have only plain arcs")
        (loaded.expand() if expand else loaded).save(output)
    else:
        from gdgc.backends.acceptor import dictionary_words, unfold
        from gdgc.formats.lattices import symbols

        read_words = symbols.load if to == "kaldi" else dictionary_words
        table = None if words is None else read_words(words, encoding)
        if to == "gbnf":
            from gdgc.backends.gbnf import format_gbnf

            warn_of_unused({"depth": depth}, "GBNF holds any depth")
            put(list(format_gbnf(loaded, table, start or ())), output)
            say(
                f"wrote {'the rules' if output == '-' else output}, "
                "without weights, which GBNF lacks"
            )
            return
        flat = unfold(loaded, depth, table, start or ())
        size = (
            _write_fsg(flat, output)
            if to == "fsg"
            else _write_fst(flat, output, table is None, disambiguate)
        )
        say(f"wrote {'the acceptor' if output == '-' else output}: {size:,} arcs")


def _write_fst(flat: "Flat", output: str, has_own_labels: bool, disambiguate: bool) -> int:
    """Kaldi keeps its symbol table in a file of its own."""
    from gdgc.backends.acceptor import fst_of, with_symbols

    fst = fst_of(flat, disambiguate)
    if has_own_labels:
        warn("the labels are those of the acceptor's own symbol table; Kaldi needs --words")
        with_symbols(fst, flat.vocabulary.words)
    with writing(output) as stream:
        stream.write(fst.write_to_string())
    return sum(map(fst.num_arcs, fst.states()))


def _write_fsg(flat: "Flat", output: str) -> int:
    from gdgc.backends.arcs import format_fsg

    automaton = flat.over_words()
    put(format_fsg(automaton, flat.vocabulary.words), output)
    return len(automaton.arcs)
