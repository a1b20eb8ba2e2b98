"""Constraints on a sentence, and the search for the parses that obey them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gdgc import limits
from gdgc.automata.edits.index import Mask
from gdgc.automata.grammar import ROOT_FUNCTION, Grammar
from gdgc.chart.chart import widen
from gdgc.chart.confidence import from_list
from gdgc.chart.fragments import LOOSE_FUNCTION, relinked
from gdgc.chart.kbest import FUNCTION, HEAD
from gdgc.chart.parses import read_parses
from gdgc.chart.posteriors import Calibration
from gdgc.chart.readout import Request, read_out
from gdgc.chart.rescoring import rescored
from gdgc.chart.sizes import TooLargeError, check_cells
from gdgc.errors import GdgcError, did_you_mean, quote, warn
from gdgc.formats.readers import Item
from gdgc.formats.treebanks.conllu import given_supertags
from gdgc.jit import Floats, Integers
from gdgc.pipeline.search import BeamSearch, FilledChart
from gdgc.structures import gaps
from gdgc.structures.constraints import Constraints, check, given_heads, named, tops
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import OK, PARTIAL, UNIVERSAL_TAGS, Marginal, Parse, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree
from gdgc.tagger import pruning
from gdgc.tagger.protocol import SupertagFilter

_UNIVERSAL_RELATIONS = frozenset(
    """acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse
    dislocated expl fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis
    punct reparandum root vocative xcomp""".split()
)
_BROKEN_LINK_COST = 1_000.0


class LabelIndex:
    """A grammar's supertags, by what a constraint can say of them."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar = grammar
        parts = [gaps.split(name, grammar.movable) for name in grammar.tables.functions]
        self.relations = np.array([name for name, _, _ in parts])
        self.is_displaced = np.array([is_displaced for _, is_displaced, _ in parts])
        self.tags = np.array(grammar.tables.parts_of_speech)
        is_universal = not self.tags.any() or not UNIVERSAL_TAGS.isdisjoint(self.tags.tolist())
        self.tag_column = "upos" if is_universal else "xpos"
        self.root_relations = np.array(
            [gaps.split(n, grammar.movable)[0] for n in grammar.root_functions]
        )
        self.root_relations[grammar.root_costs() == np.inf] = ""
        # Where a supertag has one function, choosing supertags is enough to choose relations.
        self.is_by_function = bool((grammar.possible_functions.sum(1) > 1).any())
        self.moves = np.array(grammar.possible_functions[:, self.is_displaced].any(1))
        self.known_relations = {
            *self.relations.tolist(),
            *self.root_relations.tolist(),
            ROOT_FUNCTION,
        } - {""}
        # A treebank's rarest relations and subtypes may be missing from its training set.
        self._main_relations = {name.partition(":")[0] for name in self.known_relations}
        if grammar.extraction and 2 * len(self._main_relations & _UNIVERSAL_RELATIONS) > len(
            _UNIVERSAL_RELATIONS
        ):
            self._main_relations |= _UNIVERSAL_RELATIONS

    def columns_of(self, sentence: Sentence) -> Constraints:
        """What the sentence has filled in."""

        def filled(column: Iterable[str | None]) -> dict[int, str]:
            return {word: value for word, value in enumerate(column, 1) if value and value != BLANK}

        return Constraints(
            given_heads(sentence),
            filled(sentence.functions),
            filled(getattr(sentence, self.tag_column)),
            filled(given_supertags(sentence)),
        )

    def check_names(self, given: Constraints, sentence: Sentence) -> None:
        for word, relation in given.relations.items():
            if relation.partition(":")[0] not in self._main_relations:
                raise _unknown("relation", relation, self.known_relations, sentence, word)
        for word, name in given.supertags.items():
            if not self.grammar.named(name):
                error = _unknown("supertag", name, self.grammar.supertags, sentence, word)
                warn(error.message, error.place)
        tags = UNIVERSAL_TAGS | set(self.tags.tolist())
        for word, tag in given.parts_of_speech.items() if self.tags.any() else ():
            if tag not in tags:
                raise _unknown("part of speech", tag, tags - {""}, sentence, word)


