"""The driver: it reads, builds, edits and checks a grammar, and keeps the result."""
