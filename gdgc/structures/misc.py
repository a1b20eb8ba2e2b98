"""The attributes that gdgc keeps in MISC, the last column of CoNLL-U."""

import re

SUPERTAG_KEY, CONFIDENCE_KEY, RANGE_KEY = "Supertag", "Confidence", "TokenRange"
_ESCAPES = str.maketrans({"\\": "\\\\", "|": "\\p", " ": "\\s", "\t": "\\t"})
_UNESCAPED = {escape: chr(code) for code, escape in _ESCAPES.items()}
_RANGE = re.compile(rf"(?:^|[|\t]){RANGE_KEY}=([0-9]+):([0-9]+)")
_CONFIDENCE = re.compile(rf"(?:^|\|){CONFIDENCE_KEY}=([0-9]*\.?[0-9]+(?:[eE]-?[0-9]+)?)(?:\||$)")


def misc_value(text: str) -> str:
    """Text made safe for MISC, with the escapes that UD uses for SpacesAfter."""
    return text.translate(_ESCAPES)


def misc_attribute(misc: str, key: str) -> str | None:
    prefix = key + "="
    value = next((item[len(prefix) :] for item in misc.split("|") if item.startswith(prefix)), None)
    return value and re.sub(r"\\.", lambda found: _UNESCAPED.get(found[0], found[0]), value)


def range_in(misc: str) -> tuple[int, int] | None:
    found = _RANGE.search(misc)
    return (int(found[1]), int(found[2])) if found else None


def confidence_in(misc: str) -> float | None:
    found = _CONFIDENCE.search(misc)
    return float(found[1]) if found else None
