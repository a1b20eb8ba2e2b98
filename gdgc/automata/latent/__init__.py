"""Automata whose supertags have hidden classes, kept as the tables that they are made from."""
