"""What changed between two results of `discover`, and whether chance explains it."""
