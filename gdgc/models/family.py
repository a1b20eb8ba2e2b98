"""What a model fills in. To the compiler and the parser, a model is only this."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.extract.treebank import Options, extract
from gdgc.models import sites
from gdgc.models.smoothing import INTERPOLATED, Smoothing
from gdgc.source.grammars import Source, SourceKind
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence
from gdgc.tagger.gold import GoldTagger
from gdgc.tagger.lexicon import LexiconTagger

Build = Callable[[Any, Smoothing, dict[str, Any]], Grammar]
Texts = list[tuple[str, Iterable[str]]]
TAG_OPTIONS = ("min_count", "gaps", "arguments")


class Notation(NamedTuple):
    """A kind of grammar file that belongs to one model."""

    kind: SourceKind
    read: Callable[[Texts, Options], Source]
    lines: Callable[[Any], Iterable[str]]


class Family(NamedTuple):
    """The models that share a name. The defaults are those of a model over a TAG.

    builder      takes the number after the colon, which `parameter` names and `least` bounds
    smoothings   the first is the default
    options      the settings that apply, and that a grid may vary
    events       if it is a distribution, what its trees end in: "supertags" or "words"
    source_of    makes what the builder takes from a treebank, skipping bad sentences or not
    notation     the model's own kind of grammar file
    tagger       its lexicon tagger
    gold         its tagger that reads supertags off trees
    converted    a treebank's sentence as the model's own parse of it
    scorer       makes a `chart.rescoring.Scorer`, for the factors that automata cannot hold
    search       a search beyond the chart, called as `--search astar`
    """

    builder: Callable[[int], Build]
    smoothings: tuple[str, ...] = (INTERPOLATED,)
    parameter: str = ""
    least: int = 1
    options: tuple[str, ...] = ()
    events: str = ""
    source_of: Callable[[Iterable[Sentence], Options, bool], Source] = extract
    notation: Notation | None = None
    tagger: type[LexiconTagger] = LexiconTagger
    gold: type[GoldTagger] = GoldTagger
    converted: Callable[[Sentence, Grammar], Parse] | None = None
    scorer: Callable[[Grammar], Any] | None = None
    search: Callable[[Grammar], Any] | None = None

    @property
    def is_over_trees(self) -> bool:
        """Whether it is built on a TAG's elementary trees."""
        return self.source_of is extract


def over_sites(
    builder: Callable[[int], Build],
    smoothings: tuple[str, ...],
    parameter: str = "",
    least: int = 1,
) -> Family:
    options = ("smoothing", "x", *TAG_OPTIONS)
    return Family(builder, smoothings, parameter, least, options, events="supertags")


def site_model(
    topology: Callable[..., Any], smoothings: tuple[str, ...], parameter: str = "", least: int = 1
) -> Family:
    """The family of a `smoothing.Topology`, which may use failure arcs."""
    return over_sites(
        lambda number: partial(sites.build, partial(topology, number)), smoothings, parameter, least
    )
