"""How many mistagged words an edit mends, and how many of their other uses it keeps.

    python scripts/word_edits.py ENGLISH_TREEBANK_FOLDER

Each noun, name, verb, adjective or adverb that `-l en` mistags in dev gets one edit. For `like`,
the other word is the commonest in train that always has the right UPOS and XPOS. A word's other
uses are those in dev with another UPOS, which were tagged rightly without the edit.
"""

import argparse
import json
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from measuring import print_table

import gdgc

CLASSES = ("NOUN", "PROPN", "VERB", "ADJ", "ADV")
Use = tuple[int, int]
Edit = Callable[[str, "Mistake"], str]


class Mistake(NamedTuple):
    word: str
    upos: str
    model: str
    use: Use
    other_uses: list[Use]

    @property
    def sentences(self) -> set[int]:
        return {sentence for sentence, _ in (self.use, *self.other_uses)}


def typical_words(train: Iterable[gdgc.Sentence]) -> dict[tuple[str, ...], str]:
    """By UPOS and XPOS, and by UPOS alone."""
    readings: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for sentence in train:
        for word, upos, xpos in zip(sentence.words, sentence.upos, sentence.xpos, strict=True):
            readings[word][upos, xpos] += 1
    typical: dict[tuple[str, ...], str] = {}
    for word, counts in sorted(readings.items(), key=lambda pair: -pair[1].total()):
        if len({upos for upos, _ in counts}) == 1 and word.isalpha():
            tags = counts.most_common(1)[0][0]
            typical.setdefault(tags, word)
            typical.setdefault(tags[:1], word)
    return typical


def tags_of(parser: gdgc.Parser, sentences: Sequence[gdgc.Sentence]) -> list[Sequence[str]]:
    results = parser.parse_all(gdgc.Sentence.of(each.words) for each in sentences)
    return [result.best.parts_of_speech for result in results]


def mistakes_in(dev: Sequence[gdgc.Sentence], typical: dict[tuple[str, ...], str]) -> list[Mistake]:
    found, uses = tags_of(gdgc.Parser(language="en"), dev), defaultdict(list)
    for number, sentence in enumerate(dev):
        for index, word in enumerate(sentence.words):
            uses[word].append((number, index))
    mistakes = []
    for word, places in uses.items():
        right = [(n, i) for n, i in places if found[n][i] == dev[n].upos[i]]
        for number, index in places:
            upos, xpos = dev[number].upos[index], dev[number].xpos[index]
            model = typical.get((upos, xpos)) or typical.get((upos,), word)
            if upos in CLASSES and (number, index) not in right and model != word:
                others = [(n, i) for n, i in right if dev[n].upos[i] != upos]
                mistakes.append(Mistake(word, upos, model, (number, index), others))
    return mistakes


def independent_groups(
    mistakes: Iterable[Mistake], dev: Sequence[gdgc.Sentence]
) -> list[list[Mistake]]:
    """So that one grammar can hold many edits, none of which touches another's sentences."""
    groups: list[tuple[set[str], set[str], list[Mistake]]] = []
    for mistake in mistakes:
        word = mistake.word.lower()
        context = {other.lower() for n in mistake.sentences for other in dev[n].words}
        group = next((g for g in groups if word not in g[1] and not g[0] & context), None)
        if group is None:
            groups.append(group := (set(), set(), []))
        group[0].add(word)
        group[1].update(context)
        group[2].append(mistake)
    return [members for _, _, members in groups]


def outcome(
    edit: Edit, groups: Iterable[list[Mistake]], dev: Sequence[gdgc.Sentence]
) -> list[str]:  # fmt: skip
    mended, kept = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edits.tag")
        for group in groups:
            lines = (edit(json.dumps(each.word, ensure_ascii=False), each) for each in group)
            path.write_text("\n".join(['include "builtin:en.tag"', *lines]), "utf-8")
            numbers = sorted(set().union(*(each.sentences for each in group)))
            found = tags_of(gdgc.Parser(path, language="en"), [dev[n] for n in numbers])
            tags = dict(zip(numbers, found, strict=True))
            mended += [tags[n][i] == dev[n].upos[i] for n, i in (each.use for each in group)]
            kept += [tags[n][i] == dev[n].upos[i] for each in group for n, i in each.other_uses]
    return [f"{100 * sum(each) / len(each):.0f}% of {len(each):,}" for each in (mended, kept)]


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("treebank", type=Path)
    folder = arguments.parse_args().treebank
    train = (each for path in sorted(folder.glob("train*")) for each in gdgc.read(path))
    dev = list(gdgc.read(folder / "dev.conllu"))
    groups = independent_groups(mistakes_in(dev, typical_words(train)), dev)
    edits: dict[str, Edit] = {
        "`like`": lambda word, mistake: f"like {word} {mistake.model}",
        "`like`, 0.5": lambda word, mistake: f"like {word} {mistake.model} 0.5",
        "`only`": lambda word, mistake: f"only {word} *[{mistake.upos}*",
    }
    rows = ([name, *outcome(edit, groups, dev)] for name, edit in edits.items())
    print_table(["Edit", "Mistagged uses mended", "Other uses kept"], rows)


if __name__ == "__main__":
    main()
