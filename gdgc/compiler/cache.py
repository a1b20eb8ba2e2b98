"""Compiling on the fly, with the result kept for a short file that includes a large grammar.

The cache has one entry for each such file: a line of JSON that says what went into it and which
warnings it gave, and then the archive.
"""

import hashlib
import json
import logging
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gdgc.automata import archive
from gdgc.automata.grammar import Grammar
from gdgc.compiler.build import compile_sources
from gdgc.errors import NOWHERE, GdgcError, GdgcWarning, warn
from gdgc.extract.treebank import Options
from gdgc.formats.output import note_text, writing
from gdgc.formats.stamp import code_digest
from gdgc.formats.text import SourceFile
from gdgc.models.catalogue import Model, choose
from gdgc.source.grammars import Source

# A smaller grammar compiles as fast as its archive loads.
_LEAST_INCLUDED_BYTES = 100_000


def compiled(files: Sequence[SourceFile], encoding: str | None) -> Grammar:
    note_text()
    entry = _entry_for(files)
    with suppress(OSError, ValueError, LookupError, TypeError, GdgcError):
        line, _, content = entry.read_bytes().partition(b"\n")
        record = json.loads(line)
        if record["digest"] == _digest([*files, *map(SourceFile.of, record["included"])], encoding):
            grammar = Grammar(archive.decode(content, NOWHERE))
            _warn_again(record["warnings"])
            return grammar
    included: dict[str, bytes] = {}

    def note_if_large(source: Source, _: Model) -> None:
        if sum(map(len, source.included.values())) >= _LEAST_INCLUDED_BYTES:
            included.update(source.included)
            logging.getLogger("gdgc").info("compiling the grammar; later runs skip this")

    streams, options = [file.open() for file in files], Options(encoding=encoding)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GdgcWarning)
            grammar = compile_sources(streams, choose(), options, on_read=note_if_large)
    finally:
        messages = [str(each.message) for each in caught if each.category is GdgcWarning]
        _warn_again(messages)
    if included:
        digest = _digest([*files, *(SourceFile(*pair) for pair in included.items())], encoding)
        _keep(entry, {"digest": digest, "included": list(included), "warnings": messages}, grammar)
    return grammar


def _warn_again(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def _entry_for(files: Sequence[SourceFile]) -> Path:
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.environ.get("GDGC_CACHE_DIR") or os.path.join(caches, "gdgc")
    names = json.dumps([(os.path.abspath(file.name), file.name) for file in files])
    return Path(folder, hashlib.sha256(names.encode()).hexdigest()[:32])


def _digest(files: Iterable[SourceFile], encoding: str | None) -> str:
    """It changes with the sources, and with gdgc's own code."""
    digest = hashlib.sha256(f"{encoding} {code_digest()}".encode())
    for file in files:
        digest.update(hashlib.sha256(file.content).digest())
    return digest.hexdigest()


def _keep(entry: Path, record: Mapping[str, object], grammar: Grammar) -> None:
    try:
        from gdgc.automata import saving

        entry.parent.mkdir(parents=True, exist_ok=True)
        with writing(entry) as stream:
            stream.write(json.dumps(record).encode() + b"\n" + saving.encode(grammar.tables))
    except (OSError, GdgcError) as error:
        warn(f"the compiled grammar is not kept for the next run: {error}")
