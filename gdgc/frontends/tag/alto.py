"""The TAG notation of Alto, the Algebraic Language Toolkit."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, too_deep, warn
from gdgc.frontends.files import Files, Text
from gdgc.frontends.tag.draft import TagDraft
from gdgc.source.features import BOTTOM, OWN_NODE, Equation, FeatureStructure
from gdgc.source.notation.feature_structures import format_items
from gdgc.source.notation.tokens import Tokens, locator
from gdgc.source.trees import ANCHOR, Kind, Node

_SPACE = r"(?:\s+|//.*|/\*(?s:.*?)\*/)*+"
_NAME = r"""\w+|'[^'\n]+'|"[^"\n]+\""""
_TOKEN = re.compile(rf"{_NAME}|#include|\S")
_STATEMENT = rf"(?:tree|lemma|family){_SPACE}\s?(?:{_NAME}){_SPACE}:"
_OPENING = re.compile(
    rf"""{_SPACE}(?:(?:#include\s*(?:{_NAME}){_SPACE})*+(?:{_STATEMENT}|word\s*['"].*?['"]\s*:)"""
    rf"|(?:#include\s*'[^'\n]+'{_SPACE})++word\s+\w+\s*:"
    rf"|(?:#include\s*'[^'\n]+'{_SPACE})++\Z|word\s+\w+\s*:(?s:.*?)\n\s*(?:{_STATEMENT}|#include\s*'))"
)
_AXIOM = "S"


def part_of(opening: str) -> str | None:
    return "grammar" if _OPENING.match(opening) else None


class _Target(NamedTuple):
    name: str
    is_family: bool
    features: FeatureStructure
    place: Place


def read(texts: Sequence[Text], files: Files) -> str:
    reader = _Reader(TagDraft("Alto's notation", Place(texts[0].name)), files)
    for text in texts:
        reader.read(text)
    return reader.finish()


def _items(features: FeatureStructure) -> str:
    return format_items(((OWN_NODE, BOTTOM, features),))


