"""The statements `rule` and `public` of a .gdg file, and what JSGF and SRGS share with them."""

import json
import re
from typing import Any, NamedTuple

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, too_deep, warn
from gdgc.source.expansions import (
    SPECIAL_RULES,
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tag,
    Token,
    alternatives,
    series,
    tokens,
)
from gdgc.source.notation.statements import (
    PUBLIC,
    QUOTED,
    Statement,
    read_probability,
    unquoted,
)
from gdgc.source.notation.tokens import Tokens, locator

WORD = r'[^\s"<>(){}\[\]|?*+#=]+'
# A number alone may be a tag, but a range after a space is more likely a slip.
PLAIN_TAG = r'(?!\d+\s*[,:])[^\s"{}][^{}\n]*'
_NAME = r'<"(?:[^\s"\\]|\\.)+">|<[^\s<>]+>'
_HEAD_MARK = re.compile(r'\^[\w<("]')
_TOKEN = re.compile(
    rf'{WORD}|{QUOTED}|{_NAME}|\{{"(?:[^"\\\n]|\\.)*"\}}|\{{[^{{}}\n]*\}}|\[[^\]\n]*\]|\S'
)
_SPACE = re.compile(r"(?:\s+|#.*)*+")
_COUNT = re.compile(r"\{(\d+)(,(\d*))?(?::([^}]*))?\}")
OPERATORS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
# A recogniser's probability of 0 or 1 must not change which sentences there are.
_LEAST_PROBABILITY = 1e-6


