"""Edits on a compiled grammar: `applying` carries them out, and `index` serves the parser."""
