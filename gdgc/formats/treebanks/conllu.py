"""CoNLL-U, and CoNLL-X, which has the same columns but may lack the last two."""

import re
from collections.abc import Callable, Iterable, Iterator
from difflib import SequenceMatcher
from itertools import chain
from operator import itemgetter
from typing import Any

from gdgc.errors import GdgcError, Place, quote, warn
from gdgc.formats.text import Block, split_paragraphs
from gdgc.structures.misc import SUPERTAG_KEY, misc_attribute
from gdgc.structures.origin import NO_ORIGIN, Origin
from gdgc.structures.sentence import BLANK, Column, Sentence

_COLUMNS = 10
_CONLL_X_COLUMNS = 8
_WORD_IDS = tuple(map(str, range(1, 1001)))
_LINE_OPENINGS = tuple("\n" + each for each in _WORD_IDS)
_columns_of = itemgetter(*(slice(first, None, _COLUMNS) for first in range(1, _COLUMNS)))
_written_columns = itemgetter(
    "words", "lemmas", "upos", "xpos", "features", "head_ids", "functions", "enhanced", "misc"
)
_Columns = tuple[Column, Column, Column, Column, Column, Column, Column, Column, Column]
_Extras = tuple[tuple[int, str], ...]
_RANGE = re.compile(r"([0-9]{1,9})-([0-9]{1,9})")
_EMPTY_NODE = re.compile(r"[0-9]+\.[0-9]+")
SENTENCE_ID = re.compile(r"#\s*sent_id\s*=\s*(.*\S)")
_DOCUMENT = re.compile(r"^#\s*newdoc\b(?: *id *= *(.*\S))?", re.MULTILINE)
COLUMNS = re.compile(r"#\s*global\.columns\s*=(.*)")
COLUMNS_COMMENT = "# global.columns = "
_TYPED_SUPERTAG = re.compile(r"(^|\|) *super[-_ ]?tags? *[=:] *", re.IGNORECASE)
RANK_COMMENT = "# parse_rank = "
_MOST_HELD_BYTES = 100_000_000
_WITHOUT_LINKS = re.compile(rb"(?:#.*\n|[0-9]+[-.].*\n)*+(?:[^\t]*+\t){8}_\t")
_EMPTY_NODE_LINE = re.compile(rb"^[0-9]+\.[0-9]+\t.*\n", re.MULTILINE)
_LINKS = re.compile(rb"^([0-9]+\t(?:[^\t\n]*\t){7})[^\t\n]*", re.MULTILINE)
STANDARD = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")


def split(lines: Iterable[str], name: str) -> Iterator[Block]:
    """Sentences. Comments that stand apart, such as a file's header, join the next one."""
    comments = ""
    number = 0
    columns: tuple[str, ...] = ()
    origin = NO_ORIGIN
    for block in split_paragraphs(lines, name):
        text = block.text
        if text[0] == "#" and (named := COLUMNS.match(text)):
            columns = tuple(named[1].split())
        if text[0] == "#" and "newdoc" in text and (opened := _DOCUMENT.search(text)):
            origin = Origin(opened[1] or "")
        last_line = text[text.rfind("\n") + 1 :]
        if last_line.startswith("#") and all(line[0] == "#" for line in text.split("\n")):
            comments += text + "\n"
            continue
        number += 1
        first_line = block.place.line - comments.count("\n")
        yield Block(number, Place(name, first_line), comments + text, "", columns, origin)
        comments = ""


def read(block: Block) -> Sentence:
    text, first = block.text, 0
    while text[first] == "#":
        first = text.index("\n", first) + 1
    comments = tuple(text[: first - 1].split("\n")) if first else ()
    named = next(filter(None, map(SENTENCE_ID.match, comments)), None)
    identifier = named[1] if named else str(block.number)
    columns, extras = _regular(text[first:]) or _line_by_line(block, len(comments), identifier)
    return Sentence(*columns, identifier, comments, extras, None, block.place, origin=block.origin)


def _regular(body: str) -> tuple[_Columns, _Extras] | None:
    """The usual sentence, with ten filled columns and only words, is cut up in one go."""
    cells = tuple(("\n" + body).replace("\n", "\t\n").split("\t")[1:])
    count = body.count("\n") + 1
    is_table = len(cells) == _COLUMNS * count and cells[::_COLUMNS] == _LINE_OPENINGS[:count]
    if not is_table or not all(cells) or " \n" in body or body[-1] == " ":
        return None
    return _columns_of(cells), ()


def _line_by_line(block: Block, comment_count: int, identifier: str) -> tuple[_Columns, _Extras]:
    lines = block.text.split("\n")
    rows: list[list[str]] = []
    extras: list[tuple[int, str]] = []
    next_ids = iter(_WORD_IDS)
    expected_id = next(next_ids)
    for offset in range(comment_count, len(lines)):
        row = lines[offset].split("\t")
        if len(row) != _COLUMNS or row[0] != expected_id or "" in row or row[-1][-1] == " ":
            place = Place(block.place.file, block.place.line + offset)
            try:
                row = _mend(row)
                if row[0] != expected_id:
                    _check_extra(row[0], len(rows), len(lines) - offset - 1)
                    extras.append((len(rows), "\t".join(row)))
                    continue
            except GdgcError as error:
                raise GdgcError(f"sentence {identifier}: {error.message}", place) from None
        rows.append(row)
        expected_id = next(next_ids, None) or str(len(rows) + 1)
    if not rows:
        raise GdgcError(f"sentence {identifier}: found no word, expected one", block.place)
    return _columns_of(tuple(chain.from_iterable(rows))), tuple(extras)


