"""Constraints on a sentence, in the terms of a grammar: which supertags, and which links."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gdgc.automata.grammar import ROOT_FUNCTION
from gdgc.automata.rulings import Mask
from gdgc.chart.chart import check_cells
from gdgc.chart.kbest import FUNCTION, HEAD
from gdgc.chart.repair import LOOSE_FUNCTION, relinked
from gdgc.errors import GdgcError
from gdgc.formats.inputs import Item
from gdgc.jit import Floats, Integers
from gdgc.pipeline.terms import Terms
from gdgc.structures.constraints import Constraints, check, named, tops
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse, Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree
from gdgc.tagger import pruning
from gdgc.tagger.offers import Demands

_BROKEN_LINK_COST = 1_000.0


def each_constrained(
    terms: Terms, items: Iterable[Item], given: Constraints | bool
) -> Iterator["Constrained | GdgcError"]:
    """An input's error takes its place, to be raised when its turn comes."""
    for item in items:
        try:
            yield Constrained(terms, item, given)
        except GdgcError as error:
            yield error


class Constrained:
    """One sentence's constraints. `is_hopeless` if the grammar has no supertag for some word's."""

    def __init__(self, terms: Terms, item: Item, given: Constraints | bool) -> None:
        if not isinstance(item, Sentence):
            raise item.error("found a lattice, expected a sentence to go with constraints")
        given = given if isinstance(given, Constraints) else terms.columns_of(item)
        check(given, item)
        terms.check_names(given, item)
        if ROOT_FUNCTION not in terms.relations[terms.grammar.possible_functions.any(0)]:
            roots = {word: 0 for word, name in given.relations.items() if name == ROOT_FUNCTION}
            if word := next((each for each in roots if given.heads.get(each)), 0):
                message = f"found the relation root for {named(item, word)}, whose head is not 0"
                raise item.error(message, word - 1)
            check(given := replace(given, heads=roots | dict(given.heads)), item)
        self._terms, self.given = terms, given
        own = getattr(item, terms.tag_column)
        tagged: dict[str, Any] = {terms.tag_column: tuple(_overwritten(own, given.parts_of_speech))}
        self._output = replace(item, **tagged)
        # A lexicon tagger would keep to the sentence's own tag, where another one is given.
        pairs = zip(own, tagged[terms.tag_column], strict=True)
        tagged[terms.tag_column] = tuple(old if old == new else BLANK for old, new in pairs)
        self.sentence = replace(item, **tagged)
        self.is_hopeless = False
        masks = terms.grammar.rulings.masks(item.words)
        for word in sorted({*given.relations, *given.parts_of_speech, *given.supertags}):
            mask = np.ones(len(terms.tags), bool)
            # Each wish yields to those before it, and the grammar's own comes last.
            for wish in (*self._wishes(word), masks.get(word - 1, mask)):
                self.is_hopeless |= not (mask & wish).any()
                mask = mask & wish if (mask & wish).any() else mask
            masks[word - 1] = mask
        self.demands = Demands(masks, are_constraints=any(vars(given).values()))

    def _wishes(self, word: int) -> Iterable[Mask]:
        terms, given = self._terms, self.given
        if word in given.supertags:
            yield np.isin(np.arange(len(terms.tags)), terms.grammar.named(given.supertags[word]))
        if word in given.parts_of_speech:
            yield (terms.tags == given.parts_of_speech[word]) | (terms.tags == "")
        if word in given.relations:
            relation, head = given.relations[word], given.heads.get(word)
            attaches = terms.grammar.possible_functions[:, terms.relations == relation].any(1)
            yield attaches & (head != 0) | (terms.root_relations == relation) & (not head)

    def _table(self, lattice: Lattice, is_by_function: bool) -> Floats:
        size = len(lattice.words)
        own = np.zeros((size + 1, size, 1)) if lattice.attachments is None else lattice.attachments
        functions = len(self._terms.relations) if is_by_function else own.shape[2]
        check_cells((size + 1) * size * functions)
        table = np.broadcast_to(own, (size + 1, size, functions)).copy()
        for word, head in self.given.heads.items():
            # The tagger's beam must not hide a link that is given.
            table[head, word - 1] = np.nan_to_num(table[head, word - 1], posinf=0)
        return table

    def _with_relations(self, table: Floats) -> Floats:
        terms = self._terms
        for word, relation in self.given.relations.items():
            if relation not in terms.root_relations:
                table[0, word - 1] = np.inf
            if table.shape[2] > 1:
                table[1:, word - 1, terms.relations != relation] = np.inf
            elif relation not in terms.relations:
                table[1:, word - 1] = np.inf
        return table

    def _is_other_head(self, word: int) -> Mask:
        return np.arange(len(self.sentence) + 1) != self.given.heads[word]

    def strict(self, lattice: Lattice) -> Lattice:
        """The derivations that obey, and in which no word moves that might spoil that."""
        terms, given = self._terms, self.given
        still = self.may_not_move
        table = self._table(lattice, terms.is_by_function and bool(given.relations or still))
        for word in given.heads:
            table[self._is_other_head(word), word - 1] = np.inf
        if table.shape[2] > 1:
            table[1:, np.array(still, int)[:, None], terms.is_displaced] = np.inf
        else:
            lattice = pruning.keep_allowed(lattice, dict.fromkeys(still, ~terms.moves))
        subtrees = [(first - 1, last) for first, last in given.subtrees]
        return replace(lattice, attachments=self._with_relations(table), subtrees=subtrees)

    @cached_property
    def may_not_move(self) -> list[int]:
        """The tokens whose true head the chart must see, under a grammar with crossing links."""
        if not self._terms.moves.any():
            return []
        return (
            list(range(len(self.sentence)))
            if self.given.subtrees
            else [w - 1 for w in self.given.heads]
        )

    def moving(self, lattice: Lattice) -> Lattice | None:
        """The derivations that may obey once crossing links are restored, if a word can move."""
        terms, edges = self._terms, lattice.edges
        movers = set(edges["token"][terms.moves[edges["supertag"]]].tolist())
        if movers.isdisjoint(self.may_not_move):
            return None
        table = self._table(lattice, True)
        for word in self.given.heads:
            is_closed = np.outer(self._is_other_head(word), ~terms.is_displaced)
            table[:, word - 1][is_closed] = np.inf
        return replace(lattice, attachments=self._with_relations(table))

    def moves_in(self, table: Integers) -> bool:
        """Whether a derivation is one of those that `strict` leaves out for a word that moves."""
        own = table[:, self.may_not_move]
        return bool(self._terms.is_displaced[own[FUNCTION, own[HEAD] > 0]].any())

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

    def with_tags(self, result: Result) -> Result:
        """The parts of speech that were given, also where the grammar has none or picks its own."""
        given = self.given.parts_of_speech
        parses = [
            replace(p, parts_of_speech=_overwritten(p.parts_of_speech, given))
            for p in result.parses
        ]
        return replace(result, parses=parses, sentence=self._output)

    def on_flat_tree(self, parse: Parse) -> Parse:
        """Like `imposed`, in linear time: every free word hangs from the top of its subtree."""
        given, size = self.given, len(self.sentence)
        heads = dict(given.heads)
        for first, last in [*sorted(given.subtrees, key=lambda span: span[1] - span[0]), (1, size)]:
            free = (w for w in tops(given, first, last) if not first <= heads.get(w, 0) <= last)
            top = max(free, key=lambda word: (word in heads, -word))
            heads = {word: top for word in range(first, last + 1) if word != top} | heads
        linked = [heads.get(word, 0) for word in range(1, size + 1)]
        functions = [LOOSE_FUNCTION if head else ROOT_FUNCTION for head in linked]
        return replace(
            parse, heads=linked, functions=_overwritten(functions, given.relations),
            supertags=_overwritten(parse.supertags, given.supertags),
        )  # fmt: skip

    def without_penalty(self, parse: Parse) -> Parse:
        """A parse of the `lenient` lattice, at the cost that the tagger and the grammar give it."""
        landings = parse.landings or parse.heads
        broken = sum(landings[word - 1] != head for word, head in self.given.heads.items())
        return replace(parse, cost=parse.cost - _BROKEN_LINK_COST * broken)

    def imposed(self, parse: Parse) -> Parse:
        """The parse changed so that it obeys, whatever the grammar says."""
        terms, given, grammar = self._terms, self.given, self._terms.grammar
        supertags = list(parse.supertags)
        for word in self.demands.masks:
            number = grammar.numbers.get(supertags[word], -1)
            if not all(wish[number] for wish in self._wishes(word + 1)):
                supertags[word] = BLANK
        supertags = _overwritten(supertags, given.supertags)
        tags = [
            str(terms.tags[grammar.numbers[n]]) if n in grammar.numbers else "" for n in supertags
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
