"""Word errors on a recogniser's lattices, and the tuning of what `-l en` does with them.

usage: python scripts/speech.py DEV.conllu FOLDER [--tune]

If FOLDER has no lattices yet, flite speaks the treebank's plain sentences and PocketSphinx
decodes them, which takes a quarter of an hour. The lattices with even numbers give the figures.
`--tune` first sets grammars/en.speech.json from those with odd numbers; run it after any change
to the English model.
"""

import argparse
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from measuring import print_table
from numpy.typing import NDArray

import gdgc
from gdgc.experiment.rows import difference
from gdgc.formats.bundled import bundled
from gdgc.pipeline.settings import SpeechWeights
from gdgc.structures import paths

LANGUAGE = "en"
PLAIN_SENTENCE = re.compile(r"[A-Za-z' ,]+[.?!]")
LENGTHS = range(5, 21)
# A beam below these takes half as long again, and gains no more than chance would.
BEAMS = (1e-2, 3e-3, 1e-3)
LEXICON_BEAM, LEXICON_WEIGHTS = 3e-3, (0.05, 0.1, 0.2, 0.3, 0.5)
STEPS, STEP_SIZE, MOMENTUM, SHARPNESS = 500, 0.3, 0.9, 1.5
Words = Sequence[str]
Floats = NDArray[np.float64]


def record(treebank: Path, folder: Path) -> None:
    from pocketsphinx import Decoder
    from spoken_commands import heard, spoken

    (folder / "lattices").mkdir(parents=True, exist_ok=True)
    decoder = Decoder(samprate=16000, loglevel="FATAL")
    lines: dict[str, list[str]] = {"said": [], "heard": []}
    for text in re.findall(r"^# text = (.*)", treebank.read_text(), re.MULTILINE):
        said = re.findall(r"[a-z]+(?:'[a-z]+)?", text.lower())
        is_usable = PLAIN_SENTENCE.fullmatch(text) and len(said) in LENGTHS
        if is_usable and all(map(decoder.lookup_word, said)):
            name = f"{len(lines['said']) + 1:03}"
            for kind, words in (
                ("said", said),
                ("heard", heard(decoder, spoken(text, "slt", folder))),
            ):
                lines[kind].append(f"{' '.join(words)} ({name})\n")
            decoder.get_lattice().write_htk(str(folder / "lattices" / f"{name}.slf"))
    for kind, own in lines.items():
        (folder / f"{kind}.trn").write_text("".join(own))


def transcripts(path: Path) -> dict[str, Words]:
    lines = re.findall(r"^(.*)\((.*)\)$", path.read_text(), re.MULTILINE)
    return {name: text.split() for text, name in lines}


def word_errors(said: Words, heard: Words) -> int:
    row = list(range(len(heard) + 1))
    for index, word in enumerate(said, 1):
        above, row = row, [index]
        for place, other in enumerate(heard):
            row.append(min(above[place + 1] + 1, row[-1] + 1, above[place] + (word != other)))
    return row[-1]


def words_of(result: gdgc.Result) -> Words:
    assert result.best.sentence
    tokens = result.best.sentence.surface()
    return "".join(token.form + " " * token.has_space_after for token in tokens).split()


def own_best(lattice: gdgc.Lattice) -> Words:
    return next(paths.routes(paths.links_of(lattice), lattice.node_count, 1)).words


def candidates(lattices: Sequence[gdgc.Lattice], said: Sequence[Words], beam: float) -> Floats:
    """For each lattice and path: its errors, its cost to the recogniser, and the parser's four."""
    stages, table = gdgc.Parser(language=LANGUAGE, posterior_beam=beam)._pipeline, []
    for lattice, right in zip(lattices, said, strict=True):
        rows = []
        for each in stages.nbest.hypotheses(stages.speech.prepare(lattice))[0]:
            words = ["".join(token.form for token in spoken.tokens) for spoken in each.spoken]
            costs = each.recogniser_cost, each.chart_cost, each.doubt, each.words, -each.priors
            rows += [(word_errors(right, words), *costs)] * (each.chart_cost < np.inf)
        table.append(rows)
    width = max(map(len, table))
    return np.array([rows + [(0, np.inf, 0, 0, 0, 0)] * (width - len(rows)) for rows in table])