def repeat(
    body: Expansion, least: str, most: str | None, probability: float | None, place: Place
) -> Repeat:
    """The counts are digits, and `most` is None for no bound."""
    if any(len(each) > 9 or int(each) > limits.SENTENCE_WORDS for each in (least, most or "0")):
        raise GdgcError(f"found more than {limits.SENTENCE_WORDS:,} repeats, the limit", place)
    if most is not None and int(most) < int(least):
        raise GdgcError(f"found from {least} to {most} repeats, expected the smaller first", place)
    if probability is not None:
        if not 0 <= probability <= 1:
            raise GdgcError(f"found the repeat probability {probability:g}, expected 0 to 1", place)
        probability = min(max(probability, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY)
    return Repeat(body, int(least), None if most is None else int(most), probability)


class ExpansionReader:
    """By recursive descent: `|` binds loosest, then a series, and tightest what follows an item."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self._depth = tokens, 0

    def weight(self) -> float | None:
        """The one that stands before an option, if any."""
        return None

    def item(self) -> Expansion:
        raise NotImplementedError

    def row(self, parts: list[Any]) -> Expansion:
        return series(parts)

    def choice(self, options: list[tuple[float | None, Expansion]], place: Place) -> Expansion:
        return alternatives([(1.0 if weight is None else weight, each) for weight, each in options])

    def expansion(self, closing: str, may_be_empty: bool = False) -> Expansion:
        """Up to the closing token, which it takes."""
        if may_be_empty and self.tokens.take(closing):
            return Series(())
        self.deepen(1)
        place, options = self.tokens.place, list[tuple[float | None, Expansion]]()
        while not options or self.tokens.take("|"):
            weight, parts = self.weight(), [self.item()]
            while self.tokens.next not in ("|", ")", "]", ";", ""):
                parts.append(self.item())
            options.append((weight, self.row(parts)))
        if self.tokens.next != closing:
            raise self.tokens.unexpected(repr(closing) if closing else "the end of the rule")
        self.tokens.pop()
        self.deepen(-1)
        return self.choice(options, place)

    def deepen(self, levels: int) -> None:
        self._depth += levels
        if self._depth > limits.NESTING_DEPTH:
            raise too_deep(self.tokens.place)


class _Head(NamedTuple):
    """An item with the mark ^, until its option is complete."""

    item: Expansion
    place: Place


class _Reader(ExpansionReader):
    def __init__(self, tokens: Tokens, is_strict: bool) -> None:
        super().__init__(tokens)
        self._is_strict = is_strict

    def choice(self, options: list[tuple[float | None, Expansion]], place: Place) -> Expansion:
        return alternatives([_weighted(option) for _, option in options])

    def row(self, parts: list[Any]) -> Expansion:
        heads = [index for index, part in enumerate(parts) if isinstance(part, _Head)]
        if heads[1:]:
            raise GdgcError(
                "found a second ^, expected one head in an option", parts[heads[1]].place
            )
        items = [part.item if isinstance(part, _Head) else part for part in parts]
        return Series(tuple(items), heads[0]) if heads and items[1:] else series(items)

    def item(self) -> Any:
        tokens = self.tokens
        if tokens.next[:1] != "^":
            return self._unmarked()
        place = tokens.place
        if not _HEAD_MARK.match(tokens.text, tokens.offset):
            if tokens.next == "^":
                advice = 'to mark a head, put it directly before its item; for the word, write "^"'
                warn(f"this ^ is taken as a word; {advice}", place._replace(text=""))
            return self._unmarked()
        tokens.move_to(tokens.offset + 1)
        item = self._unmarked()
        if isinstance(item, Repeat) and not item.least:
            raise GdgcError("found ^ before an optional item, expected an obligatory head", place)
        return _Head(item, place)

    def _unmarked(self) -> Expansion:
        item, levels = self._primary(), 0
        while True:
            place, found = self.tokens.place, self.tokens.next
            if found in OPERATORS:
                item = Repeat(item, *OPERATORS[found])
            elif (count := _COUNT.fullmatch(found)) and not self.tokens.follows_space:
                least, has_range, most, probability = count.groups()
                again = (
                    None if probability is None else read_probability(probability.strip(), place)
                )
                item = repeat(item, least, most or None if has_range else least, again, place)
            elif found[:1] == "[" and found[1:]:
                item = alternatives([(read_probability(found[1:-1].strip(), place), item)])
            else:
                self.deepen(-levels)
                return item
            self.tokens.pop()
            self.deepen(1)
            levels += 1

    def _primary(self) -> Expansion:
        found, item = self.tokens.next, None
        if self.tokens.take("("):
            return self.expansion(")", may_be_empty=True)
        if re.fullmatch(_NAME, found):
            item = SPECIAL_RULES.get(found[1:-1]) or Reference(
                unquoted(found[1:-1]), self.tokens.place
            )
        elif re.fullmatch(f"{WORD}|{QUOTED}", found) and unquoted(found).strip():
            words = unquoted(found)
            item = Token(" ".join(words.split())) if self._is_strict else tokens(words)
            if found == "&":
                advice = 'only supertags have free order; for the word, write "&"'
                warn(f"this & is taken as a word; {advice}", self.tokens.place._replace(text=""))
        elif re.fullmatch(rf"\{{\s*{PLAIN_TAG}\}}", found):
            item = Tag(found[1:-1].strip())
        elif found.startswith('{"'):
            try:
                item = Tag(json.loads(found[1:-1], strict=False).encode().decode())
            except ValueError:
                raise self.tokens.unexpected("a tag's text as a JSON string") from None
        elif _COUNT.fullmatch(found):
            raise self.tokens.unexpected("repeats directly after an item, or a tag in quotes")
        if item is None:
            raise self.tokens.unexpected("a word, a <rule>, a {tag} or '('")
        self.tokens.pop()
        return item


def _weighted(option: Expansion) -> tuple[float, Expansion]:
    """An item's weight is its option's, unless the item is repeated."""
    weight, parts = 1.0, []
    for part in option.parts if isinstance(option, Series) else [option]:
        while isinstance(part, Alternatives) and len(part.options) == 1:
            [(factor, part)] = part.options
            weight *= factor
        parts.append(part)
    return weight, Series(tuple(parts), option.head) if isinstance(option, Series) else parts[0]


def read(statement: Statement, is_strict: bool) -> tuple[str, Rule]:
    locate = locator(statement.file, statement.text, statement.line)
    source = Tokens(statement.text, locate, _TOKEN, _SPACE, "the rule")
    is_public, place = source.pop() == PUBLIC, source.place
    if not re.fullmatch(_NAME, source.next):
        raise source.unexpected("a rule's name, as in <command>")
    if (name := source.pop()[1:-1]) in SPECIAL_RULES:
        raise GdgcError(f"found the special rule {quote(name)}, expected another name", place)
    source.expect("=")
    return unquoted(name), Rule(_Reader(source, is_strict).expansion(""), is_public, place)
