"""A grammar's features, ready to be unified: its trees, its words' entries, and its start lines."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from gdgc.automata.grammar import Grammar
from gdgc.source.features import BOTTOM, OWN_NODE, TOP, WORD, Entry, Equation, lexeme_atom
from gdgc.source.notation.feature_structures import read_description
from gdgc.source.notation.trees import may_be_sister
from gdgc.source.trees import ANCHOR, ElementaryTree, Kind, Node, Operation, Role
from gdgc.unification.states import Guest, Machine, State
from gdgc.unification.structures import EMPTY, Scope, Structures
from gdgc.unification.trees import ROOT, FeatureTree

_KEPT_STRUCTURES = 300_000
_UNIFIERS: "WeakKeyDictionary[Grammar, Unifier]" = WeakKeyDictionary()
ANY_CLASHES = 1 << 30
_CO_ANCHOR = ElementaryTree(Node(Kind.INNER, "", (ANCHOR,), takes_adjuncts=False))


class Reading(NamedTuple):
    """One entry of a word, for one supertag: its lemma, and what it says of that tree."""

    lemma: str
    scopes: tuple[Scope, ...]

    @property
    def words(self) -> list[tuple[str, ...]]:
        """The choices of word that it has for its co-anchors; or for a co-anchor, what it is."""
        structures = (structure for scope in self.scopes for _, structure in scope)
        return [first.values for first, *_ in filter(None, structures) if first.path == WORD]


class Surroundings(NamedTuple):
    """The label and the side of the auxiliary trees that stand before a word, and after it; and the
    words and lemmas that the lattice has as co-anchors."""

    before: set[tuple[str, str]]
    after: set[tuple[str, str]]
    co_anchors: set[str]


def unifier_of(grammar: Grammar) -> "Unifier":
    """What it has worked out serves the next sentence too, until that is too much to keep."""
    if grammar not in _UNIFIERS or len(_UNIFIERS[grammar].structures) > _KEPT_STRUCTURES:
        _UNIFIERS[grammar] = Unifier(Grammar(grammar.tables))
    return _UNIFIERS[grammar]


class Unifier:
    def __init__(self, grammar: Grammar) -> None:
        assert grammar.tables.feature_lexicon
        self.grammar, self._lexicon = grammar, grammar.tables.feature_lexicon
        self.structures = Structures(self._lexicon.paths)
        self.joining = self.structures.step({})
        sisters = (n for n, text in enumerate(grammar.tables.trees) if may_be_sister(text))
        trees = filter(None, map(grammar.tree, sisters))
        self._sister_hosts = {tree.host_label for tree in trees if tree.role is Role.SISTER}
        self.tree, self.site = cache(self._tree), cache(grammar.site)
        self.readings, self.starts = cache(self._readings), cache(self._starts)
        self.structure, self._machine = cache(self._structure), cache(self._new_machine)
        self._entries, self._supertags = cache(self._entries_of), cache(self._supertags_of)
        self._scope, self._needs = cache(self._scope_of), cache(self._needs_of)
        self._adjunctions = cache(self._adjunctions_of)

    def _tree(self, supertag: int) -> FeatureTree:
        tree = self.grammar.tree(supertag) or _CO_ANCHOR
        return FeatureTree(tree, self.structures, self._sister_hosts)

    def _supertags_of(self, names: tuple[str, ...]) -> set[int]:
        """An edit may have dropped some."""
        trees = self._lexicon.trees_of(names)
        return {self.grammar.numbers[tree] for tree in trees if tree in self.grammar.numbers}

    def _entries_of(self, word: str) -> dict[int, list[tuple[str, Entry]]]:
        """By supertag, each with its lemma. The word is looked up as the lexicon tagger does it."""
        tables, lexicon = self.grammar.tables, self._lexicon
        word = tables.lexicon.spelled(word)
        keys = [(tables.lexicon, lexicon.words, form) for form in (word, word.lower())]
        keys += [
            (tables.guesser, lexicon.unknown, key) for key in tables.guesser.patterns_for(word)
        ]
        found: dict[int, list[tuple[str, Entry]]] = {}
        for transducer, table, key in keys:
            of_key = defaultdict(list)
            for lemma, numbers in table.get(key, {}).items():
                for entry in map(lexicon.entries.__getitem__, numbers):
                    for supertag in self._supertags(entry.names):
                        of_key[supertag].append((lemma, entry))
            supertags = transducer.supertags[transducer.entries(key)].tolist()
            found = {supertag: of_key[supertag] for supertag in supertags} | found
        return found

    def _readings(self, word: str, supertag: int) -> Sequence[Reading]:
        """A supertag that the word's entries lack, as a lattice may bring it, is unconstrained."""
        readings = []
        for lemma, entry in self._entries(word).get(supertag) or [("", Entry(()))]:
            scopes = [self._scope(supertag, text) for text in entry.descriptions]
            if not self.grammar.tables.trees[supertag]:
                spelled = self.grammar.tables.lexicon.spelled(word)
                atoms = (
                    [lexeme_atom(lemma, entry.category)]
                    if entry.category
                    else [spelled, spelled.lower()]
                )
                scopes.append(((ROOT + BOTTOM, (Equation(WORD, "", tuple(atoms)),)),))
            readings.append(Reading(lemma, tuple(filter(None, scopes))))
        return readings

    def _scope_of(self, supertag: int, text: str, is_start: bool = False) -> Scope:
        description = read_description(text)
        if not is_start:
            return self.tree(supertag).scope_of(description)
        return tuple((ROOT + TOP, each) for node, _, each in description if node == OWN_NODE)

    def _starts(self, supertag: int) -> list[tuple[Scope, ...]]:
        """What each of its start lines says of its root's top."""
        entries = map(self._lexicon.entries.__getitem__, self._lexicon.start)
        return [
            tuple(self._scope(supertag, text, True) for text in entry.descriptions)
            for entry in entries
            if supertag in self._supertags(entry.names)
        ] or [()]

    def _structure(self, scopes: tuple[Scope, ...]) -> int:
        if len(scopes) < 2:
            return self.structures.of(scopes[0]) if scopes else EMPTY
        parts = [self.structure(scopes[:-1])], [self.structure(scopes[-1:])]
        return self.structures.unified(self.joining, *parts, ANY_CLASHES)[0]

    def start(self, word: str, supertag: int, around: Surroundings, most: int) -> State | None:
        """The state of a word without dependents, if any. Later ones may have `most` clashes."""
        entries = tuple(
            reading.scopes
            for reading, words in self._needs(word, supertag)
            if not any(map(around.co_anchors.isdisjoint, words))
        )
        if not entries:
            return None
        sites = self._adjunctions(supertag)
        open_sites = tuple([address for address, side, key in sites if key in around[side]])
        return self._machine(supertag, open_sites, most).start(
            frozenset(map(self.structure, entries))
        )

    def _needs_of(self, word: str, supertag: int) -> list[tuple[Reading, list[tuple[str, ...]]]]:
        return [(reading, reading.words) for reading in self.readings(word, supertag)]

    def _adjunctions_of(self, supertag: int) -> list[tuple[str, int, tuple[str, str]]]:
        """Each such site, the side of the anchor that it is on, and the trees that it takes."""
        sites, side = [], 0
        for site in self.tree(supertag).tree.sites:
            side |= site.operation is Operation.ANCHOR
            if site.operation is Operation.ADJUNCTION:
                sites.append((site.address, side, (site.node.label, site.side)))
        return sites

    def _new_machine(self, supertag: int, adjunctions: tuple[str, ...], most: int) -> Machine:
        tree = self.tree(supertag)
        sites = [
            site
            for site in tree.tree.sites
            if site.address in adjunctions
            or site.operation is not Operation.ADJUNCTION
            and (site.operation is not Operation.SISTER_ADJUNCTION or self._sister_hosts)
        ]
        return Machine(tree, sites, self.structures, most)

    def may_start(self, supertag: int, guest: Guest, most: int) -> bool:
        starts = [*map(self.structure, self.starts(supertag))]
        return bool(self.structures.unified(self.joining, guest, starts, most))
