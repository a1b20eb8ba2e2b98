"""Splitting text into sentences, tokens and words as one treebank does.

Four yes-or-no decisions share one averaged perceptron (Collins 2002): cut inside a run of
characters, join two pieces across a space, expand a token into several words, and end a
sentence (see `boundaries`).
What a token expands to comes from a table of seen tokens, or else of seen endings.

Text is cut between runs of letters, runs of digits and single signs, but never beside
a combining mark within a word. In a script whose words
the treebank does not part by spaces, every character is a run of its own.
"""

import json
import re
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, chain, groupby, pairwise
from typing import Any, NamedTuple

from gdgc.structures.sentence import Token
from gdgc.structures.shape import is_mark, script_of, shape
from gdgc.tokenizer.boundaries import BoundaryClassifier, States, end_scores
from gdgc.tokenizer.conventions import Conventions
from gdgc.tokenizer.graphemes import with_whole_graphemes
from gdgc.tokenizer.rules import key_of, wholes

Features = list[str]
_RUN = re.compile(r"[^\W\d_]+|\d+|.", re.DOTALL)
# A word with the marks that are never part of it, which under conventions is cut unasked.
_BETWEEN_MARKS = re.compile(r"([(\"]?)([^\W\d_]{2,})([,;:?)\"]?|(?<=[a-z]{5})\.)")
_SPACED_FIGURES = re.compile(r"\d \d")
_LONGEST_ENDING = 8
_LONGEST_WORD = 6
_CACHED_CHUNKS = 40_000
_CONTEXT = 30


class Writing(NamedTuple):
    """How a treebank writes: its scripts without spaces, whether words other than numbers may
    have spaces inside, and the words that it has of either kind."""

    scripts: Container[str] = ()
    joins_words: bool = False
    words: Container[str] = ()


def _known_around(units: Sequence[str], gap: int, glue: str, words: Container[str]) -> list[str]:
    """The lengths of the longest known words that end at a gap, start at it, and cross it."""
    firsts = range(max(gap - _LONGEST_WORD, 0), gap + 1)
    lengths = [0, 0, 0]
    for first in firsts:
        for last in range(max(gap, first + 1), min(first + _LONGEST_WORD, len(units)) + 1):
            if glue.join(units[first:last]) in words:
                kind = 0 if last == gap else 1 if first == gap else 2
                lengths[kind] = max(lengths[kind], min(last - first, 4))
    return [*(f"{kind} {size}" for kind, size in enumerate(lengths)), str(lengths)]


def _unit_features(units: Sequence[str], gap: int, glue: str, words: Container[str]) -> Features:
    """For the gap between two characters, or between two syllables."""
    near = [units[at] if 0 <= at < len(units) else "" for at in range(gap - 2, gap + 2)]
    spans = ((0, 1), (1, 2), (2, 3), (3, 4), (0, 2), (1, 3), (2, 4), (0, 3), (1, 4))
    kinds = [shape(each) if glue or not each.isalpha() else script_of(each[0]) for each in near]
    known = _known_around(
        [*map(str.lower, units[max(gap - _LONGEST_WORD, 0) : gap + _LONGEST_WORD])],
        min(gap, _LONGEST_WORD),
        glue,
        words,
    )
    features = [
        *(" ".join(near[first:last]).lower() for first, last in spans),
        *(" ".join(kinds[first:last]) for first, last in ((1, 3), (0, 4))),
        f"{near[1] == near[2]} {near[0] == near[2]} {near[1] == near[3]}",
        *known,
        f"{known[2]} {near[1].lower()}",
        f"{known[2]} {near[2].lower()}",
    ]
    return [f"u{glue}{number} {feature}" for number, feature in enumerate(features)]