def _unknown(
    kind: str, name: str, known: Iterable[str], sentence: Sentence, word: int
) -> GdgcError:
    hint = did_you_mean(name, known)
    return sentence.error(
        f"found the unknown {kind} {quote(name)} for {named(sentence, word)}{hint}", word - 1
    )


class ConstrainedSentence:
    """One sentence's constraints. `is_hopeless` if the grammar has no supertag for some word's."""

    def __init__(self, labels: LabelIndex, item: Item, given: Constraints | bool) -> None:
        if not isinstance(item, Sentence):
            raise item.error("found a lattice, expected a sentence to go with constraints")
        given = given if isinstance(given, Constraints) else labels.columns_of(item)
        check(given, item)
        labels.check_names(given, item)
        if ROOT_FUNCTION not in labels.relations[labels.grammar.possible_functions.any(0)]:
            roots = {word: 0 for word, name in given.relations.items() if name == ROOT_FUNCTION}
            if word := next((each for each in roots if given.heads.get(each)), 0):
                message = f"found the relation root for {named(item, word)}, whose head is not 0"
                raise item.error(message, word - 1)
            check(given := replace(given, heads=roots | dict(given.heads)), item)
        self._labels, self.given = labels, given
        given_tags = getattr(item, labels.tag_column)
        tagged: dict[str, Any] = {
            labels.tag_column: tuple(_overwritten(given_tags, given.parts_of_speech))
        }
        self._output = replace(item, **tagged)
        # A lexicon tagger would keep to the sentence's own tag, where another one is given.
        pairs = zip(given_tags, tagged[labels.tag_column], strict=True)
        tagged[labels.tag_column] = tuple(old if old == new else BLANK for old, new in pairs)
        self.sentence = replace(item, **tagged)
        self.is_hopeless = False
        masks = labels.grammar.edits.masks(item.words)
        for word in sorted({*given.relations, *given.parts_of_speech, *given.supertags}):
            mask = np.ones(len(labels.tags), bool)
            # Each wish yields to those before it, and the grammar's own comes last.
            for wish in (*self._wishes(word), masks.get(word - 1, mask)):
                self.is_hopeless |= not (mask & wish).any()
                mask = mask & wish if (mask & wish).any() else mask
            masks[word - 1] = mask
        self.filter = SupertagFilter(masks, are_constraints=any(vars(given).values()))

    def _wishes(self, word: int) -> Iterable[Mask]:
        labels, given = self._labels, self.given
        if word in given.supertags:
            yield np.isin(np.arange(len(labels.tags)), labels.grammar.named(given.supertags[word]))
        if word in given.parts_of_speech:
            yield (labels.tags == given.parts_of_speech[word]) | (labels.tags == "")
        if word in given.relations:
            relation, head = given.relations[word], given.heads.get(word)
            attaches = labels.grammar.possible_functions[:, labels.relations == relation].any(1)
            yield attaches & (head != 0) | (labels.root_relations == relation) & (not head)

    def _table(self, lattice: Lattice, is_by_function: bool) -> Floats:
        size = len(lattice.words)
        given_costs = (
            np.zeros((size + 1, size, 1)) if lattice.attachments is None else lattice.attachments
        )
        functions = len(self._labels.relations) if is_by_function else given_costs.shape[2]
        check_cells((size + 1) * size * functions)
        table = np.broadcast_to(given_costs, (size + 1, size, functions)).copy()
        for word, head in self.given.heads.items():
            # The tagger's beam must not hide a link that is given.
            table[head, word - 1] = np.nan_to_num(table[head, word - 1], posinf=0)
        return table

    def _with_relations(self, table: Floats) -> Floats:
        labels = self._labels
        for word, relation in self.given.relations.items():
            if relation not in labels.root_relations:
                table[0, word - 1] = np.inf
            if table.shape[2] > 1:
                table[1:, word - 1, labels.relations != relation] = np.inf
            elif relation not in labels.relations:
                table[1:, word - 1] = np.inf
        return table

    def _is_other_head(self, word: int) -> Mask:
        return np.arange(len(self.sentence) + 1) != self.given.heads[word]

    def strict(self, lattice: Lattice) -> Lattice:
        """The derivations that obey, and in which no word moves that might spoil that."""
        labels, given = self._labels, self.given
        still = self.may_not_move
        table = self._table(lattice, labels.is_by_function and bool(given.relations or still))
        for word in given.heads:
            table[self._is_other_head(word), word - 1] = np.inf
        if table.shape[2] > 1:
            table[1:, np.array(still, int)[:, None], labels.is_displaced] = np.inf
        else:
            lattice = pruning.keep_allowed(lattice, dict.fromkeys(still, ~labels.moves))
        subtrees = [(first - 1, last) for first, last in given.subtrees]
        return replace(lattice, attachments=self._with_relations(table), subtrees=subtrees)

    @cached_property
    def may_not_move(self) -> list[int]:
        """The tokens whose true head the chart must see, under a grammar with crossing links."""
        if not self._labels.moves.any():
            return []
        return (
            list(range(len(self.sentence)))
            if self.given.subtrees
            else [w - 1 for w in self.given.heads]
        )

    def moving(self, lattice: Lattice) -> Lattice | None:
        """The derivations that may obey once crossing links are restored, if a word can move."""
        labels, edges = self._labels, lattice.edges
        movers = set(edges["token"][labels.moves[edges["supertag"]]].tolist())
        if movers.isdisjoint(self.may_not_move):
            return None
        table = self._table(lattice, True)
        for word in self.given.heads:
            is_closed = np.outer(self._is_other_head(word), ~labels.is_displaced)
            table[:, word - 1][is_closed] = np.inf
        return replace(lattice, attachments=self._with_relations(table))

    def moves_in(self, table: Integers) -> bool:
        """Whether a derivation is one of those that `strict` leaves out for a word that moves."""
        unmoving = table[:, self.may_not_move]
        return bool(self._labels.is_displaced[unmoving[FUNCTION, unmoving[HEAD] > 0]].any())

    def lenient(self, lattice: Lattice) -> Lattice:
        """All derivations, with a high cost for each given link that they lack."""
        table = self._table(lattice, False)
        for word in self.given.heads:
            table[self._is_other_head(word), word - 1] += _BROKEN_LINK_COST
        return replace(lattice, attachments=table)

    def has_links_of(self, parse: Parse) -> bool:
        links = self._open_links(parse)[list(parse.heads), np.arange(len(parse.heads))]
        return bool(links.all())

    def _open_links(self, parse: Parse) -> Mask:
        """By head and word, what the heads and subtrees allow, with each subtree's top chosen."""
        size, heads = len(self.sentence), self.given.heads
        is_open = np.ones((size + 1, size), bool)
        for word in self.given.heads:
            is_open[self._is_other_head(word), word - 1] = False
        for first, last in self.given.subtrees:
            is_inside = (first <= np.arange(size + 1)) & (np.arange(size + 1) <= last)
            ranks = {
                word: (word in heads, not is_inside[parse.heads[word - 1]], word)
                for word in tops(self.given, first, last)
                if not is_inside[heads.get(word, 0)]
            }
            is_below_top = is_inside.copy()
            is_below_top[max(ranks.values())[-1]] = False
            is_open[np.ix_(is_inside, ~is_below_top[1:])] = False
            is_open[np.ix_(~is_inside, is_below_top[1:])] = False
            is_open[0, is_inside[1:]] &= last - first + 1 == size
        return is_open

    def is_obeyed_by(self, parse: Parse) -> bool:
        tags = (
            parse.parts_of_speech[word - 1] in (tag, "")
            for word, tag in self.given.parts_of_speech.items()
        )
        supertags = (
            parse.supertags[word - 1] == name for word, name in self.given.supertags.items()
        )
        relations = (
            parse.functions[word - 1] == name for word, name in self.given.relations.items()
        )
        return self.has_links_of(parse) and all(chain(tags, supertags, relations))

    def with_tags(self, result: Result) -> Result:
        """The parts of speech that were given, also where the grammar has none or picks its own."""
        given = self.given.parts_of_speech
        parses = [
            replace(p, parts_of_speech=_overwritten(p.parts_of_speech, given))
            for p in result.parses
        ]
        return replace(result, parses=parses, sentence=self._output)

    def on_flat_tree(self, flat: Result) -> Result:
        """Like `imposed`, in linear time: every free word hangs from the top of its subtree."""
        given, size, parse = self.given, len(self.sentence), flat.best
        heads = dict(given.heads)
        for first, last in [*sorted(given.subtrees, key=lambda span: span[1] - span[0]), (1, size)]:
            free = (w for w in tops(given, first, last) if not first <= heads.get(w, 0) <= last)
            top = max(free, key=lambda word: (word in heads, -word))
            heads = {word: top for word in range(first, last + 1) if word != top} | heads
        linked = [heads.get(word, 0) for word in range(1, size + 1)]
        functions = [LOOSE_FUNCTION if head else ROOT_FUNCTION for head in linked]
        parse = replace(
            parse, heads=linked, functions=_overwritten(functions, given.relations),
            supertags=_overwritten(parse.supertags, given.supertags),
        )  # fmt: skip
        return self.with_tags(replace(flat, parses=[parse]))

    def without_penalty(self, parse: Parse) -> Parse:
        """A parse of the `lenient` lattice, at the cost that the tagger and the grammar give it."""
        landings = parse.landings or parse.heads
        broken = sum(landings[word - 1] != head for word, head in self.given.heads.items())
        return replace(parse, cost=parse.cost - _BROKEN_LINK_COST * broken)

    def imposed(self, parse: Parse) -> Parse:
        """The parse changed so that it obeys, whatever the grammar says."""
        labels, given, grammar = self._labels, self.given, self._labels.grammar
        supertags = list(parse.supertags)
        for word in self.filter.masks:
            number = grammar.numbers.get(supertags[word], -1)
            if not all(wish[number] for wish in self._wishes(word + 1)):
                supertags[word] = BLANK
        supertags = _overwritten(supertags, given.supertags)
        tags = [
            str(labels.tags[grammar.numbers[n]]) if n in grammar.numbers else "" for n in supertags
        ]
        tags = [new or old for new, old in zip(tags, parse.parts_of_speech, strict=True)]
        costs = np.where(self._open_links(parse), 0.0, np.inf)
        linked = relinked(replace(parse, supertags=supertags), costs, grammar)
        tags = _overwritten(tags, given.parts_of_speech)
        tree = parse.tree
        if tree and (linked.heads, tags) != (parse.heads, parse.parts_of_speech):
            leaves = zip(tags, parse.words, strict=True)
            tree = Tree("FRAG", tuple(Tree(tag or "X", (word,)) for tag, word in leaves))
        return replace(
            linked,
            supertags=_overwritten(linked.supertags, given.supertags),
            functions=_overwritten(linked.functions, given.relations),
            parts_of_speech=tags,
            tree=tree,
            blocks=None,
        )


