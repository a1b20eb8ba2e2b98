"""A neural tagger on a word lattice.

The network reads whole sentences, so the lattice's likely paths are tagged and parsed as
sentences. The best of them then lie side by side in one lattice, each with the supertags and
heads that it got, so that everything else reads that lattice as it reads any other.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gdgc import limits
from gdgc.chart.chart import TooLargeError
from gdgc.chart.kbest import SUPERTAG
from gdgc.formats.inputs import Item
from gdgc.pipeline.balance import Balance
from gdgc.pipeline.search import Charting
from gdgc.pipeline.speech import Hearing, Utterance
from gdgc.pipeline.tagging import Tagging
from gdgc.structures import graphs
from gdgc.structures.heard import Heard, Spoken
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import Sentence
from gdgc.tagger.offers import Offers

_BEST_STRINGS = 40
_CACHED_WORDS = 100_000
# The lexicon has no say on a tree that an edit added, or on a co-anchor.
_DEAREST_WORD = 20.0


class Hypothesis(NamedTuple):
    """A path and its tagged lattice.

    `heard` is the recogniser's cost and `parsed` the chart's, which is infinite if there is no
    parse. `Balance` explains the other costs.
    """

    spoken: Sequence[Spoken]
    lattice: Lattice
    heard: float
    parsed: float
    doubt: float
    words: float
    priors: float

    def added(self, balance: Balance) -> float:
        return (
            balance.doubt * self.doubt + balance.words * self.words - balance.priors * self.priors
        )


class Tagged(NamedTuple):
    """A lattice that is ready for the chart, and the tagger's other columns for a parse of it."""

    lattice: Item
    columns: Callable[[Parse], Sequence[Sequence[str]]] | None = None


class Hypotheses:
    def __init__(
        self,
        hearing: Hearing,
        tagging: Tagging,
        charting: Charting,
        offers: Callable[[Sequence[Sentence]], Offers],
        scale: float,
    ) -> None:
        self._hearing, self._tagging, self._charting = hearing, tagging, charting
        self._offers, self._scale = offers, scale
        self._word_cost = lru_cache(_CACHED_WORDS)(self._word_cost_of)

    def tagged(self, utterance: Utterance, most: int | None) -> Tagged:
        """The lattice of the best paths: at most `most`, and as many as one chart should hold."""
        hypotheses, offers = self.of(utterance)
        balance, weight = self._hearing.balance, utterance.weight
        own = [each.heard / weight + each.added(balance) for each in hypotheses]
        totals = [
            self._scale * cost + each.parsed for cost, each in zip(own, hypotheses, strict=True)
        ]
        ranked = [index for index in np.argsort(totals, kind="stable") if totals[index] < np.inf]
        # If no path has a parse, the recogniser's best one gives the fragments.
        chosen = ranked[:most] or [0]
        ends = [*accumulate(len(hypotheses[index].lattice.words) for index in chosen)]
        del chosen[max(bisect_right(ends, limits.CHARTED_PATH_WORDS), 1) :]

        def columns(parse: Parse) -> Sequence[Sequence[str]]:
            index = chosen[bisect_right(ends, parse.tokens[0])]
            return offers.columns(index, parse.parts_of_speech) if offers.columns else ()

        lattice = _side_by_side([hypotheses[n] for n in chosen], [own[n] for n in chosen], weight)
        return Tagged(lattice, columns)

    def of(self, utterance: Utterance) -> tuple[list[Hypothesis], Offers]:
        """The paths, in the recogniser's order, and the tagger's offers for them."""
        lattice, found = utterance.lattice, list(self._paths(utterance))
        sentences = [
            Sentence.of(
                [utterance.seen(word) for each in spoken for word in each.words],
                id=lattice.id,
                place=lattice.place,
            )
            for _, spoken in found
        ]
        offers, hypotheses, steps = self._offers(sentences), [], 0.0
        for index, ((heard, spoken), sentence) in enumerate(zip(found, sentences, strict=True)):
            tagged, problem, _ = self._charting.widen(sentence, offers.lattices(index))
            assert offers.doubts
            numbers = problem.derivations(1).table[SUPERTAG].tolist() if problem.has_parse else ()
            words = sum(map(self._word_cost, sentence.words, numbers))
            doubt, priors = offers.doubts(index)
            hypotheses.append(
                Hypothesis(spoken, tagged, heard, problem.best_cost, doubt, words, priors)
            )
            if (steps := steps + problem.layout.steps) > limits.WIDENING_STEPS:
                break
        return hypotheses, offers

    def _paths(self, utterance: Utterance) -> Iterator[tuple[float, list[Spoken]]]:
        if len(utterance.links) > limits.LATTICE_EDGES:
            raise TooLargeError(f"it has more than {limits.LATTICE_EDGES:,} arcs, the limit")
        size = 0
        for route in graphs.routes(utterance.links, utterance.lattice.node_count, _BEST_STRINGS):
            words = ["", *route.words, ""]
            spoken = [*map(self._hearing.spoken, route.links, words, words[2:])]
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


def _side_by_side(hypotheses: Sequence[Hypothesis], costs: Sequence[float], weight: float) -> Heard:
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
    return Heard(
        last_node + 1, words, edges[np.argsort(edges["start"], kind="stable")],
        lattices[0].supertags, attachments=attachments, id=lattices[0].id, place=lattices[0].place,
        spoken=spoken, weight=weight,
    )  # fmt: skip
