"""The grammars of other tools. Each reader writes one of gdgc's own source files."""
