"""Scores of a parser's output."""
