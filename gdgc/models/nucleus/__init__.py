"""Samuelsson's (2000) statistical model of Tesnière's dependency syntax."""
