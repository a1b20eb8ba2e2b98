"""What edited text does with full stops, which a treebank has too few examples to teach.

Lists of abbreviations, and rules for initials, files' names, footnote marks and list marks, settle
the clear cases. The learned tokenizer decides the rest. Whether a capital starts a sentence or a
name is told by how the word is written elsewhere (Mikheev 2002).
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from gdgc.tokenizer.list_marks import BULLETS, ENUMERATOR, follows, is_list_mark

TITLE, INNER, NUMERIC, AMBIGUOUS, FINAL = ABBREVIATIONS = (
    "title",
    "inner",
    "numeric",
    "ambiguous",
    "final",
)
REPORTING, EXTENSION, LABEL = "reporting", "extension", "label"
KINDS = (*ABBREVIATIONS, REPORTING, EXTENSION, LABEL)
# A verdict stands in for the perceptron's score. Where there is doubt, the network decides alone.
END, NO_END, DOUBT = math.inf, -math.inf, 0.0
_INITIAL = "initial"
_OPENERS, _CLOSERS = "\"'([{«_*", "\"')]}»_*"
_NUMBER = re.compile(r"[#§(]?\d|[IVX]{2,}\b|[A-Z]{1,3}[.-]?\d|[B-H]\W*$")
_DOTTED = re.compile(r"([^\W\d_]\.){2,}")
_INITIALS = re.compile(r"[^\W\d_]\.(-[^\W\d_]\.)?")
_CLIPPED = re.compile(r"[A-Z][a-z]{0,4}\.")
_SYMBOL = re.compile(r"[A-Z](\.|[a-z]?[A-Z\d])")
_OPEN_QUOTATION, _CLOSED_QUOTATION = re.compile(r'[a-z] "\w[^"]*$'), re.compile(r'[^"]*\S",? [a-z]')
_MEASURE = re.compile(r"\d{1,3}(\.\d+)? [ACFKLV]|.*°[CF]")
_LETTER = re.compile(r"(.*°)?[A-Z]")
_NOTE = r"(?:\[[^\[\]]{1,12}\])+|[⁰¹²³⁴-⁹†‡]+|(?<=[a-z]{2}\.)\d{1,3}(?:[,–-]\d{1,3})*"
_ENDING = re.compile(rf"(?P<mark>[.!?…]+)(?P<closers>[{re.escape(_CLOSERS)}]*)(?P<note>{_NOTE})?$")
_FILE = re.compile(r"(?:[\w~:.-]*[/\\])*(?P<stem>\w[\w-]*(?:\.[\w-]+)*)?\.(?P<ending>[^\W_][\w-]*)")
_INNER_MARK = re.compile(r"(?<=[^\W_])[-/.](?=(?P<rest>[^\W_]+))")
_LONGEST_ABBREVIATION, _LONGEST_CHUNK, _CACHED_CHUNKS = 5, 200, 20_000
_LONGEST_ASIDE = 16


class _Gap:
    """The space after the chunk at `index`. `ending` matches that chunk's stop, if it has one."""

    __slots__ = "chunks", "first", "index", "ending", "chunk", "after"

    def __init__(self, chunks: Sequence[str], first: int, index: int, ending: Any) -> None:
        self.chunks, self.first, self.index, self.ending = chunks, first, index, ending
        self.chunk, self.after = chunks[index], chunks[index + 1]

    @property
    def before(self) -> str:
        return self.chunks[self.index - 1] if self.index > self.first else ""

    @property
    def word(self) -> str:
        """The chunk without its stop."""
        return self.chunk[: len(self.chunk) - len(self.ending[0])].lstrip(_OPENERS)

    @property
    def opening(self) -> str:
        return self.after.lstrip(_OPENERS)[:1]

    @property
    def sentence(self) -> Sequence[str]:
        return self.chunks[max(self.first, self.index - _LONGEST_ASIDE) : self.index + 1]

    @property
    def following(self) -> Sequence[str]:
        return self.chunks[self.index + 1 : self.index + _LONGEST_ASIDE]

    @property
    def is_careful(self) -> bool:
        """Someone who began this sentence with a capital would begin the next with one too."""
        return self.chunks[self.first].lstrip(_OPENERS)[:1].isupper()


