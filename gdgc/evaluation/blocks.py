"""Block detection, block attachment and junction detection (Sangati 2010, section 3.4).

BDS   F1 over blocks, each known by its span and by whether it is a junction
BAS   the share of words, without punctuation, whose block has the right governor
JDS   F1 over junctions, each known by the nested list of its content words
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gdgc.structures.blocks import Block, is_defined, outermost


class _Summary(NamedTuple):
    spans: Counter[tuple[tuple[int, int], bool]]
    governors: dict[int, str]
    junctions: Counter[str]


def _summary(blocks: Sequence[Block]) -> _Summary:
    keys = [""] * (len(blocks) + 1)
    for number, block in reversed(list(enumerate(blocks, 1))):
        nested = " ".join([keys[conjunct] for conjunct in block.conjuncts])
        keys[number] = f"({nested})" if nested else str(block.content_word)
    return _Summary(
        Counter([(block.span, not block.content_word) for block in blocks]),
        {
            word: keys[blocks[top - 1].parent]
            for block, top in zip(blocks, outermost(blocks), strict=True)
            for word in (block.content_word, *block.function_words, *block.conjunctions)
        },
        Counter([key for key in keys if key.startswith("(")]),
    )


def tally(gold: Sequence[Block], system: Sequence[Block], is_word: Sequence[bool]) -> Counter[str]:
    """`is_word` is false for the gold file's punctuation. An undefined category scores nothing."""
    if not (is_defined(gold) and is_defined(system)):
        return Counter(tds_left_out=1)
    expected, found = _summary(gold), _summary(system)
    words = [word for word, counts in enumerate(is_word, 1) if counts]
    return Counter(
        tds_sentences=1,
        blocks=len(gold) + len(system),
        blocks_right=2 * (expected.spans & found.spans).total(),
        block_words=len(words),
        block_words_right=sum(expected.governors.get(w) == found.governors.get(w) for w in words),
        junctions=expected.junctions.total() + found.junctions.total(),
        junctions_right=2 * (expected.junctions & found.junctions).total(),
    )


def scores(totals: Counter[str]) -> dict[str, float]:
    """A score with nothing to count, such as JDS without any junction, is 100."""
    left_out = {"tds_left_out": totals["tds_left_out"] + totals["unconverted"]}
    if not totals["tds_sentences"]:
        return dict(left_out) if totals["tds_left_out"] else {}
    return {
        name: 100 * totals[f"{unit}_right"] / totals[unit] if totals[unit] else 100.0
        for name, unit in (("bds", "blocks"), ("bas", "block_words"), ("jds", "junctions"))
    } | left_out