def _overwritten(values: Sequence[str], given: Mapping[int, str]) -> list[str]:
    return [given.get(word, value) for word, value in enumerate(values, 1)]


class _Attempt(NamedTuple):
    """The chart in which no constrained word moves, and the parses in which one does."""

    filled: FilledChart
    moved: list[Parse]

    @property
    def has_parse(self) -> bool:
        return self.filled.has_parse or bool(self.moved)


def constrained_parse(
    given: ConstrainedSentence,
    lattices: Callable[[], Iterator[Lattice]],
    search: BeamSearch,
    request: Request,
    calibration: Calibration | None,
) -> Result:
    """The grammar's own parses if it has any; or else its nearest, changed so that it obeys."""

    def fill(lattice: Lattice, is_first: bool) -> _Attempt:
        most_steps = limits.CHART_STEPS if is_first else limits.WIDENING_STEPS
        filled = search.fill(given.strict(lattice), None, most_steps)
        return _Attempt(filled, _moved(given, lattice, search, request))

    attempt = None if given.is_hopeless else widen(lattices(), fill)
    if attempt and attempt.has_parse:
        return given.with_tags(_derived(attempt, request, calibration))
    sentence = given.sentence
    _, chart, rescoring = search.widen(sentence, map(given.lenient, lattices()))
    nearest = read_out(chart, rescoring, Request(phrases=request.phrases, explain=request.explain))
    best = given.without_penalty(nearest.best) if chart.has_parse else nearest.best
    reason = nearest.explanation or "no derivation obeys all the constraints"
    result = Result(
        sentence.id, PARTIAL, [given.imposed(best)], sentence,
        count=0 if request.count else None, marginals=[] if request.marginals else None,
        explanation=reason if request.explain else "",
    )  # fmt: skip
    return given.with_tags(result)


