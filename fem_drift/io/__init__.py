"""Files: one module or package for each kind."""
