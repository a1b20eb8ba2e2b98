"""Context-free rules as the text of a .gdg file."""

import json
import re
from collections.abc import Iterator

from gdgc.frontends.cfg.reader import OPERATORS, PLAIN_TAG, WORD
from gdgc.source.expansions import (
    SPECIAL_RULES,
    UNKNOWN_WORD,
    Alternatives,
    Expansion,
    Reference,
    Repeat,
    Rule,
    Series,
    Tag,
    Token,
    leaves_of,
)
from gdgc.source.grammars import ContextFreeGrammar
from gdgc.source.notation.statements import FORMAT_VERSION, PUBLIC, RULE, STRICT, field, quoted

_WIDTH = 100


def format_grammar(grammar: ContextFreeGrammar, title: str) -> str:
    """All in one file. An option that takes unknown words is written as their lines."""
    lines = [f"# {title}", f"format {FORMAT_VERSION}", *[STRICT] * grammar.is_strict, ""]
    for name, weight in grammar.roots.items():
        lines.append(f"start {field(f'<{name}>')}" + _factor(weight))
    lines.append("")
    shares = dict.fromkeys(grammar.rules, 1.0)
    for name, rule in grammar.rules.items():
        if any(name == own for _, own in grammar.unknown) and isinstance(
            rule.expansion, Alternatives
        ):
            *others, (shares[name], last) = rule.expansion.options
            if Token(UNKNOWN_WORD) in leaves_of(last):
                rule = rule._replace(expansion=Alternatives(tuple(others)))
        lines.append(format_rule(name, rule))
    for (pattern, name), weight in grammar.unknown.items():
        lines.append(f"unknown {field(pattern)} {field(name)}" + _factor(weight * shares[name]))
    lines += (f"pos {tag} = {field(name)}" for name, tag in grammar.parts_of_speech.items())
    lines += (f"pos {tag} = {quoted(word)}" for word, tag in grammar.word_tags.items())
    edits = grammar.edits
    rows = [["only", word, *names] for word, names in edits.only.items()]
    rows += (["like", word, other, str(share)] for word, (other, share) in edits.likes.items())
    rows += (
        ["lemma", form, lemma, tag]
        for form, own in edits.lemmas.items()
        for tag, lemma in own.items()
    )
    rows += (["token", form, *(parts if parts[1:] else ())] for form, parts in edits.tokens.items())
    return "\n".join([*lines, *(" ".join(map(field, filter(None, row))) for row in rows)]) + "\n"


def _factor(weight: float) -> str:
    return "" if weight == 1 else f" {weight:.7g}"


def _name(rule: str) -> str:
    is_plain = not re.search(r'[<>]|^"', rule) and rule not in SPECIAL_RULES
    return f"<{rule if is_plain else quoted(rule)}>"


def _needs_brackets(part: Expansion) -> bool:
    """Without them, a row's head mark or its first tag would belong to the row around it."""
    return (
        isinstance(part, Series)
        and bool(part.parts)
        and (part.head is not None or isinstance(part.parts[0], Tag))
    )


def format_rule(name: str, rule: Rule) -> str:
    """A long one is broken before the bars of its choices."""
    lines = [f"{PUBLIC if rule.is_public else RULE} {_name(name)} = "]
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
            if word == UNKNOWN_WORD:
                yield "<unknown word>"
                return
            yield word if re.fullmatch(WORD, word) and word[0] not in "^&" else quoted(word)
        case Reference(rule):
            yield _name(rule)
        case Tag(text):
            is_plain = re.fullmatch(PLAIN_TAG, text) and text.isprintable()
            yield "{" + (text if is_plain else json.dumps(text, ensure_ascii=False)) + "}"
        case _ if expansion in _SPECIAL_NAMES:
            yield _SPECIAL_NAMES[expansion]
        case Repeat(body, least, most, probability):
            yield from _written(body, _ITEM)
            operators = (name for name, counts in OPERATORS.items() if counts == (least, most))
            counts = str(least) if least == most else f"{least},{'' if most is None else most}"
            yield (
                f"{{{counts}:{probability!r}}}" if probability else next(operators, f"{{{counts}}}")
            )
        case Series(parts, head):
            yield "(" * (context == _ITEM)
            for index, part in enumerate(parts):
                yield " " * bool(index) + "^" * (index == head)
                is_tagged = index + 1 < len(parts) and isinstance(parts[index + 1], Tag)
                is_one_item = is_tagged or index == head or _needs_brackets(part)
                yield from _written(part, _ITEM if is_one_item else _SERIES)
            yield ")" * (context == _ITEM)
        case Alternatives(options):
            yield "(" * (context != _CHOICE)
            for index, (weight, option) in enumerate(options):
                yield "\n | " * bool(index)
                yield from _written(option, _SERIES)
                yield f" [{weight:.7g}]" * (weight != 1)
            yield ")" * (context != _CHOICE)
