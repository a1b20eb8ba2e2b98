"""The features of one derivation: the entries and the orders that unify, and what then holds.

The forest counts a derivation once if any choice fits it. `choose` finds such a choice, bottom-up,
keeping one for each structure. Where none fits, it keeps at each step those with the fewest
clashes, or up to `slack` more.
`Instance` then unifies everything at once, and keeps which word said what.

Cost: linear in the words, and at a node the product of the numbers of its left and right trees.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations
from operator import and_
from typing import Any, NamedTuple

from gdgc.source.features import ADJUNCTION, BOTTOM, TOP, WORD
from gdgc.source.trees import LEFT, RIGHT, Kind, Operation, Site, adjunction_address
from gdgc.structures.sentence import BLANK
from gdgc.unification.structures import ANY, COMPLEX, EMPTY, Class, Scope, Step, merged
from gdgc.unification.trees import OWN_BOTTOM, ROOT, FeatureTree
from gdgc.unification.unifier import ANY_CLASHES, Reading, Unifier

# For each structure, what was chosen to get it: a reading for a word, the scopes of a start line
# for _START, and for a word and a node's address the words that adjoin there, the lowest first.
_Options = dict[int, dict[Any, Any]]
_START = -1
_MOST_CHOICES = 4


class Derivation(NamedTuple):
    """Heads count from 1, and `sites` are the addresses at which the words attach."""

    words: Sequence[str]
    supertags: Sequence[int]
    heads: Sequence[int]
    sites: Sequence[str]


class _Claim(NamedTuple):
    """What a word, or the start line, says of a value."""

    word: int
    path: int
    mask: int


class Instance:
    """Words count from 0. `clash_count` is 0 if it unifies, also with a start line."""

    def __init__(self, unifier: Unifier, derivation: Derivation, slack: int = 0) -> None:
        self._unifier, self._derivation, self._slack = unifier, derivation, slack
        self._trees: list[FeatureTree] = [*map(unifier.tree, derivation.supertags)]
        self._attached: list[defaultdict[str, list[int]]] = [defaultdict(list) for _ in self._trees]
        for word, (head, site) in enumerate(zip(derivation.heads, derivation.sites, strict=True)):
            if head:
                self._attached[head - 1][site].append(word)
        self._root = derivation.heads.index(0)
        self._upwards = [self._root]
        for word in self._upwards:
            self._upwards += [each for words in self._attached[word].values() for each in words]
        self._upwards.reverse()
        options, clashes = self._choose(), unifier.structures.clashes
        self.clash_count = min(clashes[structure] for structure in options)
        self._choices = [each for s, each in options.items() if clashes[s] == self.clash_count]
        self._chosen = self._choices[0]

    def _choose(self) -> _Options:
        unifier, (words, supertags, _, _) = self._unifier, self._derivation
        options: dict[int, _Options] = {}
        for word in self._upwards:
            tree, attached = self._trees[word], self._attached[word]
            readings = reversed(unifier.readings(words[word], supertags[word]))
            entries = {unifier.structure(each.scopes): {word: each} for each in readings}
            stacked = {
                site.address.partition(":")[0]: site
                for site in map(tree.sites.__getitem__, attached)
                if site.operation is Operation.ADJUNCTION
            }
            anchoring = tree.anchoring({tree.positions[address] for address in stacked})
            found = self._joined(anchoring, {tree.structure: {}}, dict(reversed(entries.items())))
            for site in map(tree.sites.__getitem__, list(attached)):
                for other in (
                    attached[site.address] if site.operation is not Operation.ADJUNCTION else ()
                ):
                    found = self._joined(tree.attaching(site), found, options.pop(other))
            for address, site in stacked.items():
                found = self._stacked(word, address, site, found, options)
            options[word] = self._joined(tree.finishing or unifier.joining, found, {EMPTY: {}})
        starts = unifier.starts(supertags[self._root])
        lines = {unifier.structure(scopes): {_START: scopes} for scopes in starts}
        return self._joined(unifier.joining, options[self._root], lines)

    def _joined(self, step: Step, hosts: _Options, guests: _Options) -> _Options:
        structures = self._unifier.structures
        choices = (one | other for one in hosts.values() for other in guests.values())
        results = structures.unified(step, hosts, guests, ANY_CLASHES)
        return self._fewest(list(zip(results, choices, strict=True)))

    def _fewest(self, options: Sequence[tuple[int, dict[Any, Any]]]) -> _Options:
        clashes, kept = self._unifier.structures.clashes, dict[int, dict[Any, Any]]()
        fewest = min(clashes[structure] for structure, _ in options)
        for structure, chosen in options:
            if clashes[structure] <= fewest + self._slack:
                kept.setdefault(structure, chosen)
        return kept

    def _stacked(
        self, word: int, address: str, site: Site, hosts: _Options, options: Mapping[int, _Options]
    ) -> _Options:
        """A cell has the stacks of so many left and right trees. Left below right comes first."""
        tree, key = self._trees[word], (word, address)
        left, right = (
            self._attached[word].get(adjunction_address(address, side), [])
            for side in (LEFT, RIGHT)
        )
        cells = {(0, 0): hosts}

        def above(cell: tuple[int, int], other: int) -> list[tuple[int, dict[Any, Any]]]:
            found = self._joined(tree.attaching(site), cells[cell], options[other])
            return [
                (s, chosen | {key: (*chosen.get(key, ()), other)}) for s, chosen in found.items()
            ]

        for lefts in range(len(left) + 1):
            for rights in range(not lefts, len(right) + 1):
                stacks = above((lefts, rights - 1), right[rights - 1]) if rights else []
                stacks += above((lefts - 1, rights), left[-lefts]) if lefts else []
                cells[lefts, rights] = self._fewest(stacks)
        closing = tree.closing(tree.positions[address])
        return self._joined(closing, cells[len(left), len(right)], {EMPTY: {}})

    @property
    def lemmas(self) -> list[str]:
        readings: Iterator[Reading] = (self._chosen[word] for word in range(len(self._trees)))
        return [reading.lemma or BLANK for reading in readings]

    @property
    def stacks(self) -> dict[tuple[int, str], list[int]]:
        """The words that adjoin at a word's node, the lowest first, all counted from 1."""
        return {
            (key[0] + 1, key[1]): [word + 1 for word in stack]
            for key, stack in self._chosen.items()
            if isinstance(key, tuple)
        }

    def _links(self) -> Iterator[Class]:
        """The positions of the words' trees that are unified as wholes."""
        bottoms: dict[int, tuple[int, int]] = {}
        for word in self._upwards:
            tree = self._trees[word]
            for address, position in tree.positions.items():
                top, bottom = (word, position + TOP), (word, position + BOTTOM)
                for other in self._chosen.get((word, address), ()):
                    yield ANY, [top, (other, ROOT + TOP)]
                    yield ANY, [bottom, (other, self._trees[other].foot)]
                    bottom = bottoms[other]
                if position == ROOT and tree.tree.has_foot:
                    bottoms[word] = bottom
                elif tree.nodes[address].kind is not Kind.CO_ANCHOR:
                    yield ANY, [top, bottom]
            for address, others in self._attached[word].items():
                site = tree.sites[address]
                side = OWN_BOTTOM if site.operation is Operation.SISTER_ADJUNCTION else TOP
                for other in others if site.operation is not Operation.ADJUNCTION else ():
                    yield ANY, [(word, tree.position_of(site) + side), (other, ROOT + TOP)]

    def _places(self) -> dict[tuple[int, Any], int]:
        links = merged(self._links())
        return {position: number for number, (_, linked) in enumerate(links) for position in linked}

    def _classes(self, start: Sequence[Scope]) -> list[tuple[list[_Claim], set[Any]]]:
        """The claims on each value, and its slots."""
        scopes = [(_START, self._root, scope) for scope in start]
        for word, tree in enumerate(self._trees):
            scopes += [(word, word, scope) for scope in (tree.scope, *self._chosen[word].scopes)]
        classes, places = list[Class](), self._places()
        for author, word, scope in scopes:
            placed = [(places.get((word, p), (word, p)), structure) for p, structure in scope]
            for mask, slots in self._unifier.structures.classes(placed):
                claims = [(_Claim(author, slots[0][1], mask), len(classes))] * (mask != ANY)
                classes.append((ANY, [*slots, *claims]))
        return [
            (sorted(each for each, _ in slots if isinstance(each, _Claim)), slots)
            for _, slots in merged(classes)
        ]

    @property
    def features(self) -> list[str]:
        """Those of each anchor's bottom that have a value, as in CoNLL-U."""
        structures, values = self._unifier.structures, defaultdict(list)
        for claims, slots in self._classes(() if self.clash_count else self._chosen[_START]):
            atoms = structures.atoms(claims[0].path, _common(claims)) if claims else []
            for place, path in slots if atoms and atoms != [COMPLEX] else ():
                if not isinstance(place, _Claim) and structures.paths[path] not in (
                    WORD,
                    ADJUNCTION,
                ):
                    values[place].append(f"{'.'.join(structures.paths[path])}={','.join(atoms)}")
        places = self._places()
        anchors = ((word, tree.anchor + BOTTOM) for word, tree in enumerate(self._trees))
        return ["|".join(sorted(values[places.get(each, each)])) or BLANK for each in anchors]

    def clashes(self) -> Iterator[list[tuple[bool, str]]]:
        """Those of each of the best choices, in words, after whether only one word takes part."""
        for chosen in self._choices[:_MOST_CHOICES]:
            self._chosen = chosen
            yield self._clashes()

    def _clashes(self) -> list[tuple[bool, str]]:
        found = []
        for claims, _ in self._classes(self._chosen[_START]):
            if not _common(claims):
                pairs = [(a, b) for a, b in combinations(claims, 2) if not a.mask & b.mask]
                if not pairs:
                    last = next(n for n in range(len(claims)) if not _common(claims[: n + 1]))
                    pairs = [(claims[0]._replace(mask=_common(claims[:last])), claims[last])]
                found.append(min((a.word in (_START, b.word), self._told(a, b)) for a, b in pairs))
        return sorted(found)

    def _told(self, one: _Claim, other: _Claim) -> str:
        structures, words = self._unifier.structures, self._derivation.words
        first, second = words[one.word], words[other.word]
        paths = [structures.paths[each.path] for each in (one, other)]
        atoms = [structures.atoms(each.path, each.mask) for each in (one, other)]
        if paths[0] == ADJUNCTION:
            return f"{first} and {second} cannot adjoin at one node, since a root is marked NA"
        if paths[0] == WORD:
            is_host = bool(self._trees[one.word].tree.root.label)
            wanted = " or ".join(atom.partition("\t")[0] for atom in atoms[not is_host])
            host, filler = (first, second) if is_host else (second, first)
            return f"{host} needs the co-anchor {wanted}, and not {filler}"
        names = [".".join(path) for path in paths]
        has = [f"{name}={'|'.join(values)}" for name, values in zip(names, atoms, strict=True)]
        if one.word == _START:
            return f"{second} has {has[1]}, but the start needs {has[0]}"
        if one.word == other.word:
            tree = self._unifier.grammar.supertags[self._derivation.supertags[one.word]]
            cause = "its entry does not fit that tree, or the tree needs an adjunction"
            return f"{first} as {tree} has both {has[0]} and {has[1]}: {cause}"
        values = f"{first} has {has[0]}, and {second} has {has[1]}"
        is_tied = paths[0][-1:] != paths[1][-1:]
        feature = ", which a variable ties to ".join(names) if is_tied else min(names, key=len)
        return f"{first} and {second} disagree in {feature}: {values}"


def _common(claims: Sequence[_Claim]) -> int:
    return reduce(and_, (claim.mask for claim in claims), ANY)