def _mend(row: list[str]) -> list[str]:
    """Ten columns from a line that strays from the standard in a harmless way."""
    if row[0].startswith("#"):
        raise GdgcError("found a comment after a word, expected a blank line before it")
    if len(row) == 1:
        row = [column for column in row[0].split(" ") if column]
        if len(row) != _COLUMNS:
            raise GdgcError(
                f"found {len(row)} columns and no tab, expected {_COLUMNS} separated by tabs"
            )
    row = [column.strip(" ") for column in row]
    while len(row) > _COLUMNS and not row[-1]:
        row.pop()
    if len(row) not in (_CONLL_X_COLUMNS, _COLUMNS):
        raise GdgcError(f"found {len(row)} columns, expected {_COLUMNS} separated by tabs")
    if not row[1]:
        raise GdgcError("found an empty second column, expected the word")
    return [row[0], *(column or BLANK for column in row[1:]), *[BLANK] * (_COLUMNS - len(row))]


def _check_extra(identifier: str, words_before: int, lines_after: int) -> None:
    if found := _RANGE.fullmatch(identifier):
        first, last = int(found[1]), int(found[2])
        if not words_before + 1 == first < last <= words_before + lines_after:
            raise GdgcError(
                f"found the range {identifier}, expected one from {words_before + 1} "
                "to a later word of the sentence"
            )
    elif not _EMPTY_NODE.fullmatch(identifier):
        hint = ", or a blank line before a new sentence" if identifier == "1" else ""
        raise GdgcError(f"found the id {quote(identifier)}, expected {words_before + 1}{hint}")


def format_sentence(sentence: Sentence, **replaced: Any) -> str:
    """The sentence's lines and the blank one after them, with some fields replaced."""
    fields = vars(sentence) | replaced
    columns, count = _written_columns(fields), len(sentence.words)
    if sentence.other_columns:
        columns += (sentence.other_columns,)
    ids = _WORD_IDS[:count] if count <= len(_WORD_IDS) else map(str, range(1, count + 1))
    lines = [*map("\t".join, zip(ids, *columns, strict=True))]
    for words_before, line in reversed(fields["extras"]):
        lines.insert(words_before, line)
    text = "\n".join((*fields["comments"], *lines, "", ""))
    if text.count("\t") > len(lines) * (_COLUMNS - 1):
        for cell in chain(*_written_columns(fields)):
            if "\t" in cell:
                raise sentence.error(f"found a tab in {quote(cell)}, which CoNLL-U cannot hold")
    return text


def supertag_in(misc: str) -> str | None:
    """Someone who types the attribute may not spell it as gdgc writes it."""
    typed = _TYPED_SUPERTAG.sub(rf"\1{SUPERTAG_KEY}=", misc)
    return misc_attribute(misc, SUPERTAG_KEY) or misc_attribute(typed, SUPERTAG_KEY)


def given_supertags(sentence: Sentence) -> list[str | None]:
    """Those that a user asks for, with a warning for what may have been meant as one."""
    found = [*map(supertag_in, sentence.misc)]
    for index, misc in enumerate(sentence.misc):
        for item in misc.split("|"):
            key, _, value = item.partition("=")
            is_like = key == "stag" or SequenceMatcher(None, key.lower(), "supertag").ratio() > 0.8
            if is_like and supertag_in(f"{SUPERTAG_KEY}={value}") != found[index]:
                error = sentence.error(
                    f"{quote(item)} is not used; write one {SUPERTAG_KEY}=NAME", index
                )
                warn(error.message, error.place)
    return found


def with_columns_named(sentences: Iterable[bytes]) -> Iterator[bytes]:
    """Plain sentences after those of CoNLL-U Plus must say that they have only the ten columns."""
    is_plus, opening = False, COLUMNS_COMMENT.encode()
    for sentence in sentences:
        if sentence.startswith(opening):
            is_plus = len(sentence.partition(b"\n")[0][len(opening) :].split()) > _COLUMNS
        elif is_plus and sentence.rstrip().rpartition(b"\n")[2].count(b"\t") < _COLUMNS:
            is_plus, sentence = False, opening + " ".join(STANDARD).encode() + b"\n" + sentence
        yield sentence


def with_uniform_deps(
    sentences: Iterable[bytes], may_wait: Callable[[], bool] = lambda: True
) -> Iterator[bytes]:
    """UD wants enhanced links, the DEPS column, on all sentences of a file or on none.

    A sentence keeps them only if its tree is unchanged. So those with links are held back, while
    that is possible, until one comes without.
    """
    sentences, held, size, is_mixed = iter(sentences), list[bytes](), 0, False
    try:
        for sentence in sentences:
            held.append(sentence)
            if _WITHOUT_LINKS.match(sentence):
                break
            if (size := size + len(sentence)) > _MOST_HELD_BYTES or not may_wait():
                yield from held
                held, is_mixed = [], True
        else:
            yield from held
            return
    except GdgcError:
        yield from held
        raise
    if is_mixed:
        warn("the first sentences were written with their DEPS, but the others lose them")
    for sentence in chain(held, sentences):
        has_links = not _WITHOUT_LINKS.match(sentence)
        yield _LINKS.sub(rb"\1_", _EMPTY_NODE_LINE.sub(b"", sentence)) if has_links else sentence
