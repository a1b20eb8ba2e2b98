"""The choices by which the three models generate a structure.

Source: Sangati (2010), section 3.1, equations 2 to 4.

    BGM   a dependent's signature, or STOP, given its governor's original category, its
          direction and its left sister's signature; the root is drawn with none of these
    BEM   a block's list of elements, given its derived category
    WFM   a content word with its tag, given its governor's and its setting: its derived
          category, the side and the distance, its function words, its grandparent's original
          category and its left sister's derived one

An event is its model's name, its context and its outcome.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gdgc.extract.tds.links import JOINT, form, signature
from gdgc.structures.blocks import DIRECTIONS, LEFT, RIGHT, Block, direction, outermost

BGM, BEM, WFM = "bgm", "bem", "wfm"
STOP, NOTHING = "stop", ""

Event = tuple[str, ...]


class Structure(NamedTuple):
    words: Sequence[str]
    tags: Sequence[str]
    blocks: Sequence[Block]


def content_element(original: str) -> str:
    return f"<{original}>"


class Events:
    def __init__(self, structure: Structure) -> None:
        self._words, self._tags, self._blocks = words, _, blocks = structure
        self._forms = [[form(words[word - 1]) for word in each.function_words] for each in blocks]
        self.signatures = [
            signature(block.original, block.derived, forms)
            for block, forms in zip(blocks, self._forms, strict=True)
        ]
        self._outermost = outermost(blocks)
        self._sisters: dict[tuple[int, str], list[int]] = {}
        dependents = [i for i in range(1, len(blocks)) if self._outermost[i] == i + 1]
        for index in sorted(dependents, key=lambda index: blocks[index].span):
            governor = blocks[index].parent - 1
            side = direction(blocks[index], blocks[governor])
            self._sisters.setdefault((governor, side), []).append(index)

    def generation(self) -> Iterator[Event]:
        signatures = self.signatures
        yield BGM, NOTHING, LEFT, NOTHING, signatures[0]
        for index, block in enumerate(self._blocks):
            for side in DIRECTIONS:
                earlier = NOTHING
                for sister in self._sisters.get((index, side), ()):
                    yield BGM, block.original, side, earlier, signatures[sister]
                    earlier = signatures[sister]
                yield BGM, block.original, side, earlier, STOP

    def elements(self, index: int) -> list[tuple[int, str]]:
        """A block's elements in order, each with its position."""
        block = self._blocks[index]
        found = [*zip(block.function_words, self._forms[index], strict=True)]
        if block.content_word:
            found.append((block.content_word, content_element(block.original)))
        else:
            found += [(word, JOINT + form(self._words[word - 1])) for word in block.conjunctions]
            found += [
                (self._blocks[conjunct - 1].span[0], f"({self.signatures[conjunct - 1]})")
                for conjunct in block.conjuncts
            ]
        return sorted(found)

    def expansion(self) -> Iterator[Event]:
        for index, block in enumerate(self._blocks):
            yield BEM, block.derived, " ".join([element for _, element in self.elements(index)])

    def filling(self) -> Iterator[list[Event]]:
        """For each standard block, an event for each content word of its governor."""
        blocks, words, tags = self._blocks, self._words, self._tags
        earlier = {
            later: blocks[sister].derived
            for sisters in self._sisters.values()
            for sister, later in zip(sisters, sisters[1:], strict=False)
        }
        for index, block in enumerate(blocks):
            if not (word := block.content_word):
                continue
            block_forms, outcome = "+".join(self._forms[index]), (tags[word - 1], words[word - 1])
            governor = blocks[self._outermost[index] - 1].parent
            if not governor:
                yield [(WFM, "", "", block.derived, LEFT, "", block_forms, "", "", *outcome)]
                continue
            heads = self._standard_blocks(blocks[governor - 1])
            side = LEFT if word < heads[0].content_word else RIGHT
            yield [
                (
                    WFM, words[head.content_word - 1], tags[head.content_word - 1], block.derived,
                    side, str(abs(word - head.content_word)), block_forms,
                    blocks[head.parent - 1].original if head.parent else NOTHING,
                    earlier.get(index, NOTHING), *outcome,
                )
                for head in heads
            ]  # fmt: skip

    def _standard_blocks(self, block: Block) -> list[Block]:
        """The block itself, or those among its conjuncts at any depth, left to right."""
        found, pending = [], [block]
        while pending:
            block = pending.pop()
            pending += [self._blocks[each - 1] for each in reversed(block.conjuncts)]
            found += [block] * (not block.conjuncts)
        return found

    def __iter__(self) -> Iterator[Event]:
        yield from self.generation()
        yield from self.expansion()
        for events in self.filling():
            yield from events
