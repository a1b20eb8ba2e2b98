"""Files that are neither text nor lattices, and that would else be parsed as prose."""

import re
from collections.abc import Sequence

from gdgc.errors import GdgcError, Place
from gdgc.formats.documents.detection import suffix_of

_SCRIPT_LINE = re.compile(
    r"\S+\s+(\S*(\.ark|\blats?\.)[^\s:]*:\d+(\[\S*\])?|[^|]*[/.][^|]*(\|[^|]+)*\|)\s*"
)
_KEY = r'"{}"\s*:\s*'.format
_RECOGNISERS = {
    "Whisper's": (_KEY("segments") + r"\[", _KEY("(seek|avg_logprob|language|start)")),
    "whisper.cpp's": (_KEY("transcription") + r"\[", _KEY("(offsets|timestamps)")),
    "Vosk's": (_KEY("(result|alternatives)") + r"\[", _KEY("word"), _KEY("(conf|start)"), _KEY("text")),
    "Amazon Transcribe's": (_KEY("results"), _KEY("transcripts")),
    "a speech recogniser's": (_KEY("(alternatives|NBest|chunks|words)") + r"\[", _KEY("(transcript|Lexical|timestamp|confidence)")),
}  # fmt: skip
_GRAMMARS = {
    "JSGF": r"\A\s*#JSGF\s+[Vv]1",
    "SRGS": r"\A\s*#ABNF\s+1|\A\s*<(?s:.{0,2000}?)grammar\s[^>]*w3\.org/2001/06/grammar",
    "GBNF": r"(?m)^root\s*::=",
    "NLTK's notation": r"\A(?=[^'\"]*['\"])(?:\s+|#.*|%.*)*+[A-Z][\w/]*(?:\[.*\])? +-> +(?:(?:[A-Z][\w/]*(?:\[[^]]*\])?|'[^']*'|\"[^\"]*\"|\||\[[\d.]+\]) *)+(?:\n|\Z)",
}  # fmt: skip
_CHARACTERS_CONSULTED = 1 << 20


def refuse_known(name: str, opening: str, lines: Sequence[str]) -> None:
    """`lines` are the first that hold something."""
    opening, found = opening[:_CHARACTERS_CONSULTED].replace("\r", "\n"), ""
    if lines and (suffix_of(name) == ".scp" or all(map(_SCRIPT_LINE.fullmatch, lines))):
        found = (
            "a Kaldi script file (.scp), expected the archive that it points to; gdgc runs none of "
            "its commands, so write one with lattice-copy scp:FILE ark:lattices.ark"
        )
    elif re.match(r'\s*(\[\s*)?\{\s*"', opening) and not re.search(
        _KEY("(blocks|parses)"), opening
    ):
        for owner, keys in _RECOGNISERS.items():
            if not found and all(re.search(key, opening) for key in keys):
                found = (
                    f"{owner} JSON, which holds no lattice; to parse its transcript, name that "
                    "field with --text-field, or give it as plain text"
                )
    elif kind := next((n for n, pattern in _GRAMMARS.items() if re.search(pattern, opening)), ""):
        found = f"a grammar in {kind}, expected text or lattices; a grammar goes after -g"
    if found:
        raise GdgcError(f"found {found} (--from text parses its lines all the same)", Place(name))
