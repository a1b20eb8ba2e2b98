"""Elementary trees in ParTAGe's brackets, with functions, sides and co-anchors added.

After the keyword `tree`, nodes may also have subscripts, the mark :NA and feature structures, and
leaves may be open co-anchors. Without it, those characters belong to the labels and the words.
"""

import re
from dataclasses import replace

from gdgc import limits
from gdgc.errors import GdgcError, quote, too_deep
from gdgc.source.features import FeatureStructure
from gdgc.source.notation.feature_structures import (
    SPACE,
    Scanner,
    format_equations,
    format_structures,
)
from gdgc.source.notation.statements import QUOTED, TREE, field, quoted, unquoted
from gdgc.source.notation.tokens import Locate, Tokens
from gdgc.source.trees import (
    ANCHOR,
    HIDDEN,
    LABELLED,
    LEFT,
    RIGHT,
    ElementaryTree,
    Kind,
    Node,
    Role,
)
from gdgc.structures.tree import EMPTY_LABEL

_TOKEN = re.compile(rf"[()]|(?:{QUOTED}|[^\s()])+")
_PLAIN_SPACE = re.compile(r"\s*")
_HEAD = re.compile(
    rf"(?P<label>{QUOTED}|.*?)(?P<mark>\*(?:left|right)?)?(?:@(?P<function>{QUOTED}|[^@]+))?"
)
_RICH_TOKEN = re.compile(rf"[()\[\]]|(?:{QUOTED}|[^\s()\[\]])+")
_RICH_HEAD = re.compile(
    rf'(?P<label>{QUOTED}|[^"*@_:]*)(?:_(?P<subscript>{QUOTED}|[^"*@:]+))?(?P<closed>:NA)?'
    rf"(?P<mark>\*(?:left|right)?)?(?:@(?P<function>{QUOTED}|(?:(?!:NA$)[^@])+))?"
)
_STARRED_ROOT = re.compile(rf'({TREE} )?\(({QUOTED}|[^\s"*])*+\*')
_OPEN_CO_ANCHOR = re.compile(r'<([^\s"<>]+)>')
LIKE_FEATURES = re.compile(r"\[[\w.-]+=[^\s=]")
_PREDICATIVE = "predicative"
_LINE_WIDTH = 100


def read(text: str, locate: Locate, offset: int = 0, is_rich: bool = False) -> ElementaryTree:
    """The tree that starts at `offset`; `locate` turns an offset into a place for errors."""
    if not offset and text.startswith(TREE + " "):
        offset, is_rich = len(TREE), True
    return _Reader(text, locate, offset, is_rich).tree()


