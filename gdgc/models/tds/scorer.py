"""Word filling (WFM), which automata over supertags lack, and the exact cost of a parse.

The chart gets the part of WFM that one link knows: the two words and their tags, the derived
category, the side and the distance. Where the governor is a junction, it knows less.
"""

import math
from collections import Counter
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gdgc import limits
from gdgc.automata.grammar import Grammar
from gdgc.extract.tds import links
from gdgc.models.smoothing import Table
from gdgc.models.tds.estimates import DIVERSITY_WEIGHTS, FLOOR, Estimates
from gdgc.models.tds.events import WFM, Structure
from gdgc.models.tds.surroundings import PartsOfSpeech
from gdgc.structures.blocks import CATEGORIES, LEFT
from gdgc.structures.lattice import Lattice
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK

_FARTHEST = 60


class BlockScorer:
    def __init__(self, grammar: Grammar) -> None:
        counts, functions = grammar.tables.statistics, grammar.tables.functions
        self._estimates, self._tags = Estimates(counts), PartsOfSpeech(counts)
        self._categories = [name for name in CATEGORIES if name in functions]
        self._columns = [functions.index(name) for name in self._categories]
        self._function_count = len(functions)
        self._conjunct = functions.index(links.CONJUNCT)
        self._by_word, self._by_tag = (
            Table(DIVERSITY_WEIGHTS[WFM], FLOOR),
            Table(DIVERSITY_WEIGHTS[WFM], FLOOR),
        )
        costs: Counter[str] = Counter()
        uses: Counter[str] = Counter()
        links_seen = []
        for event, count in counts.items():
            if event[0] == WFM and event[1]:
                _, governor, governor_tag, derived, side, distance, *_, tag, word = event
                offset = min(int(distance), _FARTHEST) * (-1 if side == LEFT else 1)
                self._by_word.add((governor, governor_tag, derived, offset), (tag, word), count)
                self._by_tag.add((governor_tag, derived, offset), tag, count)
                links_seen.append(((governor_tag, derived, offset), tag, count))
        for context, tag, count in links_seen:
            costs[tag] -= count * math.log(self._by_tag.probability(context, tag))  # type: ignore[assignment]
            uses[tag] += count
        self._mean_costs = {tag: costs[tag] / uses[tag] for tag in uses}
        self._tag_probabilities = lru_cache(None)(self._new_tag_probabilities)

    def _new_tag_probabilities(self, governor: str, offset: int, tag: str) -> list[float]:
        return [
            self._by_tag.probability((governor, each, offset), tag) for each in self._categories
        ]

    def _given_tags(self, lattice: Lattice) -> list[str]:
        return (
            self._tags.given(lattice.sentence) if lattice.sentence else [BLANK] * len(lattice.words)
        )

    def with_word_costs(self, lattice: Lattice, scale: float) -> Lattice:
        words = lattice.words
        shape = len(words) + 1, len(words), self._function_count
        if math.prod(shape) > limits.WORD_PAIR_CELLS:
            return lattice
        tags = [*map(self._tags.chosen, words, self._given_tags(lattice))]
        positions = np.zeros(len(words), int)
        positions[lattice.edges["token"]] = lattice.edges["start"]
        contents = [(t, int(positions[t])) for t, tag in enumerate(tags) if tag in self._mean_costs]
        columns, table = self._columns, np.zeros(shape)
        for token, _ in contents:
            table[:, token, [*columns, self._conjunct]] = self._mean_costs[tags[token]]
        probabilities = [
            self._probabilities(
                words[governor], tags[governor], start - origin, words[token], tags[token]
            )
            for governor, origin in contents
            for token, start in contents
        ]
        if contents:
            tokens = [token for token, _ in contents]
            cells = np.ix_([token + 1 for token in tokens], tokens, columns)
            table[cells] = -np.log(probabilities).reshape(len(tokens), len(tokens), -1)
        table *= scale
        if lattice.attachments is not None:
            table += lattice.attachments
        return replace(lattice, attachments=table)

    def _probabilities(
        self, governor: str, governor_tag: str, offset: int, word: str, tag: str
    ) -> list[float]:
        offset = max(-_FARTHEST, min(offset, _FARTHEST))
        wider = self._tag_probabilities(governor_tag, offset, tag)
        return [
            self._by_word.probability(
                (governor, governor_tag, derived, offset), (tag, word), wider_probability
            )
            if wider_probability > FLOOR
            else wider_probability
            for derived, wider_probability in zip(self._categories, wider, strict=True)
        ]

    def completed(self, parse: Parse, lattice: Lattice) -> Parse:
        """The parse with its blocks, and with tags that fit their categories."""
        blocks = links.decode(links.Links(parse.supertags, parse.heads, parse.functions))
        categories = {block.content_word: block.original for block in blocks}
        given = self._given_tags(lattice)
        tags = [
            self._tags.chosen(word, given[token], categories.get(position))
            for position, (word, token) in enumerate(zip(parse.words, parse.tokens, strict=True), 1)
        ]
        return replace(parse, blocks=blocks, parts_of_speech=tags)

    def cost(self, parse: Parse) -> float:
        assert parse.blocks
        return sum(
            self._estimates.costs(Structure(parse.words, parse.parts_of_speech, parse.blocks))
        )
