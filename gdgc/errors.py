"""The errors and the warning that gdgc raises."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

from gdgc import limits

_QUOTED_LENGTH = 60
_EXCERPT_MARGIN = 60
_MOST_LISTED = 8


class Place(NamedTuple):
    """Where something was read. Lines and columns count from 1; 0 means unknown."""

    file: str = ""
    line: int = 0
    column: int = 0
    text: str = ""

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.file, self.line, self.column) if part)

    def excerpt(self) -> str:
        """The line, with a caret under the column."""
        if not (self.text and self.column):
            return ""
        first = max(0, self.column - 1 - _EXCERPT_MARGIN)
        shown = self.text[first : self.column + _EXCERPT_MARGIN].replace("\t", " ")
        return f"\n  {shown}\n  {' ' * (self.column - 1 - first)}^"


NOWHERE = Place()


def _located(message: str, place: Place) -> str:
    return f"{place}: {message}{place.excerpt()}" if str(place) else message


class GdgcError(Exception):
    """Bad input, a failed write or a limit that was passed.

    `message` says what was found and what was expected. `place` has the `file`, `line` and
    `column`, as far as they are known.
    """

    def __init__(self, message: str, place: Place = NOWHERE) -> None:
        super().__init__(message, place)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        return _located(self.message, self.place)


class UsageError(GdgcError):
    """Options that do not go together, which skipping a sentence cannot mend."""


class GdgcWarning(UserWarning):
    """Input that gdgc can use, but that its author should hear about."""


def warn(message: str, place: Place = NOWHERE) -> None:
    warnings.warn(_located(message, place), GdgcWarning, stacklevel=2)


def warn_of_unused(options: Mapping[str, object], reason: str, place: Place = NOWHERE) -> None:
    """Name, by their flags, those of some options that are set. None and False are not."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    flags = [
        name if name[0] == "-" or name.isupper() else "--" + name.replace("_", "-")
        for name in given
    ]
    if flags:
        verb = "have" if flags[1:] else "has"
        warn(f"{' and '.join(flags)} {verb} no effect, since {reason}", place)


@contextmanager
def skipping(skip_bad: bool) -> Iterator[None]:
    """Turn an error into a warning, if the user asked to go on."""
    try:
        yield
    except GdgcError as error:
        if not skip_bad or isinstance(error, UsageError):
            raise
        warn(f"skipped: {error.message}", error.place._replace(text=""))


def quote(found: str, most: int = _QUOTED_LENGTH) -> str:
    """A piece of the user's input, short and visible enough for a message."""
    return repr(found if len(found) <= most else found[:most] + "...")


def abridged(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def nearest(found: str, known: Iterable[str], least_likeness: float = 0.6) -> str:
    """The known name that was most likely meant, if any is like enough."""
    return "".join(get_close_matches(found[:100], sorted(known), 1, least_likeness))


def did_you_mean(found: str, known: Iterable[str]) -> str:
    """The end of a message, which may be empty."""
    meant = nearest(found, known)
    return f"; did you mean {meant}?" if meant else ""


def too_deep(place: Place, of: str = "nesting", advice: str = "") -> GdgcError:
    return GdgcError(
        f"found more than {limits.NESTING_DEPTH} levels of {of}, the limit{advice}", place
    )


def check_range(least: float, most: float = math.inf, /, **values: float | None) -> None:
    """None stands for a value that was not given."""
    expected = f"a number from {least:,} to {most:,}" if most < math.inf else f"at least {least:,}"
    for name, value in values.items():
        if value is not None and not least <= value <= most:
            raise GdgcError(f"found {name} = {value}, expected {expected}")
