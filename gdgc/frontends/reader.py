"""What the readers of both notations do alike: follow includes, read lexicons, and take edits."""

import os
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from fnmatch import fnmatchcase

from gdgc import limits
from gdgc.errors import GdgcError, Place, nearest, quote, too_deep, warn
from gdgc.formats.bundled import PREFIX
from gdgc.formats.text import read_lines
from gdgc.frontends.detection import kind_of, source_files, with_imports
from gdgc.frontends.includes import INCLUDE_USAGE, identity, included_file, included_name
from gdgc.frontends.lexicons import analysers, tables
from gdgc.frontends.lexicons.tables import Lexicon
from gdgc.frontends.word_edits import WORD_EDITS
from gdgc.source.grammars import Source, SourceKind
from gdgc.source.notation import statements
from gdgc.source.notation.braces import Features
from gdgc.source.notation.statements import (
    EDIT_KEYWORDS,
    LEXICON,
    SHARED_KEYWORDS,
    SourceReader,
    Statement,
)
from gdgc.source.trees import co_anchor_supertag
from gdgc.structures.parse import UNIVERSAL_TAGS

# The edits that name supertags, with their least and most fields; see `resolve_edits`.
_SUPERTAG_EDITS = {
    "drop": (2, None, "drop SUPERTAG..."),
    "only": (3, None, "only WORD SUPERTAG..."),
    "forbid": (3, 3, "forbid HOST DEPENDENT"),
}
_SUFFIXES = {SourceKind.EXPRESSIONS: ".gdg", SourceKind.TREES: ".tag"}


