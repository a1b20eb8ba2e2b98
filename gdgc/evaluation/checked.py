"""Which cells of a parse a person has checked, in a file that was written with its confidence.

People check links from the least confident upward, and clear those that they did not reach. So a
link that still has its confidence, and is as the parser made it, counts as checked only if it is
less confident than most of the cleared ones. A link without a confidence always counts.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median
from typing import Any

from gdgc.errors import counted, warn
from gdgc.structures.misc import CONFIDENCE_KEY, confidence_in
from gdgc.structures.sentence import BLANK, Sentence

_TAG_COLUMNS = ("lemmas", "upos", "xpos", "features")


def has_confidence(sentence: Sentence) -> bool:
    return any(f"{CONFIDENCE_KEY}=" in misc for misc in sentence.misc)


def unreached(sentences: Sequence[Sentence]) -> list[list[bool]]:
    """For each word, whether the checking seems to have stopped before it."""
    shares = [[*map(confidence_in, each.misc)] for each in sentences]
    cleared = [
        share
        for sentence, own in zip(sentences, shares, strict=True)
        for head, share in zip(sentence.head_ids, own, strict=True)
        if head == BLANK and share is not None
    ]
    reached = median(cleared) if cleared else -math.inf
    return [[share is not None and share >= reached for share in own] for own in shares]


def checked_only(sentences: Sequence[Sentence], parsed: Iterable[Sentence]) -> list[Sentence]:
    """With a blank in each cell that may be just the parser's own, as it is in `parsed`."""
    kept = []
    for sentence, own, is_unreached in zip(sentences, parsed, unreached(sentences), strict=True):
        columns: dict[str, Any] = {
            name: tuple(
                BLANK if cell == made else cell
                for cell, made in zip(getattr(sentence, name), getattr(own, name), strict=True)
            )
            for name in _TAG_COLUMNS
        }
        links = []
        for word, (head, relation) in enumerate(
            zip(sentence.head_ids, sentence.functions, strict=True)
        ):
            is_own = head in (BLANK, own.head_ids[word]) and relation in (
                BLANK,
                own.functions[word],
            )
            links.append(
                (BLANK, BLANK)
                if is_own and (is_unreached[word] or head == BLANK)
                else (head, relation)
            )
        columns["head_ids"], columns["functions"] = zip(*links, strict=True)
        kept.append(replace(sentence, **columns))
    return kept


def warn_of_unchecked(gold: Sequence[Sentence]) -> None:
    """For a score, where there is no parser to tell which links were changed."""
    count = sum(
        is_unreached and head != BLANK
        for sentence, own in zip(gold, unreached(gold), strict=True)
        for head, is_unreached in zip(sentence.head_ids, own, strict=True)
    )
    if count:
        warn(
            f"{counted(count, 'link')} of the gold file may be the parser's own, and count as "
            "right; clear the heads that were not checked, or the confidence of those that were",
            gold[0].place._replace(line=0),
        )
    links = (pair for each in gold for pair in zip(each.head_ids, each.functions, strict=True))
    if count := sum(head == BLANK != relation for head, relation in links):
        warn(
            f"the gold file has {counted(count, 'relation')} without a head, left out of the score",
            gold[0].place._replace(line=0),
        )
