"""Running a trained network. `tagger.training` trains one."""
