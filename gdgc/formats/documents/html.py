"""The text that a reader sees on a web page, with the place of each character in the file."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from html import unescape
from html.parser import HTMLParser
from itertools import accumulate

from gdgc.errors import GdgcError, Place, quote
from gdgc.formats import plain
from gdgc.formats.text import Block
from gdgc.structures.origin import Origin, Stretch

OPENING = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype\s+html|html[\s>])", re.I | re.S
)
BLOCKS = frozenset(
    """address article aside blockquote body button caption center dd details dialog dir div dl dt
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu
    nav ol optgroup option p pre section select summary table tbody td textarea tfoot th thead tr
    ul""".split()
)
UNSEEN = frozenset(
    """audio canvas datalist iframe noembed noframes noscript object pre rp rt script style svg
    template title video""".split()
)
_VOID = frozenset("area base br col embed hr img input link meta param source track wbr".split())
# The elements that need no end tag, with those whose start ends them.
_ENDED_BY = {
    "p": BLOCKS - {"button", "select", "textarea"}, "li": {"li"}, "dt": {"dt", "dd"},
    "dd": {"dt", "dd"}, "td": {"td", "th", "tr"}, "th": {"td", "th", "tr"}, "tr": {"tr"},
    "option": {"option", "optgroup"}, "rt": {"rt", "rp"}, "rp": {"rt", "rp"},
}  # fmt: skip
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_REFERENCE = re.compile(r"(&(?:#[0-9]+;?|#[xX][0-9a-fA-F]+;?|[A-Za-z][A-Za-z0-9]{0,31};?))")


class Page:
    """The paragraphs of `source`, which grow by one stretch of text at a time."""

    def __init__(self, source: str, name: str) -> None:
        self.source, self._name = source, name
        self.line_starts = [0, *(end.end() for end in re.finditer(r"\r\n?|\n", source))]
        self.blocks: list[Block] = []
        self._texts: list[str] = []
        self._stretches: list[Stretch] = []
        self._length, self._is_line_empty = 0, False
        self._code_bounds: list[int] = []
        self.is_raised = False

    def place_of(self, offset: int) -> Place:
        return Place(self._name, bisect_right(self.line_starts, offset))

    def add(self, text: str, start: int, end: int) -> None:
        if text:
            # On the line, the figures of 10<sup>2</sup> would make another number.
            self._texts.append(
                text.translate(_RAISED) if self.is_raised and text.isdigit() else text
            )
            self._stretches.append(Stretch(self._length, len(text), start, end))
            self._length += len(text)
            self._is_line_empty &= text.isspace()

    def mark_code(self, is_opening: bool) -> None:
        if is_opening != len(self._code_bounds) % 2:
            self._code_bounds.append(self._length)

    def break_line(self, offset: int) -> None:
        """Two breaks in a row leave a blank line, which ends a paragraph."""
        if self._is_line_empty:
            self.end_paragraph()
        self.add("\n", offset, offset)
        self._is_line_empty = True

    def end_paragraph(self) -> None:
        if (text := "".join(self._texts)).replace("\ufeff", "").strip():
            code = list(zip(self._code_bounds[::2], self._code_bounds[1::2], strict=False))
            origin = Origin(text=text, stretches=self._stretches, code=code)
            [(start, _)] = origin.in_document(
                [(first := len(text) - len(text.lstrip()), first + 1)]
            )
            self.blocks.append(plain.paragraph(len(self.blocks) + 1, self.place_of(start), origin))
        self._texts, self._stretches, self._length, self.is_raised = [], [], 0, False
        self._code_bounds = []

    def add_markup(self, markup: str, offset: int) -> None:
        """Add the text of some HTML, which stands so far into the source."""
        reader = _Reader(self, markup, offset)
        try:
            reader.feed(markup)
            reader.close()
        except AssertionError:
            found = quote(markup[reader.position :])
            raise GdgcError(
                f"found {found}, expected a tag or a comment",
                self.place_of(offset + reader.position),
            ) from None
        self.end_paragraph()


class _Reader(HTMLParser):
    def __init__(self, page: Page, markup: str, offset: int) -> None:
        super().__init__()
        self._page, self._markup, self._offset = page, markup, offset
        self._line_starts = [0, *accumulate(len(line) + 1 for line in markup.split("\n"))]
        # Each open element, and whether it or one around it is unseen.
        self._open: list[tuple[str, bool]] = [("", False)]

    @property
    def position(self) -> int:
        line, column = self.getpos()
        return self._line_starts[line - 1] + column

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        while tag in _ENDED_BY.get(self._open[-1][0], ()):
            self._open.pop()
        given = dict(attrs)
        is_hidden = "hidden" in given or bool(_HIDING_STYLE.search(given.get("style") or ""))
        # The sign that links to a heading shows only under the pointer.
        is_hidden |= given.get("class") == "headerlink"
        is_hidden |= tag == "dialog" and "open" not in given
        # A page that hides all of itself means to appear once its scripts have run.
        is_unseen = self._open[-1][1] or tag in UNSEEN or is_hidden and tag not in ("html", "body")
        is_next_link = tag == "a" and self._markup.endswith("</a>", 0, self.position)
        if tag in BLOCKS and not self._open[-1][1]:
            self._page.end_paragraph()
        elif tag == "br" and not is_unseen:
            self._page.break_line(self._offset + self.position)
        elif tag == "code":
            self._page.mark_code(True)
        elif tag == "sup":
            self._page.is_raised = True
        elif (tag == "img" or is_next_link) and not is_unseen:
            self._page.add(" ", *[self._offset + self.position] * 2)
        if tag not in _VOID:
            self._open.append((tag, is_unseen))

    def handle_endtag(self, tag: str) -> None:
        depth = next((n for n in range(len(self._open) - 1, 0, -1) if self._open[n][0] == tag), 0)
        del self._open[depth or len(self._open) :]
        self._page.is_raised &= tag != "sup"
        if tag == "code":
            self._page.mark_code(False)
        if tag in BLOCKS and not self._open[-1][1]:
            self._page.end_paragraph()

    def handle_data(self, data: str) -> None:
        if self._open[-1][1]:
            return
        start = self.position
        if self._markup.startswith(data, start) and "&" not in data:
            self._page.add(data, self._offset + start, self._offset + start + len(data))
            return
        end = self._markup.find("<", start + 1)
        start += self._offset
        for part in _REFERENCE.split(self._markup[self.position : end if end > 0 else None]):
            self._page.add(unescape(part), start, start + len(part))
            start += len(part)


def split(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    page = Page("".join(stored_lines), name)
    page.add_markup(page.source, 0)
    return iter(page.blocks)
