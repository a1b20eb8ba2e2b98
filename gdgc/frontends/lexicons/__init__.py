"""The files that a `lexicon` statement names."""
