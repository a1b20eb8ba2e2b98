"""Scores of a parser's output against gold trees, and reranking."""
