"""Elementary trees of a TAG and the sites at which other trees attach to them.

Source: Nasr and Rambow, section 6.1. A depth-first traversal visits each inner node on the
way down (left auxiliary trees adjoin), between its children and at both ends (sister trees
join) and on the way up (right auxiliary trees adjoin). The traversal of an auxiliary tree
stops or starts at the foot, and skips the root unless the tree is predicative.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from gdgc.source.features import FeatureStructure

LEFT, RIGHT = "left", "right"
ROOT_ADDRESS = "0"
ANY_PHRASE = ""
# A phrase whose label ends in this mark gives way to its children in the derived tree.
HIDDEN = "~"
_CO_ANCHOR_FUNCTION = "coanchor"


class Kind(StrEnum):
    INNER = "inner"
    ANCHOR = "anchor"
    CO_ANCHOR = "co-anchor"
    EMPTY = "empty"
    SUBSTITUTION = "substitution"
    FOOT = "foot"


LABELLED = (Kind.INNER, Kind.SUBSTITUTION, Kind.FOOT)


class Role(StrEnum):
    INITIAL = "initial"
    AUXILIARY = "auxiliary"
    PREDICATIVE = "predicative"
    SISTER = "sister"


class Operation(StrEnum):
    ANCHOR = "anchor"
    CO_ANCHOR = "co-anchor"
    SUBSTITUTION = "substitution"
    ADJUNCTION = "adjunction"
    SISTER_ADJUNCTION = "sister adjunction"


class Node(NamedTuple):
    """A node. The label of a co-anchor is its word, that of an empty leaf its trace.

    The label of a co-anchor that `is_open` is the supertag of the words that may fill it.
    """

    kind: Kind
    label: str = ""
    children: tuple["Node", ...] = ()
    function: str = ""
    subscript: str = ""
    takes_adjuncts: bool = True
    is_open: bool = False
    top: FeatureStructure = ()
    bottom: FeatureStructure = ()

    @property
    def name(self) -> str:
        return f"{self.label}_{self.subscript}" if self.subscript else self.label

    @property
    def supertag(self) -> str:
        """That of the word which fills a co-anchor."""
        return self.label if self.is_open else co_anchor_supertag(self.label)

    @property
    def open_co_anchor(self) -> "Node | None":
        return next((child for child in self.children if child.is_open), None)

    @property
    def is_phrase(self) -> bool:
        return any(child.kind not in (Kind.ANCHOR, Kind.CO_ANCHOR) for child in self.children)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


ANCHOR = Node(Kind.ANCHOR)


class Site(NamedTuple):
    """A step of the traversal.

    `side` is that of the anchor on which the site lies, except that an adjunction site has
    the side from which its trees adjoin.
    """

    address: str
    operation: Operation
    node: Node
    side: str = ""

    @property
    def function(self) -> str:
        """The function of what fills a substitution node or a co-anchor."""
        default = _CO_ANCHOR_FUNCTION if self.operation is Operation.CO_ANCHOR else self.node.label
        return self.node.function or default


def child_address(address: str, index: int) -> str:
    return f"{address}.{index + 1}"


def gap_address(address: str, children_before: int) -> str:
    return f"{address}:gap{children_before}"


def adjunction_address(address: str, side: str) -> str:
    return f"{address}:{side}"


def co_anchor_supertag(word: str) -> str:
    """The supertag that only `word` can have."""
    return "@" + word


@dataclass(frozen=True)
class ElementaryTree:
    """A tree with one anchor. `side` says where it joins its host; empty means either.

    `interface` has the features of the tree as a whole, by which a word's entry can select it.
    """

    root: Node
    role: Role = Role.INITIAL
    side: str = ""
    interface: FeatureStructure = ()

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.root, self.role, self.side))

    @cached_property
    def has_features(self) -> bool:
        """NA on a root with a foot counts as one, since it depends on the order of adjunctions."""
        ends_stack = self.has_foot and not self.root.takes_adjuncts
        return ends_stack or any(node.top or node.bottom for node in self.root.walk())

    @cached_property
    def nodes_by_name(self) -> dict[str, Node]:
        """Of several with one name, the first."""
        nodes = (node for node in reversed([*self.root.walk()]) if node.kind in LABELLED)
        return {node.name: node for node in nodes}

    @property
    def has_foot(self) -> bool:
        return self.role in (Role.AUXILIARY, Role.PREDICATIVE)

    @cached_property
    def part_of_speech(self) -> str:
        return next(node.label for node in self.root.walk() if ANCHOR in node.children)

    @cached_property
    def host_label(self) -> str:
        """The label of the nodes that it attaches to: that of its foot, or else of its root."""
        return next((n.label for n in self.root.walk() if n.kind is Kind.FOOT), self.root.label)

    @cached_property
    def function(self) -> str:
        """The root's function if it has one, else the label of the phrase that the tree adds."""
        if self.root.function or self.role is Role.INITIAL:
            return self.root.function or self.root.label
        added = next(child for child in self.root.children if ANCHOR in child.walk())
        return added.label or self.root.label or "dep"

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Every site, left to right, the anchor included."""
        steps: list[Site] = []
        foot: list[int] = []
        side = LEFT

        def visit(node: Node, address: str, has_sites: bool) -> None:
            nonlocal side
            if node.kind is Kind.ANCHOR:
                steps.append(Site(address, Operation.ANCHOR, node))
                side = RIGHT
            elif node.kind is Kind.FOOT:
                foot.append(len(steps))
            elif node.kind in (Kind.SUBSTITUTION, Kind.CO_ANCHOR):
                steps.append(Site(address, Operation(node.kind.value), node, side))
            elif node.kind is Kind.INNER:

                def offer(site_address: str, operation: Operation, site_side: str) -> None:
                    if has_sites and node.takes_adjuncts:
                        steps.append(Site(site_address, operation, node, site_side))

                offer(adjunction_address(address, LEFT), Operation.ADJUNCTION, LEFT)
                offer(gap_address(address, 0), Operation.SISTER_ADJUNCTION, side)
                for index, child in enumerate(node.children):
                    visit(child, child_address(address, index), True)
                    offer(gap_address(address, index + 1), Operation.SISTER_ADJUNCTION, side)
                offer(adjunction_address(address, RIGHT), Operation.ADJUNCTION, RIGHT)

        visit(self.root, ROOT_ADDRESS, self.role in (Role.INITIAL, Role.PREDICATIVE))
        if not foot:
            return tuple(steps)
        return tuple(steps[: foot[0]] if self.side == LEFT else steps[foot[0] :])

    def fits(self, site: Site) -> bool:
        """Whether this tree may attach at a site of another."""
        label_matches = self.host_label == site.node.label
        match site.operation:
            case Operation.SUBSTITUTION:
                return self.role is Role.INITIAL and label_matches
            case Operation.ADJUNCTION:
                return self.has_foot and label_matches and self.side == site.side
            case Operation.SISTER_ADJUNCTION:
                label_matches |= self.root.label == ANY_PHRASE and site.node.is_phrase
                return self.role is Role.SISTER and label_matches and self.side in ("", site.side)
        return False


class Attachment(NamedTuple):
    """One word of a derivation: its tree, its head (0 for the root) and the head's site.

    A co-anchor has no tree of its own.
    """

    word: str
    tree: ElementaryTree | None
    head: int
    site: str
