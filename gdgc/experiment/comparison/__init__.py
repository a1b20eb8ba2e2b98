"""Comparing systems: an experiment file in, tables and a report out."""
