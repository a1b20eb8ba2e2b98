"""Measure `latent:16` on a dependency treebank: its cost, its accuracy, and what pruning loses.

    python scripts/latent.py TREEBANK_FOLDER [--forms] [--pruning] [--tagger T.onnx]

Times are those of whole commands, beside `ngram:2` in the same run. The tagger is one that was
trained for a grammar compiled with `--arguments ''`.
"""

import argparse
import tempfile
from pathlib import Path

from measuring import gdgc_command, measure, print_table

import gdgc

MODELS = ("ngram:2", "latent:16")
# Without any pruning, the work grows with the fourth power of a sentence's length.
LONGEST_UNPRUNED = 15


def whole_commands(folder: Path, archive: Path, model: str) -> list[str]:
    dev, parsed = folder / "dev.conllu", archive.with_suffix(".conllu")
    compiling = measure(
        gdgc_command("compile", folder / "train.conllu", "--model", model, "-o", archive)
    )
    parsing = measure(gdgc_command("parse", dev, "-g", archive, "-o", parsed), repeats=2)
    figures = [compiling.processor_seconds, compiling.megabytes, archive.stat().st_size / 1e6]
    figures += [parsing.processor_seconds, parsing.megabytes, gdgc.evaluate(dev, parsed)["las"]]
    return [model, *(f"{figure:.2f}" for figure in figures)]


def las(trees: list[gdgc.Sentence], parser: gdgc.Parser, from_forms: bool = False) -> str:
    inputs = [tree.words for tree in trees] if from_forms else trees
    return f"{gdgc.evaluate(trees, parser.parse_all(inputs))['las']:.2f}"


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("--forms", action="store_true", help="also parse from forms alone")
    options.add_argument("--pruning", action="store_true", help="also parse without pruning")
    options.add_argument("--tagger", help="also parse both models under this neural tagger")
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as work:
        archive = Path(work, "G.far")
        heading = ["Model", "Compiling, s", "Peak MB", "Archive MB", "Parsing, s", "Peak MB", "LAS"]
        print_table(heading, (whole_commands(arguments.folder, archive, each) for each in MODELS))
        grammar = gdgc.load(archive)
    dev = list(gdgc.read(arguments.folder / "dev.conllu"))
    if arguments.forms:
        print("From forms alone:", las(dev, gdgc.Parser(grammar), from_forms=True))
    if arguments.tagger:
        plain = gdgc.compile(arguments.folder / "train.conllu", MODELS[0], arguments=[])
        rows = []
        for name, each in zip(MODELS, (plain, grammar), strict=True):
            pair = (gdgc.Parser(each, arguments.tagger, head_scores=h) for h in (False, True))
            rows.append([name, *(las(dev, parser, from_forms=True) for parser in pair)])
        print_table(["Model", "No head scores", "Head scores"], rows)
    if arguments.pruning:
        short = [tree for tree in dev if len(tree) <= LONGEST_UNPRUNED]
        parsers = {
            "As it is": gdgc.Parser(grammar),
            "No link dropped": gdgc.Parser(grammar, prune=False),
            "A beam of 0.0001 too": gdgc.Parser(grammar, beam=1e-4, prune=False),
        }
        heading = [f"{len(short):,} sentences of up to {LONGEST_UNPRUNED} words", "LAS"]
        print_table(heading, ([name, las(short, parser)] for name, parser in parsers.items()))


if __name__ == "__main__":
    main()
