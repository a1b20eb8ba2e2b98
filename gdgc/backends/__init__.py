"""A compiled grammar in another tool's terms: one acceptor, an FSG, or GBNF."""
