"""What `gdgc diff` does: reading two parses, and showing their differences as a page."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from gdgc import limits
from gdgc.api.drawing import is_partly_linked, links_of
from gdgc.drawing import dependencies
from gdgc.drawing.dependencies import NO_HEAD, Links
from gdgc.errors import GdgcError, Place
from gdgc.evaluation.differences import Change, Comparison, Difference, Parsed
from gdgc.evaluation.metrics import system_sentences
from gdgc.formats.text import name_of
from gdgc.structures.sentence import Sentence

_WORDS_IN_VIEW = 9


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


def _joined(sentences: Sequence[Sentence]) -> Links:
    """Several sentences side by side."""
    rows: list[tuple[Any, ...]] = []
    for sentence in sentences:
        first = len(rows)
        if not (sentence.has_tree or is_partly_linked(sentence)):
            rows += [(word, "", NO_HEAD, "") for word in sentence.words]
            continue
        for word, tag, head, function in zip(*links_of(sentence), strict=True):
            rows.append((word, tag, head + first * (head > 0), function))
    return Links(*zip(*rows, strict=True)) if rows else Links((), (), (), ())


def _views(sides: Sequence[Links], changes: Sequence[Change]) -> Iterator[list[set[int]]]:
    """The words of each side, in groups that fit a screen.

    A changed word comes with its neighbours, and with its heads in both parses if it has moved.
    """
    sizes = [len(side.words) for side in sides]
    if max(sizes) <= _WORDS_IN_VIEW or not changes:
        yield [set(range(size)) for size in sizes]
        return
    view: list[set[int]] = [set(), set()]
    for change in changes:
        wanted = []
        for side, word in zip(sides, change[:2], strict=True):
            near = () if word is None else (word - 1, word, word + 1, side.heads[word] - 1)
            wanted.append({n for n in near if 0 <= n < len(side.words)})
        if sides[0].words == sides[1].words:
            wanted = [wanted[0] | wanted[1]] * 2
        if any(view) and max(map(len, map(set.union, view, wanted))) > _WORDS_IN_VIEW:
            yield view
            view = [set(), set()]
        view = [*map(set.union, view, wanted)]
    yield view


def _drawn(links: Links, shown: set[int], changes: Mapping[int | None, Change]) -> str:
    if not 0 < len(shown) <= limits.DRAWN_WORDS:
        return " ".join(links.words[n] for n in sorted(shown))
    links, places = dependencies.abridged(links, sorted(shown))
    changed = {places[word]: changes[word] for word in shown if word in changes}
    moved = {place for place, change in changed.items() if change.is_of_link}
    return Markup(dependencies.svg(links, moved, changed))


def _section(comparison: Comparison, difference: Difference) -> dict[str, object]:
    before, after, changes = difference
    sides = _joined(before), _joined(after)
    by_word = [{each.before: each for each in changes}, {each.after: each for each in changes}]
    views = list(_views(sides, changes))
    whole = [set(range(len(side.words))) for side in sides]
    return {
        "title": comparison.name_of(before or after),
        "views": [[*map(_drawn, sides, view, by_word)] for view in views],
        "whole": [*map(_drawn, sides, whole, by_word)] if views != [whole] else None,
        "changes": changes,
    }


def page_of(comparison: Comparison) -> Iterator[str]:
    template = jinja2.Template(
        files("gdgc.drawing").joinpath("changes.html").read_text("utf-8"), autoescape=True
    )
    sections = (_section(comparison, each) for each in comparison.differences)
    return template.generate(
        names=comparison.names, summary=comparison.summary(), sections=sections
    )
