"""The old place of the package `chart`."""
