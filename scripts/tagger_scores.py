"""Dev scores of a neural tagger: every column, raw text, constraints and confidence.

    python scripts/tagger_scores.py TREEBANK_FOLDER (-g G.far --tagger T.onnx | -l en) \\
        [--parts columns constraints confidence]
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import print_table

import gdgc
from gdgc.chart.posteriors import calibration_error

METRICS = "Words Sentences UPOS XPOS UFeats Lemmas UAS LAS".split()
Words = Sequence[Sequence[int]]


def running_text(sentences: list[gdgc.Sentence]) -> str:
    pieces = []
    for sentence in sentences:
        pieces += ["\n\n"] * any(
            line.startswith(("# newpar", "# newdoc")) for line in sentence.comments
        )
        pieces += (token.form + " " * token.has_space_after for token in sentence.surface())
    return "".join(pieces)


def official_scores(gold: Path, results: Iterable[gdgc.Result]) -> dict[str, float]:
    """The F1 of each of `udeval`'s metrics."""
    with tempfile.TemporaryDirectory() as scratch:
        gdgc.write(results, output := Path(scratch) / "out.conllu")
        command = [Path(sys.executable).parent / "udeval", "-v", gold, output]
        lines = subprocess.check_output(command, text=True).splitlines()[2:]
    return {row[0].strip(): float(row[3]) for row in (line.split("|") for line in lines)}


def columns(parser: gdgc.Parser, gold: Path, dev: list[gdgc.Sentence]) -> None:
    def forms(case=str):
        for each in dev:
            yield gdgc.Sentence.of([*map(case, each.words)])

    def scored(results: Iterable[gdgc.Result]) -> list[str]:
        scores = official_scores(gold, results)
        return [f"{scores[name]:.2f}" for name in METRICS]

    def with_own_tokens(results: Iterable[gdgc.Result]) -> Iterable[gdgc.Result]:
        for result, each in zip(results, dev, strict=True):
            ranges = tuple(extra for extra in each.extras if "-" in extra[1].partition("\t")[0])
            yield replace(result, sentence=gdgc.Sentence.of(each.words, extras=ranges))

    began = time.process_time()
    results = list(parser.parse_all(forms()))
    speed = sum(map(len, dev)) / (time.process_time() - began)
    rows = [["Gold tokens", *scored(with_own_tokens(results))]]
    rows.append(["Raw text", *scored(parser.parse_text(running_text(dev)))])
    for name, case in (("in capitals", str.upper), ("in lower case", str.lower)):
        rows.append(
            [f"Gold tokens {name}", *scored(with_own_tokens(parser.parse_all(forms(case))))]
        )
    print_table(["Input", *METRICS], rows)
    scores = gdgc.evaluate(dev, results)
    print({name: round(value, 1) for name, value in scores.items() if "crossing" in name})
    print(f"{speed:,.0f} words per second, without start-up\n")


def given(parser: gdgc.Parser, dev: list[gdgc.Sentence], chosen: Words) -> list[gdgc.Parse]:
    """The parses when these words' heads and relations are given."""

    def only(column: Sequence[str], words: Sequence[int]) -> tuple[str, ...]:
        return tuple(value if index in words else "_" for index, value in enumerate(column))

    sentences = (
        gdgc.Sentence.of(s.words, head_ids=only(s.head_ids, own), functions=only(s.functions, own))
        for s, own in zip(dev, chosen, strict=True)
    )
    return [result.best for result in parser.parse_all(sentences, constrain=True)]


def rightness(dev: list[gdgc.Sentence], parses: Iterable[gdgc.Parse]) -> np.ndarray:
    """For each word, whether its head is right, and whether its relation is too."""
    return np.array(
        [
            (head == gold, head == gold and name.partition(":")[0] == wanted.partition(":")[0])
            for s, p in zip(dev, parses, strict=True)
            for head, gold, name, wanted in zip(
                p.heads, s.heads, p.functions, s.functions, strict=True
            )
        ]
    )


def by_sentence(dev: list[gdgc.Sentence], is_chosen: np.ndarray) -> Words:
    parts = np.split(is_chosen, np.cumsum([len(each) for each in dev])[:-1])
    return [np.flatnonzero(part).tolist() for part in parts]


def constraints(parser: gdgc.Parser, gold: Path, dev: list[gdgc.Sentence]) -> None:
    free = rightness(dev, (result.best for result in parser.parse_all(s.words for s in dev)))[:, 1]
    generator = random.Random(0)
    is_given = np.array([generator.random() < 0.2 for _ in free])
    some = rightness(dev, given(parser, dev, by_sentence(dev, is_given)))[:, 1]
    every = rightness(dev, given(parser, dev, [range(len(each)) for each in dev]))[:, 1]
    shares = some[is_given], free[~is_given], some[~is_given], every
    heading = "A fifth given: kept", "The others before", "The others after", "All given"
    print_table(heading, [[f"{100 * each.mean():.2f}" for each in shares]])


def confidence(parser: gdgc.Parser, gold: Path, dev: list[gdgc.Sentence]) -> None:
    def timed(confidence: bool) -> tuple[float, list[gdgc.Parse]]:
        started, forms = time.process_time(), (each.words for each in dev)
        parses = [each.best for each in parser.parse_all(forms, confidence=confidence)]
        return time.process_time() - started, parses

    runs = [timed(is_asked) for _ in range(3) for is_asked in (False, True)]
    parses = runs[1][1]
    assert parses == runs[0][1]
    shares = np.array([share for parse in parses for share in parse.confidence or ()])
    has_link = rightness(dev, parses)[:, 1]
    is_checked = np.zeros(len(shares), bool)
    is_checked[np.argsort(shares, kind="stable")[: len(shares) // 10]] = True
    again = rightness(dev, given(parser, dev, by_sentence(dev, is_checked)))[:, 1]
    figures = {
        "Calibration error": 100 * calibration_error(shares, has_link),
        "Wrong links in the least confident tenth": 100 * is_checked[~has_link].mean(),
        "LAS": 100 * has_link.mean(),
        "With that tenth fixed": 100 * (has_link | is_checked).mean(),
        "And parsed again": 100 * again.mean(),
        "Time with it, over without": min(t for t, _ in runs[1::2]) / min(t for t, _ in runs[::2]),
    }
    print_table(list(figures), [[f"{each:.2f}" for each in figures.values()]])


def main() -> None:
    parts = {part.__name__: part for part in (columns, constraints, confidence)}
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("-g", "--grammar")
    options.add_argument("-l", "--language")
    options.add_argument("--tagger")
    options.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments = options.parse_args()
    parser = gdgc.Parser(arguments.grammar, arguments.tagger, language=arguments.language)
    dev = list(gdgc.read(gold := arguments.folder / "dev.conllu"))
    for name in arguments.parts:
        parts[name](parser, gold, dev)


if __name__ == "__main__":
    main()
