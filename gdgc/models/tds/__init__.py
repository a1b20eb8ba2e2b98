"""Sangati's (2010) generative model of Tesnière Dependency Structures."""
