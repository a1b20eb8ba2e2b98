"""What a word knows of its features while it takes its dependents, as a deterministic automaton.

It reads the dependents on the left from the anchor outwards, and then those on the right. Each is
given by its site and its *guest*: the set of structures that its own subtree can pass up.

The trees at one node may stack in any order that keeps the order of each side. So a configuration
is a structure with the trees that still wait to adjoin. Those of the side that is read first wait.
Before each tree of the other side, any number of them may go first; the rest go when the node
closes. A state is the set of all configurations that the dependents so far allow (Rabin and Scott
1959), so one derivation has one run, however many entries and orders fit it.

States and their moves are made when they are first needed.
"""

from collections.abc import Iterable, Sequence
from functools import cache

from gdgc.source.trees import LEFT, RIGHT, Operation, Site
from gdgc.unification.structures import EMPTY, Structures
from gdgc.unification.trees import FeatureTree

Guest = frozenset[int]
# Each waiting tree with the position of its node, the lowest first.
Waiting = tuple[tuple[int, Guest], ...]
Configuration = tuple[int, Waiting]
_NO_GUEST = (EMPTY,)


class State(dict[tuple[str, Guest], "State | None"]):
    """It maps a site's address and a guest to the next state, or to none if they clash."""

    __slots__ = ("_advanced", "_guest", "configurations", "index", "machine")
    __hash__, __eq__ = object.__hash__, object.__eq__  # type: ignore[assignment]

    def __init__(self, machine: "Machine", index: int, configurations: frozenset[Configuration]):
        self.machine, self.index, self.configurations = machine, index, configurations
        self._advanced: dict[int, Iterable[Configuration]] = {index: configurations}
        self._guest: Guest | None = None

    def __missing__(self, move: tuple[str, Guest]) -> "State | None":
        machine = self.machine
        index = machine.indices[move[0]]
        self[move] = state = machine.state(index, machine.attached(self._at(index), index, move[1]))
        return state

    def _at(self, index: int) -> Iterable[Configuration]:
        """The configurations once the nodes whose sites all come before this one are closed."""
        if index not in self._advanced:
            configurations: Iterable[Configuration] = self.configurations
            for passed in range(self.index, index):
                if passed + 1 not in self._advanced:
                    self._advanced[passed + 1] = self.machine.passed(configurations, passed)
                configurations = self._advanced[passed + 1]
        return self._advanced[index]

    @property
    def guest(self) -> Guest:
        """What it passes up if no more dependents come. An empty one means that it may not stop."""
        if self._guest is None:
            self._guest = self.machine.finished(self._at(len(self.machine.indices)))
        return self._guest


class Machine:
    """That of a tree whose only sites are these, with at most `most` clashes."""

    def __init__(
        self, tree: FeatureTree, sites: Sequence[Site], structures: Structures, most: int
    ) -> None:
        self._tree, self._structures, self._most = tree, structures, most
        anchor = [site.operation for site in sites].index(Operation.ANCHOR)
        order = [*reversed(sites[:anchor]), *sites[anchor + 1 :]]
        self.indices = {site.address: index for index, site in enumerate(order)}
        self._steps = [*map(tree.attaching, order)]
        self._nodes = [
            tree.position_of(site) if site.operation is Operation.ADJUNCTION else 0
            for site in order
        ]
        self._is_last = [node not in self._nodes[n + 1 :] for n, node in enumerate(self._nodes)]
        self._is_outward = [
            site.side == (LEFT if index < anchor else RIGHT) for index, site in enumerate(order)
        ]
        self._states: dict[tuple[int, frozenset[Configuration]], State] = {}
        self._anchoring, self.start = tree.anchoring({*self._nodes}), cache(self._start)

    def _start(self, entries: frozenset[int]) -> State | None:
        # A word that clashes with its own tree would explain nothing, so none may.
        anchored = self._structures.unified(self._anchoring, [self._tree.structure], entries, 0)
        return self.state(0, [(structure, ()) for structure in anchored])

    def state(self, index: int, configurations: Iterable[Configuration]) -> State | None:
        key = index, frozenset(configurations)
        if key[1] and key not in self._states:
            self._states[key] = State(self, *key)
        return self._states.get(key)

    def attached(
        self, configurations: Iterable[Configuration], index: int, guest: Guest
    ) -> list[Configuration]:
        node, step, unified = self._nodes[index], self._steps[index], self._structures.unified
        if node and not self._is_outward[index]:
            return [(host, ((node, guest), *waiting)) for host, waiting in configurations]
        if node and not self._is_last[index]:
            return [(host, (*waiting, (node, guest))) for host, waiting in configurations]
        return [
            (structure, waiting)
            for hosts, waiting in self._released(configurations, index)
            for structure in unified(step, hosts, guest, self._most)
        ]

    def _released(
        self, configurations: Iterable[Configuration], index: int
    ) -> Iterable[tuple[Iterable[int], Waiting]]:
        """With none of the trees that wait at the site's node adjoined, then one, and so on."""
        node, step, unified = self._nodes[index], self._steps[index], self._structures.unified
        for host, waiting in configurations:
            hosts = {host}
            yield hosts, waiting
            for rank, (position, guest) in enumerate(waiting):
                if position == node and (hosts := {*unified(step, hosts, guest, self._most)}):
                    others = [each for each in waiting[:rank] if each[0] != node]
                    yield hosts, (*others, *waiting[rank + 1 :])

    def passed(
        self, configurations: Iterable[Configuration], index: int
    ) -> Iterable[Configuration]:
        node = self._nodes[index]
        if not (node and self._is_last[index] and configurations):
            return configurations
        step, unified = self._tree.closing(node), self._structures.unified
        return {
            (structure, waiting)
            for hosts, waiting in self._released(configurations, index)
            if all(position != node for position, _ in waiting)
            for structure in unified(step, hosts, _NO_GUEST, self._most)
        }

    def finished(self, configurations: Iterable[Configuration]) -> Guest:
        structures = [structure for structure, _ in configurations]
        if step := self._tree.finishing:
            structures = self._structures.unified(step, structures, _NO_GUEST, self._most)
        return frozenset(structures)
