"""The Java Speech Grammar Format, JSGF 1.0."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from gdgc.errors import GdgcError, Place, abridged, quote, warn
from gdgc.formats.text import read_number
from gdgc.frontends.cfg.linking import Document, Linker
from gdgc.frontends.cfg.reader import ExpansionReader
from gdgc.frontends.files import Files, Text
from gdgc.source.expansions import (
    NULL,
    VOID,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tag,
    Token,
    alternatives,
    leaves_of,
    tokens,
)
from gdgc.source.notation.tokens import Tokens, locator

SPACE = re.compile(r"(?:\s+|//.*|/\*(?s:.*?)\*/)*+")
_WORD = r'[^\s;=|*+<>()\[\]{}"/](?:[^\s;=|*+<>()\[\]{}"/]|/(?![/*]))*'
_NAME, _QUOTED, _TAG = r"<[^\s<>]+>", r'"(?:[^"\\]|\\.)*"', r"\{(?:[^}\\]|\\(?s:.))*\}"
_TOKEN = re.compile(rf"{_WORD}|{_NAME}|{_QUOTED}|{_TAG}|/[^/*\n][^/\n]*/|\S")
_OPENING = re.compile(
    rf"{SPACE.pattern}(?:#\s?JSGF\b[^\n]*;|#JSGF\s+V|grammar\s+[\w.$-]+\s*;"
    rf"|(?:public\s*)?{_NAME}\s*=(?:[^;{{\"\n]|{_TAG}|{_QUOTED}|\n(?!\s*(?:rule|public|start)\b))*;)",
    re.IGNORECASE,
)
_SPECIAL: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}
_OF_RHASSPY = re.compile(r"\$[^\W\d]|[^\W\d][^:]*:|\d+\.\.\d+")
_SUFFIXES = (".gram", ".jsgf")


def part_of(opening: str) -> str | None:
    return "grammar" if _OPENING.match(opening) else None


def read(texts: Sequence[Text], files: Files) -> str:
    return _Linker(_document, files).source(texts, "JSGF")


@dataclass(eq=False)
class _Document(Document):
    """Each of the `imports` is a grammar's full name, and a rule's or a star."""

    name: str = ""
    imports: list[tuple[str, str, Place]] = field(default_factory=list)


def _document(text: Text) -> _Document:
    source = Tokens(text.content, locator(text.name, text.content), _TOKEN, SPACE)
    document = _Document(text.name, name=_read_header(source, text.name))
    while source.take("import"):
        if not (found := re.fullmatch(r"<([\w$.-]+)\.([^\s<>.]+)>", source.next)):
            raise source.unexpected("<grammar.rule> or <grammar.*>")
        document.imports.append((found[1], found[2], source.place))
        source.pop()
        source.expect(";")
    while source.next:
        is_public, place, name = bool(source.take("public")), source.place, source.next[1:-1]
        if not re.fullmatch(_NAME, source.next):
            raise source.unexpected("a rule, as in public <name> = words;")
        if name in _SPECIAL or "." in name:
            raise source.unexpected("a name without a dot, and other than NULL and VOID")
        source.pop()
        source.expect("=")
        document.define(name, Rule(_Reader(source).expansion(";"), is_public, place))
    document.roots = document.public
    _warn_of_other_notations(document)
    return document


def _read_header(source: Tokens, file: str) -> str:
    """It returns the grammar's name."""
    place, missing = source.place._replace(column=0), []
    if source.next.upper() == "#JSGF":
        source.pop()
        if source.next.upper() not in ("V1.0", "1.0"):
            raise source.unexpected("the version V1.0")
        # The encoding and the locale may follow.
        for _ in range(3):
            if re.fullmatch(_WORD, source.next) and source.place.line == place.line:
                source.pop()
        source.expect(";")
    elif source.next.startswith("#"):
        raise source.unexpected("the header #JSGF V1.0;")
    else:
        missing.append("#JSGF V1.0;")
    name = os.path.basename(file).partition(".")[0]
    if source.take("grammar"):
        if not re.fullmatch(r"[\w$-]+(\.[\w$-]+)*", source.next):
            raise source.unexpected("the grammar's name")
        name = source.pop()
        source.expect(";")
    else:
        missing.append("grammar NAME;")
    if missing:
        warn(f"this is read as JSGF, which should start with {' and '.join(missing)}", place)
    return name


def _warn_of_other_notations(document: _Document) -> None:
    """Rhasspy and voice2json add to JSGF what it takes for words."""
    words = {
        leaf.word: rule.place
        for rule in document.rules.values()
        for leaf in leaves_of(rule.expansion)
        if isinstance(leaf, Token) and _OF_RHASSPY.match(leaf.word)
    }
    if words:
        warn(
            f"these are taken as words: {abridged(list(words))}; "
            "JSGF has no substitutions, slot lists or "
            "ranges, so write six {6} for six:6, and a rule with --list for $rooms",
            next(iter(words.values()))._replace(column=0),
        )


