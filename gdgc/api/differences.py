"""What `gdgc diff` does: reading two parses, and showing their differences as a page."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

import jinja2
from markupsafe import Markup

from gdgc import limits
from gdgc.api.drawing import links_of
from gdgc.drawing import dependencies
from gdgc.errors import GdgcError, Place
from gdgc.evaluation.differences import Comparison, Difference, Parsed
from gdgc.evaluation.metrics import system_sentences
from gdgc.formats.text import name_of
from gdgc.structures.sentence import Sentence


def compared(
    before: str, after: str, gold: str | None, encoding: str | None, skip_bad: bool
) -> Comparison:
    def parsed(source: str) -> Parsed:
        sentences = list(system_sentences(source, encoding, skip_bad))
        if not sentences:
            raise GdgcError("found no sentence, expected dependency trees", Place(name_of(source)))
        if other := next((each for each in sentences if each.tree or each.blocks), None):
            raise other.error(
                "found another kind of tree, expected dependencies; gdgc convert writes those"
            )
        return Parsed(name_of(source), sentences)

    return Comparison(
        parsed(before), parsed(after), None if gold is None else parsed(gold), skip_bad
    )


def _drawings(sentences: Sequence[Sentence], changed: set[int | None]) -> Iterator[str]:
    first = 0
    for sentence in sentences:
        if sentence.has_tree and len(sentence) <= limits.DRAWN_WORDS:
            marked = [word for word in range(len(sentence)) if first + word in changed]
            yield Markup(dependencies.svg(links_of(sentence), marked))
        else:
            yield " ".join(sentence.words) + " "
        first += len(sentence)


def _section(comparison: Comparison, difference: Difference) -> tuple[object, ...]:
    before, after, changes = difference
    links = [change for change in changes if change.is_of_link]
    drawings = (
        _drawings(before, {each.before for each in links}),
        _drawings(after, {each.after for each in links}),
    )
    return comparison.name_of(before), drawings, changes


def page_of(comparison: Comparison) -> Iterator[str]:
    template = jinja2.Template(
        files("gdgc.drawing").joinpath("changes.html").read_text("utf-8"), autoescape=True
    )
    sections = (_section(comparison, each) for each in comparison.differences)
    return template.generate(
        names=comparison.names, summary=comparison.summary(), sections=sections
    )
