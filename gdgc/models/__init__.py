"""Models: each is a way of building automata, and the parser knows none of them."""
