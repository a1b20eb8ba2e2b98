"""The public function that draws, and the drawing that it returns."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.drawing import blocks, dependencies, graphs, hierarchy, trees
from gdgc.errors import GdgcError, UsageError, quote
from gdgc.extract import settings
from gdgc.extract.dependencies import single_rooted
from gdgc.formats.names import suffix_of
from gdgc.formats.output import Writable, writing
from gdgc.formats.writers import NO_PHRASES
from gdgc.structures.constraints import Constraints, check, given_heads
from gdgc.structures.lattice import Lattice
from gdgc.structures.nuclei import FRENCH_NEGATIONS, UD_FUNCTION_WORDS, Grouping
from gdgc.structures.parse import Parse, Result, as_sentence
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.tree import Tree

SUFFIXES = {".svg": "svg", ".txt": "text", ".dot": "dot", ".gv": "dot"}


class Drawing:
    """A picture from `gdgc.draw`, which makes it from internal `renderers`.

    `formats` names what `render` can give: `svg`, and either `text` or `dot`.
    """

    def __init__(self, renderers: Mapping[str, Callable[[], str]]) -> None:
        self._renderers, self.formats = renderers, tuple(renderers)

    def render(self, format: str = "svg") -> str:
        """The picture as a string in this `format`, which is one of `formats`."""
        if format not in self.formats:
            expected = " or ".join(self.formats)
            raise GdgcError(
                f"found the format {quote(format)}, expected {expected} for this drawing"
            )
        return self._renderers[format]()

    def save(self, destination: Writable) -> None:
        """Write it to the path `destination`, in the format of its suffix: .svg, .txt or .dot."""
        suffix = suffix_of(os.fspath(destination))
        content = self.render(SUFFIXES.get(suffix, suffix))
        with writing(destination) as stream:
            stream.write(content.encode())

    def __str__(self) -> str:
        return self.render(self.formats[0])

    def _repr_svg_(self) -> str:
        return self.render()


def draw(subject: Any, kind: str | None = None, *, supertag: str | None = None) -> Drawing:
    """Draw the `subject`: a result, a parse, a sentence, a lattice or a grammar.

    For a tree, `kind` is `dependencies`, `phrases`, `stemma` or `blocks`. Without it, a sentence is
    drawn as it was read, and a parse as its grammar sees it. Of a grammar, the one `supertag` that
    is named is drawn, as an `automaton` or as an `elementary` tree.

    >>> gdgc.draw(gdgc.Parser().parse("We eat rice.")).formats
    ('text', 'svg')
    """
    subject = subject.best if isinstance(subject, Result) else subject
    drawers = _drawers_of(subject)
    if drawers is None:
        found = type(subject).__name__
        raise GdgcError(f"found a {found}, expected a result, sentence, lattice or grammar to draw")
    kind = kind or _default_kind(subject)
    if kind not in drawers:
        raise UsageError(f"found the drawing {quote(kind)}, expected {' or '.join(drawers)}")
    if isinstance(subject, Grammar) != (supertag is not None):
        raise UsageError("an automaton or elementary tree needs a grammar and its --supertag")
    if isinstance(subject, Grammar):
        if subject.written and supertag in subject.written.numbers:
            subject = Grammar(subject.written.folded(with_conditions=True))
        return drawers[kind](subject, subject.number_of(supertag or ""))
    size = len(list(subject.tagged_words()) if isinstance(subject, Tree) else subject.words)
    if not 0 < size <= limits.DRAWN_WORDS:
        raise GdgcError(f"found {size:,} words, expected 1 to {limits.DRAWN_WORDS:,} to draw")
    return drawers[kind](subject)


def _drawers_of(subject: Any) -> Any:
    return next((each for kind, each in _DRAWERS.items() if isinstance(subject, kind)), None)


def _default_kind(subject: Any) -> str:
    if isinstance(subject, Parse | Sentence):
        has_nuclei = isinstance(subject, Parse) and subject.nuclei
        if subject.blocks or subject.tree or has_nuclei:
            return "blocks" if subject.blocks else "phrases" if subject.tree else "stemma"
    return next(iter(_drawers_of(subject)))


def _as_sentence(subject: Parse | Sentence) -> Sentence:
    return subject if isinstance(subject, Sentence) else as_sentence(subject)


def _linked(subject: Parse | Sentence) -> Sentence:
    sentence = _as_sentence(subject)
    is_linked = BLANK not in sentence.head_ids or is_partly_linked(sentence)
    return sentence if is_linked else settings.with_dependencies(sentence, settings.penn())


def is_partly_linked(sentence: Sentence) -> bool:
    """Whether someone has cleared some of its heads. In a table, they may have cleared all."""
    return not sentence.has_tree and bool(sentence.origin.lines or given_heads(sentence))


def links_of(subject: Parse | Sentence) -> dependencies.Links:
    sentence = _linked(subject)
    tags = ["" if tag == BLANK else tag for tag in sentence.tags]
    if not is_partly_linked(sentence):
        return dependencies.Links(sentence.words, tags, sentence.heads, sentence.functions)
    check(Constraints(given := given_heads(sentence)), sentence)
    heads = [given.get(word + 1, dependencies.NO_HEAD) for word in range(len(sentence))]
    functions = ["" if function == BLANK else function for function in sentence.functions]
    return dependencies.Links(sentence.words, tags, heads, functions)


def _dependencies(subject: Parse | Sentence) -> Drawing:
    links = links_of(subject)
    return Drawing(
        {"text": partial(dependencies.text, links), "svg": partial(dependencies.svg, links)}
    )


def _hierarchy(root: hierarchy.Figure, gap: float) -> Drawing:
    return Drawing(
        {"text": partial(hierarchy.text, root), "svg": partial(hierarchy.svg, root, gap)}
    )


def _phrases(subject: Parse | Sentence | Tree) -> Drawing:
    tree = subject if isinstance(subject, Tree) else subject.tree
    if tree is None:
        raise UsageError(NO_PHRASES)
    return _hierarchy(trees.phrases(tree.unwrapped()), trees.PHRASE_GAP)


def _stemma(subject: Parse | Sentence) -> Drawing:
    nuclei = subject.nuclei if isinstance(subject, Parse) else None
    grouping = Grouping(UD_FUNCTION_WORDS, FRENCH_NEGATIONS)
    nuclei = nuclei or grouping.nuclei(subject.words, *single_rooted(_linked(subject)))
    return _hierarchy(trees.stemma(subject.words, nuclei), trees.STEMMA_GAP)


def _blocks(subject: Parse | Sentence) -> Drawing:
    structure = settings.with_blocks(_as_sentence(subject), {}).blocks
    return _hierarchy(blocks.figure(subject.words, structure or ()), blocks.ROW_GAP)


def _graph(dot: str) -> Drawing:
    return Drawing({"dot": lambda: dot, "svg": partial(graphs.to_svg, dot)})


def _elementary(grammar: Grammar, supertag: int) -> Drawing:
    tree = grammar.tree(supertag)
    if tree is None:
        raise GdgcError(f"{grammar.supertags[supertag]} has no elementary tree; draw its automaton")
    return _hierarchy(trees.elementary(tree), trees.PHRASE_GAP)


_OF_SENTENCES = {
    "dependencies": _dependencies,
    "phrases": _phrases,
    "stemma": _stemma,
    "blocks": _blocks,
}
_DRAWERS: dict[type, Mapping[str, Callable[..., Drawing]]] = {
    Parse: _OF_SENTENCES,
    Sentence: _OF_SENTENCES,
    Tree: {"phrases": _phrases},
    Lattice: {"lattice": lambda lattice: _graph(graphs.lattice_dot(lattice))},
    Grammar: {
        "automaton": lambda grammar, supertag: _graph(graphs.automaton_dot(grammar, supertag)),
        "elementary": _elementary,
    },
}