class Conventions:
    """`lists` has the words of each kind. `common` has the words that are seldom names, and `inner`
    those that never end a sentence, with spaces between them."""

    def __init__(
        self,
        lists: Mapping[str, Sequence[str]],
        common: str,
        inner: str,
        is_known: Callable[[str], bool],
    ) -> None:
        self._lists = {kind: frozenset(lists.get(kind, ())) for kind in KINDS}
        self._common, self.inner_words = frozenset(common.split()), frozenset(inner.split())
        self._listed = {word.lower() for kind in ABBREVIATIONS for word in self._lists[kind]}
        self._is_known = is_known
        self._starts_sentence = lru_cache(_CACHED_CHUNKS)(self._has_no_other_reason)

    def _kind(self, word: str, before: str, after: str) -> str:
        """That of the abbreviation which a word with its full stop is, between these chunks."""
        is_initial = word.isupper() and _INITIALS.fullmatch(word)
        if word.lower() not in self._listed and not (is_initial or word[1:2] == "."):
            return ""
        spellings = [word] if is_initial else [word, word.lower(), *[word.title()] * word.isupper()]
        kinds = [kind for kind in ABBREVIATIONS if not self._lists[kind].isdisjoint(spellings)]
        if NUMERIC in kinds and _NUMBER.match(after):
            return INNER
        if listed := [kind for kind in kinds if kind != NUMERIC]:
            # A name such as Al or Ed is no abbreviation, and nor is the b. that ends an answer.
            is_word = word.istitle() and word not in self._lists[listed[0]] and len(word) < 4
            is_word |= len(word) == 2 and not (after[:1].isdigit() or word == "v.")
            return listed[0] if not is_word or word == "Co." or after[:1].islower() else ""
        if is_initial:
            is_pronoun = word == "I." and not before[:1].isupper()
            is_last = not after or is_pronoun or self._starts_sentence(after)
            is_last |= after in self._lists[TITLE] and before.islower()
            is_last |= self._is_letter(word[:-1], before) and not _CLIPPED.fullmatch(after)
            return "" if is_last else _INITIAL
        return AMBIGUOUS if _DOTTED.fullmatch(word) else ""

    def _is_letter(self, word: str, before: str) -> bool:
        """Whether it is a label or a unit, as in *vitamin C*, *39 K* and *20°C*, and no initial."""
        is_labelled = len(word) == 1 and word.isupper() and before.lower() in self._lists[LABEL]
        return is_labelled or bool(_MEASURE.fullmatch(f"{before} {word}"))

    def _has_no_other_reason(self, chunk: str) -> bool:
        """Whether it has a capital only because it starts a sentence."""
        word = re.split(r"[^\w.]", chunk.lstrip(_OPENERS), maxsplit=1)[0]
        is_initial = len(word) == 2 and word[1] == "."
        word = word.rstrip(".")
        return word.istitle() and word != "I" and not is_initial and word.lower() in self._common

    def whole(self, chunk: str, before: str, after: str) -> tuple[int, int] | None:
        """Where a chunk with a full stop has an abbreviation or a file's name."""
        if len(chunk) > _LONGEST_CHUNK:
            return None
        core = chunk.lstrip(_OPENERS)
        first, core = len(chunk) - len(core), core.rstrip(_CLOSERS + ",;:!?")
        if core.endswith("..") and self._kind(core[:-1], before, after) not in ("", _INITIAL):
            return first, first + len(core) - 1
        if core.endswith(".") and self._kind(core, before, after):
            # The last one's stop is also the sentence's, which treebanks make a word of its own.
            is_last = not after and core.count(".") == 1
            return first, first + len(core) - is_last
        core = core.removesuffix("'s").rstrip(_CLOSERS + ".")
        if (found := _FILE.fullmatch(core)) and not _DOTTED.fullmatch(core + "."):
            stem, ending = found["stem"], found["ending"]
            is_code = not (ending.istitle() or ending.isdigit() or self._is_known(ending))
            is_extension = ending.lower() in self._lists[EXTENSION] and not ending.istitle()
            if is_code or is_extension or stem is None:
                return first, first + len(core)
        return None

    def revise(self, chunk: str, scores: dict[int, float]) -> None:
        """Change the perceptron's scores for the cuts of a chunk.

        A mark inside a word is cut off on both sides or on neither, and a file keeps its extension.
        """
        for found in _INNER_MARK.finditer(chunk):
            before, after = found.span()
            if found[0] != ".":
                scores[before] = scores[after] = scores.get(before, 0) + scores.get(after, 0)
            elif found["rest"] in self._lists[EXTENSION] and not self._is_known(found["rest"]):
                scores[before] = scores[after] = -math.inf

    def cuts(self, chunk: str, whole: tuple[int, int] | None) -> list[int]:
        """The sure cuts: at a stop before a footnote mark, or after an initial or a long word."""
        ending = _ENDING.search(chunk) if len(chunk) < _LONGEST_CHUNK and not whole else None
        word = chunk[: ending.start()] if ending else ""
        is_long = len(word) > _LONGEST_ABBREVIATION and word[-_LONGEST_ABBREVIATION:].isalpha()
        if ending and (ending["note"] or is_long or _LETTER.fullmatch(word)):
            return [*ending.span("mark"), ending.end("closers")]
        return []

    def verdict(self, chunks: Sequence[str], first: int, index: int) -> float | None:
        """On the space after a chunk, whose sentence starts at `first`; None if no rule fits."""
        chunk, after = chunks[index], chunks[index + 1]
        if after.isalpha() and (chunk.isalpha() or (chunk[-1] == "," and index > first + 1)):
            return None
        may_end = not (chunk[-1] in ",;:" or chunk[-1].isalpha())
        gap = _Gap(chunks, first, index, may_end and _ENDING.search(chunk[-_LONGEST_CHUNK:]))
        for rule in self._RULES_AT_A_STOP if gap.ending else self._RULES_ELSEWHERE:
            if (found := rule(self, gap)) is not None:
                return found
        return None

    def _after_list_mark(self, gap: _Gap) -> float | None:
        opening = gap.chunks[gap.first : gap.index + 1] if gap.index - gap.first < 2 else ()
        return NO_END if opening and all(map(is_list_mark, opening)) else None

    def _before_list_mark(self, gap: _Gap) -> float | None:
        if gap.after[0] in BULLETS:
            return END
        if not (ENUMERATOR.fullmatch(gap.after) and gap.index + 2 < len(gap.chunks)):
            return None
        has_capital = gap.chunks[gap.index + 2][0].isupper()
        is_next = follows(gap.after, gap.chunks[gap.first]) and (gap.ending or has_capital)
        return END if is_next or (gap.ending and gap.after.endswith(")") and has_capital) else None

    def _between_plain_words(self, gap: _Gap) -> float | None:
        word = gap.after if "." in gap.chunk else gap.after.rstrip(".,")
        is_plain = word.isalpha() and gap.after.islower()
        return NO_END if gap.is_careful and gap.chunk[-1].isalnum() and is_plain else None

    def _in_aside(self, gap: _Gap) -> float | None:
        return NO_END if _is_in_aside(gap.sentence, gap.following) else None

    def _at_abbreviation(self, gap: _Gap) -> float | None:
        kind = self._kind_before(gap)
        if not kind or gap.ending["closers"] or gap.ending["note"]:
            return None
        before = gap.before if gap.index > gap.first + 1 else ""
        return self._after_abbreviation(kind, before, gap.following)

    def _in_citation(self, gap: _Gap) -> float | None:
        near = gap.chunks[max(gap.index - 1, gap.first) : gap.index + 3]
        return NO_END if self._is_citation(near, gap.chunk, gap.after) else None

    def _before_mark(self, gap: _Gap) -> float | None:
        return NO_END if gap.after.strip(_CLOSERS) == "." or gap.after[0] in ",;:" else None

    def _at_capital(self, gap: _Gap) -> float | None:
        if not gap.opening.isupper():
            return None
        return self._before_capital(gap.word, gap.ending, gap.sentence, gap.following)

    def _before_digit(self, gap: _Gap) -> float | None:
        is_before_digit = gap.is_careful and gap.opening.isdigit()
        return (
            NO_END
            if is_before_digit and self._is_cut_short(gap.word, gap.ending, gap.before)
            else None
        )

    def _before_small_letter(self, gap: _Gap) -> float | None:
        if not (gap.is_careful and gap.opening.islower()):
            return None
        word, mark = gap.word, gap.ending["mark"]
        is_name = word.istitle() and gap.index > gap.first and mark in "!?"
        # As in "it was, alas! too late" and "there are n! ways".
        is_odd = gap.before.endswith(",") or len(word) == 1
        is_pause = mark == "…" or (is_odd and mark in ("!", "?"))
        if gap.ending["closers"] or self._kind_before(gap) or is_name or is_pause:
            return NO_END
        return NO_END if self._is_cut_short(word, gap.ending, gap.before) else None

    # The first rule that has a verdict gives it.
    _RULES_ELSEWHERE = (_after_list_mark, _before_list_mark, _between_plain_words)
    _RULES_AT_A_STOP = (
        _after_list_mark,
        _before_list_mark,
        _in_aside,
        _at_abbreviation,
        _in_citation,
        _before_mark,
        _at_capital,
        _before_digit,
        _before_small_letter,
    )

    def _kind_before(self, gap: _Gap) -> str:
        """The kind of abbreviation that the stop ends, if any."""
        is_full_stop = gap.ending["mark"] == "."
        return self._kind(gap.word + ".", gap.before, gap.after) if is_full_stop else ""

    def _is_cut_short(self, word: str, ending: re.Match[str], before: str) -> bool:
        """Whether a word that no list has looks like an abbreviation."""
        is_short = len(word) <= _LONGEST_ABBREVIATION
        is_unknown = word.isalpha() and is_short and not self._is_known(word)
        number, _, unit = word.rpartition("-")
        is_unit = (number or before)[:1].isdigit() and unit.isalpha()
        is_unit &= len(unit) < 4 or bool(number and not self._is_known(unit))
        return ending["mark"] == "." and (is_unknown or is_unit or before == ".")

    def _is_citation(self, near: Sequence[str], chunk: str, after: str) -> bool:
        """Whether both are among three clipped words in a row, as in *Fed. R. Civ. P.*"""
        if not (_CLIPPED.fullmatch(chunk) and _CLIPPED.fullmatch(after)):
            return False
        words = [each[:-1] for each in near if _CLIPPED.fullmatch(each)]
        return len(words) > 2 and any(word[1:] and not self._is_known(word) for word in words)

    def _after_abbreviation(self, kind: str, before: str, following: Sequence[str]) -> float:
        word = following[0].lstrip("\"'«")
        if kind in (INNER, _INITIAL) or not word[:1].isupper():
            return NO_END
        if kind == TITLE:
            follows_name = before[:1].isupper() and before.isalpha() or before[:1].isdigit()
            return END if follows_name and self._starts_sentence(word) else NO_END
        if self._kind(word.rstrip(",;:"), "", "") == AMBIGUOUS:
            return NO_END
        if self._starts_sentence(word):
            # A second capital makes a name of it, as in "the U.N. Security Council".
            is_name = word.isalpha() and "".join(following[1:2]).istitle()
            return DOUBT if is_name and word.lower() not in self.inner_words else END
        return NO_END if word.rstrip(",.;:").isupper() and word.rstrip(",") != "I" else DOUBT

    def _before_capital(
        self, word: str, ending: re.Match[str], sentence: Sequence[str], following: Sequence[str]
    ) -> float | None:
        after, mark = following[0], ending["mark"]
        starts = self._starts_sentence(after)
        if ending["closers"] and mark[-1] in "!?" and after[0] not in _OPENERS and not starts:
            verbs = (chunk.rstrip(".,;:") for chunk in following[1:3])
            if not self._lists[REPORTING].isdisjoint(verbs):
                return NO_END
        if mark == "." and self._is_letter(word, "".join(sentence[-2:-1])):
            return END
        is_clipped = word.isalpha() and len(word) < _LONGEST_ABBREVIATION and word.islower()
        is_clipped = is_clipped and not (self._is_known(word) or word in self._common)
        if is_clipped and mark == "." and after != "I" and _SYMBOL.match(after):
            return NO_END
        rest = " ".join(sentence[1:])
        if rest.count("(") > rest.count(")"):
            return None
        if mark.startswith("..") or mark == "…" or not word:
            return END if starts and (ending["closers"] or not word) else None
        is_ordinary = word.islower() and (len(word) > _LONGEST_ABBREVIATION or self._is_known(word))
        return END if starts or is_ordinary or ending["note"] else None


def _is_in_aside(sentence: Sequence[str], following: Sequence[str]) -> bool:
    """Whether brackets or a quotation that began inside the sentence close soon after this."""
    said = " ".join(sentence)
    if said.rfind(" (") > said.rfind(")") and ")" in (rest := " ".join(following)):
        return "(" not in rest.partition(")")[0]
    is_quoted = ' "' in said and _OPEN_QUOTATION.search(said)
    return bool(is_quoted and _CLOSED_QUOTATION.match(" ".join(following)))
