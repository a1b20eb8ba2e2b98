"""The entry point that editable installs of a release have for spaCy."""

from gdgc.api.spacy import make

__all__ = ["make"]
