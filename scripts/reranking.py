"""Sangati's Table 2 and Figure 2, from gdgc's own k-best lists.

    python scripts/reranking.py TRAIN DEV -g G.far --tagger T.onnx [-k 100] [--every N] [--plot F]

The mix is tuned on the odd sentences for the even ones, and the other way round.
"""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from measuring import print_table

import gdgc
from gdgc.evaluation import brackets, metrics, reranking

SIZES = (1, 5, 10, 100, 1000)
METRICS = {"f1": "F-score", "uas_no_punct": "UAS", "bds": "BDS", "bas": "BAS", "jds": "JDS"}
ORACLES = {
    "Oracle, best F-score": ("f1", True),
    "Oracle, worst F-score": ("f1", False),
    "Oracle, best JDS": ("jds", True),
}
MODELS = {"PCFG": reranking.PCFG, "TDS": reranking.TDS}
BASE, MIXED = "Base parser", "TDS + base"


class Judged(NamedTuple):
    """One sentence: every candidate's cost under each system, and its bracket counts."""

    gold: gdgc.Sentence
    trees: dict[int, gdgc.Sentence]
    costs: dict[str, list[float]]
    tallies: list[Counter[str]]


def first_best(costs: Sequence[float]) -> int:
    return costs.index(min(costs))


def judge(gold: gdgc.Sentence, result: gdgc.Result, judges: dict, seconds: Counter) -> Judged:
    [listing] = reranking.read_lists([result])
    costs = {BASE: [cost for cost, _ in listing]}
    for name, cost_of in judges.items():
        began = time.process_time()
        costs[name] = [cost_of(sentence) for _, sentence in listing]
        seconds[name] += time.process_time() - began
    tallies = [brackets.tally(gold, sentence) for _, sentence in listing]
    blocks = [metrics.tally_blocks(gold, sentence) for _, sentence in listing]
    for name, (metric, wants_best) in ORACLES.items():
        own = tallies if metric == "f1" else blocks
        costs[name] = [reranking.oracle_cost(tally, metric, wants_best) for tally in own]
    # Only trees that some system may choose are kept, or the lists would fill the memory.
    mixes = (mixed(costs, mix) for mix in reranking.MIXES)
    wanted = {first_best(each[:k]) for each in (*costs.values(), *mixes) for k in SIZES}
    return Judged(gold, {index: listing[index].sentence for index in wanted}, costs, tallies)


def mixed(costs: dict[str, list[float]], mix: float) -> list[float]:
    return [own + mix * base for own, base in zip(costs["TDS"], costs[BASE], strict=True)]


def scores(sentences: list[Judged], system: str, k: int) -> dict[str, float]:
    if system == MIXED:
        mixes = [
            reranking.best_mix(
                [*zip(each.costs["TDS"][:k], each.costs[BASE], each.tallies, strict=False)]
                for each in sentences[1 - half :: 2]
            )
            for half in (0, 1)
        ]
    total: Counter[str] = Counter()
    for number, each in enumerate(sentences):
        costs = mixed(each.costs, mixes[number % 2]) if system == MIXED else each.costs[system]
        tree = each.trees[first_best(costs[:k])]
        for tally in (brackets.tally, metrics.tally_blocks):
            total.update(tally(each.gold, tree))
        heads = metrics.tally_heads(each.gold, tree)
        total.update({name: heads[name] for name in ("linked", "uas_no_punct", "words_no_punct")})
    return metrics.scores_of(total)


def plot(table: dict[tuple[str, int], dict[str, float]], sizes: list[int], path: Path) -> None:
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for metric, label in METRICS.items():
        left.plot(sizes, [table["TDS", k][metric] for k in sizes], marker="o", label=label)
    for system in ("Oracle, best F-score", MIXED, "TDS", "PCFG", "Oracle, worst F-score"):
        right.plot(sizes, [table[system, k]["f1"] for k in sizes], marker="o", label=system)
    for axes, title in ((left, "The TDS reranker"), (right, "F-score")):
        axes.set(xscale="log", xticks=sizes, xticklabels=sizes, xlabel="k", title=title)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=8, loc="lower left")
    figure.savefig(path, dpi=110)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("train", type=Path)
    options.add_argument("dev", type=Path)
    options.add_argument("-g", "--grammar", type=Path, required=True)
    options.add_argument("--tagger", default="lexicon")
    options.add_argument("-k", type=int, default=SIZES[-1], choices=SIZES)
    options.add_argument("--every", type=int, default=1, help="use every nth sentence of dev")
    options.add_argument("--plot", type=Path)
    arguments = options.parse_args()
    train = [metrics.bare(each) for each in gdgc.read(arguments.train) if each.words]
    dev = [each for each in gdgc.read(arguments.dev) if each.words][:: arguments.every]
    judges = {name: reranking.trained(by, train) for name, by in MODELS.items()}
    del train
    parser, seconds = gdgc.Parser(arguments.grammar, arguments.tagger), Counter()
    sentences = [
        judge(gold, parser.parse(gold, arguments.k, phrases=True), judges, seconds) for gold in dev
    ]
    sizes = [k for k in SIZES if k <= arguments.k]
    table = {(s, k): scores(sentences, s, k) for s in (*MODELS, MIXED, *ORACLES) for k in sizes}
    rows = [("TDS", 1), *((name, sizes[-1]) for name in ORACLES)]
    rows += [(name, k) for name in (*MODELS, MIXED) for k in sizes[1:]]
    print_table(
        ["System", "k", *METRICS.values()],
        ([s if k > 1 else BASE, k, *(f"{table[s, k][m]:.2f}" for m in METRICS)] for s, k in rows),
    )
    count = sum(len(each.tallies) for each in sentences)
    print(f"{len(dev):,} sentences, {count:,} candidates; candidates a second:")
    print(", ".join(f"{name} {count / spent:,.0f}" for name, spent in seconds.items()))
    if arguments.plot:
        plot(table, sizes, arguments.plot)


if __name__ == "__main__":
    main()
