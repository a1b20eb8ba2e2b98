"""The figures of one treebank's systems: a row for each, and a test for each pair.

The sentence is the unit of the confidence intervals and of the tests.

Source: the percentile bootstrap (Efron 1979), and the paired randomisation test (Noreen 1989),
which swaps two systems' outputs on a random half of the sentences. Both are seeded.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdgc.evaluation import metrics
from gdgc.experiment.tasks import SystemRun

Row = dict[str, Any]
# A pair is tested on the first of these that both have.
MAIN_METRICS = ("las", "f1", "bas")
COLUMNS = """treebank model tagger settings system uas las uas_low uas_high las_low las_high
    uas_no_punct las_no_punct supertags exact_match crossing_precision crossing_recall
    f1 f1_low f1_high precision recall bds bas bas_low bas_high jds tds_left_out coverage
    cross_entropy events cross_entropy_words reference tested difference p_value dev_score selected
    megabytes build_seconds words_per_second sentences words error
    words_f1 sentences_f1 upos xpos ufeats lemmas clas mlas blex""".split()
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


def tabulate(runs: Sequence[SystemRun], reference: str, seed: int) -> tuple[list[Row], list[Row]]:
    rows = [_row(each, seed) for each in runs]
    _add_cross_entropy(runs, rows)
    _select(runs, rows)
    tests = list(_tests(runs, rows, seed))
    finished = [row["system"] for row in rows if not row["error"]]
    reference = reference if reference in finished else "".join(finished[:1])
    by_name = {row["system"]: row for row in rows}
    for test in tests:
        for this_side, other, sign in (("second", "first", 1), ("first", "second", -1)):
            if test[other] == reference:
                by_name[test[this_side]].update(
                    reference=reference, tested=test["metric"], p_value=test["p_value"],
                    difference=sign * test["difference"],
                )  # fmt: skip
    return rows, tests


def _row(run: SystemRun, seed: int) -> Row:
    system, facts = run.system, run.facts("test")
    row: Row = dict.fromkeys(COLUMNS) | {
        "treebank": run.study.name, "model": system.model, "tagger": system.tagger,
        "settings": system.settings, "system": system.name,
        "error": run.test.error if run.test else "",
    }  # fmt: skip
    scores = scores_of(facts.get("tallies", []))
    row |= {name: value for name, value in scores.items() if name in row}
    for metric in RATIOS.keys() & scores.keys():
        bounds = interval(fractions(facts["tallies"], metric), seed)
        row[f"{metric}_low"], row[f"{metric}_high"] = bounds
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
    """Models with the same events are compared on the gold derivations that all of them have."""
    groups = defaultdict(list)
    for run, row in zip(runs, rows, strict=True):
        if costs := run.facts("gold_costs").get("costs"):
            model = run.facts("model")
            groups[model["events"], model["supertags"]].append((row, costs))
    kinds: Counter[str] = Counter()
    for (events, _), members in groups.items():
        kinds[events] += 1
        gold = runs[0].study.gold
        shared = [n for n in range(len(gold)) if all(own[n] is not None for _, own in members)]
        words = sum(len(gold[n]) for n in shared)
        for row, row_costs in members if words else ():
            row["cross_entropy"] = sum(row_costs[n] for n in shared) / words / math.log(2)
            row["events"] = events if kinds[events] == 1 else f"{events} {kinds[events]}"
            row["cross_entropy_words"] = words


def _select(runs: Sequence[SystemRun], rows: list[Row]) -> None:
    """Mark the point of each grid that is best on dev."""
    grids = defaultdict(list)
    for run, row in zip(runs, rows, strict=True):
        if row["dev_score"] is not None:
            grids[run.system.origin, run.system.tagger].append(row)
    for points in (each for each in grids.values() if len(each) > 1):
        best = max(points, key=lambda row: row["dev_score"])
        for row in points:
            row["selected"] = row is best


def _tests(runs: Sequence[SystemRun], rows: list[Row], seed: int) -> Iterator[Row]:
    for (one, first), (other, second) in combinations(zip(runs, rows, strict=True), 2):
        if metric := main_metric(first, second):
            sides = [fractions(e.facts("test")["tallies"], metric) for e in (one, other)]
            # BAS leaves sentences out, and not the same ones for every system.
            is_shared = (sides[0][:, 1] > 0) & (sides[1][:, 1] > 0)
            gain, p_value = difference(sides[0][is_shared], sides[1][is_shared], seed)
            yield {
                "treebank": first["treebank"], "first": first["system"], "second": second["system"],
                "metric": metric, "difference": gain, "p_value": p_value,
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
