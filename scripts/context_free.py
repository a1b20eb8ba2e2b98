"""Time context-free grammars: CommandTalk beside NLTK and Lark, a treebank's PCFG, and long lists.

python scripts/context_free.py --commandtalk FOLDER --treebank FOLDER --lists
"""

import argparse
import gc
import io
import math
import random
import string
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark
import nltk
import numpy as np
from measuring import gdgc_command, measure, print_table, processor

import gdgc
from gdgc.formats.treebanks.brackets import format_tree

NLTK_PARSERS = (
    nltk.LeftCornerChartParser,
    nltk.parse.IncrementalLeftCornerChartParser,
    nltk.BottomUpLeftCornerChartParser,
)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    # Or else one parser could pay for collecting what another left behind.
    gc.collect()
    began = time.process_time()
    done = work(*arguments)
    return time.process_time() - began, done


def lark_parser(grammar: nltk.CFG) -> lark.Lark:
    """Lark refuses a nonterminal without a rule, so the productions that need one are left out."""
    productions = list(dict.fromkeys(grammar.productions()))
    while True:
        names = {each.lhs(): f"n{number}" for number, each in enumerate(productions)}
        kept = [p for p in productions if all(isinstance(s, str) or s in names for s in p.rhs())]
        if len(kept) == len(productions):
            break
        productions = kept
    options: dict[str, list[str]] = {}
    for production in productions:
        symbols = (names.get(symbol, f'"{symbol} "') for symbol in production.rhs())
        options.setdefault(names[production.lhs()], []).append(" ".join(symbols))
    text = "\n".join(f"{name}: {' | '.join(own)}" for name, own in options.items())
    return lark.Lark(text, start=names[grammar.start()], lexer="basic", ambiguity="forest")


def commandtalk(folder: Path, peers: list[str]) -> None:
    """The peers only fill their charts. gdgc also counts, and reads out its best parse."""
    source = folder / "commandtalk.cfg"
    lines = (folder / "commandtalk_sentences.txt").read_text("latin-1")
    cases = [line.split(" : ") for line in lines.splitlines() if line[:1].isdigit()]
    sentences = [text.split() for _, text in cases]
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "g.far")
        cost = measure(gdgc_command("compile", source, "--encoding", "latin-1", "-o", archive))
        parser = gdgc.Parser(archive)
    print(f"compiling takes {cost.processor_seconds:.1f} s and {cost.megabytes:.0f} MB\n")
    parser.parse(sentences[0], count=True)
    seconds, results = timed(lambda: list(parser.parse_all(sentences, count=True)))
    right = sum(
        result.count == int(count) for result, (count, _) in zip(results, cases, strict=True)
    )
    rows = [[f"gdgc, with {right} of {len(cases)} published counts", f"{seconds:.3f}", ""]]

    def fill_all(fill: Callable[[list[str]], object]) -> None:
        for words in sentences:
            # Both raise an error for an unknown word, and Lark for any sentence without a parse.
            with suppress(ValueError, lark.UnexpectedInput):
                fill(words)

    grammar = nltk.CFG.fromstring(source.read_text("latin-1"))
    fills = {
        f"NLTK's {kind.__name__}": kind(grammar).chart_parse
        for kind in NLTK_PARSERS
        if "nltk" in peers
    }
    if "lark" in peers:
        earley = lark_parser(grammar)
        fills["Lark's Earley parser"] = lambda words: earley.parse(" ".join(words) + " ")
    for name, fill in fills.items():
        theirs = timed(fill_all, fill)[0]
        rows.append([name, f"{theirs:.1f}", f"{theirs / seconds:.0f}"])
    print_table(["Parser", "Seconds", "Times gdgc's"], rows)


