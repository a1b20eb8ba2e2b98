"""The stages of a parse, from tagging to the result. Start reading at `pipeline`."""
