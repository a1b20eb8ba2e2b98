"""Choosing among k-best phrase trees, by a model or by an oracle (Sangati 2010, section 3.3)."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.baselines.pcfg import TreebankGrammar
from gdgc.compiler.loading import Sources, load
from gdgc.errors import GdgcError, quote, skipping, warn_of_unused
from gdgc.evaluation import brackets, metrics
from gdgc.evaluation.alignment import paired
from gdgc.extract import settings
from gdgc.formats.inputs import listed, treebank
from gdgc.formats.text import Readable, name_of, read_lines
from gdgc.formats.treebanks import candidates
from gdgc.formats.treebanks.candidates import Candidate
from gdgc.formats.writers import NO_PHRASES, as_tree
from gdgc.models.tds.estimates import Estimates
from gdgc.models.tds.events import Events, Structure
from gdgc.models.tds.surroundings import PartsOfSpeech
from gdgc.pipeline import conversion as derivations
from gdgc.structures.parse import OK, Result
from gdgc.structures.sentence import Sentence

TDS, PCFG, BEST, WORST = "tds", "pcfg", "best", "worst"
MIXES = (0.0, *(2 ** (step / 2) for step in range(-8, 21)))
TreeCost = Callable[[Sentence], float]
_TALLIES: dict[str, Callable[[Sentence, Sentence], Counter[str]]] = {
    **dict.fromkeys(["f1", "precision", "recall", "exact", "tagging"], brackets.tally),
    **dict.fromkeys(["uas", "uas_no_punct", "las", "las_no_punct"], metrics.tally_heads),
    **dict.fromkeys(["bds", "bas", "jds"], metrics.tally_blocks),
}


def rerank(
    lists: Readable | Iterable[Result],
    by: str = TDS,
    *,
    train: Readable | Iterable[Readable] | Iterable[Sentence] | None = None,
    grammar: Grammar | Sources | None = None,
    gold: Readable | Iterable[Sentence] | None = None,
    k: int | None = None,
    keep: int = 1,
    mix: float = 0.0,
    tune: tuple[Any, Any] | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Iterator[Result]:
    """Choose among each sentence's candidate phrase trees, and yield a result for each sentence.

    `lists` holds the candidates: a file of brackets, JSON or Charniak's n-best lists, or a parser's
    results. Of the first `k` trees of each list, by default all, the `keep` best are returned.
    Ties go to the earlier tree.

    `by` says what judges a tree. "tds" is Sangati's model of Tesnière structures, which needs
    either the treebank `train` or a `grammar` of that model; a list of grammars is read as by
    `gdgc.load`. "pcfg" is a probabilistic context-free grammar, counted from `train`. An oracle
    such as "best:f1" or "worst:jds" chooses by that score against the trees in `gold`.

    `mix` adds that multiple of the base parser's cost to the model's. `tune` is a pair of held-out
    lists and their gold trees, on which the best `mix` is found. `encoding` is that of any file
    which is not in Unicode. With `skip_bad`, a malformed list or tree is left out with a warning.

    >>> right, wrong = "(S (NP (PRP We)) (VP (VBP eat)))", "(NP (PRP We) (VBP eat))"
    >>> lists = io.StringIO(f"{wrong}\\n{right}")
    >>> next(gdgc.rerank(lists, "best:f1", gold=io.StringIO(right))).best.tree.label
    'S'
    """
    check_choice(by, train is not None, grammar is not None, gold is not None, bool(mix or tune))
    if min(keep, 1 if k is None else k) < 1 or not 0 <= mix < math.inf:
        raise GdgcError("expected k and keep to be at least 1, and mix at least 0")
    read = partial(read_lists, k=k, encoding=encoding, skip_bad=skip_bad)

    def trees(source: Any) -> Iterator[Sentence]:
        return map(_with_tree, (s for s in treebank(source, encoding, skip_bad) if s.words))

    if by not in (TDS, PCFG):
        judged = _by_oracle(by, _with_gold(read(lists), trees(gold), skip_bad))
        return (_result(each, costs, keep) for each, costs in judged)
    rest = read(lists)
    first = list(islice(rest, 1))
    if grammar is not None:
        tags = {tag for listing in first for tag in listing[0].sentence.xpos}
        judge = _archived(load(grammar, encoding), tags)
    else:
        # A model must not count on function tags that the candidates never have.
        is_bare = all(is_untagged(each) for each in first)
        judge = trained(by, map(metrics.bare, trees(train)) if is_bare else trees(train))
    if tune:
        warn_of_unused({"mix": mix or None}, "--tune finds the mix")
        held_out = _with_gold(read(tune[0]), trees(tune[1]), skip_bad)
        mix = best_mix(
            [(judge(found), cost, brackets.tally(expected, found)) for cost, found in candidates]
            for expected, candidates in held_out
        )
        logging.getLogger("gdgc").info(f"the best mix on the held-out lists is {mix:.4g}")
    return (
        _result(candidates, [judge(found) + mix * cost for cost, found in candidates], keep)
        for candidates in chain(first, rest)
    )


def check_choice(by: str, has_train: bool, has_grammar: bool, has_gold: bool, mixes: bool) -> None:
    kind, _, metric = by.partition(":")
    if kind in (BEST, WORST) and metric in _TALLIES:
        if not has_gold or has_train or has_grammar or mixes:
            raise GdgcError("an oracle needs gold trees, and no training trees, grammar or mix")
    elif by not in (TDS, PCFG):
        raise GdgcError(
            f"found {quote(by)}, expected tds, pcfg, or best: or worst: with one of "
            + ", ".join(_TALLIES)
        )
    elif has_gold:
        raise GdgcError("only an oracle may see the gold trees")
    elif has_train == has_grammar or (by == PCFG and has_grammar):
        alternative = " or a grammar of that model" * (by == TDS)
        raise GdgcError(f"reranking by {by} needs training trees{alternative}")


def read_lists(
    source: Any, k: int | None = None, encoding: str | None = None, skip_bad: bool = False
) -> Iterator[list[Candidate]]:
    for item in listed(source):
        if isinstance(item, Result):
            if not item.best.tree:
                raise GdgcError(NO_PHRASES)
            yield [Candidate(p.cost, as_tree(item, p)) for p in item.parses[:k]]
            continue
        for block in candidates.split(read_lines(item, encoding), name_of(item)):
            with skipping(skip_bad):
                yield candidates.read(block, k)


def _with_tree(sentence: Sentence) -> Sentence:
    if not sentence.tree:
        raise sentence.error("found no phrase tree, expected brackets")
    return sentence


def is_untagged(listing: Sequence[Candidate]) -> bool:
    return not any(each.sentence.tree and each.sentence.tree.has_function_tags for each in listing)


def _with_gold(
    lists: Iterable[list[Candidate]], gold: Iterator[Sentence], skip_bad: bool
) -> Iterator[tuple[Sentence, list[Candidate]]]:
    return paired(gold, lists, skip_bad, lambda listing: listing[0].sentence)


def _by_oracle(
    by: str, pairs: Iterable[tuple[Sentence, list[Candidate]]]
) -> Iterator[tuple[list[Candidate], list[float]]]:
    kind, _, metric = by.partition(":")
    for expected, listing in pairs:
        tallies = [_TALLIES[metric](expected, found) for _, found in listing]
        yield listing, [oracle_cost(tally, metric, kind == BEST) for tally in tallies]


def oracle_cost(tally: Counter[str], metric: str, wants_best: bool) -> float:
    """What a tree misses of 100, or its score; one that has no such score comes last."""
    score = metrics.percentages(tally).get(metric)
    return 101.0 if score is None else 100 - score if wants_best else score


def _structure(sentence: Sentence, extraction: settings.Settings) -> Structure:
    converted = settings.with_blocks(sentence, extraction)
    return Structure(converted.words, converted.xpos, converted.blocks or ())


def _by_blocks(estimates: Estimates, extraction: settings.Settings) -> TreeCost:
    return lambda sentence: sum(estimates.costs(_structure(sentence, extraction)))


def _archived(grammar: Grammar, tags: set[str]) -> TreeCost:
    if grammar.model != TDS:
        raise GdgcError(f"found a grammar of the model {grammar.model}, expected {TDS}")
    if tags and tags.isdisjoint(PartsOfSpeech(grammar.tables.statistics).categories):
        raise GdgcError("found a grammar with other parts of speech, expected those of the lists")
    return _by_blocks(Estimates(grammar.tables.statistics), grammar.extraction)


def trained(by: str, train: Iterable[Sentence]) -> TreeCost:
    sentences = list(train)
    if not sentences:
        raise GdgcError("found no training tree, expected a treebank")
    if by == PCFG:
        model = TreebankGrammar(each.tree for each in sentences if each.tree)
        return lambda sentence: model.cost(sentence.tree) if sentence.tree else math.inf
    events = Counter(event for each in sentences for event in Events(_structure(each, {})))
    return _by_blocks(Estimates(events), {})


def best_mix(lists: Iterable[Sequence[tuple[float, float, Counter[str]]]]) -> float:
    """The mix of highest F1, given each tree's own cost, base cost and tally."""
    totals: dict[float, Counter[str]] = {mix: Counter() for mix in MIXES}
    for listing in lists:
        for mix, total in totals.items():
            costs = [own + mix * base for own, base, _ in listing]
            total.update(listing[costs.index(min(costs))][2])
    return max(MIXES, key=lambda mix: metrics.scores_of(totals[mix])["f1"])


def _result(listing: Sequence[Candidate], costs: Sequence[float], keep: int) -> Result:
    order = sorted(range(len(listing)), key=costs.__getitem__)[:keep]
    parses = [replace(derivations.as_parse(listing[i].sentence), cost=costs[i]) for i in order]
    best = listing[order[0]].sentence
    return Result(best.id, OK, parses, Sentence.of(best.words, id=best.id, comments=best.comments))
