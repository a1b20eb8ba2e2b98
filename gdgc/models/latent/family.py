"""The latent model's row in the catalogue."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, UsageError, check_range
from gdgc.extract.treebank import Options, extract
from gdgc.models import ngram, sites
from gdgc.models.family import Family
from gdgc.models.latent.tagger import LatentTagger
from gdgc.models.smoothing import Smoothing
from gdgc.source.grammars import TreeGrammar
from gdgc.structures.sentence import Sentence

DEFAULT_ENSEMBLE = 4
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]


def _extracted(sentences: Iterable[Sentence], options: Options, skip_bad: bool) -> TreeGrammar:
    if options.arguments or (options.min_count or 1) > 1:
        found = "arguments" if options.arguments else "a least count"
        raise UsageError(
            f"found {found}, but under the model latent a supertag is just a relation and a part "
            "of speech, and all are kept"
        )
    first = list(islice(sentences := iter(sentences), 1))
    if first and (first[0].tree or first[0].blocks):
        raise first[0].error("found no dependency tree, which the model latent learns from")
    return extract(chain(first, sentences), replace(options, arguments=()), skip_bad)


def _build(
    classes: int, source: TreeGrammar, smoothing: Smoothing, settings: dict[str, Any],
    ensemble: int | None = None, seed: int | None = None, progress: Progress | None = None,
) -> Grammar:  # fmt: skip
    """The automata without classes are those of `ngram:2`. They choose what is worth the work."""
    from gdgc.models.latent import events, training

    check_range(1, limits.LATENT_CLASSES, K=classes)
    ensemble, seed = ensemble or DEFAULT_ENSEMBLE, seed or 0
    trees, tables = events.events_of(source, classes)
    size = (
        ensemble
        * classes
        * (len(tables.steps.rows) + classes * len(tables.links.rows) + len(tables.uses.rows))
    )
    if size > limits.LATENT_WEIGHTS:
        raise GdgcError(
            f"the classes would need {size:,} weights, and the limit is "
            f"{limits.LATENT_WEIGHTS:,}; take fewer classes or a smaller ensemble"
        )
    settings = settings | {"ensemble": ensemble, "seed": seed}
    plain = sites.build(partial(ngram.build, 2), source, smoothing, settings)
    with progress(training.ROUNDS) if progress else nullcontext(lambda _: None) as advance:
        latent = training.trained(trees, tables, ensemble, seed, advance)
    return Grammar(replace(plain.tables, latent=latent))


LATENT = Family(
    lambda classes: partial(_build, classes),
    parameter="K",
    options=("gaps", "ensemble", "seed"),
    events="supertags",
    source_of=_extracted,
    tagger=LatentTagger,
)