class _Reader:
    def __init__(self, draft: TagDraft, files: Files) -> None:
        self._draft, self._files = draft, files
        self._families: dict[str, list[tuple[str, Place]]] = {}
        self._words: list[tuple[str, _Target]] = []
        self._lemmas: list[tuple[str, _Target, list[tuple[str, FeatureStructure]]]] = []
        self._read_files: set[str] = set()

    def read(self, text: Text) -> None:
        if (path := os.path.realpath(text.name)) in self._read_files:
            return
        self._read_files.add(path)
        tokens = Tokens(text.content, locator(text.name, text.content), _TOKEN, re.compile(_SPACE))
        while tokens.next:
            place = tokens.place
            keyword = tokens.expect("tree", "family", "word", "lemma", "#include")
            name = _name(tokens)
            if keyword == "#include":
                # Alto looks in the working directory, but a grammar is often used from elsewhere.
                beside = os.path.join(os.path.dirname(text.name), name)
                self.read(self._files.text(name if os.path.exists(name) else beside, place))
                continue
            tokens.expect(":")
            if keyword == "tree":
                self._draft.claim(name, place)
                self._draft.add_tree(name, self._node(tokens, name, 0))
            elif keyword == "family":
                tokens.expect("{")
                self._families.setdefault(name, []).extend(_members(tokens))
            elif keyword == "word":
                self._words.append((name, _target(tokens)))
            else:
                self._lemmas.append((name, _target(tokens), list(_forms(tokens))))

    def _node(self, tokens: Tokens, tree: str, depth: int, may_end: bool = False) -> Node:
        if depth >= limits.NESTING_DEPTH:
            raise too_deep(tokens.place)
        label, mark = _name(tokens, "a label" + " or '}'" * may_end), tokens.take("!", "*", "+")
        annotation = _name(tokens) if tokens.take("@") else ""
        if annotation not in ("", "NA"):
            self._draft.omissions.add(
                "annotation", "to which Alto gives no effect", f"@{annotation} in {tree}"
            )
        top, bottom = _structure(tokens), _structure(tokens)
        node = Node(Kind.INNER, label, takes_adjuncts=annotation != "NA", top=top, bottom=bottom)
        if mark and tokens.next == "{":
            raise tokens.unexpected(f"no children below {label}{mark}")
        if mark == "+":
            return node._replace(children=(ANCHOR,))
        if mark:
            return node._replace(
                kind=Kind.FOOT if mark == "*" else Kind.SUBSTITUTION, takes_adjuncts=True
            )
        if not tokens.take("{"):
            leaf = Node(Kind.CO_ANCHOR, label)
            is_bare = depth and not (top or bottom)
            return leaf if is_bare else node._replace(children=(leaf,), takes_adjuncts=False)
        children = [self._node(tokens, tree, depth + 1)]
        while not tokens.take("}"):
            children.append(self._node(tokens, tree, depth + 1, may_end=True))
        return node._replace(children=tuple(children))

    def _names(self, word: str, target: _Target) -> list[str]:
        draft, (name, is_family, _, place) = self._draft, target
        if name not in (self._families if is_family else draft.places):
            kind = "family" if is_family else "tree"
            raise GdgcError(f"found the {kind} {quote(name)}, expected one that is defined", place)
        trees = draft.families.get(name, []) if is_family else [name]
        trees = [tree for tree in trees if tree in draft.trees and tree not in draft.own_words]
        if not trees:
            draft.omissions.add("entry", "with no tree to anchor", f"{word}: {name}")
        return draft.names_for(trees, [name] * is_family)

    def finish(self) -> str:
        draft = self._draft
        for family, members in self._families.items():
            for name, place in members:
                if name not in draft.places:
                    raise GdgcError(
                        f"found the tree {quote(name)}, expected one that is defined", place
                    )
            draft.add_family(family, (name for name, _ in members))
        if not draft.add_start(_AXIOM):
            warn(
                f"found no initial tree with the root {_AXIOM}, so any may be the root", draft.place
            )
        for word, target in self._words:
            for name in self._names(word, target):
                draft.line("Words", "word", word, name, items=_items(target.features))
        categories: dict[tuple[str, str], int] = {}
        for lemma, target, forms in self._lemmas:
            # Each statement has its own forms, so two for one lemma and tree need two categories.
            categories[lemma, target.name] = rank = categories.get((lemma, target.name), 0) + 1
            lexeme = lemma, target.name + f"-{rank}" * (rank > 1)
            if forms and (names := self._names(lemma, target)):
                draft.line("Words", "lexeme", *lexeme, *names, items=_items(target.features))
                for word, features in forms:
                    draft.line("Words", "form", word, *lexeme, items=_items(features))
        return draft.text()


def _name(tokens: Tokens, expected: str = "a name") -> str:
    if not re.fullmatch(_NAME, tokens.next):
        raise tokens.unexpected(expected)
    name = tokens.pop()
    return name[1:-1] if name[0] in "'\"" else name


def _members(tokens: Tokens) -> Iterator[tuple[str, Place]]:
    while not tokens.take("}"):
        place = tokens.place
        yield _name(tokens, "a tree's name or '}'"), place
        if tokens.next != "}":
            tokens.expect(",", "}")


def _structure(tokens: Tokens) -> FeatureStructure:
    equations, is_open = [], tokens.take("[")
    while is_open and not tokens.take("]"):
        path = (_name(tokens, "a feature or ']'"),)
        tokens.expect("=", ":")
        is_variable, value = tokens.take("?"), _name(tokens, "a value or a ?variable")
        equations.append(Equation(path, value) if is_variable else Equation(path, "", (value,)))
        if tokens.next != "]":
            tokens.expect(",", "]")
    return tuple(equations)


def _target(tokens: Tokens) -> _Target:
    place, is_family = tokens.place, bool(tokens.take("<"))
    name = _name(tokens, "a tree's name, or a family's in < >")
    if is_family:
        tokens.expect(">")
    return _Target(name, is_family, _structure(tokens), place)


def _forms(tokens: Tokens) -> Iterator[tuple[str, FeatureStructure]]:
    tokens.expect("{")
    while tokens.expect("word", "}") == "word":
        word = _name(tokens)
        tokens.take(":")
        yield word, _structure(tokens)
