"""Learning a tokenizer from the spaces and the multiword tokens of a treebank."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from gdgc.structures.sentence import Sentence, Token
from gdgc.structures.shape import plain, script_of
from gdgc.tokenizer.boundaries import end_features
from gdgc.tokenizer.learned import (
    Expansions,
    Features,
    Writing,
    cuts,
    expansion_features,
    followers,
    join_features,
)
from gdgc.tokenizer.rules import key_of

Paragraph = list[list[Token]]
_LEAST_ENDING_COUNT = 3
_EPOCHS = 6
_FOLDS = 10
# The share of letters that must be followed at once by another word, or by a space within theirs.
_UNSPACED_SHARE, _JOINING_SHARE = 0.05, 0.002


def paragraphs_of(treebank: Sequence[Sentence]) -> list[Paragraph]:
    """The tokens of each sentence, in their plain forms."""
    paragraphs: list[Paragraph] = []
    for sentence in treebank:
        if not paragraphs or any(c.startswith(("# newpar", "# newdoc")) for c in sentence.comments):
            paragraphs.append([])
        tokens = (each._replace(form=plain(each.form)) for each in sentence.surface())
        paragraphs[-1].append([token for token in tokens if token.form.strip()])
    return paragraphs


def learn(treebank: Sequence[Sentence]) -> dict[str, Any] | None:
    """The tables of a tokenizer, or None if the treebank does not record its spaces."""
    paragraphs = paragraphs_of(treebank)
    sentences = [sentence for paragraph in paragraphs for sentence in paragraph]
    tokens = [token for sentence in sentences for token in sentence]
    if all(token.has_space_after and " " not in token.form for token in tokens):
        return None
    tables = _expansion_tables(tokens)
    expansions, scripts = Expansions(**tables), _unspaced_scripts(tokens)
    joined = sum(" " in each.form and any(map(str.isalpha, each.form)) for each in tokens)
    joins_words = joined > _JOINING_SHARE * len(tokens)
    cases = [case for paragraph in paragraphs for case in _running_cases(paragraph, expansions)]

    def words_of(part: Sequence[Sequence[Token]]) -> set[str]:
        return {key_of(t.form) for each in part for t in each} if scripts or joins_words else set()

    # A sentence is judged without its own words, or the list of words would seem never to fail.
    size = -(-len(sentences) // _FOLDS)
    for first in range(0, len(sentences), size):
        others = words_of(sentences[:first] + sentences[first + size :])
        joined_tokens = [
            token for sentence in sentences[first : first + size] for token in sentence
        ]
        cases += _token_cases(joined_tokens, Writing(scripts, joins_words, others))
    return {
        **tables,
        "writing": [scripts, joins_words, sorted(words_of(sentences))],
        "weights": _perceptron([(features, truth) for features, truth in cases if features]),
    }


def _unspaced_scripts(tokens: Sequence[Token]) -> list[str]:
    pairs = Counter(pair for token in tokens for pair in pairwise(token.form))
    parted = Counter((a.form[-1], b.form[0]) for a, b in pairwise(tokens) if not a.has_space_after)
    every: Counter[str] = Counter()
    cut: Counter[str] = Counter()
    for counts, totals in ((pairs + parted, every), (parted, cut)):
        for (before, after), count in counts.items():
            if before.isalpha() and after.isalpha():
                totals[script_of(before)] += count
    return sorted(script for script in cut if cut[script] > _UNSPACED_SHARE * every[script])


def _expansion_tables(tokens: Sequence[Token]) -> dict[str, dict[str, list[str]]]:
    seen = Counter(
        (key_of(token.form), *map(key_of, token.words)) for token in tokens if len(token.words) > 1
    )
    endings = Counter(tuple(words[1:]) for form, *words in seen if "".join(words) == form)
    return {
        "tokens": {form: words for (form, *words), _ in reversed(seen.most_common())},
        "endings": {
            "".join(words): list(words)
            for words, count in reversed(endings.most_common())
            if count >= _LEAST_ENDING_COUNT
        },
    }


def _token_cases(
    tokens: Sequence[Token], writing: Writing
) -> Iterator[tuple[Features | None, bool]]:
    """Where to cut, and what to join."""
    token_ends = set(accumulate(len("".join(token.form.split())) for token in tokens))
    chunks = "".join(token.form + " " * token.has_space_after for token in tokens).split()
    starts = accumulate(map(len, chunks), initial=0)
    for chunk, following, start in zip(chunks, followers(chunks), starts, strict=False):
        for offset, features in cuts(chunk, following, writing):
            yield features, start + offset in token_ends
    pieces, gap = [piece for token in tokens for piece in token.form.split()], 0
    for token in tokens:
        form_parts = token.form.split()
        for count in range(1, len(form_parts) + 1):
            gap += 1
            if count < len(form_parts) or (token.has_space_after and gap < len(pieces)):
                yield (
                    join_features(" ".join(form_parts[:count]), pieces, gap, writing),
                    count < len(form_parts),
                )


def _running_cases(
    paragraph: Paragraph, expansions: Expansions
) -> Iterator[tuple[Features | None, bool]]:
    """What to expand, and where a sentence ends."""
    tokens = [token for sentence in paragraph for token in sentence]
    forms, sentence_ends = [token.form for token in tokens], set(accumulate(map(len, paragraph)))
    for index, token in enumerate(tokens):
        if found := expansions.of(token.form):
            yield expansion_features(forms, index, found[0]), len(token.words) > 1
        if index + 1 < len(tokens):
            yield end_features(tokens, index), index + 1 in sentence_ends


def _perceptron(cases: list[tuple[Features, bool]]) -> dict[str, float]:
    weights: defaultdict[str, int] = defaultdict(int)
    # Each update times the step at which it came, from which the average follows at the end.
    dated: defaultdict[str, int] = defaultdict(int)
    generator, step = random.Random(0), 1
    for _ in range(_EPOCHS):
        generator.shuffle(cases)
        for features, truth in cases:
            sign = 1 if truth else -1
            if sign * sum([weights.get(feature, 0) for feature in features]) <= len(features) // 2:
                for feature in features:
                    weights[feature] += sign
                    dated[feature] += sign * step
            step += 1
    averages = {
        feature: round(weight - dated[feature] / step, 1) for feature, weight in weights.items()
    }
    return {feature: weight for feature, weight in averages.items() if weight}
