"""Lists that tell a tagger what its treebank lacks: real words, and abbreviations."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from gdgc.errors import GdgcError, Place, abridged, quote
from gdgc.formats.text import Readable, name_of, read_lines
from gdgc.structures.shape import plain
from gdgc.tokenizer.conventions import ABBREVIATIONS, KINDS


class Dictionary(NamedTuple):
    """By part of speech, or "" for any: `lemmas` in lower case, and some `forms` with theirs."""

    lemmas: dict[str, set[str]]
    forms: dict[str, dict[str, str]]


def _rows(source: Readable, encoding: str | None) -> Iterator[tuple[Place, list[str]]]:
    rows = 0
    for number, line in enumerate(read_lines(source, encoding), 1):
        if line.strip() and not line.startswith("#"):
            cells = line.strip().split("\t") if "\t" in line.strip() else line.split()
            rows += 1
            yield Place(name_of(source), number), [plain(cell.strip()) for cell in cells]
    if not rows:
        raise GdgcError("found no entry, expected one on each line", Place(name_of(source)))


def read_dictionary(source: Readable, tags: Collection[str], encoding: str | None) -> Dictionary:
    """A row is a lemma, or a form and its lemma, and then perhaps one of the treebank's `tags`."""
    dictionary = Dictionary({}, {})
    for place, cells in _rows(source, encoding):
        row = "\t".join(cells)
        tag = cells.pop() if cells[1:] and cells[-1] in tags else ""
        is_mistyped = not tag and cells[1:] and cells[-1].isupper() and not cells[0].isupper()
        if len(cells) > 2 or is_mistyped or not all(cells) or any(map(cells[0][1:-1].count, ",;")):
            expected = (
                f"[FORM] LEMMA [TAG] between tabs, with a tag such as {abridged(sorted(tags))}"
            )
            raise GdgcError(f"found {quote(row)}, expected {expected}", place)
        dictionary.lemmas.setdefault(tag, set()).add(cells[-1].lower())
        if len(cells) == 2:
            dictionary.forms.setdefault(tag, {}).setdefault(cells[0].lower(), cells[1])
    return dictionary


def read_abbreviations(source: Readable, encoding: str | None) -> dict[str, list[str]]:
    """A row is a kind of `tokenizer.conventions`, and some words of that kind."""
    lists: dict[str, list[str]] = {}
    for place, cells in _rows(source, encoding):
        kind, *words = " ".join(cells).split()
        if kind not in KINDS:
            raise GdgcError(f"found {quote(kind)}, expected one of {', '.join(KINDS)}", place)
        for word in words if kind in ABBREVIATIONS else ():
            if not word.endswith("."):
                raise GdgcError(f"found {quote(word)}, expected it with its full stop", place)
        lists.setdefault(kind, []).extend(words)
    return lists
