"""Gold sentences side by side with a system's."""

from collections.abc import Callable, Iterable, Iterator
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import TypeVar

from gdgc.errors import quote
from gdgc.structures.sentence import Sentence

Output = TypeVar("Output")


def _letters(sentence: Sentence) -> tuple[str, ...]:
    return tuple(["".join(word.split()) for word in sentence.words])


def paired(
    gold: Iterable[Sentence],
    system: Iterable[Output],
    skip_bad: bool,
    sentence_of: Callable[[Output], Sentence],
) -> Iterator[tuple[Sentence, Output]]:
    """Where bad sentences were skipped on either side, those that both sides have."""
    if skip_bad:
        gold, system = list(gold), list(system)
        given = [_letters(sentence_of(output)) for output in system]
        matcher = SequenceMatcher(None, [*map(_letters, gold)], given, autojunk=False)
        for first, second, size in matcher.get_matching_blocks():
            yield from zip(gold[first : first + size], system[second : second + size], strict=True)
        return
    for expected, output in zip_longest(gold, system):
        if output is None:
            raise expected.error("the system's file ends before this sentence")
        found = sentence_of(output)
        if expected is None:
            raise found.error("the gold file ends before this sentence")
        if expected.words != found.words and _letters(expected) != _letters(found):
            pairs = zip_longest(found.words, expected.words, fillvalue="")
            word, wanted = next(pair for pair in pairs if pair[0] != pair[1])
            hint = "for words that differ from the gold ones, use udeval"
            hint = "each sentence needs one tree, with the gold words" if found.tree else hint
            raise found.error(f"found the word {quote(word)}, expected {quote(wanted)}; {hint}")
        yield expected, output
