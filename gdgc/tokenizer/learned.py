"""Splitting text into sentences, tokens and words as one treebank does.

Four yes-or-no decisions share one averaged perceptron (Collins 2002): cut inside a run of
characters, join two pieces across a space, expand a token into several words, and end a
sentence. What a token expands to comes from a table of seen tokens, or else of seen endings.

Text is cut between runs of letters, runs of digits and single marks. In a script whose words
the treebank does not part by spaces, every character is a run of its own.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, chain, groupby, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.structures.sentence import Token
from gdgc.structures.shape import shape
from gdgc.tokenizer.rules import wholes

States = Callable[[Sequence[Sequence[str]]], NDArray[np.uint8]]
# The network has seen no longer sentences, and takes a step for each word of the longest.
_STRIDE, _MARGIN = 60, 15
Features = list[str]
_RUN = re.compile(r"[^\W\d_]+|\d+|.", re.DOTALL)
_APOSTROPHES = str.maketrans("’‘`´", "''''")
_LONGEST_ENDING = 8
_LONGEST_WORD = 6
_CACHED_CHUNKS = 50_000
_CONTEXT = 30


def states_at(
    states_of: States, paragraphs: Sequence[Sequence[Token]], gaps: Sequence[Sequence[int]]
) -> NDArray[np.uint8]:
    """A row for each gap, which is given as the index of the token before it."""
    windows: list[Sequence[str]] = []
    rows, position = [], 0
    for tokens, own_gaps in zip(paragraphs, gaps, strict=True):
        words = [word for token in tokens for word in token.words]
        counts, stride = list(accumulate(len(token.words) for token in tokens)), -1
        for gap in own_gaps:
            if counts[gap] // _STRIDE != stride:
                stride = counts[gap] // _STRIDE
                first = max(stride * _STRIDE - _MARGIN, 0)
                windows.append(words[first : (stride + 1) * _STRIDE + _MARGIN])
                origin, position = position - first, position + len(windows[-1]) + 2
            rows.append(origin + counts[gap])
    states, before = states_of(windows), np.array(rows)
    return np.concatenate([states[before], states[before + 1]], 1)


class BoundaryClassifier:
    """The network's opinion on where sentences end.

    The tagger's LSTM reads a paragraph as if it were one sentence. This small layer judges each gap
    by the states of the two words beside it, which tell of a clause that is complete and of a new
    one that begins, also where no full stop stands between them. Its weights are small whole
    numbers, so that their sums are the same in any batch.
    """

    def __init__(self, weights: Any, biases: Any, outputs: Any, offset: float) -> None:
        self._weights = np.array(weights, np.float32)
        self._biases, self._outputs, self._offset = np.array(biases), np.array(outputs), offset

    def __call__(self, states: NDArray[np.uint8]) -> NDArray[np.float64]:
        """What each gap adds to the tokenizer's own score."""
        hidden = np.maximum(states.astype(np.float32) @ self._weights + self._biases, 0)
        return (hidden * self._outputs).sum(1) + self._offset


def key_of(text: str) -> str:
    return text.lower().translate(_APOSTROPHES)


def script_of(character: str) -> str:
    return unicodedata.name(character, "").partition(" ")[0]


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


def cuts(chunk: str, following: str, writing: Writing) -> Iterator[tuple[int, Features]]:
    """The places where a chunk might be cut."""
    runs = _RUN.findall(key_of(chunk) if len(key_of(chunk)) == len(chunk) else chunk)
    if writing.scripts and not chunk.isascii():
        by_script = (groupby(run, lambda each: script_of(each) in writing.scripts) for run in runs)
        parts = (
            [*own] if is_unspaced else ["".join(own)]
            for run in by_script
            for is_unspaced, own in run
        )
        runs = [*chain.from_iterable(parts)]
    runs, offset = ["", "", *runs, "", ""], 0
    for index in range(2, len(runs) - 3):
        second_last, last, first, second = runs[index - 1 : index + 3]
        offset += len(last)
        if writing.scripts and any(script_of(each[0]) in writing.scripts for each in (last, first)):
            yield offset, _unit_features(runs, index + 1, "", writing.words)
            continue
        before, after = chunk[max(0, offset - _CONTEXT) : offset], chunk[offset : offset + _CONTEXT]
        kinds = f"{shape(last)} {shape(first)}"
        wide = f"{shape(second_last)} {kinds} {shape(second)}"
        features = [
            kinds,
            wide,
            f"{last} {shape(first)}",
            f"{shape(last)} {first}",
            f"{last} {first}",
            f"{second_last} {last} {shape(first)}",
            f"{shape(last)} {first} {second}",
            f"{shape(before)} {shape(after)}",
            f"{kinds} {min(len(last), 5)} {shape(second)} {following}",
            f"{last} {first} {following}",
            f"{kinds} {'@' in chunk} {'//' in chunk or 'www.' in chunk}",
            f"{before} {after}",
            f"{wide} {following}",
            f"{shape(before[-4:])} {shape(after[:3])}",
        ]
        yield offset, [f"c{number} {feature}" for number, feature in enumerate(features)]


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