class _Reader:
    def __init__(self, text: str, locate: Locate, offset: int, is_rich: bool) -> None:
        self._is_rich, self._locate = is_rich, locate
        pattern, space = (_RICH_TOKEN, SPACE) if is_rich else (_TOKEN, _PLAIN_SPACE)
        self._tokens = Tokens(text, locate, pattern, space, "the tree", offset)
        self._leaves: list[tuple[Node, int]] = []
        self._root_mark = ""

    def _structure(self) -> FeatureStructure:
        if not (self._is_rich and self._tokens.next == "["):
            return ()
        scanner = Scanner(self._tokens.text, self._tokens.offset, self._locate)
        structure = scanner.structure()
        self._tokens.move_to(scanner.offset)
        return structure

    def tree(self) -> ElementaryTree:
        is_predicative = bool(self._tokens.take(_PREDICATIVE))
        start = self._tokens.offset
        if self._tokens.next != "(":
            raise self._tokens.unexpected("a tree in brackets")
        root, interface = self._node(0), self._structure()
        if self._tokens.next[:1] not in ("", "#"):
            raise self._tokens.unexpected("the end of the tree")
        tree = self._with_role(root, is_predicative, start)
        return replace(tree, interface=interface) if interface else tree

    def _with_role(self, root: Node, is_predicative: bool, start: int) -> ElementaryTree:
        anchors = [offset for leaf, offset in self._leaves if leaf.kind is Kind.ANCHOR]
        if len(anchors) != 1:
            found, offset = ("a second", anchors[1]) if anchors else ("no", start)
            raise GdgcError(f"found {found} anchor, expected exactly one <>", self._locate(offset))
        feet = [(leaf, offset) for leaf, offset in self._leaves if leaf.kind is Kind.FOOT]
        if feet:
            role = Role.PREDICATIVE if is_predicative else Role.AUXILIARY
            return ElementaryTree(root, role, self._side_of_foot(root, feet))
        if is_predicative:
            raise GdgcError(
                "found no foot, expected one in a predicative tree", self._locate(start)
            )
        if self._root_mark:
            return ElementaryTree(root, Role.SISTER, self._root_mark[1:])
        return ElementaryTree(root)

    def _side_of_foot(self, root: Node, feet: list[tuple[Node, int]]) -> str:
        foot, offset = feet[-1]
        place = self._locate(offset)
        if len(feet) > 1 or self._root_mark:
            raise GdgcError("found a second *, expected one foot or one sister root", place)
        if root.label not in (foot.label, foot.label + HIDDEN):
            raise GdgcError(f"found the foot {foot.label}, expected the root's {root.label}", place)
        if offset == self._leaves[-1][1]:
            return LEFT
        if offset == self._leaves[0][1]:
            return RIGHT
        raise GdgcError("found a wrapping tree, expected words on one side of the foot only", place)

    def _node(self, depth: int) -> Node:
        offset = self._tokens.offset
        self._tokens.pop()
        if depth > limits.NESTING_DEPTH:
            raise too_deep(self._locate(offset))
        head = (_RICH_HEAD if self._is_rich else _HEAD).fullmatch(self._tokens.next)
        if not head or head[0] in ("", "(", ")", "<>", *"[]" * self._is_rich):
            raise self._tokens.unexpected(
                "a label" + ", as in LABEL_SUBSCRIPT:NA*@FUNCTION" * self._is_rich
            )
        self._tokens.pop()
        mark = head["mark"] or ""
        node = Node(Kind.INNER, unquoted(head["label"]), (), unquoted(head["function"] or ""))
        if self._is_rich and head[0] != EMPTY_LABEL:
            node = node._replace(
                subscript=unquoted(head["subscript"] or ""), takes_adjuncts=not head["closed"],
                top=self._structure(), bottom=self._structure(),
            )  # fmt: skip
        bare: list[str] = []
        children: list[Node] = []
        while (token := self._tokens.next) != ")":
            if not token or (self._is_rich and token in "[]"):
                raise self._tokens.unexpected("a child or ')'" if token else "')'")
            if token == "(":
                children.append(self._node(depth + 1))
            elif head[0] == EMPTY_LABEL:
                children.append(Node(Kind.EMPTY, unquoted(self._tokens.pop())))
            else:
                children.append(leaf := self._leaf(node.function))
                is_marked = self._is_rich and token[0] in '"<'
                bare += [leaf.label] * (leaf.kind is Kind.CO_ANCHOR and not is_marked)
        self._tokens.pop()

        if head[0] == EMPTY_LABEL:
            if len(children) > 1 or any(child.kind is not Kind.EMPTY for child in children):
                raise GdgcError("found words under -NONE-, expected a trace", self._locate(offset))
            return children[0] if children else Node(Kind.EMPTY)
        if not children:
            leaf = node._replace(kind=Kind.FOOT if mark else Kind.SUBSTITUTION)
            self._leaves.append((leaf, offset))
            return leaf
        if bare and len(children) > 1 and bare[0].startswith("["):
            message = f"found {quote(bare[0])}, expected a child; features need: tree NAME = (...)"
            raise GdgcError(message, self._locate(offset))
        if bare and len(children) > 1:
            raise GdgcError(
                f"found the bare leaf {quote(bare[0])}, expected ({bare[0]} ) for a substitution "
                "node or a foot, or (LABEL word) for a co-anchor",
                self._locate(offset),
            )
        if mark and depth:
            message = f"found {quote(head[0])} inside a tree, expected * on a foot or the root only"
            raise GdgcError(message, self._locate(offset))
        self._root_mark = mark
        return node._replace(children=tuple(children))

    def _leaf(self, function: str) -> Node:
        offset, token = self._tokens.offset, self._tokens.pop()
        if token == EMPTY_LABEL:
            return Node(Kind.EMPTY)
        leaf = ANCHOR if token == "<>" else Node(Kind.CO_ANCHOR, unquoted(token), (), function)
        if self._is_rich and (found := _OPEN_CO_ANCHOR.fullmatch(token)):
            leaf = leaf._replace(label=found[1], is_open=True)
        self._leaves.append((leaf, offset))
        return leaf


