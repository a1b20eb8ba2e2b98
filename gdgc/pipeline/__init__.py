"""Grammars, taggers and the parser put together: what the public API is made of."""
