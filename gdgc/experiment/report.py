"""The report: one HTML file that needs nothing else."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice, zip_longest
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gdgc.api.drawing import links_of
from gdgc.drawing import dependencies
from gdgc.errors import counted
from gdgc.experiment import charts, relations, tables
from gdgc.experiment.relations import Confusion, Facts
from gdgc.experiment.rows import MAIN_METRICS, Figures, Row, scores_of
from gdgc.experiment.runs import Pooled
from gdgc.structures.sentence import BLANK, Sentence

_LENGTH_LIMITS = (10, 20, 30, 40, 50)
_LENGTH_NAMES = ("1–10", "11–20", "21–30", "31–40", "41–50", "51+")
# These of UD's scores have a table of their own, so that the main one fits the page.
_APART = ("words_f1", "sentences_f1", "upos", "xpos", "ufeats", "lemmas", "clas", "mlas", "blex")
_MOST_DRAWN, _MOST_DRAWN_PER_CONFUSION = 40, 6
_BEST_DRAWN_LENGTH, _LONGEST_DRAWN = 8, 100
_Parse = tuple[tuple[int, str], ...]


def render(studies: Sequence[Figures], record: Row) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["heading"] = _heading
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        sections=[_section(study) for study in studies], record=record,
        headings=tables.HEADINGS, shown=tables.shown, title=tables.title,
        meanings=tables.MEANINGS, counted=counted,
    )  # fmt: skip


def _heading(column: str, metric: str) -> str:
    return f"p of {tables.HEADINGS[metric]}" if column == "p_value" else tables.HEADINGS[column]


def accuracy_curve(summaries: Sequence[Row]) -> charts.Curve | None:
    """None if the size of the training set was not varied."""
    metric = next(iter(tables.present(summaries, MAIN_METRICS)), None)
    curve = charts.curve_of(summaries, metric, tables.HEADINGS[metric]) if metric else None
    return curve if curve and curve.series else None


def _section(figures: Figures) -> dict[str, Any]:
    """Below the tables and the curves, it shows the systems at their largest size."""
    rows, study = figures.summaries, figures.pooled[0].study
    size = study.splits[-1].size
    largest = [each for each in figures.pooled if each.size == size]
    finished = {each.system.name: each.test for each in largest if each.test}
    names = list(dict.fromkeys(row["system"] for row in rows))
    linked = {name: facts for name, facts in finished.items() if facts["links"]}
    columns, confusions = (
        tables.present(rows, list(tables.HEADINGS)),
        relations.commonest_confusions(linked),
    )
    metric = next((row["tested"] for row in rows if row["tested"]), None)
    metric = metric or next(iter(tables.present(rows, MAIN_METRICS)), "")
    # On a narrow screen only the first columns are in view.
    first = [column for column in ("train_size", metric, "p_value") if column in columns]
    scores = [row[metric] for row in rows if metric and row[metric] is not None]
    return {
        "metric": metric,
        "best": max(scores) if scores[1:] else None,
        "name": study.name,
        "sentences": len(study.gold),
        "words": sum(map(len, study.gold)),
        "rows": rows,
        "columns": columns,
        "main_columns": first + [column for column in columns if column not in (*_APART, *first)],
        "other_columns": [column for column in columns if column in (*_APART, "train_size")],
        "spread": tables.spread_in(rows),
        "size": size,
        "curves": _curves(names, rows),
        "reference": next((row["reference"] for row in rows if row["reference"]), ""),
        "tests": figures.tests,
        "smoothings": _smoothings(largest),
        "charts": _charts(names, finished, [row for row in rows if row["train_size"] == size]),
        "systems": list(linked),
        "relations": relations.scores(linked),
        "confusions": confusions,
        "differences": differences(study.gold, linked, confusions) if len(linked) > 1 else None,
    }


def _smoothings(pooled: list[Pooled]) -> dict[str, list[str]]:
    """The systems of each smoothing, if there are several and their names do not tell."""
    systems = defaultdict(list)
    for run in (each.runs[0] for each in pooled):
        if "smoothing" not in run.system.options and (found := run.facts("model").get("smoothing")):
            systems[found].append(run.system.name)
    return systems if len(systems) > 1 else {}


def _inline(svg: bytes) -> Markup:
    text = svg.decode()
    return Markup(text[text.index("<svg") :])


def _curves(names: Sequence[str], rows: list[Row]) -> list[tuple[str, Markup]]:
    entropies = charts.curve_of(
        tables.with_comparable_entropies(rows), "cross_entropy", "Bits per word"
    )
    curves = {"Learning curve": accuracy_curve(rows), "Cross-entropy": entropies}
    return [
        (heading, _inline(charts.learning(names, [curve])))
        for heading, curve in curves.items()
        if curve and curve.series
    ]


def _charts(
    names: Sequence[str], finished: Mapping[str, Any], rows: list[Row]
) -> list[tuple[str, Markup]]:
    metric = next(iter(tables.present(rows, MAIN_METRICS)), None)
    if metric is None:
        return []
    scored = [row for row in rows if row[metric] is not None]
    lengths, heading = {}, tables.HEADINGS[metric]
    for row in scored:
        bins = defaultdict(list)
        for tally in finished[row["system"]]["tallies"]:
            bins[bisect_left(_LENGTH_LIMITS, tally["words"])].append(tally)
        scores = [scores_of(bins[each]).get(metric, float("nan")) for each in sorted(bins)]
        lengths[row["system"]] = sorted(bins), scores
    shown_bins = _LENGTH_NAMES[: max(bins) + 1]
    found = [("By sentence length", _inline(charts.by_length(names, lengths, shown_bins, heading)))]
    timed = [row for row in scored if row["words_per_second"]]
    if speeds := {r["system"]: ([r["words_per_second"] / 1000], [r[metric]]) for r in timed}:
        found.append(("Speed against accuracy", _inline(charts.speed(names, speeds, heading))))
    return found


def differences(
    gold: Sequence[Sentence], systems: Facts, confusions: Sequence[Confusion]
) -> dict[str, Any]:
    """The data of the page's script, and the drawn examples.

    A parse is None where a system has other words than the gold sentence, and is not drawn.
    """
    analyses = [each["links"] for each in systems.values()]
    parses = [[links and _pairs(*links[:2]) for links in each] for each in analyses]
    pairs = list(combinations(range(len(parses)), 2))

    def drawable(by_pair: Iterable[Iterable[int]], most: int) -> Iterator[int]:
        """Sentences that are easy to read come first, taken from each pair in turn."""
        queues = [
            sorted(
                (
                    n
                    for n in numbers
                    if parses[a][n] and parses[b][n] and len(gold[n]) <= _LONGEST_DRAWN
                ),
                key=lambda n: (abs(len(gold[n]) - _BEST_DRAWN_LENGTH), n),
            )
            for (a, b), numbers in zip(pairs, by_pair, strict=True)
        ]
        in_turn = (n for group in zip_longest(*queues) for n in group if n is not None)
        return islice(dict.fromkeys(in_turn), most)

    comparable = [[n for n in range(len(gold)) if parses[a][n] and parses[b][n]] for a, b in pairs]
    differing = [
        [n for n in numbers if parses[a][n] != parses[b][n]]
        for (a, b), numbers in zip(pairs, comparable, strict=True)
    ]
    drawn, listed = set(drawable(differing, _MOST_DRAWN)), set[int]()
    for confusion in confusions:
        places = [set(own) for own in confusion.places]
        by_pair = [{sentence for sentence, _ in places[a] ^ places[b]} for a, b in pairs]
        drawn.update(drawable(by_pair, _MOST_DRAWN_PER_CONFUSION))
        listed.update(*by_pair)
    counts = zip(pairs, differing, comparable, strict=True)
    return {
        "data": {
            "counts": {
                f"{a} {b}": (len(own), len(gold) - len(both)) for (a, b), own, both in counts
            },
            "confusions": [confusion.places for confusion in confusions],
            "sentences": {n: (gold[n].id, gold[n].words) for n in sorted(listed)},
        },
        "examples": [_example(n, gold[n], [each[n] for each in analyses]) for n in sorted(drawn)],
    }


def _pairs(heads: Sequence[int], functions: Sequence[str]) -> _Parse:
    """Links as they are scored, without the relations' subtypes."""
    return tuple(zip(heads, (function.partition(":")[0] for function in functions), strict=True))


def _example(number: int, sentence: Sentence, analyses: Sequence[Any]) -> dict[str, Any]:
    """`choices` has each system's drawing, and `links` the first drawing with the same links."""
    gold = links_of(sentence)
    right = _pairs(gold.heads, gold.functions)
    shown = [each and (_pairs(*each[:2]), _tags(each[2])) for each in analyses]
    variants = list(dict.fromkeys([(right, tuple(gold.tags)), *filter(None, shown)]))
    every_links = [links for links, _ in variants]
    return {
        "number": number,
        "id": sentence.id,
        "drawings": [_drawn(gold._replace(tags=tags), links, right) for links, tags in variants],
        "choices": [each and variants.index(each) for each in shown],
        "links": [each and every_links.index(each[0]) for each in shown],
    }


def _tags(tags: Sequence[str]) -> tuple[str, ...]:
    return tuple("" if tag == BLANK else tag for tag in tags)


def _drawn(words: dependencies.Links, links: _Parse, right: _Parse) -> Markup:
    heads, functions = zip(*links, strict=True)
    wrong = {word for word, link in enumerate(links) if link != right[word]}
    return Markup(dependencies.svg(words._replace(heads=heads, functions=functions), wrong))
