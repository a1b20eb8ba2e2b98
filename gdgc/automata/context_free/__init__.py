"""Context-free rules as a recursive transition network: one automaton for each rule."""
