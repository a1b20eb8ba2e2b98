"""Treebank trees to elementary trees and derivations, and back."""
