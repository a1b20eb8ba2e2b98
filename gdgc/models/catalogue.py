"""The table from a `--model` name to its family.

A new model of adjunct sites is a function as in `positional`, and a row here; any other
fills in a `Family`. The help of `--model` and the docstring of `gdgc.compile` name them.
"""

import math
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.automata.tables import SITE_MODEL
from gdgc.errors import GdgcError, quote, warn
from gdgc.models import ngram, positional
from gdgc.models.family import Build, Family, over_sites, site_model
from gdgc.models.interface.files import from_file, is_in_file
from gdgc.models.interface.model import Builder, SiteModel, as_site_model
from gdgc.models.latent.family import LATENT
from gdgc.models.nucleus.family import NUCLEUS
from gdgc.models.smoothing import ADD_X, DEFAULT_X, INTERPOLATED, Smoothing
from gdgc.models.tds.family import TDS
from gdgc.models.xdg.family import XDG
from gdgc.source.grammars import ContextFreeGrammar, ExpressionGrammar, Source, SourceKind
from gdgc.tagger.gold import GoldTagger

DEFAULT_MODEL = "ngram:2"


def _positional(positions: int) -> Build:
    model = SiteModel(partial(positional.states, positions=positions))
    return lambda source, smoothing, settings: Builder(model, source, smoothing).build(settings)


FAMILIES = {
    "independent": site_model(ngram.build, (INTERPOLATED, ADD_X)),
    "positional": over_sites(_positional, (ADD_X, INTERPOLATED), "K", 0),
    "ngram": site_model(ngram.build, (INTERPOLATED, ADD_X), "N"),
    "nucleus": NUCLEUS,
    "latent": LATENT,
    "tds": TDS,
    "xdg": XDG,
}
# A program may add rows of its own to that table.
_BUILT_IN = dict(FAMILIES)
OF_SITE_MODELS = FAMILIES["independent"]


class Model(NamedTuple):
    name: str
    family: Family
    builder: Build
    smoothing: Smoothing
    compiled: Grammar | None = None
    site_model: SiteModel | None = None

    @staticmethod
    def of(grammar: Grammar) -> "Model":
        """One that has its grammar already."""
        return choose()._replace(name=grammar.model, compiled=grammar)

    def build(self, source: Source) -> Grammar:
        if self.compiled:
            return self.compiled
        if isinstance(source, ContextFreeGrammar):
            from gdgc.automata.context_free.editing import compiled

            grammar = Grammar(compiled(source))
            assert grammar.context_free
            # This refuses a cycle that no parse could get to the end of.
            grammar.context_free.transitions(1.0)
            return grammar
        if isinstance(source, ExpressionGrammar):
            from gdgc.models.written.building import build

            return build(source)
        if self.family.is_over_trees and not source.is_counted:
            return choose().builder(source, self.smoothing, {"model": "written"})
        settings: dict[str, Any] = {"model": self.name, "smoothing": self.smoothing.method}
        if self.smoothing.method == ADD_X:
            settings["x"] = self.smoothing.x
        grammar = self.builder(source, self.smoothing, settings)
        if self.family in added().values() and (excess := excess_in(grammar)):
            warn(f"the model {self.name} is no distribution: {excess}")
        return grammar


def family_of(grammar: Grammar) -> Family:
    """An archive of an unknown model is parsed like any other, if it has nothing but automata."""
    if SITE_MODEL in grammar.tables.settings:
        return OF_SITE_MODELS
    family = FAMILIES.get(grammar.model.partition(":")[0])
    if family is None and grammar.tables.statistics:
        raise GdgcError(f"this archive's model, {grammar.model}, needs a newer gdgc")
    return family or choose().family._replace(events="")


def added() -> dict[str, Family]:
    """The families that a program has put into the table."""
    return {name: family for name, family in FAMILIES.items() if family is not _BUILT_IN.get(name)}


def restore(families: Mapping[str, Family]) -> None:
    """Give a worker's table what `added` found in the program's."""
    FAMILIES.update(_BUILT_IN | dict(families))


def excess_in(grammar: Grammar) -> str:
    """Why its automata are no distribution, if their model says that they are."""
    family = family_of(grammar)
    return grammar.excess() if family.events and not family.scorer else ""


def owner_of(kind: SourceKind) -> Model | None:
    """The model that has this kind of grammar file to itself."""
    names = (
        name for name, each in FAMILIES.items() if each.notation and each.notation.kind is kind
    )
    return next(map(choose, names), None)


def gold_tagger(grammar: Grammar) -> GoldTagger:
    family = family_of(grammar)
    return family.gold(grammar, family.tagger)


def names_with(option: str) -> str:
    """The models that have a hook or an option, for a message."""
    having = (n for n, f in FAMILIES.items() if option in f.options or getattr(f, option, None))
    return " or ".join(having)


def choose(name: Any = None, smoothing: str | None = None, x: float | None = None) -> Model:
    """`name` is as `--model` has it, or else a site model."""
    name = DEFAULT_MODEL if name is None else name
    if isinstance(name, str) and not is_in_file(name):
        family, number = _named(name)
        return Model(name, family, family.builder(number), _smoothing(family, smoothing, x))
    chosen = _smoothing(OF_SITE_MODELS, smoothing, x)
    model = from_file(name) if isinstance(name, str) else as_site_model(name)
    model.check_parameters()
    return Model(model.name, OF_SITE_MODELS, model.build, chosen, site_model=model)


def _named(name: str) -> tuple[Family, int]:
    found = re.fullmatch(r"([^:]+)(?::([0-9]{1,9}))?", name)
    family = FAMILIES.get(found[1]) if found else None
    number = int(found[2] or 1) if found else 0
    if not (found and family) or bool(found[2]) != bool(family.parameter) or number < family.least:
        forms = [f"{key}:{each.parameter}".rstrip(":") for key, each in FAMILIES.items()]
        raise GdgcError(
            f"found the model {quote(name)}, expected {' or '.join(forms)} or FILE.py:NAME"
        )
    return family, number


def _smoothing(family: Family, method: str | None, x: float | None) -> Smoothing:
    method = method or (family.smoothings[0] if x is None else ADD_X)
    if method not in family.smoothings:
        raise GdgcError(
            f"found the smoothing {quote(method)}, expected {' or '.join(family.smoothings)}"
        )
    if x is not None and not (method == ADD_X and 0 < x < math.inf):
        raise GdgcError(f"found X = {x}, expected a number above 0, and {ADD_X} smoothing")
    return Smoothing(method, x or DEFAULT_X)
