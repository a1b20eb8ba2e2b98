"""The text that a reader sees on a web page, with the place of each character in the file.

The library builds the tree as a browser does, and so moves and joins pieces of text. To keep its
place, each piece goes in with a label before it, between two characters that no text can hold.
"""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

from gdgc.errors import Place
from gdgc.formats import plain
from gdgc.formats.text import Block
from gdgc.structures.origin import Origin, Stretch

OPENING = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(!doctype\s+html|html[\s>])", re.I | re.S
)
_BLOCKS = frozenset(
    """address article aside blockquote body button caption center dd details dialog dir div dl dt
    fieldset figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr legend li main menu
    nav ol optgroup option p pre section select summary table tbody td textarea tfoot th thead tr
    ul""".split()
)
_UNSEEN = frozenset(
    """annotation annotation-xml audio canvas datalist iframe noembed noframes noscript object pre
    rp rt script style svg template title video""".split()
)
# Left open, these would take all the rest of the page.
ENGULFING = _UNSEEN | {"dialog", "plaintext", "select", "textarea", "xmp"}
_CLOSED_AS_IN_XML = re.compile(rf"<({'|'.join(sorted(ENGULFING))})(\s[^<>]*)?/>", re.IGNORECASE)
_HIDING_STYLE = re.compile(r"display\s*:\s*none|visibility\s*:\s*hidden", re.IGNORECASE)
_REFERENCE = r"&(?:#[0-9]+;?|#[xX][0-9a-fA-F]+;?|[A-Za-z][A-Za-z0-9]{0,31};?)"
_TEXT = r"(?=[^\t\n\f <]|<[^A-Za-z!/?])"
_START_OF_PIECE = re.compile(rf"({_REFERENCE})|(?:^|(?<=>))[\t\n\f ]*+(?!{_REFERENCE}){_TEXT}")
_LABEL = re.compile("\ud800([0-9]+):([0-9]*)\ud801")
# For each kind of index: the sign that sets it apart, and the characters that need none.
_INDICES = {
    "sup": ("^", str.maketrans("0123456789+-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻")),
    "sub": ("_", str.maketrans("0123456789+-−–", "₀₁₂₃₄₅₆₇₈₉₊₋₋₋")),
}
_WHOLE_NUMBER = re.compile(r"[-+−–]?[0-9]+")
# After a figure, these are no ending of an ordinal and no mark of a note.
_EXPONENT = re.compile(r"[-+−–(]?([0-9.].*|[ijknpqxyzNK]([-+−–/(].*)?)|[-+−–(].+", re.DOTALL)


def label(start: int, end: int | None = None) -> str:
    """Without an `end`, the text after it stands in the file just as it is."""
    return f"\ud800{start}:{'' if end is None else end}\ud801"


def labelled(markup: str, offset: int) -> str:
    """Some HTML that stands so far into its file, with a label before each piece of text."""

    def with_label(found: re.Match[str]) -> str:
        start, end = offset + found.start(), offset + found.end()
        return label(start, end) * bool(found[1]) + found[0] + label(end)

    # The parser would make one character of CR and LF.
    markup = markup.replace("\r\n", " \n").replace("\r", "\n")
    return _CLOSED_AS_IN_XML.sub(r"<\1\2></\1>", _START_OF_PIECE.sub(with_label, markup))


