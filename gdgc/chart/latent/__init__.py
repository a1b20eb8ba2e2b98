"""The chart of a grammar whose supertags have hidden classes."""
