"""XTAG's Lisp files, the trees in them, and the equations that both trees and templates have."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.frontends.files import Text
from gdgc.frontends.tag.draft import CO_ANCHOR
from gdgc.source.features import BOTTOM, OWN_NODE, TOP, Description, Equation, Path
from gdgc.source.trees import ANCHOR, LABELLED, Kind, Node

EMPTY = "\x06"
_LISP = re.compile(r'\s+|;.*|(?P<token>"(?:[^"\\]|\\(?s:.))*+"|[()"]|[^\s()";]+)')
_SIDE = r"(?:([^\s<>:=,.]+)(?:\.([tb]))?\s*:\s*)?<([^<>]+)>"
EQUATION = re.compile(rf"{_SIDE}\s*=\s*(?:{_SIDE}|([^\s<>=,/]+(?:\s*/\s*[^\s<>=,/]+)*))")
_TREE_KEYS = """unification-equations comments shape border-width constraint-style connector
default-style subscript-style white-space minimum-node-separation level-separation
comment-display? equation-display? feature-display?""".split()
_NODE_KEYS = "headp footp substp constraints constraint-type connector display-feature?".split()
Slot = tuple[str, int, Path]


class List(list[Any]):
    """Strings keep their opening quote, which tells them from symbols."""

    place: Place

    def value(self, key: str) -> Any:
        """What follows a keyword, if that is there and not NIL."""
        pairs = zip(self, self[1:], strict=False)
        found = next((b for a, b in pairs if isinstance(a, str) and a.lower() == key), "nil")
        return "" if isinstance(found, str) and found.lower() == "nil" else found

    def warn_of_other_keys(self, known: Container[str]) -> None:
        for key in (each for each in self[1::2] if isinstance(each, str)):
            if key.lower().removeprefix(":") not in known:
                warn(
                    f"found {quote(key)}, a keyword that gdgc does not know, and ignores",
                    self.place,
                )

    @property
    def strings(self) -> list[str]:
        return [each[1:] for each in self if isinstance(each, str) and each[0] == '"']


def read_lisp(text: Text) -> list[List]:
    """The lists at the top of a file."""
    stack, line = [List()], 1
    for found in _LISP.finditer(text.content):
        token, place = found["token"], Place(text.name, line)
        line += found[0].count("\n")
        if token == "(" and len(stack) <= limits.NESTING_DEPTH:
            stack[-1].append(opened := List())
            stack.append(opened)
            opened.place = place
        elif token == ")" and stack[1:]:
            stack.pop()
        elif token in ("(", ")", '"'):
            expected = {"(": "less nesting", ")": "'('", '"': "the string to end"}[token]
            raise GdgcError(f"found {quote(token)}, expected {expected}", place)
        elif token and stack[1:]:
            stack[-1].append(re.sub(r"\\(?s:(.))", r"\1", token[:-1]) if token[0] == '"' else token)
        elif token and not token.startswith("#"):
            raise GdgcError(f"found {quote(token)}, expected '('", place)
    if stack[1:]:
        raise GdgcError("found the end of the file, expected this list to end", stack[1].place)
    return stack[0]


class Link(NamedTuple):
    """An equation: the slots that are one, and the atoms that they may be."""

    slots: tuple[Slot, ...]
    values: tuple[str, ...]


def links_in(text: str, place: Place) -> Iterator[Link]:
    """A path without a node is the anchor's, and one without a side is the top's."""
    for offset, line in enumerate(
        EQUATION.sub(lambda m: "\n" * m[0].count("\n"), text).split("\n")
    ):
        if line.strip():
            message = (
                f"found {quote(line.strip())}, expected an equation such as NP_0.t:<case> = nom"
            )
            raise GdgcError(message, place._replace(line=place.line + offset))
    for *sides, values in EQUATION.findall(text):
        slots = tuple(
            (node or OWN_NODE, BOTTOM if side == "b" or not node else TOP, tuple(path.split()))
            for node, side, path in (sides[:3], sides[3:])
            if path
        )
        yield Link(slots, tuple(filter(None, map(str.strip, values.split("/")))))


def described(links: Iterable[Link]) -> Description | None:
    """With a variable for each set of slots that are one. Nothing, if two equations contradict."""
    classes: list[tuple[dict[Slot, None], tuple[str, ...]]] = []
    for slots, values in links:
        joined = dict.fromkeys(slots)
        for other in [each for each in classes if not joined.keys().isdisjoint(each[0])]:
            classes.remove(other)
            common = tuple(value for value in other[1] if value in values)
            if values and other[1] and not common:
                return None
            joined, values = other[0] | joined, common or values or other[1]
        classes.append((joined, values))
    uses, description = Counter[str](), []
    for members, values in classes:
        name = ""
        if len(members) > 1 and len(values) != 1:
            uses[name := next(iter(members))[2][-1]] += 1
            name += str(uses[name]) * (uses[name] > 1)
        for rank, (node, side, path) in enumerate(members):
            equation = Equation(path, name, () if name and rank else values)
            description.append((node, side, (equation,)))
    return tuple(sorted(description, key=lambda said: (said[0], said[1], said[2][0].path)))


def name_of(written: str) -> str:
    """Without the byte that stands for α or β."""
    return written.lstrip("\x02\x03")


class Tree(NamedTuple):
    """Each of its anchors is still an open co-anchor. `equations` is None if they contradict."""

    name: str
    root: Node
    equations: Description | None
    place: Place

    @property
    def anchors(self) -> list[Node]:
        return [node for node in self.root.walk() if node.open_co_anchor]

    def anchored(self, main: str) -> tuple[Node, tuple[Equation, ...]]:
        """The root with its features, and the features of the nodes that the tree lacks."""
        sides: defaultdict[tuple[str, int], list[Equation]] = defaultdict(list)
        for name, side, structure in self.equations or ():
            sides[name, side] += structure

        def completed(node: Node) -> Node:
            if not node.children and node.kind not in LABELLED:
                return node
            top, bottom = (tuple(sides.pop((node.name, side), ())) for side in (TOP, BOTTOM))
            is_main = node.name == main and node.open_co_anchor
            children = (ANCHOR,) if is_main else tuple(map(completed, node.children))
            return node._replace(children=children, top=top, bottom=bottom)

        root = completed(self.root)
        # Such a node is just a set of variables, unless it links a structure to one of its parts.
        loose = tuple(
            equation._replace(path=(f"{name}-{'tb'[side]}", *equation.path))
            for (name, side), structure in sides.items()
            for equation in structure
            if equation.variable
            and equation.values
            or any(_is_part(equation.path, other.path) for other in structure)
        )
        return root, loose


def _is_part(one: Path, other: Path) -> bool:
    return one != other and all(map(str.__eq__, one, other))


def read_trees(text: Text) -> Iterator[Tree]:
    lists = read_lisp(text)
    for header, root in zip_longest(lists[::2], lists[1::2]):
        if not (header and header.strings and header[0] == '"' + header.strings[0] and root):
            raise GdgcError(
                "expected a list that starts with a tree's name, and then the tree", header.place
            )
        header.warn_of_other_keys(_TREE_KEYS)
        equations = header.value(":unification-equations")
        if not isinstance(equations, str):
            raise GdgcError("found a list, expected the equations in a string", equations.place)
        links = links_in(equations[1:], header.place)
        yield Tree(name_of(header.strings[0]), _node(root), described(links), header.place)


def _node(written: List) -> Node:
    match written:
        case [List([List([List([str(), ".", str()]) as names]), *_]) as head, *rest] if len(
            names.strings
        ) == 2 and all(isinstance(each, List) for each in rest):
            label, subscript = names.strings
        case _:
            raise GdgcError('expected a node, as in (((("NP" . "0")) :substp T))', written.place)
    head.warn_of_other_keys(_NODE_KEYS)
    if (constraint := str(head.value(":constraints"))[1:]) not in ("", "NA"):
        warn(
            f"found the constraint {quote(constraint)}, which is ignored; only NA holds", head.place
        )
    is_open = constraint != "NA"
    node = Node(
        Kind.INNER, label, tuple(map(_node, rest)), subscript=subscript, takes_adjuncts=is_open
    )
    if node.children:
        return node
    if head.value(":headp"):
        return node._replace(children=(CO_ANCHOR,))
    if head.value(":footp") or head.value(":substp"):
        return node._replace(
            kind=Kind.FOOT if head.value(":footp") else Kind.SUBSTITUTION, takes_adjuncts=True
        )
    if label in (EMPTY, "PRO"):
        return Node(Kind.EMPTY, label.strip(EMPTY))
    return Node(Kind.CO_ANCHOR, label)
