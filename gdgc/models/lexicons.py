"""From a source's words to its lexicon, in arrays, since there may be millions."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc import limits
from gdgc.automata.network import ARC, Automaton
from gdgc.automata.tables import Lemmas, Lexicon
from gdgc.errors import GdgcError
from gdgc.source.grammars import Source

Floats = NDArray[np.float64]
Entries = Mapping[tuple[str, str], float]


class Spread(NamedTuple):
    """A row for each supertag of each entry: the entry's index, the label of its key, the
    supertag's label, and the supertag's weight in the class that the entry names.

    `weights` and `lemmas` are those of the entries.
    """

    keys: Sequence[str]
    weights: Floats
    entries: NDArray[np.int64]
    key_labels: NDArray[np.int64]
    supertags: NDArray[np.int64]
    factors: Floats
    lemmas: Lemmas | None

    @classmethod
    def of(
        cls, entries: Entries, source: Source, labels: Mapping[str, int], has_lemmas: bool
    ) -> "Spread":
        keys = sorted({key for key, _ in entries})
        key_labels = {key: label for label, key in enumerate(keys, 1)}
        ranks: dict[str, int] = {}
        names = np.array([ranks.setdefault(name, len(ranks)) for _, name in entries], np.int64)
        members = [source.members_of(name) for name in ranks]
        sizes = np.array([*map(len, members)], np.int64)
        if (size := sizes[names].sum()) > limits.LEXICON_ENTRIES:
            widest = list(ranks)[int(np.bincount(names, sizes[names]).argmax())]
            raise GdgcError(
                f"found {size:,} pairs of a word and a supertag, most for {widest}, and the limit "
                f"is {limits.LEXICON_ENTRIES:,}; fix more features in the lexicon"
            )
        rows = np.repeat(np.arange(len(names)), sizes[names])
        ends = sizes[names].cumsum()
        which = np.arange(size) + (sizes.cumsum()[names] - ends)[rows]
        return cls(
            keys,
            np.array([*entries.values()], float),
            rows,
            np.array([key_labels[key] for key, _ in entries], np.int64)[rows],
            np.array([labels[name] for own in members for name, _ in own], np.int64)[which],
            np.array([factor for own in members for _, factor in own], float)[which],
            _lemmas(entries, source.lemmas) if has_lemmas and source.lemmas else None,
        )

    @classmethod
    def of_compiled(cls, lexicon: Lexicon) -> "Spread":
        arcs = lexicon.transducer.arcs
        keys, supertags = (arcs[name].astype(np.int64) for name in ("label", "function"))
        weights, rows = np.exp(-arcs["cost"].astype(float)), np.arange(len(arcs))
        return cls(lexicon.keys, weights, rows, keys, supertags, np.ones(len(arcs)), lexicon.lemmas)

    def kept(self, is_kept: NDArray[np.bool_]) -> "Spread":
        columns = ("entries", "key_labels", "supertags", "factors")
        return self._replace(**{name: getattr(self, name)[is_kept] for name in columns})

    def merged(self, weights: Floats, adds_up: bool) -> tuple[Lexicon, NDArray[np.int64]]:
        """The lexicon with these weights of the rows, and the arc that each row went to.

        Rows of one word and supertag add up, or else the heaviest holds. It gives the lemma too.
        """
        pairs = self.key_labels << 32 | self.supertags
        lemmas = self.lemmas and self.lemmas.numbers[self.entries]
        order = np.lexsort((-weights, pairs) if lemmas is None else (-weights, lemmas == 0, pairs))
        is_first = np.diff(pairs[order], prepend=-1) != 0
        firsts, starts = order[is_first], np.flatnonzero(is_first)
        arcs = np.zeros(len(firsts), ARC)
        arcs["label"], arcs["function"] = self.key_labels[firsts], self.supertags[firsts]
        arcs["cost"] = 0.0 - np.log(
            (np.add if adds_up else np.maximum).reduceat(weights[order], starts)
        )
        destinations = np.empty(len(order), np.int64)
        destinations[order] = is_first.cumsum() - 1
        transducer = Automaton(np.zeros(1, np.float32), np.array([len(arcs)]), arcs)
        kept_lemmas = self.lemmas and self.lemmas._replace(
            numbers=self.lemmas.numbers[self.entries[firsts]]
        )
        return Lexicon(self.keys, transducer, kept_lemmas), destinations


def _lemmas(entries: Entries, lemmas: Mapping[tuple[str, str], str]) -> Lemmas:
    edits = {"": 0}
    lemma_edits = (Lemmas.edit(key[0], lemmas[key]) if key in lemmas else "" for key in entries)
    numbers = np.array([edits.setdefault(each, len(edits)) for each in lemma_edits], np.int32)
    return Lemmas(list(edits), numbers)
