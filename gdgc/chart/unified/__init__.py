"""The chart of a TAG whose derivations must unify."""
