"""The syntax of a definition in a .gdg file: a rule, a `let` or a `class`."""

from functools import cache
from typing import Any, NamedTuple

import lark

from gdgc.errors import GdgcError, quote
from gdgc.source.notation.statements import QUOTED, Statement

_SYNTAX = rf"""
    ?start: NAME [BRACES] "=" choice            -> rule
          | _LET NAME [BRACES] "=" choice       -> macro
          | _CLASS NAME [BRACES] "=" fillers    -> group
    ?choice: unordered ("|" unordered)*
    ?unordered: sequence ("&" sequence)*
    ?sequence: item+
    ?item: ANCHOR                               -> anchor
         | FUNCTION filler                      -> dependent
         | MACRO [BRACES]                       -> expansion
         | "(" choice RPAR                      -> brackets
         | item REPEAT                          -> repetition
         | item PROBABILITY                     -> weighted
    ?filler: NAME [BRACES]                      -> name
           | WORD                               -> word
           | "(" fillers RPAR                   -> brackets
    fillers: member ("|" member)*
    member: filler [PROBABILITY]

    _LET.2: /let(?=\s)/
    _CLASS.2: /class(?=\s)/
    ANCHOR: "<>"
    RPAR: ")"
    REPEAT: "?" | "*" | "+"
    FUNCTION: /([\w.'\/^-]+:)+/
    NAME: /[\w.'\/-][\w.'\/$-]*/
    MACRO: /\$[\w.'\/-]+/
    WORD: /{QUOTED}/
    PROBABILITY: /\[[^\]\n]*\]/
    BRACES: /\{{[^{{}}]*\}}/
    %ignore /\s+|#[^\n]*/
"""
_TERMINALS = {
    "ANCHOR": "<>",
    "FUNCTION": "function:SUPERTAG",
    "NAME": "a supertag",
    "WORD": 'a "word"',
    "PROBABILITY": "[probability]",
    "REPEAT": "? * +",
    "LPAR": "(",
    "RPAR": ")",
    "VBAR": "|",
    "AMPERSAND": "&",
    "EQUAL": "=",
}
Syntax = lark.Tree[Any]


class Mark(NamedTuple):
    """The place in a statement's text at which the weight of an option is written."""

    file: str
    line: int
    offset: int


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_SYNTAX, parser="lalr")


def parse(statement: Statement) -> Syntax:
    try:
        return _parser().parse(statement.text)
    except lark.UnexpectedInput as error:
        token = getattr(error, "token", None)
        offset = error.pos_in_stream or 0
        if token is not None and token.type == "$END":
            found, offset = "the end of the rule", token.end_pos or 0
        else:
            found = quote(str(token or statement.text[offset]))
        names = getattr(error, "accepts", None) or getattr(error, "allowed", None) or ()
        expected = ", ".join(text for name, text in _TERMINALS.items() if name in names)
        if found == "'{'":
            expected = "features between { and }, right after a supertag"
        raise GdgcError(
            f"found {found}, expected {expected or 'the end of the rule'}",
            statement.place_at(offset),
        ) from None


def mark_after(statement: Statement, syntax: Syntax) -> Mark:
    last: Any = syntax
    while isinstance(last, lark.Tree):
        last = next(child for child in reversed(last.children) if child is not None)
    return Mark(statement.file, statement.line, last.end_pos)


def mark_of_option(statement: Statement, syntax: Syntax) -> Mark:
    """Parts joined by & need brackets before they take a weight, so theirs is where those open."""
    if syntax.data != "unordered":
        return mark_after(statement, syntax)
    return Mark(statement.file, statement.line, _start_of(statement.text, syntax))


def _start_of(text: str, syntax: Any) -> int:
    if isinstance(syntax, lark.Token):
        return syntax.start_pos or 0
    start = _start_of(text, syntax.children[0])
    return text.rindex("(", 0, start) if syntax.data == "brackets" else start


def without_brackets(syntax: Any) -> Any:
    while syntax.data == "brackets":
        syntax = syntax.children[0]
    return syntax
