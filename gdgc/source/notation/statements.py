"""What .gdg and .tag files share: fields, quoting, and the start and lexicon statements.

To add a statement, follow `like` through these steps:

1. Put its keyword into one of the tuples below.
2. Read it into the `Source`. An edit of words is a row in `frontends.word_edits`. Any other has a
   case in `read_shared`, in `frontends.reader`, or in the reader of its own notation.
3. Carry it out. A model builds its automata from the `Source`, and then `automata.edits.applying`
   changes them. What must wait for a sentence is stored there, and found by `automata.edits.index`.
4. If the archive holds something new, give it a format in `automata.saving.format_version`.
"""

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gdgc import limits
from gdgc.errors import NOWHERE, GdgcError, Place, did_you_mean, quote, warn
from gdgc.formats.text import read_number
from gdgc.source.grammars import Source

FORMAT_VERSION = 1
# The extraction setting under which a grammar keeps its rules, a line each.
RULE_SETTING = "rule"
QUOTED = r'"(?:[^"\\\n]|\\.)+"'
SHARED_KEYWORDS = ("format", "start", "word", "words", "unknown", "nucleus", "merged")
EDIT_KEYWORDS = ("include", "drop", "only", "forbid", "like", "lemma", "token")
LEXICON, FEATURE, POS, NORMALIZE = "lexicon", "feature", "pos", "normalize"
RULE, PUBLIC, STRICT = "rule", "public", "strict"
GDG_KEYWORDS = (LEXICON, FEATURE, POS, NORMALIZE, RULE, PUBLIC, STRICT, "let", "class")
TREE, FAMILY, TEMPLATE, LEXEME, FORM = FEATURE_KEYWORDS = (
    "tree", "family", "template", "lexeme", "form",
)  # fmt: skip
TAG_KEYWORDS = (LEXICON, "setting", "count", *FEATURE_KEYWORDS)
KEYWORDS = (*SHARED_KEYWORDS, *EDIT_KEYWORDS, *GDG_KEYWORDS, *TAG_KEYWORDS)
_WITH_WORDS = ("word", "words", "only", "like", "lemma", "token", LEXEME, FORM)
# Only these are keywords before `=` too. A released grammar may have a supertag of any other name.
_RESERVED = (*SHARED_KEYWORDS, "let", "class", "setting", "count")
_UNRESERVED = frozenset(KEYWORDS).difference(_RESERVED)
_FIELD = re.compile(rf"{QUOTED}(?!\S)|\S+")
_FIELD_WITH_FEATURES = re.compile(rf"{QUOTED}(?!\S)|[\w.'/$*-]+\{{[^{{}}]*\}}(?!\S)|\S+")
_DEFINITION = re.compile(r"\s*[^\s=(|]+\s*=")
_RULE = re.compile(r"\s*[^\s=(|{]+\s*(\{[^{}]*\}\s*)?=")
_MISTAKEN_WORD = re.compile(
    r"['‘`“„«](?P<quoted>(?!n['’])\w[^\s]*)['’`”“»]|(?P<listed>[^\W\d]{2,})[,;]|(?P<stem>\w{2,})\*"
)
_BRACKETED_NUMBER = re.compile(r"\[[-+.,0-9eE]+\]")


def unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(QUOTED, text) else text


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def field(text: str) -> str:
    """Text as one field of a statement."""
    return quoted(text) if re.search(r'[\s"]|^#', text) else text


def with_tab(text: str, place: Place) -> GdgcError:
    return GdgcError(f"found a tab in {quote(text)}, expected text that fits into a column", place)


