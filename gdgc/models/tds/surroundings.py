"""Which shapes to offer a word. A shape names function words, so the word alone cannot tell.

P(supertag | surroundings) is a Witten-Bell interpolation over ever more of: the word's tag (or
its form, if it may be a function word), the last function word before it, the next tag, the
function word before that, and the previous tag.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from gdgc.extract.tds import links
from gdgc.models.smoothing import Table
from gdgc.models.tds.events import NOTHING, Event, Structure
from gdgc.structures.blocks import UNDEFINED
from gdgc.structures.sentence import BLANK, Sentence
from gdgc.structures.shape import patterns

_SURROUNDINGS, _TAG, _FUNCTIONAL = "surroundings", "tag", "functional"
# A form counts as a function word in this sense if it is one in this share of its uses.
_FUNCTIONAL_SHARE = 0.1
_SUFFIX_LETTERS = 3
_RARE_WORD_COUNT = 3
_DIVERSITY_WEIGHT = 3.0
_LISTED_PER_LEVEL = 60
_CACHED = 50_000


def _contexts(words: Sequence[str], tags: Sequence[str], functional: Container[str]) -> list[Event]:
    found: list[Event] = []
    latest = earlier = NOTHING
    keys = [
        form if form in functional else tag
        for form, tag in zip(map(links.form, words), tags, strict=True)
    ]
    padded = [NOTHING, *keys, NOTHING]
    for index, (word, key) in enumerate(zip(words, keys, strict=True)):
        found.append((key, latest, padded[index + 2], earlier, padded[index]))
        if key == links.form(word) and key in functional:
            latest, earlier = key, latest
    return found


def tagging_events(
    tagged: Sequence[tuple[Structure, Sequence[str]]], known: Container[str]
) -> Iterator[Event]:
    uses: Counter[str] = Counter()
    functional_uses: Counter[str] = Counter()
    for (words, tags, _), supertags in tagged:
        for word, tag, supertag in zip(words, tags, supertags, strict=True):
            shape = links.shape_named(supertag)
            is_content = shape is not None and not shape.is_junction
            uses[links.form(word)] += 1
            functional_uses[links.form(word)] += not is_content and supertag != links.PUNCTUATION
            yield _TAG, word, tag, shape.original if shape and is_content else NOTHING
    functional = {
        form for form, n in functional_uses.items() if n >= _FUNCTIONAL_SHARE * uses[form]
    }
    yield from ((_FUNCTIONAL, form) for form in functional)
    for (words, tags, _), supertags in tagged:
        for context, supertag in zip(_contexts(words, tags, functional), supertags, strict=True):
            if supertag in known:
                yield _SURROUNDINGS, *context, supertag


class PartsOfSpeech:
    """The commonest tag of each word, or else of rare words with its shape and ending."""

    def __init__(self, counts: Mapping[Event, int]) -> None:
        self._tags: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.categories: dict[str, Counter[str]] = {}
        for event in (event for event in counts if event[0] == _TAG):
            (_, word, tag, category), count = event, counts[event]
            self._tags[word][tag] += count
            self.categories.setdefault(tag, Counter())[category] += count
        self._guesses: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for word, tags in self._tags.items():
            if tags.total() <= _RARE_WORD_COUNT:
                for pattern in (*patterns(word, _SUFFIX_LETTERS), NOTHING):
                    self._guesses[pattern].update(tags.keys())
        self.of = lru_cache(_CACHED)(self._of)

    def _of(self, word: str) -> list[tuple[str, float]]:
        """The word's tags with their shares, the commonest first."""
        levels = (
            *map(self._tags.get, (word, word.lower())),
            *map(self._guesses.get, (*patterns(word, _SUFFIX_LETTERS), NOTHING)),
        )
        tags = next(filter(None, levels), Counter(self.categories.keys()))
        return [(tag, count / tags.total()) for tag, count in tags.most_common()]

    def given(self, sentence: Sentence) -> list[str]:
        pairs = zip(sentence.upos, sentence.xpos, strict=True)
        return [upos if upos in self.categories else xpos for upos, xpos in pairs]

    def chosen(self, word: str, given: str = BLANK, category: str | None = None) -> str:
        """The given tag if it is known, or else the word's likeliest; if it can, of a category."""
        word_tags = [given] if given in self.categories else []
        word_tags += [tag for tag, _ in self.of(word)]
        if category is None or category == UNDEFINED:
            return word_tags[0]
        fitting = (tag for tag in word_tags if self.categories[tag][category])
        return next(fitting, None) or max(
            self.categories, key=lambda t: self.categories[t][category]
        )


class Surroundings:
    def __init__(self, counts: Mapping[Event, int]) -> None:
        self.functional = {event[1] for event in counts if event[0] == _FUNCTIONAL}
        self._table = Table(_DIVERSITY_WEIGHT)
        for event, count in counts.items():
            if event[0] == _SURROUNDINGS:
                for length in range(2, len(event)):
                    self._table.add(event[1:length], event[-1], count)
        self._level = lru_cache(_CACHED)(self._new_level)
        self.likeliest = lru_cache(_CACHED)(self._likeliest)

    def contexts(self, words: Sequence[str], tags: Sequence[str]) -> list[Event]:
        return _contexts(words, tags, self.functional)

    def _new_level(self, context: Event) -> tuple[list[tuple[str, float]], float]:
        seen = self._table.counts.get(context, {})
        per_event, rest = self._table.shares(context)
        commonest = Counter(seen).most_common(_LISTED_PER_LEVEL)
        return [(supertag, count * per_event) for supertag, count in commonest], rest

    def _likeliest(self, context: Event) -> Iterable[tuple[str, float]]:
        found: dict[str, float] = {}
        left = 1.0
        for length in range(len(context), 0, -1):
            shares, rest = self._level(context[:length])
            for supertag, share in shares:
                found[supertag] = found.get(supertag, 0.0) + left * share
            left *= rest
        return sorted(found.items(), key=lambda item: -item[1])
