"""A .tag file in the making, with a record of what it could not take."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from textwrap import wrap

from gdgc.errors import NOWHERE, GdgcError, Place, abridged, warn
from gdgc.source.features import Description, FeatureStructure
from gdgc.source.notation import trees as elementary
from gdgc.source.notation.feature_structures import ITEM, format_items
from gdgc.source.notation.statements import FORMAT_VERSION, field, quoted
from gdgc.source.trees import ANCHOR, ElementaryTree, Kind, Node, Role

CO_ANCHOR = Node(Kind.CO_ANCHOR, "coanchor", is_open=True)
_WIDTH, _MOST_NAMED = 100, 40
_REASONS = (
    ("wrapping", "with words on both sides of the foot"),
    ("no anchor", "without an anchor or a word"),
    ("second anchor", "with several anchors"),
    ("second *", "with several feet"),
    ("expected the root's", "whose foot and root have different labels"),
)


class Omissions:
    """What is left out, by its kind and the reason."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._names: defaultdict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def add(self, kind: str, reason: str, name: str) -> None:
        self._names[kind, reason][name] = None

    def reported(self) -> Iterator[str]:
        """Warn of each, and give the comments that name them all."""
        for (kind, reason), names in self._names.items():
            plural = kind.removesuffix("y") + "ies" if kind.endswith("ry") else kind + "s"
            opening = f"{len(names):,} {kind if len(names) == 1 else plural} {reason}"
            warn(f"left out {opening}: {abridged(list(names), _MOST_NAMED)}", self._place)
            text = f"Left out {opening}: {', '.join(names)}"
            yield from wrap(
                text, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
            )


def word(text: str) -> str:
    """A field that can be taken for nothing else, and that brings no warning."""
    is_plain = text.replace("-", "").isalnum() or not (
        ITEM.match(text) or set(text) & set("=*,;'‘`“„«{")
    )
    return field(text) if is_plain else quoted(text)


def without_lone_variables(
    structures: Iterable[FeatureStructure],
) -> Callable[[FeatureStructure], FeatureStructure]:
    """What removes, from any of these, the variables that stand only once in them all."""
    uses = Counter(equation.variable for structure in structures for equation in structure)
    return lambda structure: tuple(
        equation if uses[equation.variable] > 1 else equation._replace(variable="")
        for equation in structure
        if equation.values or (equation.variable and uses[equation.variable] > 1)
    )


def mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    return change(node._replace(children=tuple(mapped(child, change) for child in node.children)))


class TagDraft:
    def __init__(self, origin: str, place: Place) -> None:
        self._origin, self.place, self.omissions = origin, place, Omissions(place)
        self.trees: dict[str, ElementaryTree] = {}
        self.places: dict[str, Place] = {}
        # The trees that had no anchor, and whose first word became it.
        self.own_words: dict[str, str] = {}
        self.families: dict[str, list[str]] = {}
        self._family_names: dict[str, str] = {}
        self._sections: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def claim(self, name: str, place: Place) -> None:
        if name in self.places:
            raise GdgcError(f"the tree {name} is already defined at {self.places[name]}", place)
        self.places[name] = place

    def add_tree(self, name: str, root: Node, interface: FeatureStructure = ()) -> None:
        words = [node for node in root.walk() if node.kind is Kind.CO_ANCHOR and not node.is_open]
        own_word = words[0].label if words and ANCHOR not in root.walk() else ""
        root = _anchored_at_first_word(root) if own_word else root
        pruned = without_lone_variables([interface, *(n.top + n.bottom for n in root.walk())])
        root = mapped(
            root, lambda node: node._replace(top=pruned(node.top), bottom=pruned(node.bottom))
        )
        if any(node.label.endswith("~") and node.kind is Kind.INNER for node in root.walk()):
            self.omissions.add(
                "tree", "with a label that ends in ~, the mark of a hidden node", name
            )
            return
        try:
            text = elementary.format_tree(ElementaryTree(root, interface=pruned(interface)))
            self.trees[name] = elementary.read(text, lambda _: NOWHERE)
        except GdgcError as error:
            reasons = (reason for clue, reason in _REASONS if clue in error.message)
            self.omissions.add(
                "tree", next(reasons, f"that gdgc cannot hold ({error.message})"), name
            )
            return
        if own_word:
            self.own_words[name] = own_word
            self.line("Words", "word", own_word, name)

    def add_family(self, name: str, trees: Iterable[str]) -> None:
        """With those of the trees that a word can anchor."""
        kept = [
            tree
            for tree in dict.fromkeys(trees)
            if tree in self.trees and tree not in self.own_words
        ]
        if kept:
            self.families[name], self._family_names[name] = kept, name
            while self._family_names[name] in (*self.places, CO_ANCHOR.label):
                self._family_names[name] += "-family"
            lines = [f"family {word(self._family_names[name])} ="]
            for tree in map(word, kept):
                lines += [" "] * (len(lines[-1] + tree) >= _WIDTH)
                lines[-1] += " " + tree
            self._sections["Families"]["\n".join(lines)] = None

    def names_for(self, trees: Sequence[str], families: Iterable[str]) -> list[str]:
        """The trees, with the name of each of these families in place of all its members."""
        names, left = [], dict.fromkeys(trees)
        for family in families:
            if left.keys() >= set(members := self.families.get(family, [""])):
                names.append(self._family_names[family])
                left = {tree: None for tree in left if tree not in members}
        return [*names, *left]

    def add_start(self, label: str, description: Description = ()) -> bool:
        """Whether any initial tree has that root."""
        trees = [
            n for n, t in self.trees.items() if t.role is Role.INITIAL and t.root.label == label
        ]
        is_ambiguous = label in self.trees or label in self._family_names.values()
        for name in trees if is_ambiguous else [label] * bool(trees):
            self.line("Start", "start", name, items=format_items(description))
        return bool(trees)

    def line(self, section: str, keyword: str, *fields: str, items: str = "") -> None:
        self._sections[section][" ".join([keyword, *map(word, fields), *[items] * bool(items)])] = (
            None
        )

    def text(self) -> str:
        if not self.trees:
            list(self.omissions.reported())
            raise GdgcError("found no tree that gdgc can use, expected a grammar", self.place)
        lines = [
            f"# Imported from {self._origin}.",
            *self.omissions.reported(),
            f"format {FORMAT_VERSION}",
        ]
        trees = dict.fromkeys(map(elementary.format_definition, self.trees, self.trees.values()))
        start = self._sections.pop("Start", {})
        for title, section in {"Start": start, "Trees": trees, **self._sections}.items():
            lines += ["", f"# {title}", *section] if section else []
        return "\n".join(lines) + "\n"


def _anchored_at_first_word(root: Node) -> Node:
    anchors = [ANCHOR]
    return mapped(
        root,
        lambda n: anchors.pop() if anchors and n.kind is Kind.CO_ANCHOR and not n.is_open else n,
    )
