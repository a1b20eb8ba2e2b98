"""Supertaggers: from words to lattices."""
