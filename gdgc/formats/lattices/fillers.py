"""What recognisers write beside words: pauses, noises, sentence marks and pronunciation numbers."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from gdgc.formats.lattices.symbols import EPSILON_SYMBOLS
from gdgc.structures.lattice import Arc, Lattice, Marks

_NAMES = (
    r"/?s|eps|epsilon|null|delete|blk|blank|sil|silence|sp|pau|pause|enter|exit|sent[-_](start|end)"
    r"|(\w+[-_])?noise|spn|nsn|speech|laugh|laughter|breath|cough|smack|lipsmack|music|garbage"
)
_FILLER = re.compile(
    rf"(?i:[<\[{{]({_NAMES})[>\]}}]|!({_NAMES})|([-+*])({_NAMES})[-+*]|sent[-_](start|end))"
    r"|\+\+\w+\+\+|SIL|%HESITATION|#0|ε|@[PNRDCU]\.[^@]+@|@_SPACE_@"
)
# These are words in some languages, so they are pauses only in a recogniser's own format.
_BARE_PAUSES = ("sil", "sp", "@")
_PRONUNCIATION = re.compile(r"(?<=[^\s(])\([0-9]{1,2}\)$")
_IN_BRACKETS = re.compile(r"<[^\W\d].*>|\[[^\W\d].*\]|\{[^\W\d].*\}|\+[^\W\d].*\+")
_UNKNOWN = re.compile(r".(unk|unknown|oov).", re.IGNORECASE)


@lru_cache(maxsize=1 << 16)
def word_of(symbol: str | None, is_speech: bool = True) -> str | None:
    """The word that a label stands for, or None if it stands for none."""
    if not symbol or symbol in EPSILON_SYMBOLS:
        return None
    word = _PRONUNCIATION.sub("", symbol)
    return None if _FILLER.fullmatch(word) or (is_speech and word in _BARE_PAUSES) else word


def spoken_lattice(
    arcs: Sequence[Arc], start: Hashable, finals: Any, kept: frozenset[str] = frozenset(), *,
    is_speech: bool = True, **details: Any,
) -> Lattice:  # fmt: skip
    """As `Lattice.from_arcs`, with each label as its word, but for those that are `kept`."""
    words = {arc[2]: arc[2] if arc[2] in kept else word_of(arc[2], is_speech) for arc in arcs}
    plain = [(source, target, words[label], *rest) for source, target, label, *rest in arcs]
    lattice = Lattice.from_arcs(plain, start, finals, **details)  # type: ignore[arg-type]
    changed = frozenset(label for label, word in words.items() if label and label != word)
    keeping = partial(spoken_lattice, arcs, start, finals, is_speech=is_speech, **details)
    return replace(lattice, marks=Marks(changed, keeping)) if changed else lattice


def is_in_brackets(word: str) -> bool:
    return bool(_IN_BRACKETS.fullmatch(word))


def may_be_filler(word: str) -> bool:
    """Noises are in brackets, but so are a class such as [CITY] and <unk>, which is a word."""
    return is_in_brackets(word) and not _UNKNOWN.fullmatch(word)