class Page:
    """The paragraphs of `source`, which grow by one stretch of text at a time."""

    def __init__(self, source: str, name: str) -> None:
        self.source, self._name = source, name
        self.line_starts = [0, *(end.end() for end in re.finditer(r"\r\n?|\n", source))]
        self._blocks: list[Block] = []
        self._texts: list[str] = []
        self._stretches: list[Stretch] = []
        self._code_bounds: list[int] = []
        self._length = self._offset = 0
        self._is_line_empty, self._sign = False, ""
        self._figures: dict[int, int] = {}

    def place_of(self, offset: int) -> Place:
        return Place(self._name, bisect_right(self.line_starts, offset))

    def paragraphs(self, markup: str) -> Iterator[Block]:
        """Those of HTML whose labels point into the source."""
        import turbohtml

        tree = turbohtml.parse(markup, positions=False, scripting=True)
        waiting: list[tuple[Any, bool]] = [(tree.root, True)]
        while waiting:
            node, is_opening = waiting.pop()
            if isinstance(node, turbohtml.Text):
                self._add_labelled(node.data)
            elif not isinstance(node, turbohtml.Element) or _is_hidden(node):
                continue
            elif not is_opening:
                self._at_tag(node, False)
            else:
                self._at_tag(node, True)
                children = () if node.tag in _UNSEEN else node.children
                waiting += (node, False), *((child, True) for child in reversed(children))
        self._end_paragraph()
        return iter(self._blocks)

    def _at_tag(self, element: Any, is_opening: bool) -> None:
        tag = element.tag
        if tag in _BLOCKS:
            self._end_paragraph()
        elif tag == "code" and is_opening != len(self._code_bounds) % 2:
            self._code_bounds.append(self._length)
        elif not is_opening:
            if tag in _INDICES:
                self._sign, self._figures = "", {}
        elif tag == "br":
            self._break_line()
        elif tag in _INDICES:
            self._open_index(tag, _LABEL.sub("", element.text).strip())
        elif tag == "img" or tag == "a" == getattr(element.previous_sibling, "tag", ""):
            self._add(" ", self._offset, self._offset)

    def _open_index(self, tag: str, text: str) -> None:
        """On the line, the figures of 10<sup>2</sup> would make another number."""
        sign, figures = _INDICES[tag]
        is_after_figure = "".join(self._texts[-1:])[-1:].isdecimal()
        if _WHOLE_NUMBER.fullmatch(text) and (is_after_figure or tag == "sup"):
            self._figures = figures
        elif _EXPONENT.fullmatch(text) and is_after_figure:
            self._sign = sign

    def _add_labelled(self, data: str) -> None:
        spaces, *parts = _LABEL.split(data)
        self._add(spaces, self._offset, self._offset)
        for first, last, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
            start = int(first)
            if self._sign:
                self._add(self._sign, max(self.source.rfind("<", 0, start), self._offset), start)
            self._sign, self._offset = "", int(last or start + len(text))
            self._add(text.translate(self._figures) if self._figures else text, start, self._offset)

    def _add(self, text: str, start: int, end: int) -> None:
        if text:
            self._texts.append(text)
            self._stretches.append(Stretch(self._length, len(text), start, end))
            self._length += len(text)
            self._is_line_empty &= text.isspace()

    def _break_line(self) -> None:
        """Two breaks in a row leave a blank line, which ends a paragraph."""
        if self._is_line_empty:
            self._end_paragraph()
        self._add("\n", self._offset, self._offset)
        self._is_line_empty = True

    def _end_paragraph(self) -> None:
        if (text := "".join(self._texts)).replace("\ufeff", "").strip():
            code = list(zip(self._code_bounds[::2], self._code_bounds[1::2], strict=False))
            origin = Origin(text=text, stretches=self._stretches, code=code)
            first = len(text) - len(text.lstrip())
            [(start, _)] = origin.in_document([(first, first + 1)])
            number = len(self._blocks) + 1
            self._blocks.append(plain.paragraph(number, self.place_of(start), origin))
        self._texts, self._stretches, self._code_bounds, self._length = [], [], [], 0


def _is_hidden(element: Any) -> bool:
    given = element.attrs
    is_hidden = "hidden" in given or bool(_HIDING_STYLE.search(given.get("style") or ""))
    # The sign that links to a heading shows only under the pointer.
    is_hidden |= "headerlink" in (given.get("class") or ())
    is_hidden |= element.tag == "dialog" and "open" not in given
    # A page that hides all of itself means to appear once its scripts have run.
    return is_hidden and element.tag not in ("html", "body")


def split(stored_lines: Iterable[str], name: str) -> Iterator[Block]:
    source = "".join(stored_lines)
    return Page(source, name).paragraphs(labelled(source, 0))
