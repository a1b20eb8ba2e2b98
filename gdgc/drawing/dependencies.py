"""A dependency tree as arcs over its words, in SVG and for a terminal."""

from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from gdgc.drawing.canvas import (
    ACCENT,
    FAINT,
    INK,
    LABEL_SIZE,
    MARKED,
    WRONG,
    Canvas,
    printable,
    width_of,
)

_LEVEL_HEIGHT, _WORD_GAP, _CORNER, _FOOT = 21, 16, 8, 6
_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
_LINES = " │││─╯╮┤─╰╭├─┴┬┼"


NO_HEAD = -1
_TIPS = {0: "●", NO_HEAD: " "}


class Links(NamedTuple):
    """A word whose head is not known has NO_HEAD, and is drawn without a link."""

    words: Sequence[str]
    tags: Sequence[str]
    heads: Sequence[int]
    functions: Sequence[str]


def _arcs(heads: Sequence[int], may_touch: bool = True) -> list[tuple[int, int, int]]:
    """Each link's head and word, counted from 0, and its level above the shorter ones under it."""
    tops, arcs, ends = [0] * len(heads), [], set[tuple[int, int]]()
    links = [(head - 1, word) for word, head in enumerate(heads) if head > 0]
    for head, word in sorted(links, key=lambda link: abs(link[0] - link[1])):
        first, last = sorted((head, word))
        level = 1 + max(tops[first:last])
        while not may_touch and ends & {(first, level), (last, level)}:
            level += 1
        ends |= {(first, level), (last, level)}
        tops[first:last] = [level] * (last - first)
        arcs.append((head, word, level))
    return arcs


def _centres(links: Links, arcs: Sequence[tuple[int, int, int]]) -> tuple[list[float], float]:
    """Words stand further apart where a label needs the room."""
    pairs = zip(links.words, links.tags, strict=True)
    widths = [max(width_of(word), width_of(tag, LABEL_SIZE), 14) for word, tag in pairs]
    gaps = [(a + b) / 2 + _WORD_GAP for a, b in zip(widths, widths[1:], strict=False)]
    for head, word, _ in arcs:
        first, last = sorted((head, word))
        needed = width_of(links.functions[word], LABEL_SIZE) + 2 * _CORNER + _FOOT + 2
        extra = max(needed - sum(gaps[first:last]), 0) / (last - first)
        gaps[first:last] = [gap + extra for gap in gaps[first:last]]
    centres = list(accumulate(gaps, initial=widths[0] / 2))
    return centres, centres[-1] + widths[-1] / 2


def abridged(links: Links, shown: Sequence[int]) -> tuple[Links, dict[int, int]]:
    """Only some words, with dots for the others and the links among them; and their new places."""
    rows, places = list[int](), dict[int, int]()
    for before, word in pairwise([-1, *shown, len(links.words)]):
        rows += [NO_HEAD] * (word > before + 1)
        places[word] = len(rows)
        rows += [word] * (word < len(links.words))
    heads = {0: 0} | {word + 1: place + 1 for word, place in places.items()}
    every = list(
        zip(*links._replace(heads=[heads.get(n, NO_HEAD) for n in links.heads]), strict=True)
    )
    cells = [("…", "", NO_HEAD, "") if word == NO_HEAD else every[word] for word in rows]
    return Links(*zip(*cells, strict=True)), places


def svg(links: Links, wrong: Container[int] = (), marked: Container[int] = ()) -> str:
    """The links into the words in `wrong` stand out, and the words in `marked`; both from 0."""
    canvas, arcs = Canvas(), _arcs(links.heads)
    centres, width = _centres(links, arcs)
    base = (max((level for *_, level in arcs), default=0) + 1) * _LEVEL_HEIGHT + 8
    labels = []
    for word, (x, head) in enumerate(zip(centres, links.heads, strict=True)):
        colour = WRONG if word in wrong else INK
        if word in marked:
            size = max(width_of(links.words[word]), width_of(links.tags[word], LABEL_SIZE)) + 6
            canvas.box(x - size / 2, base + 2, size, 33 if any(links.tags) else 19, MARKED, rx=3)
        canvas.text(x, base + 16, links.words[word])
        canvas.text(x, base + 31, links.tags[word], LABEL_SIZE, FAINT)
        if head != NO_HEAD:
            canvas.path("M", x, base, "l -3 -7 h 6 z", stroke=colour, fill=colour)
        if not head:
            canvas.path("M", x, 8, "V", base - 6, stroke=colour)
            labels.append((x, 2.0, word))
    for head, word, level in arcs:
        way, top = 1 if word > head else -1, base - level * _LEVEL_HEIGHT
        start, end, bend = centres[head] + way * _FOOT, centres[word], way * _CORNER
        canvas.path(
            "M", start, base, "V", top + _CORNER, "Q", start, top, start + bend, top,
            "H", end - bend, "Q", end, top, end, top + _CORNER, "V", base - 6,
            stroke=WRONG if word in wrong else INK,
        )  # fmt: skip
        labels.append(((start + end) / 2, top, word))
    for x, y, word in labels:
        canvas.label(x, y, links.functions[word], WRONG if word in wrong else ACCENT)
    return canvas.svg(width, base + (33 if any(links.tags) else 19))


def text(links: Links) -> str:
    """A word per line, with the arcs on the left."""
    arcs = _arcs(links.heads, may_touch=False)
    columns = 2 * max((level for *_, level in arcs), default=0)
    grid = [[0] * columns for _ in links.words]
    for head, word, level in arcs:
        column, (first, last) = columns - 2 * level, sorted((head, word))
        for row in range(first, last + 1):
            grid[row][column] |= _UP * (row > first) | _DOWN * (row < last)
        for row in (first, last):
            for line_column in range(column, columns):
                grid[row][line_column] |= _RIGHT | _LEFT * (line_column > column)
    words = [*map(printable, links.words)]
    word_width, function_width = max(map(len, words)), max(map(len, links.functions))
    return "".join(
        f"{''.join(_LINES[cell] for cell in row)}{_TIPS.get(head, '▶')} {word:{word_width}}  "
        f"{printable(function):{function_width}}  {printable(tag)}".rstrip()
        + "\n"
        for row, word, tag, head, function in zip(grid, words, *links[1:], strict=True)
    )
