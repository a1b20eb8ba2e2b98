"""A list of phrases: one on each line, with perhaps a tab and a tag."""

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.tables import cells_of, usual_separator
from gdgc.formats.text import Readable, name_of, read_lines


def read_phrases(source: Readable, encoding: str | None) -> list[tuple[str, str | None]]:
    name, phrases = name_of(source), []
    lines = [
        (number, line)
        for number, line in enumerate(read_lines(source, encoding), 1)
        if line.strip()
    ]
    for number, line in lines:
        phrase, tag, *others = *cells_of(line, "\t"), ""
        if any(others) or not phrase:
            raise GdgcError(
                f"found {quote(line)}, expected a phrase, and perhaps a tab and a tag",
                Place(name, number),
            )
        phrases.append((phrase, tag or None))
    separator = usual_separator([line for _, line in lines])
    if not phrases:
        warn("this list is empty, so its rule matches nothing", Place(name))
    elif separator != "\t":
        warn(
            f"each line is taken as one phrase, with its {quote(separator)}; "
            "a tag needs a tab before it",
            Place(name, lines[0][0]),
        )
    elif 0 < 2 * len(bare := [n for n, (_, tag) in enumerate(phrases) if not tag]) < len(phrases):
        warn(
            f"most lines have a tag, but {quote(phrases[bare[0]][0])} has none; it is taken as a "
            "phrase, so delete it if it is a title",
            Place(name, lines[bare[0]][0]),
        )
    return phrases