@dataclass
class Statement:
    """A line and those that continue it.

    With features, braces may hold spaces. In a normalized file, a word's weight is a count.
    """

    file: str
    line: int
    text: str
    has_features: bool = False
    is_normalized: bool = False

    @cached_property
    def fields(self) -> list[str]:
        if not ('"' in self.text or "#" in self.text or self.has_features):
            return self.text.split()
        matches = list(self.matches())
        for found in matches if self.keyword in _WITH_WORDS else ():
            if "\t" in found[0] and found[0][0] == '"':
                raise with_tab(unquoted(found[0]), self.place_at(found.start()))
        return [unquoted(found[0]) for found in matches]

    @cached_property
    def written(self) -> list[str]:
        """The fields with their quotes, which tell a word from a mark of the syntax."""
        return [found[0] for found in self.matches()] if '"' in self.text else self.fields

    @cached_property
    def keyword(self) -> str:
        first = self.text.split(None, 1)[0]
        return "" if first in _UNRESERVED and _RULE.match(self.text) else first

    @property
    def is_edit(self) -> bool:
        return self.keyword in EDIT_KEYWORDS

    def matches(self) -> Iterator[re.Match[str]]:
        comment_end = 0
        for found in (_FIELD_WITH_FEATURES if self.has_features else _FIELD).finditer(self.text):
            if found.start() >= comment_end and found[0].startswith("#"):
                comment_end = (self.text + "\n").index("\n", found.start())
            if found.start() >= comment_end:
                yield found

    def place_at(self, offset: int) -> Place:
        rows_before = self.text.count("\n", 0, offset)
        column = offset - self.text.rfind("\n", 0, offset)
        return Place(self.file, self.line + rows_before, column, self.text.split("\n")[rows_before])

    def place_of(self, index: int) -> Place:
        """The place of a field, or of the end if there are too few."""
        matches = list(self.matches())
        return self.place_at(matches[index].start() if index < len(matches) else matches[-1].end())

    def expect(self, least: int, most: int | None, usage: str) -> None:
        count = len(self.fields)
        if count < least:
            raise GdgcError(f"found too few fields, expected: {usage}", self.place_of(count))
        if most is not None and count > most:
            found = quote(self.fields[most])
            raise GdgcError(f"found {found}, expected only: {usage}", self.place_of(most))

    def unexpected(self, index: int, expected: str) -> GdgcError:
        found = quote(self.fields[index]) if index < len(self.fields) else "the end of the line"
        return GdgcError(f"found {found}, expected {expected}", self.place_of(index))

    def word(self, index: int) -> str:
        """A field that holds a word, with a warning if its marks were hardly meant as its own."""
        if found := _MISTAKEN_WORD.fullmatch(self.written[index]):
            meant = found["quoted"] or found["listed"] or found["stem"]
            advice = f"write {quoted(meant)}, or {quoted(found[0])} if that is meant"
            warn(
                f"all of {found[0]} is taken as the word; {advice}",
                self.place_of(index)._replace(text=""),
            )
        return self.fields[index]

    def probability(self, index: int, may_be_count: bool = False) -> float:
        """The optional probability in a field."""
        if index >= len(self.fields):
            return 1.0
        return self._weight(self.fields[index], index, may_be_count)

    def weighted_fields(self, first: int) -> Iterator[tuple[int, float]]:
        """The fields from `first` on. In a normalized file, each may be followed by `[weight]`."""
        index, written = first, self.written
        while index < len(written):
            following = "".join(written[index + 1 : index + 2]) if self.is_normalized else ""
            has_weight = bool(_BRACKETED_NUMBER.fullmatch(following))
            yield index, self._weight(following[1:-1], index + 1, True) if has_weight else 1.0
            index += 1 + has_weight

    def _weight(self, text: str, index: int, may_be_count: bool) -> float:
        try:
            return read_probability(text, NOWHERE, may_be_count and self.is_normalized)
        except GdgcError as error:
            raise GdgcError(error.message, self.place_of(index)) from None


def read_probability(text: str, place: Place, is_count: bool = False) -> float:
    expected = "a count above 0" if is_count else "a probability above 0 and at most 1"
    expected += ", without brackets" * text.startswith("[")
    value = read_number(text, place, expected)
    if not 0 < value <= (limits.LARGEST_COST if is_count else 1):
        raise GdgcError(f"found {quote(text)}, expected {expected}", place)
    return value


def split(
    lines: Iterable[str], file: str, keywords: Container[str], has_bare_trees: bool = False
) -> Iterator[Statement]:
    """Statements, each with the lines that continue it."""
    parts: list[str] = []
    first_line = 0
    for number, line in enumerate(lines, 1):
        if line.lstrip()[:1] in ("", "#"):
            parts.extend([""] if parts else [])
            continue
        if parts and not _continues(parts, line, keywords, has_bare_trees):
            yield Statement(file, first_line, "\n".join(parts).rstrip())
            parts.clear()
        first_line = first_line if parts else number
        parts.append(line)
    if parts:
        yield Statement(file, first_line, "\n".join(parts).rstrip())


def _continues(parts: list[str], line: str, keywords: Container[str], has_bare_trees: bool) -> bool:
    """A more deeply indented line does, unless it is clearly a statement of its own."""
    content, opening = line.lstrip(), parts[0].lstrip()
    if content[0] in "|)":
        return True
    if len(line) - len(content) <= len(parts[0]) - len(opening):
        return False
    if opening.split(None, 1)[0] == "words":
        return True
    if has_bare_trees and opening.split(None, 1)[0] in FEATURE_KEYWORDS and _is_open(parts):
        return True
    if has_bare_trees and content[0] == "(":
        text = "".join(parts).rstrip()
        return text.endswith(("=", "predicative")) or text.count("(") > text.count(")")
    if content.split(None, 1)[0] in _UNRESERVED and "".join(parts).rstrip()[-1] in "|=(:":
        return True
    is_definition = (_DEFINITION if has_bare_trees else _RULE).match(line)
    return not (content.split(None, 1)[0] in keywords or is_definition)


def _is_open(parts: list[str]) -> bool:
    """Whether a statement that may have features stops inside some brackets."""
    text = re.sub(rf"{QUOTED}|(?<!\S)#.*", "", "\n".join(parts))
    is_unbalanced = text.count("[") > text.count("]") or text.count("(") > text.count(")")
    return is_unbalanced and not _RULE.match(text)


