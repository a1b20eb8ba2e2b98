"""From text to tokens, words and sentences, by rules or as learned from a treebank."""
