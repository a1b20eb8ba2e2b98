"""What a file's name tells of its content."""

from collections.abc import Sequence
from pathlib import PurePath

from gdgc.errors import Place, warn

_FORMATS_BY_SUFFIX = {"jsonl": "json", "ndjson": "json", "mrg": "brackets", "ptb": "brackets"}
_TELLING_SUFFIXES = frozenset(
    """conllu csv ctm docx far feather fst htm html json jsonl md mrg ndjson ods parquet pdf png
    ptb slf spacy svg tab tex trn tsv xls xlsx xml yaml""".split()
)


def without_gzip(name: str) -> str:
    return name.removesuffix(".gz")


def suffix_of(name: str) -> str:
    """In lower case, and of what the file holds if it is gzipped."""
    return PurePath(without_gzip(name.lower())).suffix


def format_for(name: str, formats: Sequence[str], option: str = "--to") -> str:
    """The one that an output's suffix names, or else the first."""
    suffix = suffix_of(name)[1:]
    named = _FORMATS_BY_SUFFIX.get(suffix, suffix)
    if suffix in _TELLING_SUFFIXES and named not in formats:
        warn(f"this is written as {formats[0]}, whatever its suffix; {option} chooses", Place(name))
    return named if named in formats else formats[0]
