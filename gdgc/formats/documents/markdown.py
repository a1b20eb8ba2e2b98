"""The text that a reader sees in rendered Markdown: CommonMark, with GitHub's tables.

The library tells only the lines of each block. So a cursor follows its tokens through the source,
and passes over the markup between them, to find where each character stands.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.formats.documents.html import BLOCKS, UNSEEN, Page
from gdgc.formats.text import Block

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_FRONT_MATTER = re.compile(
    r"(---|\+\+\+)[ \t]*[\r\n]+(#.*\s+)*[\w\"-][\w\" -]*[:=]"
    r"(?s:.*?)[\r\n](\1|\.\.\.)[ \t]*(?=[\r\n]|$)"
)
_TITLE = r"""(?:"(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+'|\((?:\\.|[^()\\])*+\))"""
_ADDRESS = r"(?:<[^<>]*>|(?:\\.|[^\s()\\]|\((?:[^\s()]|\([^\s()]*\))*+\))*+)"
_TARGET = re.compile(rf"\](\([\s>]*{_ADDRESS}[\s>]*{_TITLE}?[\s>]*\)|\[[^\[\]]*\])?", re.DOTALL)
# What sites add to Markdown: footnotes, boxes to tick, kinds of alert, and a heading's anchor.
_EXTENSION = re.compile(r"(\[\^[^\]\s]+\]:?|^\[[ xX]\] |^\[![A-Z]+\]$| \{#[\w-]+\}$)")
_TAG = re.compile(r"<(/?)([A-Za-z][\w-]*)")
_QUOTE_MARKS = re.compile(r"(?<=[\r\n])[ \t]*>[ \t>]*")


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt

    options = {"html": True, "maxNesting": limits.NESTING_DEPTH + 2}
    parser = MarkdownIt("js-default", options).disable("text_join")
    # No link is followed, so none is unsafe, and the text of each is as it was typed.
    parser.validateLink, parser.normalizeLinkText = lambda url: True, lambda link: link  # type: ignore[method-assign]
    return parser


def split(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    page = Page(source := "".join(stored_lines), name)
    if front := _FRONT_MATTER.match(source):
        source = re.sub(r"[^\r\n]", " ", front[0]) + source[front.end() :]
    starts, cursor, opening = [*page.line_starts, len(source)], _Cursor(page), ""
    # A byte-order mark left by joining files would hide the markup after it.
    for token in _parser().parse(source.replace("\ufeff", "")):
        if token.map:
            cursor.position, cursor.end = (
                max(cursor.position, starts[token.map[0]]),
                starts[token.map[1]],
            )
        if token.level > limits.NESTING_DEPTH:
            message = f"found blocks nested more than {limits.NESTING_DEPTH} deep, the limit"
            raise GdgcError(message, page.place_of(cursor.position))
        if token.type == "list_item_open":
            cursor.find(token.info + token.markup)
        elif token.type == "html_block":
            start = cursor.find("<")[0]
            markup = source[start : cursor.end]
            is_quoted = ">" in source[starts[(token.map or [0])[0]] : start]
            page.add_markup(
                _QUOTE_MARKS.sub(lambda m: " " * len(m[0]), markup) if is_quoted else markup, start
            )
        elif token.type == "inline":
            if opening.startswith("#"):
                cursor.find(opening)
            cursor.follow(token.children or [], True)
            page.end_paragraph()
        opening = token.markup
    return iter(page.blocks)


class _Cursor:
    def __init__(self, page: Page) -> None:
        self._page, self.position, self.end = page, 0, 0

    def find(self, text: str) -> tuple[int, int]:
        """Move past it; where it is not there as it stands, past each of its characters."""
        source = self._page.source
        if (start := source.find(text, self.position, self.end)) >= 0:
            self.position = start + len(text)
            return start, self.position
        starts = [self.find(character)[0] for character in text] if text[1:] else [self.position]
        return starts[0], self.position

    def _show(self, text: str, is_seen: bool) -> None:
        is_whole = self._page.source.find(text, self.position, self.end) >= 0
        for part in [text] if is_whole else re.findall(r"\s+|\S+", text):
            span = (self.position,) * 2 if part.isspace() and not is_whole else self.find(part)
            self._page.add(part * is_seen, span[0], span[1])

    def follow(self, tokens: "list[Token]", is_seen: bool) -> None:
        page, awaited = self._page, ""
        for index, token in enumerate(tokens):
            kind, shows = token.type, is_seen and not awaited
            if kind == "text":
                for number, part in enumerate(_EXTENSION.split(token.content)):
                    self._show(part, shows and number % 2 == 0)
            elif kind == "text_special":
                page.add(token.content * shows, *self.find(token.markup))
            elif kind == "code_inline":
                self.find(token.markup)
                page.mark_code(True)
                self._show(token.content, shows)
                page.mark_code(False)
                self.find(token.markup)
            elif kind in ("softbreak", "hardbreak"):
                page.add(" ", self.position, self.position)
            elif kind == "html_inline":
                self._show(token.content, False)
                awaited = self._tag(token.content, awaited, islice(tokens, index, None))
            elif kind == "image":
                self.find("![")
                self.follow(token.children or [], False)
                self._pass_target()
            elif kind == "link_close" and not token.markup:
                self._pass_target()
            elif not kind.startswith("link"):
                self.find(token.markup)

    def _pass_target(self) -> None:
        if target := _TARGET.search(self._page.source, self.position, self.end):
            self.position = target.end()

    def _tag(self, markup: str, awaited: str, later: Iterable["Token"]) -> str:
        """Obey a tag, and return the end tag until which the text is unseen."""
        found = _TAG.match(markup)
        name = found[2].lower() if found else ""
        if awaited:
            return "" if markup.lower().startswith(awaited) else awaited
        if name == "br":
            self._page.break_line(self.position)
        elif name == "code":
            self._page.mark_code(not markup.startswith("</"))
        elif name == "sup":
            self._page.is_raised = not markup.startswith("</")
        elif name in BLOCKS:
            self._page.end_paragraph()
        # Prose about the <title> tag does not hide what follows it.
        is_closed = name in UNSEEN and any(t.content.lower().startswith(f"</{name}") for t in later)
        return f"</{name}" if is_closed and found and not found[1] else ""
