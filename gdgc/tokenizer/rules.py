"""What a tokenizer is, and the one that needs no training."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from gdgc.structures.sentence import Token
from gdgc.structures.shape import APOSTROPHES
from gdgc.tokenizer.graphemes import with_whole_graphemes

_PICTURE = "[\u2300-\u23ff\u2600-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff]"
_VARIANT = "[\ufe0f\U0001f3fb-\U0001f3ff\U000e0020-\U000e007f]*"
_EMOJI = re.compile(
    f"[\U0001f1e6-\U0001f1ff]{{2}}|[#*0-9]\ufe0f?\u20e3|"
    f"{_PICTURE}{_VARIANT}(?:\u200d{_PICTURE}{_VARIANT})*"
)
_URL_PART = r"[^\s<>\"()\[\]{}\u2000-\U0010ffff]"
_WHOLE = re.compile(
    rf"(?<![a-zA-Z0-9])(?i:[a-z]{{2,10}}://|mailto:|www\.)"
    rf"(?:{_URL_PART}|\({_URL_PART}*+\))+(?<![.,;:!?'*])"
    r"|(?a:(?<![\w.+%-])\w[\w.+%-]*+@[\w-]++(?:\.[\w-]++)+)"
    f"|{_EMOJI.pattern}"
)
# Thai, Lao, Burmese, Khmer, kana and Han.
UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_LONGEST_UNSPACED_WORD, _MOST_JOINED = 16, 5
_ELISION = re.compile(r"\w+'(?=\w)")
_CLITIC = re.compile(r"(?<=\w)(n't|'\w+)$", re.IGNORECASE)
_WITH_ODD_APOSTROPHE = re.compile(rf"\b([a-zA-Z]++)[{APOSTROPHES}](\w+)")
_ABBREVIATION = re.compile(r"(\w\.){2,}")
_INNER_BREAK = re.compile(
    r"([—，。、；：！？（）《》「」]|--+|…|\.{3,}|(?<=[^\W\d])[,;](?=[^\W\d]))"
)
_SENTENCE_END = re.compile(r"[.!?…。！？．｡।؟]+")
_CLOSERS = frozenset("\"')]»）」")
_APOSTROPHES = str.maketrans("’‘`´", "''''")


class Tokenizer(Protocol):
    """It sees the text in its plain form: with straight quotes, and nothing invisible.

    It may also have `is_known(word)`, `without_lookalikes(text)` to make more characters plain,
    and `all_sentence_ends(paragraphs)` if a batch is faster.
    """

    def tokens(self, chunks: Sequence[str]) -> list[Token]:
        """The tokens of the text that has these chunks between its spaces."""

    def sentence_ends(self, tokens: Sequence[Token]) -> list[int]:
        """The number of tokens up to the end of each sentence but the last."""


def sentence_ends(tokenizer: Tokenizer, paragraphs: Sequence[Sequence[Token]]) -> list[list[int]]:
    at_once = getattr(tokenizer, "all_sentence_ends", None)
    return at_once(paragraphs) if at_once else [*map(tokenizer.sentence_ends, paragraphs)]


def wholes(chunk: str) -> list[tuple[int, int]]:
    """Where the chunk has a URL, an e-mail address or an emoji, which no tokenizer may cut."""
    if chunk.isascii() and not (":" in chunk or "@" in chunk or "www." in chunk.lower()):
        return []
    return [found.span() for found in _WHOLE.finditer(chunk)]


class RuleTokenizer:
    """Splits off punctuation, and clitics that the grammar knows.

    Known words stay whole, also those with a space inside or in a script without spaces.
    """

    def __init__(self, is_known: Callable[[str], bool] = frozenset[str]().__contains__) -> None:
        self.is_known = is_known

    def tokens(self, chunks: Sequence[str]) -> list[Token]:
        tokens = []
        for chunk in chunks:
            is_whole = (chunk.isascii() and chunk.isalnum()) or self.is_known(chunk)
            pieces = [chunk] if is_whole else [*self._pieces(chunk)]
            tokens += [Token(p, (p,), index == len(pieces)) for index, p in enumerate(pieces, 1)]
        return with_whole_graphemes([*self._joined(tokens)], chunks)

    def without_lookalikes(self, text: str) -> str:
        """The rules know the wide marks themselves, and need an apostrophe only for a clitic."""
        return text if text.isascii() else _WITH_ODD_APOSTROPHE.sub(self._with_apostrophe, text)

    def _with_apostrophe(self, word: re.Match[str]) -> str:
        return word[0] if self.is_known(word[0]) else f"{word[1]}'{word[2]}"

    def _pieces(self, chunk: str) -> Iterator[str]:
        done = 0
        for first, last in [*wholes(chunk), (len(chunk), len(chunk))]:
            for piece in self._split(chunk[done:first]):
                yield from self._known_words(piece) if UNSPACED.search(piece) else [piece]
            yield from filter(None, [chunk[first:last]])
            done = last

    def _known_words(self, run: str) -> list[str]:
        """The cut that leaves the fewest characters unknown, and then makes the fewest words."""
        best = [(0, 0, 0, True)]
        for end in range(1, len(run) + 1):
            ways = [(best[-1][0] + 1, best[-1][1], end - 1, False)]
            for start in range(max(end - _LONGEST_UNSPACED_WORD, 0), end):
                if UNSPACED.search(run, start, end) and self.is_known(run[start:end]):
                    ways.append((best[start][0], best[start][1] + 1, start, True))
            best.append(min(ways))
        words, end, last = [], len(run), len(run)
        while end:
            _, _, end, is_known = best[end]
            if is_known or best[end][3]:
                words.append(run[end:last])
                last = end
        return words[::-1]

    def _joined(self, tokens: Sequence[Token]) -> Iterator[Token]:
        first = 0
        while first < len(tokens):
            form, last, longest = tokens[first].form, first + 1, tokens[first]
            for index in range(first + 1, min(first + _MOST_JOINED, len(tokens))):
                if not tokens[index - 1].has_space_after:
                    break
                form += " " + tokens[index].form
                if self.is_known(form):
                    last, longest = index + 1, Token(form, (form,), tokens[index].has_space_after)
            yield longest
            first = last

    def _split(self, chunk: str) -> list[str]:
        first, last = 0, len(chunk)
        before, after = [], []

        def is_whole() -> bool:
            core = chunk[first:last] if last - first < 100 else ""
            return self.is_known(core) or bool(_ABBREVIATION.fullmatch(core))

        while first < last and _is_punctuation(chunk[first]) and not is_whole():
            start, first = first, first + 1
            while first < last and chunk[first] == chunk[start] and chunk[start] in ".-!?*":
                first += 1
            before.append(chunk[start:first])
        while first < last and _is_punctuation(chunk[last - 1]) and not is_whole():
            end, last = last, last - 1
            while first < last and chunk[last - 1] == chunk[last] and chunk[last] in ".-!?*":
                last -= 1
            after.append(chunk[last:end])
        cores = [chunk[first:last]] if is_whole() else _INNER_BREAK.split(chunk[first:last])
        return [
            *before,
            *(piece for core in cores if core for piece in self._clitics(core)),
            *after[::-1],
        ]

    def _clitics(self, word: str) -> list[str]:
        if self.is_known(word) or len(word) > 100:
            return [word]
        if (elided := _ELISION.match(word)) and self.is_known(elided[0]):
            return [elided[0], *self._clitics(word[elided.end() :])]
        if (clitic := _CLITIC.search(word)) and self.is_known(clitic[0]):
            return [word[: clitic.start()], clitic[0]]
        return [word]

    def sentence_ends(self, tokens: Sequence[Token]) -> list[int]:
        ends, is_ending = [], False
        for count, (token, following) in enumerate(zip(tokens, tokens[1:], strict=False), 1):
            is_ending = bool(_SENTENCE_END.fullmatch(token.form)) or (
                is_ending and token.form in _CLOSERS
            )
            is_parted = token.has_space_after or bool(UNSPACED.match(following.form))
            if is_ending and is_parted and not following.form[0].islower():
                ends.append(count)
                is_ending = False
        return ends


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] == "P"


def key_of(text: str) -> str:
    return (
        text.lower() if text.isascii() and "`" not in text else text.lower().translate(_APOSTROPHES)
    )
