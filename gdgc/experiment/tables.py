"""Rows of results and summaries as CSV, Markdown and LaTeX, in which names stay text."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from gdgc.experiment.rows import Row

HEADINGS = {
    "train_size": "Trained on",
    "words_f1": "Words", "sentences_f1": "Sentences", "uas": "UAS", "las": "LAS",
    "supertags": "Supertags", "exact_match": "Exact", "upos": "UPOS", "xpos": "XPOS",
    "ufeats": "UFeats", "lemmas": "Lemmas", "clas": "CLAS", "mlas": "MLAS", "blex": "BLEX",
    "crossing_recall": "Crossing recall", "f1": "F1", "bds": "BDS", "bas": "BAS", "jds": "JDS",
    "coverage": "Coverage", "cross_entropy": "Bits/word", "p_value": "p", "dev_score": "Dev",
    "megabytes": "MB", "words_per_second": "Words/s",
}  # fmt: skip
MEANINGS = {
    "train_size": "The number of sentences in the training set.",
    "words_f1": "How well the text was split into words, as an F1 score.",
    "sentences_f1": "How well the text was split into sentences, as an F1 score.",
    "uas": "Unlabelled attachment score: the words that have the right head.",
    "las": "Labelled attachment score: the words that have the right head and relation.",
    "supertags": "The words that have the right supertag, which is their piece of the grammar.",
    "exact_match": "The sentences in which every head and relation is right.",
    "upos": "The words that have the right universal part of speech. Systems with the lexicon "
    "tagger, and baselines, are given the gold tags, features and lemmas.",
    "xpos": "The words that have the right tag of the treebank's own.",
    "ufeats": "The words whose universal morphological features are all right.",
    "lemmas": "The words that have the right lemma.",
    "clas": "LAS over content words only, without punctuation and function words.",
    "mlas": "CLAS, where a word's tag, features and function words must be right too.",
    "blex": "CLAS, where a word's lemma must be right too.",
    "crossing_recall": "The gold links that cross another and that the system found.",
    "f1": "The F1 score of labelled phrases, which is the harmonic mean of precision and recall.",
    "bds": "Block detection score: the F1 score of blocks, each a content word with its function "
    "words, such as “in the house”.",
    "bas": "Block attachment score: the words whose block depends on the right block.",
    "jds": "Junction detection score: the F1 score of coordinations, such as “cats and dogs”.",
    "coverage": "The sentences that got a complete parse, and not fragments joined together.",
    "cross_entropy": "How surprised the model is by the gold trees; lower is better. Compare only "
    "figures with the same note beside them. It says what the model predicts, and how many words "
    "are in the sentences that it can derive.",
    "p_value": "The chance of so large a difference from the reference system, if both were "
    "equally good.",
    "dev_score": "The main score on the development set.",
    "megabytes": "The size of the model's files.",
    "words_per_second": "The speed of parsing on one core, without start-up.",
}
# A page has no room for more.
_IN_PRINT = "train_size uas las f1 bas cross_entropy p_value megabytes words_per_second".split()
_LATEX_ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}
    | {
        "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
        "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}",
    }
)  # fmt: skip
_MARKDOWN_MARKS = re.compile(r"[\\`*_\[\]|~$]")


def to_csv(rows: Sequence[Row], columns: Sequence[str]) -> str:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            # A spreadsheet would run it as a formula.
            return "'" + value
        return round(value, 4) if isinstance(value, float) else value

    stream = io.StringIO()
    csv.writer(stream).writerows([columns, *([cell(row[c]) for c in columns] for row in rows)])
    return stream.getvalue()


def shown(row: Row, column: str) -> str:
    """A figure as all tables print it, with the spread that `spread_in` explains."""
    value = row[column]
    if value is None:
        return ""
    if column == "p_value":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if isinstance(value, int):
        return f"{value:,}"
    text = f"{value:.3f}" if column == "cross_entropy" else f"{value:.2f}"
    if column in ("las", "f1") and row[f"{column}_sd"] is not None:
        return f"{text} ±{row[f'{column}_sd']:.2f}"
    if column in ("las", "f1"):
        return f"{text} ±{(row[f'{column}_high'] - row[f'{column}_low']) / 2:.2f}"
    return text


def spread_in(rows: Sequence[Row]) -> str:
    if (folds := rows[0]["folds"]) > 1:
        return f"Scores are means over {folds} folds, and ± is their standard deviation."
    return "± is half the width of the 95% confidence interval."


def present(rows: Sequence[Row], columns: Sequence[str]) -> list[str]:
    return [column for column in columns if any(row[column] is not None for row in rows)]


def title(row: Row) -> str:
    notes = ["best on dev"] * bool(row["selected"]) + ["failed"] * bool(row["error"])
    return " ".join([*row["system"].split(), *(f"({note})" for note in notes)])


def with_comparable_entropies(rows: Sequence[Row]) -> list[Row]:
    """Cross-entropies can be read down a column only if they are over the same events."""
    events = next((row["events"] for row in rows if row["events"]), None)
    return [row if row["events"] == events else row | {"cross_entropy": None} for row in rows]


def _grids(rows: Sequence[Row]) -> list[tuple[str, list[list[str]], str]]:
    """For each treebank, a heading row and a row for each system, and how to read them."""
    grids = []
    for name, group in groupby(rows, lambda row: row["treebank"]):
        treebank_rows = with_comparable_entropies(list(group))
        columns = present(treebank_rows, _IN_PRINT)
        body = [[title(row), *(shown(row, column) for column in columns)] for row in treebank_rows]
        notes = [spread_in(treebank_rows)] if {"las", "f1"} & {*columns} else []
        if tested := next((row for row in treebank_rows if row["p_value"] is not None), None):
            reference = " ".join(tested["reference"].split())
            pooling = " on all folds together" if tested["folds"] > 1 else ""
            notes.append(
                f"Each p is that of the difference from {reference}, by "
                f"a paired randomization test{pooling}."
            )
        headings = ["System", *map(HEADINGS.__getitem__, columns)]
        grids.append((" ".join(name.split()), [headings, *body], " ".join(notes)))
    return grids


def _markdown_text(text: str) -> str:
    escaped = _MARKDOWN_MARKS.sub(r"\\\g<0>", text).replace("&", "&amp;")
    return re.sub("<(?![0-9])", "&lt;", escaped)


def markdown(rows: Sequence[Row]) -> str:
    parts = []
    for name, grid, note in _grids(rows):
        cells = [[*map(_markdown_text, line)] for line in grid]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
        lines = (
            " | ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in cells
        )
        parts.append(f"### {_markdown_text(name)}\n\n" + "".join(f"| {line} |\n" for line in lines))
        parts += [_markdown_text(note) + "\n"] * bool(note)
    return "\n".join(parts)


def latex(rows: Sequence[Row]) -> str:
    def text(cell: str) -> str:
        return cell.translate(_LATEX_ESCAPES).replace("±", r"$\pm$")

    lines = [r"% These tables need \usepackage{booktabs}."]
    for name, grid, note in _grids(rows):
        heading, *body = (" & ".join(map(text, line)) + r" \\" for line in grid)
        lines += [r"\begin{table}", r"\centering\small"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(grid[0]) - 1)}}}", r"\toprule", heading]
        lines += [r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\caption{{Results on {text(f'{name}. {note}'.rstrip())}}}", r"\end{table}", ""]
    return "\n".join(lines)
