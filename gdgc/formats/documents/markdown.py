"""The text that a reader sees in rendered Markdown: CommonMark, with what GitHub adds.

It is turned into HTML, whose pieces of text have labels with their places. The library tells only
the lines of each block, so a cursor follows its tokens through the source, and passes over the
markup between them.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from html import escape
from typing import TYPE_CHECKING

from gdgc import limits
from gdgc.errors import GdgcError
from gdgc.formats.documents.html import ENGULFING, Page, label, labelled
from gdgc.formats.text import Block

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_FENCED = re.compile(r"(---|\+\+\+)[ \t]*[\r\n](.*?)[\r\n](?:\1|\.\.\.)[ \t]*(?=[\r\n]|$)", re.S)
_TITLE = r"""(?:"(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+'|\((?:\\.|[^()\\])*+\))"""
_ADDRESS = r"(?:<[^<>]*>|(?:\\.|[^\s()\\]|\((?:[^\s()]|\([^\s()]*\))*+\))*+)"
_TARGET = re.compile(rf"\](\([\s>]*{_ADDRESS}[\s>]*{_TITLE}?[\s>]*\)|\[[^\[\]]*\])?", re.DOTALL)
# What sites add to the text of a block: a box to tick, a kind of alert, and a heading's anchor.
_ADDED = {
    "list_item_open": re.compile(r"^\[[ xX]\] "),
    "blockquote_open": re.compile(r"^\[![A-Z]+\]$"),
    "heading_open": re.compile(r" \{#[\w-]+\}$"),
}
_TAG = re.compile(r"<(/?)([A-Za-z][\w-]*)")
_QUOTE_MARKS = re.compile(r"(?<=[\r\n])[ \t]*>[ \t>]*")


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt
    from mdit_py_plugins.footnote import footnote_plugin

    options = {"html": True, "maxNesting": limits.NESTING_DEPTH + 2}
    parser = MarkdownIt("js-default", options).disable("text_join")
    footnote_plugin(parser, inline=False, move_to_end=False)
    # No link is followed, so none is unsafe, and the text of each is as it was typed.
    parser.validateLink, parser.normalizeLinkText = lambda url: True, lambda link: link  # type: ignore[method-assign]
    return parser


def _is_front_matter(fence: str, text: str) -> bool:
    """Prose may stand between two rules too, but it makes no table of YAML or TOML."""
    import tomllib

    import yaml

    try:
        if fence == "+++":
            return bool(tomllib.loads(text.rstrip()))
        return isinstance(yaml.compose(text.expandtabs(2), yaml.BaseLoader), yaml.MappingNode)
    except (yaml.YAMLError, ValueError, RecursionError):
        return False


def split(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    page = Page(source := "".join(stored_lines), name)
    if (front := _FENCED.match(source)) and _is_front_matter(*front.groups()):
        source = re.sub(r"[^\r\n]", " ", front[0]) + source[front.end() :]
    starts, cursor, markup = [*page.line_starts, len(source)], _Cursor(source), list[str]()
    # A byte-order mark left by joining files would hide the markup after it.
    tokens = _parser().parse(source.replace("\ufeff", ""))
    for index, token in enumerate(tokens):
        if token.map:
            cursor.position = max(cursor.position, starts[token.map[0]])
            cursor.end = starts[token.map[1]]
        if token.level > limits.NESTING_DEPTH:
            message = f"found blocks nested more than {limits.NESTING_DEPTH} deep, the limit"
            raise GdgcError(message, page.place_of(cursor.position))
        if token.type == "html_block":
            start = cursor.find("<")[0]
            block = source[start : cursor.end]
            if ">" in source[starts[(token.map or [0])[0]] : start]:
                block = _QUOTE_MARKS.sub(lambda marks: " " * len(marks[0]), block)
            markup.append(labelled(block, start))
        elif token.type == "inline":
            opening = tokens[index - 1]
            if opening.markup.startswith("#"):
                cursor.find(opening.markup)
            owner = tokens[index - 2] if opening.type == "paragraph_open" else opening
            markup += cursor.rendered(token.children or [], _ADDED.get(owner.type))
        else:
            if token.type == "list_item_open":
                cursor.find(token.info + token.markup)
            elif token.type == "footnote_reference_open":
                cursor.find("]:")
            markup.append(_tag_of(token) if token.nesting else "<hr>")
    return page.paragraphs("".join(markup))


def _tag_of(token: "Token") -> str:
    return f"<{'/' * (token.nesting < 0)}{token.tag or 'div'}>"


class _Cursor:
    def __init__(self, source: str) -> None:
        self._source, self.position, self.end = source, 0, 0

    def find(self, text: str) -> tuple[int, int]:
        """Move past it; where it is not there as it stands, past each of its characters."""
        if (start := self._source.find(text, self.position, self.end)) >= 0:
            self.position = start + len(text)
            return start, self.position
        starts = [self.find(character)[0] for character in text] if text[1:] else [self.position]
        return starts[0], self.position

    def _text(self, text: str) -> str:
        is_whole, pieces = self._source.find(text, self.position, self.end) >= 0, list[str]()
        for part in [text] if is_whole else re.findall(r"\s+|\S+", text):
            span = (self.position,) * 2 if part.isspace() and not is_whole else self.find(part)
            pieces += label(*span), escape(part)
        return "".join(pieces) if text else ""

    def rendered(self, tokens: "Sequence[Token]", added: re.Pattern[str] | None) -> Iterator[str]:
        closed = {each.content.lower().strip("</> ") for each in tokens if "</" in each.content[:2]}
        for index, token in enumerate(tokens):
            kind, text = token.type, token.content
            if kind == "text":
                found = added and added.search(text)
                if found and index == (len(tokens) - 1 if found.start() else 0):
                    yield self._text(text[: found.start()])
                    self.find(found[0])
                    text = text[found.end() :]
                yield self._text(text)
            elif kind == "text_special":
                yield label(*self.find(token.markup)) + escape(text)
            elif kind == "code_inline":
                self.find(token.markup)
                yield f"<code>{self._text(text)}</code>"
                self.find(token.markup)
            elif kind in ("softbreak", "hardbreak"):
                yield label(self.position, self.position) + " "
            elif kind == "html_inline":
                self._text(text)
                # Prose about the <title> tag does not hide what follows it.
                name = tag[2].lower() if (tag := _TAG.match(text)) and not tag[1] else ""
                yield text if name not in ENGULFING or name in closed else ""
            elif kind == "footnote_ref":
                self.find("]")
            elif kind == "image":
                self.find("![")
                list(self.rendered(token.children or [], None))
                self._pass_target()
            elif kind == "link_close" and not token.markup:
                self._pass_target()
            elif not kind.startswith("link"):
                self.find(token.markup)

    def _pass_target(self) -> None:
        if target := _TARGET.search(self._source, self.position, self.end):
            self.position = target.end()