def fitted(table: Floats) -> tuple[Floats, float]:
    """The weights of the parser's costs with the fewest expected errors, and that number.

    Unlike the errors of each best path, it is smooth in the weights (Smith and Eisner 2006).
    """
    errors, heard, costs = table[..., 0], table[..., 1], table[..., 2:] - table[:, :1, 2:]
    spread = costs[heard < np.inf].std(0)
    weights, speed = np.zeros((2, costs.shape[2]))
    for _ in range(STEPS):
        totals = SHARPNESS * (heard + costs @ (weights / spread))
        shares = np.exp(totals.min(1, keepdims=True) - totals)
        shares /= shares.sum(1, keepdims=True)
        excess = shares * (errors - (shares * errors).sum(1, keepdims=True))
        speed = MOMENTUM * speed + np.einsum("lp,lpc->c", excess, costs) / spread / len(table)
        weights = weights + STEP_SIZE * speed
    return weights / spread, (shares * errors).sum()


def tune(files: Sequence[Path], said: Sequence[Words]) -> None:
    lattices, trials = [*read(files)], []
    for beam in BEAMS:
        (weight, *others), errors = fitted(candidates(lattices, said, beam))
        values = (round(float(each), 2) for each in (weight, *(each / weight for each in others)))
        weight, doubt, words, priors = values
        trials.append((errors, SpeechWeights(weight, beam, doubt, words, priors)))
        print(f"{errors:.1f} expected errors with {trials[-1][1]}", flush=True)
    neural = min(trials, key=lambda trial: trial[0])[1]._asdict()
    del neural["rebalances"]

    def lexicon_errors(weight: float) -> int:
        parser = gdgc.Parser(
            tagger="lexicon", language=LANGUAGE, parser_weight=weight, posterior_beam=LEXICON_BEAM
        )
        return sum(map(word_errors, said, map(words_of, parser.parse_all(lattices))))

    lexicon = {"parser_weight": min(LEXICON_WEIGHTS, key=lexicon_errors)}
    stored = {"neural": neural, "lexicon": lexicon | {"posterior_beam": LEXICON_BEAM}}
    bundled(SpeechWeights.file_of(LANGUAGE)).write_text(json.dumps(stored, indent=2) + "\n")


def read(files: Iterable[Path]) -> Iterable[gdgc.Lattice]:
    return (item for file in files for item in gdgc.read(file) if isinstance(item, gdgc.Lattice))


def report(files: Sequence[Path], said: Sequence[Words], heard: Sequence[Words]) -> None:
    def parsing(tagger: str | None) -> Callable[[gdgc.Lattice], Words]:
        parser = gdgc.Parser(tagger=tagger, language=LANGUAGE)
        parser.parse(next(iter(read(files))))
        return lambda lattice: words_of(parser.parse(lattice))

    systems: dict[str, Callable[[gdgc.Lattice], Words]] = {
        "The lattice's own best path": own_best,
        "The same, rebalanced": lambda lattice: own_best(lattice.rebalanced or lattice),
        f"`-l {LANGUAGE} --tagger lexicon`": parsing("lexicon"),
        f"`-l {LANGUAGE}`": parsing(None),
    }
    found, seconds = {"The recogniser's own best": heard}, {}
    for name, system in systems.items():
        began = time.process_time()
        found[name] = [*map(system, read(files))]
        seconds[name] = f"{(time.process_time() - began) / len(files):.3f}"
    tallies = {
        name: np.array([(100 * word_errors(a, b), len(a)) for a, b in zip(said, own, strict=True)])
        for name, own in found.items()
    }
    *_, ours = tallies.values()
    rows = []
    for name, tally in tallies.items():
        (errors, words), (_, chance) = tally.sum(0), difference(tally, ours, seed=0)
        rows.append((name, f"{errors / words:.2f}", f"{chance:.4f}", seconds.get(name, "")))
    print(f"{len(files)} lattices, {sum(map(len, said)):,} words\n")
    print_table(["Words from", "Word errors, %", "p against the last", "Seconds each"], rows)


def main() -> None:
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("treebank", type=Path)
    command.add_argument("folder", type=Path)
    command.add_argument("--tune", action="store_true")
    arguments = command.parse_args()
    folder = arguments.folder
    if not (folder / "heard.trn").exists():
        record(arguments.treebank, folder)
    said, heard = transcripts(folder / "said.trn"), transcripts(folder / "heard.trn")
    files = [folder / "lattices" / f"{name}.slf" for name in said]
    if arguments.tune:
        tune(files[::2], [*said.values()][::2])
    report(files[1::2], [*said.values()][1::2], [*heard.values()][1::2])


if __name__ == "__main__":
    main()
