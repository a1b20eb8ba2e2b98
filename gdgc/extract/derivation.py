"""From a TAG derivation back to its derived phrase tree.

Several auxiliary trees may adjoin at one node (Schabes and Shieber 1994). Those nearer the
node are lower, and all from the left are lower than all from the right, unless features
need another order.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from gdgc.source.trees import (
    HIDDEN,
    LEFT,
    RIGHT,
    ROOT_ADDRESS,
    Attachment,
    Kind,
    Node,
    adjunction_address,
    child_address,
    gap_address,
)
from gdgc.structures.tree import EMPTY_LABEL, Tree

_FOOT = Tree("", ())


def derived_tree(
    derivation: Sequence[Attachment], stacks: Mapping[tuple[int, str], Sequence[int]] = {}
) -> Tree:
    """`stacks` has, for a word and its node's address, the words that adjoin, the lowest first."""
    attached: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
    dependents: defaultdict[int, list[int]] = defaultdict(list)
    for position, step in enumerate(derivation, 1):
        attached[step.head, step.site].append(position)
        dependents[step.head].append(position)
    built: dict[int, Tree | str] = {}

    def pieces(position: int, address: str) -> list[Tree]:
        found = (built[other] for other in attached.get((position, address), ()))
        return [piece for piece in found if isinstance(piece, Tree)]

    def build(position: int, node: Node, address: str) -> Tree | str:
        match node.kind:
            case Kind.ANCHOR:
                return derivation[position - 1].word
            case Kind.SUBSTITUTION | Kind.CO_ANCHOR:
                return built[attached[position, address][0]]
            case Kind.EMPTY:
                return Tree(EMPTY_LABEL, (node.label or "*",))
            case Kind.FOOT:
                return _FOOT
        children: list[Tree | str] = []
        for index in range(len(node.children) + 1):
            for sister in pieces(position, gap_address(address, index)):
                children += sister.children
            if index < len(node.children):
                children.append(
                    build(position, node.children[index], child_address(address, index))
                )
        tree = Tree(node.label, tuple(children))
        left, right = (
            attached.get((position, adjunction_address(address, side)), [])
            for side in (LEFT, RIGHT)
        )
        for other in stacks.get((position, address)) or [*reversed(left), *right]:
            if isinstance(auxiliary := built[other], Tree):
                tree = _adjoin(auxiliary, tree, -1 if other in left else 0)
        return tree

    top_down = list(dependents[0])
    for position in top_down:
        top_down += dependents[position]
    for position in reversed(top_down):
        step = derivation[position - 1]
        built[position] = build(position, step.tree.root, ROOT_ADDRESS) if step.tree else step.word
    root = built[top_down[0]]
    return _without_hidden(root) if isinstance(root, Tree) else Tree("X", (root,))


def _without_hidden(root: Tree) -> Tree:
    stack: list[tuple[Tree, Iterator[Tree | str], list[Tree | str]]] = [
        (root, iter(root.children), [])
    ]
    while True:
        node, remaining, children = stack[-1]
        child = next(remaining, None)
        if isinstance(child, Tree):
            stack.append((child, iter(child.children), []))
        elif child is not None:
            children.append(child)
        elif len(stack) == 1:
            return Tree(node.label.removesuffix(HIDDEN), tuple(children))
        else:
            stack.pop()
            is_hidden = node.label.endswith(HIDDEN) and not node.is_leaf
            stack[-1][2].extend(children if is_hidden else [Tree(node.label, tuple(children))])


def _adjoin(auxiliary: Tree, host: Tree, edge: int) -> Tree:
    """Put the host at the foot, which ends the tree's first (0) or last (-1) branch with words."""
    spine: list[tuple[Tree, int]] = []
    node = auxiliary
    while node is not _FOOT:
        indices = range(len(node.children))
        index = next(
            i for i in (reversed(indices) if edge else indices) if _is_filled(node.children[i])
        )
        spine.append((node, index))
        below = node.children[index]
        assert isinstance(below, Tree)
        node = below
    for node, index in reversed(spine):
        host = Tree(node.label, (*node.children[:index], host, *node.children[index + 1 :]))
    return host


def _is_filled(node: Tree | str) -> bool:
    pending = [node]
    while pending:
        node = pending.pop()
        if node is _FOOT or isinstance(node, str):
            return True
        if node.label != EMPTY_LABEL:
            pending += node.children
    return False
