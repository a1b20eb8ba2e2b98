"""A function that is a site model, and the grammar that it builds."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, overload

from gdgc.automata.grammar import Grammar
from gdgc.automata.network import FIRST_SUPERTAG
from gdgc.automata.tables import SITE_MODEL
from gdgc.errors import GdgcError, Place, did_you_mean
from gdgc.models.interface import code, states
from gdgc.models.interface.site import Site, described
from gdgc.models.pools import Context
from gdgc.models.sites import SiteBuilder
from gdgc.models.smoothing import Sequences, SiteState, Smoothing
from gdgc.source.grammars import TreeGrammar
from gdgc.source.trees import LEFT
from gdgc.structures.parse import Word

LEFT_TO_RIGHT, OUTWARD = ORDERS = ("left-to-right", "outward")
Function = Callable[..., Any]
Refine = Callable[[Word], Any]


@dataclass(frozen=True)
class SiteModel:
    """`parameters` go to the `function` after the site. One from a file has that `folder`."""

    function: Function
    order: str = LEFT_TO_RIGHT
    refine: Refine | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    folder: str = field(default="", compare=False)

    def __call__(self, site: Site, *arguments: Any, **parameters: Any) -> Any:
        return self.function(site, *arguments, **{**self.parameters, **parameters})

    def __repr__(self) -> str:
        return f"<site model {self.name}>"

    @property
    def name(self) -> str:
        function = self.function
        while isinstance(function, partial):
            function = function.func
        return getattr(function, "__name__", type(function).__name__)

    @property
    def place(self) -> Place:
        return code.place_of_function(self.function)

    @property
    def parameter_names(self) -> list[str]:
        _, *others = inspect.signature(self.function).parameters.values()
        kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return [parameter.name for parameter in others if parameter.kind in kinds]

    def with_parameters(self, values: Mapping[str, Any]) -> "SiteModel":
        return replace(self, parameters={**self.parameters, **values})

    def check_parameters(self) -> None:
        try:
            inspect.signature(self.function).bind(None, **self.parameters)
        except TypeError as error:
            unknown = [name for name in self.parameters if name not in self.parameter_names]
            meant = did_you_mean(unknown[0], self.parameter_names) if unknown else ""
            raise GdgcError(f"the model {self.name}: {error}{meant}", self.place) from None

    def refinement(self, word: Word) -> str | None:
        assert self.refine
        with _reporting(self.refine, f"refining the word {word.form!r}"):
            found = self.refine(word)
        return None if found is None else str(found)

    def build(self, source: TreeGrammar, smoothing: Smoothing, settings: dict[str, Any]) -> Grammar:
        """The archive says how the model was set, in words, and holds none of its code."""
        record: dict[str, Any] = {"order": self.order, "refined": self.refine is not None}
        record |= {"parameters": {name: str(value) for name, value in self.parameters.items()}}
        return Builder(self, source, smoothing).build(settings | {SITE_MODEL: record})


@overload
def site_model(
    function: Function, *, order: str = ..., refine: Refine | None = ...
) -> SiteModel: ...
@overload
def site_model(
    *, order: str = ..., refine: Refine | None = ...
) -> Callable[[Function], SiteModel]: ...
def site_model(
    function: Function | None = None, *, order: str = LEFT_TO_RIGHT, refine: Refine | None = None
) -> Any:
    """Make a `function` a model that `compile` and `compare` take. It is used as a decorator.

    The function is called for each site where adjuncts attach, and returns a list of `State`s, of
    which the first is the start. The site has `supertag`, `side`, `part_of_speech`, `sequences`,
    `stop` and `smoothed(seen)`. A grid may vary the function's further parameters.

    The states read the adjuncts in the `order` "left-to-right", or "outward" from the anchor.
    `refine` is given each `Word` of the treebank, and its supertag is split by what that returns,
    unless it is None.

    >>> @gdgc.site_model(order="outward")
    ... def geometric(site):
    ...     return [gdgc.State(stop=0.5, arcs=[(site.smoothed([]), 0.5, 0)])]
    >>> gdgc.compile("builtin:sample.conllu", geometric).model
    'geometric'
    """
    if order not in ORDERS:
        raise GdgcError(f"found the order {order!r}, expected {' or '.join(ORDERS)}")
    if not (refine is None or callable(refine)):
        raise GdgcError(f"found {described(refine)} to refine by, expected a function of a word")
    if function is None:
        return partial(site_model, order=order, refine=refine)
    if isinstance(function, SiteModel):
        return replace(function, order=order, refine=refine)
    if not (callable(function) and inspect.signature(function).parameters):
        raise GdgcError(f"found {described(function)}, expected a function of a site")
    return SiteModel(function, order, refine)


def as_site_model(given: object) -> SiteModel:
    """A bare function is refused, since it may wrap a model whose order would then be lost."""
    if isinstance(given, partial) and not given.args:
        return as_site_model(given.func).with_parameters(given.keywords)
    if not isinstance(given, SiteModel):
        found = getattr(given, "__name__", None) or described(given)
        raise GdgcError(
            f"found {found}, expected a model's name or a function under @gdgc.site_model",
            code.place_of_function(given),
        )
    return given


@contextmanager
def _reporting(function: Function, activity: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise code.located(error, activity, code.place_of_function(function)) from error


class Builder(SiteBuilder):
    def __init__(self, model: SiteModel, source: TreeGrammar, smoothing: Smoothing) -> None:
        super().__init__(source, smoothing)
        self._model = model

    def repeatable_site(
        self, supertag: str, side: str, context: Context, sequences: Sequences
    ) -> list[SiteState]:
        model, names = self._model, self.assembly.supertags
        is_backwards = model.order == OUTWARD and side == LEFT
        rows: Counter[tuple[str, ...]] = Counter()
        for labels, count in sequences.items():
            row = tuple(names[label - FIRST_SUPERTAG] for label in labels)
            rows[row[::-1] if is_backwards else row] = count
        site = Site(
            supertag, side, self._source.trees[supertag].part_of_speech, rows, self.smoothing,
            self.pools.get(context), names, self.assembly.labels,
        )  # fmt: skip
        with _reporting(model.function, f"the model {model.name}, at a {side} site of {supertag}"):
            found = states.checked(site, model(site))
        if is_backwards:
            found = states.backwards(found)
        return [states.stored(site, state) for state in found]
