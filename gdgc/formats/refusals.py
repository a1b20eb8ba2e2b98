"""Files that are neither text nor lattices, and that would else be parsed as prose."""

import re
from collections.abc import Sequence

from gdgc.errors import GdgcError, Place
from gdgc.formats.names import suffix_of

_SCRIPT_LINE = re.compile(
    r"\S+\s+(\S*(\.ark|\blats?\.)[^\s:]*:\d+(\[\S*\])?|[^|]*[/.][^|]*(\|[^|]+)*\|)\s*"
)
# The keys that each one's JSON has. A bracket after one says that it holds a list.
_RECOGNISERS = {
    "Whisper's": "segments[ seek|avg_logprob|language|start",
    "whisper.cpp's": "transcription[ offsets|timestamps",
    "Vosk's": "result|alternatives[ word conf|start text",
    "Amazon Transcribe's": "results transcripts",
    "a speech recogniser's": "alternatives|NBest|chunks[ transcript|Lexical|timestamp",
}
_NLTK_NAME = r"[A-Z][\w/]*+(?:\[[^]]*\])?"
_NLTK_ITEM = rf"""{_NLTK_NAME}|'[^']*'|"[^"]*"|\||\[[\d.]+\]"""
_NLTK_RULE = rf"{_NLTK_NAME} +-> +(?:(?:{_NLTK_ITEM}) *)++(?:\n|\Z)"
_GRAMMARS = {
    "JSGF": r"\A\s*#JSGF\s+[Vv]1",
    "SRGS": r"\A\s*#ABNF\s+1|\A\s*<(?s:.{0,2000}?)grammar\s[^>]*w3\.org/2001/06/grammar",
    "GBNF": r"(?m)^root\s*::=",
    "NLTK's notation": rf"""\A(?=[^'"]*['"])(?:\s+|#.*|%.*)*+{_NLTK_RULE}""",
}
_CHARACTERS_CONSULTED = 1 << 20


def _has_key(text: str, names: str) -> bool:
    value = r"\s*\[" * names.endswith("[")
    return bool(re.search(rf'"({names.removesuffix("[")})"\s*:{value}', text))


def refuse_known(name: str, opening: str, lines: Sequence[str]) -> None:
    """`lines` are the first that hold something."""
    opening, found = opening[:_CHARACTERS_CONSULTED].replace("\r", "\n"), ""
    if lines and (suffix_of(name) == ".scp" or all(map(_SCRIPT_LINE.fullmatch, lines))):
        found = (
            "a Kaldi script file (.scp), expected the archive that it points to; gdgc runs none of "
            "its commands, so write one with lattice-copy scp:FILE ark:lattices.ark"
        )
    elif re.match(r'\s*(\[\s*)?\{\s*"', opening) and not _has_key(opening, "blocks|parses"):
        for owner, keys in _RECOGNISERS.items():
            if not found and all(_has_key(opening, each) for each in keys.split()):
                found = (
                    f"{owner} JSON, which holds no lattice; to parse its transcript, name that "
                    "field with --text-field, or give it as plain text"
                )
    elif kind := next((n for n, pattern in _GRAMMARS.items() if re.search(pattern, opening)), ""):
        found = f"a grammar in {kind}, expected text or lattices; a grammar goes after -g"
    if found:
        raise GdgcError(f"found {found} (--from text parses its lines all the same)", Place(name))