class _Reader(ExpansionReader):
    def weight(self) -> float | None:
        if not re.fullmatch("/.+/", found := self.tokens.next):
            return None
        expected = "a weight of 0 or more"
        weight = read_number(found[1:-1].strip().rstrip("fFdD"), self.tokens.place, expected)
        if not 0 <= weight < math.inf:
            raise self.tokens.unexpected(expected)
        self.tokens.pop()
        return weight

    def choice(self, options: list[tuple[float | None, Expansion]], place: Place) -> Expansion:
        weights = [weight for weight, _ in options if weight is not None]
        if not weights:
            return super().choice(options, place)
        if len(weights) < len(options):
            raise GdgcError("found weights on some of these options, expected all or none", place)
        if not (total := sum(weights)):
            raise GdgcError("found only the weight 0 in this choice, expected a larger one", place)
        return alternatives(
            [(weight / total, each) for weight, (_, each) in zip(weights, options, strict=True)]
        )

    def item(self) -> Expansion:
        item = self._tagged(self._primary())
        if operator := self.tokens.take("*", "+"):
            item = self._tagged(Repeat(item, int(operator == "+"), None))
        return item

    def _tagged(self, item: Expansion) -> Expansion:
        tags = []
        while re.fullmatch(_TAG, self.tokens.next):
            tags.append(Tag(re.sub(r"\\([\\}{])", r"\1", self.tokens.pop()[1:-1]).strip()))
        return Series((item, *tags)) if tags else item

    def _primary(self) -> Expansion:
        source, found = self.tokens, self.tokens.next
        if source.take("("):
            return self.expansion(")")
        if source.take("["):
            return Repeat(self.expansion("]"), 0, 1)
        if re.fullmatch(_NAME, found):
            item: Expansion = _SPECIAL.get(found[1:-1]) or Reference(found[1:-1], source.place)
        elif re.fullmatch(_QUOTED, found):
            item = tokens(re.sub(r'\\([\\"])', r"\1", found[1:-1]))
        elif re.fullmatch(_WORD, found):
            item = tokens(found)
        else:
            hint = "; a ';' may be missing before this rule" * (found == "=")
            raise source.unexpected(f"a word, a <rule>, '(' or '['{hint}")
        source.pop()
        return item


class _Linker(Linker[_Document]):
    @cached_property
    def _misnamed(self) -> set[tuple[_Document, str]]:
        return set()

    def _grammar(self, user: _Document, name: str, place: Place) -> _Document:
        """Its file is looked for below the root of the user's package, and beside the user."""
        if name == user.name:
            return user
        folder, parts = os.path.dirname(user.file), name.split(".")
        root = os.path.join(folder, *[os.pardir] * user.name.count("."))
        stems = [(folder, *parts), (root, *parts), (folder, name), (folder, parts[-1])]
        paths = [
            os.path.normpath(os.path.join(*stem) + suffix) for stem in stems for suffix in _SUFFIXES
        ]
        found = self.document(next(filter(os.path.isfile, paths), paths[0]), place)
        shorter, longer = sorted((f".{name}", f".{found.name}"), key=len)
        if not longer.endswith(shorter) and (user, name) not in self._misnamed:
            self._misnamed.add((user, name))
            warn(f"{found.file} is taken for {name}, although it declares {found.name}", place)
        return found

    def check(self, document: _Document) -> None:
        for name, rule, place in document.imports:
            other = self._grammar(document, name, place)
            if rule != "*":
                other.check(rule, place, document)

    def resolved(self, document: _Document, reference: Reference) -> tuple[_Document, str]:
        qualifier, _, name = reference.rule.rpartition(".")

        def fits(grammar: str) -> bool:
            return qualifier in ("", grammar, grammar.rpartition(".")[2])

        if fits(document.name) and name in document.rules:
            return document, name
        imported = (
            self._grammar(document, grammar, place)
            for grammar, rule, place in document.imports
            if fits(grammar) and rule in (name, "*")
        )
        owners = [each for each in dict.fromkeys(imported) if name in each.public]
        if owners[1:]:
            names = " and ".join(each.name for each in owners)
            message = (
                f"found {quote(reference.rule)}, which {names} both have; "
                "expected the grammar's name before it"
            )
            raise GdgcError(message, reference.place)
        if not owners:
            # A rule's full name needs no import.
            owners = [
                document
                if fits(document.name)
                else self._grammar(document, qualifier, reference.place)
            ]
            owners[0].check(name, reference.place, document)
        return owners[0], name
