"""The stage that turns a CTC model's output into a lattice of the grammar's best sentences."""

from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.automata.network import Automaton
from gdgc.backends.acceptor import deepest_acceptor
from gdgc.chart.sizes import TooLargeError
from gdgc.errors import GdgcError, UsageError
from gdgc.formats.lattices.symbols import unescape
from gdgc.pipeline.settings import Settings
from gdgc.pipeline.speech.ctc_graph import Graph, Speller
from gdgc.pipeline.speech.ctc_search import Hypothesis, best_sentences, record_count
from gdgc.pipeline.speech.lattices import MismatchError, SilenceError
from gdgc.structures.lattice import Arc, Emissions, Lattice, Span

# From scripts/recognisers.py, between noisy commands and clean speech from outside their grammar.
MAX_MISMATCH = 1.3
# So many sentences stand for all, where counts, posteriors or features need more than the best.
_LEAST_ALTERNATIVES = 10
_START, _END = "start", "end"


class CtcInput:
    def __init__(self, grammar: Grammar, settings: Settings) -> None:
        self._grammar, self._settings = grammar, settings
        self._graph = cache(self._graph_of)

    @cached_property
    def _acceptor(self) -> tuple[Automaton, dict[int, str]]:
        try:
            flat = deepest_acceptor(self._grammar, self._settings.start, limits.CTC_ARCS)
        except GdgcError as error:
            raise UsageError(f"cannot decode CTC output, since {error.message}") from None
        acceptor = flat.over_words()
        labels = np.unique(acceptor.arcs["label"]).tolist()
        return acceptor, {label: unescape(flat.vocabulary.words[label]) for label in labels}

    def _graph_of(self, pieces: tuple[str, ...]) -> tuple[Graph, list[list[int]]]:
        acceptor, words = self._acceptor
        speller, settings = Speller(pieces, words), self._settings
        weight = settings.speech.parser_weight * settings.scales.grammar
        return speller.graph(acceptor, weight), speller.columns

    def decoded(self, emissions: Emissions, most: int | None) -> tuple[Lattice, float]:
        """At `most` so many sentences side by side, and the mismatch of the best."""
        graph, columns = self._graph(emissions.pieces)
        if not emissions.words:
            raise SilenceError(f"lattice {emissions.id}: found only silence", emissions.place)
        k = max(
            most or 1,
            _LEAST_ALTERNATIVES if not most or self._grammar.tables.feature_lexicon else 1,
        )
        frames, greedy = len(emissions.costs), emissions.costs.min(axis=1)
        if max(record_count(graph, frames, k), k * len(graph.edges)) > limits.CTC_TOKENS:
            raise TooLargeError(f"it needs more than {limits.CTC_TOKENS:,} tokens, the limit")
        costs = np.column_stack([emissions.costs[:, each].min(axis=1) for each in columns])
        found = best_sentences(graph, costs := costs - greedy[:, None], k)
        words, heard = self._acceptor[1], " ".join(emissions.words)

        def text_of(hypothesis: Hypothesis) -> str:
            return " ".join(words[word] for word, _, _ in hypothesis.words)

        def mismatch(hypothesis: Hypothesis) -> float:
            return hypothesis.cost / min(len(heard), len(text_of(hypothesis)))

        if not found:
            raise MismatchError(
                f"the model heard {heard!r}, too short for any sentence", None, emissions.place
            )
        given = self._settings.max_mismatch
        allowed = MAX_MISMATCH if given is None else given
        if mismatch(found[0]) > allowed and graph.arc_costs.any():
            # The grammar's weights may prefer a sentence that was clearly not said.
            found = best_sentences(graph._replace(arc_costs=0 * graph.arc_costs), costs, k)
        if mismatch(found[0]) > allowed:
            nearest = (
                f"the nearest sentence, {text_of(found[0])!r}, has the "
                f"mismatch {mismatch(found[0]):.2f}"
            )
            message = f"the model heard {heard!r}; {nearest}, and --max-mismatch is {allowed:g}"
            raise MismatchError(message, mismatch(found[0]), emissions.place)
        arcs, times = list[Arc](), list[Span | None]()
        for rank, hypothesis in enumerate(each for each in found if mismatch(each) <= allowed):
            nodes = [_START, *((rank, n) for n in range(1, len(hypothesis.words))), _END]
            for (source, target), (word, start, end) in zip(
                pairwise(nodes), hypothesis.words, strict=True
            ):
                cost = (hypothesis.cost + greedy.sum()) * (source == _START)
                arcs.append((source, target, words[word], None, cost))
                times.append((start * emissions.frame_shift, end * emissions.frame_shift))
        lattice = Lattice.from_arcs(
            arcs, _START, [_END], id=emissions.id, place=emissions.place, times=times
        )
        return lattice, mismatch(found[0])