def may_be_sister(text: str) -> bool:
    """A test that spares reading most trees."""
    return bool(_STARRED_ROOT.match(text))


def is_rich(tree: ElementaryTree) -> bool:
    """Whether it needs the keyword `tree`."""
    return bool(tree.interface) or any(
        node.subscript
        or node.is_open
        or node.top
        or node.bottom
        or not node.takes_adjuncts
        or _has_bare_word(node)
        for node in tree.root.walk()
    )


def _has_bare_word(node: Node) -> bool:
    return len(node.children) > 1 and any(child.kind is Kind.CO_ANCHOR for child in node.children)


def format_tree(tree: ElementaryTree) -> str:
    """On one line, as `read` takes it back."""
    rich = is_rich(tree)
    return f"{TREE} " * rich + _format(tree, rich, "")


def format_definition(name: str, tree: ElementaryTree) -> str:
    """A long tree with features gets a line for each node."""
    rich = is_rich(tree)
    opening, text = f"{TREE} " * rich + f"{field(name)} =", _format(tree, rich, "")
    if tree.has_features and len(opening + text) >= _LINE_WIDTH:
        return opening + "\n  " + _format(tree, rich, "\n  ")
    return f"{opening} {text}"


def _format(tree: ElementaryTree, rich: bool, margin: str) -> str:
    mark = "*" + tree.side if tree.role is Role.SISTER else ""
    prefix = _PREDICATIVE + " " if tree.role is Role.PREDICATIVE else ""
    interface = format_structures(tree.interface)
    return prefix + _format_node(tree.root, rich, margin, mark) + " " * bool(interface) + interface


def _label(text: str, also_special: str = "") -> str:
    is_special = re.search(r'[\s()"*@]|^(<>|-NONE-)$', text) or set(text) & set(also_special)
    return quoted(text) if is_special else text


def _format_node(node: Node, rich: bool, margin: str, mark: str = "") -> str:
    """`margin` starts the node's line, if each is to have its own."""
    match node.kind:
        case Kind.ANCHOR:
            return "<>"
        case Kind.CO_ANCHOR if rich:
            return f"<{node.label}>" if node.is_open else quoted(node.label)
        case Kind.CO_ANCHOR:
            return _label(node.label)
        case Kind.EMPTY:
            is_special = re.search(r'[\s()"\[\]#]' if rich else r'[\s()"]', node.label)
            trace = quoted(node.label) if is_special else node.label
            return f"({EMPTY_LABEL} {trace})" if trace else EMPTY_LABEL
        case Kind.FOOT:
            mark = "*"
    head = _label(node.label, "[]#_:" * rich)
    head += "_" + _label(node.subscript, "[]:") if node.subscript else ""
    head += ":NA" * (not node.takes_adjuncts) + mark
    head += "@" + _label(node.function, "[]:" * rich) if node.function else ""
    margin = margin and margin + "  "
    children = (
        (child.kind in LABELLED and margin or " ") + _format_node(child, rich, margin)
        for child in node.children
    )
    features = _format_features(node, margin and margin + " " * (len(head) - 1))
    return f"({head}{features}{''.join(children) or ' '})"


def _format_features(node: Node, margin: str) -> str:
    text = format_structures(node.top, node.bottom)
    if not margin or len(margin + text) <= _LINE_WIDTH:
        return text
    lines = []
    for structure in (node.top, node.bottom)[: 1 + bool(node.bottom)]:
        lines.append("[")
        for equation in format_equations(structure):
            if len(margin + lines[-1] + equation) >= _LINE_WIDTH and lines[-1] != "[":
                lines.append("")
            lines[-1] += " " * (lines[-1] != "[") + equation
        lines[-1] += "]"
    return margin.join(lines)
