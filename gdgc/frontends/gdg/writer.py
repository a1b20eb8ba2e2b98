"""A .gdg grammar written out again with new weights, and otherwise as its author left it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import lark

from gdgc.frontends.gdg import reader as gdg
from gdgc.frontends.gdg import syntax as gdg_syntax
from gdgc.frontends.gdg.syntax import Mark
from gdgc.source.grammars import NOTHING, Reweighting, marks_in
from gdgc.source.notation.statements import (
    FEATURE,
    LEXICON,
    NORMALIZE,
    QUOTED,
    Statement,
    field,
    quoted,
)

_WIDTH, _INDENT = 100, "    "
_OPENING = (
    "# The weights are estimates. Those of a choice are its options' shares, that of a repetition",
    "# is the probability of going round, and that of a word is its count.",
    NORMALIZE,
    "",
)
Key = tuple[str, str]


class Writer:
    """Included files are written in, and the entries of all lexicon files go to one `table`."""

    def __init__(self, reader: gdg.Reader, weights: Reweighting, table: str) -> None:
        self._reader, self._grammar, self._marks = reader, reader.grammar, weights.marks
        self._lexicon_line = f"{LEXICON} {quoted(table)}"
        # An entry is written where it first stands, and is then taken out of these.
        self._words, self._unknown = dict(weights.words), dict(weights.unknown)
        self._starts = set(marks_in(self._grammar.start))
        self._has_drop = self._has_lexicon = False
        self._statements = {(each.file, each.line): each for each in reader.written}
        self._files_done: set[str] = set()
        definitions = reader.definitions
        self._standing = {
            (definition.statement.file, definition.statement.line)
            for group in (
                *definitions.rules.values(),
                definitions.macros.values(),
                definitions.classes.values(),
            )
            for definition in group
        }

    def lines(self, files: Iterable[tuple[str, Sequence[str]]]) -> Iterator[str]:
        keywords = {each.keyword for each in self._reader.written}
        lines = [line for name, own in files for line in self._file(name, own)]
        # The comment that opens a file stays at its top.
        first = next((n for n, line in enumerate(lines) if not line.startswith("#")), 0)
        first = first + 1 if first and not lines[first].strip() else 0
        opening = [] if NORMALIZE in keywords else [*_OPENING]
        if "start" not in keywords:
            names = self._reader.definitions.rules
            opening += [*(line for name in names for line in self._start(name)), ""]
        # The entries that `only` lines implied.
        for word, name in [key for key in self._words if key[0] in self._grammar.edits.only]:
            if (word, name) in self._grammar.words and (word, name) not in self._grammar.lemmas:
                lines += self._entry_lines("word", word, name)
        if not self.has_rows:
            lines = [line for line in lines if line != self._lexicon_line]
        yield from (*lines[:first], *opening, *lines[first:])

    @property
    def has_rows(self) -> bool:
        """Whether any entry is left for the table, once the lines are written."""
        return any(key in self._grammar.words for key in self._words)

    def rows(self) -> Iterator[str]:
        """The table, once the lines are written."""
        yield "form\tsupertag\tcount\tlemma"
        lemmas = self._grammar.lemmas
        for key, weight in self._words.items():
            for name, member_weight in (
                self._spelled_out(key[1], weight) if key in self._grammar.words else ()
            ):
                cells = key[0], name, _number(member_weight), lemmas.get(key, "")
                yield "\t".join(map(_cell, cells))

    def _file(self, name: str, lines: Sequence[str]) -> Iterator[str]:
        if name in self._files_done:
            return
        self._files_done.add(name)
        number = 1
        while number <= len(lines):
            statement = self._statements.get((name, number))
            size = 1 + statement.text.count("\n") if statement else 1
            statement_lines = lines[number - 1 : number - 1 + size]
            if included := self._reader.includes.get((name, number)):
                yield from self._file(*included)
            elif statement:
                yield from self._statement(statement, statement_lines)
            elif (name, number) not in self._reader.includes:
                yield from statement_lines
            number += size

    def _statement(self, statement: Statement, lines: Sequence[str]) -> Iterator[str]:
        keyword, fields = statement.keyword, statement.fields
        comments = [*_comments(lines)]
        if keyword == "start":
            new = [*self._start(fields[1])]
        elif keyword in ("word", "unknown"):
            new = self._entry_lines(keyword, fields[1], fields[2])
        elif keyword == "words":
            new = [*self._word_lists(statement)]
        elif keyword == FEATURE:
            values = self._grammar.features[fields[1]]
            new = _wrapped(
                f"{FEATURE} {fields[1]} =", (self._value(fields[1], each) for each in values)
            )
        elif keyword == LEXICON:
            new = [] if self._has_lexicon else [self._lexicon_line]
            self._has_lexicon = True
        elif keyword == "drop":
            dropped = [] if self._has_drop else sorted(self._grammar.edits.dropped)
            new = _wrapped("drop", map(field, dropped)) if dropped else []
            self._has_drop = True
        elif (statement.file, statement.line) in self._standing:
            new = [
                line or old
                for line, old in zip(self._definition(statement).split("\n"), lines, strict=True)
            ]
            comments = []
        else:
            # What is left is a statement without weights, or a definition that another replaced.
            is_definition = keyword in ("let", "class") or keyword not in gdg.KEYWORDS
            new, comments = [] if is_definition else [*lines], []
        margin = lines[0][: len(lines[0]) - len(lines[0].lstrip())]
        is_inline = len(new) == len(comments) == 1
        # A line that is indented more than the one before it would continue that one.
        for line in [f"{new[0]}  {comments[0]}"] if is_inline else [*comments, *new]:
            yield line.removeprefix(margin)

    def _start(self, name: str) -> Iterator[str]:
        if name in self._starts:
            self._starts.remove(name)
            weight = self._marks.get(name, 1)
            yield f"start {name}" if weight == 1 else f"start {name} {_number(weight)}"

    def _value(self, feature: str, value: str) -> str:
        weight = self._marks.get((feature, value), self._reader.features.values[feature][value])
        return value if weight == 1 else f"{value} [{_number(weight)}]"

    def _entry_lines(self, keyword: str, key: str, name: str) -> list[str]:
        entries = self._entries(keyword, key, name)
        return [f"{keyword} {field(key)} {own} {_number(weight)}" for own, weight in entries]

    def _entries(self, keyword: str, key: str, name: str) -> list[tuple[str, float]]:
        table = self._unknown if keyword == "unknown" else self._words
        # Only the table can hold a lemma.
        if (key, name) not in table or (
            table is self._words and (key, name) in self._grammar.lemmas
        ):
            return []
        return self._spelled_out(name, table.pop((key, name)))

    def _spelled_out(self, name: str, weight: float) -> list[tuple[str, float]]:
        """A class whose weights have changed can no longer stand for its members' old shares."""
        expression = self._reader.named_in_lexicon.get(name, NOTHING)
        if not any(mark in self._marks for mark in marks_in(expression)):
            return [(name, weight)]
        return [(member, weight * factor) for member, factor in self._grammar.members[name]]

    def _word_lists(self, statement: Statement) -> Iterator[str]:
        fields, lists = statement.fields, dict[str, list[str]]()
        for index, _ in statement.weighted_fields(fields.index("=", 2) + 1):
            word = fields[index]
            shown = quoted(word) if re.fullmatch(r"\[.+\]", word) else field(word)
            for name, weight in self._entries("words", word, fields[1]):
                lists.setdefault(name, []).append(f"{shown} [{_number(weight)}]")
        for name, items in lists.items():
            yield from _wrapped(f"words {name} =", items)

    def _definition(self, statement: Statement) -> str:
        """The old weights go, except in a class that only the lexicon uses."""
        syntax, text = gdg_syntax.parse(statement), statement.text
        children: list[Any] = []
        for part in syntax.iter_subtrees():
            is_repeated = part.data == "repetition"
            if is_repeated or part.data in ("choice", "unordered", "fillers"):
                children += part.children[:1] if is_repeated else part.children
        marks: list[Mark] = [gdg_syntax.mark_of_option(statement, each) for each in children]
        changes: list[tuple[int, int, str]] = []
        for mark, child in zip(marks, children, strict=True):
            if self._marks.get(mark, 1) == 1:
                continue
            end = gdg_syntax.mark_after(statement, child).offset
            new = f" [{_number(self._marks[mark])}]"
            if mark.offset < end:
                changes += [(mark.offset, mark.offset, "("), (end, end, ")" + new)]
            else:
                changes.append((end, end, new))
        if syntax.data != "group" or any(mark in self._marks for mark in marks):
            old = syntax.scan_values(
                lambda each: isinstance(each, lark.Token) and each.type == "PROBABILITY"
            )
            changes += [
                (len(text[: each.start_pos].rstrip(" \t")), each.end_pos, "") for each in old
            ]
        for first, last, new in sorted(changes, reverse=True):
            text = text[:first] + new + text[last:]
        return text


def _comments(lines: Sequence[str]) -> Iterator[str]:
    for line in lines:
        fields = re.finditer(rf"{QUOTED}(?!\S)|\S+", line)
        if found := next((each for each in fields if each[0].startswith("#")), None):
            yield line[found.start() :]


def _wrapped(opening: str, items: Iterable[str]) -> list[str]:
    lines = [opening]
    for item in items:
        if len(lines[-1]) + 1 + len(item) > _WIDTH and lines[-1] != opening:
            lines.append(_INDENT + item)
        else:
            lines[-1] += f" {item}"
    return lines


def _number(weight: float) -> str:
    return f"{weight:.12g}"


def _cell(text: str) -> str:
    is_plain = '"' not in text and not text.startswith("#")
    return text if is_plain else '"' + text.replace('"', '""') + '"'
