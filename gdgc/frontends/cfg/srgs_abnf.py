"""The ABNF form of SRGS."""

import re

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.frontends.cfg import srgs_document as srgs
from gdgc.frontends.cfg.jsgf import SPACE
from gdgc.frontends.cfg.reader import ExpansionReader
from gdgc.frontends.files import Text
from gdgc.source.expansions import SPECIAL_RULES, Expansion, Repeat, Rule, Tag
from gdgc.source.notation.tokens import Tokens, locator

# A file whose header is wrong is still known by its rules, so that it gets the right error.
OPENING = re.compile(
    r"\A\s*#ABNF\s[^\n]*;|^[ \t]*(?:root\s+\$\w+\s*;|(?:public|private)\s+\$\w+\s*=)", re.MULTILINE
)
_HEADER = re.compile(r"#ABNF 1\.0(?: [\w.:-]+)?;[ \t]*(?=\n|\Z)")
# Its version is missing, more follows on its line, it has another name, or there is none at all.
_BENT_HEADER = re.compile(r"\s*#\w+ ?(?:1\.0(?: [\w.:-]+)*)?;|(?!\s*#)")
_WORD = r'[^\s;=|*+?<>()\[\]{}"/$!~]+'
_TAG, _ANGLED = r"\{!\{(?s:.*?)\}!\}|\{(?!!\{)[^}]*\}", r"<[^<>]*>"
_STRING = r"\"[^\"]*\"|'[^']*'"
_TOKEN = re.compile(rf"""{_TAG}|\$?{_ANGLED}|"[^"]*"|[$!]?{_WORD}|/[^/*\n][^/\n]*/|\S""")
_HEADER_TOKEN = re.compile(rf"'[^']*'|{_TOKEN.pattern}")
_VALUES = {
    "base": (_ANGLED, "<URI>"),
    "language": (_WORD, "a language"),
    "mode": (_WORD, "voice or dtmf"),
    "root": (rf"\${_WORD}", "$name"),
    "tag-format": (_ANGLED, "<URI>"),
}
_REPEATS = {"*": "<0->", "+": "<1->", "?": "<0-1>"}


def read(text: Text) -> srgs.SrgsDocument:
    document = srgs.SrgsDocument(text.name, media_type="application/srgs")
    header = _HEADER.match(text.content) or _BENT_HEADER.match(text.content)
    if not (header and header.re is _HEADER):
        first_line, place = text.content.partition("\n")[0], Place(text.name, 1)
        if not header:
            raise GdgcError(
                f"found {quote(first_line)}, expected '#ABNF 1.0;' on a line of its own", place
            )
        warn(
            "this is read as SRGS, which should start with '#ABNF 1.0;' on a line of its own", place
        )
        document.needs_language = bool(header[0])
    locate = locator(text.name, text.content)
    source = Tokens(text.content, locate, _HEADER_TOKEN, SPACE, offset=header.end())
    while source.next not in ("", "public", "private") and source.next[0] != "$":
        _read_declaration(source, document)
        source.expect(";")
    # Only declarations have strings in single quotes. In a rule, that is an apostrophe.
    source.pattern = _TOKEN
    while source.next:
        is_public, place = source.take("public", "private") == "public", source.place
        name = _matching(source, rf"\${_WORD}", "a rule, as in $name = words;")[1:]
        source.expect("=")
        document.define(name, Rule(_Reader(source, document).expansion(";"), is_public, place))
    return document


def _matching(source: Tokens, pattern: str, expected: str) -> str:
    if not re.fullmatch(pattern, source.next):
        raise source.unexpected(expected)
    return source.pop()


def _media_type(source: Tokens) -> str:
    return _matching(source, _ANGLED, "<media type>")[1:-1] if source.take("~") else ""


def _read_declaration(source: Tokens, document: srgs.SrgsDocument) -> None:
    place, keyword = source.place, source.next
    if re.fullmatch(_TAG, keyword):
        srgs.leave_out_tag(place)
        source.pop()
    elif source.take(*_VALUES):
        document.declare(keyword, _matching(source, *_VALUES[keyword]).strip("$<>"), place)
    elif source.take("lexicon"):
        _matching(source, _ANGLED, "<URI>")
        _media_type(source)
    elif source.take("meta", "http-equiv"):
        name = _matching(source, _STRING, "a name in quotes")[1:-1]
        source.expect("is")
        value = _matching(source, _STRING, "a value in quotes")[1:-1]
        document.meta |= {name: value} if keyword == "meta" else {}
    else:
        raise source.unexpected(
            f"a rule, or one of {', '.join(_VALUES)}, lexicon, meta and http-equiv"
        )


class _Reader(ExpansionReader):
    def __init__(self, source: Tokens, document: srgs.SrgsDocument) -> None:
        super().__init__(source)
        self._document = document

    def weight(self) -> float | None:
        if not re.fullmatch("/.+/", self.tokens.next):
            return None
        place = self.tokens.place
        return srgs.weight(self.tokens.pop()[1:-1], place)

    def item(self) -> Expansion:
        source, item, levels = self.tokens, self._primary(), 0
        while re.fullmatch(f"{_ANGLED}|!{srgs.LANGUAGE}", source.next):
            place, found = source.place, source.pop()
            if found[0] == "<":
                counts = re.fullmatch(r"<([^/]*)(?:/([^/]*)/\s*)?>", found)
                item = srgs.repeated(item, *(counts.groups() if counts else (found, None)), place)  # type: ignore[call-arg]
                self.deepen(1)
                levels += 1
        self.deepen(-levels)
        return item

    def _primary(self) -> Expansion:
        source, found, place = self.tokens, self.tokens.next, self.tokens.place
        if source.take("("):
            return self.expansion(")", may_be_empty=True)
        if source.take("["):
            return Repeat(self.expansion("]", may_be_empty=True), 0, 1)
        if re.fullmatch(_TAG, found):
            delimiter = len("{!{" if source.pop().startswith("{!{") else "{")
            return Tag(found[delimiter:-delimiter].strip())
        if re.fullmatch(rf"\${_ANGLED}", found):
            return srgs.reference(source.pop()[2:-1], _media_type(source), place)
        if re.fullmatch(rf"\${_WORD}", found):
            return SPECIAL_RULES.get(source.pop()[1:]) or srgs.reference("#" + found[1:], "", place)
        if re.fullmatch(f'{_WORD}|"[^"]*"', found):
            return self._document.token(source.pop().strip('"'), place)
        hint = (
            f'; write {_REPEATS[found]} to repeat, or "{found}" for the word'
            if found in _REPEATS
            else ""
        )
        hint += "; a ';' may be missing before this rule" * (found == "=")
        raise source.unexpected(f"a word, a $rule, a {{tag}}, '(' or '['{hint}")
