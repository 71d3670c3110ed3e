"""What the user knows, without a mesh: the problem, its formulas and the samples."""
