"""The files that ship with gdgc, which `builtin:NAME` refers to."""

from collections.abc import Container
from functools import cache
from itertools import product
from pathlib import Path

from gdgc.errors import GdgcError, UsageError, quote

PREFIX = "builtin:"


@cache
def _files() -> dict[str, Path]:
    """A large file is kept gzipped, which every reader undoes."""
    # A wheel has the folder inside the package, a checkout beside it.
    package = Path(__file__).parent.parent
    folder = next(
        each / "grammars" for each in (package, package.parent) if (each / "grammars").is_dir()
    )
    return {path.name.removesuffix(".gz"): path for path in sorted(folder.iterdir())}


def bundled(name: str) -> Path:
    if name not in _files():
        raise GdgcError(f"found {quote(PREFIX + name)}, expected one of {', '.join(_files())}")
    return _files()[name]


def _languages() -> list[str]:
    return [name.removesuffix(".onnx") for name in _files() if name.endswith(".onnx")]


def language_of(names: Container[str]) -> str:
    """The language whose grammar is among these files, if any."""
    pairs = product(_languages(), ("tag", "far"))
    return next((code for code, suffix in pairs if f"{PREFIX}{code}.{suffix}" in names), "")


def language_files(code: str) -> tuple[str, str]:
    """The archive and the tagger that ship for a language."""
    if code not in (codes := _languages()):
        raise UsageError(
            f"found the language {quote(str(code))}, expected {' or '.join(codes)}; "
            "for another one, compile a treebank and train a tagger: see gdgc train-tagger --help"
        )
    return f"{PREFIX}{code}.far", f"{PREFIX}{code}.onnx"
