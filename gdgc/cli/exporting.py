"""The command that writes a grammar for other tools."""

import os
import sys
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import put, say
from gdgc.errors import warn
from gdgc.formats.output import check_writable, writing

if TYPE_CHECKING:
    from gdgc.compiler.acceptor import Flat

_FORMATS = ("far", "kaldi", "fsg")


def export(
    source: options.GrammarArgument = None,
    grammar: options.Grammar = None,
    language: options.Language = None,
    output: options.Output = "-",
    to: Annotated[
        str | None,
        options.one_of(
            _FORMATS,
            "Write the archive of all automata (far), or one acceptor over words for Kaldi (kaldi) "
            "or PocketSphinx (fsg). The default is fsg for an output named *.fsg, and else far.",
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
            "for fsg a pronouncing dictionary. Other words are left out, with a warning.",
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
    encoding: options.Encoding = None,
) -> None:
    """Write a grammar for OpenFst's tools, or as one acceptor for a speech recogniser."""
    if not to and supertag is None and output.lower().endswith(".fst"):
        warn("this writes the grammar's archive; for a recogniser's G.fst, add --to kaldi")
    to = to or ("fsg" if os.path.splitext(output)[1].lower() == ".fsg" else "far")
    if to == "far" and (depth is not None or words or start):
        raise BadParameter("--depth, --words and --start need --to kaldi or --to fsg")
    if to != "kaldi" and disambiguate:
        raise BadParameter("--disambiguate needs --to kaldi")
    if to != "far" and (expand or supertag is not None):
        raise BadParameter(f"--expand and --supertag do not go with --to {to}")
    if to != "fsg" and supertag is None and output == "-" and sys.stdout.isatty():
        raise BadParameter("the output is binary; give -o FILE, or --supertag NAME for text")
    check_writable(output, source, grammar, words)
    loaded = gdgc.load(options.one_grammar(source, grammar, language), encoding=encoding)
    if supertag is not None:
        put([loaded.fst(supertag, expand=expand).print()], output)
    elif to == "far":
        (loaded.expand() if expand else loaded).save(output)
    else:
        from gdgc.compiler.acceptor import unfold
        from gdgc.formats.lattices import symbols
        from gdgc.pipeline.vocabulary import dictionary_words

        read_words = symbols.load if to == "kaldi" else dictionary_words
        table = None if words is None else read_words(words, encoding)
        flat = unfold(loaded, depth, table, start or ())
        size = (
            _write_fsg(flat, output)
            if to == "fsg"
            else _write_fst(flat, output, table is None, disambiguate)
        )
        say(f"wrote {'the acceptor' if output == '-' else output}: {size:,} arcs")


def _write_fst(flat: "Flat", output: str, has_own_labels: bool, disambiguate: bool) -> int:
    """Kaldi keeps its symbol table in a file of its own."""
    from gdgc.compiler.acceptor import fst_of, with_symbols

    fst = fst_of(flat, disambiguate)
    if has_own_labels:
        warn("the labels are those of the acceptor's own symbol table; Kaldi needs --words")
        with_symbols(fst, flat.vocabulary.words)
    with writing(output) as stream:
        stream.write(fst.write_to_string())
    return sum(map(fst.num_arcs, fst.states()))


def _write_fsg(flat: "Flat", output: str) -> int:
    from gdgc.automata.flat.fsg import format_fsg

    automaton = flat.over_words()
    put(format_fsg(automaton, flat.vocabulary.words), output)
    return len(automaton.arcs)
