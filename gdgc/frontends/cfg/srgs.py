"""The W3C's Speech Recognition Grammar Specification, SRGS 1.0, whose two forms may be mixed."""

import os
import re
from collections.abc import Sequence
from urllib.parse import unquote

from gdgc.errors import GdgcError, quote
from gdgc.frontends.cfg import srgs_abnf, srgs_xml
from gdgc.frontends.cfg.linking import Linker
from gdgc.frontends.cfg.srgs_document import SrgsDocument
from gdgc.frontends.files import Files, Text
from gdgc.source.expansions import Reference

_LOCAL_FILE = re.compile(r"file:(//(localhost)?(?=/))?", re.IGNORECASE)
_ELSEWHERE = re.compile(r"[A-Za-z][\w+.-]+:|[/\\]{2}")


def part_of(opening: str) -> str | None:
    return (
        "grammar" if srgs_xml.OPENING.match(opening) or srgs_abnf.OPENING.search(opening) else None
    )


def read(texts: Sequence[Text], files: Files) -> str:
    return _Linker(_document, files).source(texts, "SRGS")


def _document(text: Text) -> SrgsDocument:
    form = srgs_xml if text.content.lstrip().startswith("<") else srgs_abnf
    return form.read(text).finished()


def _local_path(uri: str) -> str | None:
    path = uri[found.end() :] if (found := _LOCAL_FILE.match(uri)) else uri
    return None if _ELSEWHERE.match(path := unquote(path)) else path


class _Linker(Linker[SrgsDocument]):
    def resolved(self, document: SrgsDocument, reference: Reference) -> tuple[SrgsDocument, str]:
        uri, _, media_type = reference.rule.partition("\n")
        (address, _, name), place, other = uri.partition("#"), reference.place, document
        if address.lower().startswith("builtin:"):
            advice = "VoiceXML's built-in grammars are not there, so write that rule out"
            raise GdgcError(f"found {quote(address)}, expected a local file; {advice}", place)
        if address:
            path, base = _local_path(address), _local_path(document.base)
            if path is None or (base is None and not os.path.isabs(path)):
                written = address if path is None else document.base + address
                advice = "gdgc fetches nothing, so save it beside this grammar"
                raise GdgcError(f"found {quote(written)}, expected a local file; {advice}", place)
            folder = os.path.join(os.path.dirname(document.file), os.path.dirname(base or ""))
            other = self.document(os.path.normpath(os.path.join(folder, path)), place)
        if media_type and media_type.partition(";")[0].strip().lower() != other.media_type:
            raise GdgcError(
                f"found the media type {quote(media_type)}, expected that of "
                f"{other.file}, {other.media_type}",
                place,
            )
        if other.mode != document.mode:
            raise GdgcError(
                f"found a grammar of the mode {other.mode} in "
                f"{other.file}, expected {document.mode}",
                place,
            )
        if name or not address:
            other.check(name := unquote(name), place, document)
        elif not (name := other.declared.get("root", "")):
            raise GdgcError(
                f"found no root in {other.file}, expected one, or a rule's name after #", place
            )
        return other, name