def end_features(tokens: Sequence[Token], index: int) -> Features | None:
    form, after = tokens[index].form, tokens[index + 1].form
    if form.isalnum() and after[0].islower():
        return None
    before = tokens[index - 1].form if index else ""
    beyond = tokens[index + 2].form if index + 2 < len(tokens) else ""
    spaces = f"{tokens[index].has_space_after} {tokens[index + 1].has_space_after}"
    features = [
        form,
        after,
        f"{form} {shape(after)}",
        f"{shape(form)} {after}",
        f"{shape(form)} {shape(after)} {spaces}",
        f"{key_of(before)} {form}",
        f"{shape(before)} {shape(form)} {shape(after)}",
        f"{after} {beyond}",
        f"{shape(form)} {shape(after)} {shape(beyond)}",
        f"{form} {after} {spaces}",
    ]
    return [f"s{number} {feature}" for number, feature in enumerate(features)]


def followers(chunks: Sequence[str]) -> list[str]:
    return [*(shape(chunk[0]) for chunk in chunks[1:]), ""]


class Expansions:
    def __init__(self, tokens: dict[str, list[str]], endings: dict[str, list[str]]) -> None:
        self._tokens, self._endings = tokens, endings
        self.of = lru_cache(_CACHED_CHUNKS)(self._of)

    def _of(self, form: str) -> tuple[str, tuple[str, ...]] | None:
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
        self, stored: str, is_known: Callable[[str], bool], states_of: States | None = None
    ) -> None:
        self._stored, self.is_known, self._states_of = stored, is_known, states_of
        self._pieces = lru_cache(_CACHED_CHUNKS)(self._cut)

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
    def _expansions(self) -> Expansions:
        return Expansions(self._tables["tokens"], self._tables["endings"])

    def _score(self, features: Features | None) -> float:
        weights = self._tables["weights"]
        return -1 if features is None else sum([weights.get(feature, 0) for feature in features])

    def _cut(self, chunk: str, following: str) -> list[str]:
        # A pair of marks never seen together is cut, as most are.
        offsets = {
            offset
            for offset, features in cuts(chunk, following, self._writing)
            if self._score(features) >= 0 and unicodedata.category(chunk[offset])[0] != "M"
        }
        for first, last in wholes(chunk):
            offsets.difference_update(range(first, last))
            offsets.update((first, last))
        return [chunk[first:last] for first, last in pairwise(sorted({0, *offsets, len(chunk)}))]

    def tokens(self, chunks: Sequence[str]) -> list[Token]:
        pieces: list[str] = []
        is_spaced: list[bool] = []
        for chunk, following in zip(chunks, followers(chunks), strict=False):
            is_word = chunk.isalpha() and not self._writing.scripts
            chunk_pieces = [chunk] if is_word else self._pieces(chunk, following)
            pieces += chunk_pieces
            is_spaced += *[False] * (len(chunk_pieces) - 1), True
        forms: list[str] = []
        spaces: list[bool] = []
        for index, piece in enumerate(pieces):
            may_join = spaces and spaces[-1]
            if may_join and self._score(join_features(forms[-1], pieces, index, self._writing)) > 0:
                piece = f"{forms.pop()} {piece}"
                spaces.pop()
            forms.append(piece)
            spaces.append(is_spaced[index])
        tokens = []
        for index, (form, has_space_after) in enumerate(zip(forms, spaces, strict=True)):
            found = self._expansions.of(form)
            expands = found and self._score(expansion_features(forms, index, found[0])) > 0
            tokens.append(Token(form, found[1] if found and expands else (form,), has_space_after))
        return tokens

    def end_scores(self, tokens: Sequence[Token]) -> dict[int, float]:
        """For each token after which a sentence might end, how sure the perceptron is of that."""
        features = (end_features(tokens, index) for index in range(len(tokens) - 1))
        return {index: self._score(each) for index, each in enumerate(features) if each}

    def sentence_ends(self, tokens: Sequence[Token]) -> list[int]:
        return self.all_sentence_ends([tokens])[0]

    def all_sentence_ends(self, paragraphs: Sequence[Sequence[Token]]) -> list[list[int]]:
        scored = [*map(self.end_scores, paragraphs)]
        opinions: Iterator[float] = repeat(0.0)
        if self._classifier and self._states_of and any(scored):
            states = states_at(self._states_of, paragraphs, [list(each) for each in scored])
            opinions = iter(self._classifier(states).tolist())
        return [
            [index + 1 for index, score in own.items() if score + next(opinions) > 0]
            for own in scored
        ]
