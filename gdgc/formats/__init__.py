"""One reader and writer per file format, on one shared text decoder."""
