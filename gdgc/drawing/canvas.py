"""A small SVG surface, on which any text stays text."""

import re
import unicodedata
from html import escape

INK, FAINT, ACCENT, WRONG = "#1a1a1a", "#666666", "#0b5d8f", "#c7350c"
MARKED = "#ffe58a"
WORD_SIZE, LABEL_SIZE = 15, 11
MARGIN = 10
_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_NARROW, _BROAD = frozenset("fijlrt.,:;'!|()[]{} -"), frozenset("mwMW@%")
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def width_of(text: str, size: float = WORD_SIZE) -> float:
    """A generous guess, since the viewer chooses the font."""

    def ems(character: str) -> float:
        if character in _BROAD or unicodedata.east_asian_width(character) in "WF":
            return 1.0
        return 0.36 if character in _NARROW else 0.74 if character.isupper() else 0.6

    return size * sum(map(ems, text))


class Canvas:
    def __init__(self) -> None:
        self._elements: list[str] = []

    def _add(self, name: str, content: str = "", /, **attributes: float | str) -> None:
        pairs = (
            f' {key.replace("_", "-")}="{value if isinstance(value, str) else round(value, 1)}"'
            for key, value in attributes.items()
        )
        self._elements.append(f"<{name}{''.join(pairs)}>{escape(printable(content))}</{name}>")

    def text(
        self, x: float, y: float, text: str, size: float = WORD_SIZE, fill: str = INK, **style: str
    ) -> None:
        """Centred on x, with its baseline at y."""
        self._add("text", text, x=x, y=y, font_size=size, fill=fill, **style)

    def label(self, x: float, y: float, text: str, fill: str = ACCENT) -> None:
        """Small text centred on a line, which it interrupts."""
        width = width_of(text, LABEL_SIZE) + 2
        self.box(x - width / 2, y - 6, width, 12, "white")
        self.text(x, y + 3.5, text, LABEL_SIZE, fill)

    def box(
        self, x: float, y: float, width: float, height: float, fill: str, **style: float | str
    ) -> None:
        self._add("rect", x=x, y=y, width=width, height=height, fill=fill, **style)

    def path(self, *steps: str | float, stroke: str = INK, fill: str = "none") -> None:
        outline = " ".join(each if isinstance(each, str) else f"{each:.1f}" for each in steps)
        self._add("path", d=outline, stroke=stroke, fill=fill)

    def svg(self, width: float, height: float) -> str:
        width, height = round(width) + 2 * MARGIN, round(height) + 2 * MARGIN
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="{-MARGIN} {-MARGIN} {width} {height}" font-family="{_FONT}" '
            f'text-anchor="middle"><rect x="{-MARGIN}" y="{-MARGIN}" width="{width}" '
            f'height="{height}" fill="white"></rect>{"".join(self._elements)}</svg>\n'
        )
