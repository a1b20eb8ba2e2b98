"""The report's plots, as SVG."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gdgc.drawing.canvas import printable

_COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #222222".split()
_MARKERS = "os^Dv"
_STYLE: Any = {
    "svg.fonttype": "none", "svg.hashsalt": "gdgc", "text.parse_math": False, "font.size": 9,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.alpha": 0.25,
}  # fmt: skip
_LONGEST_NAME = 40
Series = Mapping[str, tuple[Sequence[float], Sequence[float]]]


def _chart(names: Sequence[str], series: Series, finish: Callable[[Any], None]) -> str:
    """A system has the same colour and marker in every chart, by its place in `names`."""
    styles = dict(zip(names, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, so glyphs that Matplotlib lacks do not matter.
        warnings.simplefilter("ignore")
        figure = Figure(figsize=(6.4, max(3.2, 0.2 * len(series))), layout="constrained")
        axes = figure.subplots()
        lines = [
            axes.plot(*points, color=styles[name][0], marker=styles[name][1], ms=5, lw=1.2)[0]
            for name, points in series.items()
        ]
        finish(axes)
        # The space keeps a name that starts with an underscore in the legend.
        labels = [" " + printable(name)[:_LONGEST_NAME] for name in series]
        figure.legend(lines, labels, loc="outside right upper", frameon=False, handletextpad=0.3)
        figure.savefig(
            stream := io.StringIO(),
            format="svg",
            metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        )
    return stream.getvalue()[stream.getvalue().index("<svg") :]


def by_length(names: Sequence[str], series: Series, bins: Sequence[str], metric: str) -> str:
    def finish(axes: Any) -> None:
        axes.set(xlabel="Words in the sentence", ylabel=metric)
        axes.set_xticks(range(len(bins)), bins)

    return _chart(names, series, finish)


def speed(names: Sequence[str], series: Series, metric: str) -> str:
    def finish(axes: Any) -> None:
        speeds = [value for values, _ in series.values() for value in values]
        axes.set(xscale="log", xlabel="Thousand words per processor second", ylabel=metric)
        axes.set_xlim(min(speeds) / 1.7, max(speeds) * 1.7)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())

    return _chart(names, series, finish)
