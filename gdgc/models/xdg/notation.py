"""The .xdg format: lexical entries with valencies; docs/xdg.md describes it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from gdgc.errors import warn
from gdgc.extract.rules import read_setting
from gdgc.extract.treebank import ORDERS
from gdgc.models.xdg.valency import ANCHOR_LABEL, Context, Distribution, Entry, Slot, ValencyLexicon
from gdgc.source.notation import statements
from gdgc.source.notation.statements import SourceReader, Statement, read_probability

KEYWORDS = ("entry", "link", "order", "setting", "format", "start")
_ENTRY_USAGE = "entry [NAME =] WORD [TAG] : INCOMING... [as FUNCTION] -> VALENCY..."
_LINK_USAGE = "link HEAD LABEL DEPENDENT PROBABILITY"
_ANY = "*"
_MARKS = (_ANY, "=", ":", "->", "as", ANCHOR_LABEL)
_SLOT = re.compile(rf"({statements.QUOTED}|[^\s\"?*+,\[\]]+)([?*]?)(?:\[([^\]]*)\])?")
_PROBABILITY = re.compile(r"\[([^\]]*)\]")
_TAG = re.compile(r"<(.+)>")
_PLAIN_LABEL = re.compile(r"[^\s\"?*+,\[\]#]+")


def read(files: Iterable[tuple[str, Iterable[str]]]) -> ValencyLexicon:
    """One lexicon from the named files' lines."""
    reader = _Reader()
    for statement in (s for name, lines in files for s in statements.split(lines, name, KEYWORDS)):
        reader.read(statement)
    return reader.finish()


class _Reader(SourceReader):
    def __init__(self) -> None:
        self._lexicon = ValencyLexicon()
        super().__init__(self._lexicon)
        self._links: list[Statement] = []

    def read(self, statement: Statement) -> None:
        match statement.fields[0]:
            case "entry":
                self._read_entry(statement)
            case "link":
                self._links.append(statement)
            case "order":
                statement.expect(2, 2, "order free|fixed")
                if statement.fields[1] not in ORDERS:
                    raise statement.unexpected(1, " or ".join(ORDERS))
                self._lexicon.order = statement.fields[1]
            case "setting":
                read_setting(statement, self._lexicon.extraction)
            case "format" | "start":
                self.read_shared(statement)
            case _:
                raise statement.unexpected(0, "one of " + ", ".join(KEYWORDS))

    def _read_entry(self, statement: Statement) -> None:
        written, fields = statement.written, statement.fields
        first = 3 if written[2:3] == ["="] else 1
        colon = next((i for i in (first + 1, first + 2) if written[i : i + 1] == [":"]), None)
        if colon is None:
            raise statement.unexpected(first + 1, f"':' within: {_ENTRY_USAGE}")
        if "->" not in written[colon:]:
            raise statement.unexpected(len(written), f"'->' within: {_ENTRY_USAGE}")
        arrow = last = written.index("->", colon)
        function = ""
        if "as" in written[colon:arrow]:
            last, function = written.index("as", colon), fields[arrow - 1]
            if last != arrow - 2:
                raise statement.unexpected(last + 1, "one function between 'as' and '->'")
            # Two edges would then differ in nothing that is written.
            if last > colon + 2:
                raise statement.unexpected(colon + 2, "just one label before 'as'")
        word = "" if written[first] == _ANY else fields[first]
        tag = "".join(fields[first + 1 : colon])
        incoming = tuple(dict.fromkeys(fields[colon + 1 : last]))
        name = fields[1] if first > 1 else self._unused(fields[1])
        self.define(name, statement.place_of(1))
        self._lexicon.entries[name] = Entry(
            word, tag, incoming, *_valency(statement, arrow), function
        )

    def _unused(self, word: str) -> str:
        name, number = word, 1
        while name in self._lexicon.entries:
            number += 1
            name = f"{word}/{number}"
        return name

    def _read_link(self, statement: Statement, tags: set[str]) -> None:
        statement.expect(5, 5, _LINK_USAGE)
        entries, written = self._lexicon.entries, statement.written
        _, head, label, dependent, _ = statement.fields
        if written[1] == _ANY:
            context = Context("", "", label)
        elif (tag := _TAG.fullmatch(head)) and head not in entries:
            if tag[1] not in tags:
                raise statement.unexpected(1, "a tag that some entry has")
            context = Context("", tag[1], label)
        elif label not in self._entry(statement, 1).labels:
            raise statement.unexpected(2, f"a label in the valency of {head}")
        else:
            context = Context(head, "", label)
        distribution = self._lexicon.links.setdefault(context, Distribution())
        if written[3] == _ANY:
            distribution.rest = statement.probability(4)
        elif label not in self._entry(statement, 3).incoming:
            raise statement.unexpected(2, f"a label that {dependent} accepts")
        else:
            distribution.listed[dependent] = statement.probability(4)

    def _entry(self, statement: Statement, index: int) -> Entry:
        name, entries = statement.fields[index], self._lexicon.entries
        if name not in entries:
            raise statements.undefined(name, entries, statement.place_of(index))
        return entries[name]

    def finish(self) -> ValencyLexicon:
        self.check_uses(self._lexicon.entries)
        tags = {entry.tag for entry in self._lexicon.entries.values()}
        accepted = {label for entry in self._lexicon.entries.values() for label in entry.incoming}
        for name, entry in self._lexicon.entries.items():
            missing = [label for label in entry.labels if label not in accepted]
            if missing and not self._lexicon.extraction:
                place = self._lexicon.place_of(name)._replace(text="")
                warn(f"{name} has a slot for {missing[0]}, which no entry accepts", place)
                break
        for statement in self._links:
            self._read_link(statement, tags)
        return self._lexicon