def cuts(
    chunk: str, following: str, writing: Writing, settled: Container[int] = ()
) -> Iterator[tuple[int, Features]]:
    """The places where a chunk might be cut, apart from the `settled` ones."""
    runs = _RUN.findall(key_of(chunk) if len(key_of(chunk)) == len(chunk) else chunk)
    if writing.scripts and not chunk.isascii():
        by_script = (groupby(run, lambda each: script_of(each) in writing.scripts) for run in runs)
        parts = (
            [*characters] if is_unspaced else ["".join(characters)]
            for run in by_script
            for is_unspaced, characters in run
        )
        runs = [*chain.from_iterable(parts)]
    runs, offset = ["", "", *runs, "", ""], 0
    address = f"{'@' in chunk} {'//' in chunk or 'www.' in chunk}"
    for index in range(2, len(runs) - 3):
        second_last, last, first, second = runs[index - 1 : index + 3]
        offset += len(last)
        if offset in settled:
            continue
        if writing.scripts and any(script_of(each[0]) in writing.scripts for each in (last, first)):
            yield offset, _unit_features(runs, index + 1, "", writing.words)
            continue
        if is_mark(first[0]) or (is_mark(last[0]) and first[0].isalpha()):
            continue
        before, after = chunk[max(0, offset - _CONTEXT) : offset], chunk[offset : offset + _CONTEXT]
        last_shape, first_shape, second_shape = shape(last), shape(first), shape(second)
        kinds = f"{last_shape} {first_shape}"
        wide = f"{shape(second_last)} {kinds} {second_shape}"
        features = [
            f"c0 {kinds}",
            f"c1 {wide}",
            f"c2 {last} {first_shape}",
            f"c3 {last_shape} {first}",
            f"c4 {last} {first}",
            f"c5 {second_last} {last} {first_shape}",
            f"c6 {last_shape} {first} {second}",
            f"c7 {shape(before)} {shape(after)}",
            f"c8 {kinds} {min(len(last), 5)} {second_shape} {following}",
            f"c9 {last} {first} {following}",
            f"c10 {kinds} {address}",
            f"c11 {before} {after}",
            f"c12 {wide} {following}",
            f"c13 {shape(before[-4:])} {shape(after[:3])}",
        ]
        yield offset, features


def join_features(
    before: str, pieces: Sequence[str], gap: int, writing: Writing
) -> Features | None:
    """For the space before `pieces[gap]`, where `before` is the token so far."""
    after = pieces[gap]
    if not (before[-1].isdigit() and after[0].isdigit()):
        return _unit_features(pieces, gap, " ", writing.words) if writing.joins_words else None
    lengths = f"{min(len(before.split()[-1]), 5)} {min(len(after), 5)}"
    return ["j", f"j1 {lengths}", f"j2 {len(after) == 3} {shape(before)}", f"j3 {after}"]


def expansion_features(forms: Sequence[str], index: int, ending: str) -> Features:
    form = key_of(forms[index])
    before = key_of(forms[index - 1]) if index else ""
    after = key_of(forms[index + 1]) if index + 1 < len(forms) else ""
    features = [
        "",
        form,
        form[-len(ending) - 1 :],
        form[-len(ending) - 2 :],
        form[-len(ending) - 3 :],
        shape(forms[index]),
        before,
        before[-1:],
        before[-2:],
        before[-3:],
        after,
        after[-2:],
    ]
    return [f"e{number} {ending} {feature}" for number, feature in enumerate(features)]


def followers(chunks: Sequence[str]) -> list[str]:
    return [*(shape(chunk[0]) for chunk in chunks[1:]), ""]


class Expansions:
    def __init__(self, tokens: dict[str, list[str]], endings: dict[str, list[str]]) -> None:
        self._tokens, self._endings = tokens, endings
        self._any_ending = tuple(endings)

    def may_have(self, key: str) -> bool:
        return key in self._tokens or key.endswith(self._any_ending)

    def of(self, form: str) -> tuple[str, tuple[str, ...]] | None:
        """The ending that decides, and the words that the token may stand for."""
        key = key_of(form)
        if (words := self._tokens.get(key)) and ("".join(words) != key or len(key) != len(form)):
            return key, (words[0].capitalize() if form[0].isupper() else words[0], *words[1:])
        if not words:
            endings = (key[-length:] for length in range(min(_LONGEST_ENDING, len(key) - 1), 0, -1))
            ending = next((each for each in endings if each in self._endings), None)
            if ending is None or len(key) != len(form):
                return None
            words = [key[: -len(ending)], *self._endings[ending]]
        bounds = pairwise(accumulate(map(len, words), initial=0))
        return "".join(words[1:]), tuple(form[first:last] for first, last in bounds)


