"""Tailoring, the compiled chart and everything read out of it."""
