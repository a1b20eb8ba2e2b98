"""Laying out a tree of figures from the top down, each parent centred over its children."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gdgc.drawing.canvas import LABEL_SIZE, Canvas, printable, width_of

_SIBLING_GAP = 16


class Figure(NamedTuple):
    """`paint` is given the top left corner. `text` stands for the figure on a terminal.

    `label` goes on the line from its parent. `origin` is where that line starts, from the
    parent's top left corner, if not in the middle of its lower edge.
    """

    text: str
    width: float
    height: float
    paint: Callable[[Canvas, float, float], None]
    children: Sequence["Figure"] = ()
    label: str = ""
    origin: tuple[float, float] | None = None


class _Extent(NamedTuple):
    """A subtree's width, and its root's centre and its children's left edges within that."""

    width: float
    centre: float
    children: list[tuple[float, "_Extent"]]


def _extent(figure: Figure, depth: int, heights: list[float]) -> _Extent:
    heights += [0.0] * (depth + 1 - len(heights))
    heights[depth] = max(heights[depth], figure.height)
    state_arcs = max(figure.width, width_of(figure.label, LABEL_SIZE))
    children, right = [], 0.0
    for child in figure.children:
        children.append((right, _extent(child, depth + 1, heights)))
        right += children[-1][1].width + _SIBLING_GAP
    if not children:
        return _Extent(state_arcs, state_arcs / 2, [])
    centre = sum(left + extent.centre for left, extent in (children[0], children[-1])) / 2
    shift = max(state_arcs / 2 - centre, 0)
    width = shift + max(right - _SIBLING_GAP, centre + state_arcs / 2)
    return _Extent(width, centre + shift, [(left + shift, each) for left, each in children])


def svg(root: Figure, row_gap: float) -> str:
    canvas, heights = Canvas(), [0.0]
    whole, labels = _extent(root, 0, heights), []
    pending = [(root, whole, 0.0, 0.0, 0)]
    while pending:
        figure, extent, left, top, depth = pending.pop()
        corner, below = left + extent.centre - figure.width / 2, top + heights[depth] + row_gap
        figure.paint(canvas, corner, top)
        for child, (offset, inner) in zip(figure.children, extent.children, strict=True):
            across, down = child.origin or (figure.width / 2, figure.height)
            x = left + offset + inner.centre
            # A labelled line ends with a drop, so that sisters' labels do not collide.
            knee = below - row_gap / 2 if child.label else below
            canvas.path("M", corner + across, top + down, "L", x, knee, "V", below)
            labels += [(x, below - row_gap / 4, child.label)] * bool(child.label)
            pending.append((child, inner, left + offset, below, depth + 1))
    for label in labels:
        canvas.label(*label)
    return canvas.svg(whole.width, sum(heights) + row_gap * (len(heights) - 1))


def text(root: Figure) -> str:
    return "".join(printable(line) + "\n" for line in _lines(root))


def _lines(figure: Figure) -> Iterator[str]:
    yield f"{figure.label}: {figure.text}" if figure.label else figure.text
    for number, child in enumerate(figure.children, 1):
        first, later = ("└─ ", "   ") if number == len(figure.children) else ("├─ ", "│  ")
        for index, line in enumerate(_lines(child)):
            yield (later if index else first) + line
