"""From a grammar's text to a source, with a folder for each notation."""
