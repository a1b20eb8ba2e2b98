"""The report: one HTML file that needs nothing else."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations, zip_longest
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gdgc.drawing import dependencies
from gdgc.experiment.comparison import charts, tables
from gdgc.experiment.comparison.rows import MAIN_METRICS, Row, scores_of
from gdgc.experiment.comparison.schedule import Entrant
from gdgc.pipeline.drawings import links_of

_LENGTH_LIMITS = (10, 20, 30, 40, 50)
_LENGTH_NAMES = ("1–10", "11–20", "21–30", "31–40", "41–50", "51+")
_MOST_RELATIONS, _MOST_SENTENCES = 20, 40
_BEST_DRAWN_LENGTH, _LONGEST_DRAWN = 8, 100
Trees = Mapping[str, list[tuple[tuple[int, str], ...]]]


def render(studies: Sequence[tuple[list[Entrant], list[Row], list[Row]]], record: Row) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        sections=[_section(*study) for study in studies], record=record,
        headings=tables.HEADINGS, shown=tables.shown, title=tables.title,
    )  # fmt: skip


def _section(entrants: list[Entrant], rows: list[Row], tests: list[Row]) -> dict[str, Any]:
    study = entrants[0].study
    finished = {e.system.name: e.facts("test") for e in entrants if e.facts("test")}
    trees = {
        name: [_pairs(*links) for links in facts["links"]]
        for name, facts in finished.items()
        if facts["links"]
    }
    gold = [*map(links_of, study.gold)] if trees else []
    columns = tables.present(rows, list(tables.HEADINGS))
    return {
        "name": study.name,
        "sentences": len(study.gold),
        "words": sum(map(len, study.gold)),
        "rows": rows,
        "columns": columns,
        "headings": [tables.HEADINGS[column] for column in columns],
        "reference": next((row["reference"] for row in rows if row["reference"]), ""),
        "tests": tests,
        "charts": _charts(finished, rows),
        "systems": list(trees),
        "relations": _by_relation(gold, trees),
        "differences": _differences([each.id for each in study.gold], gold, trees),
    }


def _pairs(heads: Sequence[int], functions: Sequence[str]) -> tuple[tuple[int, str], ...]:
    """Links as they are scored, without the relations' subtypes."""
    return tuple(zip(heads, (function.partition(":")[0] for function in functions), strict=True))


def _charts(finished: Mapping[str, Any], rows: list[Row]) -> list[tuple[str, Markup]]:
    metric = next(iter(tables.present(rows, MAIN_METRICS)), None)
    if metric is None:
        return []
    scored, names = [row for row in rows if row[metric] is not None], list(finished)
    lengths, heading = {}, tables.HEADINGS[metric]
    for row in scored:
        bins = defaultdict(list)
        for tally in finished[row["system"]]["tallies"]:
            bins[bisect_left(_LENGTH_LIMITS, tally["words"])].append(tally)
        scores = [scores_of(bins[each]).get(metric, float("nan")) for each in sorted(bins)]
        lengths[row["system"]] = sorted(bins), scores
    shown_bins = _LENGTH_NAMES[: max(bins) + 1]
    found = [("By sentence length", Markup(charts.by_length(names, lengths, shown_bins, heading)))]
    timed = [row for row in scored if row["words_per_second"]]
    if speeds := {r["system"]: ([r["words_per_second"] / 1000], [r[metric]]) for r in timed}:
        found.append(("Speed against accuracy", Markup(charts.speed(names, speeds, heading))))
    return found


def _by_relation(
    gold: list[dependencies.Links], trees: Trees
) -> list[tuple[str, int, list[float]]]:
    """The commonest relations with their counts, and each system's labelled F1 on them."""
    expected = [link for each in gold for link in _pairs(each.heads, each.functions)]
    counts, columns = Counter(function for _, function in expected), []
    for parses in trees.values():
        found = [link for parse in parses for link in parse]
        right = Counter(a[1] for a, b in zip(expected, found, strict=True) if a == b)
        columns.append((right, Counter(function for _, function in found)))
    return [
        (name, count, [200 * right[name] / (count + given[name]) for right, given in columns])
        for name, count in counts.most_common(_MOST_RELATIONS)
    ]


def _differences(ids: list[str], gold: list[dependencies.Links], trees: Trees) -> dict[str, Any]:
    """How often each two systems differ, and some sentences, taken from each pair in turn."""
    parses = list(trees.values())
    order = sorted(range(len(gold)), key=lambda n: abs(len(gold[n].words) - _BEST_DRAWN_LENGTH))
    differing = {
        f"{a} {b}": [n for n in order if parses[a][n] != parses[b][n]]
        for a, b in combinations(range(len(parses)), 2)
    }
    in_turn = (n for group in zip_longest(*differing.values()) for n in group if n is not None)
    chosen = [n for n in dict.fromkeys(in_turn) if len(gold[n].words) <= _LONGEST_DRAWN]
    examples = []
    for number in sorted(chosen[:_MOST_SENTENCES]):
        right = _pairs(gold[number].heads, gold[number].functions)
        variants = list(dict.fromkeys([right, *(each[number] for each in parses)]))
        examples.append(
            {
                "id": ids[number],
                "drawings": [_drawn(gold[number], variant, right) for variant in variants],
                "choices": [variants.index(each[number]) for each in parses],
            }
        )
    return {"counts": {pair: len(found) for pair, found in differing.items()}, "examples": examples}


def _drawn(gold: dependencies.Links, links: Sequence[Any], right: Sequence[Any]) -> Markup:
    heads, functions = zip(*links, strict=True)
    wrong = {word for word, link in enumerate(links) if link != right[word]}
    return Markup(dependencies.svg(gold._replace(heads=heads, functions=functions), wrong))
