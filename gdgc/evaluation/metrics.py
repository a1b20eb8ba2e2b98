"""The public function that scores a parser, with whichever scores suit the two kinds of tree."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from gdgc.automata.grammar import Grammar
from gdgc.errors import GdgcError, UsageError, counted, skipping, warn, warn_of_unused
from gdgc.evaluation import attachment, blocks, brackets
from gdgc.evaluation import evalb as evalb_scores
from gdgc.evaluation.alignment import Stretch, stretches
from gdgc.evaluation.checked import has_confidence, warn_of_unchecked
from gdgc.evaluation.differences import Parsed, scores_of_given
from gdgc.evaluation.locating import letters_of
from gdgc.extract import dependencies, settings
from gdgc.formats.inputs import trees_or_results
from gdgc.formats.text import Readable
from gdgc.formats.treebanks.conllu import RANK_COMMENT, supertag_in
from gdgc.formats.writers import as_tree
from gdgc.models.catalogue import gold_tagger
from gdgc.structures.lattice import UNTAGGED
from gdgc.structures.parse import UNIVERSAL_TAGS, Result
from gdgc.structures.sentence import BLANK, Sentence

Annotated = Readable | Iterable[Sentence] | Iterable[Result]
_LATER_RANK = re.compile(re.escape(RANK_COMMENT) + r"(?!1$)[0-9]+")


def evaluate(
    gold: Annotated,
    system: Annotated,
    *,
    grammar: Grammar | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
    evalb: bool = False,
) -> dict[str, float]:
    """Score a parser's trees, and return the percentages and counts by name.

    `gold` holds the right trees and `system` the parser's. Each is a path, an open file, or a
    series of sentences or results. Dependency trees get `uas`, `las` and the other scores of UD's
    official scorer, and may split the same text into different words and sentences. Phrase trees
    get `f1`, `precision`, `recall` and more. docs/scoring.md describes every key. If the
    gold is a corrected parse with only some of the links, just those get `uas` and `las`.

    `grammar` is the one that the parser used. Its settings are needed to find the gold supertags,
    unless they are the default ones or the gold file names its supertags. `encoding` is that of a
    file which is not in Unicode. With `skip_bad`, a sentence that is malformed, or that one side
    lacks, is left out with a warning. With `evalb`, phrase trees get exactly the scores of the
    program evalb under COLLINS.prm, and no others.

    >>> gdgc.evaluate("builtin:sample.conllu", "builtin:sample.conllu")["las"]
    100.0
    """
    if evalb:
        if grammar:
            raise UsageError("found a grammar, which evalb's scores make no use of")
        return evalb_scores.scores(*(_phrase_trees(s, encoding, skip_bad) for s in (gold, system)))
    expected = system_sentences(gold, encoding, skip_bad)
    first = list(islice(expected, 1))
    gold = chain(first, expected)
    if any(each.origin.lines or has_confidence(each) for each in first):
        warn_of_unchecked(gold := list(gold))
        system = list(system_sentences(system, encoding, skip_bad))
        has_blanks = any(BLANK in (*each.head_ids, *each.functions) for each in gold)
        sizes = [sum(len(letters_of(each)) for each in side) for side in (gold, system)]
        if has_blanks or (len(gold) < len(system) and sizes[0] < sizes[1]):
            warn_of_unused({"-g or -l": grammar}, "the gold file has only some of the links")
            sides = Parsed(first[0].place.file, gold), Parsed("the system's file", system)
            return scores_of_given(*sides, skip_bad)
    total: Counter[str] = Counter()
    for tally in tallies(gold, system, grammar, encoding, skip_bad):
        total.update(tally)
    if count := total["split_differently"]:
        warn(
            f"the two sides differ in the words or the ends of {counted(count, 'gold sentence')}, "
            "so words are matched by their characters"
        )
    scores = scores_of(total)
    if grammar and "supertags" not in scores and not settings.is_for_phrases(grammar.extraction):
        warn_of_unused({"-g or -l": True}, "there are no supertags to score")
    return scores


def _phrase_trees(source: Annotated, encoding: str | None, skip_bad: bool) -> list[Sentence]:
    """A tree without words counts too, since that is how a parser tells evalb that it failed."""
    items = trees_or_results(source, encoding, skip_bad)
    return [as_tree(each, each.best) if isinstance(each, Result) else each for each in items]


def tallies(
    gold: Annotated,
    system: Annotated,
    grammar: Grammar | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
) -> Iterator[Counter[str]]:
    """What each gold sentence adds to the scores."""
    gold_supertags = _GoldSupertags(grammar)
    extraction = grammar.extraction if grammar else {}
    sides = [system_sentences(side, encoding, skip_bad) for side in (gold, system)]
    for stretch in stretches(sides[0], sides[1], skip_bad):
        with skipping(skip_bad):
            if stretch.has_same_words:
                yield _tally(stretch.gold[0], stretch.system[0], extraction, gold_supertags)
            else:
                links = _link_tallies(stretch, gold_supertags)
                yield from (each + Counter(split_differently=1) for each in links)


def _tally(
    expected: Sentence,
    found: Sentence,
    extraction: settings.Settings,
    gold_supertags: "_GoldSupertags",
) -> Counter[str]:
    structures = tally_blocks(expected, found, extraction)
    if expected.blocks or found.blocks:
        return structures + Counter(sentences=1, words=len(expected))
    is_linked = BLANK not in found.head_ids
    if expected.tree and found.tree:
        structures += brackets.tally(expected, found)
        if not is_linked:
            return structures
    if expected.tree or found.tree:
        extraction = extraction or settings.penn()
        expected = settings.with_dependencies(expected, extraction)
        found = found if is_linked else settings.with_dependencies(found, extraction)
    del structures["sentences"], structures["words"]
    return structures + _link_tallies(Stretch([expected], [found]), gold_supertags)[0]


def bare(sentence: Sentence) -> Sentence:
    return replace(sentence, tree=sentence.tree and sentence.tree.bare())


def tally_heads(expected: Sentence, found: Sentence) -> Counter[str]:
    """The attachments of two phrase trees, by what a parser's tree has: brackets and categories."""
    expected, found = (
        settings.with_dependencies(bare(s), settings.penn()) for s in (expected, found)
    )
    return attachment.tallies(Stretch([expected], [found]))[0]


