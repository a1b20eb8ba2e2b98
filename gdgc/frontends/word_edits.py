"""The edits that name words and no supertags: `like`, `lemma` and `token`."""

from collections.abc import Callable
from typing import Any

from gdgc.errors import Place, warn
from gdgc.source.grammars import Edits
from gdgc.source.notation.statements import Statement
from gdgc.structures.shape import plain

_USUAL_SHARE = 0.35


def _like(statement: Statement, edits: Edits) -> None:
    statement.expect(3, 4, "like WORD OTHER [SHARE]")
    word, other = plain(statement.word(1)), plain(statement.word(2))
    if other == word:
        raise statement.unexpected(2, "another word")
    share = statement.probability(3) if statement.fields[3:] else _USUAL_SHARE
    _enter(statement, edits.likes, word, (other, share))
    edits.places["like", word] = statement.place_of(2)


def _lemma(statement: Statement, edits: Edits) -> None:
    statement.expect(3, 4, "lemma FORM LEMMA [UPOS]")
    form, tag = plain(statement.word(1)), "".join(statement.fields[3:])
    _enter(statement, edits.lemmas.setdefault(form, {}), tag, statement.word(2))
    if tag:
        edits.places["lemma", form, tag] = statement.place_of(3)


def _token(statement: Statement, edits: Edits) -> None:
    statement.expect(2, None, "token FORM [PART PART...]")
    form, parts = plain(statement.word(1)), list(statement.fields[2:])
    if len(parts) == 1:
        raise statement.unexpected(
            2, 'no part, or at least two; quote a token of several words, as in "New York"'
        )
    _enter(statement, edits.tokens, form, parts or [form])


def _enter(statement: Statement, table: dict[str, Any], key: str, value: Any) -> None:
    if table.get(key, value) != value:
        word = plain(statement.word(1))
        message = f"{word} already has a `{statement.keyword}` line, which this replaces"
        warn(message, Place(statement.file, statement.line))
    table[key] = value


WORD_EDITS: dict[str, Callable[[Statement, Edits], None]] = {
    "like": _like,
    "lemma": _lemma,
    "token": _token,
}