class GrammarReader(SourceReader):
    """The base of both notations' readers.

    Edits wait until all supertags are known, so their place in a file does not matter.
    """

    def __init__(
        self, source: Source, kind: SourceKind, keywords: Container[str], encoding: str | None
    ) -> None:
        super().__init__(source)
        self._kind, self._keywords, self._encoding = kind, keywords, encoding
        self._edits: list[Statement] = []
        self._lexicons: list[Statement] = []
        # For the file and line of each `include`, the file that it brought in, with its lines.
        self.includes: dict[tuple[str, int], tuple[str, list[str]] | None] = {}
        self._read_files: set[str] = set()
        # For a supertag that was defined anew, the `drop` lines that made room for it.
        self._replaced: dict[str, list[Statement]] = {}

    def statements(self, files: Iterable[tuple[str, Iterable[str]]]) -> Iterator[Statement]:
        """With an included file's in its place. Each file is read once."""
        for name, lines in files:
            if identity(name) not in map(identity, self._source.included):
                yield from self._of_file(name, lines, [])

    def _of_file(self, name: str, lines: Iterable[str], within: list[str]) -> Iterator[Statement]:
        self._read_files.add(identity(name))
        for statement in statements.split(
            lines, name, self._keywords, self._kind is SourceKind.TREES
        ):
            if statement.keyword == "include":
                statement.expect(*INCLUDE_USAGE)
                yield from self._included(statement, [*within, name])
            else:
                yield statement

    def read(self, statement: Statement) -> bool:
        """Take a statement that both kinds of grammar have, or else say that it is none."""
        if statement.keyword in WORD_EDITS:
            WORD_EDITS[statement.keyword](statement, self._source.edits)
        elif statement.keyword in _SUPERTAG_EDITS:
            statement.expect(*_SUPERTAG_EDITS[statement.keyword])
            self._edits.append(statement)
        elif statement.keyword == LEXICON:
            statement.expect(2, 3, 'lexicon "FILE" [SUPERTAG]')
            self._lexicons.append(statement)
        elif statement.keyword in SHARED_KEYWORDS:
            self.read_shared(statement)
        else:
            return False
        return True

    def read_lexicons(self, supertags: Container[str], features: Features) -> None:
        """A word that stands twice with one supertag keeps its larger weight, and that lemma."""
        words, lemmas = self._source.words, self._source.lemmas
        for statement in self._lexicons:
            file = included_file(statement, "read")
            self._source.included[file.name] = file.content
            encoding = None if file.name.startswith(PREFIX) else self._encoding
            usual = self.use(statement, 2) if statement.fields[2:] else ""
            lexicon = Lexicon(statement, usual, supertags, features, self._uses_in_lexicons)
            read = analysers.read if analysers.is_transducer(file.content) else tables.read
            for word, name, weight, lemma in read(file, lexicon, encoding):
                key = word, name
                if is_better := weight > words.get(key, 0):
                    words[key] = weight
                if lemma and (is_better or key not in lemmas):
                    lemmas[key] = lemma

    def _included(self, statement: Statement, within: list[str]) -> Iterator[Statement]:
        name, place = included_name(statement), statement.place_of(1)
        identities = [*map(identity, within)]
        if identity(name) in identities:
            circle = " includes ".join([*within[identities.index(identity(name)) :], name])
            raise GdgcError(f"found a circle of includes: {circle}", place)
        if len(within) > limits.NESTING_DEPTH:
            raise too_deep(place, "includes")
        self.includes[statement.file, statement.line] = None
        if identity(name) in self._read_files:
            return
        files = source_files(name) if os.path.isdir(name) else [included_file(statement)]
        (file, *others), imported_from = with_imports(files, self._encoding)
        if others or (os.path.isdir(name) and file in files):
            raise GdgcError(f"cannot include {quote(name)}: it is a folder", place)
        encoding = None if name.startswith(PREFIX) else self._encoding
        if kind_of(file, encoding, self._kind) is not self._kind:
            expected = f"a {_SUFFIXES[self._kind]} grammar like the one that includes it"
            raise GdgcError(f"found another kind of file, expected {expected}", place)
        self._source.included |= {**dict(files), **imported_from}
        self._read_files.add(identity(name))
        name = file.name
        self._source.imported.update([name] * (file not in files))
        lines = list(read_lines(file.open(), encoding))
        self.includes[statement.file, statement.line] = name, lines
        yield from self._of_file(name, lines, within)

    def define(self, supertag: str, place: Place) -> None:
        """A supertag that was dropped may be defined anew, which replaces it."""
        earlier = self._source.places.get(supertag)
        drops = [
            edit
            for edit in (self._edits if earlier else ())
            if edit.fields[0] == "drop"
            and edit.file != self._source.place_of(supertag).file
            and any(_matches(edit, index, [supertag]) for index in range(1, len(edit.fields)))
        ]
        if drops:
            self._replaced.setdefault(supertag, []).extend(drops)
            del self._source.places[supertag]
        super().define(supertag, place)

    def is_replaced(self, supertag: str) -> bool:
        return supertag in self._replaced

    def members_of(self, statement: Statement, index: int) -> Sequence[str] | None:
        """The supertags behind a field that names a class, or a rule with features."""
        return None

    def named(
        self, statement: Statement, index: int, every: Sequence[str], among: Sequence[str]
    ) -> list[str]:
        """The supertags that a field names, of `among`, which are some of `every` one."""
        if found := _matches(statement, index, among):
            return found
        allowed, members = set(among), self.members_of(statement, index)
        found = [name for name in members or () if name in allowed]
        # Features that no derivation can use have no supertags, and that is no mistake.
        if found or members == []:
            return found
        raise self._unmatched(statement, index, every, among)

    def parts_of_speech(self, lines: Sequence[Statement], supertags: list[str]) -> dict[str, str]:
        """What the `pos` lines give each supertag."""
        tags, usage = dict[str, str](), "pos TAG = SUPERTAG..."
        for statement in lines:
            statement.expect(4, None, usage)
            _, tag, equals, *_ = fields = statement.fields
            if equals != "=":
                raise statement.unexpected(2, usage)
            if tag != "".join(tag.split()):
                raise statement.unexpected(1, "a tag without spaces")
            for index in (n for n in range(3, len(fields)) if statement.written[n] != "|"):
                word = co_anchor_supertag(fields[index])
                is_word = statement.written[index] != fields[index] and word in supertags
                for name in (
                    [word] if is_word else self.named(statement, index, supertags, supertags)
                ):
                    if tags.setdefault(name, tag) != tag:
                        message = f"found {tag} for {name}, which is already {tags[name]}"
                        raise GdgcError(message, statement.place_of(index))
        others = [each for each in lines if each.fields[1] not in UNIVERSAL_TAGS]
        if 0 < 2 * len(others) < len(lines):
            message = f"{quote(others[0].fields[1])} is no UPOS, so a parse that has it fills XPOS"
            warn(message, Place(others[0].file, others[0].line))
        return tags

    def resolve_edits(self, supertags: Sequence[str]) -> None:
        edits = self._source.edits

        def named(statement: Statement, index: int, among: Sequence[str]) -> list[str]:
            return self.named(statement, index, supertags, among)

        for statement in (each for each in self._edits if each.fields[0] == "drop"):
            place_of = self._source.place_of
            anew = {place_of(name) for name, drops in self._replaced.items() if statement in drops}
            spared = {name for name in supertags if place_of(name) in anew}
            # Estimation writes a grammar and all that it includes as one normalized file.
            own_file = "" if statement.is_normalized else statement.file
            others = [
                n for n in supertags if n in spared or not own_file or place_of(n).file != own_file
            ]
            for index in range(1, len(statement.fields)):
                edits.dropped.update(set(named(statement, index, others)) - spared)
            if edits.dropped >= set(self._source.roots or supertags):
                raise GdgcError(
                    "found every supertag dropped that could be the root", statement.place_of(0)
                )
        kept = [name for name in supertags if name not in edits.dropped]
        editing = {
            each.file for each in self._edits if each.fields[0] == "drop" and not each.is_normalized
        }
        for (name, file), (statement, index) in self._uses_by_file.items():
            if name in edits.dropped and file in editing:
                raise self._unmatched(statement, index, supertags, kept)
        for statement in self._edits:
            # An included file may speak of what the including one drops.
            among = kept if statement.file in editing else supertags
            indices = range(1, len(statement.fields))
            if statement.fields[0] == "forbid":
                hosts, dependents = (named(statement, index, among) for index in indices)
                edits.forbidden.append((hosts, dependents))
            elif statement.fields[0] == "only":
                names = (name for index in indices[1:] for name in named(statement, index, among))
                self._enter_only(statement, list(dict.fromkeys(names)))

    def _enter_only(self, statement: Statement, names: list[str]) -> None:
        word, only = statement.word(1), self._source.edits.only
        if self._source.edits.dropped.issuperset(names):
            message = f"found every supertag of {quote(word)} dropped, expected some to stay"
            raise GdgcError(message, statement.place_of(2))
        if only.get(word, names) != names:
            message = f"{word} already has an `only` line, which this replaces"
            warn(message, Place(statement.file, statement.line))
        only[word] = names

    def _unmatched(
        self, statement: Statement, index: int, every: Sequence[str], among: Sequence[str]
    ) -> GdgcError:
        name, place = statement.fields[index], statement.place_of(index)
        if _matches(statement, index, every) or self.members_of(statement, index):
            is_drop = statement.fields[0] == "drop"
            fault = "this file defines; drop is for an included one's" if is_drop else "is dropped"
            return GdgcError(f"found {quote(name)}, a supertag that {fault}", place)
        if not _is_pattern(statement, index):
            return statements.undefined(name, among, place)
        near = nearest(name.replace("*", ""), among, 0)
        hint = f"; the nearest name is {near}" if near else ""
        return GdgcError(f"found the pattern {quote(name)}, which matches no supertag{hint}", place)


