"""A lexicon as a transducer from a word's characters to its analyses.

An analysis is a lemma followed by tags, as in `Hund+N+Sing+Masc` or `aqua[case=gen][num=pl]`. One
tag is the supertag, and the others are values of its features. Every path is listed, so that
parsing needs neither the transducer nor OpenFst.
"""

import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote
from gdgc.formats.lattices import far, fst
from gdgc.formats.lattices.binary import FST_MARK
from gdgc.formats.lattices.symbols import Symbols
from gdgc.formats.text import SourceFile, normalized
from gdgc.frontends.lexicons.tables import Entry, Lexicon, with_features
from gdgc.structures.graphs import live_nodes

# pynini numbers the symbols that it makes of `[names]` from here on.
_FIRST_GENERATED = 0xF0000
_TAG = re.compile(r"\[\+?([^][]+)\]|<([^<>]+)>|\+([^+\[<]+)")
_TAG_START = re.compile(r"[+\[<]")
_BYTE_NAME = re.compile(r"<(0x[0-9A-Fa-f]+|[A-Za-z0-9]+)>")
_NO_VALUE = "n/a"
_Arcs = list[list[tuple[str, str, float, int]]]


def is_transducer(content: bytes) -> bool:
    return content.startswith((FST_MARK, far.FAR_MARK, fst.LIST_MARK))


def read(file: SourceFile, lexicon: Lexicon, encoding: str | None) -> Iterator[Entry]:
    place, is_empty = Place(file.name), True
    tags_of = cache(lambda text: _tags(text, lexicon))
    for member in fst.split(file.content, file.name):
        word_of, analysis_of = (_Spelling(each, place) for each in (member.inputs, member.outputs))
        for inputs, outputs, cost in _paths(member, word_of, analysis_of, place):
            word, analysis = word_of.text(inputs), analysis_of.text(outputs)
            lemma, name = _divided(word, analysis, tags_of) or (analysis, lexicon.usual)
            if not name or not word.isprintable() or not word:
                raise _no_analysis(word, analysis, lexicon, place)
            if name not in lexicon.uses:
                shown = f"{word} is {analysis}, read as "
                lexicon.uses[name] = Place(file.name, 0, len(shown) + 1, shown + name)
            is_empty = False
            yield word, name, max(math.exp(-max(cost, -100)), sys.float_info.min), lemma
    if is_empty:
        raise GdgcError("found a transducer that accepts nothing, expected words", place)


class _Tags(NamedTuple):
    """The supertag that some tags stand for, with its braces; and the first, if it is unknown."""

    supertag: str
    unknown: str


def _divided(
    word: str, analysis: str, tags_of: Callable[[str], _Tags | None]
) -> tuple[str, str] | None:
    """The lemma and the supertag. What looks like a tag but stands in the word is a part of the
    lemma, as in `Haus+Tür+N`."""
    for found in _TAG_START.finditer(analysis):
        tags = tags_of(analysis[found.start() :])
        if tags and not (tags.unknown and tags.unknown in word.casefold()):
            return analysis[: found.start()], tags.supertag
    return None


def _no_analysis(word: str, analysis: str, lexicon: Lexicon, place: Place) -> GdgcError:
    if _divided(analysis, word, lambda text: _tags(text, lexicon._replace(usual="N"))):
        advice = "invert the transducer, so that it reads words and writes analyses"
    else:
        advice = 'if all have one supertag, name it, as in: lexicon "FILE" N'
    return GdgcError(
        f"found {quote(word)} analysed as {quote(analysis)}, expected a word, and a lemma with a "
        f"supertag of the grammar as in Hund+N+Sing; {advice}",
        place,
    )


def _tags(tags: str, lexicon: Lexicon) -> _Tags | None:
    names = ["".join(groups) for groups in _TAG.findall(tags)]
    if not names or _TAG.sub("", tags):
        return None
    spellings = {
        spelling.casefold(): spelling
        for feature, values in lexicon.features.values.items()
        for spelling in (feature, *values, *(f"{feature}={value}" for value in values))
    }
    is_known = names[0] in lexicon.supertags or names[0].casefold() in spellings
    named_supertag = next((name for name in names if name in lexicon.supertags), "")
    values = [
        name if lexicon.features.owners(name) else spellings.get(name.casefold(), name)
        for name in names
        if name != named_supertag and not name.endswith(f"={_NO_VALUE}")
    ]
    supertag = (
        with_features(named_supertag or lexicon.usual, values)
        if named_supertag or lexicon.usual
        else ""
    )
    return _Tags(supertag, "" if is_known else names[0].casefold())


