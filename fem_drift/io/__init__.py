"""Files: one module for each kind."""
