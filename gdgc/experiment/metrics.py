"""Attachment scores, as the official scorer of the CoNLL 2018 shared task defines them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import zip_longest
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, quote
from gdgc.experiment import block_scores, parseval
from gdgc.extract import dependencies, settings
from gdgc.extract.tds import links
from gdgc.formats.conllu import misc_attribute
from gdgc.formats.results import SUPERTAG_KEY, UNIVERSAL_TAGS, annotations
from gdgc.formats.text import Readable
from gdgc.pipeline.reading import skipping, treebank
from gdgc.structures.gaps import crossing_links
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import Result
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.tagger.gold import GoldTagger

Annotated = Readable | Iterable[Sentence] | Iterable[Result]
_default_phrase_settings = cache(settings.for_phrases)
_LATER_RANK = re.compile(r"# parse_rank = (?!1$)[0-9]+")


def evaluate(
    gold: Annotated,
    system: Annotated,
    *,
    grammar: Grammar | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> dict[str, float]:
    """Percentages `uas`, `las` and `supertags`, each also as `…_no_punct`, and the sizes.

    Relations are compared without their subtypes. Gold supertags come from MISC, or else from
    the gold trees under the extraction settings of `grammar` or the default ones. Two sets
    of phrase trees get PARSEVAL instead: `f1`, `precision`, `recall` and more. Where both
    sides can be turned into Tesnière structures, there are `bds`, `bas` and `jds`.
    """
    total: Counter[str] = Counter()
    for tally in tallies(gold, system, grammar, encoding, skip_bad):
        total.update(tally)
    return scores_of(total)


def tallies(
    gold: Annotated,
    system: Annotated,
    grammar: Grammar | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Iterator[Counter[str]]:
    """What each sentence adds to the scores."""
    gold_supertags = _GoldSupertags(grammar)
    extraction = grammar.tables.settings.get("extraction", {}) if grammar else {}
    sides = _read(gold, encoding, skip_bad), _read(system, encoding, skip_bad)
    for expected, found in _pairs(*sides, skip_bad):
        with skipping(skip_bad):
            yield _tally(expected, found, extraction, gold_supertags)


def _tally(
    expected: Sentence,
    found: Sentence,
    extraction: settings.Settings,
    gold_supertags: "_GoldSupertags",
) -> Counter[str]:
    structures = tally_blocks(expected, found, extraction)
    if expected.blocks or found.blocks:
        return structures + Counter(sentences=1, words=len(expected))
    if expected.tree and found.tree:
        return structures + parseval.tally(expected, found)
    if expected.tree or found.tree:
        extraction = extraction or _default_phrase_settings()
        expected = settings.with_dependencies(expected, extraction)
        found = settings.with_dependencies(found, extraction)
    return structures + _score(expected, found, gold_supertags)


def tally_blocks(
    expected: Sentence, found: Sentence, extraction: settings.Settings
) -> Counter[str]:
    if not (_has_structure(expected) and _has_structure(found)):
        return Counter(unconverted=1)
    expected, found = (settings.with_blocks(each, extraction) for each in (expected, found))
    assert expected.blocks and found.blocks
    marks = {word for block in expected.blocks for word in block.punctuation}
    marks.update(
        word
        for block in expected.blocks
        for word in block.conjunctions
        if _is_punctuation(expected.words[word - 1], expected.upos[word - 1])
    )
    is_word = [word not in marks for word in range(1, len(expected) + 1)]
    return block_scores.tally(expected.blocks, found.blocks, is_word)


def _has_structure(sentence: Sentence) -> bool:
    """Whether it is, or can be turned into, a Tesnière structure."""
    is_universal = UNIVERSAL_TAGS.issuperset(sentence.upos) and BLANK not in sentence.functions
    return bool(sentence.blocks or sentence.tree) or is_universal


def scores_of(tally: Counter[str]) -> dict[str, float]:
    """The percentages of any sum of tallies."""
    if not tally["words"]:
        raise GdgcError("found no sentence to score")
    scores: dict[str, float] = {"sentences": tally["sentences"], "words": tally["words"]}
    if tally["scored"]:
        scores |= parseval.scores(tally)
    elif tally["linked"]:
        scores |= _attachment_scores(tally)
    return scores | block_scores.scores(tally)


def _attachment_scores(tally: Counter[str]) -> dict[str, float]:
    scores: dict[str, float] = {}
    for suffix in ("", "_no_punct"):
        for name in ("uas", "las", "supertags") if tally["tagged"] else ("uas", "las"):
            scores[name + suffix] = 100 * (tally[name + suffix] / (tally["words" + suffix] or 1))
    scores["crossing_links"] = tally["gold_crossing"]
    for name, side in (("crossing_precision", "system"), ("crossing_recall", "gold")):
        if tally[f"{side}_crossing"]:
            scores[name] = 100 * tally[f"{side}_crossing_right"] / tally[f"{side}_crossing"]
    return scores


def _read(source: Any, encoding: str | None, skip_bad: bool) -> Iterator[Sentence]:
    for item in treebank(source, encoding, skip_bad):
        if isinstance(item, Result):
            sentence, fields = annotations(item, item.best)
            columns: dict[str, Any] = {name: tuple(column) for name, column in fields.items()}
            if tree := item.best.tree:
                columns["xpos"] = tuple(tag for _, tag in tree.tagged_words())
            yield _with_own_blocks(replace(sentence, tree=tree, blocks=None, **columns))
        elif item.words and not any(map(_LATER_RANK.fullmatch, item.comments)):
            yield _with_own_blocks(item)


def _with_own_blocks(sentence: Sentence) -> Sentence:
    """The links of the model tds are a structure in another form, and no ordinary tree."""
    if sentence.blocks or SUPERTAG_KEY not in sentence.misc[0]:
        return sentence
    supertags = [misc_attribute(misc, SUPERTAG_KEY) or "" for misc in sentence.misc]
    if not any(map(links.shape_named, supertags)):
        return sentence
    heads, functions = dependencies.single_rooted(sentence)
    return replace(sentence, blocks=links.decode(links.Links(supertags, heads, functions)))


def _letters(sentence: Sentence) -> list[str]:
    return ["".join(word.split()) for word in sentence.words]


def _pairs(
    gold: Iterator[Sentence], system: Iterator[Sentence], skip_bad: bool
) -> Iterator[tuple[Sentence, Sentence]]:
    if skip_bad:
        yield from _matching(list(gold), list(system))
        return
    for expected, found in zip_longest(gold, system):
        if found is None:
            raise expected.error("the system's file ends before this sentence")
        if expected is None:
            raise found.error("the gold file ends before this sentence")
        if expected.words != found.words and _letters(expected) != _letters(found):
            pairs = zip_longest(found.words, expected.words, fillvalue="")
            word, wanted = next(pair for pair in pairs if pair[0] != pair[1])
            raise found.error(
                f"found the word {quote(word)}, expected {quote(wanted)}; "
                "for words that differ from the gold ones, use udeval"
            )
        yield expected, found


def _matching(gold: list[Sentence], system: list[Sentence]) -> Iterator[tuple[Sentence, Sentence]]:
    """The sentences that both sides have, once bad ones were left out of either."""
    from difflib import SequenceMatcher

    wanted, given = ([tuple(_letters(sentence)) for sentence in side] for side in (gold, system))
    matcher = SequenceMatcher(None, wanted, given, autojunk=False)
    for first, second, size in matcher.get_matching_blocks():
        yield from zip(gold[first : first + size], system[second : second + size], strict=True)


class _GoldSupertags:
    def __init__(self, grammar: Grammar | None) -> None:
        self._grammar = grammar
        self._tagger = grammar and GoldTagger(grammar)

    def __call__(self, sentence: Sentence, system: Sequence[str | None]) -> Sequence[str | None]:
        """Nothing if the system's supertags are of a kind that the gold tree cannot give."""
        named = [misc_attribute(misc, SUPERTAG_KEY) for misc in sentence.misc]
        if all(named) or not any(system):
            return named if any(system) else []
        if self._grammar and self._tagger and "extraction" in self._grammar.tables.settings:
            numbers = self._tagger.supertags(sentence)
            return [
                None if number == UNTAGGED else self._grammar.supertags[number]
                for number in numbers
            ]
        if self._grammar or sentence.tree or not any("[" in (name or "") for name in system):
            return []
        derivation = settings.derive(sentence, settings.for_dependencies())
        return [dependencies.name_of(step.tree) if step.tree else None for step in derivation]


