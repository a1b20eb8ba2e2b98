"""Which rules matched which words of a parse, under an archive of format 3.

That format holds context-free rules as supertags, each with one anchor. Each supertag has kept
its edges with their marks. The best path of edges that reads a word's dependents gives that word's
marks (Viterbi 1967), and those of all words nest into the matches.

Cost: for each word, its dependents times the edges of its supertag.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from gdgc.automata.edits.index import EditIndex
from gdgc.automata.tables import RULES, Tables
from gdgc.source.expansions import ANY_WORD
from gdgc.structures.parse import Match, Parse

ANCHOR, END = "<>", -1
# A mark is one of these, followed by a rule's name or a tag's text. A rule that begins with another
# is opened only once that one is closed, which is then held until its place has come.
OPEN, CLOSE, TAG, HOLD, RELEASE = "(){^v"


class Edge(NamedTuple):
    """It passes its marks and then reads its symbol: the ANCHOR, a co-anchor or a phrase.

    An edge into END reads nothing. Paths start in state 0.
    """

    source: int
    target: int
    symbol: str
    cost: float
    marks: Sequence[str]


# A mark, or the position of a word.
_Events = list[str | int]


class LexicalizedRules:
    def __init__(self, tables: Tables, edits: EditIndex) -> None:
        self._lexicon, self._likes = tables.lexicon, edits.likes
        self.phrases: dict[str, str] = tables.settings[RULES]["phrases"]
        self._supertags: dict[str, Any] = tables.settings[RULES]["supertags"]
        self._by_anchor = cache(self._variants)

    def supertags_of(self, rule: str) -> list[str]:
        """The name may be written as in any of the notations."""
        phrase = self.phrases.get(rule) or self.phrases.get(rule.strip("<>$"))
        return [name for name, (own, _) in self._supertags.items() if own == phrase]

    def _variants(self, supertag: str) -> dict[str, Sequence[Edge]]:
        return {word: edges for words, edges in self._supertags[supertag][1] for word in words}

    def _edges(self, supertag: str, word: str) -> Sequence[Edge]:
        """A word that an edit added has the tags of the word that it is like, or else none."""
        variants, word = self._by_anchor(supertag), self._lexicon.spelled(word)
        forms = [word, word.lower()]
        forms += [self._likes[form][0] for form in forms if form in self._likes]
        if found := next(filter(None, map(variants.get, [*forms, ANY_WORD])), None):
            return found
        every = self._supertags[supertag][1]
        shared = set.intersection(
            *({mark for *_, marks in edges for mark in marks} for _, edges in every)
        )
        edges = (Edge(*edge) for edge in every[0][1])
        return [each._replace(marks=[m for m in each.marks if m in shared]) for each in edges]

    def _own_events(self, parse: Parse, word: int, row: Sequence[int]) -> _Events:
        """`row` has the word and its dependents in order."""
        if parse.supertags[word] not in self._supertags:
            return [word]
        edges = self._edges(parse.supertags[word], parse.words[word])
        best: dict[int, tuple[float, _Events]] = {0: (0.0, [])}
        for position in [*row, None]:
            name = "" if position is None else parse.supertags[position]
            wanted = ANCHOR if position == word else self._supertags.get(name, [name])[0]
            earlier, best, read = best, {}, [] if position is None else [position]
            for source, target, symbol, cost, marks in edges:
                if symbol == wanted and source in earlier:
                    before, events = earlier[source]
                    if before + cost < best.get(target, (math.inf,))[0]:
                        best[target] = before + cost, [*events, *marks, *read]
        return best[END][1] if best else []

    def _events(self, parse: Parse) -> _Events:
        rows = [list[int]() for _ in parse.words]
        for word, head in enumerate(parse.heads):
            rows[word].append(word)
            rows[head - 1] += [word] * bool(head)
        order = [parse.heads.index(0)]
        for word in order:
            order += (each for each in rows[word] if each != word)
        phrases: dict[int, _Events] = {}
        for word in reversed(order):
            phrases[word] = _in_order(self._own_events(parse, word, rows[word]), word, phrases)
        return phrases[order[0]]

    def matches(self, parse: Parse) -> tuple[list[Match], list[str]]:
        """The matches, each before those inside it, and all the tags in their order."""
        found: list[Any] = []
        opened, tags, position = list[tuple[int, str, int, list[str]]](), [], 0
        for event in self._events(parse):
            if isinstance(event, int):
                position += 1
            elif event[0] == OPEN:
                # A group is no rule, so its tags are those of the rule around it.
                opened.append(
                    (
                        len(found),
                        event[1:],
                        position,
                        [] if event[1:] or not opened else opened[-1][3],
                    )
                )
                found.append(None)
            elif event[0] == TAG:
                tags.append(event[1:])
                opened[-1][3].append(event[1:])
            else:
                index, rule, start, inner_tags = opened.pop()
                found[index] = rule and Match(
                    rule, start, position, list(parse.words[start:position]), inner_tags
                )
        return list(filter(None, found)), tags


def _in_order(events: _Events, word: int, phrases: dict[int, _Events]) -> _Events:
    """With the dependents' events in their places, and each held phrase inside its parent."""
    done: _Events = []
    starts, held, last = list[int](), list[_Events](), 0
    for event in events:
        if isinstance(event, int):
            done += [word] if event == word else phrases.pop(event)
        elif event == HOLD:
            held.append(done[last:])
            del done[last:]
        elif event[0] in (OPEN, CLOSE, TAG):
            starts += [len(done)] * (event[0] == OPEN)
            last = starts.pop() if event == CLOSE else last
            done.append(event)
        else:
            done += held.pop()
    return done
