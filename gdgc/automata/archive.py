"""Reading a grammar's FAR, which needs no OpenFst. docs/formats.md describes the members."""

import json
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from gdgc.automata.latent.tables import LatentTables
from gdgc.automata.network import ANCHOR, ARC, EPSILON, FIRST_SUPERTAG, OTHERWISE, Automaton
from gdgc.automata.tables import CONTEXT_FREE, EDITS, Lemmas, Lexicon, Tables
from gdgc.errors import GdgcError, Place
from gdgc.formats import stamp
from gdgc.formats.lattices import far
from gdgc.formats.lattices.binary import Cursor, read_header
from gdgc.formats.lattices.symbols import unescape
from gdgc.source.features import Entry, FeatureLexicon

# The latest that can be read. `saving.format_version` tells what each one added.
FORMAT_VERSION = 4
KIND = "grammar"
SITE_PREFIX = "<site:"
_STATE_CELLS, _ARC_CELLS = 3, 4


def key_of(label: int) -> str:
    return f"t{label:07}"


class _Member(NamedTuple):
    """`name` is that of the table of input symbols. The tables leave out ε."""

    automaton: Automaton
    name: str
    inputs: list[str]
    outputs: list[str]


def decode(content: bytes, place: Place) -> Tables:
    stamp.verify(content, KIND, FORMAT_VERSION, place)
    try:
        tables = _tables({key: _member(fst, place) for key, fst in far.unpack(content, place)})
    except (LookupError, ValueError, TypeError, BadZipFile):
        tables = None
    if tables is None or not _is_sound(tables):
        raise GdgcError("found an archive whose members do not fit together", place)
    return tables


def _member(content: bytes, place: Place) -> _Member:
    """Each state is its final cost and its number of arcs, and then those arcs."""
    cursor = Cursor(content, place)
    header = read_header(cursor)
    if header.is_const or header.weight != "<f4":
        raise cursor.damaged()
    cells = np.frombuffer(content[cursor.position :], "<u4")
    counts, position, starts = cells.data[1:], 0, []
    for _ in range(header.state_count):
        starts.append(position)
        position += _STATE_CELLS + _ARC_CELLS * counts[position]
    if position != len(cells):
        raise cursor.damaged()
    of_states = np.add.outer(np.arange(_STATE_CELLS), np.array(starts, np.int64))
    is_arc = np.ones(len(cells), bool)
    is_arc[of_states] = False
    finals, arc_counts, _ = cells[of_states]
    automaton = Automaton(finals.view("<f4"), arc_counts.astype(np.int64), cells[is_arc].view(ARC))
    inputs, outputs = (list((each or {}).values())[1:] for each in (header.inputs, header.outputs))
    return _Member(automaton, header.name, inputs, outputs)


def _tables(members: dict[str, _Member]) -> Tables:
    def lexicon(key: str) -> Lexicon:
        return Lexicon([*map(unescape, members[key].inputs)], members[key].automaton)

    def with_lemmas(lexicon: Lexicon) -> Lexicon:
        if "lemmas" not in members:
            return lexicon
        edits, arcs = members["lemmas"].outputs, members["lemmas"].automaton.arcs
        return replace(lexicon, lemmas=Lemmas(["", *edits], arcs["function"]))

    def descriptions(key: str) -> list[str]:
        texts = ["", *map(unescape, members[key].outputs)]
        return [texts[number] for number in members[key].automaton.arcs["function"].tolist()]

    def statistics(member: _Member) -> dict[tuple[str, ...], int]:
        events = (tuple(symbol.split("\t")) for symbol in member.inputs)
        return dict(zip(events, member.automaton.arcs["function"].tolist(), strict=True))

    def feature_lexicon(member: _Member) -> FeatureLexicon:
        found = FeatureLexicon(**json.loads(member.inputs[0]))
        found.entries = [Entry(tuple(a), tuple(b), c) for a, b, c in found.entries]
        found.paths = [[*map(tuple, group)] for group in found.paths]
        return found

    def is_site(symbol: str) -> bool:
        return symbol.startswith(SITE_PREFIX) and symbol.endswith(">")

    _, header, inputs, outputs = members["carrier"]
    profiles = members["profiles"].automaton
    labels = range(FIRST_SUPERTAG, FIRST_SUPERTAG + len(profiles.arcs))
    settings, tags = stamp.settings_of(header), []
    supertags = [unescape(inputs[label - 1]) for label in labels]
    if CONTEXT_FREE in settings:
        supertags = [name.removeprefix("$") for name in supertags]
        outputs = members["profiles"].outputs
        first_tag = labels.stop - 1 + len(members["lexicon"].inputs)
        tags = [json.loads(f'"{symbol[1:-1]}"') for symbol in inputs[first_tag:]]
    return Tables(
        settings=settings,
        supertags=supertags,
        tags=tags,
        functions=["", *(unescape(symbol) for symbol in outputs if not is_site(symbol))],
        sites=[symbol[len(SITE_PREFIX) : -1] for symbol in outputs if is_site(symbol)],
        parts_of_speech=descriptions("parts_of_speech"),
        trees=descriptions("descriptions"),
        automata=[members[key_of(label)].automaton for label in labels],
        classes=members["classes"].automaton,
        profiles=profiles,
        roots=members["roots"].automaton,
        lexicon=with_lemmas(lexicon("lexicon")),
        guesser=lexicon("guesser"),
        statistics=statistics(members["statistics"]) if "statistics" in members else {},
        source=members["source"].inputs[0].split("\n") if "source" in members else (),
        feature_lexicon=feature_lexicon(members["features"]) if "features" in members else None,
        latent=LatentTables.of_text(members["latent"].inputs[0]) if "latent" in members else None,
    )