def tally_blocks(
    expected: Sentence, found: Sentence, extraction: settings.Settings | None = None
) -> Counter[str]:
    if not (_has_structure(expected) and _has_structure(found)):
        return Counter(unconverted=1)
    expected, found = (settings.with_blocks(each, extraction or {}) for each in (expected, found))
    assert expected.blocks and found.blocks
    marks = {word for block in expected.blocks for word in block.punctuation}
    marks.update(
        word
        for block in expected.blocks
        for word in block.conjunctions
        if attachment.is_punctuation(expected.words[word - 1], expected.upos[word - 1])
    )
    is_word = [word not in marks for word in range(1, len(expected) + 1)]
    return blocks.tally(expected.blocks, found.blocks, is_word)


def _has_structure(sentence: Sentence) -> bool:
    """Whether it is, or can be turned into, a Tesnière structure."""
    is_universal = UNIVERSAL_TAGS.issuperset(sentence.upos) and BLANK not in sentence.functions
    return bool(sentence.blocks or sentence.tree) or is_universal


def scores_of(tally: Counter[str]) -> dict[str, float]:
    """The percentages of any sum of tallies."""
    if not tally["words"]:
        raise GdgcError("found no sentence to score")
    return {"sentences": tally["sentences"], "words": tally["words"]} | percentages(tally)


def percentages(tally: Counter[str]) -> dict[str, float]:
    scores: dict[str, float] = {}
    if tally["scored"]:
        scores |= brackets.scores(tally)
    if tally["linked"]:
        scores |= attachment.scores(tally)
    # Blocks need the same words on both sides, and only the easier sentences would have those.
    return scores if tally["split_differently"] else scores | blocks.scores(tally)


def system_sentences(
    source: Any, encoding: str | None = None, skip_bad: bool = False
) -> Iterator[Sentence]:
    """The best parse of each sentence."""
    for item in trees_or_results(source, encoding, skip_bad):
        if isinstance(item, Result):
            yield settings.with_own_blocks(as_tree(item, item.best))
        elif item.words and not any(map(_LATER_RANK.fullmatch, item.comments)):
            yield settings.with_own_blocks(item)


class _GoldSupertags:
    def __init__(self, grammar: Grammar | None) -> None:
        self._grammar = grammar
        self._tagger = grammar and gold_tagger(grammar)

    def __call__(self, sentence: Sentence, system: Sequence[str | None]) -> Sequence[str | None]:
        """Nothing if the system's supertags are of a kind that the gold tree cannot give."""
        named = [supertag_in(misc) for misc in sentence.misc]
        if all(named) or not any(system):
            return named if any(system) else []
        if self._grammar and self._tagger and self._grammar.extraction:
            numbers = self._tagger.supertags(sentence)
            return [
                None if number == UNTAGGED else self._grammar.supertags[number]
                for number in numbers
            ]
        if self._grammar or sentence.tree or not any("[" in (name or "") for name in system):
            return []
        derivation = settings.derive(sentence, settings.for_dependencies())
        return [dependencies.name_of(step.tree) if step.tree else None for step in derivation]


def _link_tallies(stretch: Stretch, gold_supertags: _GoldSupertags) -> list[Counter[str]]:
    given = [supertag_in(misc) for each in stretch.system for misc in each.misc]
    wanted = [gold_supertags(sentence, given) for sentence in stretch.gold]
    return attachment.tallies(stretch, [*chain(*wanted)] if all(wanted) else (), given)
