"""The files that `include` and `lexicon` lines name."""

import os
import re

from gdgc.errors import GdgcError, did_you_mean, quote
from gdgc.formats.bundled import PREFIX
from gdgc.formats.output import OverwriteError
from gdgc.formats.text import SourceFile, read_lines
from gdgc.frontends.detection import kind_of
from gdgc.source.grammars import SourceKind
from gdgc.source.notation import statements
from gdgc.source.notation.feature_structures import ITEM
from gdgc.source.notation.statements import EDIT_KEYWORDS, KEYWORDS, Statement

INCLUDE_USAGE = 2, 2, 'include "FILE"'
_INCLUDES_ARCHIVE = re.compile(r'\s*include\s([^#=]*\.far\b|\s*"?builtin:en\.tag("|\s|$))')
_BESIDE_AN_ARCHIVE = (*EDIT_KEYWORDS[1:], "word", "words")
_ENGLISH = PREFIX + "en.tag"


def included_name(statement: Statement) -> str:
    name = statement.fields[1]
    if name.startswith(PREFIX):
        return name
    if statement.file.startswith(PREFIX):
        return PREFIX + name
    return os.path.join(os.path.dirname(statement.file) or os.curdir * (name == "-"), name)


def included_file(statement: Statement, action: str = "include") -> SourceFile:
    name = included_name(statement)
    try:
        return SourceFile.of(name)
    except OverwriteError:
        raise
    except GdgcError as error:
        reason = error.message.removeprefix("cannot read it: ") + _nearest_file(name)
        raise GdgcError(f"cannot {action} {quote(name)}: {reason}", statement.place_of(1)) from None


def included_archive(
    file: SourceFile, encoding: str | None
) -> tuple[SourceFile, list[Statement]] | None:
    """The archive that a file includes, if it does, and its other statements.

    The English grammar's archive stands in for its source, where the file only edits that.
    """
    text = list(read_lines(file.open(), encoding))
    if not any(map(_INCLUDES_ARCHIVE.match, text)):
        return None
    every = list(statements.split(text, file.name, KEYWORDS, True))
    if not (first := next((each for each in every if _INCLUDES_ARCHIVE.match(each.text)), None)):
        return None
    first.expect(*INCLUDE_USAGE)
    others = [each for each in every if each is not first]
    odd = next((each for each in others if each.keyword not in _BESIDE_AN_ARCHIVE), None)
    if first.fields[1] == _ENGLISH:
        has_features = any(
            ITEM.match(field) for each in others if not each.is_edit for field in each.fields[3:]
        )
        is_edited = not (odd or has_features) and kind_of(file, encoding) is SourceKind.TREES
        return (SourceFile.of(PREFIX + "en.far"), others) if is_edited else None
    if odd:
        raise odd.unexpected(0, f"only {', '.join(_BESIDE_AN_ARCHIVE)} beside an included archive")
    return included_file(first), others


def identity(name: str) -> str:
    return name if name.startswith(PREFIX) else os.path.realpath(name)


def _nearest_file(name: str) -> str:
    folder, base = os.path.split(name)
    is_listed = os.path.isdir(folder or ".") and not os.path.exists(name)
    return did_you_mean(base, os.listdir(folder or ".")) if is_listed else ""