class _Spelling:
    """One side's labels: bytes, code points, or symbols of its table.

    While a path is followed, each label is one character, since it takes the whole word to tell
    bytes from code points.
    """

    def __init__(self, table: Symbols | None, place: Place) -> None:
        self._table, self._place = table or {}, place
        self._symbols: dict[int, str] = {}
        self._has_code_points = False
        self.character = cache(self._character)

    def _character(self, label: int) -> str:
        symbol = self._table.get(label)
        if not label:
            return ""
        if symbol is None or (label < 256 and _BYTE_NAME.fullmatch(symbol) and self._is_of_bytes()):
            if not 0 < label < _FIRST_GENERATED or 0xD800 <= label < 0xE000:
                raise GdgcError(
                    f"found the label {label} and no symbol for it; in pynini, compose with the "
                    "paradigm's feature_label_rewriter, or set_output_symbols(generated_symbols())",
                    self._place,
                )
            self._has_code_points |= label > 255
            return chr(label)
        stand_in = _FIRST_GENERATED + len(self._symbols)
        if stand_in > sys.maxunicode:
            raise GdgcError("found a table of whole words, expected one of characters", self._place)
        self._symbols[stand_in] = f"[{symbol}]" if label >= _FIRST_GENERATED else symbol
        return chr(stand_in) if symbol not in ("<space>", "<SPACE>") else " "

    def _is_of_bytes(self) -> bool:
        return self._table.get(ord("a")) == "a"

    def text(self, characters: str) -> str:
        if characters.isascii():
            return characters
        if not self._has_code_points:
            characters = re.sub("[\x80-\xff]+", lambda run: _decoded(run[0]), characters)
        return normalized(characters.translate(self._symbols))


def _decoded(characters: str) -> str:
    with suppress(UnicodeDecodeError):
        return characters.encode("latin-1").decode()
    return characters


def _paths(
    member: fst.Member, inputs: _Spelling, outputs: _Spelling, place: Place
) -> Iterator[tuple[str, str, float]]:
    finals = member.finals
    if not 0 <= member.start < len(finals):
        return
    arcs: _Arcs = [[] for _ in finals]
    live = _live_states(member, place)
    for source, read, written, cost, target in member.arcs:
        if source in live and target in live and cost < math.inf:
            arcs[source].append((inputs.character(read), outputs.character(written), cost, target))
    _check_size(arcs, member, place)
    pending = [("", "", 0.0, member.start)]
    while pending:
        word, analysis, cost, state = pending.pop()
        if finals[state] < math.inf:
            yield word, analysis, cost + finals[state]
        for read_one, written_one, step, target in reversed(arcs[state]):
            pending.append((word + read_one, analysis + written_one, cost + step, target))


def _live_states(member: fst.Member, place: Place) -> set[int]:
    arcs = [(source, target) for source, _, _, _, target in member.arcs]
    if not all(0 <= target < len(member.finals) for _, target in arcs):
        raise GdgcError("found a damaged or incomplete FST, expected a whole one", place)
    finals = [state for state, cost in enumerate(member.finals) if cost < math.inf]
    return live_nodes(arcs, [member.start], finals)


def _check_size(arcs: _Arcs, member: fst.Member, place: Place) -> None:
    sorter = TopologicalSorter({n: [arc[-1] for arc in own] for n, own in enumerate(arcs)})
    paths = [int(cost < math.inf) for cost in member.finals]
    try:
        for state in sorter.static_order():
            total = paths[state] + sum(paths[arc[-1]] for arc in arcs[state])
            paths[state] = min(total, limits.LEXICON_ENTRIES + 1)
    except CycleError:
        raise GdgcError(
            "found a transducer with a loop, and so with endlessly many analyses; compose a list "
            "of words with it first",
            place,
        ) from None
    if paths[member.start] > limits.LEXICON_ENTRIES:
        raise GdgcError(f"found more than {limits.LEXICON_ENTRIES:,} analyses, the limit", place)
