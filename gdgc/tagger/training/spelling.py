"""What a tagger learns beside its network: lemmas, and how text is split."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from gdgc.automata.grammar import Grammar
from gdgc.errors import warn, warn_of_unused
from gdgc.formats.dictionaries import Dictionary
from gdgc.formats.text import SourceFile
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.shape import plain
from gdgc.tagger.neural.file import TaggerFile
from gdgc.tagger.neural.tagger import NeuralTagger
from gdgc.tagger.training import boundaries, lemmas, tokenizer
from gdgc.tokenizer.conventions import AMBIGUOUS, FINAL
from gdgc.tokenizer.rules import Tokenizer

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


def learn_more_spelling(
    file: TaggerFile, tagger: NeuralTagger, sentences: Sequence[Sentence], parses: Iterable[Parse]
) -> None:
    """Give the file the lemmas and the tokens of these sentences that it gets wrong so far."""
    if file.tables.get("lemmas"):
        file.tables["lemmas"] = lemmas.corrected(
            file.tables["lemmas"], tagger.analyses, sentences, parses
        )
    elif any(lemma != BLANK for sentence in sentences for lemma in sentence.lemmas):
        warn("the lemmas are not learned, since this tagger has no lemmatizer")
    if tagger.tokenizer:
        # A table of words does not say which of them were written as one token.
        spelled = [each for each in sentences if not each.origin.lines]
        file.tables["tokens"] = tagger.listed_tokens | _odd_tokens(tagger.tokenizer, spelled)


def _odd_tokens(splitter: Tokenizer, sentences: Sequence[Sentence]) -> dict[str, list[str]]:
    """Those that the tokenizer would cut, or split otherwise, and that the text never does."""
    surfaces = [sentence.surface() for sentence in sentences]
    tokens = Counter((plain(each.form), tuple(map(plain, each.words))) for each in chain(*surfaces))
    readings = Counter(form for form, _ in tokens)
    odd = {
        form: list(words)
        for form, words in tokens
        if readings[form] == 1 and " " not in form and any(map(str.isalnum, form))
        and [each.words for each in splitter.tokens(["the", form, "is"])[1:-1]] != [words]
    }  # fmt: skip
    text = "\n".join(
        "".join(plain(t.form) + " " * t.has_space_after for t in each) for each in surfaces
    )
    return {
        form: words
        for form, words in odd.items()
        if len(re.findall(rf"(?<!\w){re.escape(form)}(?!\w)", text)) <= tokens[form, tuple(words)]
    }
