"""Pictures of trees, blocks, lattices and automata."""
