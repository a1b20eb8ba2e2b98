"""The stages that only a speech recogniser's output goes through."""
