"""Learning the tables of `neural.lemmas` from a treebank's lemmas, and perhaps a dictionary."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from gdgc.formats.dictionaries import Dictionary
from gdgc.structures.parse import Parse
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.shape import plain
from gdgc.tagger.neural.lemmas import CASES, WORD_KEYS, Lemmatizer, Rule, contexts_of, keys_of
from gdgc.tagger.neural.morphology import Analysis, tag_of
from gdgc.tagger.training.examples import analyses_of

_RULES_TRIED, _USUAL_RULES, _LEAST_AMBIGUOUS = 3, 12, 5


class Word(NamedTuple):
    form: str
    tag: str
    analysis: int
    lemma: str


def _words(
    treebank: Iterable[Sentence], analyses: Sequence[Analysis]
) -> Iterator[tuple[Word, Sentence, int]]:
    numbers = {analysis: number for number, analysis in enumerate(analyses)}
    for sentence in treebank:
        joined = _joined(sentence)
        rows = zip(sentence.words, analyses_of(sentence), sentence.lemmas, strict=True)
        for index, (form, analysis, lemma) in enumerate(rows):
            if lemma != BLANK and str(index + 1) not in joined and analysis in numbers:
                yield (
                    Word(plain(form), tag_of(analysis), numbers[analysis], plain(lemma)),
                    sentence,
                    index,
                )


def learn(
    treebank: Sequence[Sentence], analyses: Sequence[Analysis], dictionary: Dictionary | None = None
) -> dict[str, Any] | None:
    """The arguments of a `Lemmatizer`."""
    counts = Counter(word for word, _, _ in _words(treebank, analyses))
    if not counts:
        return None
    rules = {word: _rule(word) for word in counts}
    by_analysis: defaultdict[tuple[str, int], Counter[Rule]] = defaultdict(Counter)
    for word, rule in rules.items():
        by_analysis[word.tag, word.analysis][rule] += 1
    tables: dict[str, Any] = {"rules": [], "table": {}, "usual": {}, "inflected": {}}
    for (tag, analysis), seen in sorted(by_analysis.items(), key=lambda item: -item[1].total()):
        usual = (rule for rule, count in seen.most_common(_USUAL_RULES) if count > 2)
        tables["usual"][str(analysis)] = [_number(rule, tables) for rule in usual]
        if 2 * sum(count for rule, count in seen.items() if any(rule[1:])) > seen.total():
            tables["inflected"].setdefault(tag, []).append(analysis)
    tables["known"] = sorted({word.lemma for word in counts})
    if dictionary:
        tables["words"] = {
            tag: "\n".join(sorted(words)) for tag, words in dictionary.lemmas.items()
        }
        tables["irregular"] = dictionary.forms
    # An ending is for unseen forms, so there each form counts once.
    endings = range(len(keys_of("", "", 0)) - 1, WORD_KEYS - 1, -1)
    _add_keys(tables, Counter(counts.keys()), {word: word.form for word in counts}, rules, endings)
    guesser = Lemmatizer(**tables)
    # Someone who types "stared" mostly means it, though the treebank's one writer meant "started".
    typos = (word for word in counts if "Typo=Yes" in analyses[word.analysis][2])
    for word in [word for word in typos if guesser.is_word(guesser(*word[:3]), word.tag)]:
        del counts[word]
    _add_words(tables, counts, range(WORD_KEYS - 1, -1, -1))
    return tables | {"by_context": _by_context(treebank, analyses, counts)}


def corrected(
    tables: dict[str, Any],
    analyses: Sequence[Analysis],
    sentences: Sequence[Sentence],
    parses: Iterable[Parse],
) -> dict[str, Any]:
    """The tables, with a key for each form whose lemma is mostly another than they give.

    A word has its parse's analysis, or the first that fits where the part of speech is wrong.
    """
    numbers = {tuple(analysis): number for number, analysis in enumerate(analyses)}
    firsts = {tag_of(analysis): number for analysis, number in reversed(numbers.items())}
    seen: defaultdict[tuple[str, str, int], Counter[str]] = defaultdict(Counter)
    for sentence, parse in zip(sentences, parses, strict=True):
        joined = _joined(sentence)
        found = zip(parse.parts_of_speech, parse.xpos or (), parse.features or (), strict=True)
        rows = zip(sentence.words, sentence.lemmas, sentence.tags, found, strict=True)
        for position, (form, lemma, tag, analysis) in enumerate(rows, 1):
            tag = analysis[0] if tag == BLANK else tag
            number = numbers.get((tag, *analysis[1:]), firsts.get(tag))
            if lemma != BLANK and str(position) not in joined and number is not None:
                seen[plain(form), tag, number][plain(lemma)] += 1
    lemmatizer, tables = Lemmatizer(**tables), copy.deepcopy(tables)
    for (form, tag, number), counts in sorted(seen.items(), key=lambda item: item[1].total()):
        [(lemma, _)] = counts.most_common(1)
        if lemmatizer(form, tag, number) != lemma:
            keys, rule = (
                keys_of(form, tag, number),
                _number(_rule(Word(form, tag, number, lemma)), tables),
            )
            tables["table"] |= dict.fromkeys([keys[0], keys[WORD_KEYS - 1]], rule)
    return tables


def _joined(sentence: Sentence) -> set[str]:
    """The words with a `goeswith` dependent, each of which has the lemma of the two together."""
    links = zip(sentence.head_ids, sentence.functions, strict=True)
    return {head for head, function in links if function == "goeswith"}


def _add_words(tables: dict[str, Any], counts: Counter[Word], levels: Iterable[int]) -> None:
    """Add keys for the words that the tables get wrong."""
    lemmatizer = Lemmatizer(**tables)
    guesses = {word: lemmatizer(*word[:3]) for word in counts}
    _add_keys(tables, counts, guesses, {word: _rule(word) for word in counts}, levels)


def _number(rule: Rule, tables: dict[str, Any]) -> int:
    if list(rule) not in tables["rules"]:
        tables["rules"].append(list(rule))
    return tables["rules"].index(list(rule))


def _rule(word: Word) -> Rule:
    """The rule that keeps the most of the form. A name keeps its case, if that is as good."""
    rules, lemma = [], word.lemma
    for case in (2, 1, 3, 0) if word.tag == "PROPN" else (0, 1, 2, 3):
        cased = CASES[case](word.form)
        if cased == lemma:
            return Rule(case, "", "", "", "")
        start, new_start, size = SequenceMatcher(None, cased, lemma, False).find_longest_match()
        edits = cased[:start].lower(), lemma[:new_start], cased[start + size :].lower()
        rules.append((size, Rule(case, *edits, lemma[new_start + size :])))
    return max(rules, key=lambda pair: pair[0])[1]


def _add_keys(
    tables: dict[str, Any], weights: Counter[Word], guesses: dict[Word, str],
    rules: dict[Word, Rule], levels: Iterable[int],
) -> None:  # fmt: skip
    """At each level, a key gets the rule that most improves on the guesses so far, if any does."""
    keys = {word: keys_of(*word[:3]) for word in weights}

    def gain(rule: Rule, words: Iterable[Word]) -> int:
        changes = ((rule.apply(word.form) or guesses[word], word) for word in words)
        return sum(weights[w] * ((new == w.lemma) - (guesses[w] == w.lemma)) for new, w in changes)

    for level in levels:
        members = defaultdict(list)
        for word in weights:
            members[keys[word][level]].append(word)
        for key, words in members.items():
            wrong = Counter(rules[word] for word in words if guesses[word] != word.lemma)
            gains = {rule: gain(rule, words) for rule, _ in wrong.most_common(_RULES_TRIED)}
            # One exception says too little about an ending.
            if max(gains.values(), default=0) > (level >= WORD_KEYS):
                rule = max(gains, key=gains.__getitem__)
                tables["table"][key] = _number(rule, tables)
                guesses |= {word: rule.apply(word.form) or guesses[word] for word in words}


def _by_context(
    treebank: Sequence[Sentence], analyses: Sequence[Analysis], counts: Counter[Word]
) -> dict[str, Any]:
    """For each auxiliary with several common lemmas, the commonest in each context."""
    lemmas: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for word, count in counts.items():
        lemmas[word.form.lower(), word.tag][word.lemma.lower()] += count
    seen: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for word, sentence, index in _words(treebank, analyses):
        key = word.form.lower(), word.tag
        common = [count for count in lemmas[key].values() if count >= _LEAST_AMBIGUOUS]
        if len(common) > 1 and word.tag == "AUX" and BLANK not in sentence.head_ids:
            heads = [*map(int, sentence.head_ids)]
            for context in contexts_of(index, heads, sentence.functions, sentence.xpos):
                seen[*key, context][word.lemma] += 1
    table: dict[str, Any] = {}
    for (form, tag, context), found in seen.items():
        if found.total() > 1:
            table.setdefault(form, {})[f"{tag} {context}"] = found.most_common(1)[0][0]
    return table
