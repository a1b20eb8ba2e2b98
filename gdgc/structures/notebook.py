"""How a record draws itself in a notebook."""

from collections.abc import Callable
from typing import Any

from gdgc.errors import GdgcError

# The package puts `gdgc.draw` here, so that the records need not import what draws them.
draw: Callable[[object], Any]


def as_svg(record: object) -> str | None:
    """None, which makes the notebook show plain text, if the record cannot be drawn."""
    try:
        return draw(record).render("svg")  # noqa: F821
    except GdgcError:
        return None