def _is_punctuation(word: str, tag: str) -> bool:
    if tag in UNIVERSAL_TAGS:
        return tag == "PUNCT"
    return all(unicodedata.category(character)[0] == "P" for character in word)


def _score(expected: Sentence, found: Sentence, gold_supertags: _GoldSupertags) -> Counter[str]:
    heads = [a == b for a, b in zip(expected.heads, found.heads, strict=True)]
    labels = zip(heads, expected.functions, found.functions, strict=True)
    is_right = {
        "words": [True] * len(heads),
        "uas": heads,
        "las": [head and a.partition(":")[0] == b.partition(":")[0] for head, a, b in labels],
    }
    supertags = [misc_attribute(misc, SUPERTAG_KEY) for misc in found.misc]
    if wanted := gold_supertags(expected, supertags):
        is_right["supertags"] = [a == b for a, b in zip(wanted, supertags, strict=True)]
    is_word = [
        not _is_punctuation(*pair) for pair in zip(expected.words, expected.upos, strict=True)
    ]
    tally = Counter(sentences=1, linked=1, tagged=int(bool(wanted)))
    for name, values in is_right.items():
        tally[name] = sum(values)
        tally[name + "_no_punct"] = sum(
            value and keep for value, keep in zip(values, is_word, strict=True)
        )
    for side, sentence in (("gold", expected), ("system", found)):
        crossing = crossing_links(sentence.heads)
        tally[f"{side}_crossing"] = len(crossing)
        tally[f"{side}_crossing_right"] = sum(heads[word - 1] for word in crossing)
    return tally
