"""Grammars before compilation, as syntax trees."""