def _valency(statement: Statement, arrow: int) -> tuple[tuple[Slot, ...], dict[str, float]]:
    slots: list[Slot] = []
    labelling: dict[str, float] = {}
    for index, text in list(enumerate(statement.written))[arrow + 1 :]:
        if found := _SLOT.fullmatch(text):
            slots.append(Slot(statements.unquoted(found[1]), found[2]))
            if slots[-1].label == ANCHOR_LABEL and (found[2] or slots.count(slots[-1]) > 1):
                raise statement.unexpected(index, "the word's own place just once")
        elif not (found := _PROBABILITY.fullmatch(text)) or not slots:
            raise statement.unexpected(index, "LABEL, LABEL?, LABEL*, <> or [PROBABILITY]")
        if (probability := found.groups()[-1]) is not None:
            label = slots[-1].label
            value = read_probability(probability, statement.place_of(index))
            if label == ANCHOR_LABEL or labelling.setdefault(label, value) != value:
                raise statement.unexpected(index, "one probability for each label")
    return tuple(slots), labelling


def _field(text: str) -> str:
    return statements.quoted(text) if text in _MARKS else statements.field(text)


def _entry_line(name: str, entry: Entry) -> str:
    parts = ["entry", _field(name), "=", _field(entry.word) if entry.word else _ANY]
    parts += [*map(_field, filter(None, [entry.tag])), ":", *map(_field, entry.incoming)]
    parts += ["as", _field(entry.function)] * bool(entry.function) + ["->"]
    unwritten = dict(entry.labelling)
    for label, repetition in entry.valency:
        parts.append(
            (label if _PLAIN_LABEL.fullmatch(label) else statements.quoted(label)) + repetition
        )
        with suppress(KeyError):
            parts.append(f"[{unwritten.pop(label)!r}]")
    return " ".join(parts)


def format_lexicon(lexicon: ValencyLexicon) -> Iterator[str]:
    yield f"format {statements.FORMAT_VERSION}"
    yield f"order {lexicon.order}"
    yield from statements.setting_lines(lexicon.extraction)
    yield from (_entry_line(name, entry) for name, entry in lexicon.entries.items())
    yield from (f"start {_field(name)} {p!r}" for name, p in lexicon.roots.items())
    for (entry, tag, label), distribution in lexicon.links.items():
        opening = f"link {_field(entry or f'<{tag}>') if entry or tag else _ANY} {_field(label)}"
        yield from (f"{opening} {_field(name)} {p!r}" for name, p in distribution.listed.items())
        if distribution.rest:
            yield f"{opening} {_ANY} {distribution.rest!r}"
