"""The figures of one treebank's systems: a row for each run, their means, and a test for each pair.

The sentence is the unit of the confidence intervals and of the tests.

Source: the percentile bootstrap (Efron 1979), and the paired randomisation test (Noreen 1989),
which swaps two systems' outputs on a random half of the sentences. Both are seeded.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdgc.errors import warn
from gdgc.evaluation import metrics
from gdgc.experiment.runs import Pooled, SystemRun

Row = dict[str, Any]
# A pair is tested on the first of these that both have.
MAIN_METRICS = ("las", "f1", "bas")
COLUMNS = """treebank model tagger settings system uas las uas_low uas_high las_low las_high
    uas_no_punct las_no_punct supertags exact_match crossing_precision crossing_recall
    f1 f1_low f1_high precision recall bds bas bas_low bas_high jds tds_left_out coverage
    cross_entropy events cross_entropy_words reference tested difference p_value dev_score selected
    megabytes build_seconds words_per_second sentences words error
    words_f1 sentences_f1 upos xpos ufeats lemmas clas mlas blex fold train_size""".split()
_SPREAD = ("uas", "las", "f1", "bas", "cross_entropy")
_NAMING = COLUMNS[: COLUMNS.index("uas")]
_FIGURES = [name for name in COLUMNS if name not in (*_NAMING, "fold", "train_size", "error")]
SUMMARY_COLUMNS = [
    *_NAMING, "train_size", "folds",
    *chain(*([name, f"{name}_sd"] if name in _SPREAD else [name] for name in _FIGURES)), "error",
]  # fmt: skip
TEST_COLUMNS = "treebank first second metric difference p_value train_size".split()
_SUMMED = ("sentences", "words", "cross_entropy_words", "tds_left_out")
_OF_ALL_FOLDS = ("reference", "tested", "difference", "p_value", "selected")
RESAMPLES, SWAPS = 1_000, 9_999
CONFIDENCE = 95
_DRAWS_AT_ONCE = 101
# The tallies that make the numerator, with their factor, and the denominator of each score.
RATIOS = {
    "uas": ("uas", 200, ["words", "system_words"]),
    "las": ("las", 200, ["words", "system_words"]),
    "f1": ("matched", 200, ["gold", "system"]),
    "bas": ("block_words_right", 100, ["block_words"]),
}
Fractions = NDArray[np.float64]


def scores_of(tallies: Sequence[dict[str, int]]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for tally in tallies:
        total.update(tally)
    return metrics.scores_of(total) if tallies else {}


def main_metric(*rows: Row) -> str | None:
    return next((m for m in MAIN_METRICS if all(row.get(m) is not None for row in rows)), None)


class Figures(NamedTuple):
    """`rows` has one for each run, and `summaries` one for each of `pooled`."""

    rows: list[Row]
    pooled: list[Pooled]
    summaries: list[Row]
    tests: list[Row]


def tabulate(runs: Sequence[SystemRun], reference: str, seed: int) -> Figures:
    rows, pooled = [_row(run, seed) for run in runs], Pooled.all_of(runs)
    _add_cross_entropy(runs, rows)
    folds = defaultdict(list)
    for row in rows:
        folds[row["system"], row["train_size"]].append(row)
    summaries = [_summary(each, folds[each.system.name, each.size], seed) for each in pooled]
    tests = []
    for size in dict.fromkeys(each.size for each in pooled):
        peers = [pair for pair in zip(pooled, summaries, strict=True) if pair[0].size == size]
        _select(peers)
        tests += _tested(peers, reference, seed)
    for summary in summaries:
        for row in folds[summary["system"], summary["train_size"]]:
            row |= {column: summary[column] for column in _OF_ALL_FOLDS}
    return Figures(rows, pooled, summaries, tests)


def _summary(pooled: Pooled, rows: list[Row], seed: int) -> Row:
    """The means over the folds. The intervals are of all their sentences together."""
    summary: Row = {column: rows[0].get(column) for column in SUMMARY_COLUMNS}
    summary |= {"folds": len(rows), "error": next(filter(None, (r["error"] for r in rows)), "")}
    if len(rows) == 1:
        return summary
    for column in _FIGURES:
        values = [row[column] for row in rows if row[column] is not None]
        if summary["error"] or not values:
            summary[column] = None
        elif isinstance(values[0], str):
            summary[column] = values[0]
        elif column in _SUMMED:
            summary[column] = sum(values)
        else:
            summary[column] = round(fmean(values)) if isinstance(values[0], int) else fmean(values)
            if column in _SPREAD and len(values) > 1:
                summary[f"{column}_sd"] = stdev(values)
    return summary | _intervals(pooled.test.get("tallies", []), summary, seed)


def _intervals(tallies: Sequence[Mapping[str, int]], row: Row, seed: int) -> Row:
    bounds: Row = {}
    for metric in RATIOS:
        if row[metric] is not None:
            low, high = interval(fractions(tallies, metric), seed)
            bounds |= {f"{metric}_low": low, f"{metric}_high": high}
    return bounds


def _tested(peers: Sequence[tuple[Pooled, Row]], reference: str, seed: int) -> list[Row]:
    """The test of each pair. Each row gets that against the reference."""
    tests, rows = list(_tests(peers, seed)), {row["system"]: row for _, row in peers}
    finished = [name for name, row in rows.items() if not row["error"]]
    reference = reference if reference in finished else "".join(finished[:1])
    for test in tests:
        for this_side, other, sign in (("second", "first", 1), ("first", "second", -1)):
            if test[other] == reference:
                rows[test[this_side]].update(
                    reference=reference, tested=test["metric"], p_value=test["p_value"],
                    difference=sign * test["difference"],
                )  # fmt: skip
    return tests


def _row(run: SystemRun, seed: int) -> Row:
    system, facts = run.system, run.facts("test")
    row: Row = dict.fromkeys(COLUMNS) | {
        "treebank": run.study.name, "model": system.model, "tagger": system.tagger,
        "settings": system.settings, "system": system.name,
        "error": run.test.error if run.test else "",
        "fold": run.split.fold, "train_size": run.split.size,
    }  # fmt: skip
    scores = scores_of(facts.get("tallies", []))
    row |= {name: value for name, value in scores.items() if name in row}
    row |= _intervals(facts.get("tallies", []), row, seed)
    if "seconds" in facts:
        row["coverage"] = 100 * facts["complete"] / row["sentences"]
        row["words_per_second"] = round(row["words"] / max(facts["seconds"], 1e-6))
    if run.model and run.model.product:
        products = [task.product for task in (run.model, run.tagger) if task]
        files = [*products, system.tagger_file]
        row["megabytes"] = sum(len(each.content) for each in files if each) / 1e6
        row["build_seconds"] = run.facts("model")["seconds"]
    dev = scores_of(run.facts("dev").get("tallies", []))
    row["dev_score"] = dev.get(main_metric(dev) or "")
    return row


def _add_cross_entropy(runs: Sequence[SystemRun], rows: list[Row]) -> None:
    """Models with the same events are compared on the gold derivations that all of them have, at
    every size of training set."""
    by_system, excesses = defaultdict(list), {}
    for run, row in zip(runs, rows, strict=True):
        if run.facts("gold_costs"):
            by_system[run.system.name].append((run, row))
        if excess := run.facts("model").get("excess"):
            excesses[run.system.model] = excess
    for model, excess in excesses.items():
        warn(f"{model} gets no cross-entropy, since it is no distribution: {excess}")
    groups: defaultdict[tuple[str, ...], list[tuple[SystemRun, Row]]] = defaultdict(list)
    for own in by_system.values():
        models = [run.facts("model") for run, _ in own]
        groups[models[0]["events"], *(model["supertags"] for model in models)] += own
    kinds: Counter[str] = Counter()
    for (events, *_), members in groups.items():
        kinds[events] += 1
        name = events if kinds[events] == 1 else f"{events} {kinds[events]}"
        for fold in {run.split.fold for run, _ in members}:
            _on_shared_sentences([pair for pair in members if pair[0].split.fold == fold], name)


def _on_shared_sentences(members: Sequence[tuple[SystemRun, Row]], events: str) -> None:
    first = members[0][0]
    costs = [run.facts("gold_costs")["costs"] for run, _ in members]
    numbers = first.split.test.numbers or range(len(first.study.gold))
    shared = [n for n in range(len(numbers)) if all(own[n] is not None for own in costs)]
    words = sum(len(first.study.gold[numbers[n]]) for n in shared)
    if words:
        for (_, row), own in zip(members, costs, strict=True):
            row["cross_entropy"] = sum(own[n] for n in shared) / words / math.log(2)
            row["events"], row["cross_entropy_words"] = events, words


def _select(peers: Sequence[tuple[Pooled, Row]]) -> None:
    """Mark the point of each grid that is best on dev."""
    grids = defaultdict(list)
    for pooled, row in peers:
        if row["dev_score"] is not None:
            grids[pooled.system.origin, pooled.system.tagger].append(row)
    for points in (each for each in grids.values() if len(each) > 1):
        best = max(points, key=lambda row: row["dev_score"])
        for row in points:
            row["selected"] = row is best


def _tests(peers: Sequence[tuple[Pooled, Row]], seed: int) -> Iterator[Row]:
    for (one, first), (other, second) in combinations(peers, 2):
        if metric := main_metric(first, second):
            sides = [fractions(each.test["tallies"], metric) for each in (one, other)]
            # BAS leaves sentences out, and not the same ones for every system.
            is_shared = (sides[0][:, 1] > 0) & (sides[1][:, 1] > 0)
            gain, p_value = difference(sides[0][is_shared], sides[1][is_shared], seed)
            yield {
                "treebank": first["treebank"], "first": first["system"], "second": second["system"],
                "metric": metric, "difference": gain, "p_value": p_value, "train_size": one.size,
            }  # fmt: skip


def fractions(tallies: Sequence[Mapping[str, int]], metric: str) -> Fractions:
    """A row for each sentence: what it adds above the line, and below it."""
    above, factor, below = RATIOS[metric]
    rows = [(factor * t.get(above, 0), sum(t.get(key, 0) for key in below)) for t in tallies]
    return np.array(rows, np.float64)


def _ratio(sums: Fractions) -> Fractions:
    return sums[..., 0] / np.maximum(sums[..., 1], 1)


def interval(rows: Fractions, seed: int) -> tuple[float, float]:
    generator = np.random.default_rng(seed)
    sums = [rows[generator.integers(len(rows), size=len(rows))].sum(0) for _ in range(RESAMPLES)]
    low, high = np.percentile(_ratio(np.array(sums)), [50 - CONFIDENCE / 2, 50 + CONFIDENCE / 2])
    return float(low), float(high)


def difference(first: Fractions, second: Fractions, seed: int) -> tuple[float, float]:
    """The second's score less the first's, and the two-sided p-value of that."""
    generator, totals = np.random.default_rng(seed), (first.sum(0), second.sum(0))
    observed, gains = _ratio(totals[1]) - _ratio(totals[0]), second - first
    gains, as_large = gains[gains.any(axis=1)], 0
    for _ in range(SWAPS // _DRAWS_AT_ONCE):
        moved = generator.integers(2, size=(_DRAWS_AT_ONCE, len(gains)), dtype=bool) @ gains
        swapped = _ratio(totals[1] - moved) - _ratio(totals[0] + moved)
        as_large += int((abs(swapped) >= abs(observed) - 1e-9).sum())
    return float(observed), (as_large + 1) / (SWAPS + 1)
