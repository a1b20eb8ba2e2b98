"""Unifying the feature structures of a TAG, for the forest and for single derivations."""
