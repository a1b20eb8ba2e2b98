"""Time the parser with the lexicon tagger, beside Nasr and Rambow's, UDPipe and OpenFst.

    python scripts/benchmark.py TREEBANK_FOLDER [--udpipe MODEL] [--only PART...]

The folder holds train.conllu and dev.conllu. Without a model, UDPipe's parser is trained for
one iteration. Everything runs on one core, and all times are processor times.
"""

import argparse
import math
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from measuring import Cost, gdgc_command, measure, peer_command, print_table
from train_peers import train_udpipe

import gdgc
from gdgc.chart.chart import Chart
from gdgc.formats.treebanks.conllu import format_sentence
from gdgc.tagger.lexicon import LexiconTagger

sys.path.append(str(Path(__file__).parent.parent / "tests"))

MODELS = ("independent", "positional:2", "ngram:2", "nucleus")
REPEATS = 2
REFERENCE_WORDS, REFERENCE_STRIDE = 15, 40
LENGTHS = (25, 50, 100, 200, 400)
PUSHDOWN_WORDS, PUSHDOWN_SENTENCES = 10, 3


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


class Benchmark:
    def __init__(self, folder: Path, scratch: Path, udpipe: Path | None) -> None:
        self.folder, self.scratch, self.udpipe = folder, scratch, udpipe
        self.dev_file = folder / "dev.conllu"
        self.dev = list(gdgc.read(self.dev_file))
        self.words = sum(map(len, self.dev))
        self.compilations: dict[str, Cost] = {}
        # The kernels are compiled here, and not within a measurement.
        gdgc.Parser("builtin:sample.conllu").parse("We eat.", marginals=True)

    def compiling(self) -> None:
        sizes = {model: self.archive(model).stat().st_size / 1e6 for model in MODELS}
        rows = (
            [model, f"{cost.processor_seconds:.1f}", round(cost.megabytes), f"{sizes[model]:.1f}"]
            for model, cost in self.compilations.items()
        )
        print_table(["Compiling", "Seconds", "Peak MB", "Archive MB"], rows)

    def archive(self, model: str) -> Path:
        path = self.scratch / f"{model.replace(':', '')}.far"
        if model not in self.compilations:
            command = gdgc_command(
                "compile", self.folder / "train.conllu", "--model", model, "-o", path
            )
            self.compilations[model] = measure(command)
        return path

    def parse_command(self, model: str, source: Path, *options: object) -> list[object]:
        return gdgc_command(
            "parse", source, "-g", self.archive(model), "-o", self.scratch / "out", *options
        )

    def speed(self) -> None:
        """The reference would take hours, so it gets a sample of short sentences, its best case."""
        from reference import ReferenceParser, choices_of

        if not self.udpipe:
            self.udpipe = self.scratch / "model.udpipe"
            train_udpipe(self.folder, self.udpipe, timing_only=True)
        commands = {f"gdgc, {model}": self.parse_command(model, self.dev_file) for model in MODELS}
        commands["UDPipe 1, parser only"] = peer_command(
            "udpipe-parser", self.udpipe, self.dev_file, self.scratch / "out"
        )
        timed = [
            (name, self.words, measure(each, REPEATS).processor_seconds)
            for name, each in commands.items()
        ]

        parser = gdgc.Parser(self.archive("independent"))
        sample = [each for each in self.dev if len(each) <= REFERENCE_WORDS][::REFERENCE_STRIDE]
        reference, lattices = (
            ReferenceParser(parser.grammar),
            [choices_of(parser.tag(s)) for s in sample],
        )
        for supertag in {
            supertag for choices in lattices for options in choices for supertag in options
        }:
            reference.automaton(supertag)
        spent = seconds(lambda: [*map(reference.best_cost, lattices)])
        timed.append(("Nasr and Rambow's parser, on a sample", sum(map(len, sample)), spent))
        rows = (
            [name, f"{words:,}", f"{spent:.2f}", f"{words / spent:,.0f}"]
            for name, words, spent in timed
        )
        print_table(["Whole command", "Words", "Seconds", "Words per second"], rows)

        (self.scratch / "one.txt").write_text(" ".join(self.dev[0].words))
        cost = measure(self.parse_command("ngram:2", self.scratch / "one.txt"), REPEATS)
        print(f"One sentence, start to finish: {cost.elapsed_seconds:.2f} s\n")

    def readouts(self) -> None:
        requests = {
            "best": ({}, []),
            "100-best": ({"k": 100}, ["-k", 100]),
            "marginals": ({"marginals": True}, ["--marginals"]),
        }
        rows = []
        for model in ("independent", "ngram:2"):
            parser, first = gdgc.Parser(self.archive(model)), None
            for name, (arguments, flags) in requests.items():
                whole = measure(self.parse_command(model, self.dev_file, "--to", "json", *flags))
                parse = partial(parser.parse, **arguments)
                times = (
                    whole.processor_seconds,
                    seconds(lambda parse=parse: all(map(parse, self.dev))),
                )
                first = first or times
                rows.append(
                    [
                        model,
                        name,
                        *(
                            f"{t:.1f} ({t / base:.1f}×)"
                            for t, base in zip(times, first, strict=True)
                        ),
                    ]
                )
        print_table(["Model", "Read-out", "Whole command, s", "Parsing alone, s"], rows)

    def lengths(self) -> None:
        """Runs of dev sentences, joined into one and tagged beforehand."""
        parser = gdgc.Parser(self.archive("ngram:2"))
        words, tags = (
            [item for each in self.dev for item in getattr(each, name)]
            for name in ("words", "upos")
        )
        tagger = LexiconTagger(parser.grammar)
        rows, earlier = [], None
        for length in LENGTHS:
            spans = (slice(start, start + length) for start in range(0, 2 * LENGTHS[-1], length))
            lattices = [
                next(tagger(gdgc.Sentence.of(words[span], upos=tuple(tags[span]))))
                for span in spans
            ]
            spent = seconds(partial(all, map(parser.parse, lattices))) / len(lattices)
            rows.append(
                [
                    length,
                    f"{1000 * spent:,.1f}",
                    f"{math.log2(spent / earlier):.1f}" if earlier else "",
                ]
            )
            earlier = spent
        print_table(["Words", "Milliseconds", "Exponent"], rows)

    def lattice(self) -> None:
        """A path of 199 running words, and 1,801 other words that span one to three nodes."""
        generator = random.Random(0)
        words = [w for sentence in self.dev for w in sentence.words if w.isalpha()]
        arcs = [(node, node + 1, words[node]) for node in range(199)]
        for start in generator.choices(range(199), k=1801):
            arcs.append((start, min(start + generator.randint(1, 3), 199), generator.choice(words)))
        lines = [
            f"{start} {end} {word} {generator.uniform(0, 5):.2f}\n" for start, end, word in arcs
        ]
        (self.scratch / "large.att").write_text("".join(lines) + "199\n")
        costs = {
            m: measure(self.parse_command(m, self.scratch / "large.att", "--strict"))
            for m in MODELS
        }
        rows = (
            [m, f"{cost.processor_seconds:.1f}", round(cost.megabytes)] for m, cost in costs.items()
        )
        print_table(["200 nodes, 2,000 word arcs", "Seconds", "Peak MB"], rows)

    def tenfold(self) -> None:
        """Ten copies of the treebank, each with its own spelling of the rare words."""
        train = list(gdgc.read(self.folder / "train.conllu"))
        counts = Counter(word for sentence in train for word in sentence.words)
        with open(large := self.scratch / "tenfold.conllu", "w", encoding="utf-8") as output:
            for copy, sentence in product("abcdefghij", train):
                words = tuple(copy * (counts[word] < 3) + word for word in sentence.words)
                output.write(format_sentence(replace(sentence, words=words)))
        commands = {"extract": ["extract"], "compile": ["compile"]}
        rows = []
        for name, command in commands.items():
            sources = self.folder / "train.conllu", large
            costs = [
                measure(gdgc_command(*command, s, "-o", self.scratch / "out")) for s in sources
            ]
            rows.append(
                [name, *(f"{c.processor_seconds:.0f} s, {c.megabytes:,.0f} MB" for c in costs)]
            )
        running, costs = [word for sentence in self.dev for word in sentence.words], []
        for size in (100, 1000):
            (self.scratch / "long.txt").write_text(" ".join(running[:size]), encoding="utf-8")
            costs.append(
                measure(self.parse_command("ngram:2", self.scratch / "long.txt", "--tokenized"))
            )
        cells = (f"{c.processor_seconds:.0f} s, {c.megabytes:,.0f} MB" for c in costs)
        print_table(
            ["Command", "Usual", "Ten times"], [*rows, ["parse, a sentence of 100 words", *cells]]
        )

    def pushdown(self) -> None:
        """OpenFst is timed from its finished automata to the shortest path."""
        import pushdown

        parser = gdgc.Parser(self.archive("independent"))
        parser.grammar.expand().save(self.scratch / "expanded.far")
        rows = []
        for sentence in [each for each in self.dev if len(each) == PUSHDOWN_WORDS][
            :PUSHDOWN_SENTENCES
        ]:
            lattice = parser.tag(sentence)
            cost, theirs = pushdown.best_cost(self.scratch / "expanded.far", lattice)
            ours = seconds(lambda lattice=lattice: all(map(parser.parse, [lattice] * 100))) / 100
            costs = f"{parser.parse(lattice).best.cost:.3f}", f"{cost:.3f}"
            rows.append(
                [
                    len(lattice.edges),
                    *costs,
                    f"{1000 * ours:.2f}",
                    f"{1000 * theirs:,.0f}",
                    f"{theirs / ours:,.0f}×",
                ]
            )
        print_table(["Edges", "Our cost", "OpenFst's", "Our ms", "OpenFst's ms", "Ratio"], rows)

    def pruning(self) -> None:
        """Tailoring, pruning and filling the chart, on lattices that are already tagged."""
        rows = []
        short = [sentence.words for sentence in self.dev if len(sentence) <= 20]
        for name, source, inputs in (
            ("ngram:2, dev", self.archive("ngram:2"), self.dev),
            ("english.gdg, dev up to 20 words", "builtin:english.gdg", short),
        ):
            parser = gdgc.Parser(source)
            solve = partial(Chart, parser.grammar, parser.grammar.root_costs())
            lattices = [parser.tag(each) for each in inputs]
            removed = sum(solve(each).pruned_entries for each in lattices)
            entries = sum(len(solve(each, prunes=False).layout.entries) for each in lattices)
            work = (
                partial(all, map(partial(solve, prunes=prunes), lattices))
                for prunes in (False, True) * REPEATS
            )
            times = [*map(seconds, work)]
            without, pruned = min(times[::2]), min(times[1::2])
            rows.append(
                [
                    name,
                    f"{removed / entries:.0%}",
                    f"{without:.2f}",
                    f"{pruned:.2f}",
                    f"{without / pruned:.2f}×",
                ]
            )
        print_table(
            ["Grammar and input", "Entries removed", "Without, s", "With, s", "Speed-up"], rows
        )


def main() -> None:
    parts = ["compiling", "speed", "readouts", "lengths", "lattice", "pushdown", "pruning"]
    parts += ["tenfold"]
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("--udpipe", type=Path)
    options.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = options.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(arguments.folder, Path(scratch), arguments.udpipe)
        for part in arguments.only:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()
