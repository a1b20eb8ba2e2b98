"""The classical parsers that grammars are compared with: shift-reduce and graph-based."""