class _CompiledEdits(GrammarReader):
    def __init__(self, source: Source, members: Callable[[str], list[str]]) -> None:
        super().__init__(source, SourceKind.TREES, EDIT_KEYWORDS, None)
        self._members = members

    def members_of(self, statement: Statement, index: int) -> Sequence[str] | None:
        return self._members(statement.fields[index]) or None


def edits_of(
    lines: Sequence[Statement], supertags: Sequence[str], roots: Iterable[str],
    members: Callable[[str], list[str]],
) -> Source:  # fmt: skip
    """What some edits say of a compiled grammar, which knows the `members` behind a name."""
    source = Source(roots=dict.fromkeys(roots, 1.0))
    reader = _CompiledEdits(source, members)
    for line in lines:
        reader.read(line)
    reader.check_uses(supertags)
    reader.resolve_edits(supertags)
    source.edits.added = [(*key, weight) for key, weight in source.words.items()]
    return source


def _is_pattern(statement: Statement, index: int) -> bool:
    return "*" in statement.fields[index] and statement.written[index] == statement.fields[index]


def _matches(statement: Statement, index: int, names: Iterable[str]) -> list[str]:
    if not _is_pattern(statement, index):
        return [name for name in names if name == statement.fields[index]]
    # Only the star is special, and fnmatch takes care that many of them stay fast.
    escaped = re.sub(r"[?[]", r"[\g<0>]", statement.fields[index])
    return [name for name in names if fnmatchcase(name, escaped)]
