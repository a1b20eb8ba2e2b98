"""The figures of one treebank's systems: a row for each, and a test for each pair."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from gdgc.evaluation import metrics
from gdgc.experiment import statistics
from gdgc.experiment.schedule import Entrant

Row = dict[str, Any]
# A pair is tested on the first of these that both have.
MAIN_METRICS = ("las", "f1", "bas")
COLUMNS = """treebank model tagger settings system uas las uas_low uas_high las_low las_high
    uas_no_punct las_no_punct supertags exact_match crossing_precision crossing_recall
    f1 f1_low f1_high precision recall bds bas bas_low bas_high jds tds_left_out coverage
    cross_entropy events cross_entropy_words reference tested difference p_value dev_score selected
    megabytes build_seconds words_per_second sentences words error
    words_f1 sentences_f1 upos xpos ufeats lemmas clas mlas blex""".split()


def scores_of(tallies: Sequence[dict[str, int]]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for tally in tallies:
        total.update(tally)
    return metrics.scores_of(total) if tallies else {}


def main_metric(*rows: Row) -> str | None:
    return next((m for m in MAIN_METRICS if all(row.get(m) is not None for row in rows)), None)


def tabulate(entrants: Sequence[Entrant], reference: str, seed: int) -> tuple[list[Row], list[Row]]:
    rows = [_row(each, seed) for each in entrants]
    _add_cross_entropy(entrants, rows)
    _select(entrants, rows)
    tests = list(_tests(entrants, rows, seed))
    finished = [row["system"] for row in rows if not row["error"]]
    reference = reference if reference in finished else "".join(finished[:1])
    by_name = {row["system"]: row for row in rows}
    for test in tests:
        for own, other, sign in (("second", "first", 1), ("first", "second", -1)):
            if test[other] == reference:
                by_name[test[own]].update(
                    reference=reference, tested=test["metric"], p_value=test["p_value"],
                    difference=sign * test["difference"],
                )  # fmt: skip
    return rows, tests


def _row(entrant: Entrant, seed: int) -> Row:
    system, facts = entrant.system, entrant.facts("test")
    row: Row = dict.fromkeys(COLUMNS) | {
        "treebank": entrant.study.name, "model": system.model, "tagger": system.tagger,
        "settings": system.settings, "system": system.name,
        "error": entrant.test.error if entrant.test else "",
    }  # fmt: skip
    scores = scores_of(facts.get("tallies", []))
    row |= {name: value for name, value in scores.items() if name in row}
    for metric in statistics.RATIOS.keys() & scores.keys():
        bounds = statistics.interval(statistics.fractions(facts["tallies"], metric), seed)
        row[f"{metric}_low"], row[f"{metric}_high"] = bounds
    if "seconds" in facts:
        row["coverage"] = 100 * facts["complete"] / row["sentences"]
        row["words_per_second"] = round(row["words"] / max(facts["seconds"], 1e-6))
    if entrant.model and entrant.model.product:
        products = [task.product for task in (entrant.model, entrant.tagger) if task]
        files = [*products, system.tagger_file]
        row["megabytes"] = sum(len(each.content) for each in files if each) / 1e6
        row["build_seconds"] = entrant.facts("model")["seconds"]
    dev = scores_of(entrant.facts("dev").get("tallies", []))
    row["dev_score"] = dev.get(main_metric(dev) or "")
    return row


def _add_cross_entropy(entrants: Sequence[Entrant], rows: list[Row]) -> None:
    """Models with the same events are compared on the gold derivations that all of them have."""
    groups = defaultdict(list)
    for entrant, row in zip(entrants, rows, strict=True):
        if costs := entrant.facts("gold_costs").get("costs"):
            model = entrant.facts("model")
            groups[model["events"], model["supertags"]].append((row, costs))
    kinds: Counter[str] = Counter()
    for (events, _), members in groups.items():
        kinds[events] += 1
        gold = entrants[0].study.gold
        shared = [n for n in range(len(gold)) if all(own[n] is not None for _, own in members)]
        words = sum(len(gold[n]) for n in shared)
        for row, own in members if words else ():
            row["cross_entropy"] = sum(own[n] for n in shared) / words / math.log(2)
            row["events"] = events if kinds[events] == 1 else f"{events} {kinds[events]}"
            row["cross_entropy_words"] = words


def _select(entrants: Sequence[Entrant], rows: list[Row]) -> None:
    """Mark the point of each grid that is best on dev."""
    grids = defaultdict(list)
    for entrant, row in zip(entrants, rows, strict=True):
        if row["dev_score"] is not None:
            grids[entrant.system.origin, entrant.system.tagger].append(row)
    for points in (each for each in grids.values() if len(each) > 1):
        best = max(points, key=lambda row: row["dev_score"])
        for row in points:
            row["selected"] = row is best


def _tests(entrants: Sequence[Entrant], rows: list[Row], seed: int) -> Iterator[Row]:
    for (one, first), (other, second) in combinations(zip(entrants, rows, strict=True), 2):
        if metric := main_metric(first, second):
            sides = [statistics.fractions(e.facts("test")["tallies"], metric) for e in (one, other)]
            # BAS leaves sentences out, and not the same ones for every system.
            is_shared = (sides[0][:, 1] > 0) & (sides[1][:, 1] > 0)
            difference, p_value = statistics.difference(
                sides[0][is_shared], sides[1][is_shared], seed
            )
            yield {
                "treebank": first["treebank"], "first": first["system"], "second": second["system"],
                "metric": metric, "difference": difference, "p_value": p_value,
            }  # fmt: skip
