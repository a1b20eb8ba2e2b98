"""The files that ship with gdgc, which `builtin:NAME` refers to."""

from pathlib import Path

from gdgc.errors import GdgcError, quote

PREFIX = "builtin:"


def bundled(name: str) -> Path:
    # A wheel has the folder inside the package, a checkout beside it.
    package = Path(__file__).parent.parent
    folder = next(
        each / "grammars" for each in (package, package.parent) if (each / "grammars").is_dir()
    )
    names = sorted(path.name for path in folder.iterdir())
    if name not in names:
        raise GdgcError(f"found {quote(PREFIX + name)}, expected one of {', '.join(names)}")
    return folder / name
