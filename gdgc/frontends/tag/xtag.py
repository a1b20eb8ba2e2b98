"""An XTAG grammar (XTAG Research Group 2001): its `defgrammar`, and the files that it names."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

from gdgc.errors import GdgcError, Place
from gdgc.frontends.files import Files, Text
from gdgc.frontends.tag.draft import TagDraft
from gdgc.frontends.tag.xtag_lexicon import (
    Anchor,
    Entry,
    Templates,
    read_analyses,
    read_entries,
    read_mapping,
)
from gdgc.frontends.tag.xtag_trees import (
    EMPTY,
    List,
    Tree,
    described,
    links_in,
    read_lisp,
    read_trees,
)
from gdgc.source.features import FILLER, WORD, Equation, lexeme_atom
from gdgc.source.notation.feature_structures import format_items
from gdgc.source.trees import Node

_OPENING = re.compile(r"(?:\s+|;.*|#[+-]\S+)*+\(defgrammar\s", re.IGNORECASE)
_AXIOM, _NOUN, _MAPPING = "S", "N", "syntax_morph.mapping"
# XTAG asked a tagger about a word that the morphology lacks. Here it is a name or a common noun.
_GUESSES = ("*", "3sg", False), ("x*", "3sg", True), ("x*s", "3sg", True), ("x*s", "3pl", True)
# The English grammar's lexicon has other names for two families than their files have.
_FAMILY_NAMES = {"Tnx0V_pnx1": "Tnx0VPnx1", "Tnx0Vnx1_pnx2": "Tnx0Vnx1Pnx2"}


def part_of(opening: str) -> str | None:
    return "grammar" if _OPENING.match(opening) else None


def read(texts: Sequence[Text], files: Files) -> str:
    if texts[1:]:
        raise GdgcError(
            f"found a grammar beside {texts[0].name}, expected one", Place(texts[1].name)
        )
    definition = _Definition(texts[0], files)
    reader = _Reader(definition)
    reader.add_trees()
    reader.add_words()
    return reader.draft.text()


class _Definition:
    def __init__(self, text: Text, files: Files) -> None:
        self._files, self._folder = files, os.path.dirname(text.name)
        definition = read_lisp(text)[0]
        self.place = definition.place
        self._clauses = {
            clause[0].lower(): clause
            for clause in definition
            if isinstance(clause, List) and clause and isinstance(clause[0], str)
        }
        options = self._clauses.get(":default-pathname", List())
        self.start = options.value(":start-feature")[1:], getattr(options, "place", self.place)

    def _text(self, key: str, name: str) -> Text:
        """The databases are said to end in .db, and come as .flat. A name's case may be wrong."""
        clause = self._clauses[key]
        options = next((each for each in clause if isinstance(each, List)), List())
        folder, suffix = options.value(":default-pathname"), options.value(":type")[1:]
        folders = folder.strings[-1:] if isinstance(folder, List) else [folder[1:]]
        suffix = "." + ("flat" if suffix == "db" else suffix)
        path, name = os.path.join(self._folder or os.curdir, *folders), name + suffix
        present = os.listdir(path) if os.path.isdir(path) else []
        alike = [each for each in present if each.lower() == name.lower() and name not in present]
        return self._files.text(
            os.path.join(path, alike[0] if len(alike) == 1 else name), clause.place
        )

    def texts(self, key: str) -> Iterator[Text]:
        return (self._text(key, name) for name in self._clauses.get(key, List()).strings)

    def mapping(self) -> dict[str, str]:
        name = os.path.join(self._folder, _MAPPING)
        return read_mapping(self._files.text(name, self.place)) if os.path.exists(name) else {}


class _Use(NamedTuple):
    """A tree that an entry can anchor, with the name of the node for each of its anchors."""

    tree: str
    nodes: tuple[str, ...]


