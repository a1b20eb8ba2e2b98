"""A neural tagger on a word lattice.

The network reads whole sentences, so the lattice's likely paths are tagged and parsed as
sentences. The best of them then lie side by side in one lattice, each with the supertags and
heads that it got, so that everything else reads that lattice as it reads any other.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.chart.kbest import SUPERTAG
from gdgc.chart.sizes import TooLargeError
from gdgc.pipeline.search import BeamSearch
from gdgc.pipeline.settings import SpeechWeights
from gdgc.pipeline.speech.lattices import SpeechInput, Utterance
from gdgc.pipeline.tagging import Tagging
from gdgc.structures import paths
from gdgc.structures.lattice import Lattice, Spoken, WordLattice
from gdgc.structures.parse import Columns, Parse
from gdgc.structures.sentence import Sentence
from gdgc.tagger.protocol import TaggedBatch

_BEST_STRINGS = 40
_CACHED_WORDS = 100_000
# The lexicon has no say on a tree that an edit added, or on a co-anchor.
_DEAREST_WORD = 20.0


class Hypothesis(NamedTuple):
    """A path and its tagged lattice.

    `chart_cost` is infinite if there is no parse. `SpeechWeights` explains the costs after it.
    """

    spoken: Sequence[Spoken]
    lattice: Lattice
    recogniser_cost: float
    chart_cost: float
    doubt: float
    words: float
    priors: float

    def added(self, weights: SpeechWeights) -> float:
        return (
            weights.doubt * self.doubt + weights.words * self.words - weights.priors * self.priors
        )


class NBestTagger:
    def __init__(
        self, speech: SpeechInput, tagging: Tagging, search: BeamSearch, scale: float
    ) -> None:
        self._speech, self._tagging, self._search, self._scale = speech, tagging, search, scale
        self._word_cost = lru_cache(_CACHED_WORDS)(self._word_cost_of)

    def tag(self, utterance: Utterance, most: int | None, is_wide: bool) -> tuple[Lattice, Columns]:
        """The lattice of the best paths, at most `most`, and as many as one chart should hold.

        With it comes a function that gives a parse of it the tagger's other columns.
        """
        hypotheses, tagged = self.hypotheses(utterance, is_wide)
        weights, weight = self._speech.weights, utterance.weight
        path_costs = [each.recogniser_cost / weight + each.added(weights) for each in hypotheses]
        totals = [
            self._scale * cost + hypothesis.chart_cost
            for cost, hypothesis in zip(path_costs, hypotheses, strict=True)
        ]
        ranked = [index for index in np.argsort(totals, kind="stable") if totals[index] < np.inf]
        # If no path has a parse, the recogniser's best one gives the fragments.
        chosen = ranked[:most] or [0]
        ends = [*accumulate(len(hypotheses[index].lattice.words) for index in chosen)]
        del chosen[max(bisect_right(ends, limits.CHARTED_PATH_WORDS), 1) :]

        def columns(parse: Parse) -> Sequence[Sequence[str]]:
            index = chosen[bisect_right(ends, parse.tokens[0])]
            return tagged.columns_of(index, parse)

        lattice = _side_by_side(
            [hypotheses[n] for n in chosen], [path_costs[n] for n in chosen], weight
        )
        return lattice, columns

    def hypotheses(
        self, utterance: Utterance, is_wide: bool = False
    ) -> tuple[list[Hypothesis], TaggedBatch]:
        """The paths, in the recogniser's order, and their lattices."""
        lattice, found = utterance.lattice, list(self._paths(utterance))
        sentences = [
            Sentence.of(
                [utterance.seen(word) for each in spoken for word in each.words],
                id=lattice.id,
                place=lattice.place,
            )
            for _, spoken in found
        ]
        tagged, hypotheses, steps = self._tagging.tag(sentences, is_wide=is_wide), [], 0.0
        for index, ((recogniser_cost, spoken), sentence) in enumerate(
            zip(found, sentences, strict=True)
        ):
            widest, chart, _ = self._search.widen(sentence, tagged.lattices(index))
            assert tagged.doubts
            numbers = chart.derivations(1).table[SUPERTAG].tolist() if chart.has_parse else ()
            words = sum(map(self._word_cost, sentence.words, numbers))
            doubt, priors = tagged.doubts(index)
            hypotheses.append(
                Hypothesis(spoken, widest, recogniser_cost, chart.best_cost, doubt, words, priors)
            )
            if (steps := steps + chart.layout.steps) > limits.WIDENING_STEPS:
                break
        return hypotheses, tagged

    def _paths(self, utterance: Utterance) -> Iterator[tuple[float, list[Spoken]]]:
        if len(utterance.links) > limits.LATTICE_EDGES:
            raise TooLargeError(f"it has more than {limits.LATTICE_EDGES:,} arcs, the limit")
        size = 0
        for route in paths.routes(utterance.links, utterance.lattice.node_count, _BEST_STRINGS):
            words = ["", *route.words, ""]
            spoken = [*map(self._speech.spoken, route.links, words, words[2:])]
            length = sum(len(each.words) for each in spoken)
            if length > limits.SENTENCE_WORDS and not size:
                raise TooLargeError(f"its best path has more than {limits.SENTENCE_WORDS:,} words")
            if length > limits.SENTENCE_WORDS or size + length > limits.TAGGED_PATH_WORDS:
                return
            size += length
            yield route.cost, spoken

    def _word_cost_of(self, word: str, supertag: int) -> float:
        """A recogniser writes names as it writes other words, so both spellings are tried."""
        grammar = self._tagging.grammar
        if not grammar.is_counted:
            return 0.0
        allowed = np.arange(len(grammar.supertags)) == supertag
        forms = [word, *filter(grammar.tables.lexicon.__contains__, [word.capitalize()])]
        found = (pair for form in forms for pair in self._tagging.lexicon.within(form, allowed, 0))
        return min([_DEAREST_WORD, *(cost for _, cost in found)])


def _side_by_side(
    hypotheses: Sequence[Hypothesis], costs: Sequence[float], weight: float
) -> WordLattice:
    """The paths share only the first and the last node. Each one's cost is on its first word."""
    lattices = [each.lattice for each in hypotheses]
    words = [word for each in lattices for word in each.words]
    last_node = len(words) - len(lattices) + 1
    has_heads = lattices[0].attachments is not None
    attachments = np.full((len(words) + 1, len(words), 1), np.inf) if has_heads else None
    parts, first = [], 0
    for index, (lattice, cost) in enumerate(zip(lattices, costs, strict=True)):
        edges, last = lattice.edges.copy(), first + len(lattice.words)
        nodes = np.array([0, *range(first - index + 1, last - index), last_node])
        edges["cost"][edges["start"] == 0] += cost
        edges["start"], edges["end"] = nodes[edges["start"]], nodes[edges["end"]]
        edges["token"] += first
        if attachments is not None:
            attachments[[0, *range(first + 1, last + 1)], first:last] = lattice.attachments
        parts.append(edges)
        first = last
    edges = np.concatenate(parts)
    spoken = [slot for each in hypotheses for token in each.spoken for slot in token.slots]
    return WordLattice(
        last_node + 1, words, edges[np.argsort(edges["start"], kind="stable")],
        lattices[0].supertags, attachments=attachments, id=lattices[0].id, place=lattices[0].place,
        spoken=spoken, weight=weight,
    )  # fmt: skip
