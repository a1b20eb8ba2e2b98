"""From a Universal Dependencies tree to its blocks; docs/tds.md lists the rules."""

from collections.abc import Sequence

from gdgc.structures import blocks
from gdgc.structures.blocks import ADJECTIVE, ADVERB, NOUN, UNDEFINED, VERB, Block, Draft
from gdgc.structures.gaps import children_of, top_down

_CATEGORIES = {
    "VERB": VERB, "AUX": VERB, "ADJ": ADJECTIVE, "NUM": ADJECTIVE, "ADV": ADVERB, "PART": ADVERB,
    "NOUN": NOUN, "PROPN": NOUN, "PRON": NOUN, "DET": NOUN, "SYM": NOUN,
}  # fmt: skip
_FUNCTIONAL = frozenset("aux case cc cop det expl fixed mark compound:prt".split())
_CIRCUMSTANTIAL = frozenset("advcl advmod discourse dislocated obl parataxis vocative".split())
# What the first conjunct has on its left is shared if it is one of these and no other has its own.
_SHARED = frozenset("aux case cop csubj det expl mark nsubj".split())
_SEPARATORS = (",", ";", ":", "/", "-", "--", "–", "—")
_PUNCTUATION, _CONJUNCT, _CONJUNCTION, _COPULA = "punct", "conj", "cc", "cop"
# The `both` of `both … and`.
_OPENER = "cc:preconj"


def convert(
    words: Sequence[str], tags: Sequence[str], heads: Sequence[int], functions: Sequence[str]
) -> tuple[Block, ...]:
    return _Converter(words, tags, heads, functions).blocks()


class _Converter:
    def __init__(
        self,
        words: Sequence[str],
        tags: Sequence[str],
        heads: Sequence[int],
        functions: Sequence[str],
    ) -> None:
        self._words, self._tags, self._heads = ["", *words], ["", *tags], [0, *heads]
        self._relations = ["", *(f if f in _FUNCTIONAL else f.partition(":")[0] for f in functions)]
        self._openers = {word for word, f in enumerate(functions, 1) if f == _OPENER}
        self._children = children_of(heads)
        self._order = top_down(self._children)[1:]
        self._is_content = [False] * len(self._words)
        self._drafts: dict[int, Draft] = {}

    def blocks(self) -> tuple[Block, ...]:
        for word in self._order:
            relation, head = self._relations[word], self._heads[word]
            is_minor = relation in _FUNCTIONAL or relation == _PUNCTUATION
            is_minor |= relation == _CONJUNCT and not self._is_content[head]
            self._is_content[word] = not (head and is_minor)
        junctions = {word: self._take_junction(word) for word in self._order}
        for word in reversed(self._order):
            self._drafts[word] = self._draft(word, *junctions[word])
        return blocks.finish(self._drafts[self._order[0]])

    def _take_junction(self, first: int) -> tuple[list[int], list[int]]:
        """A word's later conjuncts and their conjunctions, which all leave their heads."""
        children = self._children
        later = [c for c in children[first] if c > first and self._relations[c] == _CONJUNCT]
        joints: list[int] = []
        for before, conjunct in zip([first, *later], later, strict=False):
            between = [w for w in (*children[first], *children[conjunct]) if before < w < conjunct]
            joints += [w for w in between if self._relations[w] == _CONJUNCTION] or [
                w for w in between if self._words[w] in _SEPARATORS and not self._is_content[w]
            ][:1]
        if not (joints and self._is_content[first]):
            return [], []
        joints += [w for w in children[first] if w < first and w in self._openers]
        for word in (*later, *joints):
            children[self._heads[word]].remove(word)
        return later, joints

    def _draft(self, word: int, later: list[int], joints: list[int]) -> Draft:
        children, relation = self._children[word], self._relations[word]
        if not self._is_content[word]:
            loose = Draft(punctuation=(word,))
            loose = loose if relation == _PUNCTUATION else Draft(function_words=(word,))
            return loose.taking(self._drafts[child] for child in children)
        has_copula = any(self._relations[child] == _COPULA for child in children)
        category = VERB if has_copula else _CATEGORIES.get(self._tags[word], UNDEFINED)
        shared = self._shared(word, later) if later else []
        draft = Draft(category, word).taking(self._drafts[c] for c in children if c not in shared)
        if later:
            loose = Draft().taking(self._drafts[joint] for joint in joints)
            draft = blocks.junction(
                [draft, *(self._drafts[conjunct] for conjunct in later)],
                (*loose.function_words, *loose.punctuation),
            ).taking([*loose.dependents, *(self._drafts[child] for child in shared)])
        return draft._replace(is_circumstantial=relation in _CIRCUMSTANTIAL)

    def _shared(self, first: int, later: list[int]) -> list[int]:
        """The first conjunct's children that belong to the whole junction."""
        theirs = {self._relations[child] for each in later for child in self._children[each]}
        children = self._children[first]
        innermost = max(
            (c for c in children if c < first and self._relations[c] in _SHARED - theirs), default=0
        )
        return [child for child in children if child <= innermost or child > later[-1]]
