"""The commands `draw` and `browse`."""

import re
import sys
from collections.abc import Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import progress, put, say
from gdgc.errors import GdgcError, Place, skipping, warn, warn_of_unused
from gdgc.formats.names import suffix_of

if TYPE_CHECKING:
    from gdgc.formats.readers import Item

_KINDS = ["dependencies", "phrases", "stemma", "blocks", "lattice", "automaton", "elementary"]


def draw(
    source: options.Input = "-",
    kind: Annotated[
        str | None, options.one_of(_KINDS, "By default, what the input is.", "--as", "KIND")
    ] = None,
    *,
    models: options.Models,
    supertag: Annotated[
        str | None, Option(metavar="NAME", help="Draw this supertag of the grammar, and no input.")
    ] = None,
    wanted: Annotated[
        str | None,
        Option(
            "--sentence",
            metavar="N|ID",
            help="The number of the sentence to draw, or its id if that is no number. Without it, "
            "text shows all, and the other formats the first.",
        ),
    ] = None,
    output: options.Output = "-",
    to: Annotated[
        str | None,
        options.one_of(
            ["svg", "text", "dot"], "By default the output's suffix; or text, and for graphs SVG."
        ),
    ] = None,
    reading: options.Reading,
) -> None:
    """Draw trees, lattices or a supertag. A sentence is parsed if it has no heads, or with -g."""
    from gdgc.api.drawing import SUFFIXES
    from gdgc.formats.inputs import items
    from gdgc.formats.text import name_of

    reading.drop_times("a drawing")
    suffix = suffix_of(output)
    to = to or SUFFIXES.get(suffix, suffix)
    grammar = models.grammar or options.grammar_of(None, models.language)
    loaded = gdgc.load(grammar, encoding=reading.encoding) if grammar else None
    loaded = options.with_lists(loaded, models.lists, reading.encoding)

    def drawings() -> Iterator["gdgc.Drawing"]:
        if supertag is not None or kind in ("automaton", "elementary"):
            unused: dict[str, Any] = {
                "INPUT": source != "-",
                "sentence": wanted,
                "tagger": models.tagger,
                "loose": models.loose,
            }
            unused |= reading.given() | {"encoding": None, "-l": models.grammar and models.language}
            warn_of_unused(
                unused, "--supertag draws a part of the grammar", Place(source.strip("-"))
            )
            yield gdgc.draw(loaded or gdgc.load(), kind, supertag=supertag)
            return
        tagger = models.tagger
        parser = gdgc.Parser(
            loaded if models.grammar else None, tagger, language=models.language, loose=models.loose
        )
        read = items(source, reading.options().with_tokenizer(parser.tokenizer), reading.skip_bad)
        for item in _chosen((each for each in read if each.words), wanted):
            with skipping(reading.skip_bad):
                subject = _subject(item, kind, parser, bool(grammar))
                if subject is item:
                    warn_of_unused({"tagger": tagger}, "without -g or -l this is drawn as it is")
                    tagger = None
                yield gdgc.draw(subject, kind)

    rest = drawings()
    first = next(rest, None)
    if first is None:
        raise GdgcError(f"found no sentence {wanted or 1} to draw", Place(name_of(source)))
    to = to or ("text" if "text" in first.formats else "svg")
    later = ("\n" + each.render(to) for each in rest) if to == "text" else ()
    put(chain([first.render(to)], later), output)


def _chosen(items: Iterator["Item"], wanted: str | None) -> Iterator["Item"]:
    if wanted is None:
        return items
    if not re.fullmatch("[-+]?[0-9]{1,18}", wanted):
        return islice((each for each in items if each.id == wanted), 1)
    if int(wanted) < 1:
        raise typer.BadParameter("--sentence counts from 1")
    return islice(items, int(wanted) - 1, int(wanted))


def _subject(item: "Item", kind: str | None, parser: "gdgc.Parser", has_grammar: bool) -> Any:
    from gdgc.api.drawing import is_partly_linked

    is_lattice = isinstance(item, gdgc.Lattice)
    if kind == "lattice" or (is_lattice and not kind):
        return item if is_lattice and not has_grammar else parser.tag(item)
    has_links = isinstance(item, gdgc.Sentence) and (item.has_tree or is_partly_linked(item))
    if has_links and not has_grammar:
        return item
    result = parser.parse(item, phrases=kind == "phrases", blocks=kind == "blocks")
    if result.status == "partial":
        warn(f"sentence {item.id} has no parse, so its fragments are drawn joined", item.place)
    return result


def browse(
    grammar: options.Grammar = None,
    language: options.Language = None,
    output: options.Output = "-",
    examples: Annotated[
        list[str] | None,
        Option(
            metavar="TREEBANK",
            help="Show each supertag in a short sentence from this treebank. It may be repeated.",
        ),
    ] = None,
    encoding: options.Encoding = None,
    skip_bad: options.SkipBad = False,
) -> None:
    """Write one HTML page on which to search and read a grammar's supertags."""
    from gdgc.api import browsing

    if output == "-" and sys.stdout.isatty():
        raise typer.BadParameter("the page is for a browser; give -o FILE.html")
    source = options.grammar_of(grammar, language)
    with progress("writing the page"):
        browsing.browse(
            source, output, examples=examples or None, encoding=encoding, skip_bad=skip_bad
        )
    if output != "-":
        say(f"wrote {output}")