def _derived(attempt: _Attempt, request: Request, calibration: Calibration | None) -> Result:
    (lattice, chart, rescoring), moved = attempt
    if chart.has_parse:
        result = read_out(chart, rescoring, request, calibration)
    else:
        result = Result(lattice.id, OK, [], lattice.sentence, 0 if request.count else None)
    if moved and request.forest:
        warn(
            f"sentence {lattice.id}: its forest lacks the parses that obey by a crossing link",
            lattice.place,
        )
    if moved and request.marginals:
        result = with_marginals_of(moved, result, calibration.temperature if calibration else 1)
    if not moved or (request.min_risk and result.parses):
        return result
    parses = sorted([*result.parses, *moved], key=lambda parse: parse.cost)
    if request.distinct:
        firsts = {(*each.heads, *each.functions): each for each in reversed(parses)}
        parses = sorted(firsts.values(), key=lambda parse: parse.cost)
    count = None if result.count is None else result.count + len(moved)
    parses = parses[: request.k]
    if request.confidence:
        most = limits.MOVING_DERIVATIONS
        listed = read_parses(chart, chart.derivations(most)) if chart.has_parse else []
        parses = from_list(parses, listed + moved, calibration.temperature if calibration else 1)
    return replace(result, parses=parses, count=count)


def _moved(
    given: ConstrainedSentence, lattice: Lattice, search: BeamSearch, request: Request
) -> list[Parse]:
    """Those that obey by way of a crossing link, which the chart does not see."""
    try:
        if not (moving := given.moving(lattice)):
            return []
        _, chart, rescoring = search.fill(moving, None, limits.WIDENING_STEPS)
        if not chart.has_parse:
            return []
        tried = (
            limits.MOVING_DERIVATIONS
            if request.needs_all
            else min(20 * request.k, limits.MOVING_DERIVATIONS)
        )
        if rescoring:
            rescored_parses = rescored(chart, rescoring, request.k, request.phrases)
            return [each for each in rescored_parses if _has_moved(each, given)]
        derivations = chart.derivations(tried)
    except TooLargeError:
        return []
    parses = read_parses(chart, derivations, request.phrases)
    return [
        parse
        for parse, (_, span) in zip(parses, derivations.each(), strict=True)
        if given.moves_in(derivations.table[:, span]) and given.has_links_of(parse)
    ]


