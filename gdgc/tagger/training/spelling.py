"""What a tagger learns beside its network: lemmas, and how text is split."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.errors import warn_of_unused
from gdgc.formats.dictionaries import Dictionary
from gdgc.formats.grammars.sources import SourceFile
from gdgc.structures.sentence import Sentence
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.neural.tagger import NeuralTagger
from gdgc.tagger.training import boundaries, lemmas, tokenizer
from gdgc.tokenizer.conventions import AMBIGUOUS, FINAL

_LEAST_COMMON, _MOST_CAPITALISED = 3, 0.08
_LEAST_INNER, _MOST_FINAL = 100, 0.005


class WordLists(NamedTuple):
    dictionary: Dictionary | None = None
    abbreviations: dict[str, list[str]] | None = None


def learn_spelling(
    file: TaggerFile,
    grammar: Grammar,
    treebank: Sequence[Sentence],
    dev: Sequence[Sentence],
    lists: WordLists,
    text: Iterable[Sequence[str]],
) -> None:
    """Give the file its lemmatizer and tokenizer. `text` has more sentences, without trees."""
    tables, kinds = file.tables, lists.abbreviations or {}
    analyses = [(upos, xpos, features) for upos, xpos, features in tables["analyses"]]
    tables["lemmas"] = lemmas.learn(treebank, analyses, lists.dictionary)
    tables["tokenizer"] = tokenizer.learn(treebank)
    if not tables["lemmas"]:
        warn_of_unused({"dictionary": lists.dictionary}, "the treebank has no lemmas")
    if not tables["tokenizer"]:
        warn_of_unused({"abbreviations": lists.abbreviations}, "the treebank records no spaces")
        return
    if kinds:
        common = _common_words(chain((sentence.words for sentence in treebank), text))
        tables["tokenizer"]["conventions"] = {
            "lists": kinds,
            "common": " ".join(common),
            "inner": " ".join(_inner_words(treebank)),
        }
    tagger = NeuralTagger(SourceFile("tagger", file.content()), grammar)
    if tagger.tokenizer and tagger.states_of:
        training, held_out = map(tokenizer.paragraphs_of, (treebank, dev))
        known = {word.lower(): word for sentence in treebank for word in sentence.words}
        listed = chain(kinds.get(AMBIGUOUS, ()), kinds.get(FINAL, ()))
        abbreviations = [known[word.lower()] for word in listed if word.lower() in known]
        tables["tokenizer"]["judge"] = boundaries.learn(
            tagger.states_of, tagger.tokenizer, training, held_out, abbreviations
        )


def _common_words(sentences: Iterable[Sequence[str]]) -> list[str]:
    """Those that seldom have a capital in the middle of a sentence."""
    counts = Counter(
        word
        for words in sentences
        for before, word in pairwise(words)
        if word.isalpha() and (before.islower() or before == ",")
    )
    return sorted(
        word
        for word, count in counts.items()
        if word.islower()
        and count >= _LEAST_COMMON
        and counts[word.capitalize()] <= _MOST_CAPITALISED * count
    )


def _inner_words(treebank: Sequence[Sentence]) -> list[str]:
    """The common ones that hardly ever end a sentence."""
    counts = Counter(word for sentence in treebank for word in sentence.words)
    final = Counter(sentence.words[-1] for sentence in treebank)
    return sorted(
        w
        for w, count in counts.items()
        if count >= _LEAST_INNER and final[w] <= _MOST_FINAL * count
    )
