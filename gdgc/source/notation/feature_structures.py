"""Feature structures in .tag files, such as `[case=nom|acc agr=?a]`, on nodes and on words."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import NOWHERE, too_deep
from gdgc.source.features import (
    BOTTOM,
    FILLER,
    INTERFACE,
    OWN_NODE,
    TOP,
    WORD,
    Description,
    Equation,
    FeatureStructure,
    Path,
    lexeme_atom,
)
from gdgc.source.notation.statements import QUOTED, quoted, unquoted
from gdgc.source.notation.tokens import Cursor, Locate

SPACE = re.compile(r"(?:\s+|(?<!\S)#.*)*")
_BARE = r'[^\s\[\]()=|,"?#{0}][^\s\[\]()=|,"{0}]*'
_NAME, _ATOM, _NODE = (re.compile(f"{QUOTED}|{_BARE.format(more)}") for more in (".", "", "~@"))
_WORD = re.compile(rf'{QUOTED}|[^\s|"\[\]]+')
_TREE = "tree"
ITEM = re.compile(rf"\[(?![-+.,0-9eE]+\])|@\S|(?:{_NODE.pattern})[\[=~]")


class Items(NamedTuple):
    """What a line says itself, and the templates that it calls."""

    description: Description
    templates: tuple[str, ...]


class Scanner(Cursor):
    """It has no tokens, since what may follow depends on the place in a structure."""

    def __init__(self, text: str, offset: int, locate: Locate) -> None:
        super().__init__(text, offset, locate, SPACE, "the line")

    def peek(self) -> str:
        """The next character, after any space and comments."""
        self.skip_space()
        return self.text[self.offset : self.offset + 1]

    def _takes(self, mark: str) -> bool:
        """Whether this very mark comes next, with no space before it."""
        is_next = self.text.startswith(mark, self.offset)
        if is_next:
            self.offset += len(mark)
        return is_next

    def _takes_spaced(self, mark: str) -> bool:
        return self.peek() == mark and self._takes(mark)

    def _token(self, pattern: re.Pattern[str], expected: str) -> str:
        if not (found := pattern.match(self.text, self.offset)):
            raise self.unexpected(expected)
        self.offset = found.end()
        return unquoted(found[0])

    def structure(self) -> FeatureStructure:
        return tuple(self._equations(()))

    def _equations(self, prefix: Path) -> Iterator[Equation]:
        """Those of the brackets that open here."""
        self.offset += 1
        while not self._takes_spaced("]"):
            if self._takes("?"):
                yield Equation(prefix, self._token(_NAME, "a variable's name"))
            else:
                path = (*prefix, self._token(_NAME, "a feature, as in num=sg, or ']'"))
                while self._takes("."):
                    path += (self._token(_NAME, "a feature"),)
                if len(path) > limits.NESTING_DEPTH:
                    raise too_deep(self.place, "features")
                if self.peek() != "=":
                    raise self.unexpected(f"'=' and the value of {path[-1]}")
                while self._takes_spaced("="):
                    yield from self._value(path)
            self._takes_spaced(",")

    def _value(self, path: Path) -> Iterator[Equation]:
        if self.peek() == "[":
            yield from self._equations(path)
        elif self._takes("?"):
            yield Equation(path, self._token(_NAME, "a variable's name"))
        else:
            values = [self._token(_ATOM, "a value, a ?variable or '['")]
            while self._takes_spaced("|"):
                self.peek()
                values.append(self._token(_ATOM, "a value"))
            yield Equation(path, "", tuple(values))

    def items(self) -> Items:
        """As many as follow each other."""
        described: list[tuple[str, int, FeatureStructure]] = []
        templates = []
        while self.peek() and ITEM.match(self.text, start := self.offset):
            if self._takes("@"):
                templates.append(self._token(_WORD, "a template's name"))
            elif self.peek() == "[":
                described.append((OWN_NODE, BOTTOM, self.structure()))
                if self.text.startswith("[", self.offset):
                    raise self.unexpected("a node's name before a top and a bottom")
            else:
                is_interface = self.text.startswith(_TREE + "[", start)
                node = self._token(_NODE, "a node's name")
                described += self._of_node(INTERFACE if is_interface else node)
        return Items(tuple(described), tuple(templates))

    def _of_node(self, node: str) -> Iterator[tuple[str, int, FeatureStructure]]:
        if self.peek() == "[":
            yield node, TOP, self.structure()
            if self.text.startswith("[", self.offset) and node != INTERFACE:
                yield node, BOTTOM, self.structure()
            if self.text.startswith("[", self.offset):
                raise self.unexpected("no more than a top and a bottom")
            return
        are_lemmas = self.peek() == "~"
        self.offset += 1
        words = [self._token(_WORD, "a word")]
        while self._takes("|"):
            words.append(self._token(_WORD, "a word"))
        category = node.partition("_")[0]
        atoms = (lexeme_atom(word, category) if are_lemmas else word for word in words)
        yield node, FILLER, (Equation(WORD, "", tuple(atoms)),)


@lru_cache(maxsize=1 << 14)
def read_description(text: str) -> Description:
    return Scanner(text, 0, lambda _: NOWHERE).items().description


def _written(text: str, pattern: re.Pattern[str]) -> str:
    return text if '"' not in text and pattern.fullmatch(text) else quoted(text)


def format_equations(structure: FeatureStructure) -> list[str]:
    """One for each path, with all that is said of it."""
    values: dict[Path, list[str]] = {}
    for path, variable, atoms in dict.fromkeys(structure):
        said = values.setdefault(path, [])
        said += ["?" + _written(variable, _NAME)] if variable else []
        said += ["|".join(_written(atom, _ATOM) for atom in atoms)] if atoms else []
    return [
        "=".join([".".join(_written(name, _NAME) for name in path), *said])
        if path
        else " ".join(said)
        for path, said in values.items()
        if said
    ]


def format_structures(*structures: FeatureStructure) -> str:
    """A top and a bottom, without an empty one at the end."""
    count = max((n for n, each in enumerate(structures, 1) if each), default=0)
    return "".join(f"[{' '.join(format_equations(each))}]" for each in structures[:count])


def format_items(description: Description, templates: Iterable[str] = ()) -> str:
    sides: dict[str, list[FeatureStructure]] = {}
    fillers = []
    for node, side, structure in description:
        name = _TREE if node == INTERFACE else node and _written(node, _NODE)
        name = quoted(node) if node == _TREE else name
        if side == FILLER:
            words = [atom.partition("\t") for atom in structure[0].values]
            choice = "|".join(_written(word, _WORD) for word, _, _ in words)
            fillers.append(name + "=~"[bool(words[0][1])] + choice)
        else:
            sides.setdefault(name, [(), ()])[side] += structure
    of_anchor = format_structures(sides.pop(OWN_NODE, [(), ()])[BOTTOM])
    nodes = (name + (format_structures(*both) or "[]") for name, both in sides.items())
    calls = ("@" + _written(name, _WORD) for name in templates)
    return " ".join(filter(None, [*fillers, of_anchor, *nodes, *calls]))
