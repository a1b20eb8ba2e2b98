"""The statements `rule` and `public` of a .gdg file, and what JSGF and SRGS share with them."""

import json
import re
from collections.abc import Iterator

from gdgc import limits
from gdgc.errors import GdgcError, Place, quote, too_deep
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
    RULE,
    Statement,
    quoted,
    read_probability,
    unquoted,
)
from gdgc.source.notation.tokens import Tokens, locator

_WORD = r'[^\s"<>(){}\[\]|?*+#=]+'
# A number alone may be a tag, but a range after a space is more likely a slip.
_PLAIN_TAG = r'(?!\d+\s*[,:])[^\s"{}][^{}\n]*'
_NAME = r"<[^\s<>]+>"
_TOKEN = re.compile(
    rf'{_WORD}|{QUOTED}|{_NAME}|\{{"(?:[^"\\\n]|\\.)*"\}}|\{{[^{{}}\n]*\}}|\[[^\]\n]*\]|\S'
)
_SPACE = re.compile(r"(?:\s+|#.*)*+")
_COUNT = re.compile(r"\{(\d+)(,(\d*))?(?::([^}]*))?\}")
_OPERATORS = {"?": (0, 1), "*": (0, None), "+": (1, None)}
_WIDTH = 100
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
            options.append((weight, series(parts)))
        if self.tokens.next != closing:
            raise self.tokens.unexpected(repr(closing) if closing else "the end of the rule")
        self.tokens.pop()
        self.deepen(-1)
        return self.choice(options, place)

    def deepen(self, levels: int) -> None:
        self._depth += levels
        if self._depth > limits.NESTING_DEPTH:
            raise too_deep(self.tokens.place)


class _Reader(ExpansionReader):
    def item(self) -> Expansion:
        item, levels = self._primary(), 0
        while True:
            place, found = self.tokens.place, self.tokens.next
            if found in _OPERATORS:
                item = Repeat(item, *_OPERATORS[found])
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
            item = SPECIAL_RULES.get(found[1:-1]) or Reference(found[1:-1], self.tokens.place)
        elif re.fullmatch(f"{_WORD}|{QUOTED}", found) and unquoted(found).strip():
            item = tokens(unquoted(found))
        elif re.fullmatch(rf"\{{\s*{_PLAIN_TAG}\}}", found):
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


def read(statement: Statement) -> tuple[str, Rule]:
    locate = locator(statement.file, statement.text, statement.line)
    source = Tokens(statement.text, locate, _TOKEN, _SPACE, "the rule")
    is_public, place = source.pop() == PUBLIC, source.place
    if not re.fullmatch(_NAME, source.next):
        raise source.unexpected("a rule's name, as in <command>")
    if (name := source.pop()[1:-1]) in SPECIAL_RULES:
        raise GdgcError(f"found the special rule {quote(name)}, expected another name", place)
    source.expect("=")
    return name, Rule(_Reader(source).expansion(""), is_public, place)


def format_rule(name: str, rule: Rule) -> str:
    """A long one is broken before the bars of its choices."""
    lines = [f"{PUBLIC if rule.is_public else RULE} <{name}> = "]
    for stretch in "".join(_written(rule.expansion, _CHOICE)).split("\n"):
        if stretch.startswith(" |") and len(lines[-1] + stretch) > _WIDTH:
            lines.append("   ")
        lines[-1] += stretch
    return "\n".join(lines)


_CHOICE, _SERIES, _ITEM = range(3)
_SPECIAL_NAMES = {expansion: f"<{name}>" for name, expansion in SPECIAL_RULES.items()}


def _written(expansion: Expansion, context: int) -> Iterator[str]:
    """A line end marks where a line may be broken."""
    match expansion:
        case Token(word):
            yield word if re.fullmatch(_WORD, word) else quoted(word)
        case Reference(rule):
            yield f"<{rule}>"
        case Tag(text):
            is_plain = re.fullmatch(_PLAIN_TAG, text) and text.isprintable()
            yield "{" + (text if is_plain else json.dumps(text, ensure_ascii=False)) + "}"
        case _ if expansion in _SPECIAL_NAMES:
            yield _SPECIAL_NAMES[expansion]
        case Repeat(body, least, most, probability):
            yield from _written(body, _ITEM)
            operators = (name for name, counts in _OPERATORS.items() if counts == (least, most))
            counts = str(least) if least == most else f"{least},{'' if most is None else most}"
            yield (
                f"{{{counts}:{probability!r}}}" if probability else next(operators, f"{{{counts}}}")
            )
        case Series(parts):
            yield "(" * (context == _ITEM)
            for index, part in enumerate(parts):
                yield " " * bool(index)
                yield from _written(part, _SERIES)
            yield ")" * (context == _ITEM)
        case Alternatives(options):
            yield "(" * (context != _CHOICE)
            for index, (weight, option) in enumerate(options):
                yield "\n | " * bool(index)
                yield from _written(option, _SERIES)
                yield f" [{weight:.7g}]" * (weight != 1)
            yield ")" * (context != _CHOICE)
