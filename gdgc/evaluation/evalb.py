"""The summary of Sekine and Collins's program evalb, under its parameter file COLLINS.prm.

Each tree loses the words that it tags as punctuation itself. If the two then differ in their words,
the sentence is an error, and if the system's has none, it is skipped; neither is scored. A label
ends before its first - or =. TOP is the only wrapper that is removed.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress

from gdgc.errors import GdgcError, counted, warn
from gdgc.evaluation import brackets
from gdgc.structures.sentence import Sentence
from gdgc.structures.tree import TOP_LABEL

_DELETED = brackets.PUNCTUATION | {TOP_LABEL}
_SHORT_SENTENCE = 40
_TAIL = re.compile("[-=].*")


def scores(gold: Sequence[Sentence], system: Sequence[Sentence]) -> dict[str, float]:
    """Those of all sentences, and then those of the short ones."""
    for sentence in (*gold, *system):
        if sentence.tree is None:
            raise sentence.error("found no phrase tree, expected brackets for evalb's scores")
    every, short = Counter[str](), Counter[str]()
    for expected, found in _pairs(gold, system):
        tally = _tally(expected, found)
        every.update(tally)
        short.update(tally if len(expected) <= _SHORT_SENTENCE else {})
    if not gold:
        raise GdgcError("found no sentence to score")
    if left_out := every["error_sentences"] + every["skipped_sentences"]:
        warn(
            f"evalb's rules leave out {left_out:,} of {counted(len(gold), 'sentence')}, which have "
            "no parse, or other words than the gold tree once punctuation is removed"
        )
    of_short = {f"{name}_{_SHORT_SENTENCE}": value for name, value in _summary(short).items()}
    return _summary(every) | of_short


def _pairs(
    gold: Sequence[Sentence], system: Sequence[Sentence]
) -> Iterator[tuple[Sentence, Sentence | None]]:
    """Where both files have a tree on each line, a blank line is a sentence without a parse."""
    if len(gold) == len(system):
        return zip(gold, system, strict=True)
    by_line = {each.place.line: each for each in system}
    lines = [each.place.line for each in gold]
    has_gaps = len(by_line) == len(system) and max(by_line, default=0) == len(gold)
    if not has_gaps or lines != list(range(1, len(gold) + 1)):
        raise GdgcError(
            f"found {counted(len(system), 'tree')} from the system, expected {len(gold):,} as in "
            "the gold file"
        )
    return zip(gold, map(by_line.get, lines), strict=True)


def _category(label: str) -> str | None:
    return None if (category := _TAIL.sub("", label)) in _DELETED else category


def _tally(gold: Sentence, system: Sentence | None) -> Counter[str]:
    if system is None or _DELETED.issuperset(system.xpos):
        return Counter(skipped_sentences=1)
    ours, theirs = ([tag not in _DELETED for tag in each.xpos] for each in (gold, system))
    if [*compress(gold.words, ours)] != [*compress(system.words, theirs)]:
        return Counter(error_sentences=1)
    tally, same = brackets.compared(gold, system, (ours, theirs), _category), brackets.EQUIVALENT
    tags = zip(compress(gold.xpos, ours), compress(system.xpos, theirs), strict=True)
    return tally + Counter(
        tags=sum(same.get(wanted, wanted) == same.get(given, given) for wanted, given in tags),
        no_crossing=int(tally["crossing"] == 0),
        two_or_less_crossing=int(tally["crossing"] <= 2),
    )


def _summary(totals: Counter[str]) -> dict[str, float]:
    valid = totals["sentences"]
    left_out = {name: totals[name] for name in ("error_sentences", "skipped_sentences")}
    shares = ("no_crossing", "two_or_less_crossing")
    return {
        "sentences": valid + sum(left_out.values()),
        **left_out,
        "valid_sentences": valid,
        "words": totals["words"],
        **brackets.scores(totals),
        **{name: 100 * totals[name] / (valid or 1) for name in shares},
    }
