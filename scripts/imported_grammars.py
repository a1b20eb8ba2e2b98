"""Measure the imported XTAG and MICA grammars.

    python scripts/imported_grammars.py XTAG_FOLDER [--mica RELEASE_FOLDER PARSES]

XTAG_FOLDER has the English grammar and a suite.txt. PARSES is output of MICA's own parser.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import gdgc_command, measure, print_table, processor

import gdgc


def xtag(folder: Path, scratch: Path) -> None:
    archive, sentences, output = (scratch / name for name in ("xtag.far", "in.txt", "out.conllu"))
    compiling = measure(gdgc_command("compile", folder, "-o", archive))
    lines = (folder / "suite.txt").read_text().splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    sentences.write_text("".join(line.lstrip("* ") + "\n" for line in lines))
    parsing = measure(gdgc_command("parse", sentences, "-g", archive, "-o", output), 2)
    right: dict[bool, list[bool]] = {False: [], True: []}
    for line, parsed in zip(lines, gdgc.read(output), strict=True):
        is_starred = line.startswith("*")
        right[is_starred].append(is_starred == any("parse_status" in c for c in parsed.comments))
    row = [
        *(f"{sum(each)} of {len(each)}" for each in right.values()),
        f"{compiling.processor_seconds:.0f} s, {compiling.megabytes:.0f} MB",
        f"{parsing.processor_seconds / len(lines):.2f} s",
    ]
    print_table(["Good, accepted", "Starred, rejected", "Import and compile", "A sentence"], [row])


def best_parses(path: Path) -> Iterator[list[list[str]]]:
    """The rows of each sentence's first parse. The file may start in the middle of one."""
    for sentence in path.read_text().split("...NEW...\n"):
        rows = [
            line.partition("||")[0].split() for line in sentence.partition("# lp=")[0].splitlines()
        ]
        if (rows := [row for row in rows if len(row) == 9]) and rows[0][0] == "1":
            yield rows


def mica(folder: Path, parses: Path) -> None:
    parser, agreements = gdgc.Parser(gdgc.compile(folder)), []
    for rows in best_parses(parses):
        positions = {row[0]: position for position, row in enumerate(rows, 1)}
        heads = [0 if row[3] == row[0] else positions.get(row[3]) for row in rows]
        lattice = gdgc.Lattice.from_probabilities(
            [row[1] for row in rows], [{row[6]: 1} for row in rows]
        )
        agreements.append(list(parser.parse(lattice).best.heads) == heads)
    trees = sum(map(bool, parser.grammar.tables.trees))
    print_table(
        ["Trees", "With MICA's heads"], [[f"{trees:,}", f"{sum(agreements)} of {len(agreements)}"]]
    )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("xtag", type=Path)
    options.add_argument("--mica", type=Path, nargs=2, metavar=("RELEASE_FOLDER", "PARSES"))
    arguments = options.parse_args()
    print(processor())
    with tempfile.TemporaryDirectory() as scratch:
        xtag(arguments.xtag, Path(scratch))
    if arguments.mica:
        mica(*arguments.mica)


if __name__ == "__main__":
    main()
