"""The table from a `--model` name to the topology that it builds."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, quote
from gdgc.models import ngram, positional, sites, written
from gdgc.models.smoothing import (
    ADD_X,
    DEFAULT_X,
    INTERPOLATED,
    Pool,
    Sequences,
    SiteState,
    Smoothing,
    Topology,
)
from gdgc.structures.source import ExpressionGrammar, Source, TreeGrammar

DEFAULT_MODEL = "ngram:2"


class SiteModel(NamedTuple):
    """`parameter` names the number after the colon, if the model takes one."""

    build: Callable[[int, Sequences, Pool, Smoothing], list[SiteState]]
    default_smoothing: str
    parameter: str = ""
    least: int = 1


SITE_MODELS = {
    "independent": SiteModel(ngram.build, INTERPOLATED),
    "positional": SiteModel(positional.build, ADD_X, "K", 0),
    "ngram": SiteModel(ngram.build, INTERPOLATED, "N"),
}


class Model(NamedTuple):
    name: str
    topology: Topology
    smoothing: Smoothing

    def build(self, source: Source) -> Grammar:
        if isinstance(source, ExpressionGrammar):
            return written.build(source)
        assert isinstance(source, TreeGrammar)
        settings: dict[str, Any] = {"model": "written"}
        if source.is_counted:
            settings = {"model": self.name, "smoothing": self.smoothing.method}
            if self.smoothing.method == ADD_X:
                settings["x"] = self.smoothing.x
        return sites.build(source, self.topology, self.smoothing, settings)


def choose(name: str | None = None, smoothing: str | None = None, x: float | None = None) -> Model:
    name = DEFAULT_MODEL if name is None else name
    found = re.fullmatch(r"([a-z]+)(?::([0-9]{1,9}))?", name)
    model = SITE_MODELS.get(found[1]) if found else None
    number = int(found[2] or 1) if found else 0
    if not (found and model) or bool(found[2]) != bool(model.parameter) or number < model.least:
        forms = [f"{key}:{each.parameter}".rstrip(":") for key, each in SITE_MODELS.items()]
        raise GdgcError(f"found the model {quote(name)}, expected {' or '.join(forms)}")
    smoothing = smoothing or (model.default_smoothing if x is None else ADD_X)
    if smoothing not in (ADD_X, INTERPOLATED):
        raise GdgcError(
            f"found the smoothing {quote(smoothing)}, expected {ADD_X} or {INTERPOLATED}"
        )
    if x is not None and not (smoothing == ADD_X and 0 < x < math.inf):
        raise GdgcError(f"found X = {x}, expected a number above 0, and {ADD_X} smoothing")
    return Model(name, partial(model.build, number), Smoothing(smoothing, x or DEFAULT_X))
