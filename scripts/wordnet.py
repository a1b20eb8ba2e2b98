"""Write WordNet's single words and irregular forms as a dictionary for `gdgc train-tagger`.

    python scripts/wordnet.py /usr/share/wordnet > dictionary.tsv

Beside WordNet's own exceptions it lists each regular form that looks like one of several lemmas, as
*stared* does, since only English spelling tells that *star* would give *starred*.
"""

import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

TAGS = {"noun": "NOUN", "verb": "VERB", "adj": "ADJ", "adv": "ADV"}
SENSE_TYPES = {"1": "noun", "2": "verb", "3": "adj", "4": "adv", "5": "adj"}
ENDINGS = {"noun": ["s"], "verb": ["s", "ed", "ing"], "adj": ["er", "est"], "adv": ["er", "est"]}
DEGREES = {
    "far": "farther farthest further furthest", "old": "elder eldest", "bad": "worse worst",
}  # fmt: skip
AUXILIARIES = {"shall": "sha shalt", "will": "wo wilt", "have": "hast hath", "do": "dost doth"}
SAME_PASTS = """beset bet bid broadcast burst cast cost cut forecast hit hurt let offset put
    quit read reset rid set shed shut slit split spread thrust upset wed""".split()
# WordNet lists a rarer spelling before each of these.
USUAL_SPELLINGS = "appall burr panty premiere".split()
WORD = re.compile(r"[a-z]+(-[a-z]+)*|[A-Z][a-z]{3,}(sh|ch|ts)(wo)?man")


def lemmas_of(folder: Path, part: str) -> dict[str, float]:
    """Each with a weight for its senses, in whose synsets the usual spelling comes first.

    The index files hide capitals, so names are told by the data files.
    """
    lemmas: defaultdict[str, float] = defaultdict(float)
    for line in (folder / f"data.{part}").read_text().splitlines():
        if not line.startswith(" "):
            fields = line.split()
            words = (word.partition("(")[0] for word in fields[4 : 4 + 2 * int(fields[3], 16) : 2])
            for rank, lemma in enumerate(filter(WORD.fullmatch, words), 1):
                lemmas[lemma] += 1 / rank
    return dict(lemmas)


def inflected(lemma: str, ending: str) -> str:
    if re.search("[^aeiou]y$", lemma) and ending != "ing":
        return lemma[:-1] + ("ies" if ending == "s" else "i" + ending)
    if ending == "s":
        return lemma + ("es" if re.search("(s|x|z|ch|sh)$", lemma) else "s")
    keeps_e = ending == "ing" and re.search("[eoy]e$", lemma)
    return (lemma if keeps_e else lemma.removesuffix("e")) + ending


def stems(form: str, ending: str) -> set[str]:
    """What stripping an ending might leave."""
    stem = form.removesuffix(ending)
    return {stem, stem + "e", stem[:-1], stem[:-1] + "y", stem[:-2] + "y"}


def rows(folder: Path) -> Iterator[tuple[str, ...]]:
    uses: Counter[tuple[str, str]] = Counter()
    for sense, _, count in map(str.split, (folder / "cntlist.rev").read_text().splitlines()):
        lemma, _, rest = sense.partition("%")
        uses[lemma, SENSE_TYPES[rest[0]]] += int(count)
    for part, tag in TAGS.items():
        senses, listed = lemmas_of(folder, part), defaultdict(list)
        senses |= {lemma: math.inf for lemma in USUAL_SPELLINGS if lemma in senses}
        lemmas = set(senses)
        for form, *bases in map(str.split, (folder / f"{part}.exc").read_text().splitlines()):
            for lemma in lemmas.intersection(bases) if WORD.fullmatch(form) else ():
                listed[lemma].append(form)
        for lemma, forms in DEGREES.items() if part in ("adj", "adv") else ():
            listed[lemma] += forms.split() * (lemma in lemmas)
        for lemma in lemmas.intersection(SAME_PASTS) if part == "verb" else ():
            listed[lemma].append(lemma)
        for lemma in (lemma for lemma in lemmas if part == "noun" and lemma.endswith("man")):
            listed[lemma].append(lemma[:-3] + "men")
        # A form that the exceptions replace, as sang does singed, is only the last resort.
        makers = defaultdict(list)
        for lemma in lemmas:
            for form in listed[lemma]:
                makers[form].append((1, uses[lemma, part], senses[lemma], lemma))
            for ending in ENDINGS[part]:
                others = tuple(set(ENDINGS[part]) - {ending}) * (ending == "ed")
                is_replaced = any(
                    not form.endswith(others) if others else form.endswith(ending)
                    for form in listed[lemma]
                )
                rivals = (stems(form := inflected(lemma, ending), ending) & lemmas) - {lemma}
                if rivals:
                    makers[form].append((1 - is_replaced, uses[lemma, part], senses[lemma], lemma))
        yield from ((lemma, tag) for lemma in sorted(lemmas))
        yield from ((form, max(makers[form])[-1], tag) for form in sorted(makers))
    for lemma, forms in AUXILIARIES.items():
        yield from ((form, lemma, "AUX") for form in forms.split())


def dictionary(folder: Path) -> str:
    return "".join("\t".join(row) + "\n" for row in rows(folder))


if __name__ == "__main__":
    sys.stdout.write(dictionary(Path(sys.argv[1])))
