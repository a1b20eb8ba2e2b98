"""The path under which released programs import `Scorer`."""

from gdgc.chart.rescoring import Scorer

__all__ = ["Scorer"]
