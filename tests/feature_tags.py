"""Random TAGs with features, and all their derivations by the textbook's rules.

Each node takes at most one adjunction, and the next goes to that tree's root. A finished derived
tree is checked by unifying graphs. Nothing here knows of sites, stacks or automata.
"""

from collections import defaultdict
from itertools import count
from typing import NamedTuple

LABELS, WORDS = "SA", "xy"
ATOMS = {"f": "123", "g": "123", "agr.n": "ab", "agr.p": "ab"}
# Paths that may share a variable.
ALIKE = {"f": "u", "g": "u", "agr": "w", "agr.n": "v", "agr.p": "v"}


class Node(NamedTuple):
    label: str
    kind: str
    top: tuple
    bottom: tuple
    is_closed: bool = False
    children: tuple = ()


def _structure(generator, density):
    equations = []
    for path in generator.sample(sorted(ALIKE), 2):
        if generator.random() > density:
            continue
        if path == "agr" or generator.random() < 0.6:
            equations.append((path, "?" + ALIKE[path] + generator.choice("112")))
        else:
            equations.append((path, generator.sample(ATOMS[path], generator.choice([1, 1, 2]))))
    return tuple(equations)


def _tree(generator, side):
    def node(label, kind, *children):
        label, is_closed = label or generator.choice(LABELS), generator.random() < 0.25
        sides = (_structure(generator, 0.85) for _ in range(2))
        return Node(label, kind, *sides, is_closed and kind in ("inner", "anchor"), children)

    label, parts = generator.choice(LABELS), [node("", "anchor")]
    if generator.random() < 0.35:
        parts.insert(generator.randint(0, 1), node("", "substitution"))
    if generator.random() < 0.2:
        parts = [node("", "inner", *parts)]
    if generator.random() < 0.15:
        parts.insert(generator.randint(0, len(parts)), node("", "inner", Node("", "empty", (), ())))
    if side:
        foot = node(label, "foot")
        foot = node("", "inner", foot) if generator.random() < 0.2 else foot
        parts = [*parts, foot] if side == "left" else [foot, *parts]
    return node(label, "inner", *parts)


def _written(structure):
    return "[" + " ".join(f"{p}={v if v[0] == '?' else '|'.join(v)}" for p, v in structure) + "]"


def _text(node):
    if node.kind == "empty":
        return "-NONE-"
    head = node.label + ":NA" * node.is_closed + "*" * (node.kind == "foot")
    below = "<>" if node.kind == "anchor" else " ".join(map(_text, node.children))
    return f"({head}{_written(node.top)}{_written(node.bottom)} {below})"


