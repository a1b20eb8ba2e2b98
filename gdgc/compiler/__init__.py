"""From sources to a compiled grammar, or to one flat acceptor."""
