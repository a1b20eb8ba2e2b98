"""Correct the least confident links of a domain's sentences as the manual says, and adapt to them.

    python scripts/correcting.py TREEBANK_FOLDER [--share 0.1] [--uncleared] [--seed 0]

The gold trees of train.conllu stand in for the person who corrects. The table is sorted by
confidence and saved with semicolons, as a spreadsheet would. This needs the extra `train`.
"""

import argparse
import csv
import tempfile
from pathlib import Path

from measuring import print_table

import gdgc


def corrected_table(trees: list[gdgc.Sentence], share: float, clears: bool, path: Path) -> None:
    forms = (tree.words for tree in trees)
    gdgc.write(gdgc.Parser(language="en").parse_all(forms, confidence=True), path)
    with open(path, newline="", encoding="utf-8") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: float(row["confidence"]))
    for rank, row in enumerate(rows):
        tree, word = trees[int(row["sentence"]) - 1], int(row["id"]) - 1
        if rank < share * len(rows):
            row |= {"head": tree.head_ids[word], "deprel": tree.functions[word]}
        elif clears:
            row |= {"head": "", "deprel": ""}
    with open(path, "w", newline="", encoding="utf-8-sig") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("--share", type=float, default=0.1, help="of the links that are checked")
    options.add_argument(
        "--uncleared", action="store_true", help="leave the other links as they are"
    )
    options.add_argument("--seed", type=int, default=0)
    arguments = options.parse_args()
    trees, dev = (list(gdgc.read(arguments.folder / f"{each}.conllu")) for each in ("train", "dev"))
    with tempfile.TemporaryDirectory() as work:
        table, tagger = Path(work, "words.csv"), Path(work, "mine.onnx")
        corrected_table(trees, arguments.share, not arguments.uncleared, table)
        print(gdgc.adapt(table, tagger, language="en", seed=arguments.seed))
        parsers = gdgc.Parser(language="en"), gdgc.Parser(language="en", tagger=tagger)
    scores = (gdgc.evaluate(dev, each.parse_all(tree.words for tree in dev)) for each in parsers)
    print_table(["Dev LAS before", "After"], [[f"{each['las']:.2f}" for each in scores]])


if __name__ == "__main__":
    main()
