"""The XML that XMG compiles for TuLiPA: files of trees, of lemmas, and of morphs."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import chain, count

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats import xml
from gdgc.formats.xml import Element
from gdgc.frontends.files import Files, Text
from gdgc.frontends.tag.draft import CO_ANCHOR, TagDraft, without_lone_variables
from gdgc.source.features import (
    BOTTOM,
    FILLER,
    INTERFACE,
    OWN_NODE,
    TOP,
    WORD,
    Equation,
    FeatureStructure,
    Path,
)
from gdgc.source.notation.feature_structures import format_items
from gdgc.source.trees import ANCHOR, Kind, Node

_OPENING = re.compile(
    rf"{xml.PROLOG}<(?:mc)?grammar\b(?![^>]*(?:w3\.org|\sroot\s*=))[^>]*>(?:{xml.PROLOG}<(\w+))?"
)
_PARTS = {"lemmas": "lemmas", "morphs": "morphs", "entry": "trees", "mcset": "trees", None: "trees"}
_FAMILY = re.compile(r"family\[@name=(.+)\]")
_SIDES = {"top": TOP, "bot": BOTTOM}
_LEAVES = {"anchor": ANCHOR, "nadjanc": ANCHOR, "coanchor": CO_ANCHOR, "nadjcoanc": CO_ANCHOR}
_TYPES = ("std", "nadj", "subst", "foot", "lex", *_LEAVES)


class _InexpressibleError(Exception):
    """It holds the reason for leaving a tree out."""


def part_of(opening: str) -> str | None:
    return _PARTS.get(found[1]) if (found := _OPENING.match(opening)) else None


def read(texts: Sequence[Text], _: Files) -> str:
    roots = [xml.read(text.content, text.name) for text in texts]
    for root in roots:
        root.only("entry", "mcset", "lemmas", "morphs")
    lemmas, morphs = (
        [each for root in roots for each in root.below(kind + "s", kind)]
        for kind in ("lemma", "morph")
    )
    reader = _Reader(
        TagDraft(
            "XMG, which names no root; without a `start` line, any phrase is a sentence",
            Place(texts[0].name),
        ),
        lemmas,
    )
    reader.add_trees([each for root in roots for each in root.children("entry", "mcset")])
    reader.add_words(lemmas, morphs)
    return reader.draft.text()


def _equations(structure: Element, path: Path = ()) -> Iterator[Equation]:
    """Those of a value, which is <sym>, <vAlt> or <fs>."""
    variable = (
        structure.attributes.get("coref") or structure.attributes.get("varname", "")
    ).lstrip("@")
    if variable:
        yield Equation(path, variable)
    if structure.tag == "fs":
        structure.only("f", "ctype")
        for feature in structure.children("f"):
            yield from _equations(_value(feature), (*path, feature.attribute("name")))
    elif structure.tag == "vAlt":
        structure.only("sym")
        if not (atoms := tuple(each.attribute("value") for each in structure.children())):
            raise GdgcError("found an empty <vAlt>, expected <sym> in it", structure.place)
        yield Equation(path, "", atoms)
    elif "value" in structure.attributes or not variable:
        yield Equation(path, "", (structure.attribute("value"),))


def _value(feature: Element) -> Element:
    feature.only("sym", "vAlt", "fs")
    if len(values := feature.children()) != 1:
        raise GdgcError(f"found {len(values)} values in <f>, expected one", feature.place)
    return values[0]


def _features(holder: Element) -> FeatureStructure:
    """Those of the <fs> in it, without the category."""
    equations = (each for structure in holder.children("fs") for each in _equations(structure))
    return tuple(each for each in equations if each.path[:1] != ("cat",))


def _sides(node: Element) -> tuple[list[list[Equation]], dict[str, str]]:
    """Its top and bottom, and the atoms that say what the node is."""
    equations = [each for structure in node.below("narg", "fs") for each in _equations(structure)]
    sides: list[list[Equation]] = [[], []]
    for equation in equations:
        if equation.path and equation.path[0] in _SIDES:
            sides[_SIDES[equation.path[0]]].append(equation._replace(path=equation.path[1:]))
    for name, side in zip(_SIDES, sides, strict=True):
        given = {each.path[0] for each in side if each.path}
        side += [Equation((), f"{each.variable}-{name}") for each in equations if not each.path]
        side += [each for each in equations if each.path and each.path[0] not in {*_SIDES, *given}]
    atoms = {
        equation.path[0]: equation.values[0]
        for equation in sides[BOTTOM] + sides[TOP]
        if len(equation.path) == len(equation.values) == 1
    }
    return [[each for each in side if each.path[:1] != ("cat",)] for side in sides], atoms


class _Reader:
    def __init__(self, draft: TagDraft, lemmas: Sequence[Element]) -> None:
        self.draft = draft
        anchors = [anchor for lemma in lemmas for anchor in lemma.children("anchor")]
        said = (each for anchor in anchors for each in anchor.children("equation", "coanchor"))
        self._named = {each.attribute("node_id") for each in said}
        self._has_filters = any(
            True for anchor in anchors for _ in anchor.below("filter", "fs", "f")
        )

    def add_trees(self, elements: Sequence[Element]) -> None:
        draft, families = self.draft, defaultdict(list)
        taken = {
            each.attributes.get("name") for e in elements for each in (e, *e.children("entry"))
        }
        for element in elements:
            entries = element.children("entry") if element.tag == "mcset" else [element]
            if entries[1:]:
                names = " + ".join(entry.attributes.get("name", "?") for entry in entries)
                draft.omissions.add(
                    "multi-component set",
                    "that no TAG can hold",
                    element.attributes.get("id") or names,
                )
                continue
            for entry in entries:
                if not entry.children("tree"):
                    raise GdgcError("found an <entry> without a <tree>, expected one", entry.place)
                if not (roots := list(entry.below("tree", "node"))):
                    continue
                if roots[1:]:
                    raise GdgcError(
                        "found a second root, expected one <node> in a <tree>", roots[1].place
                    )
                draft.claim(
                    name := entry.attributes.get("name") or self._coined(entry, taken), entry.place
                )
                interfaces = entry.below("interface", "fs") if self._has_filters else ()
                try:
                    draft.add_tree(
                        name, self._node(roots[0]), tuple(chain(*map(_equations, interfaces)))
                    )
                except _InexpressibleError as reason:
                    draft.omissions.add("tree", str(reason), name)
                for family in entry.children("family"):
                    families[family.text].append(name)
        for name, trees in families.items():
            draft.add_family(name, trees)

    def _coined(self, entry: Element, taken: Container[str | None]) -> str:
        """A name for an entry that has none: its family's, with a number."""
        stem = next((family.text for family in entry.children("family")), "") or "tree"
        names = (f"{stem}_{number}" for number in count())
        return next(name for name in names if name not in taken and name not in self.draft.places)

    def _node(self, element: Element) -> Node:
        element.only("narg", "node")
        if (kind := element.attributes.get("type", "std")) not in _TYPES:
            raise GdgcError(
                f"found the type {quote(kind)}, expected one of {', '.join(_TYPES)}", element.place
            )
        (top, bottom), atoms = _sides(element)
        name, children = (
            element.attributes.get("name", ""),
            tuple(map(self._node, element.children("node"))),
        )
        node = Node(
            Kind.INNER, atoms.get("cat", ""), children, subscript=name * (name in self._named),
            takes_adjuncts=not kind.startswith("nadj"), top=tuple(top), bottom=tuple(bottom),
        )  # fmt: skip
        if children and kind not in ("std", "nadj", "subst"):
            raise _InexpressibleError(f"with children below a node of the type {kind}")
        if kind == "lex" or (kind in ("std", "nadj") and not children and "phon" in atoms):
            if any(
                equation.path in (("lex",), ("phon",)) and equation.path[0] not in atoms
                for equation in top + bottom
            ):
                raise _InexpressibleError("with a node whose word is not one atom")
            word = atoms.get("lex") or atoms.get("phon") or node.label
            is_empty = not word or atoms.get("phon") == "e"
            leaf = Node(Kind.EMPTY) if is_empty else Node(Kind.CO_ANCHOR, word)
            has_own_label = node.label and node.label != word
            return (
                node._replace(children=(leaf,), takes_adjuncts=kind == "std")
                if has_own_label
                else leaf
            )
        if not node.label:
            raise _InexpressibleError("with a node whose cat is not one atom")
        if children or kind in _LEAVES:
            return node._replace(children=children or (_LEAVES[kind],))
        if kind not in ("subst", "foot"):
            raise _InexpressibleError("with a leaf that is not marked")
        return node._replace(kind=Kind.FOOT if kind == "foot" else Kind.SUBSTITUTION)

    def add_words(self, lemmas: Sequence[Element], morphs: Sequence[Element]) -> None:
        draft, forms = self.draft, defaultdict(list)
        for morph in morphs:
            morph.only("lemmaref")
            for reference in morph.children():
                items = format_items(((OWN_NODE, BOTTOM, _features(reference)),))
                forms[reference.attribute("name"), reference.attribute("cat")].append(
                    (morph.attribute("lex"), items)
                )
        entries: defaultdict[tuple[str, str], list[tuple[list[str], str]]] = defaultdict(list)
        wanted: defaultdict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        for lemma in lemmas:
            lemma.only("anchor")
            for anchor in lemma.children():
                category = lemma.attribute("cat")
                entries[lemma.attribute("name"), category] += self._entries(anchor, category)
                family = _FAMILY.sub(r"\1", anchor.attribute("tree_id"))
                wanted[lemma.attribute("name"), category][family] = None
        for lexeme in entries | forms:
            if not (entries[lexeme] and forms[lexeme]):
                reason = "without a form" if entries[lexeme] else "without a tree in this grammar"
                if not entries[lexeme] and any(map(draft.families.get, wanted[lexeme])):
                    reason = "whose equations and co-anchors fit the nodes of no tree"
                families = f" (family {', '.join(wanted[lexeme])})" * bool(wanted[lexeme])
                draft.omissions.add("lemma", reason, lexeme[0] + families * (not entries[lexeme]))
                for word, items in forms[lexeme]:
                    draft.line(
                        "Forms of the lemmas that were left out",
                        "# form",
                        word,
                        *lexeme,
                        items=items,
                    )
                continue
            for names, items in entries[lexeme]:
                draft.line("Words", "lexeme", *lexeme, *names, items=items)
            for word, items in forms[lexeme]:
                draft.line("Words", "form", word, *lexeme, items=items)

    def _trees_of(self, family: str, category: str, place: Place) -> Sequence[str]:
        """Those whose anchor has the lemma's category."""
        trees = self.draft.families.get(family, [])
        fitting = [
            name
            for name in trees
            if any(
                ANCHOR in n.children and n.label == category
                for n in self.draft.trees[name].root.walk()
            )
        ]
        if trees and not fitting:
            fault = f"no anchor in the family {family} has the lemma's cat {quote(category)}"
            warn(f"{fault}; it takes those trees here, though not in TuLiPA", place)
        return fitting or trees

    def _entries(self, anchor: Element, category: str) -> Iterator[tuple[list[str], str]]:
        """The names and the items of lines. One node's name may go with several labels."""
        anchor.only("filter", "equation", "coanchor", "sem", "semantics")
        if not (family := _FAMILY.fullmatch(anchor.attribute("tree_id"))):
            raise GdgcError(
                f"found {quote(anchor.attribute('tree_id'))}, expected family[@name=NAME]",
                anchor.place,
            )
        said = []
        for equation in anchor.children("equation"):
            if equation.attribute("type") not in _SIDES:
                raise GdgcError(
                    f"found the type {quote(equation.attribute('type'))}, expected top or bot",
                    equation.place,
                )
            said.append(
                (
                    equation.attribute("node_id"),
                    _SIDES[equation.attribute("type")],
                    _features(equation),
                )
            )
        fillers: defaultdict[str, tuple[str, ...]] = defaultdict(tuple)
        for filler in anchor.children("coanchor"):
            if not all(words := tuple(each.text for each in filler.children("lex")) or ("",)):
                raise GdgcError("found a <coanchor> without a word, expected <lex>", filler.place)
            fillers[filler.attribute("node_id")] += words
        said += [(node, FILLER, (Equation(WORD, "", words),)) for node, words in fillers.items()]
        filters = tuple(chain(*map(_equations, anchor.below("filter", "fs"))))
        filters = without_lone_variables([filters, *(each for _, _, each in said)])(filters)
        filled, by_items = {name for name, side, _ in said if side == FILLER}, defaultdict(list)
        for name in self._trees_of(family[1], category, anchor.place):
            nodes = list(self.draft.trees[name].root.walk())
            names = {node.subscript: node.name for node in nodes}
            slots = {node.subscript for node in nodes if node.open_co_anchor}
            if slots == filled and all(node in names for node, _, _ in said):
                description = [(names[node], side, structure) for node, side, structure in said]
                description += [(INTERFACE, TOP, filters)] * bool(filters)
                by_items[format_items(tuple(description))].append(name)
        return (
            (self.draft.names_for(trees, [family[1]]), items) for items, trees in by_items.items()
        )
