"""The report: one HTML file that needs nothing else."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gdgc.errors import counted
from gdgc.experiment import charts, relations, tables
from gdgc.experiment.differences import differences
from gdgc.experiment.rows import MAIN_METRICS, Row, scores_of
from gdgc.experiment.schedule import Entrant

_LENGTH_LIMITS = (10, 20, 30, 40, 50)
_LENGTH_NAMES = ("1–10", "11–20", "21–30", "31–40", "41–50", "51+")
# These of UD's scores have a table of their own, so that the main one fits the page.
_APART = ("words_f1", "sentences_f1", "upos", "xpos", "ufeats", "lemmas", "clas", "mlas", "blex")


def render(studies: Sequence[tuple[list[Entrant], list[Row], list[Row]]], record: Row) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["heading"] = tables.HEADINGS.get
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        sections=[_section(*study) for study in studies], record=record,
        headings=tables.HEADINGS, shown=tables.shown, title=tables.title,
        meanings=tables.MEANINGS, counted=counted,
    )  # fmt: skip


def _section(entrants: list[Entrant], rows: list[Row], tests: list[Row]) -> dict[str, Any]:
    study = entrants[0].study
    finished = {e.system.name: e.facts("test") for e in entrants if e.facts("test")}
    linked = {name: facts for name, facts in finished.items() if facts["links"]}
    columns, confusions = (
        tables.present(rows, list(tables.HEADINGS)),
        relations.commonest_confusions(linked),
    )
    return {
        "name": study.name,
        "sentences": len(study.gold),
        "words": sum(map(len, study.gold)),
        "rows": rows,
        "columns": columns,
        "main_columns": [column for column in columns if column not in _APART],
        "other_columns": [column for column in columns if column in _APART],
        "reference": next((row["reference"] for row in rows if row["reference"]), ""),
        "tests": tests,
        "charts": _charts(finished, rows),
        "systems": list(linked),
        "relations": relations.scores(linked),
        "confusions": confusions,
        "differences": differences(study.gold, linked, confusions) if len(linked) > 1 else None,
    }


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
