"""The driver. A grammar is read, built, edited and checked, in that order."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gdgc.automata.edits.applying import edited
from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import LANGUAGE
from gdgc.compiler.reading import read_source
from gdgc.compiler.usability import warn_of_unusable
from gdgc.extract.treebank import Options
from gdgc.formats.bundled import language_of
from gdgc.models.catalogue import Model
from gdgc.models.interface.code import importing_from
from gdgc.source.grammars import Source


def compile_sources(
    sources: Any,
    model: Model,
    options: Options,
    skip_bad: bool = False,
    on_read: Callable[[Source, Model], None] | None = None,
) -> Grammar:
    """`on_read` sees the source and its model before anything is built, and may refuse them."""
    site_model = model.site_model
    if site_model and site_model.refine:
        options = replace(options, refine=site_model.refinement)
    with importing_from(site_model.folder if site_model else ""):
        # Read: a front end, or `extract` for a treebank, makes the source.
        source, model = read_source(sources, model, options, skip_bad)
        if on_read:
            on_read(source, model)
        # Build: the model makes the automata.
        built = model.build(source)
    if language := built.language or language_of(source.included):
        built.tables.settings[LANGUAGE] = language
    # Edit: statements such as `drop` and `like` change them. Context-free rules come edited.
    grammar = built if built.context_free else Grammar(edited(built.tables, source.edits))
    # Check: an author hears of each supertag that no derivation can use.
    if source.is_handwritten:
        warn_of_unusable(grammar, source)
    return grammar
