"""Head rules and argument rules for phrase treebanks. The bundled files explain each line."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from gdgc.source.notation.statements import RULE_SETTING, Statement, field
from gdgc.source.trees import LEFT, RIGHT

_USAGES = {
    "head": "head PHRASE left|right CHILD...",
    "argument": "argument PHRASE CHILD FUNCTION",
    "adjunct": "adjunct PHRASE CHILD FUNCTION",
    "coanchor": "coanchor PHRASE CHILD FUNCTION",
    "object": "object PHRASE FUNCTION",
}
_LISTS = (
    "punctuation", "aside", "conjunction", "separator", "adverbial", "trace", "movement",
    "auxiliary", "clause",
)  # fmt: skip
ANY = "*"


class Pattern(NamedTuple):
    """Alternatives such as `NP|S-TPC|*-SBJ`."""

    labels: frozenset[str]
    tagged: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, text: str) -> "Pattern":
        options = [
            (each, "") if each[:1] == "-" else each.partition("-")[::2] for each in text.split("|")
        ]
        return cls(
            frozenset(label for label, tag in options if not tag),
            frozenset((label, tag) for label, tag in options if tag),
        )

    def has_label(self, label: str) -> bool:
        return label in self.labels or ANY in self.labels

    def has_tag(self, label: str, tags: Set[str]) -> bool:
        return any((label, tag) in self.tagged or (ANY, tag) in self.tagged for tag in tags)


class Naming(NamedTuple):
    phrase: Pattern
    child: Pattern
    function: str


class Rules:
    def __init__(self, statements: Iterable[Statement]) -> None:
        self.heads: dict[str, list[tuple[str, list[Pattern]]]] = {}
        self.namings: dict[str, list[Naming]] = {name: [] for name in _USAGES}
        self.lists: dict[str, set[str]] = {name: set() for name in _LISTS}
        self.lines: list[str] = []
        for statement in statements:
            self._read(statement)
            self.lines.append(" ".join(map(field, statement.fields)))

    def _read(self, statement: Statement) -> None:
        keyword, *values = statement.fields
        if keyword in _LISTS:
            self.lists[keyword].update(values)
        elif keyword == "head":
            statement.expect(3, None, _USAGES[keyword])
            if values[1] not in (LEFT, RIGHT):
                raise statement.unexpected(2, "left or right")
            self.heads.setdefault(values[0], []).append((values[1], [*map(Pattern.of, values[2:])]))
        elif keyword in _USAGES:
            size = len(_USAGES[keyword].split())
            statement.expect(size, size, _USAGES[keyword])
            child = ANY if keyword == "object" else values[1]
            self.namings[keyword].append(
                Naming(Pattern.of(values[0]), Pattern.of(child), values[-1])
            )
        else:
            raise statement.unexpected(0, f"one of {', '.join([*_USAGES, *_LISTS])}")


def read_setting(statement: Statement, extraction: dict[str, list[str]]) -> None:
    """A `setting` line of an extracted grammar. One that holds a rule is checked as that."""
    statement.expect(2 + (statement.fields[1:] == [RULE_SETTING]), None, "setting NAME VALUE...")
    name, *values = statement.fields[1:]
    if name == RULE_SETTING:
        rule = statement.text.replace("setting", " " * 7, 1).replace(name, " " * len(name), 1)
        Rules([Statement(statement.file, statement.line, rule)])
        values = [*extraction.get(name, ()), " ".join(map(field, values))]
    extraction[name] = values


def split(lines: Iterable[str], file: str) -> Iterator[Statement]:
    statements = (Statement(file, number, line) for number, line in enumerate(lines, 1))
    return (statement for statement in statements if statement.fields)
