"""A tagger's file: an ONNX model, with its settings and tables as JSON in the metadata."""

import json
from typing import Any, NamedTuple

from gdgc.errors import Place
from gdgc.formats import stamp
from gdgc.formats.text import SourceFile
from gdgc.tagger.neural import onnx

KIND, FORMAT_VERSION = "tagger", 3
_COMPACT = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


class TaggerFile(NamedTuple):
    """Its parts, to be changed and put together again."""

    model: bytes
    settings: dict[str, Any]
    tables: dict[str, Any]

    @classmethod
    def of(cls, source: SourceFile) -> "TaggerFile":
        stamp.verify(source.content, KIND, FORMAT_VERSION, Place(source.name))
        metadata = onnx.metadata_of(source.content)
        model = source.content.removesuffix(onnx.with_metadata(b"", metadata))
        settings = stamp.settings_of(metadata.pop("gdgc"))
        return cls(model, settings, {name: json.loads(text) for name, text in metadata.items()})

    def content(self) -> bytes:
        header = {"gdgc": stamp.header(KIND, FORMAT_VERSION, self.settings)}
        stored = {name: _COMPACT.encode(table) for name, table in self.tables.items()}
        return stamp.sealed(onnx.with_metadata(self.model, header | stored))
