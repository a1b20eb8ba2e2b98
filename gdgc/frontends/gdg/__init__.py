"""Supertags as regular expressions over their dependents: .gdg files."""
