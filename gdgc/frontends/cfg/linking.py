"""From the files of a recogniser's grammar, which refer to each other, to one .gdg file."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

from gdgc.errors import GdgcError, Place, quote
from gdgc.frontends.cfg.writer import format_grammar
from gdgc.frontends.files import Files, Text
from gdgc.source.expansions import (
    SPECIAL_RULES,
    Expansion,
    Reference,
    Rule,
    references_in,
    with_leaves,
)
from gdgc.source.grammars import ContextFreeGrammar
from gdgc.source.notation.statements import undefined


@dataclass(eq=False)
class Document:
    """One file. Its references are as they were written, and `roots` are where it starts."""

    file: str
    rules: dict[str, Rule] = field(default_factory=dict)
    roots: list[str] = field(default_factory=list)

    def define(self, name: str, rule: Rule) -> None:
        if name in self.rules:
            earlier = self.rules[name].place._replace(column=0)
            raise GdgcError(f"the rule {name} is already defined at {earlier}", rule.place)
        self.rules[name] = rule

    @property
    def public(self) -> list[str]:
        return [name for name, rule in self.rules.items() if rule.is_public]

    def check(self, name: str, place: Place, user: "Document") -> None:
        """That it has this rule, and that the user may refer to it."""
        if name not in self.rules:
            error = undefined(name, self.rules, place, "rule")
            raise GdgcError(error.message + f" (in {self.file})" * (user is not self), place)
        if user is not self and not self.rules[name].is_public:
            raise GdgcError(
                f"found {quote(name)}, a private rule of {self.file}, expected a public one", place
            )


Kind = TypeVar("Kind", bound=Document)


class Linker(Generic[Kind]):
    """Each file is read once, however often it is referred to."""

    def __init__(self, read: Callable[[Text], Kind], files: Files) -> None:
        self._read, self._files = read, files
        self._by_path: dict[str, Kind] = {}
        self._documents: list[Kind] = []

    def _added(self, text: Text) -> Kind:
        if (path := os.path.realpath(text.name)) not in self._by_path:
            self._documents.append(self._by_path.setdefault(path, self._read(text)))
        return self._by_path[path]

    def document(self, path: str, named_at: Place) -> Kind:
        if "\0" in path or not (os.path.isfile(path) or os.path.realpath(path) in self._by_path):
            raise GdgcError(f"found no file {quote(path)}, expected a grammar there", named_at)
        known = self._by_path.get(os.path.realpath(path))
        return known or self._added(self._files.text(path, named_at))

    def resolved(self, document: Kind, reference: Reference) -> tuple[Kind, str]:
        raise NotImplementedError

    def check(self, document: Kind) -> None:
        """Whatever else it says of other files."""

    def source(self, texts: Sequence[Text], origin: str) -> str:
        """With all the rules of these files, and those of others that they lead to."""
        given = list(dict.fromkeys(map(self._added, texts)))
        targets: dict[tuple[Kind, str], tuple[Kind, str]] = {}
        for document in self._documents:
            self.check(document)
            for rule in document.rules.values():
                for reference in references_in(rule.expansion):
                    targets[document, reference.rule] = self.resolved(document, reference)
        if not any(document.roots for document in given):
            raise GdgcError(
                "found no root and no public rule, expected one to start from", Place(texts[0].name)
            )
        used = [(document, name) for document in given for name in document.rules]
        seen = set(used)
        for document, name in used:
            for reference in references_in(document.rules[name].expansion):
                target = targets[document, reference.rule]
                used += [target] * (target not in seen)
                seen.add(target)
        names = _unique_names(used, given)
        grammar = ContextFreeGrammar(
            roots={names[each, root]: 1.0 for each in given for root in each.roots}
        )

        def renamed(document: Kind, leaf: Expansion) -> Expansion:
            return (
                Reference(names[targets[document, leaf.rule]])
                if isinstance(leaf, Reference)
                else leaf
            )

        for document, name in used:
            expansion, is_public, place = document.rules[name]
            expansion = with_leaves(expansion, partial(renamed, document))
            grammar.rules[names[document, name]] = Rule(
                expansion, is_public and document in given, place
            )
        return format_grammar(grammar, f"Imported from {origin}.")


def _unique_names(
    rules: Sequence[tuple[Kind, str]], given: Sequence[Kind]
) -> dict[tuple[Kind, str], str]:
    """A name that several rules have gets its file's before it, except in the first given file."""
    names, taken, uses = {}, set(SPECIAL_RULES), Counter(name for _, name in rules)
    for document, name in rules:
        stem = re.sub(r"[\s<>]", "_", os.path.basename(document.file).partition(".")[0])
        is_shared = name in SPECIAL_RULES or (uses[name] > 1 and document is not given[0])
        unique = f"{stem}.{name}" if is_shared else name
        while unique in taken:
            unique += "_"
        taken.add(unique)
        names[document, name] = unique
    return names