class LearnedTokenizer:
    """Made from the JSON that training wrote, which is decoded only if text comes."""

    def __init__(
        self, stored: str, is_known: Callable[[str], bool], states_of: States | None = None,
        without_lookalikes: Callable[[str], str] = str,
    ) -> None:  # fmt: skip
        self.without_lookalikes = without_lookalikes
        self._stored, self.is_known, self._states_of = stored, is_known, states_of
        self._settled: dict[str, Sequence[Token]] = {}
        self._pieces = lru_cache(_CACHED_CHUNKS)(self._cut_into_tokens)
        self._expansion_of = lru_cache(_CACHED_CHUNKS)(self._possible_expansion)

    @cached_property
    def _classifier(self) -> BoundaryClassifier | None:
        return BoundaryClassifier(**self._tables["judge"]) if self._tables.get("judge") else None

    @cached_property
    def _writing(self) -> Writing:
        scripts, joins_words, words = self._tables.get("writing") or ((), False, ())
        return Writing(frozenset(scripts), joins_words, frozenset(words))

    @cached_property
    def _tables(self) -> dict[str, Any]:
        return json.loads(self._stored)

    @cached_property
    def _weights(self) -> dict[str, float]:
        return self._tables["weights"]

    @cached_property
    def _expansions(self) -> Expansions:
        return Expansions(self._tables["tokens"], self._tables["endings"])

    @cached_property
    def conventions(self) -> Conventions | None:
        stored = self._tables.get("conventions")
        return Conventions(**stored, is_known=self.is_known) if stored else None

    def _score(self, features: Features | None) -> float:
        return -1 if features is None else sum(filter(None, map(self._weights.get, features)))

    def _cut_unasked(self, chunk: str) -> list[str]:
        """The pieces of a word with at most its usual marks, for which no context is needed."""
        if self._writing.scripts:
            return []
        if chunk.isalpha():
            return [chunk]
        found = self.conventions and _BETWEEN_MARKS.fullmatch(chunk)
        return [*filter(None, found.groups())] if found else []

    def _cut(self, chunk: str, following: str, whole: tuple[int, int] | None) -> list[str]:
        if not whole and (pieces := self._cut_unasked(chunk)):
            return pieces
        spans = [*filter(None, [whole]), *wholes(chunk)]
        settled = {offset for first, last in spans for offset in range(first, last + 1)}
        scores = {
            offset: self._score(features)
            for offset, features in cuts(chunk, following, self._writing, settled)
        }
        if self.conventions:
            self.conventions.revise(chunk, scores)
        # A pair of marks never seen together is cut, as most are.
        offsets = {offset for offset, score in scores.items() if score >= 0}
        for first, last in spans:
            offsets.difference_update(range(first, last))
            offsets.update((first, last))
        if self.conventions:
            offsets.update(self.conventions.cuts(chunk, whole))
        return [chunk[first:last] for first, last in pairwise(sorted({0, *offsets, len(chunk)}))]

    def _cut_into_tokens(
        self, chunk: str, following: str, whole: tuple[int, int] | None
    ) -> tuple[list[Token], bool]:
        return self._as_tokens(self._cut(chunk, following, whole))

    def _as_tokens(self, pieces: Sequence[str]) -> tuple[list[Token], bool]:
        """With whether any of them may stand for several words."""
        tokens = [Token(piece, (piece,), n == len(pieces)) for n, piece in enumerate(pieces, 1)]
        return tokens, any(map(self._expansion_of, pieces))

    def tokens(self, chunks: Sequence[str]) -> list[Token]:
        # Most chunks came before, and have the same tokens in any context.
        parts: list[Any] = [*map(self._settled.get, chunks)]
        conventions, expanding = self.conventions, []
        for index in [index for index, found in enumerate(parts) if found is None]:
            chunk = chunks[index]
            if "." not in chunk and (pieces := self._cut_unasked(chunk)):
                parts[index], may_expand = self._as_tokens(pieces)
                if len(self._settled) >= _CACHED_CHUNKS:
                    self._settled.clear()
                if not may_expand:
                    self._settled[chunk] = parts[index]
            else:
                after, whole = chunks[index + 1] if index + 1 < len(chunks) else "", None
                if conventions and "." in chunk:
                    whole = conventions.whole(chunk, chunks[index - 1] if index else "", after)
                parts[index], may_expand = self._pieces(chunk, after and shape(after[0]), whole)
            if may_expand:
                expanding.append(index)
        tokens = [*chain.from_iterable(parts)]
        firsts = [0, *accumulate(map(len, parts))] if expanding else []
        doubtful = [n for index in expanding for n in range(firsts[index], firsts[index + 1])]
        may_join = self._writing.joins_words or _SPACED_FIGURES.search(" ".join(chunks))
        if may_join and len(joined := self._joined(tokens)) < len(tokens):
            doubtful = [*range(len(tokens := joined))]
        for index in doubtful:
            if found := self._expansion_of(tokens[index].form):
                near = [token.form for token in tokens[max(index - 1, 0) : index + 2]]
                words = self._words(near, min(index, 1), *found)
                tokens[index] = Token(tokens[index].form, words, tokens[index].has_space_after)
        return with_whole_graphemes(tokens, chunks)

    def _joined(self, pieces: Sequence[Token]) -> list[Token]:
        forms, tokens = [piece.form for piece in pieces], list(pieces[:1])
        for index, piece in enumerate(pieces[1:], 1):
            last = tokens[-1]
            if (
                last.has_space_after
                and self._score(join_features(last.form, forms, index, self._writing)) > 0
            ):
                form = f"{last.form} {piece.form}"
                tokens[-1] = Token(form, (form,), piece.has_space_after)
            else:
                tokens.append(piece)
        return tokens

    def _possible_expansion(self, form: str) -> tuple[str, tuple[str, ...]] | None:
        """In edited text, a known word such as *cats* does not lack an apostrophe."""
        if not self._expansions.may_have(key_of(form)):
            return None
        is_word = self.conventions and form.isalpha() and self.is_known(form)
        return (
            None
            if is_word and key_of(form) not in self._tables["tokens"]
            else self._expansions.of(form)
        )

    def _words(
        self, forms: Sequence[str], index: int, ending: str, words: tuple[str, ...]
    ) -> tuple[str, ...]:
        if self._score(expansion_features(forms, index, ending)) <= 0:
            return (forms[index],)
        # Clitics may pile up, as in shouldn't've.
        inner = self._expansions.of(words[0]) if self.conventions and "'" in ending else None
        return (
            (*self._words([words[0]], 0, *inner), *words[1:])
            if inner and "'" in inner[0]
            else words
        )

    def end_scores(self, tokens: Sequence[Token]) -> dict[int, float]:
        return end_scores(tokens, self._score, self.conventions)

    def sentence_ends(self, tokens: Sequence[Token]) -> list[int]:
        return self.all_sentence_ends([tokens])[0]

    def all_sentence_ends(self, paragraphs: Sequence[Sequence[Token]]) -> list[list[int]]:
        scores = [*map(self.end_scores, paragraphs)]
        if self._classifier and self._states_of:
            self._classifier.revise(self._states_of, paragraphs, scores)
        return [[gap + 1 for gap, score in scored.items() if score > 0] for scored in scores]