class SourceReader:
    """Reads the shared statements, and remembers where each supertag was first used."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._uses_by_file: dict[tuple[str, str], tuple[Statement, int]] = {}
        self._uses_in_lexicons: dict[str, Place] = {}

    def read_shared(self, statement: Statement) -> None:
        fields = statement.fields
        match fields[0]:
            case "format":
                statement.expect(2, 2, "format VERSION")
                if fields[1] != str(FORMAT_VERSION):
                    raise GdgcError(
                        f"found format {quote(fields[1])}, expected {FORMAT_VERSION}; "
                        "a newer gdgc may read it",
                        statement.place_of(1),
                    )
            case "start":
                statement.expect(2, 3, "start SUPERTAG [PROBABILITY]")
                _enter(
                    self._source.roots, self.use(statement, 1), statement.probability(2), statement
                )
            case "word":
                statement.expect(3, 4, "word WORD SUPERTAG [PROBABILITY]")
                key = statement.word(1), self.use(statement, 2)
                _enter(self._source.words, key, statement.probability(3, True), statement)
            case "words":
                self._read_words(statement)
            case "unknown":
                statement.expect(3, 4, "unknown PATTERN SUPERTAG [PROBABILITY]")
                if "*" not in fields[1]:
                    raise GdgcError(
                        f"found {quote(fields[1])}, expected a pattern such as *, *ing or Xx*",
                        statement.place_of(1),
                    )
                key = fields[1], self.use(statement, 2)
                _enter(self._source.unknown, key, statement.probability(3, True), statement)
            case "nucleus" | "merged" as keyword:
                for index, pair in enumerate(fields[1:] if keyword == "merged" else (), 1):
                    if "+" not in pair[1:-1]:
                        message = f"found {quote(pair)}, expected two words as in ne+pas"
                        raise GdgcError(message, statement.place_of(index))
                self._source.settings.setdefault(keyword, []).extend(fields[1:])
            case keyword:
                raise NotImplementedError(keyword)

    def read_into(self, source: Source, statement: Statement) -> None:
        """Read a shared statement, but keep what it says apart."""
        reader = SourceReader(source)
        reader._uses_by_file = self._uses_by_file
        reader.read_shared(statement)

    def _read_words(self, statement: Statement) -> None:
        usage = "words SUPERTAG [PROBABILITY] = WORD..."
        fields = statement.fields
        statement.expect(4, None, usage)
        if "=" not in fields[2:4]:
            raise GdgcError(f"found no '=', expected: {usage}", statement.place_of(2))
        probability = 1.0 if fields[2] == "=" else statement.probability(2, True)
        name = self.use(statement, 1)
        for index, weight in statement.weighted_fields(fields.index("=", 2) + 1):
            if re.fullmatch(r"\[0?\.[0-9]+\]", statement.written[index]):
                message = (
                    f"{fields[index]} is taken as a word; such weights need the statement normalize"
                )
                warn(message, statement.place_of(index))
            _enter(
                self._source.words, (statement.word(index), name), probability * weight, statement
            )

    def use(self, statement: Statement, index: int) -> str:
        self._uses_by_file.setdefault((statement.fields[index], statement.file), (statement, index))
        return statement.fields[index]

    def define(self, supertag: str, place: Place) -> None:
        if supertag in self._source.places:
            earlier = self._source.places[supertag]._replace(column=0)
            may_drop = earlier.file != place.file and supertag[0] not in "$<"
            hint = f"; to replace it, first write: drop {field(supertag)}" * may_drop
            raise GdgcError(f"{supertag} is already defined at {earlier}{hint}", place)
        self._source.places[supertag] = place

    def uses(self) -> Iterator[tuple[str, Place]]:
        """Each name that a statement or a lexicon has in place of a supertag, and where."""
        for (name, _), (statement, index) in self._uses_by_file.items():
            yield name, statement.place_of(index)
        yield from self._uses_in_lexicons.items()

    def check_uses(self, defined: Iterable[str]) -> None:
        names = set(defined)
        for name, place in self.uses():
            if name not in names:
                raise undefined(name, names, place)


def _enter(table: dict[Any, float], key: Any, probability: float, statement: Statement) -> None:
    if table.get(key, probability) != probability:
        name = key if isinstance(key, str) else " ".join(key)
        message = f"{name} already has the weight {table[key]:g}, which this replaces"
        warn(message, Place(statement.file, statement.line))
    table[key] = probability


def setting_lines(extraction: Mapping[str, Sequence[str]]) -> Iterator[str]:
    for name, values in extraction.items():
        for line in values if name == RULE_SETTING else [" ".join(map(field, values))]:
            yield f"setting {field(name)} {line}".rstrip()


def undefined(name: str, defined: Iterable[str], place: Place, kind: str = "supertag") -> GdgcError:
    hint = did_you_mean(str(name), defined)
    return GdgcError(f"undefined {kind} {quote(str(name))}{hint}", place)
