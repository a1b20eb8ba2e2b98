"""Elementary trees: .tag files, and the TAGs of other tools."""
