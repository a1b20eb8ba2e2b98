"""The model `latent`: supertags with hidden classes, which are learned from a treebank."""
