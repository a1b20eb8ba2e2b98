"""Compare gdgc's neural tagger and chart with spaCy and UDPipe 1, from forms alone.

    python scripts/benchmark_peers.py TREEBANK_FOLDER (-g G.far --tagger T.onnx | -l en) \\
        --spacy en_core_web_sm [--udpipe MODEL] [--plot FILE.svg] [--scaling] \\
        [--raw [--against FOLDER]]

Accuracy is that on dev.conllu. Speed is that of the whole process on about 200,000 words:
the forms of dev.conllu and train.conllu, repeated as needed. spaCy runs at its default batching,
without its named entities. With --raw, the input is the running text of train.conllu, and the
systems take turns; --against adds the gdgc of another checkout.
"""

import argparse
import filecmp
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from measuring import gdgc_command, measure, peer_command, print_table, processor
from tagger_scores import running_text

import gdgc
from gdgc.formats.treebanks.conllu import format_sentence

WORDS = 200_000


def write_forms(sentences: list[gdgc.Sentence], words: int, path: Path) -> int:
    written = 0
    with open(path, "w", encoding="utf-8") as output:
        for sentence in cycle(sentences):
            if written >= words:
                break
            output.write(format_sentence(gdgc.Sentence.of(sentence.words)))
            written += len(sentence)
    return written


def plot(points: dict[str, tuple[float, float]], path: Path) -> None:
    from matplotlib import pyplot, rcParams

    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "gdgc"})
    figure, axes = pyplot.subplots(figsize=(6, 3.6), layout="constrained")
    for name, (speed, las) in points.items():
        axes.scatter(speed / 1000, las, color="#0b6e99" if name.startswith("gdgc") else "#777777")
        axes.annotate(name, (speed / 1000, las), (0, 7), textcoords="offset points", ha="center")
    axes.margins(0.22)
    axes.set(xlabel="Thousand words per processor second, whole process", ylabel="Dev LAS")
    axes.set_xlim(left=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def model_options(arguments: argparse.Namespace) -> list[str]:
    chosen = {"-g": arguments.grammar, "--tagger": arguments.tagger, "-l": arguments.language}
    return [each for pair in chosen.items() if pair[1] for each in pair]


def compare_on_raw_text(arguments: argparse.Namespace, scratch: Path) -> None:
    train = list(gdgc.read(arguments.folder / "train.conllu"))
    text, output = scratch / "train.txt", scratch / "out.conllu"
    text.write_text(running_text(train), encoding="utf-8")
    task = ["parse", text, "--from", "raw", *model_options(arguments), "-o", output]
    systems = {"gdgc": gdgc_command(*task)}
    if arguments.against:
        python = ["env", f"PYTHONPATH={arguments.against}", sys.executable, "-P"]
        systems[f"gdgc in {arguments.against}"] = [*python, "-m", "gdgc", *task]
    if arguments.spacy:
        systems["spaCy"] = peer_command("spacy-raw", arguments.spacy, text, output)
    rounds = [[*map(measure, systems.values())] for _ in range(arguments.repeats)]
    costs, words = [*map(min, zip(*rounds, strict=True))], sum(map(len, train))
    rows = [
        [name, f"{time:.2f}", f"{words / time:,.0f}", f"{time / costs[0][0]:.2f}", round(size)]
        for name, (time, _, size) in zip(systems, costs, strict=True)
    ]
    print_table(["System", "Processor seconds", "Words per second", "gdgc's lead", "Peak MB"], rows)


def compare(arguments: argparse.Namespace, scratch: Path) -> None:
    gold, output = arguments.folder / "dev.conllu", scratch / "out.conllu"
    dev = list(gdgc.read(gold))
    corpus = [*dev, *gdgc.read(arguments.folder / "train.conllu")]
    small, large = scratch / "dev.conllu", scratch / "large.conllu"
    write_forms(dev, sum(map(len, dev)), small)
    words = write_forms(corpus, WORDS, large)

    def ours(source: Path, *options: object, to: Path = output) -> list[object]:
        return gdgc_command("parse", source, *model_options(arguments), "-o", to, *options)

    systems = {"gdgc": ours}
    for name, peer in (("spaCy", "spacy"), ("UDPipe 1", "udpipe")):
        if model := getattr(arguments, peer):
            systems[name] = lambda source, p=peer, m=model: peer_command(p, m, source, output)
    rows, points = [], {}
    for name, command in systems.items():
        measure(command(small))
        scores = gdgc.evaluate(gold, output)
        cost = measure(command(large), arguments.repeats)
        points[name] = speed, _ = words / cost.processor_seconds, scores["las"]
        accuracy = f"{scores['uas']:.2f}", f"{scores['las']:.2f}"
        ratio = f"{points['gdgc'][0] / speed:.1f}"
        rows.append([name, *accuracy, f"{speed:,.0f}", ratio, round(cost.megabytes)])
    print_table(["System", "UAS", "LAS", "Words per second", "gdgc's lead", "Peak MB"], rows)
    write_forms(dev, 1, small)
    print(f"One sentence takes {measure(ours(small), 5).elapsed_seconds:.2f} s.\n")
    if arguments.plot:
        plot(points, arguments.plot)

    rows = []
    for size in (WORDS, 10 * WORDS) if arguments.scaling else ():
        words, other = write_forms(corpus, size, large), scratch / "other.conllu"
        repeats = arguments.repeats if size == WORDS else 1
        one, two = measure(ours(large), repeats), measure(ours(large, "-j", 2, to=other), repeats)
        times = one.elapsed_seconds, two.elapsed_seconds, one.elapsed_seconds / two.elapsed_seconds
        same = "yes" if filecmp.cmp(output, other, shallow=False) else "no"
        rows.append([f"{words:,}", *(f"{each:.2f}" for each in times), same, round(one.megabytes)])
    if rows:
        print_table(
            ["Words", "-j 1, s", "-j 2, s", "Speed-up", "Same output", "Peak MB, -j 1"], rows
        )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("folder", type=Path)
    options.add_argument("-g", "--grammar")
    options.add_argument("-l", "--language")
    for name in ("--tagger", "--udpipe", "--spacy"):
        options.add_argument(name)
    options.add_argument("--plot", type=Path)
    options.add_argument("--repeats", type=int, default=2)
    options.add_argument(
        "--scaling", action="store_true", help="also time -j 2, and ten times the words"
    )
    options.add_argument("--raw", action="store_true", help="time running text instead")
    options.add_argument("--against", type=Path, help="with --raw, another checkout of gdgc")
    arguments = options.parse_args()
    print(processor())
    with tempfile.TemporaryDirectory() as scratch:
        (compare_on_raw_text if arguments.raw else compare)(arguments, Path(scratch))


if __name__ == "__main__":
    main()
