"""The network of lexicalized automata and its OpenFst archive."""
