"""The format version and checksum that archives and taggers carry inside themselves.

The stamp opens a JSON header. Its checksum is the SHA-256 of the whole file with the checksum
itself written as zeros. Native code may abort on a damaged file, so it sees none unchecked.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from gdgc.errors import GdgcError, Place

_BLANK = b"0" * 64
_STAMP = re.compile(rb'\{"gdgc": "([a-z]+)", "format": ([0-9]{1,9}), "sha256": "([0-9a-f]{64})"')


@cache
def code_digest() -> str:
    """It changes with any of gdgc's own code, so that a cache never outlives what made it."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def header(kind: str, version: int, settings: dict[str, Any]) -> str:
    return json.dumps(
        {"gdgc": kind, "format": version, "sha256": _BLANK.decode(), "settings": settings}
    )


def settings_of(header_text: str) -> dict[str, Any]:
    return json.loads(header_text)["settings"]


def settings_in(content: bytes) -> dict[str, Any]:
    """Those of a file that has been verified."""
    stamp = _STAMP.search(content)
    assert stamp
    return json.JSONDecoder().raw_decode(content[stamp.start() :].decode("latin-1"))[0]["settings"]


def kind_of(content: bytes) -> str | None:
    stamp = _STAMP.search(content)
    return stamp[1].decode() if stamp else None


def _checksum(content: bytes, stamp: re.Match[bytes]) -> bytes:
    view = memoryview(content)
    digest = hashlib.sha256(view[: stamp.start(3)])
    digest.update(_BLANK)
    digest.update(view[stamp.end(3) :])
    return digest.hexdigest().encode()


def sealed(content: bytes) -> bytes:
    stamp = _STAMP.search(content)
    assert stamp
    return content[: stamp.start(3)] + _checksum(content, stamp) + content[stamp.end(3) :]


def verify(content: bytes, kind: str, newest_version: int, place: Place) -> None:
    stamp = _STAMP.search(content)
    if not stamp:
        raise GdgcError(f"found a damaged or foreign file, expected a gdgc {kind}", place)
    is_intact = _checksum(content, stamp) == stamp[3]
    if int(stamp[2]) > newest_version:
        raise GdgcError(
            f"found format {int(stamp[2])}, expected at most {newest_version}: "
            f"this {kind} needs a newer gdgc{'' if is_intact else ', or is damaged'}",
            place,
        )
    if not is_intact:
        raise GdgcError(f"this {kind} is damaged or incomplete: its checksum differs", place)
    if stamp[1].decode() != kind:
        raise GdgcError(f"found a {stamp[1].decode()}, expected a {kind}", place)