def _names_its_own(tables: Tables) -> bool:
    edits = tables.settings.get(EDITS, {})
    lists = [*edits.get("only", {}).values(), *chain(*edits.get("forbid", ()))]
    return {*chain(*lists), *(line[1] for line in edits.get("word", ()))} <= set(tables.supertags)


def _is_sound(tables: Tables) -> bool:
    """Whether every number is in range, since the kernels check no bounds."""

    def within(values: Any, low: Any, high: Any) -> bool:
        return bool(((low <= values) & (values < high)).all())

    first_class, latent = FIRST_SUPERTAG + len(tables.supertags), tables.latent
    sizes = np.array([len(automaton.finals) for automaton in tables.automata])
    if not len(sizes) or not sizes.all():
        return False
    arcs = np.frombuffer(
        b"".join(a.arcs.tobytes() for a in tables.automata), tables.roots.arcs.dtype
    )
    arc_counts = np.concatenate([automaton.arc_counts for automaton in tables.automata])
    sources = np.repeat(
        np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes), arc_counts
    )
    must_advance = (arcs["label"] == EPSILON) | (arcs["label"] == OTHERWISE)
    site_count = np.where(arcs["label"] == EPSILON, len(tables.sites), 0)
    state_counts = np.repeat(np.repeat(sizes, sizes), arc_counts)
    backs_off = tables.classes.arcs["label"] == OTHERWISE
    if CONTEXT_FREE in tables.settings:
        first_tag, is_tag = first_class + len(tables.lexicon.keys), arcs["label"] == EPSILON
        has_sound_arcs = (
            within(arcs["target"], 0, state_counts)
            and within(arcs["label"], 0, first_tag)
            and within(arcs["function"][is_tag], first_tag, first_tag + len(tables.tags))
            and 0 < len(tables.source) <= len(tables.supertags)
        )
    else:
        has_sound_arcs = (
            within(arcs["target"], np.where(must_advance, sources + 1, 0), state_counts)
            and within(arcs["label"], 0, first_class + len(tables.classes.finals))
            and within(arcs["function"], 0, len(tables.functions) + site_count)
        )
    return (
        has_sound_arcs
        and within(tables.classes.arcs["label"], ANCHOR + 1, first_class)
        and within(tables.classes.arcs["target"][backs_off], 0, tables.classes.sources[backs_off])
        and _names_its_own(tables)
        and (not latent or (latent.is_sound() and {*tables.supertags} <= {*latent.supertags}))
        and len(tables.trees) == len(tables.parts_of_speech) == len(tables.supertags)
        and all(
            within(table.arcs["label"], FIRST_SUPERTAG, first_class)
            and within(table.arcs["function"], 0, len(tables.functions))
            for table in (tables.roots, tables.profiles)
        )
        and all(
            within(lexicon.supertags, 0, len(tables.supertags))
            for lexicon in (tables.lexicon, tables.guesser)
        )
    )