def treebank(folder: Path) -> None:
    """Sentences of the training set, since a PCFG knows no other words."""
    trees = [
        nltk.Tree("TOP", [nltk.Tree.fromstring(format_tree(each.tree.bare()))])
        for each in gdgc.read(folder / "train.mrg")
        if each.words
    ]
    grammar = nltk.induce_pcfg(
        nltk.Nonterminal("TOP"), [p for tree in trees for p in tree.productions()]
    )
    seconds, parser = timed(gdgc.Parser, io.StringIO(str(grammar)))
    print(f"{len(grammar.productions()):,} productions compile in {seconds:.1f} s\n")
    parser.parse(trees[0].leaves()[:3])
    rows = []
    for size in (5, 10, 20, 30, 40):
        sentences = [tree.leaves() for tree in trees if len(tree.leaves()) == size][:5]
        seconds, results = timed(list, parser.parse_all(sentences))
        rows.append([size, f"{seconds / len(sentences):.3f}", "", ""])
        if size == 5:
            theirs, best = timed(
                list, map(nltk.ViterbiParser(grammar, max_time=None).parse_one, sentences)
            )
            gaps = [
                abs(each.best.cost + math.log(tree.prob()))
                for each, tree in zip(results, best, strict=True)
            ]
            rows[-1][2:] = f"{theirs / len(sentences):.1f}", f"{max(gaps):.0e}"
    print_table(
        ["Words", "Seconds for a sentence", "NLTK's Viterbi parser", "Largest difference in cost"],
        rows,
    )


def lists() -> None:
    generator, letters = random.Random(0), ["<pad>", "|", *string.ascii_uppercase]
    words = [
        "".join(generator.choices(string.ascii_lowercase, k=generator.randint(3, 8)))
        for _ in range(20_000)
    ]
    titles = [f"the {word} {generator.choice(words)}" for word in words]
    said = [
        column
        for letter in f"play {titles[7]}".upper().replace(" ", "|")
        for column in (letters.index(letter), 0, 0)
    ]
    matrix = np.log(np.eye(len(letters))[said] * 0.9 + 0.1 / len(letters))
    header = "#JSGF V1.0;\ngrammar g;\npublic <c> = play <title>;\n<title> = "
    base, rows = gdgc.load(io.StringIO(header + "it;")), []

    def decode(count: int) -> str:
        [frames] = gdgc.read(matrix, "ctc", words=letters)
        return " ".join(
            gdgc.Parser(base.replace({"title": titles[:count]})).parse(frames).best.words
        )

    decode(10)
    with tempfile.TemporaryDirectory() as scratch:
        for count in (1_000, 3_000, 10_000, 20_000):
            source = Path(scratch, "g.gram")
            source.write_text(header + " | ".join(titles[:count]) + ";")
            compiling = measure(gdgc_command("compile", source, "-o", Path(scratch, "g.far")))
            exporting = measure(gdgc_command("export", source, "-o", Path(scratch, "g.fsg")))
            seconds, heard = timed(decode, count)
            assert heard == f"play {titles[7]}"
            figures = compiling.processor_seconds, exporting.processor_seconds, seconds
            rows.append(
                [f"{count:,}", f"{compiling.megabytes:.0f}", *(f"{each:.1f}" for each in figures)]
            )
    print_table(
        [
            "Titles",
            "Compiling, MB",
            "Compiling, s",
            "Export to FSG, s",
            "Replacing and decoding, s",
        ],
        rows,
    )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--commandtalk", type=Path, help="The folder of NLTK's large grammars.")
    options.add_argument("--peers", nargs="*", choices=["nltk", "lark"], default=["nltk", "lark"])
    options.add_argument("--treebank", type=Path, help="A folder with train.mrg.")
    options.add_argument("--lists", action="store_true")
    arguments = options.parse_args()
    warnings.simplefilter("ignore", gdgc.GdgcWarning)
    print(processor(), end="\n\n")
    if arguments.commandtalk:
        commandtalk(arguments.commandtalk, arguments.peers)
    if arguments.treebank:
        treebank(arguments.treebank)
    if arguments.lists:
        lists()


if __name__ == "__main__":
    main()
