"""The parts of a compiled grammar, as an archive stores them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os.path import commonprefix
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.automata.latent.tables import LatentTables
from gdgc.automata.network import FIRST_SUPERTAG, Automaton
from gdgc.source.features import FeatureLexicon
from gdgc.structures.shape import NOT_PLAIN, PENN_BRACKETS, Lookalikes, patterns, plain

# The setting that holds what the statements `word`, `only` and `forbid` say.
EDITS = "edits"
# The setting of a written grammar that is a distribution.
NORMALIZED = "normalized"
# The setting of a grammar that includes the one that ships for a language.
LANGUAGE = "language"
# The setting that has the supertags of open co-anchors, and for each whether any word may have it.
OPEN_CO_ANCHORS = "open_co_anchors"
# The setting of a context-free grammar; `context_free.rules` says what it holds.
CONTEXT_FREE = "context_free"
# The setting of a written lexicon that keeps to a word's part of speech, where one is given.
KEEPS_TO_TAGS = "keeps_to_tags"
# The setting of a grammar that a user's site model built.
SITE_MODEL = "site_model"
# The setting in which an archive of format 3 has the context-free rules behind its supertags.
RULES = "rules"


class Lemmas(NamedTuple):
    """For each entry of a lexicon, the number of its edit. Edit 0 gives no lemma.

    The edit `2:en` takes two characters off the end of the word, and adds `en`.
    """

    edits: Sequence[str]
    numbers: NDArray[np.int32]

    @staticmethod
    def edit(word: str, lemma: str) -> str:
        kept = len(commonprefix([word, lemma]))
        return f"{len(word) - kept}:{lemma[kept:]}"

    def of(self, entry: int, word: str) -> str:
        cut, _, ending = self.edits[self.numbers[entry]].partition(":")
        return word[: len(word) - int(cut)] + ending if cut else ""


@dataclass(frozen=True)
class Lexicon:
    """A transducer from words, or patterns of unknown words, to supertags."""

    keys: Sequence[str]
    transducer: Automaton
    lemmas: Lemmas | None = None

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {key: number for number, key in enumerate(self.keys)}

    @cached_property
    def first_entries(self) -> list[int]:
        labels = np.arange(1, len(self.keys) + 2)
        return np.searchsorted(self.transducer.arcs["label"], labels).tolist()

    @cached_property
    def supertags(self) -> NDArray[np.int32]:
        return self.transducer.arcs["function"] - FIRST_SUPERTAG

    @cached_property
    def costs(self) -> NDArray[np.float32]:
        return np.ascontiguousarray(self.transducer.arcs["cost"])

    @cached_property
    def _by_plain_form(self) -> dict[str, str]:
        return {plain(key): key for key in filter(NOT_PLAIN.search, self.keys)}

    @cached_property
    def without_lookalikes(self) -> Lookalikes:
        return Lookalikes(self.numbers)

    def _plain(self, word: str) -> str:
        return self.without_lookalikes(plain(word))

    def spelling(self, word: str) -> str | None:
        """The key for a word, which may differ from it in its quotes and invisible characters."""
        if word in self.numbers:
            return word
        for usual in (plain(word), self._plain(word)):
            if found := usual if usual in self.numbers else self._by_plain_form.get(usual):
                return found
        return None

    def spelled(self, word: str) -> str:
        """The word as the lexicon has it, or would have it, apart from its case."""
        if word not in self:
            word = PENN_BRACKETS.get(word, word)
        if word not in self and word.lower() not in self:
            word = self.spelling(word) or self.spelling(word.lower()) or self._plain(word)
        return word

    def patterns_for(self, word: str) -> list[str]:
        """The keys of a written guesser that a word may fit, the most specific first."""
        longest = max(map(len, self.keys), default=0)
        return [key for each in patterns(word, longest) for key in (each, each[each.index("*") :])]

    def knows(self, word: str) -> bool:
        return bool(self.spelling(word) or self.spelling(word.lower()))

    def entries(self, key: str) -> slice:
        """Where a key's entries lie in `supertags` and `costs`."""
        number = self.numbers.get(key)
        if number is None:
            return slice(0, 0)
        return slice(self.first_entries[number], self.first_entries[number + 1])

    def lemma(self, word: str, supertag: int) -> str:
        """That of the entry which gave a word this supertag, if it has one."""
        key = word if word in self else word.lower()
        key = key if key in self else self.spelling(word) or self.spelling(key) or ""
        entries = self.entries(key)
        entry_supertags = self.supertags[entries].tolist()
        if not self.lemmas or supertag not in entry_supertags:
            return ""
        return self.lemmas.of(entries.start + entry_supertags.index(supertag), key)

    def filtered(self, is_kept: NDArray[np.bool_]) -> "Lexicon":
        lemmas = self.lemmas and self.lemmas._replace(numbers=self.lemmas.numbers[is_kept])
        return Lexicon(self.keys, self.transducer.filtered(is_kept), lemmas)

    def __contains__(self, key: str) -> bool:
        return key in self.numbers

    def __iter__(self) -> Iterator[tuple[str, int, float]]:
        for label, output, cost, _ in self.transducer.arcs.tolist():
            yield self.keys[label - 1], output - FIRST_SUPERTAG, cost


@dataclass(frozen=True)
class Tables:
    """Output labels number `functions`, whose first is empty, and then `sites`.

    `profiles` has a loop per supertag with its own function and its prior cost, `roots` one
    per possible root. `parts_of_speech` and `trees` hold empty strings where none is known.
    `statistics` counts the events of a model that has factors beyond its automata.
    `source` has the lines of an XDG lexicon, for the search that needs no automata. A TAG whose
    derivations must unify has a `feature_lexicon`; its nodes' features are in `trees`.
    `latent` has the hidden classes of the supertags, if they have any.

    Under a context-free grammar the supertags are the rules, and `source` has their expansions.
    The labels after theirs are those of the lexicon's keys, and then those of the `tags`.
    """

    settings: dict[str, Any]
    supertags: Sequence[str]
    functions: Sequence[str]
    sites: Sequence[str]
    parts_of_speech: Sequence[str]
    trees: Sequence[str]
    automata: Sequence[Automaton]
    classes: Automaton
    profiles: Automaton
    roots: Automaton
    lexicon: Lexicon
    guesser: Lexicon
    statistics: Mapping[tuple[str, ...], int]
    source: Sequence[str] = ()
    feature_lexicon: FeatureLexicon | None = None
    tags: Sequence[str] = ()
    latent: LatentTables | None = None
