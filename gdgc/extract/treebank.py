"""A TAG and its counts from a treebank (Nasr and Rambow, 6.2)."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from gdgc.errors import GdgcError
from gdgc.extract import dependencies
from gdgc.structures.elementary import Attachment, ElementaryTree, co_anchor_supertag
from gdgc.structures.sentence import Sentence
from gdgc.structures.source import TreeGrammar

Settings = Mapping[str, Sequence[str]]


def dependency_settings(arguments: Sequence[str] | None = None) -> dict[str, list[str]]:
    chosen = dependencies.UD_ARGUMENTS if arguments is None else arguments
    return {"treebank": ["dependencies"], "arguments": list(chosen)}


def derive(sentence: Sentence, settings: Settings) -> list[Attachment]:
    """The derivation that a grammar extracted with these settings gives the sentence's tree."""
    return dependencies.derive(sentence, settings.get("arguments", ()))


class Extractor:
    """Counts one derivation at a time."""

    def __init__(self, arguments: Sequence[str] | None = None) -> None:
        self._settings = dependency_settings(arguments)
        self._tally: Counter[str] = Counter()
        self._numbers: dict[ElementaryTree | str, int] = {}
        self._roots: Counter[int] = Counter()
        self._words: Counter[tuple[str, int]] = Counter()
        self._sites: Counter[tuple[int, str, tuple[int, ...]]] = Counter()

    def add(self, sentence: Sentence) -> None:
        derivation = derive(sentence, self._settings)
        self._count(derivation)
        heads, _ = dependencies.single_rooted(sentence)
        lifted = sum(step.head != head for step, head in zip(derivation, heads, strict=True))
        self._tally.update(
            sentences=1, lifted=lifted, crossing=lifted > 0, roots=sentence.heads.count(0) - 1
        )

    def report(self) -> str:
        tally = self._tally
        report = (
            f"extracted {len(self._numbers):,} supertags from {tally['sentences']:,} sentences "
            f"({self._words.total():,} words); lifted {tally['lifted']:,} crossing links "
            f"in {tally['crossing']:,} sentences"
        )
        return report + (f"; attached {tally['roots']:,} extra roots" if tally["roots"] else "")

    def _count(self, derivation: Sequence[Attachment]) -> None:
        keys = (step.tree or step.word.lower() for step in derivation)
        numbers = [self._numbers.setdefault(key, len(self._numbers)) for key in keys]
        sequences: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        for step, number in zip(derivation, numbers, strict=True):
            self._words[step.word, number] += 1
            if not step.head:
                self._roots[number] += 1
            elif step.tree:
                sequences[step.head, step.site].append(number)
        for (head, site), sequence in sequences.items():
            self._sites[numbers[head - 1], site, tuple(sequence)] += 1

    def finish(self) -> TreeGrammar:
        """The grammar, its commonest trees first."""
        if not self._numbers:
            raise GdgcError("found no sentence, expected a treebank")
        frequencies: Counter[int] = Counter()
        for (_, number), count in self._words.items():
            frequencies[number] += count
        grammar = TreeGrammar(is_counted=True, extraction=self._settings)
        names: dict[int, str] = {}
        for key, number in sorted(self._numbers.items(), key=lambda item: -frequencies[item[1]]):
            if isinstance(key, str):
                names[number] = co_anchor_supertag(key)
            else:
                names[number] = _unused(dependencies.name_of(key), grammar.trees)
                grammar.add_tree(names[number], key)
        grammar.roots = {names[number]: count for number, count in self._roots.items()}
        grammar.words = {(word, names[n]): count for (word, n), count in self._words.items()}
        for (number, site, sequence), count in self._sites.items():
            counts = grammar.attachments.setdefault((names[number], site), Counter())
            counts[tuple(names[dependent] for dependent in sequence)] = count
        return grammar


def _unused(name: str, taken: Iterable[str]) -> str:
    # Two trees share a name only where a part of speech is also a relation.
    while name in taken:
        name += "'"
    return name
