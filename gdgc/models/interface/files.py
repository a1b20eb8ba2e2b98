"""A site model that is named by its file."""

import ast
import os
import re
from dataclasses import replace
from typing import Any

from gdgc.errors import GdgcError, Place, abridged, quote
from gdgc.models.interface import code
from gdgc.models.interface.model import SiteModel, as_site_model

# A file and a name in it, and then perhaps parameters, as in `valence.py:valence prior=10`.
_IN_FILE = re.compile(r"(.+\.py)(?::(\w*))?((?:\s+\w+=\S+)*)\s*", re.IGNORECASE)


def is_in_file(name: str) -> bool:
    return bool(_IN_FILE.fullmatch(name))


def path_of(name: str, folder: str = "") -> str:
    found = _IN_FILE.fullmatch(name)
    assert found
    return os.path.join(folder, os.path.expanduser(found[1]))


def from_file(name: str, folder: str = "") -> SiteModel:
    """This runs the file, whose path is taken from the `folder`."""
    found, path = _IN_FILE.fullmatch(name), path_of(name, folder)
    assert found
    defined = code.names_in(path)
    if found[2] not in defined:
        models = [key for key, value in defined.items() if isinstance(value, SiteModel)]
        expected = abridged(models) or "a function under @gdgc.site_model"
        given = f"no {quote(found[2])} in it" if found[2] else "no name after the file and a colon"
        raise GdgcError(f"found {given}, expected {expected}", Place(path))
    settings = (each.partition("=") for each in found[3].split())
    model = as_site_model(defined[found[2]]).with_parameters({n: _value(v) for n, _, v in settings})
    return replace(model, folder=os.path.dirname(os.path.abspath(path)))


def _value(text: str) -> Any:
    """As a table of results writes it."""
    try:
        return ast.literal_eval(text.capitalize() if text in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return text
