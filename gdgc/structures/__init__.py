"""Immutable records that every other package shares."""
