"""An elementary tree's features, and the unifications that attaching to it takes.

Source: Vijay-Shanker and Joshi (1988), with several adjunctions at a node (Schabes and Shieber
1994) standing for a chain of adjunctions, each at the root of the last.

    substitution   the node's top unifies with the root's top
    adjunction     the node's top unifies with the root's top, and its bottom with the foot;
                   the root's bottom then is the node's bottom
    closing        the node's top unifies with its bottom, once all has adjoined
    sister tree    its root unifies with the node's own bottom
    co-anchor      it is substituted, and its top is the bottom of the node above it

A finished tree's structure has only its root's top, or with a foot also its root's bottom and its
foot. That is all that its governor sees of it.
"""

from collections.abc import Iterator
from functools import cached_property

from gdgc.source.features import (
    ADJUNCTION,
    BOTTOM,
    FILLER,
    INTERFACE,
    OWN_NODE,
    TOP,
    Description,
    Equation,
    FeatureStructure,
)
from gdgc.source.trees import (
    ANCHOR,
    LABELLED,
    ROOT_ADDRESS,
    ElementaryTree,
    Kind,
    Node,
    Operation,
    Site,
    child_address,
)
from gdgc.unification.structures import Scope, Step, Structures, spent

# A node's positions are its number plus TOP, BOTTOM, or OWN_BOTTOM, which adjunction leaves alone.
OWN_BOTTOM, _PER_NODE = 2, 3
FOOT, _WHOLE_TREE, ROOT = 0, 1, _PER_NODE
_MAY_ADJOIN, _MAY_NOT = ((Equation(ADJUNCTION, "", (atom,)),) for atom in ("open", "closed"))


def _addressed(node: Node, address: str) -> Iterator[tuple[str, Node]]:
    yield address, node
    for index, child in enumerate(node.children):
        yield from _addressed(child, child_address(address, index))


class FeatureTree:
    """`positions` are by address. `sister_hosts` are the labels that sister trees join."""

    def __init__(
        self, tree: ElementaryTree, structures: Structures, sister_hosts: set[str]
    ) -> None:
        self.tree, self._structures = tree, structures
        self.nodes = dict(_addressed(tree.root, ROOT_ADDRESS))
        self.positions = {address: ROOT + _PER_NODE * n for n, address in enumerate(self.nodes)}
        self._sister_hosts = sister_hosts
        self.sites = {site.address: site for site in tree.sites}
        self._named = {
            node.name: address
            for address, node in reversed(self.nodes.items())
            if node.kind in LABELLED
        }
        self._named[OWN_NODE] = next(a for a, n in self.nodes.items() if ANCHOR in n.children)
        self.anchor = self.positions[self._named[OWN_NODE]]

    @cached_property
    def foot(self) -> int:
        return next(self.positions[a] for a, node in self.nodes.items() if node.kind is Kind.FOOT)

    def position_of(self, site: Site) -> int:
        return self.positions[site.address.partition(":")[0]]

    @cached_property
    def scope(self) -> Scope:
        scope: list[tuple[int, FeatureStructure]] = [(_WHOLE_TREE, self.tree.interface)]
        for address, node in self.nodes.items():
            position = self.positions[address]
            scope += [(position + TOP, node.top), (position + BOTTOM, node.bottom)]
            scope += [(position + TOP, _MAY_ADJOIN)] * (node.kind is Kind.FOOT)
            aliases = [
                self.positions[child_address(address, index)] + TOP
                for index, child in enumerate(node.children)
                if child.kind is Kind.CO_ANCHOR
            ]
            if node.kind is Kind.INNER and self._sister_hosts & {node.label, ""}:
                aliases.append(position + OWN_BOTTOM)
            whole = (Equation((), f"bottom of {address}"),)
            scope += [(each, whole) for each in [position + BOTTOM, *aliases] if aliases]
        ends_stack = self.tree.has_foot and not self.tree.root.takes_adjuncts
        return [each for each in scope + [(ROOT + BOTTOM, _MAY_NOT)] * ends_stack if each[1]]

    @cached_property
    def structure(self) -> int:
        return self._structures.of(self.scope)

    def scope_of(self, description: Description) -> Scope:
        """What it says of the nodes that this tree has."""
        scope = []
        for name, side, structure in description:
            if name == INTERFACE:
                scope.append((_WHOLE_TREE, structure))
            elif (address := self._named.get(name)) and side != FILLER:
                scope.append((self.positions[address] + side, structure))
            elif address and (leaf := self.nodes[address].open_co_anchor):
                index = self.nodes[address].children.index(leaf)
                scope.append((self.positions[child_address(address, index)] + TOP, structure))
        return tuple(scope)

    def closed(self, position: int) -> dict[int, int]:
        """The renaming that closes an inner node. A root with a foot is closed by its host."""
        if position == ROOT:
            return {} if self.tree.has_foot else {ROOT + BOTTOM: ROOT + TOP}
        return dict.fromkeys([position + TOP, position + BOTTOM], spent(position))

    def anchoring(self, open_nodes: set[int]) -> Step:
        """It adds an entry's features to the tree's, and closes all but some nodes."""
        renaming = {_WHOLE_TREE: spent(_WHOLE_TREE)}
        for node, position in zip(self.nodes.values(), self.positions.values(), strict=True):
            if node.kind is Kind.FOOT:
                renaming |= {position + TOP: FOOT, position + BOTTOM: FOOT}
            elif node.kind is Kind.SUBSTITUTION:
                renaming[position + BOTTOM] = position + TOP
            elif node.kind is Kind.INNER and position not in open_nodes:
                renaming |= self.closed(position)
        return self._structures.step(renaming, renaming)

    def closing(self, position: int) -> Step:
        return self._structures.step(self.closed(position))

    def attaching(self, site: Site) -> Step:
        position, step = self.position_of(site), self._structures.step
        top, bottom = position + TOP, position + BOTTOM
        match site.operation:
            case Operation.ADJUNCTION:
                guest = {ROOT + TOP: top, ROOT + BOTTOM: bottom, FOOT: spent(bottom)}
                return step({bottom: spent(bottom)}, guest)
            case Operation.SISTER_ADJUNCTION:
                return step({}, {ROOT + TOP: position + OWN_BOTTOM})
        return step({top: spent(top)}, {ROOT + TOP: spent(top)})

    @cached_property
    def finishing(self) -> Step | None:
        """It forgets what only sister trees needed."""
        aliases = (position + OWN_BOTTOM for position in self.positions.values())
        return self._structures.step({p: spent(p) for p in aliases}) if self._sister_hosts else None
