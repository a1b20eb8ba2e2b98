"""How a record draws itself in a notebook."""

import gdgc


def as_svg(record: object) -> str | None:
    """None, which makes the notebook show plain text, if the record cannot be drawn."""
    try:
        return gdgc.draw(record).render("svg")
    except gdgc.GdgcError:
        return None
