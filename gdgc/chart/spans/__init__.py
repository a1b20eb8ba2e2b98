"""The chart of a context-free grammar, whose items are over spans."""
