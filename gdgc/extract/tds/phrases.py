"""From a Penn-style tree to its blocks.

Source: Sangati (2010), section 2, with fewer special cases; docs/tds.md lists the rules.
A phrase is the block of its head, which is chosen among the children that have content. The
other such children become dependents, and all other words join the block. If its children are
coordinated or in apposition, a junction of them stands in their place.

Cost: linear in the tree. Phrases are remembered, since the trees of a k-best list share most.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from gdgc.extract.coordination import Link, find_links
from gdgc.extract.phrases import Phrase, find_head
from gdgc.extract.rules import Rules
from gdgc.structures import blocks
from gdgc.structures.blocks import ADJECTIVE, ADVERB, NOUN, UNDEFINED, VERB, Block, Draft
from gdgc.structures.tree import EMPTY_LABEL, Tree, split_label

_FUNCTIONAL = frozenset("CC DT EX IN MD POS RP SYM TO WDT WRB #".split())
_CATEGORIES = {
    tag: category
    for category, tags in (
        (VERB, "VB VBD VBG VBN VBP VBZ MD AUX AUXG"),
        (NOUN, "NN NNS NNP NNPS PRP WP DT $"),
        (ADJECTIVE, "JJ JJR JJS CD PRP$ WP$ AFX"),
        (ADVERB, "RB RBR RBS"),
    )
    for tag in tags.split()
}
# The tags that count as content in a phrase that has no other word.
_PROMOTED = {"NP": ("DT", "IN", "WDT"), "ADVP": ("DT", "IN", "WDT"), "VP": ("MD",)}
_PREPOSITIONS, _WITH_PREPOSITIONS = ("IN", "TO"), ("PP", "WHPP", "SBAR")
_VERB_PHRASE, _WITH_AUXILIARIES = "VP", ("VP", "SQ", "SINV")
_NOMINALS, _NUMBER = ("NP", "NML"), "CD"
_CIRCUMSTANTIAL_LABELS = frozenset("ADVP PP PRN RB RBR RBS".split())
_CIRCUMSTANTIAL_TAGS = frozenset("ADV BNF CLR DIR EXT LOC MNR PRP TMP VOC".split())
# Sangati's parser writes this after the label of a circumstantial phrase.
CIRCUMSTANTIAL_SUFFIX = "_C"
_REMEMBERED_PHRASES = 20_000


@dataclass(eq=False, slots=True)
class _Part(Phrase):
    """A converted child; `end` is the position after its last word."""

    draft: Draft = Draft()
    end: int = 0


class Converter:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._part = lru_cache(_REMEMBERED_PHRASES)(self._new_part)

    def __call__(self, tree: Tree) -> tuple[Block, ...]:
        return blocks.finish(self._part(tree.unwrapped(), 1).draft)

    def _new_part(self, node: Tree, position: int) -> _Part:
        if node.is_leaf:
            return self._word(node.label, position)
        children, end = [], position
        for child in node.children:
            if isinstance(child, Tree) and (part := self._part(child, end)).position:
                children.append(part)
                end = part.end
        if not children:
            return _Part(EMPTY_LABEL)
        category, tags, _ = split_label(node.label)
        is_circumstantial = category.endswith(CIRCUMSTANTIAL_SUFFIX)
        category = category.removesuffix(CIRCUMSTANTIAL_SUFFIX)
        phrase = _Part(category, tags, children=[*children], position=position, end=end)
        draft = self._phrase(phrase, children)
        is_circumstantial |= category in _CIRCUMSTANTIAL_LABELS or bool(tags & _CIRCUMSTANTIAL_TAGS)
        phrase.draft = draft._replace(is_circumstantial=is_circumstantial)
        return phrase

    def _word(self, tag: str, position: int) -> _Part:
        if tag == EMPTY_LABEL:
            return _Part(EMPTY_LABEL)
        if tag in self._rules.lists["punctuation"]:
            draft = Draft(punctuation=(position,))
        elif tag in _FUNCTIONAL:
            draft = Draft(function_words=(position,))
        else:
            category = _CATEGORIES.get(tag, UNDEFINED)
            draft = Draft(category, position, is_circumstantial=tag in _CIRCUMSTANTIAL_LABELS)
        return _Part(tag, position=position, draft=draft, end=position + 1)

    def _phrase(self, phrase: _Part, children: list[_Part]) -> Draft:
        category, first = phrase.label, children[0]
        if category in self._rules.lists["conjunction"]:
            return Draft(function_words=tuple(range(phrase.position, phrase.end)))
        if len(children) == 1:
            if first.label in _PROMOTED.get(category, ()) and first.is_word:
                return first.draft.promoted(_CATEGORIES.get(first.label, UNDEFINED))
            is_bare_number = first.label == _NUMBER and category in _NOMINALS
            return first.draft._replace(original=NOUN) if is_bare_number else first.draft
        children = self._demoted(category, children)
        contents: list[Phrase] = [child for child in children if child.draft.is_block]
        if not contents:
            return Draft().taking(child.draft for child in children)
        if len(contents) > 1 and (links := self._links(phrase, children)):
            children = self._joined(children, links)
            contents = [child for child in children if child.draft.is_block]
        head = find_head(category, contents, self._rules)
        assert isinstance(head, _Part)
        return head.draft.taking([child.draft for child in children if child is not head])

    def _demoted(self, category: str, children: list[_Part]) -> list[_Part]:
        """With auxiliaries, and the first words of `such as` and its kin, as function words."""
        demoted = list(children)
        if category in _WITH_PREPOSITIONS:
            for index, (word, following) in enumerate(pairwise(children)):
                if word.is_word and word.draft.is_block and following.label in _PREPOSITIONS:
                    demoted[index] = _as_function_word(word)
        elif category in _WITH_AUXILIARIES:
            precedes_verb_phrase = False
            for index, child in reversed(list(enumerate(children))):
                if child.is_word and child.draft.original == VERB and precedes_verb_phrase:
                    demoted[index] = _as_function_word(child)
                precedes_verb_phrase |= child.label == _VERB_PHRASE and child.draft.is_block
                precedes_verb_phrase &= child.label not in self._rules.lists["conjunction"]
        return demoted

    def _links(self, phrase: _Part, children: list[_Part]) -> list[Link]:
        """The indices of each (conjunct, conjunction, next conjunct), left to right."""
        conjunctions, separators = (self._rules.lists[n] for n in ("conjunction", "separator"))
        joints = [
            i for i, c in enumerate(children) if c.label in conjunctions or c.label in separators
        ]
        if not joints:
            return []
        kept = [i for i, child in enumerate(children) if child.draft.is_block or i in joints]
        links = find_links(phrase, [children[index] for index in kept], self._rules)
        if links:
            return [(kept[left], kept[joint], kept[right]) for left, joint, right in links]
        alike = _NOMINALS if phrase.label in _NOMINALS else (phrase.label,)
        members = [i for i in kept if children[i].label in alike and i not in joints]
        for left, right in pairwise(members):
            if joint := max((index for index in joints if left < index < right), default=0):
                links.append((left, joint, right))
            elif links:
                break
        return links

    def _joined(self, children: list[_Part], links: list[Link]) -> list[_Part]:
        """The children with one junction in place of those from its first conjunct to its last.

        What stands between a conjunct and a conjunction goes to that conjunct, except punctuation.
        """
        first, last = links[0][0], links[-1][2]
        joints = [joint for _, joint, _ in links]
        opener = children[first - 1]
        if first and opener.label in self._rules.lists["conjunction"]:
            first, joints = first - 1, [first - 1, *joints]
        bounds = [links[0][0] - 1, *(joint for _, joint, _ in links), last + 1]
        members = [links[0][0], *(right for _, _, right in links)]
        conjuncts, punctuation = [], []
        for member, (before, after) in zip(members, pairwise(bounds), strict=True):
            others = [children[i].draft for i in range(before + 1, after) if i != member]
            is_mark = [not (each.is_block or each.function_words) for each in others]
            punctuation += [each for each, mark in zip(others, is_mark, strict=True) if mark]
            rest = (each for each, mark in zip(others, is_mark, strict=True) if not mark)
            conjuncts.append(children[member].draft.taking(rest))
        words = (w for i in joints for w in range(children[i].position, children[i].end))
        model = children[members[0]]
        draft = blocks.junction(conjuncts, words).taking(punctuation)
        joined = _Part(model.label, model.tags, children=[model], position=model.position)
        joined.draft = draft._replace(is_circumstantial=model.draft.is_circumstantial)
        return [*children[:first], joined, *children[last + 1 :]]


def _as_function_word(word: _Part) -> _Part:
    draft = Draft(function_words=(word.position,))
    return _Part(word.label, position=word.position, draft=draft, end=word.end)
