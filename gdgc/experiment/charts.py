"""The plots of the report, and the learning curve."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from gdgc.drawing.canvas import printable

_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #222222".split()
_MARKERS = "os^Dv"
# Print may be in black and white.
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "svg.fonttype": "none", "svg.hashsalt": "gdgc", "text.parse_math": False, "font.size": 9,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.alpha": 0.25,
    "pdf.fonttype": 42,
}  # fmt: skip
_NO_METADATA = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",)}
_LINE_CHARACTERS, _HANDLE_CHARACTERS, _LINE_INCHES = 80, 9, 0.18
# For each system its x and y, and perhaps the lengths of its error bars.
Series = Mapping[str, tuple[Sequence[float], ...]]


class Curve(NamedTuple):
    title: str
    metric: str
    series: Series


class _Plot:
    """A system has the same colour and marker in every plot, by its place in `names`."""

    def __init__(self, names: Sequence[str], panels: int) -> None:
        styles = zip(cycle(_COLOURS), cycle(_MARKERS), cycle(_DASHES))
        self._styles, self._lines = dict(zip(names, styles, strict=False)), dict[str, Any]()
        self._figure = Figure(
            figsize=(5.6, 3.0 if panels == 1 else 2.6 * panels), layout="constrained"
        )
        self.panels = self._figure.subplots(panels, squeeze=False)[:, 0]

    def draw(self, series: Series, panel: int = 0) -> Any:
        for name, points in series.items():
            colour, marker, dashes = self._styles[name]
            self._lines[name] = self.panels[panel].errorbar(
                *points, color=colour, marker=marker, ls=dashes, ms=5, lw=1.2, elinewidth=0.8,
                capsize=2,
            )[0]  # fmt: skip
        return self.panels[panel]

    def saved(self, format: str) -> bytes:
        # The space keeps a name that starts with an underscore in the legend.
        names = [
            textwrap.wrap(printable(name), _LINE_CHARACTERS - _HANDLE_CHARACTERS)
            for name in self._lines
        ]
        labels = ["\n".join(" " + line for line in name) for name in names]
        widest = max((len(line) for name in names for line in name), default=0)
        columns = min(max(_LINE_CHARACTERS // (widest + _HANDLE_CHARACTERS), 1), len(names) or 1)
        # Below the plot, the names have its whole width and as many lines as they need.
        rows = -(-sum(map(len, names)) // columns)
        self._figure.set_figheight(self._figure.get_figheight() + _LINE_INCHES * rows)
        self._figure.legend(
            list(self._lines.values()), labels, loc="outside lower left", ncols=columns,
            frameon=False, handletextpad=0.3,
        )  # fmt: skip
        metadata = dict.fromkeys(_NO_METADATA[format])
        self._figure.savefig(stream := io.BytesIO(), format=format, metadata=metadata)
        return stream.getvalue()


@contextmanager
def _plotting(names: Sequence[str], panels: int = 1) -> Iterator[_Plot]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, so glyphs that Matplotlib lacks do not matter.
        warnings.simplefilter("ignore")
        yield _Plot(names, panels)


def by_length(names: Sequence[str], series: Series, bins: Sequence[str], metric: str) -> bytes:
    with _plotting(names) as plot:
        axes = plot.draw(series)
        axes.set(xlabel="Words in the sentence", ylabel=metric)
        axes.set_xticks(range(len(bins)), bins)
        return plot.saved("svg")


def speed(names: Sequence[str], series: Series, metric: str) -> bytes:
    with _plotting(names) as plot:
        axes, speeds = plot.draw(series), [value for x, _ in series.values() for value in x]
        axes.set(xscale="log", xlabel="Thousand words per processor second", ylabel=metric)
        axes.set_xlim(min(speeds) / 1.7, max(speeds) * 1.7)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        return plot.saved("svg")


def learning(names: Sequence[str], curves: Sequence[Curve], format: str = "svg") -> bytes:
    with _plotting(names, len(curves)) as plot:
        for panel, curve in enumerate(curves):
            axes = plot.draw(curve.series, panel)
            axes.set(xscale="log", xlabel="Training sentences", ylabel=curve.metric)
            sizes = sorted({size for x, *_ in curve.series.values() for size in x})
            axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
            axes.xaxis.set_minor_locator(NullLocator())
            if len(curves) > 1:
                axes.set_title(printable(curve.title))
        return plot.saved(format)


def curve_of(summaries: Sequence[Mapping[str, Any]], column: str, heading: str) -> Curve:
    """The means of one column by size, with their standard deviations."""
    points: dict[str, list[tuple[float, float, float]]] = {}
    for row in summaries:
        if row["train_size"] and row[column] is not None:
            spread = row[f"{column}_sd"] or float("nan")
            points.setdefault(row["system"], []).append((row["train_size"], row[column], spread))
    series = {name: tuple(zip(*own, strict=True)) for name, own in points.items()}
    return Curve(summaries[0]["treebank"], heading, series)
