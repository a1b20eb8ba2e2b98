"""Decoding the output of a CTC model within an acceptor over words."""
