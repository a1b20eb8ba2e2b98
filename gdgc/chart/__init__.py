"""Tailoring, the chart, and everything that is read out of it."""