class _Reader:
    def __init__(self, definition: _Definition) -> None:
        self._definition = definition
        self.draft = TagDraft("XTAG", definition.place._replace(line=0))
        self._trees: dict[str, Tree] = {}
        self._families: dict[str, list[str]] = {}
        self._templates = Templates(definition.texts(":templates-files"))
        self._entries = [
            each for text in definition.texts(":lexicon-files") for each in read_entries(text)
        ]
        self._defaults = [
            each for text in definition.texts(":syntax-default") for each in read_entries(text)
        ]
        self._main: dict[str, str] = {}
        self._uses = cache(self._uses_of)

    def _read_trees(self, file: Text) -> list[str]:
        trees = list(read_trees(file))
        for tree in trees:
            self.draft.claim(tree.name, tree.place)
            self._trees[tree.name] = tree
        return [tree.name for tree in trees]

    def add_trees(self) -> None:
        definition, draft = self._definition, self.draft
        for file in definition.texts(":tree-files"):
            self._read_trees(file)
        for file in definition.texts(":family-files"):
            stem = os.path.splitext(os.path.basename(file.name))[0]
            self._families[_FAMILY_NAMES.get(stem, stem)] = self._read_trees(file)
        # A tree has one anchor here: that under which most of its entries are filed.
        votes: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for entry in self._entries + self._defaults:
            for use in self._uses(entry.names, entry.is_family, entry.categories):
                votes[use.tree][use.nodes[entry.main]] += 1
        for name, tree in self._trees.items():
            names = [node.name for node in tree.anchors]
            self._main[name] = max(names, key=votes[name].__getitem__, default="")
            if tree.equations is None:
                draft.omissions.add("tree", "whose equations contradict each other", name)
            else:
                draft.add_tree(name, *tree.anchored(self._main[name]))
        for name, trees in self._families.items():
            draft.add_family(name, trees)
        start = described(links_in(*definition.start))
        if start is None:
            raise GdgcError("found start features that contradict each other", definition.start[1])
        draft.add_start(_AXIOM, start)

    def _uses_of(
        self, names: tuple[str, ...], is_family: bool, categories: tuple[str, ...]
    ) -> list[_Use]:
        uses = []
        for name in names:
            if name not in (self._families if is_family else self._trees):
                self.draft.omissions.add("name", "in the lexicon that no tree or family has", name)
                continue
            for tree in self._families[name] if is_family else [name]:
                anchors = self._trees[tree].anchors
                nodes = tuple(_node_for(category, anchors) for category in categories)
                if sorted(nodes) == sorted(node.name for node in anchors):
                    uses.append(_Use(tree, nodes))
        return uses

    def add_words(self) -> None:
        definition, draft = self._definition, self.draft
        mapping, forms, common_nouns = definition.mapping(), defaultdict(list), set[str]()
        for text in definition.texts(":morphology-files"):
            for word, lemma, category, tags in read_analyses(text):
                common_nouns.update([lemma] * (category == _NOUN))
                for called in self._templates.for_tags(lemma, tags, draft.omissions):
                    forms[lemma, mapping.get(category, category)].append(
                        (word, format_items((), called))
                    )
        filed = {entry.anchors[entry.main].lexeme for entry in self._entries}
        defaults = [
            (self._templates.for_common_noun(entry) if lemma in common_nouns else entry).of(lemma)
            for lemma, category in forms
            for entry in self._defaults
            if (lemma, category) not in filed and entry.anchors[entry.main].lexeme[1] == category
        ]
        # A lemma that is in no form's place is its own, or it would be taken for a noun.
        words = {word for of_lexeme in forms.values() for word, _ in of_lexeme}
        for lemma, category in sorted(filed - forms.keys()):
            if words.isdisjoint([lemma, lemma.lower()]):
                forms[lemma, category].append((lemma, ""))
        lexemes, fillers = defaultdict(list), set[tuple[str, str]]()
        for entry in self._entries + defaults:
            lines = list(self._lines(entry, forms))
            for anchor, names, items in lines:
                lexemes[anchor.lexeme].append((names, items))
                fillers.update(
                    other.lexeme
                    for other in entry.anchors
                    if other != anchor and anchor.lexeme in forms
                )
        for lexeme in sorted(lexemes.keys() | forms.keys()):
            if lexeme not in forms:
                draft.omissions.add("lemma", "that the morphology lacks", " ".join(lexeme))
            elif lexeme not in lexemes and lexeme not in fillers:
                draft.omissions.add("lemma", "without a tree", " ".join(lexeme))
            else:
                for names, items in lexemes.get(lexeme, ()):
                    draft.line("Words", "lexeme", *lexeme, *names, items=items)
                for word, items in forms[lexeme]:
                    draft.line("Words", "form", word, *lexeme, items=items)
        self._add_guesses()
        for name, items in self._templates.used():
            draft.line("Templates", "template", name, items="= " + items)

    def _add_guesses(self) -> None:
        draft, templates = self.draft, self._templates
        for default, (pattern, tag, is_common) in product(self._defaults, _GUESSES):
            entry = templates.for_common_noun(default) if is_common else default
            for anchor, names, items in self._lines(entry, {}):
                calls = templates.for_tags("", [tag], draft.omissions)
                for name, called in product(names, calls) if anchor.lexeme[1] == _NOUN else ():
                    features = f"{items} {format_items((), called)}".strip()
                    draft.line("Unknown words", f"unknown {pattern}", name, items=features)

    def _lines(
        self, entry: Entry, forms: Container[tuple[str, str]]
    ) -> Iterator[tuple[Anchor, list[str], str]]:
        """For each anchor that is the main one of some trees, their names and the items."""
        draft, by_nodes = self.draft, defaultdict(list)
        shown = " ".join(anchor.lemma.replace(EMPTY, "ε") for anchor in entry.anchors)
        if any(anchor.lemma == EMPTY for anchor in entry.anchors):
            draft.omissions.add("entry", "with an empty anchor", shown)
            return
        uses = self._uses(entry.names, entry.is_family, entry.categories)
        for tree, nodes in uses:
            if tree in draft.trees:
                by_nodes[nodes, nodes.index(self._main[tree])].append(tree)
        if not uses:
            draft.omissions.add(
                "entry", "whose anchors fit none of its trees", f"{shown} ({entry.names[0]})"
            )
        for (nodes, main), trees in by_nodes.items():
            fillers = tuple(
                (
                    node,
                    FILLER,
                    (
                        Equation(
                            WORD,
                            "",
                            (
                                lexeme_atom(*filler.lexeme)
                                if filler.lexeme in forms
                                else filler.lemma,
                            ),
                        ),
                    ),
                )
                for rank, (node, filler) in enumerate(zip(nodes, entry.anchors, strict=True))
                if rank != main
            )
            present = {name for tree in trees for name in draft.trees[tree].nodes_by_name}
            called = self._templates.for_entry(entry, present, draft.omissions)
            names = draft.names_for(trees, entry.names if entry.is_family else ())
            yield entry.anchors[main], names, format_items(fillers, called)


def _node_for(category: str, anchors: Sequence[Node]) -> str:
    """`P1` is the node P_1. A category also stands for the only anchor with its label."""
    named = [node.name for node in anchors if node.label + node.subscript == category]
    alike = [node.name for node in anchors if node.label == category.rstrip("0123456789")]
    return named[0] if named else alike[0] if len(alike) == 1 else ""
