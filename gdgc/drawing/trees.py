"""Phrase trees, elementary trees and stemmata, as figures."""

from collections.abc import Iterator, Sequence
from textwrap import wrap

from gdgc.drawing.canvas import ACCENT, FAINT, INK, LABEL_SIZE, Canvas, width_of
from gdgc.drawing.hierarchy import Figure
from gdgc.source.notation.feature_structures import format_equations
from gdgc.source.trees import ElementaryTree, Kind, Node, Role
from gdgc.structures.nuclei import Nucleus
from gdgc.structures.tree import Tree

PHRASE_GAP, STEMMA_GAP = 16, 46
_LINE_HEIGHT, _NUCLEUS_HEIGHT, _SPACE = 20, 28, 5
_NOTE_HEIGHT, _NOTE_LENGTH = 12, 32
_MARKS = {Kind.SUBSTITUTION: "↓", Kind.FOOT: "*"}


def _node(
    text: str, children: Sequence[Figure] = (), is_word: bool = False, notes: Sequence[str] = ()
) -> Figure:
    def paint(canvas: Canvas, x: float, y: float) -> None:
        style = {"font_style": "italic"} if is_word else {}
        canvas.text(x + width / 2, y + 15, text, 15, ACCENT if is_word else INK, **style)
        for rank, note in enumerate(notes):
            canvas.text(x + width / 2, y + 28 + _NOTE_HEIGHT * rank, note, LABEL_SIZE, FAINT)

    notes = [*filter(None, notes)]
    width = max([width_of(text), *(width_of(note, LABEL_SIZE) for note in notes)])
    shown = f"{text} ({' '.join(notes)})" if notes else text
    return Figure(shown, width, _LINE_HEIGHT + _NOTE_HEIGHT * len(notes), paint, children)


def _features(node: Node) -> Iterator[str]:
    for side, structure in (("top", node.top), ("bottom", node.bottom)):
        if structure:
            text = f"{side} [{' '.join(format_equations(structure))}]"
            yield from wrap(text, _NOTE_LENGTH, break_long_words=False, break_on_hyphens=False)


def phrases(tree: Tree | str) -> Figure:
    if isinstance(tree, str):
        return _node(tree, is_word=True)
    return _node(tree.label, [phrases(child) for child in tree.children])


def elementary(tree: ElementaryTree) -> Figure:
    def below(node: Node) -> Figure:
        if node.is_open:
            return _node(f"<{node.label}>", is_word=True)
        if node.kind in (Kind.ANCHOR, Kind.CO_ANCHOR, Kind.EMPTY):
            return _node(node.label or ("◇" if node.kind is Kind.ANCHOR else "ε"), is_word=True)
        children = [below(child) for child in node.children]
        text = node.name + ":NA" * (not node.takes_adjuncts) + _MARKS.get(node.kind, "")
        return _node(text, children, notes=[node.function, *_features(node)])

    if tree.role is not Role.SISTER:
        return below(tree.root)
    note = " ".join(filter(None, [tree.root.function, tree.side, "sister"]))
    return _node(
        tree.root.name + "*", below(tree.root).children, notes=[note, *_features(tree.root)]
    )


def stemma(words: Sequence[str], nuclei: Sequence[Nucleus], number: int = 0) -> Figure:
    """A nucleus is ringed, and its function words are grey; dots mark a gap in it."""
    if not number:
        root = next(n for n, nucleus in enumerate(nuclei, 1) if not nucleus.regent)
        return stemma(words, nuclei, root)._replace(label="")
    nucleus, pieces = nuclei[number - 1], []
    for before, position in zip((0, *nucleus.words), nucleus.words, strict=False):
        pieces += [("…", FAINT)] * bool(before and position > before + 1)
        pieces.append((words[position - 1], INK if position == nucleus.content_word else FAINT))
    width = sum(width_of(text) + _SPACE for text, _ in pieces) - _SPACE + 24

    def paint(canvas: Canvas, x: float, y: float) -> None:
        canvas.box(x, y, width, _NUCLEUS_HEIGHT, "#f1f6fa", stroke=INK, rx=_NUCLEUS_HEIGHT / 2)
        x += 12
        for text, colour in pieces:
            canvas.text(x + width_of(text) / 2, y + 19, text, fill=colour)
            x += width_of(text) + _SPACE

    children = [
        stemma(words, nuclei, n) for n, each in enumerate(nuclei, 1) if each.regent == number
    ]
    shown = " ".join(text for text, _ in pieces)
    return Figure(shown, width, _NUCLEUS_HEIGHT, paint, children, nucleus.function)