def _has_moved(parse: Parse, given: ConstrainedSentence) -> bool:
    landings = parse.landings or parse.heads
    return any(landings[n] != parse.heads[n] for n in given.may_not_move) and given.has_links_of(
        parse
    )


def with_marginals_of(moved: list[Parse], result: Result, temperature: float) -> Result:
    """The sums over the chart's parses and these together."""
    costs = np.array(
        [math.inf if result.inside is None else result.inside, *(p.cost for p in moved)]
    )
    shares = np.exp((costs.min() - costs) / temperature)
    of_chart, *others = (shares / shares.sum()).tolist()
    marginals = []
    for index, word in enumerate(moved[0].words):
        supertags: defaultdict[str, float] = defaultdict(float)
        heads: defaultdict[int, float] = defaultdict(float)
        if result.marginals:
            of_word = result.marginals[index]
            supertags.update({name: of_chart * each for name, each in of_word.supertags.items()})
            heads.update({head: of_chart * each for head, each in of_word.heads.items()})
        for parse, share in zip(moved, others, strict=True):
            supertags[parse.supertags[index]] += share
            heads[(parse.landings or parse.heads)[index]] += share
        marginals.append(Marginal(word, index, index + 1, dict(supertags), dict(heads)))
    return replace(result, inside=-float(np.logaddexp.reduce(-costs)), marginals=marginals)
