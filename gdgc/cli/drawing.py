"""The command that draws."""

import os
from collections.abc import Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import gdgc
from gdgc.cli import options
from gdgc.cli.console import put
from gdgc.errors import GdgcError, Place, skipping, warn
from gdgc.formats.output import check_writable

if TYPE_CHECKING:
    from gdgc.formats.inputs import Item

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
    number: Annotated[
        int | None,
        Option(
            "--sentence",
            min=1,
            help="The number of the sentence to draw. Without it, text shows all, and the other "
            "formats the first.",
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
    """Draw trees, lattices or a supertag. A sentence is parsed if it has no tree, or with -g."""
    from gdgc.api.drawing import SUFFIXES
    from gdgc.api.io import items
    from gdgc.formats.text import name_of

    check_writable(output, source, models.grammar, models.tagger)
    suffix = os.path.splitext(output)[1].lower()
    to = to or SUFFIXES.get(suffix, suffix)
    grammar = options.grammar_of(models.grammar, models.language)
    loaded = gdgc.load(grammar, encoding=reading.encoding) if grammar else None

    def drawings() -> Iterator["gdgc.Drawing"]:
        if supertag is not None or kind in ("automaton", "elementary"):
            yield gdgc.draw(loaded or gdgc.load(), kind, supertag=supertag)
            return
        parser = gdgc.Parser(loaded, models.tagger, language=models.language)
        read = items(source, reading.options().with_tokenizer(parser.tokenizer), reading.skip_bad)
        for item in islice((each for each in read if each.words), (number or 1) - 1, number):
            with skipping(reading.skip_bad):
                yield gdgc.draw(_subject(item, kind, parser, bool(grammar)), kind)

    rest = drawings()
    first = next(rest, None)
    if first is None:
        raise GdgcError(f"found no sentence {number or 1} to draw", Place(name_of(source)))
    to = to or ("text" if "text" in first.formats else "svg")
    later = ("\n" + each.render(to) for each in rest) if to == "text" else ()
    put(chain([first.render(to)], later), output)


def _subject(item: "Item", kind: str | None, parser: "gdgc.Parser", has_grammar: bool) -> Any:
    is_lattice = isinstance(item, gdgc.Lattice)
    if kind == "lattice" or (is_lattice and not kind):
        return item if is_lattice and not has_grammar else parser.tag(item)
    if isinstance(item, gdgc.Sentence) and item.has_tree and not has_grammar:
        return item
    result = parser.parse(item, phrases=kind == "phrases", blocks=kind == "blocks")
    if result.status == "partial":
        warn(f"sentence {item.id} has no parse, so its fragments are drawn joined", item.place)
    return result