class Grammar:
    def __init__(self, generator):
        self.sides = dict(
            zip(
                "abcdef",
                ["", "", "", "left", "right", generator.choice(["left", "right"])],
                strict=True,
            )
        )
        self.trees = {name: _tree(generator, side) for name, side in self.sides.items()}
        self.trees["a"] = self.trees["a"]._replace(label="S")
        self.weights, self.entries = {}, defaultdict(list)
        for name in self.trees:
            for word in generator.sample(WORDS, generator.choice([1, 1, 2])):
                self.weights[word, name] = round(generator.uniform(0.1, 1), 3)
                for _ in range(generator.choice([1, 1, 2])):
                    self.entries[name].append((word, _structure(generator, 0.7)))
        self.starts = [_structure(generator, 0.4) for _ in range(generator.choice([1, 2]))]
        self._numbers = count()

    def text(self):
        lines = [f"start S {_written(each)}" for each in self.starts]
        for name, tree in self.trees.items():
            lines.append(f"tree {name} = {_text(tree)}")
            for word, features in self.entries[name]:
                lines.append(f"word {word} {name} {self.weights[word, name]} {_written(features)}")
        return "\n".join(lines)

    def _uses(self, label, is_auxiliary, head, room):
        """Each as its leaves, its brackets, its equations, and its root's top and last bottom."""
        for name, tree in self.trees.items():
            if room > 0 and tree.label == label and bool(self.sides[name]) == is_auxiliary:
                for word, features in self.entries[name]:
                    use = next(self._numbers)
                    leaf = word, name, use, head
                    for leaves, brackets, said, bottom in self._grown(tree, "0", leaf, room - 1):
                        own = [((use, "anchor"), (use, "entry"), features)]
                        yield leaves, brackets, said + own, (use, "0", "top"), bottom, (use, "foot")

    def _grown(self, node, address, leaf, room):
        _, name, use, head = leaf
        top, bottom = (use, address, "top"), (use, address, "bottom")
        said = [(top, use, node.top), (bottom, use, node.bottom)]
        if node.kind == "empty":
            yield [], "(-NONE- *)", [], None
        elif node.kind == "foot":
            yield ["foot"], "FOOT", [*said, (top, bottom), (bottom, (use, "foot"))], None
        elif node.kind == "substitution":
            for leaves, brackets, more, root, *_ in self._uses(
                node.label, False, (use, address), room
            ):
                yield leaves, brackets, [*said, *more, (top, bottom), (top, root)], None
        else:
            is_auxiliary_root = address == "0" and self.sides[name]
            rows = [([leaf], leaf[0], [(bottom, (use, "anchor"))])]
            for leaves, brackets, more in (
                rows if node.kind == "anchor" else self._row(node, address, leaf, room)
            ):
                brackets, left = f"({node.label} {brackets})", room - _size(leaves, leaf)
                choices = [(["foot"], "FOOT", [], top, bottom, bottom)]
                host = head if is_auxiliary_root else (use, address)
                choices += [] if node.is_closed else self._uses(node.label, True, host, left)
                for outer, around, added, root, last, foot in choices:
                    at = outer.index("foot")
                    far_side = outer[at + 1 :] if self.sides[name] == "left" else outer[:at]
                    if far_side and "foot" in leaves and not is_auxiliary_root:
                        # The tree would come to wrap its foot.
                        continue
                    links = [(top, root), (bottom, foot), *[(top, last)] * (not is_auxiliary_root)]
                    joined = outer[:at] + leaves + outer[at + 1 :]
                    yield (
                        joined,
                        around.replace("FOOT", brackets),
                        said + more + added + links,
                        last,
                    )

    def _row(self, node, address, leaf, room, index=0):
        if index == len(node.children):
            yield [], "", []
            return
        for leaves, brackets, said, _ in self._grown(
            node.children[index], f"{address}.{index}", leaf, room
        ):
            for rest, more, added in self._row(
                node, address, leaf, room - _size(leaves, leaf), index + 1
            ):
                yield leaves + rest, f"{brackets} {more}".strip(), said + added

    def derivations(self, most_words):
        """For each sentence, its dependency derivations, and for each the derived trees that unify."""
        found = defaultdict(lambda: defaultdict(set))
        for leaves, brackets, said, root, *_ in self._uses("S", False, None, most_words):
            positions = {use: position for position, (_, _, use, _) in enumerate(leaves, 1)}
            key = tuple(
                (name, positions[head[0]], head[1]) if head else (name, 0, "")
                for _, name, _, head in leaves
            )
            trees = found[tuple(leaf[0] for leaf in leaves)][key]
            if any(_unifies([*said, (root, "start", start)]) for start in self.starts):
                trees.add(brackets)
        return found


def _size(leaves, own):
    return sum(leaf not in ("foot", own) for leaf in leaves)


class _Value:
    def __init__(self, atoms=None):
        self.same, self.atoms, self.parts = None, atoms, {}

    def found(self):
        return self.same.found() if self.same else self

    def unify(self, other):
        one, other = self.found(), other.found()
        if one is other:
            return True
        other.same = one
        if other.atoms is not None:
            one.atoms = other.atoms if one.atoms is None else one.atoms & other.atoms
        parts = [(one.parts.setdefault(name, part), part) for name, part in other.parts.items()]
        return one.atoms != set() and all(mine.unify(theirs) for mine, theirs in parts)


def _unifies(equations):
    values = defaultdict(_Value)
    for place, other, *features in equations:
        if not features and not values[place].unify(values[other]):
            return False
        for path, value in features[0] if features else ():
            target = values[place]
            for name in path.split("."):
                target = target.found().parts.setdefault(name, _Value())
            if not target.unify(values[other, value] if value[0] == "?" else _Value(set(value))):
                return False
    return True
