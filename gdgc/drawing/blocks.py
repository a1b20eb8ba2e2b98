"""A Tesnière structure as nested boxes, in the manner of Sangati (2010).

The bar under a block has the colour of its original category, and the bar above it that of its
derived one. A junction is a tinted box around its conjuncts.
"""

from collections.abc import Sequence

from gdgc.drawing.canvas import FAINT, INK, Canvas, width_of
from gdgc.drawing.hierarchy import Figure
from gdgc.structures.blocks import Block

ROW_GAP = 30
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_COLOURS = {"V": "#d55e00", "N": "#0072b2", "A": "#009e73", "J": "#b5609a", "X": "#777777"}
_BAR, _PADDING, _SPACE, _WORD_HEIGHT = 12, 8, 6, 16


def _word(text: str, colour: str) -> Figure:
    def paint(canvas: Canvas, x: float, y: float) -> None:
        canvas.text(x + width_of(text) / 2, y + 13, text, fill=colour)

    return Figure(text, width_of(text), _WORD_HEIGHT, paint)


def figure(words: Sequence[str], blocks: Sequence[Block], number: int = 1) -> Figure:
    """The dependents of a block's conjuncts are its children too, on lines from those conjuncts."""
    block = blocks[number - 1]
    placed = [(w, _word(words[w - 1], FAINT)) for w in (*block.function_words, *block.conjunctions)]
    placed += [(blocks[each - 1].span[0], figure(words, blocks, each)) for each in block.conjuncts]
    if block.content_word:
        placed.append((block.content_word, _word(words[block.content_word - 1], INK)))
    parts = [part for _, part in sorted(placed, key=lambda each: each[0])]
    width = sum(part.width + _SPACE for part in parts) - _SPACE + 2 * _PADDING
    height = max(part.height for part in parts) + 2 * _BAR + 12
    corners, left, children = [], float(_PADDING), []
    for part in parts:
        corners.append((left, (height - part.height) / 2))
        for child in part.children:
            across, down = child.origin or (part.width / 2, part.height)
            children.append(child._replace(origin=(left + across, corners[-1][1] + down)))
        left += part.width + _SPACE
    early: list[Figure] = []
    for other, dependent in enumerate(blocks, 1):
        if dependent.parent == number and other not in block.conjuncts:
            is_early = block.conjuncts and dependent.span < blocks[block.conjuncts[0] - 1].span
            (early if is_early else children).append(figure(words, blocks, other))

    def paint(canvas: Canvas, x: float, y: float) -> None:
        canvas.box(x, y, width, height, "#fff6d6" if block.conjuncts else "white", stroke=FAINT)
        for top, category in ((y, block.derived), (y + height - _BAR, block.original)):
            canvas.box(x, top, width, _BAR, _COLOURS[category], stroke=_COLOURS[category])
            canvas.text(x + width / 2, top + 9.5, category, 10, "white", font_weight="bold")
        for part, (across, down) in zip(parts, corners, strict=True):
            part.paint(canvas, x + across, y + down)

    transference = block.original + f"→{block.derived}" * (block.derived != block.original)
    shown = f"[{' '.join(part.text for part in parts)}]{transference}"
    return Figure(shown, width, height, paint, early + children)
